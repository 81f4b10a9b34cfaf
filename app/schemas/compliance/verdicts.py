"""A unit's verdict for a period, the intervals and trends behind it, and its headroom for the rest of the year.

An interval is expected once it has ended, if the unit was registered throughout it. An expected interval is excluded if
a ground of clause 4.3.1 applies, missing if it lacks an input, and otherwise used.
"""

import datetime as dt
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.calc.base.clock import FIRST_YEAR, LAST_YEAR
from app.calc.compliance.formulas import ExclusionReason
from app.calc.compliance.intervals import RequiredInput as RequiredInput
from app.errors import FieldError
from app.remedies import Wording, field_name, joined
from app.schemas.base.common import Input, Interval, Moment, Output, PageQuery, RowFormat
from app.schemas.base.fields import AreaCode, HourOfDay, InputRevision, UnitCode
from app.schemas.base.validation import with_remedy
from app.schemas.compliance.fields import (
    AnsweringOwner,
    BillingPeriodName,
    ComplianceYear,
    CoveragePct,
    ErrorBaseOption,
    MapeLimitPct,
    MapePct,
    Perc95LimitPct,
    Perc95Pct,
    Provisional,
    RegisteredWithinPeriod,
    RetiredWithinPeriod,
    RuleVersion,
    Sanctionable,
    ThroughPeriod,
    UnitName,
    UnitTechnology,
    UnsubmittedOption,
    VerdictStatus,
)
from app.schemas.registry.units import CapacityChange, Tenure, UnitFilter

BillingPeriod = Annotated[
    str,
    Field(pattern=r"^(19[89][0-9]|20[0-9][0-9])-(0[1-9]|1[0-2])$"),
    with_remedy("give a year from 1980 to 2099 and a month, such as 2025-06"),
]
"""A billing period's name in a request. `2025-06` runs from 26 May to the end of 25 June."""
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
ProvisionalReasons = Annotated[
    list[ProvisionalReason],
    Field(
        description="Why the verdict may still change. `year_running`: the year has not ended. `part_year`: the "
        "period stops before the year's end. `low_coverage`: coverage is below the service's minimum, 95% "
        "by default. `depends_on_missing`: the missing intervals could reverse the verdict. "
        "`suspect_readings`: a reading is implausible or arrived early. `doubtful_restrictions`: the unit "
        "could fail without its doubtful restrictions. `stand_ins`: dispatch targets stand in for some "
        "projections."
    ),
]


class Period(Input):
    """A compliance year, or its part up to the end of one billing period."""

    year: int = Field(ge=FIRST_YEAR + 1, le=LAST_YEAR, examples=[2025])
    """The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause 4.1.2)."""
    through: BillingPeriod | None = None
    """Stop at the end of this billing period of the year: `2025-06` ends with 25 June."""

    @model_validator(mode="after")
    def _require_through_in_year(self) -> Self:
        if self.through and not self.through.startswith(f"{self.year}-"):
            through = field_name("through", label="Through", flag="--through")
            raise FieldError(
                f"Billing period {self.through} is not in {self.year}.",
                joined(through, f" must be a billing period from {self.year}-01 to {self.year}-12."),
                field="through",
            )
        return self

    @property
    def through_month(self) -> int:
        """The number of the last billing period that is covered, which is 12 for the whole year."""
        return int(self.through[-2:]) if self.through else 12


class ComplianceQuery(Period):
    """The period of a verdict, and the time as of which to give it."""

    as_of: Moment | None = None
    """Answer from the data as it stood at this time. The default is now."""


class FleetQuery(PageQuery, UnitFilter, ComplianceQuery):
    """The period, filters and page for the verdicts of many units."""


class IntervalCounts(Output):
    """How many of a unit's intervals were used, excluded and missing."""

    expected: int
    """The intervals that have ended while the unit was registered: the sum of the other three counts."""
    used: int
    """The intervals whose errors count in MAPE and Perc95."""
    excluded: int
    """The intervals left out on a ground of clause 4.3.1, with or without data."""
    missing: int
    """The intervals that are not excluded, but lack the initial loading, projected output or metered quantity."""


