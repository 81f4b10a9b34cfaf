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
    """One of a unit's intervals, with the inputs and the error from which its figures can be checked."""

    interval_start: dt.datetime
    """When the interval starts, with the area's offset."""
    interval_end: dt.datetime
    """When the interval ends, with the area's offset."""
    state: Literal["used", "excluded", "missing"] | str
    """`used`: the error counts. `excluded`: a ground of clause 4.3.1 applies. `missing`: an input is absent."""
    initial_loading_mw: float | None = None
    """The unit's output at the interval's start, in MW. Null if there is no value."""
    projected_output_mw: float | None = None
    """The owner's forecast for the interval's end, in MW. Null if there is no value."""
    dispatch_target_mw: float | None = None
    """The output that the market scheduled, in MW. Null if there is no value."""
    projected_mwh: float | None = None
    """The projected quantity in MWh: the mean of initial loading and projected output, times the interval in hours
    (clause 4.2.4). Null if it cannot be worked out.
    """
    metered_mwh: float | None = None
    """The metered quantity, in MWh. Null unless meter readings cover the whole interval."""
    installed_capacity_mw: float
    """The capacity in force at the interval's start, in MW."""
    error_pct: float | None = None
    """The absolute difference between `projected_mwh` and `metered_mwh`, in % of `base_mwh` (clause 4.2.3). Null if
    it cannot be worked out. Only the errors of `used` intervals count.
    """
    exclusion_reason: (
        Literal["dispatch_restricted", "operator_restricted", "market_intervention", "outage", "natural_calamity"]
        | str
        | None
    ) = None
    """The first ground of clause 4.3.1 that applies. Null unless the interval is excluded."""
    exclusion_id: int | None = None
    """The id of the oldest approved window on that ground. Null if the interval is not excluded, or its own dispatch
    target excluded it.
    """
    base_mwh: float | None = None
    """The energy that the error is a percentage of, in MWh, as the standard's `error_base` sets it. Null if that
    needs meter readings and there are none.
    """
    unsubmitted: bool
    """Whether the interval is metered and not excluded, but has no projected output."""
    suspect: bool
    """Whether the interval has a reading that the unit cannot have given, or that arrived before its time."""
    stand_in: bool
    """Whether a dispatch target stands in for the projected output or the initial loading."""


class HourBias(Model):
    """A unit's bias in one hour of one day. Positive means that it projected more than was metered."""

    hour_of_day: int
    """The hour in which the intervals start, from 0 to 23 on the area's clock. 0 is 00:00 to 01:00."""
    intervals: int
    """How many of the hour's intervals are used and have a projected quantity."""
    bias_mwh: float
    """The sum of projected less metered energy over those intervals, in MWh."""
    bias_pct: float
    """The mean of their errors in %, each with its sign."""


class WorstDay(Model):
    """One of the days on which a unit's mean error was largest."""

    mean_error_pct: float
    """The mean of the absolute errors, in %."""
    intervals: int
    """How many used intervals the group has."""
    intervals_at_limit: int
    """How many of them have an error at or above the Perc95 limit."""
    date: dt.date
    """The date, on the area's clock."""


class WorstHour(Model):
    """One of the hours of the day in which a unit's mean error is largest, over the year so far."""

    mean_error_pct: float
    """The mean of the absolute errors, in %."""
    intervals: int
    """How many used intervals the group has."""
    intervals_at_limit: int
    """How many of them have an error at or above the Perc95 limit."""
    hour_of_day: int
    """The hour in which the intervals start, from 0 to 23 on the area's clock. 0 is 00:00 to 01:00."""


