from datetime import date, datetime
from typing import Annotated

from pydantic import Field

from app.calc.compliance.formulas import Technology
from app.schemas.base.common import (
    Code,
    Explained,
    Input,
    Minutes,
    Moment,
    Name,
    Output,
    Quantity,
    example,
)
from app.schemas.registry.areas import (
    RegistryQuery,
)

CapacityMw = Annotated[Quantity, Field(ge=0.001)]


class ParticipantIn(Explained):
    model_config = example(name="Example Power")

    name: Name


class ParticipantOut(Output):
    participant: str
    name: str
    retired_at: datetime | None


class UnitIn(Explained):
    model_config = example(
        area="EXAMPLE", participant="EXAMPLE_CO", technology="solar", installed_capacity_mw=100, interval_minutes=60
    )

    area: Code
    participant: Code
    """The present owner. Once the unit has readings or claims, naming another records a sale from today."""
    name: Name | None = None
    technology: Technology
    installed_capacity_mw: CapacityMw
    """The nameplate rating, until any dated change. Changing it here corrects all of that history."""
    interval_minutes: Minutes
    """The trading interval. It cannot change once the unit has readings."""
    registered_from: Moment | None = None
    """Earlier intervals are not expected. Without it, the unit has always been registered."""


class CapacityIn(Explained):
    model_config = example(installed_capacity_mw=120, reason="Second phase commissioned")

    installed_capacity_mw: CapacityMw


class CapacityChange(Output):
    effective_from: date
    installed_capacity_mw: float


class OwnerIn(Explained):
    model_config = example(participant="EXAMPLE_CO", reason="Deed of sale")

    participant: Code


class Tenure(Output):
    participant: str
    start: date | None
    end: date | None
    """The first day of the next owner."""


class UnitOut(Output):
    unit: str
    name: str | None
    area: str
    participant: str
    """The present owner."""
    owners: list[Tenure] = []
    """In date order. The first has no start, and the last no end."""
    technology: Technology
    installed_capacity_mw: float
    capacity_changes: list[CapacityChange]
    """In date order. Each holds from its midnight until the next."""
    interval_minutes: int
    registered_from: datetime | None
    retired_at: datetime | None


class ChangedUnit(UnitOut):
    warnings: list[str] = Field([], exclude_if=lambda warnings: not warnings)
    """What the change does to the past. It is left out when there are none."""


class UnitFilter(Input):
    area: Code | None = None
    participant: Code | None = None
    technology: Technology | None = None


class UnitQuery(RegistryQuery, UnitFilter):
    pass


class UnitRetirement(Explained):
    at: Moment | None = None
    """When its registration ends. The default is now."""