class Figures(Output):
    """A unit's MAPE, Perc95 and status over some intervals."""

    status: VerdictStatus
    mape_pct: MapePct
    perc95_pct: Perc95Pct
    intervals: IntervalCounts
    """How many intervals the figures rest on, and how many were left out."""


class ComplianceOut(Output):
    """A unit's verdict for a period under the WESM's forecast accuracy standards, with what it rests on."""

    unit: UnitCode
    name: UnitName
    area: AreaCode
    participant: AnsweringOwner
    technology: UnitTechnology
    year: ComplianceYear
    through: ThroughPeriod
    period_start: datetime
    """When the period starts: 00:00 on 26 December, on the area's clock."""
    period_end: datetime
    """When the period ends: the midnight after its last day, even if that is still to come."""
    status: VerdictStatus
    mape_pct: MapePct
    perc95_pct: Perc95Pct
    mape_limit_pct: MapeLimitPct
    perc95_limit_pct: Perc95LimitPct
    sanctionable: Sanctionable
    provisional: Provisional
    provisional_reasons: ProvisionalReasons
    coverage_pct: CoveragePct
    intervals: IntervalCounts
    """How many intervals the figures rest on, and how many were left out."""
    missing_by_input: dict[RequiredInput, int]
    """How many missing intervals lack each input. An interval counts under every input that it lacks."""
    excluded_by_reason: dict[ExclusionReason, int]
    """How many intervals are excluded on each ground. An interval with several grounds counts once, under the first in
    clause 4.3.1."""
    rule_version: RuleVersion
    input_revision: InputRevision
    error_base: ErrorBaseOption = "installed_capacity"
    unsubmitted: UnsubmittedOption = "leave_out"
    owners: list[Tenure] = []
    """The unit's owners within the period, in date order. Empty in a report that release 1.0.0 issued."""
    capacities: list[CapacityChange] = []
    """The installed capacity on the period's first day, and each change within it. Empty in a report that release 1.0.0
    issued."""
    registered_from: RegisteredWithinPeriod = None
    retired_at: RetiredWithinPeriod = None
    unsubmitted_intervals: int | None = None
    """How many intervals are metered and not excluded, but have no projected output. Null in a report that release
    1.0.0 issued."""
    stand_in_intervals: int | None = None
    """How many used intervals have a dispatch target in place of the projected output or the initial loading. Null in a
    report that release 1.0.0 issued."""
    depends_on_missing: bool | None = None
    """Whether errors of 100%, or of 0, in the missing intervals would reverse the verdict. Null in a report that
    release 1.0.0 issued."""
    suspect_intervals: int | None = None
    """How many intervals have a reading that the unit cannot have given, or that arrived before its time. They still
    count. Null in a report that release 1.0.0 issued."""
    without_suspect: Figures | None = None
    """The figures if the suspect intervals were missing. Null if there are none."""
    doubtful_restrictions: int | None = None
    """How many intervals are excluded only by a dispatch target that is within 0.1 MW of the projection, answers a
    projection above capacity, or cannot be true. If exclusions that no operator has reviewed cover most of the period,
    all of those count. Null in a report that release 1.0.0 issued."""
    with_doubtful_restrictions: Figures | None = None
    """The figures if the doubtful restrictions excluded nothing. Null if there are none."""
    outside_transition: Figures | None = None
    """The figures without the days in a transition period. Null unless a transition covers only part of the period."""


class BreakdownQuery(ComplianceQuery, PageQuery):
    """The period, filters and format for a unit's intervals."""

    start: Moment | None = None
    """Only intervals that start at or after this time."""
    end: Moment | None = None
    """Only intervals that start before this time."""
    state: IntervalState | None = None
    """Only the intervals that are `used`, `excluded` or `missing`."""
    format: RowFormat = "json"
    """`json` gives pages. `csv` and `parquet` give every matching interval in one file."""
    limit: int = Field(1000, ge=1, le=200_000)
    """The most items to return."""


