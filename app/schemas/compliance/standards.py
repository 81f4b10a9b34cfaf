"""The accuracy limits that units must meet, transition periods, and the state of billing periods."""

from datetime import date, datetime
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from app.calc.base.clock import FIRST_YEAR, LAST_YEAR
from app.errors import FieldError
from app.remedies import field_name, joined
from app.schemas.base.common import Created, Day, Explained, Input, Note, Number, Output, example
from app.schemas.base.fields import Warnings
from app.schemas.compliance.fields import (
    BillingPeriodName,
    ErrorBaseOption,
    MapeLimitPct,
    Perc95LimitPct,
    UnitTechnology,
    UnsubmittedOption,
)

LimitPct = Annotated[Number, Field(gt=0, le=100)]


class LimitsIn(Input):
    """The two accuracy limits of one technology. A unit complies if it is below both."""

    mape_limit_pct: LimitPct
    """The limit that MAPE must be below, in % (clause 4.1.1)."""
    perc95_limit_pct: LimitPct
    """The limit that Perc95 must be below, in % (clause 4.1.1)."""


class LimitsOut(Output):
    """The two accuracy limits that apply. A unit complies if it is below both."""

    mape_limit_pct: MapeLimitPct
    perc95_limit_pct: Perc95LimitPct


class OptionsOut(Output):
    """A standard's options for calculating errors. The defaults follow Issue 1.0 of the manual."""

    error_base: ErrorBaseOption = "installed_capacity"
    unsubmitted: UnsubmittedOption = "leave_out"


class StandardIn(LimitsIn):
    """Accuracy limits and options for one technology, to replace the manual's own from a date."""

    model_config = example(technology="wind", effective_from="2098-12-26", mape_limit_pct=15, perc95_limit_pct=25)

    technology: UnitTechnology
    effective_from: Day | None = None
    """The standard governs every period whose last day is on or after this date, so date it 26 December to begin with a
    year. Without a date, it has always applied."""
    error_base: ErrorBaseOption = "installed_capacity"
    unsubmitted: UnsubmittedOption = "leave_out"
    note: Note | None = None
    """A note for the record, such as the resolution that set the standard."""


class StandardOut(OptionsOut, Created, LimitsOut):
    """Accuracy limits and options that were recorded for one technology."""

    technology: UnitTechnology
    effective_from: date | None
    """The standard governs every period whose last day is on or after this date, until a later one replaces it. Null if
    it has always applied."""
    note: str | None
    """The note that was recorded with the standard. Null if there is none."""
    withdrawn_at: datetime | None
    """When the standard was withdrawn. Null if it has not been."""
    warnings: Warnings = []


class InForceQuery(Input):
    """The date for which to list the standards in force."""

    on: Day | None = None
    """The date on which the standards are in force. The default is today, in UTC."""


class StandardInForce(OptionsOut, LimitsOut):
    """The limits and options that apply to one technology on a date."""

    technology: UnitTechnology
    standard_id: int | None
    """The id of the recorded standard. Null where the limits are the manual's own (clause 4.1.1)."""


class TransitionIn(Input):
    """A transition period, during which failing the standards is not sanctioned (clause 4.5.2)."""

    model_config = example(start="2017-06-15", end="2017-12-26")

    start: Day
    """The transition period's first day."""
    end: Day
    """The first day after the transition period."""
    note: Note | None = None
    """A note for the record."""

    @model_validator(mode="after")
    def _require_end_after_start(self) -> Self:
        if self.end <= self.start:
            start = field_name("start", label="Transition from")
            end = field_name("end", label="Up to, not including")
            raise FieldError(
                "The transition period has no days.", joined(end, " must be later than ", start, "."), field="end"
            )
        return self


class TransitionOut(Created):
    """A recorded transition period. A period whose last day falls in it is not sanctionable (clause 4.5.2)."""

    start: date
    """The transition period's first day."""
    end: date
    """The first day after the transition period."""
    note: str | None
    """The note that was recorded with it. Null if there is none."""
    withdrawn_at: datetime | None
    """When the transition period was withdrawn. Null if it has not been."""
    warnings: Warnings = []


class BillingPeriodIn(Explained):
    """A change to whether a billing period is final or locked. A field that is left out stays as it is."""

    model_config = example(final=True, locked=True)

    final: StrictBool | None = None
    """Whether the period's final statement has been issued (clause 4.4.2). Marking it final queues a draft of its
    monthly report."""
    locked: StrictBool | None = None
    """Whether a change to the period's unit readings needs an operator and a reason."""

    @model_validator(mode="after")
    def _require_a_change(self) -> Self:
        if self.final is None and self.locked is None:
            raise FieldError(
                "The request changes nothing.", "Give final, locked or both.", type="required", field="final"
            )
        return self


class BillingPeriodOut(Output):
    """One billing period, and whether it is final or locked."""

    billing_period: BillingPeriodName
    start: date
    """The period's first day, which is the 26th of the previous month."""
    end: date
    """The first day after the period."""
    final: bool
    """Whether the period's final statement has been issued (clause 4.4.2)."""
    marked_at: datetime | None
    """When the period was marked final. Null if it is not final."""
    marked_by: str | None
    """The name of the key that marked it final. Null if it is not final."""
    locked: bool
    """Whether a change to the period's unit readings needs an operator and a reason."""
    locked_at: datetime | None
    """When the period was locked. Null if it is not locked."""
    locked_by: str | None
    """The name of the key that locked it. Null if it is not locked."""
    draft_job_id: int | None = None
    """The id of the job that drafts the monthly report of a final period. Null if there is none, or this key is not an
    operator's or an admin's."""


class YearQuery(Input):
    """The year whose billing periods to list."""

    year: int = Field(ge=FIRST_YEAR + 1, le=LAST_YEAR, examples=[2025])
    """The compliance year. The billing periods of 2025 are `2025-01` to `2025-12`."""
