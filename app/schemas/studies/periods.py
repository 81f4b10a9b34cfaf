"""The range, counts of periods and histogram bins that the three studies share."""

from typing import Annotated

from pydantic import Field

from app.schemas.base.common import Minutes, Output, Quantity
from app.schemas.base.fields import InputRevision, Warnings
from app.schemas.registry.frozen_results import RangeIn, StudySummary
from app.schemas.screening.flags import Flag

Positive = Annotated[Quantity, Field(ge=1e-6)]
"""A quantity that is above zero, such as a bin's width."""


class StudyIn(RangeIn):
    """The range of a study, and the length of its periods."""

    interval_minutes: Minutes | None = None
    """The length of the periods to study, in minutes. Needed only if the range has readings of more than one length."""


class StudyOut(StudySummary):
    """The fields that every study's result has."""

    area_name: str | None
    """The area's name when the study was made. Null if it had none."""
    interval_minutes: int
    """The length of the periods, in minutes."""
    periods: int
    """How many periods have every input, and so were studied."""
    periods_missing: int
    """How many of the range's periods were left out, because an input is missing or was set aside."""
    input_revision: InputRevision
    flags: list[Flag] = []
    """Up to 200 doubtful readings among the inputs. A period with one that was set aside counts as missing."""
    warnings: Warnings


class Bin(Output):
    """One bin of a study's histogram. Its edges are in MW for errors, and in % for losses."""

    above: float
    """The bin's lower edge. A value equal to it is in the bin below."""
    up_to: float
    """The bin's upper edge. A value equal to it is in this bin."""
    periods: int
    """How many periods have a value in the bin."""