class ComplianceInterval(Interval):
    """One of a unit's intervals, with the inputs and the error from which its figures can be checked."""

    state: IntervalState
    """`used`: the error counts. `excluded`: a ground of clause 4.3.1 applies. `missing`: an input is absent."""
    initial_loading_mw: float | None
    """The unit's output at the interval's start, in MW. Null if there is no value."""
    projected_output_mw: float | None
    """The owner's forecast for the interval's end, in MW. Null if there is no value."""
    dispatch_target_mw: float | None
    """The output that the market scheduled, in MW. Null if there is no value."""
    projected_mwh: float | None
    """The projected quantity in MWh: the mean of initial loading and projected output, times the interval in hours
    (clause 4.2.4). Null if it cannot be worked out."""
    metered_mwh: float | None
    """The metered quantity, in MWh. Null unless meter readings cover the whole interval."""
    installed_capacity_mw: float
    """The capacity in force at the interval's start, in MW."""
    error_pct: float | None
    """The absolute difference between `projected_mwh` and `metered_mwh`, in % of `base_mwh` (clause 4.2.3). Null if it
    cannot be worked out. Only the errors of `used` intervals count."""
    exclusion_reason: ExclusionReason | None
    """The first ground of clause 4.3.1 that applies. Null unless the interval is excluded."""
    exclusion_id: int | None
    """The id of the oldest approved window on that ground. Null if the interval is not excluded, or its own dispatch
    target excluded it."""
    base_mwh: float | None
    """The energy that the error is a percentage of, in MWh, as the standard's `error_base` sets it. Null if that needs
    meter readings and there are none."""
    unsubmitted: bool
    """Whether the interval is metered and not excluded, but has no projected output."""
    suspect: bool
    """Whether the interval has a reading that the unit cannot have given, or that arrived before its time."""
    stand_in: bool
    """Whether a dispatch target stands in for the projected output or the initial loading."""


class MissingQuery(ComplianceQuery, PageQuery):
    """The period and page for a unit's ranges of missing intervals."""


class MissingRange(Output):
    """Consecutive missing intervals that lack the same inputs."""

    start: datetime
    """When the first missing interval starts."""
    end: datetime
    """When the last missing interval ends."""
    intervals: int
    """How many intervals the range has."""
    inputs: list[RequiredInput]
    """The inputs that each of these intervals lacks."""


class BillingPeriodFigures(Output):
    """A unit's figures for one billing period, and for the year up to that period's end."""

    billing_period: BillingPeriodName
    intervals: IntervalCounts
    """The counts of this billing period's intervals."""
    mape_pct: MapePct
    perc95_pct: Perc95Pct
    year_to_date_mape_pct: float | None
    """MAPE from the year's start to this period's end, in %. Null if this period has no expected interval, or none has
    been used so far."""
    year_to_date_perc95_pct: float | None
    """Perc95 from the year's start to this period's end, in %. Null when `year_to_date_mape_pct` is."""


class ErrorBin(Output):
    """One bin of a histogram of absolute errors."""

    from_pct: float
    """The bin's lower edge, in %. An error equal to it is in the bin."""
    below_pct: float | None
    """The bin's upper edge, in %. An error equal to it is in the next bin. Null for the last bin, which has no upper
    edge."""
    intervals: int
    """How many used intervals have an error in the bin."""


class UnitAnalysis(Output):
    """The trend and the distribution of a unit's errors."""

    unit: UnitCode
    monthly: list[BillingPeriodFigures]
    """The figures of each billing period, in order."""
    distribution: list[ErrorBin]
    """A histogram of the used intervals' errors, in bins of 3 percentage points."""


class ExclusionImpact(Output):
    """What one exclusion does, or would do if approved, to one unit's figures for one year."""

    unit: UnitCode
    year: ComplianceYear
    without_exclusion: Figures
    """The figures with only the other approved exclusions."""
    with_exclusion: Figures
    """The figures with this exclusion as well."""


