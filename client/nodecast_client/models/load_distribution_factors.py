# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Load distribution factors: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    Flag,
)


class SnapshotNode(Model):
    """How one node's factor was worked out. The factors are null if the snapshot was not applied."""

    node: str
    source: Literal["real_time", "estimated"] | str
    base_mw: float | None = None
    ldf_old: float | None = None
    ldf_new: float | None = None


class SnapshotSummary(Model):
    id: int
    area: str
    timestamp: dt.datetime
    revision: int
    applied: bool
    """Whether it updated the factor table when it arrived."""
    not_applied_reason: Literal["late", "corrected", "nothing_measured", "no_positive_load"] | str | None = None
    day_type: int
    hour: int
    smoothing_factor: float
    loss_pct: float
    actual_demand_mw: float | None = None
    """Generation plus imports less exports."""
    estimated_net_load_mw: float | None = None
    voided_at: dt.datetime | None = None


class CalculatedFactorsOut(Model):
    day_type: int
    hour: int
    factors: dict[str, float]
    snapshot_at: dt.datetime | None = None
    """The snapshot that last wrote the cell. Null if none has, and the factors are the initial or latest ones."""


class RebuildOut(Model):
    snapshots_replayed: int
    snapshots_applied: int
    cells_changed: int
    last_applied_at: dt.datetime | None = None


class PredefinedCellIn(Model):
    day_type: int
    """1 to 7 are Monday to Sunday; 8 and 9 are special."""
    hour: int
    """14 is 14:00 to 15:00; 24 is the hour after midnight."""
    factors: dict[str, float] | None = None
    """Each node's share of the whole net load. They replace the cell's; null clears it."""


class FactorsOut(Model):
    day_type: int
    hour: int
    factors: dict[str, float]


class LossCellIn(Model):
    day_type: int
    """1 to 7 are Monday to Sunday; 8 and 9 are special."""
    hour: int
    """14 is 14:00 to 15:00; 24 is the hour after midnight."""
    loss_pct: float | None = None
    """Null clears the cell, which then takes the area's default."""


class LossCellOut(Model):
    day_type: int
    hour: int
    loss_pct: float


class OverrideOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    date: dt.date | None = None
    day_type: int | None = None
    hour: int
    last_hour: int | None = None
    """Null if it is for one hour."""
    factors: dict[str, float]
    reason: str
    status: Literal["active", "revoked"] | str
    revoked_at: dt.datetime | None = None
    revoked_by: str | None = None
    warnings: list[str] = []
    """As of when it was made."""


class OverridePreview(Model):
    """The first hour's factors without the override and with it."""

    before: dict[str, float]
    after: dict[str, float]
    warnings: list[str] = []


class TransferOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    reason: str
    status: Literal["active", "revoked"] | str
    revoked_at: dt.datetime | None = None
    revoked_by: str | None = None
    from_node: str
    to_node: str
    share_pct: float | None = None
    mw: float | None = None
    start: dt.datetime
    end: dt.datetime | None = None
    warnings: list[str]


class SnapshotOut(Model):
    id: int
    area: str
    timestamp: dt.datetime
    revision: int
    applied: bool
    """Whether it updated the factor table when it arrived."""
    not_applied_reason: Literal["late", "corrected", "nothing_measured", "no_positive_load"] | str | None = None
    day_type: int
    hour: int
    smoothing_factor: float
    loss_pct: float
    actual_demand_mw: float | None = None
    """Generation plus imports less exports."""
    estimated_net_load_mw: float | None = None
    voided_at: dt.datetime | None = None
    repeat: bool = False
    """True if the same snapshot was already stored. Nothing changed, and this is its first result."""
    nodes: list[SnapshotNode]
    """Every node that has a factor."""
    missing_nodes: list[str]
    """Real-time nodes that had no value and were estimated."""
    flags: list[Flag] = []
    """What screening doubted on arrival, in this snapshot and in the one before. A load set aside is estimated."""
    learnt: bool = True
    """Whether later weeks learn all of it. They do not during an event or a transfer."""
    warnings: list[str]
