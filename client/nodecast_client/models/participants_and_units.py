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
    """A company that owns units."""

    participant: str
    """The participant's code."""
    name: str
    """The company's name."""
    retired_at: dt.datetime | None = None
    """When the participant was retired. Null while it is active."""


class ChangedUnit(Model):
    """A unit after a change, with any warnings about that change."""

    unit: str
    """The unit's code."""
    name: str | None = None
    """The unit's name. Null if it has none."""
    area: str
    """The area's code."""
    participant: str
    """The present owner's code."""
    owners: list[Tenure] = []
    """Every owner, in date order. The first has no start, and the last no end."""
    technology: Literal["solar", "wind", "run_of_river"] | str
    """The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river hydro."""
    installed_capacity_mw: float
    """The nameplate rating in MW, before any of `capacity_changes`."""
    capacity_changes: list[CapacityChange]
    """The dated changes of capacity, in date order. Each holds from its midnight until the next change."""
    interval_minutes: int
    """The length of the unit's trading interval, in minutes."""
    registered_from: dt.datetime | None = None
    """When the unit's registration began. Null if it has always been registered."""
    retired_at: dt.datetime | None = None
    """When the unit's registration ended, or will end. Null if it has not been retired."""
    warnings: list[str] = []
    """What the change does to the unit's past. The field is left out if there are no warnings."""


class UnitOut(Model):
    """A must dispatch generating unit, with its owners and capacities over time."""

    unit: str
    """The unit's code."""
    name: str | None = None
    """The unit's name. Null if it has none."""
    area: str
    """The area's code."""
    participant: str
    """The present owner's code."""
    owners: list[Tenure] = []
    """Every owner, in date order. The first has no start, and the last no end."""
    technology: Literal["solar", "wind", "run_of_river"] | str
    """The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river hydro."""
    installed_capacity_mw: float
    """The nameplate rating in MW, before any of `capacity_changes`."""
    capacity_changes: list[CapacityChange]
    """The dated changes of capacity, in date order. Each holds from its midnight until the next change."""
    interval_minutes: int
    """The length of the unit's trading interval, in minutes."""
    registered_from: dt.datetime | None = None
    """When the unit's registration began. Null if it has always been registered."""
    retired_at: dt.datetime | None = None
    """When the unit's registration ended, or will end. Null if it has not been retired."""
