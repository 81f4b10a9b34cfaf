# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Common: models."""

import datetime as dt
from typing import Any, Literal

from nodecast_client.base import Model


class FaultOut(Model):
    """One thing that is wrong with a request, and what to do about it."""

    type: str
    """A stable name for the kind of fault, such as `out_of_range` or `unknown_code`. More may be added."""
    field: str | None = None
    """The field or parameter to change, such as `end` or `intervals[2].demand_mw`. Null if no one field is at fault."""
    cause: str
    """What is wrong."""
    remedy: str | None = None
    """What a caller of the API can do about it. Null if the cause says it all."""
    command_message: str
    """The cause and the remedy, worded for a user of the `nodecast` command."""
    console_message: str
    """The cause and the remedy, worded for a person in the console."""


class Tenure(Model):
    """The days during which one participant owns a unit. In a verdict, they are cut to the verdict's period."""

    participant: str
    """The owner's code."""
    start: dt.date | None = None
    """The owner's first day. Null if there was no earlier owner."""
    end: dt.date | None = None
    """The day after the owner's last. Null if no later owner is recorded."""


class CapacityChange(Model):
    """A unit's installed capacity from one date until its next change."""

    effective_from: dt.date
    """The first day with this capacity, on the area's clock."""
    installed_capacity_mw: float
    """The nameplate rating, in MW."""


class ImportPart(Model):
    """How an import's rows of one kind and format were read."""

    kind: str
    """The kind of reading or record, such as `demand` or `units`."""
    format: str
    """The layout that was recognised, such as `csv` or `nyiso_load`."""
    rows_read: int
    """How many rows this part has."""
    columns: dict[str, str]
    """What each of the file's columns was read as, by its header, such as `demand_mw x 1000` for one in GW."""
    preview: list[dict[str, Any]]
    """The first rows, as they were understood."""


class ImportSpan(Model):
    """The time that an import's readings of one kind cover, for one area or unit."""

    kind: str
    """The kind of reading, such as `demand`."""
    area: str | None = None
    """The area's code. Null for a unit's readings."""
    unit: str | None = None
    """The unit's code. Null for an area's readings."""
    interval_minutes: int | None = None
    """The length of the intervals, in minutes. Null for readings at instants."""
    start: dt.datetime
    """The first instant, or the start of the first interval."""
    end: dt.datetime
    """The last instant, or the end of the last interval."""
    rows: int
    """How many rows were stored or were already there unchanged."""


class MarkedCells(Model):
    """Consecutive cells of one meter that a WESM metered quantity workbook marks in the same way."""

    resource: str
    """The market resource that the meter belongs to."""
    meter: str
    """The meter's name in the workbook."""
    mark: Literal["missing", "interval_gap", "orphan", "estimated"] | str
    """The workbook's own mark. A cell marked `missing` or `interval_gap` holds no reading if it is 0 or blank. The
    value of an `orphan` or `estimated` cell is used.
    """
    start: dt.datetime
    """When the first cell's interval starts."""
    end: dt.datetime
    """When the last cell's interval ends."""
    cells: int
    """How many five-minute cells are marked."""
    stored: bool
    """Whether the cells hold readings. If they do not, the resource's intervals are left missing."""


class NewUnit(Model):
    """A resource in a WESM registered capacity file that is not registered as a unit in Nodecast."""

    unit: str
    """The resource's name, which would be the unit's code."""
    participant: str
    """The resource's owner, as the file names it."""
    installed_capacity_mw: float
    """The capacity that the file gives, in MW."""


class IntervalCounts(Model):
    """How many of a unit's intervals were used, excluded and missing."""

    expected: int
    """The intervals that have ended while the unit was registered: the sum of the other three counts."""
    used: int
    """The intervals whose errors count in MAPE and Perc95."""
    excluded: int
    """The intervals left out on a ground of clause 4.3.1, with or without data."""
    missing: int
    """The intervals that are not excluded, but lack the initial loading, projected output or metered quantity."""


