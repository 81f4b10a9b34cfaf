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
    participant: str
    start: dt.date | None = None
    end: dt.date | None = None
    """The first day of the next owner."""


class CapacityChange(Model):
    effective_from: dt.date
    installed_capacity_mw: float


class ImportPart(Model):
    """The rows of one kind and format."""

    kind: str
    format: str
    rows_read: int
    columns: dict[str, str]
    """What each of the file's columns was read as."""
    preview: list[dict[str, Any]]
    """The first rows, as they were understood."""


class ImportSpan(Model):
    """What the rows cover for one area or unit."""

    kind: str
    area: str | None = None
    unit: str | None = None
    interval_minutes: int | None = None
    start: dt.datetime
    end: dt.datetime
    rows: int


class MarkedCells(Model):
    """Neighbouring cells of one meter that a metered quantity workbook marks in the same way."""

    resource: str
    meter: str
    mark: Literal["missing", "interval_gap", "orphan", "estimated"] | str
    start: dt.datetime
    end: dt.datetime
    cells: int
    stored: bool
    """False where they hold no reading, which leaves the resource's intervals missing."""


class NewUnit(Model):
    """A resource in a registered capacity file that is not a unit here."""

    unit: str
    participant: str
    installed_capacity_mw: float


class IntervalCounts(Model):
    expected: int
    """Elapsed intervals while the unit was registered: the sum of the other three."""
    used: int
    excluded: int
    missing: int


class Flag(Model):
    """A reading that screening doubts. It stays stored as it was sent."""

    area: str
    kind: Literal["area_balances", "node_loads", "demand", "node_meters", "generation", "energy_balances"] | str
    field: str
    """For a snapshot's balance it is `actual_demand_mw`: generation plus imports less exports."""
    node: str | None = None
    timestamp: dt.datetime | None = None
    """For an instant."""
    interval_start: dt.datetime | None = None
    interval_end: dt.datetime | None = None
    value: float
    fault: (
        Literal["error_code", "spike", "dropout", "flipped_sign", "frozen", "jump", "imbalance", "future", "rejected"]
        | str
    )
    contradicted: bool
    """Whether other evidence shows that it cannot be true. Otherwise it is only suspect, and is used."""
    set_aside: bool
    """Whether it is left out. Where `screening` is `flag`, the manuals' methods use even a contradicted reading."""
    expected: float | None = None
    """What the evidence points to."""
    stand_in: float | None = None
    """What was used in its place. Null if it was simply treated as missing."""


class FactorSet(Model):
    """The factors in force for one hour, and where each came from."""

    day_type: int
    hour: int
    factors: dict[str, float]
    snapshot_at: dt.datetime | None = None
    """The snapshot that last wrote the cell. Null if none has, and the factors are the initial or latest ones."""
    date: dt.date
    """The factor table's day, which begins at 01:00."""
    origins: dict[str, Literal["none", "calculated", "initial", "latest", "override", "adaptive", "transfer"] | str]
    """`calculated` from a snapshot, the node's `initial` factor, its `latest` from another cell, an `override`,
    `adaptive`, a `transfer` that telemetry has not shown, or `none`, in which case it is 0.
    """
    override_ids: dict[str, int]
    """The override that holds each overridden node."""
    transfer_ids: list[int] = []
    """The transfers that they include, apart from those that have become part of the table."""
    scale: float | None = None
    """What the other nodes' factors were multiplied by to make room for the overrides."""
    warnings: list[str]


class UsedForecast(Model):
    interval_end: dt.datetime
    forecast_mw: float
    issued_at: dt.datetime | None = None
    """Null if it came in the request."""


class AdaptiveDetails(Model):
    model_weight: float
    """From 1, the model alone, to 0, the profile method alone."""
    fitted_on: dt.date | None = None
    """The model learnt from the days before this."""
    training_days: float
    peer_areas: list[str]
    """The other areas whose latest demand it reads."""


class RunInterval(Model):
    """A step that the run's method does not have is null."""

    interval_start: dt.datetime
    interval_end: dt.datetime
    day_type: Literal["weekday", "weekend"] | str
    history_days: int | None = None
    """How many days were averaged: 10 or 4 when the history is whole."""
    average_change_mw: float | None = None
    average_start_demand_mw: float | None = None
    change_ratio: float | None = None
    """The average change over the average starting demand, as a fraction (Table A1)."""
    raw_initial_demand_mw: float | None = None
    raw_change_mw: float | None = None
    raw_demand_mw: float | None = None
    """Step 1, which is not capped (Table A2)."""
    capped_change_mw: float | None = None
    solver_change_mw: float
    """The change from the interval before, but 0 for the first interval."""
    demand_mw: float
    """The forecast (Table A3)."""
    p10_mw: float | None = None
    p90_mw: float | None = None
    """For `adaptive`: demand should fall between these four times in five."""


class NodalInterval(Model):
    interval_start: dt.datetime
    interval_end: dt.datetime
    day_type: int
    hour: int
    gross_forecasts_mw: tuple[float, float] | None = None
    """For a forecast from generation: this period's and the next, whose mean is `demand_mw`."""
    demand_mw: float | None = None
    loss_pct: float | None = None
    """What was taken off `demand_mw`. Both are null if the net load was given."""
    net_load_mw: float
    factor_set: int
    """The index in `factor_sets` of the factors that were used."""
    loads_mw: dict[str, float]
    """By node, the excepted ones included. They sum to `net_load_mw`."""


class EvidenceOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    filename: str
    size_bytes: int
    sha256: str


class MissingRange(Model):
    """Consecutive missing intervals that lack the same inputs."""

    start: dt.datetime
    end: dt.datetime
    intervals: int
    inputs: list[Literal["initial_loading_mw", "projected_output_mw", "metered_mwh"] | str]


class ErrorBin(Model):
    from_pct: float
    below_pct: float | None = None
    """Null for the last bin, which has no upper edge."""
    intervals: int


class StudySummary(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    start: dt.datetime
    end: dt.datetime


class Problem(Model):
    """An RFC 9457 problem document."""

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
    status: Literal["compliant", "non_compliant", "no_data"] | str
    mape_pct: float | None = None
    perc95_pct: float | None = None
    intervals: IntervalCounts


class BillingPeriodFigures(Model):
    billing_period: str
    intervals: IntervalCounts
    mape_pct: float | None = None
    perc95_pct: float | None = None
    year_to_date_mape_pct: float | None = None
    year_to_date_perc95_pct: float | None = None


class RunOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    method: Literal["profile", "half_hourly", "adaptive"] | str
    first_interval_end: dt.datetime
    history_basis: Literal["demand_mw", "dispatch_demand_mw"] | str | None = None
    """The series that the profile came from."""
    history_start: dt.datetime | None = None
    history_end: dt.datetime | None = None
    readings_from_snapshots: int = 0
    """How many values of `demand_mw`, from `history_start` on, are snapshots' generation plus imports less exports."""
    input_revision: int
    """The latest revision among the readings that were used."""
    initial_demand_mw: float | None = None
    initial_demand_source: Literal["request", "demand_mw", "dispatch_demand_mw"] | str | None = None
    initial_demand_late_minutes: int = 0
    """How far the last good reading was carried forward to give `initial_demand_mw`."""
    first_interval_demand_mw: float | None = None
    """As given in the request."""
    lower_cap_mw: float | None = None
    upper_cap_mw: float | None = None
    half_hourly_forecasts: list[UsedForecast] = []
    adaptive: AdaptiveDetails | None = None
    intervals: list[RunInterval]
    quality: Literal["sound", "flagged", "degraded"] | str | None = None
    """`sound`; `flagged` if screening doubted an input but that cost little; `degraded` if something weaker stood in
    for what the method needs. `warnings` says what. It is null for a forecast that was made without screening.
    """
    flags: list[Flag] = []
    """The doubted readings among its inputs, as they were judged then."""
    warnings: list[str]


class NodalForecastOut(Model):
    id: int
    created_at: dt.datetime
    created_by: str
    """The name of the key that asked for it."""
    area: str
    run_id: int | None = None
    method: Literal["smoothed", "adaptive"] | str
    first_interval_end: dt.datetime
    intervals: list[NodalInterval]
    factor_sets: list[FactorSet]
    quality: Literal["sound", "flagged", "degraded"] | str | None = None
    """`sound`; `flagged` if screening doubted an input but that cost little; `degraded` if something weaker stood in
    for what the method needs. `warnings` says what. It is null for a forecast that was made without screening.
    """
    flags: list[Flag] = []
    """The doubted readings among its inputs, as they were judged then."""
    warnings: list[str]


class ResultChange(Model):
    unit: str
    year: int
    before: Figures
    after: Figures


class ComplianceOut(Model):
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


class WithdrawalEffect(Model):
    values_removed: int
    """No other import gave these."""
    values_restored: int
    """These go back to what an earlier import gave."""
    values_kept: int
    """Another import or a posted snapshot also sent a value for each of these."""
    snapshots_voided: int
    exclusions_withdrawn: list[int]
    results: list[ResultChange] = []
    """In a dry run, each unit's year whose figures would change."""
    warnings: list[str]


class ImportOut(Model):
    id: int | None = None
    """Also the revision of the values that it stored. Null in a dry run."""
    dry_run: bool = False
    created_at: dt.datetime
    created_by: str
    filename: str | None = None
    sha256: str | None = None
    format: str
    """Such as `csv`, `json`, `nyiso_load` or `aemo_price_and_demand`; `mixed` for an archive of several."""
    kind: str
    rows_read: int
    """The sum of those stored, unchanged and skipped."""
    rows_stored: int
    rows_unchanged: int
    rows_skipped: int
    skipped: dict[str, int]
    """How many rows were skipped for each reason, such as `duplicate`, `blank` or `unknown_unit`."""
    snapshots: dict[str, int] = {}
    """For node loads: how many snapshots were `applied`, and how many were not, by reason."""
    registered: list[str] = []
    """What `unknown=register` added."""
    warnings: list[str]
    parts: list[ImportPart]
    spans: list[ImportSpan]
    marked_cells: list[MarkedCells] = []
    new_units: list[NewUnit] = []
    """Only in a dry run. Add an area and a technology to those that you want, and import them as `units`."""
    withdrawn_at: dt.datetime | None = None
    withdrawn_by: str | None = None
    withdrawal: WithdrawalEffect | None = None
    """What withdrawing it did, or in a dry run of that, would do."""
