from datetime import date, datetime
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from app.calc.compliance.formulas import Technology
from app.calc.compliance.options import ErrorBase, UnsubmittedRule
from app.schemas.base.common import Created, Day, Explained, Input, Note, Number, Output, example

LimitPct = Annotated[Number, Field(gt=0, le=100)]


class LimitsIn(Input):
    mape_limit_pct: LimitPct
    perc95_limit_pct: LimitPct


class LimitsOut(Output):
    mape_limit_pct: float
    perc95_limit_pct: float


class OptionsOut(Output):
    error_base: ErrorBase = "installed_capacity"
    """What an error is a share of."""
    unsubmitted: UnsubmittedRule = "leave_out"
    """How an interval counts that has a meter reading but no projected output."""


class StandardIn(LimitsIn):
    model_config = example(technology="wind", effective_from="2098-12-26", mape_limit_pct=15, perc95_limit_pct=25)

    technology: Technology
    effective_from: Day | None = None
    """It governs every period that ends on or after this day. Without it, it has always held."""
    error_base: ErrorBase = "installed_capacity"
    """What an error is a share of: capacity, as in Issue 1.0, or the largest metered quantity of its span."""
    unsubmitted: UnsubmittedRule = "leave_out"
    """An interval with a meter reading but no projected output is missing, is projected at 0, or has 100% error."""
    note: Note | None = None
    """Such as the resolution that set it."""


class StandardOut(OptionsOut, Created, LimitsOut):
    technology: Technology
    effective_from: date | None
    note: str | None
    withdrawn_at: datetime | None
    warnings: list[str] = []


class InForceQuery(Input):
    on: Day | None = None
    """The default is today, in UTC."""


class StandardInForce(OptionsOut, LimitsOut):
    technology: Technology
    standard_id: int | None
    """Null where the limits are the manual's own (clause 4.1.1)."""


class TransitionIn(Input):
    model_config = example(start="2017-06-15", end="2017-12-26")

    start: Day
    end: Day
    """The first day after it."""
    note: Note | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be later than start")
        return self


class TransitionOut(Created):
    start: date
    end: date
    note: str | None
    withdrawn_at: datetime | None
    warnings: list[str] = []


class BillingPeriodIn(Explained):
    """What is left out stays as it is."""

    model_config = example(final=True, locked=True)

    final: StrictBool | None = None
    """Whether its final statement has been issued."""
    locked: StrictBool | None = None
    """Whether a change to its unit readings needs an operator and a reason."""

    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if self.final is None and self.locked is None:
            raise ValueError("give final, locked or both")
        return self


class BillingPeriodOut(Output):
    billing_period: str
    start: date
    end: date
    """The first day after it."""
    final: bool
    marked_at: datetime | None
    marked_by: str | None
    locked: bool
    locked_at: datetime | None
    locked_by: str | None
    draft_job_id: int | None = None
    """The job that drafts its monthly report, from when it was marked final."""


class YearQuery(Input):
    year: int = Field(ge=1981, le=2099, examples=[2025])