class Flag(Model):
    """Screening's note that a reading is doubtful. The reading stays stored as it was sent."""

    area: str
    """The area's code."""
    kind: Literal["area_balances", "node_loads", "demand", "node_meters", "generation", "energy_balances"] | str
    """The kind of reading, as in `/v1/readings/{kind}`."""
    field: str
    """The doubtful field, such as `load_mw`. For a snapshot's balance it is `actual_demand_mw`: generation + imports
    - exports.
    """
    node: str | None = None
    """The node's code. Null for a reading of the whole area."""
    timestamp: dt.datetime | None = None
    """The reading's instant. Null for a reading of an interval."""
    interval_start: dt.datetime | None = None
    """When the reading's interval starts. Null for a reading at an instant."""
    interval_end: dt.datetime | None = None
    """When the reading's interval ends. Null for a reading at an instant."""
    value: float
    """The reading as it was sent, in the unit that `field` ends with."""
    fault: (
        Literal["error_code", "spike", "dropout", "flipped_sign", "frozen", "jump", "imbalance", "future", "rejected"]
        | str
    )
    """What looks wrong. `error_code`: a size of a million or more. `spike`: far from the expected value. `dropout`:
    under 3% of it. `flipped_sign`: its mirror image. `frozen`: one value repeats. `jump`: a large change that may
    be real. `imbalance`: the area's flows and loads do not add up. `future`: the reading arrived before its time.
    `rejected`: an operator rejected it.
    """
    contradicted: bool
    """Whether other evidence shows that the reading cannot be true. Otherwise it is only suspect, and is used."""
    set_aside: bool
    """Whether the reading is left out. If the area's `screening` is `flag`, the market documents' methods use even a
    contradicted reading.
    """
    expected: float | None = None
    """The value that the other evidence points to, in the unit of `value`. Null if there is none."""
    stand_in: float | None = None
    """The value used in place of the reading, in the unit of `value`. Null if the reading was used, or was treated
    as missing.
    """


class FactorSet(Model):
    """The factors in force for one hour, after transfers and overrides, and where each came from."""

    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int
    """The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar date."""
    factors: dict[str, float]
    """Each node's share of the net load, as a fraction, by node code."""
    snapshot_at: dt.datetime | None = None
    """The time of the snapshot that last updated these factors. Null if none has, and they are the initial or latest
    ones.
    """
    date: dt.date
    """The factor table's day, which begins at 01:00 on the area's clock."""
    origins: dict[str, Literal["none", "calculated", "initial", "latest", "override", "adaptive", "transfer"] | str]
    """Where each node's factor came from, by node code. `calculated`: this cell's snapshots. `initial`: the node's
    `initial_ldf`. `latest`: the latest factors of another cell. `override`: an override. `adaptive`: the adaptive
    model. `transfer`: a transfer that telemetry has not yet shown. `none`: nowhere, so the factor is 0.
    """
    override_ids: dict[str, int]
    """The id of the override that sets each overridden node's factor, by node code."""
    transfer_ids: list[int] = []
    """The ids of the transfers that the factors include, apart from those that have become part of the table."""
    scale: float | None = None
    """What the other nodes' factors were multiplied by to make room for the overrides, or 1 if there are none. Null
    if the others have no share to scale, or the overrides themselves had to be scaled.
    """
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""


class UsedForecast(Model):
    """A half-hourly forecast between which a run's intervals were interpolated."""

    interval_end: dt.datetime
    """When the half-hour ends."""
    forecast_mw: float
    """The forecast of demand at that time, in MW."""
    issued_at: dt.datetime | None = None
    """When the stored forecast was issued. Null if it came in the request."""


class AdaptiveDetails(Model):
    """The fitted model behind an adaptive run."""

    model_weight: float
    """The model's share of the forecast, from 1 for the model alone to 0 for the profile method alone."""
    fitted_on: dt.date | None = None
    """The model learnt from the days before this date. Null if there was no model."""
    training_days: float
    """How many days' worth of history the model learnt from, or 0 if there was no model."""
    peer_areas: list[str]
    """The codes of the other areas whose latest demand the model reads."""


