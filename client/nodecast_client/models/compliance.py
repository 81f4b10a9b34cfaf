# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Compliance: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model
from nodecast_client.models.common import (
    BillingPeriodFigures,
    CapacityChange,
    ErrorBin,
    Figures,
    IntervalCounts,
    Tenure,
)


class ComplianceInterval(Model):
    interval_start: dt.datetime
    interval_end: dt.datetime
    state: Literal["used", "excluded", "missing"] | str
    initial_loading_mw: float | None = None
    projected_output_mw: float | None = None
    dispatch_target_mw: float | None = None
    projected_mwh: float | None = None
    metered_mwh: float | None = None
    installed_capacity_mw: float
    error_pct: float | None = None
    """Shown wherever it can be worked out, though only `used` intervals count."""
    exclusion_reason: (
        Literal["dispatch_restricted", "operator_restricted", "market_intervention", "outage", "natural_calamity"]
        | str
        | None
    ) = None
    exclusion_id: int | None = None
    """Null if the interval's own dispatch target excluded it."""
    base_mwh: float | None = None
    """What the error is a share of."""
    unsubmitted: bool
    suspect: bool
    stand_in: bool


class HourBias(Model):
    hour_of_day: int
    """0 is 00:00 to 01:00 on the area's clock."""
    intervals: int
    bias_mwh: float
    bias_pct: float


class WorstDay(Model):
    mean_error_pct: float
    intervals: int
    intervals_at_limit: int
    """Those whose error is at or above the Perc95 limit."""
    date: dt.date


class WorstHour(Model):
    mean_error_pct: float
    intervals: int
    intervals_at_limit: int
    """Those whose error is at or above the Perc95 limit."""
    hour_of_day: int
    """0 is 00:00 to 01:00 on the area's clock."""


class DayResult(Model):
    """Its `status` holds the day against the year's limits. Only a year can be sanctioned."""

    status: Literal["compliant", "non_compliant", "no_data"] | str
    mape_pct: float | None = None
    perc95_pct: float | None = None
    intervals: IntervalCounts
    mape_limit_pct: float
    perc95_limit_pct: float
    error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | str = (
        "installed_capacity"
    )
    """What an error is a share of."""
    unsubmitted: Literal["leave_out", "zero", "full_error"] | str = "leave_out"
    """How an interval counts that has a meter reading but no projected output."""
    date: dt.date
    unsubmitted_intervals: int
    suspect_intervals: int
    stand_in_intervals: int
    bias_mwh: float | None = None
    """Projected less metered, over the used intervals that have a projection."""
    bias_pct: float | None = None
    """The mean of their errors, each with its sign. Positive is more projected than metered."""
    hours: list[HourBias]
    """Those that have such intervals."""


class HeadroomOut(Model):
    unit: str
    name: str | None = None
    area: str
    participant: str
    """The owner on the period's last day, who answers for all of it."""
    technology: Literal["solar", "wind", "run_of_river"] | str
    year: int
    through: str | None = None
    period_start: dt.datetime
    period_end: dt.datetime
    status: Literal["compliant", "non_compliant", "no_data"] | str
    mape_pct: float | None = None
    """The mean error, relative to the `error_base`."""
    perc95_pct: float | None = None
    """The 95th percentile of the errors, by the NIST method."""
    mape_limit_pct: float
    perc95_limit_pct: float
    """A unit complies when both figures are below their limits."""
    sanctionable: bool
    """False if the period's last day is in a transition period (clause 4.5.2)."""
    provisional: bool
    provisional_reasons: list[
        Literal[
            "year_running",
            "part_year",
            "low_coverage",
            "depends_on_missing",
            "suspect_readings",
            "doubtful_restrictions",
            "stand_ins",
        ]
        | str
    ]
    coverage_pct: float | None = None
    """Used intervals as a share of the used and the missing."""
    intervals: IntervalCounts
    missing_by_input: dict[str, int]
    """An interval counts under each input that it lacks."""
    excluded_by_reason: dict[str, int]
    """An interval with several reasons counts once, under the first."""
    rule_version: str
    input_revision: int
    """The latest revision among the period's readings."""
    error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | str = (
        "installed_capacity"
    )
    unsubmitted: Literal["leave_out", "zero", "full_error"] | str = "leave_out"
    """These two are the options of the standard in force."""
    owners: list[Tenure] = []
    """Within the period. This and the fields below are empty or null in a report that release 1.0.0 issued."""
    capacities: list[CapacityChange] = []
    """The installed capacity on the period's first day, and each change within it."""
    registered_from: dt.datetime | None = None
    retired_at: dt.datetime | None = None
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
    capacity, or that cannot be true. Or all that no operator has reviewed, if they are most of the period.
    """
    with_doubtful_restrictions: Figures | None = None
    """The figures had those not been excluded, if there are any."""
    outside_transition: Figures | None = None
    """The figures without the days in a transition period, if it covers only part of the period."""
    remaining_intervals: int
    """Those still to end while the unit is registered, less any that an approved window already excludes."""
    affordable_mean_error_pct: float | None = None
    """The mean error of the remaining intervals must stay below this. Null if none remain, or 0 would not do."""
    intervals_at_limit: int
    """Used intervals whose error is at or above the Perc95 limit."""
    affordable_intervals_at_limit: int | None = None
    """How many of the remaining intervals may be as bad, however large their errors, with Perc95 still sure to pass.
    Null if it is not sure to pass even with none.
    """
    failure_certain: bool
    """It fails even if every remaining and every missing interval has no error. Only a correction or an exclusion
    can change that.
    """
    at_risk: bool
    """Either figure so far is at 90% of its limit or more."""
    outlook: Literal["suspect_readings", "certain_to_fail", "at_risk", "too_little_data", "on_track"] | str | None = (
        None
    )
    """The first of these that applies, while intervals remain."""
    worst_days: list[WorstDay]
    worst_hours: list[WorstHour]


class UnitAnalysis(Model):
    unit: str
    monthly: list[BillingPeriodFigures]
    distribution: list[ErrorBin]
    """Of the used intervals' errors."""
