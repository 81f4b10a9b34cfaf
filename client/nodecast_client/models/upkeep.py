# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Upkeep: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    Flag,
)


class FactorCellChange(Model):
    day_type: int
    hour: int
    days: int
    before: dict[str, float] | None = None
    """Null if the cell had not been set."""
    after: dict[str, float]


class LossCellChange(Model):
    day_type: int
    hour: int
    days: int
    before_pct: float | None = None
    """Null if the cell took the area's default."""
    after_pct: float


class ThinCell(Model):
    day_type: int
    hour: int
    days: int
    reason: Literal["too_few_days", "implausible"] | str


class NodeChange(Model):
    node: str
    faults: list[Literal["absent", "frozen", "wild", "stuck_at_zero"] | str]
    absent_pct: float
    frozen_pct: float
    wild_pct: float
    """Each is a share of the area's snapshots."""
    before: Literal["real_time", "estimated", "excepted"] | str
    after: Literal["real_time", "estimated", "excepted"] | str


class DayChange(Model):
    date: dt.date
    name: str
    before: int
    after: int
    """Day types."""
    compared_date: dt.date | None = None
    """The date itself if it has load history, else the same holiday a year before if that has."""
    best_match: int | None = None
    """The day type whose profile is nearest to that date's."""


class ProposalSummary(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    kind: Literal["predefined_ldfs", "loss_percentages", "telemetry", "special_days"] | str
    status: Literal["open", "applied", "dismissed"] | str
    change_count: int
    decided_at: dt.datetime | None = None
    decided_by: str | None = None


class DayTypeMatch(Model):
    day_type: int
    days: int
    """How many other days its mean profile rests on."""
    difference_pct: float | None = None
    """The mean hourly gap, as a share of the usual load. Null if the type has no days."""


class ProposalOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    kind: Literal["predefined_ldfs", "loss_percentages", "telemetry", "special_days"] | str
    status: Literal["open", "applied", "dismissed"] | str
    change_count: int
    decided_at: dt.datetime | None = None
    decided_by: str | None = None
    basis: str
    """What it was worked out from."""
    factor_cells: list[FactorCellChange] = []
    loss_cells: list[LossCellChange] = []
    thin_cells: list[ThinCell] = []
    nodes: list[NodeChange] = []
    idle_nodes: list[str] = []
    """They read zero throughout, which is no fault."""
    days: list[DayChange] = []
    flags: list[Flag] = []
    """The doubted readings among its inputs."""
    warnings: list[str] = []