class RunInterval(Model):
    """One five-minute interval of a run, with the steps of AEMO's calculation (clauses 4.2.3 and 4.2.4).

    A step that the run's method does not have is null.
    """

    interval_start: dt.datetime
    """When the interval starts, with the area's offset."""
    interval_end: dt.datetime
    """When the interval ends, with the area's offset."""
    day_type: Literal["weekday", "weekend"] | str
    """Whether the interval starts on a weekday or at a weekend, and so which past days the profile averages."""
    history_days: int | None = None
    """How many past days were averaged: 10 weekdays or 4 weekend days if the history is whole. Null unless the
    method is `profile`.
    """
    average_change_mw: float | None = None
    """The mean change in demand over this time of day on those days, in MW. Null without a profile for the interval."""
    average_start_demand_mw: float | None = None
    """The mean demand at the start of this time of day on those days, in MW. Null without a profile for the
    interval.
    """
    change_ratio: float | None = None
    """The average change over the average starting demand, as a fraction, or 0 without history (Table A1). Null
    unless the method is `profile`.
    """
    raw_initial_demand_mw: float | None = None
    """The uncapped demand at the interval's start, in MW (step 1). Null unless the method is `profile`."""
    raw_change_mw: float | None = None
    """`raw_initial_demand_mw` times `change_ratio`, in MW (step 1). Null unless the method is `profile`."""
    raw_demand_mw: float | None = None
    """The uncapped demand at the interval's end, in MW (step 1, Table A2). Null unless the method is `profile`."""
    capped_change_mw: float | None = None
    """`raw_change_mw` held within the area's caps, in MW (step 2). Null unless the method is `profile`."""
    solver_change_mw: float
    """The change in the forecast from the previous interval, in MW, but 0 for the first interval (step 3)."""
    demand_mw: float
    """The forecast of demand at the interval's end, in MW (step 5, Table A3)."""
    p10_mw: float | None = None
    """The low edge of a band that should hold demand four times in five, in MW. Null unless an `adaptive` model gave
    a band.
    """
    p90_mw: float | None = None
    """The high edge of that band, in MW. Null when `p10_mw` is."""


class NodalInterval(Model):
    """One interval of a nodal forecast: the area's load, and each node's part of it."""

    interval_start: dt.datetime
    """When the interval starts, with the area's offset."""
    interval_end: dt.datetime
    """When the interval ends, with the area's offset."""
    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    hour: int
    """The factor table's hour: 14 is 14:00 to 15:00. Hour 24 is 00:00 to 01:00 of the next calendar date."""
    gross_forecasts_mw: tuple[float, float] | None = None
    """The generation forecasts for this period and the next, in MW, whose mean is `demand_mw`. Null unless the
    forecast was made from generation.
    """
    demand_mw: float | None = None
    """The area's demand before losses, in MW. Null if the net load was given."""
    loss_pct: float | None = None
    """The percentage of `demand_mw` that was taken off as losses. Null if the net load was given."""
    net_load_mw: float
    """The area's load after losses, in MW."""
    factor_set: int
    """The index in `factor_sets`, from 0, of the factors that were used."""
    loads_mw: dict[str, float]
    """Each node's forecast in MW, by node code, including the excepted nodes. They sum to `net_load_mw`."""


class EvidenceOut(Model):
    """A file that supports an exclusion or a notice."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    filename: str
    """The file's name."""
    size_bytes: int
    """The file's size, in bytes."""
    sha256: str
    """The SHA-256 digest of the file, in hexadecimal."""


class MissingRange(Model):
    """Consecutive missing intervals that lack the same inputs."""

    start: dt.datetime
    """When the first missing interval starts."""
    end: dt.datetime
    """When the last missing interval ends."""
    intervals: int
    """How many intervals the range has."""
    inputs: list[Literal["initial_loading_mw", "projected_output_mw", "metered_mwh"] | str]
    """The inputs that each of these intervals lacks."""


class ErrorBin(Model):
    """One bin of a histogram of absolute errors."""

    from_pct: float
    """The bin's lower edge, in %. An error equal to it is in the bin."""
    below_pct: float | None = None
    """The bin's upper edge, in %. An error equal to it is in the next bin. Null for the last bin, which has no upper
    edge.
    """
    intervals: int
    """How many used intervals have an error in the bin."""


class StudySummary(Model):
    """A stored study or backtest, without its results."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    start: dt.datetime
    """The start of the range that was covered."""
    end: dt.datetime
    """The end of the range, which took the intervals that start before this."""


class Problem(Model):
    """A refusal, as an RFC 9457 problem document."""

    type: str = "about:blank"
    """Always `about:blank`. Tell refusals apart by `code`, and by the `type` of each fault."""
    title: str
    """The HTTP status in words."""
    status: int
    """The HTTP status."""
    detail: str
    """The cause and the remedy."""
    code: str
    """A stable name for the kind of refusal, such as `insufficient_data`."""
    errors: list[str] = []
    """The first faults one by one, where there are several."""
    faults: list[FaultOut] = []
    """Each fault with its type, field, cause and remedy. It is empty for a job that failed before release 1.2.0."""


class Figures(Model):
    """A unit's MAPE, Perc95 and status over some intervals."""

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


