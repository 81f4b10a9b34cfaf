import datetime as dt
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.calc.base.clock import FIRST_YEAR, LAST_YEAR
from app.calc.compliance.formulas import ExclusionReason, Status, Technology
from app.calc.compliance.intervals import RequiredInput as RequiredInput
from app.calc.compliance.options import ErrorBase, UnsubmittedRule
from app.schemas.base.common import Input, Interval, Moment, Output, PageQuery, RowFormat
from app.schemas.registry.units import CapacityChange, Tenure, UnitFilter

BillingPeriod = Annotated[str, Field(pattern=r"^(19[89][0-9]|20[0-9][0-9])-(0[1-9]|1[0-2])$")]
IntervalState = Literal["used", "excluded", "missing"]
ProvisionalReason = Literal[
    "year_running",
    "part_year",
    "low_coverage",
    "depends_on_missing",
    "suspect_readings",
    "doubtful_restrictions",
    "stand_ins",
]
Outlook = Literal["suspect_readings", "certain_to_fail", "at_risk", "too_little_data", "on_track"]


class Period(Input):
    year: int = Field(ge=FIRST_YEAR + 1, le=LAST_YEAR, examples=[2025])
    """2025 runs from 26 December 2024 to the end of 25 December 2025."""
    through: BillingPeriod | None = None
    """Stop at the end of this billing period: 2025-06 ends with 25 June."""

    @model_validator(mode="after")
    def _through_is_in_year(self) -> Self:
        if self.through and not self.through.startswith(f"{self.year}-"):
            raise ValueError(f"through must be a billing period from {self.year}-01 to {self.year}-12")
        return self

    @property
    def through_month(self) -> int:
        return int(self.through[-2:]) if self.through else 12


class ComplianceQuery(Period):
    as_of: Moment | None = None
    """Answer as the service would have at this time."""


class FleetQuery(PageQuery, UnitFilter, ComplianceQuery):
    pass


class IntervalCounts(Output):
    expected: int
    """Elapsed intervals while the unit was registered: the sum of the other three."""
    used: int
    excluded: int
    missing: int


class Figures(Output):
    status: Status
    mape_pct: float | None
    perc95_pct: float | None
    intervals: IntervalCounts


class ComplianceOut(Output):
    unit: str
    name: str | None
    area: str
    participant: str
    """The owner on the period's last day, who answers for all of it."""
    technology: Technology
    year: int
    through: str | None
    period_start: datetime
    period_end: datetime
    status: Status
    mape_pct: float | None
    """The mean error, relative to the `error_base`."""
    perc95_pct: float | None
    """The 95th percentile of the errors, by the NIST method."""
    mape_limit_pct: float
    perc95_limit_pct: float
    """A unit complies when both figures are below their limits."""
    sanctionable: bool
    """False if the period's last day is in a transition period (clause 4.5.2)."""
    provisional: bool
    provisional_reasons: list[ProvisionalReason]
    coverage_pct: float | None
    """Used intervals as a share of the used and the missing."""
    intervals: IntervalCounts
    missing_by_input: dict[RequiredInput, int]
    """An interval counts under each input that it lacks."""
    excluded_by_reason: dict[ExclusionReason, int]
    """An interval with several reasons counts once, under the first."""
    rule_version: str
    input_revision: int
    """The latest revision among the period's readings."""
    error_base: ErrorBase = "installed_capacity"
    unsubmitted: UnsubmittedRule = "leave_out"
    """These two are the options of the standard in force."""
    owners: list[Tenure] = []
    """Within the period. This and the fields below are empty or null in a report that release 1.0.0 issued."""
    capacities: list[CapacityChange] = []
    """The installed capacity on the period's first day, and each change within it."""
    registered_from: datetime | None = None
    retired_at: datetime | None = None
    """These two are set if they fall within the period, since the figures then cover only part of it."""
    unsubmitted_intervals: int | None = None
    """Metered and not excluded, but without a projected output."""
    stand_in_intervals: int | None = None
    """Used intervals in which a dispatch target stands in for the projected output or the initial loading."""
    depends_on_missing: bool | None = None
    """Whether errors of 100%, or of 0, in the missing intervals would reverse the verdict."""
    suspect_intervals: int | None = None
    """Those with a reading that the unit cannot have given, or that came before its time. They count all the same."""
    without_suspect: Figures | None = None
    """The figures had those been missing, if there are any."""
    doubtful_restrictions: int | None = None
    """Intervals excluded only by a target that is within 0.1 MW of the projection, that answers a projection above
    capacity, or that cannot be true. Or all that no operator has reviewed, if they are most of the period."""
    with_doubtful_restrictions: Figures | None = None
    """The figures had those not been excluded, if there are any."""
    outside_transition: Figures | None = None
    """The figures without the days in a transition period, if it covers only part of the period."""