class DayResult(Model):
    """A unit's figures for one day. Its `status` applies the year's limits, though only a year can be sanctioned."""

    status: Literal["compliant", "non_compliant", "no_data"] | str
    """`compliant` if MAPE and Perc95 are both below their limits, and otherwise `non_compliant` (clause 4.1.1).
    `no_data` if no interval was used.
    """
    mape_pct: float | None = None
    """MAPE: the mean of the used intervals' absolute errors, in % of the standard's error base, which is installed
    capacity by default (clause 4.2.1). Null if no interval was used.
    """
    perc95_pct: float | None = None
    """Perc95: the 95th percentile of the used intervals' absolute errors, in %, at rank 0.95 x (N + 1) as in the
    NIST method (clause 4.2.2). Null if no interval was used.
    """
    intervals: IntervalCounts
    """How many intervals the figures rest on, and how many were left out."""
    mape_limit_pct: float
    """The limit that MAPE must be below, in % (clause 4.1.1)."""
    perc95_limit_pct: float
    """The limit that Perc95 must be below, in % (clause 4.1.1)."""
    error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | str = (
        "installed_capacity"
    )
    """What an interval's error is a percentage of. `installed_capacity` is the energy at installed capacity, as in
    clause 4.2.3. `max_metered_day` and `max_metered_billing_period` are the largest metered quantity of the
    interval's day or billing period.
    """
    unsubmitted: Literal["leave_out", "zero", "full_error"] | str = "leave_out"
    """How an interval counts that has a meter reading but no projected output. With `leave_out` it is missing, with
    `zero` it is used with a projected output of 0, and with `full_error` it is used with an error of 100%.
    """
    date: dt.date
    """The date, on the area's clock."""
    unsubmitted_intervals: int
    """How many intervals are metered and not excluded, but have no projected output."""
    suspect_intervals: int
    """How many intervals have a reading that the unit cannot have given, or that arrived before its time."""
    stand_in_intervals: int
    """How many used intervals have a dispatch target in place of the projected output or the initial loading."""
    bias_mwh: float | None = None
    """The sum of projected less metered energy, in MWh, over the used intervals that have a projected quantity. Null
    if there are none.
    """
    bias_pct: float | None = None
    """The mean of those intervals' errors in %, each with its sign. Positive is more projected than metered. Null
    when `bias_mwh` is.
    """
    hours: list[HourBias]
    """The bias in each hour that has such intervals."""


