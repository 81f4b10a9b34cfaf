# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Participants and units: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    CapacityChange,
    Tenure,
)


class ParticipantOut(Model):
    participant: str
    name: str
    retired_at: dt.datetime | None = None


class ChangedUnit(Model):
    unit: str
    name: str | None = None
    area: str
    participant: str
    """The present owner."""
    owners: list[Tenure] = []
    """In date order. The first has no start, and the last no end."""
    technology: Literal["solar", "wind", "run_of_river"] | str
    installed_capacity_mw: float
    capacity_changes: list[CapacityChange]
    """In date order. Each holds from its midnight until the next."""
    interval_minutes: int
    registered_from: dt.datetime | None = None
    retired_at: dt.datetime | None = None
    warnings: list[str] = []
    """What the change does to the past. It is left out when there are none."""


class UnitOut(Model):
    unit: str
    name: str | None = None
    area: str
    participant: str
    """The present owner."""
    owners: list[Tenure] = []
    """In date order. The first has no start, and the last no end."""
    technology: Literal["solar", "wind", "run_of_river"] | str
    installed_capacity_mw: float
    capacity_changes: list[CapacityChange]
    """In date order. Each holds from its midnight until the next."""
    interval_minutes: int
    registered_from: dt.datetime | None = None
    retired_at: dt.datetime | None = None
