from typing import Annotated

from pydantic import Field

from app.schemas.base.common import Minutes, Output, Quantity
from app.schemas.registry.frozen_results import RangeIn, StudySummary
from app.schemas.screening.flags import Flag

Positive = Annotated[Quantity, Field(ge=1e-6)]


class StudyIn(RangeIn):
    interval_minutes: Minutes | None = None
    """Needed only if the range has periods of more than one length."""


class StudyOut(StudySummary):
    area_name: str | None
    interval_minutes: int
    periods: int
    """Those that have every input."""
    periods_missing: int
    input_revision: int
    flags: list[Flag] = []
    """The doubted readings among its inputs. A period with one that was set aside counts as missing."""
    warnings: list[str]


class Bin(Output):
    above: float
    up_to: float
    """A bin holds its upper edge."""
    periods: int