class HeadroomOut(Model):
    """A unit's verdict so far, with Nodecast's estimate of the errors that it can still afford this year.

    The allowances assume that every remaining interval is used, and that the missing ones stay missing.
    """

    unit: str
    """The unit's code."""
    name: str | None = None
    """The unit's name. Null if it has none."""
    area: str
    """The area's code."""
    participant: str
    """The code of the unit's owner on the period's last day, who answers for the whole period."""
    technology: Literal["solar", "wind", "run_of_river"] | str
    """The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river hydro."""
    year: int
    """The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause 4.1.2)."""
    through: str | None = None
    """The last billing period that is covered, such as `2025-06`. Null means the whole year."""
    period_start: dt.datetime
    """When the period starts: 00:00 on 26 December, on the area's clock."""
    period_end: dt.datetime
    """When the period ends: the midnight after its last day, even if that is still to come."""
    status: Literal["compliant", "non_compliant", "no_data"] | str
    """`compliant` if MAPE and Perc95 are both below their limits, and otherwise `non_compliant` (clause 4.1.1).
    `no_data` if no interval was used.
    """
    mape_pct: float | None = None
    """MAPE: the mean of the used intervals' absolute errors, in % of the standard's error base, which is installed
    capacity by default (clause 4.2.1). Null if no interval was used.
    """
    perc95_pct: float | None = None
    """Perc95: the 95th percentile of the used intervals' absolute errors, in %, at rank 0.95 x (N + 1) as in the
    NIST method (clause 4.2.2). Null if no interval was used.
    """
    mape_limit_pct: float
    """The limit that MAPE must be below, in % (clause 4.1.1)."""
    perc95_limit_pct: float
    """The limit that Perc95 must be below, in % (clause 4.1.1)."""
    sanctionable: bool
    """Whether a failure can be sanctioned. False if the period's last day is in a transition period (clause 4.5.2)."""
    provisional: bool
    """Whether the verdict may still change. `provisional_reasons` says why."""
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
    """Why the verdict may still change. `year_running`: the year has not ended. `part_year`: the period stops before
    the year's end. `low_coverage`: coverage is below the service's minimum, 95% by default. `depends_on_missing`:
    the missing intervals could reverse the verdict. `suspect_readings`: a reading is implausible or arrived
    early. `doubtful_restrictions`: the unit could fail without its doubtful restrictions. `stand_ins`: dispatch
    targets stand in for some projections.
    """
    coverage_pct: float | None = None
    """Used intervals as a percentage of the used and the missing ones. Null if there are neither."""
    intervals: IntervalCounts
    """How many intervals the figures rest on, and how many were left out."""
    missing_by_input: dict[str, int]
    """How many missing intervals lack each input. An interval counts under every input that it lacks."""
    excluded_by_reason: dict[str, int]
    """How many intervals are excluded on each ground. An interval with several grounds counts once, under the first
    in clause 4.3.1.
    """
    rule_version: str
    """The market manual and issue that the calculation follows."""
    input_revision: int
    """The latest revision among the readings that were used. A revision is one write of readings."""
    error_base: Literal["installed_capacity", "max_metered_day", "max_metered_billing_period"] | str = (
        "installed_capacity"
    )
    """What an interval's error is a percentage of. `installed_capacity` is the energy at installed capacity, as in
    clause 4.2.3. `max_metered_day` and `max_metered_billing_period` are the largest metered quantity of the
    interval's day or billing period.
    """
    unsubmitted: Literal["leave_out", "zero", "full_error"] | str = "leave_out"
    """How an interval counts that has a meter reading but no projected output. With `leave_out` it is missing, with
    `zero` it is used with a projected output of 0, and with `full_error` it is used with an error of 100%.
    """
    owners: list[Tenure] = []
    """The unit's owners within the period, in date order. Empty in a report that release 1.0.0 issued."""
    capacities: list[CapacityChange] = []
    """The installed capacity on the period's first day, and each change within it. Empty in a report that release
    1.0.0 issued.
    """
    registered_from: dt.datetime | None = None
    """When the unit's registration began, if that is within the period. Otherwise null."""
    retired_at: dt.datetime | None = None
    """When the unit's registration ended, if that is within the period. Otherwise null."""
    unsubmitted_intervals: int | None = None
    """How many intervals are metered and not excluded, but have no projected output. Null in a report that release
    1.0.0 issued.
    """
    stand_in_intervals: int | None = None
    """How many used intervals have a dispatch target in place of the projected output or the initial loading. Null
    in a report that release 1.0.0 issued.
    """
    depends_on_missing: bool | None = None
    """Whether errors of 100%, or of 0, in the missing intervals would reverse the verdict. Null in a report that
    release 1.0.0 issued.
    """
    suspect_intervals: int | None = None
    """How many intervals have a reading that the unit cannot have given, or that arrived before its time. They still
    count. Null in a report that release 1.0.0 issued.
    """
    without_suspect: Figures | None = None
    """The figures if the suspect intervals were missing. Null if there are none."""
    doubtful_restrictions: int | None = None
    """How many intervals are excluded only by a dispatch target that is within 0.1 MW of the projection, answers a
    projection above capacity, or cannot be true. If exclusions that no operator has reviewed cover most of the
    period, all of those count. Null in a report that release 1.0.0 issued.
    """
    with_doubtful_restrictions: Figures | None = None
    """The figures if the doubtful restrictions excluded nothing. Null if there are none."""
    outside_transition: Figures | None = None
    """The figures without the days in a transition period. Null unless a transition covers only part of the period."""
    remaining_intervals: int
    """How many intervals are still to end while the unit is registered, less those that an approved window excludes."""
    affordable_mean_error_pct: float | None = None
    """The mean error, in %, that the remaining intervals must stay below for MAPE to pass. Null if none remain, or
    if even 0 would not pass.
    """
    intervals_at_limit: int
    """How many used intervals so far have an error at or above the Perc95 limit."""
    affordable_intervals_at_limit: int | None = None
    """How many of the remaining intervals may reach the Perc95 limit, however large their errors, with Perc95 still
    sure to pass. Null if it is not sure to pass even with none.
    """
    failure_certain: bool
    """Whether the unit fails even if every remaining and every missing interval has no error. Only a correction or
    an exclusion can change that.
    """
    at_risk: bool
    """Whether MAPE or Perc95 so far is at 90% of its limit or more."""
    outlook: Literal["suspect_readings", "certain_to_fail", "at_risk", "too_little_data", "on_track"] | str | None = (
        None
    )
    """The first that applies. `suspect_readings`: suspect readings decide the status. `certain_to_fail`: as
    `failure_certain`. `at_risk`: as `at_risk`, or the unit may pass only through doubtful restrictions.
    `too_little_data`: coverage is low, or the missing intervals could reverse the verdict. `on_track`: some
    intervals are used. Null if none applies, or no interval remains.
    """
    worst_days: list[WorstDay]
    """Up to five dates with the largest mean error."""
    worst_hours: list[WorstHour]
    """Up to five hours of the day with the largest mean error."""


class UnitAnalysis(Model):
    """The trend and the distribution of a unit's errors."""

    unit: str
    """The unit's code."""
    monthly: list[BillingPeriodFigures]
    """The figures of each billing period, in order."""
    distribution: list[ErrorBin]
    """A histogram of the used intervals' errors, in bins of 3 percentage points."""