class ResultChange(Output):
    """How withdrawing an import would change one unit's figures for one year."""

    unit: UnitCode
    year: ComplianceYear
    before: Figures
    """The figures as they stand."""
    after: Figures
    """The figures without the import."""


class WorkbookQuery(Input):
    """The billing period for which to make a workbook that recalculates a unit's figures."""

    billing_period: BillingPeriod = Field(examples=["2025-03"])
    """The billing period to work out. `2025-03` runs from 26 February to the end of 25 March."""
    through: BillingPeriod | None = None
    """Use the standard in force at the end of this billing period, to check a report that stops there. The default is
    the year's end."""
    as_of: Moment | None = None
    """Use the data as it stood at this time. The default is now."""

    @model_validator(mode="after")
    def _require_through_to_cover_period(self) -> Self:
        last_of_year = f"{self.billing_period[:4]}-12"
        if self.through and not self.billing_period <= self.through <= last_of_year:
            stop_later = f"Stop at a billing period from {self.billing_period} to {last_of_year}."
            raise FieldError(
                f"A report through {self.through} does not cover billing period {self.billing_period}.",
                Wording(
                    api="through must be billing_period, or a later one of its year.",
                    command=stop_later,
                    console=stop_later,
                ),
                field="through",
            )
        return self


class HeadroomQuery(Input):
    """The year for which to estimate headroom."""

    year: int | None = Field(None, ge=FIRST_YEAR + 1, le=LAST_YEAR)
    """The compliance year. The default is the year now running."""


class FleetHeadroomQuery(PageQuery, UnitFilter, HeadroomQuery):
    """The year, filters and page for the headroom of many units."""


class ErrorGroup(Output):
    """The errors of a group of a unit's used intervals."""

    mean_error_pct: float
    """The mean of the absolute errors, in %."""
    intervals: int
    """How many used intervals the group has."""
    intervals_at_limit: int
    """How many of them have an error at or above the Perc95 limit."""


class WorstDay(ErrorGroup):
    """One of the days on which a unit's mean error was largest."""

    date: dt.date
    """The date, on the area's clock."""


class WorstHour(ErrorGroup):
    """One of the hours of the day in which a unit's mean error is largest, over the year so far."""

    hour_of_day: HourOfDay


class HeadroomOut(ComplianceOut):
    """A unit's verdict so far, with Nodecast's estimate of the errors that it can still afford this year.

    The allowances assume that every remaining interval is used, and that the missing ones stay missing.
    """

    remaining_intervals: int
    """How many intervals are still to end while the unit is registered, less those that an approved window excludes."""
    affordable_mean_error_pct: float | None
    """The mean error, in %, that the remaining intervals must stay below for MAPE to pass. Null if none remain, or if
    even 0 would not pass."""
    intervals_at_limit: int
    """How many used intervals so far have an error at or above the Perc95 limit."""
    affordable_intervals_at_limit: int | None
    """How many of the remaining intervals may reach the Perc95 limit, however large their errors, with Perc95 still
    sure to pass. Null if it is not sure to pass even with none."""
    failure_certain: bool
    """Whether the unit fails even if every remaining and every missing interval has no error. Only a correction or an
    exclusion can change that."""
    at_risk: bool
    """Whether MAPE or Perc95 so far is at 90% of its limit or more."""
    outlook: Outlook | None
    """The first that applies. `suspect_readings`: suspect readings decide the status. `certain_to_fail`: as
    `failure_certain`. `at_risk`: as `at_risk`, or the unit may pass only through doubtful restrictions.
    `too_little_data`: coverage is low, or the missing intervals could reverse the verdict. `on_track`: some intervals
    are used. Null if none applies, or no interval remains."""
    worst_days: list[WorstDay]
    """Up to five dates with the largest mean error."""
    worst_hours: list[WorstHour]
    """Up to five hours of the day with the largest mean error."""