class BreakdownQuery(ComplianceQuery, PageQuery):
    start: Moment | None = None
    end: Moment | None = None
    state: IntervalState | None = None
    format: RowFormat = "json"
    """CSV and Parquet have every interval, without pages."""
    limit: int = Field(1000, ge=1, le=200_000)
    """The most items to return."""


class ComplianceInterval(Interval):
    state: IntervalState
    initial_loading_mw: float | None
    projected_output_mw: float | None
    dispatch_target_mw: float | None
    projected_mwh: float | None
    metered_mwh: float | None
    installed_capacity_mw: float
    error_pct: float | None
    """Shown wherever it can be worked out, though only `used` intervals count."""
    exclusion_reason: ExclusionReason | None
    exclusion_id: int | None
    """Null if the interval's own dispatch target excluded it."""
    base_mwh: float | None
    """What the error is a share of."""
    unsubmitted: bool
    suspect: bool
    stand_in: bool


class MissingQuery(ComplianceQuery, PageQuery):
    pass


class MissingRange(Output):
    """Consecutive missing intervals that lack the same inputs."""

    start: datetime
    end: datetime
    intervals: int
    inputs: list[RequiredInput]


class BillingPeriodFigures(Output):
    billing_period: str
    intervals: IntervalCounts
    mape_pct: float | None
    perc95_pct: float | None
    year_to_date_mape_pct: float | None
    year_to_date_perc95_pct: float | None


class ErrorBin(Output):
    from_pct: float
    below_pct: float | None
    """Null for the last bin, which has no upper edge."""
    intervals: int


class UnitAnalysis(Output):
    unit: str
    monthly: list[BillingPeriodFigures]
    distribution: list[ErrorBin]
    """Of the used intervals' errors."""


class ExclusionImpact(Output):
    unit: str
    year: int
    without_exclusion: Figures
    with_exclusion: Figures


class ResultChange(Output):
    unit: str
    year: int
    before: Figures
    after: Figures


class WorkbookQuery(Input):
    billing_period: BillingPeriod = Field(examples=["2025-03"])
    through: BillingPeriod | None = None
    """To check a report that stops at this billing period, and so has the standard then in force."""
    as_of: Moment | None = None

    @model_validator(mode="after")
    def _through_covers_it(self) -> Self:
        if self.through and not self.billing_period <= self.through <= f"{self.billing_period[:4]}-12":
            raise ValueError("through must be billing_period, or a later one of its year")
        return self


class HeadroomQuery(Input):
    year: int | None = Field(None, ge=FIRST_YEAR + 1, le=LAST_YEAR)
    """The default is the year now running."""


class FleetHeadroomQuery(PageQuery, UnitFilter, HeadroomQuery):
    pass


class ErrorGroup(Output):
    mean_error_pct: float
    intervals: int
    intervals_at_limit: int
    """Those whose error is at or above the Perc95 limit."""


class WorstDay(ErrorGroup):
    date: dt.date


class WorstHour(ErrorGroup):
    hour_of_day: int
    """0 is 00:00 to 01:00 on the area's clock."""


class HeadroomOut(ComplianceOut):
    remaining_intervals: int
    """Those still to end while the unit is registered, less any that an approved window already excludes."""
    affordable_mean_error_pct: float | None
    """The mean error of the remaining intervals must stay below this. Null if none remain, or 0 would not do."""
    intervals_at_limit: int
    """Used intervals whose error is at or above the Perc95 limit."""
    affordable_intervals_at_limit: int | None
    """How many of the remaining intervals may be as bad, however large their errors, with Perc95 still sure to pass.
    Null if it is not sure to pass even with none."""
    failure_certain: bool
    """It fails even if every remaining and every missing interval has no error. Only a correction or an exclusion
    can change that."""
    at_risk: bool
    """Either figure so far is at 90% of its limit or more."""
    outlook: Outlook | None
    """The first of these that applies, while intervals remain."""
    worst_days: list[WorstDay]
    worst_hours: list[WorstHour]
