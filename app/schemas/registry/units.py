"""Generating units, the participants that own them, and dated changes of capacity and owner."""

from datetime import date, datetime
from typing import Annotated

from pydantic import Field

from app.calc.compliance.formulas import Technology
from app.schemas.base.common import Code, Explained, Input, Minutes, Moment, Name, Output, Quantity, example
from app.schemas.base.fields import AreaCode, UnitCode
from app.schemas.registry.areas import RegistryQuery

CapacityMw = Annotated[Quantity, Field(ge=0.001)]


class ParticipantIn(Explained):
    """A company that owns units."""

    model_config = example(name="Example Power")

    name: Name
    """The company's name, as reports print it."""


class ParticipantOut(Output):
    """A company that owns units."""

    participant: str
    """The participant's code."""
    name: str
    """The company's name."""
    retired_at: datetime | None
    """When the participant was retired. Null while it is active."""


class UnitIn(Explained):
    """A must dispatch generating unit, whose projections are held to the forecast accuracy standards."""

    model_config = example(
        area="EXAMPLE", participant="EXAMPLE_CO", technology="solar", installed_capacity_mw=100, interval_minutes=60
    )

    area: Code
    """The code of the unit's area, whose clock the unit follows."""
    participant: Code
    """The present owner's code. Once the unit has readings or claims, naming another owner records a sale from
    today."""
    name: Name | None = None
    """A name for people to read."""
    technology: Technology
    """The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river hydro."""
    installed_capacity_mw: CapacityMw
    """The nameplate rating in MW, until any dated change. Changing it here corrects all of that history."""
    interval_minutes: Minutes
    """The length of the unit's trading interval, in minutes. It cannot change once the unit has readings."""
    registered_from: Moment | None = None
    """When the unit's registration began. Earlier intervals are not expected. Without it, the unit has always been
    registered."""


class CapacityIn(Explained):
    """A unit's new installed capacity, from the date in the path."""

    model_config = example(installed_capacity_mw=120, reason="Second phase commissioned")

    installed_capacity_mw: CapacityMw
    """The nameplate rating from that date's midnight, in MW."""


class CapacityChange(Output):
    """A unit's installed capacity from one date until its next change."""

    effective_from: date
    """The first day with this capacity, on the area's clock."""
    installed_capacity_mw: float
    """The nameplate rating, in MW."""


class OwnerIn(Explained):
    """A unit's new owner, from the date in the path."""

    model_config = example(participant="EXAMPLE_CO", reason="Deed of sale")

    participant: Code
    """The new owner's code."""


class Tenure(Output):
    """The days during which one participant owns a unit. In a verdict, they are cut to the verdict's period."""

    participant: str
    """The owner's code."""
    start: date | None
    """The owner's first day. Null if there was no earlier owner."""
    end: date | None
    """The day after the owner's last. Null if no later owner is recorded."""


class UnitOut(Output):
    """A must dispatch generating unit, with its owners and capacities over time."""

    unit: UnitCode
    name: str | None
    """The unit's name. Null if it has none."""
    area: AreaCode
    participant: str
    """The present owner's code."""
    owners: list[Tenure] = []
    """Every owner, in date order. The first has no start, and the last no end."""
    technology: Technology
    """The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river hydro."""
    installed_capacity_mw: float
    """The nameplate rating in MW, before any of `capacity_changes`."""
    capacity_changes: list[CapacityChange]
    """The dated changes of capacity, in date order. Each holds from its midnight until the next change."""
    interval_minutes: int
    """The length of the unit's trading interval, in minutes."""
    registered_from: datetime | None
    """When the unit's registration began. Null if it has always been registered."""
    retired_at: datetime | None
    """When the unit's registration ended, or will end. Null if it has not been retired."""


class ChangedUnit(UnitOut):
    """A unit after a change, with any warnings about that change."""

    warnings: list[str] = Field([], exclude_if=lambda warnings: not warnings)
    """What the change does to the unit's past. The field is left out if there are no warnings."""


class UnitFilter(Input):
    """The filters that choose among units."""

    area: Code | None = None
    """Only units in the area with this code."""
    participant: Code | None = None
    """Only units that the participant with this code owns: today, or for compliance on the period's last day."""
    technology: Technology | None = None
    """Only units of this technology."""


class UnitQuery(RegistryQuery, UnitFilter):
    """The filters and page for the list of units."""


class UnitRetirement(Explained):
    """The time at which to retire a unit, and why."""

    at: Moment | None = None
    """When the unit's registration ends. Later intervals are not expected. The default is now."""
