from datetime import date, datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.calc.compliance.formulas import Technology
from app.schemas.base.common import Created, Day, Explained, Input, Note, Number, Output, example

LimitPct = Annotated[Number, Field(gt=0, le=100)]


class LimitsIn(Input):
    mape_limit_pct: LimitPct
    perc95_limit_pct: LimitPct


class LimitsOut(Output):
    mape_limit_pct: float
    perc95_limit_pct: float


class StandardIn(LimitsIn):
    model_config = example(technology="wind", effective_from="2098-12-26", mape_limit_pct=15, perc95_limit_pct=25)

    technology: Technology
    effective_from: Day | None = None
    """It governs every period that ends on or after this day. Without it, it has always held."""
    note: Note | None = None
    """Such as the resolution that set it."""


class StandardOut(Created, LimitsOut):
    technology: Technology
    effective_from: date | None
    note: str | None
    withdrawn_at: datetime | None


class InForceQuery(Input):
    on: Day | None = None
    """The default is today, in UTC."""


class StandardInForce(LimitsOut):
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


class BillingPeriodIn(Explained):
    model_config = example(final=True)

    final: bool = Field(strict=True)
    """Whether its final statement has been issued."""


class BillingPeriodOut(Output):
    billing_period: str
    start: date
    end: date
    """The first day after it."""
    final: bool
    marked_at: datetime | None
    marked_by: str | None


class YearQuery(Input):
    year: int = Field(ge=1981, le=2099, examples=[2025])