class BillingPeriodFigures(Model):
    """A unit's figures for one billing period, and for the year up to that period's end."""

    billing_period: str
    """The billing period. `2025-06` runs from 26 May to the end of 25 June."""
    intervals: IntervalCounts
    """The counts of this billing period's intervals."""
    mape_pct: float | None = None
    """MAPE: the mean of the used intervals' absolute errors, in % of the standard's error base, which is installed
    capacity by default (clause 4.2.1). Null if no interval was used.
    """
    perc95_pct: float | None = None
    """Perc95: the 95th percentile of the used intervals' absolute errors, in %, at rank 0.95 x (N + 1) as in the
    NIST method (clause 4.2.2). Null if no interval was used.
    """
    year_to_date_mape_pct: float | None = None
    """MAPE from the year's start to this period's end, in %. Null if this period has no expected interval, or none
    has been used so far.
    """
    year_to_date_perc95_pct: float | None = None
    """Perc95 from the year's start to this period's end, in %. Null when `year_to_date_mape_pct` is."""


class RunOut(Model):
    """A stored forecast of an area's demand for twelve five-minute intervals, with its inputs. It never changes."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    method: Literal["profile", "half_hourly", "adaptive"] | str
    """How demand is forecast. `profile` follows the average changes of the last 14 days (AEMO clause 4.2).
    `half_hourly` interpolates between half-hourly forecasts (clause 3.2.1). `adaptive` is Nodecast's fitted
    model, which also gives a P10 to P90 band.
    """
    first_interval_end: dt.datetime
    """When the first of the run's twelve intervals ends."""
    history_basis: Literal["demand_mw", "dispatch_demand_mw"] | str | None = None
    """The series that the method learnt from: measured `demand_mw`, or `dispatch_demand_mw`. Null for `half_hourly`."""
    history_start: dt.datetime | None = None
    """The start of the 14 days that the profile averages. Null unless the method is `profile`."""
    history_end: dt.datetime | None = None
    """The end of those 14 days. Null unless the method is `profile`."""
    readings_from_snapshots: int = 0
    """How many values of `demand_mw`, over those 14 days and since, were taken from snapshots as generation +
    imports - exports.
    """
    input_revision: int
    """The latest revision among the readings that were used. A revision is one write of readings."""
    initial_demand_mw: float | None = None
    """The demand at the run's start, in MW. Null if a `half_hourly` run had none."""
    initial_demand_source: Literal["request", "demand_mw", "dispatch_demand_mw"] | str | None = None
    """Where `initial_demand_mw` came from: the `request`, or one of the two stored demand series. Null if there was
    none.
    """
    initial_demand_late_minutes: int = 0
    """How many minutes the last good reading was carried forward to give `initial_demand_mw`. It is 0 if the reading
    was on time.
    """
    first_interval_demand_mw: float | None = None
    """The first interval's forecast as the request gave it, in MW. Null if it gave none."""
    lower_cap_mw: float | None = None
    """The area's cap on a five-minute fall in a forecast, in MW, as 0 or a negative number. Null is no cap."""
    upper_cap_mw: float | None = None
    """The area's cap on a five-minute rise in a forecast, in MW. Null is no cap."""
    half_hourly_forecasts: list[UsedForecast] = []
    """The forecasts that a `half_hourly` run interpolated. Empty for the other methods."""
    adaptive: AdaptiveDetails | None = None
    """The model behind an `adaptive` run. Null for the other methods."""
    intervals: list[RunInterval]
    """The twelve intervals, in time order."""
    quality: Literal["sound", "flagged", "degraded"] | str | None = None
    """How far the forecast's inputs can be trusted. `sound`: no input is in doubt. `flagged`: screening doubted an
    input, with little effect. `degraded`: the forecast rests on weak data, and `warnings` says why. Null for a
    forecast that was made without screening.
    """
    flags: list[Flag] = []
    """Up to 200 doubtful readings among the run's inputs, as they were judged when it was made."""
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""


class NodalForecastOut(Model):
    """A stored split of an area's forecast across its nodes, with the factors that it used. It never changes."""

    id: int
    """The record's id."""
    created_at: dt.datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""
    area: str
    """The area's code."""
    run_id: int | None = None
    """The id of the pre-dispatch run that was split. Null if the forecast did not come from a run."""
    method: Literal["smoothed", "adaptive"] | str
    """Where the factors come from. `smoothed` takes the latest factors of each interval's day type and hour, as in
    the WESM manual's Appendix F. `adaptive` is Nodecast's forecast of how each node's share moves. Overrides take
    priority over both.
    """
    first_interval_end: dt.datetime
    """When the forecast's earliest interval ends."""
    intervals: list[NodalInterval]
    """Each interval's loads."""
    factor_sets: list[FactorSet]
    """The sets of factors that the intervals used. Each interval's `factor_set` is an index into this list."""
    quality: Literal["sound", "flagged", "degraded"] | str | None = None
    """How far the forecast's inputs can be trusted. `sound`: no input is in doubt. `flagged`: screening doubted an
    input, with little effect. `degraded`: the forecast rests on weak data, and `warnings` says why. Null for a
    forecast that was made without screening.
    """
    flags: list[Flag] = []
    """Up to 200 doubtful readings among the forecast's inputs, as they were judged when it was made."""
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""


class ResultChange(Model):
    """How withdrawing an import would change one unit's figures for one year."""

    unit: str
    """The unit's code."""
    year: int
    """The compliance year. 2025 runs from 26 December 2024 to the end of 25 December 2025 (clause 4.1.2)."""
    before: Figures
    """The figures as they stand."""
    after: Figures
    """The figures without the import."""


class ComplianceOut(Model):
    """A unit's verdict for a period under the WESM's forecast accuracy standards, with what it rests on."""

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


class WithdrawalEffect(Model):
    """What withdrawing an import did or, in a dry run, would do."""

    values_removed: int
    """How many values are removed, because no other import gave them."""
    values_restored: int
    """How many values go back to what an earlier import gave."""
    values_kept: int
    """How many values stay, because another import or a posted snapshot also sent a value for them."""
    snapshots_voided: int
    """How many of the import's snapshots are voided."""
    exclusions_withdrawn: list[int]
    """The ids of the exclusions that are withdrawn with the import."""
    results: list[ResultChange] = []
    """Each unit's year whose figures would change. Only a dry run lists them."""
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""


class ImportOut(Model):
    """What one import of a file or of JSON rows stored or, in a dry run, would store."""

    id: int | None = None
    """The import's id, which is also the revision of the values that it stored. Null in a dry run."""
    dry_run: bool = False
    """Whether this was a dry run, which stored nothing."""
    created_at: dt.datetime
    """When the import was made, in UTC."""
    created_by: str
    """The name of the key that sent it."""
    filename: str | None = None
    """The file's name. Null if none was given."""
    sha256: str | None = None
    """The SHA-256 digest of the file, in hexadecimal. Null for JSON rows."""
    format: str
    """The layout that was recognised, such as `csv`, `json`, `nyiso_load` or `aemo_price_and_demand`. It is `mixed`
    if there were several.
    """
    kind: str
    """The kind of reading or record, such as `demand` or `units`. It is `mixed` if there were several."""
    rows_read: int
    """How many rows were read: the sum of those stored, unchanged and skipped."""
    rows_stored: int
    """How many rows had a new or changed value."""
    rows_unchanged: int
    """How many rows repeated what was already stored."""
    rows_skipped: int
    """How many rows were left out. `skipped` gives the reasons."""
    skipped: dict[str, int]
    """How many rows were skipped for each reason, such as `duplicate`, `blank` or `unknown_unit`."""
    snapshots: dict[str, int] = {}
    """How many snapshots of node loads were `applied`, and how many were not, by reason, such as `late`."""
    registered: list[str] = []
    """The codes that `unknown=register` added. A node has the form `AREA/node`."""
    warnings: list[str]
    """Caveats for a person to read. Their wording may change between releases."""
    parts: list[ImportPart]
    """How the rows of each kind and format were read."""
    spans: list[ImportSpan]
    """The time that the readings cover, for each kind and each area or unit."""
    marked_cells: list[MarkedCells] = []
    """The cells that a WESM metered quantity workbook marks as missing or doubtful."""
    new_units: list[NewUnit] = []
    """The resources of a registered capacity file that are not yet units. Only a dry run lists them. Add an area and
    a technology to those that you want, and import them as `units`.
    """
    withdrawn_at: dt.datetime | None = None
    """When the import was withdrawn. Null if it has not been."""
    withdrawn_by: str | None = None
    """The name of the key that withdrew it. Null if it has not been withdrawn."""
    withdrawal: WithdrawalEffect | None = None
    """What withdrawing the import did or, in a dry run of that, would do. Otherwise null."""
