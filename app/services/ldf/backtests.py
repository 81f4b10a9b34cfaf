"""Score the factors as forecasts of later snapshots, and try other smoothing factors.

Each snapshot in the range is an origin. For each horizon, the factors as they stood after that snapshot split the total
load of the snapshot that far ahead, and the split is compared with the measured loads. The area's table is not changed.
"""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.calc.base.clock import DAY_US, INTERVAL_US, MINUTE_US, to_utc
from app.calc.ldf import snapshot_screening
from app.calc.ldf.adaptive import merge_predicted_factors
from app.calc.ldf.cadence import FIVE_MINUTE_CADENCE, HALF_INTERVAL_US, MarkAlignment, align_to_marks, cadence_of
from app.calc.ldf.day_types import FactorCalendar
from app.calc.ldf.past_days import fit_day_of
from app.calc.ldf.scores import split_errors_mw
from app.calc.screening.memory import NodeMemory
from app.db.models import Area, Snapshot
from app.errors import InsufficientDataError
from app.remedies import Wording
from app.schemas.ldf.backtests import (
    FactorBacktestIn,
    FactorBacktestOut,
    FactorMethodScore,
    HorizonError,
    SmoothingTrial,
)
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.ldf.adaptive import FactorForecaster
from app.services.ldf.history import SnapshotHistory, snapshot_instants_us
from app.services.ldf.scoring import ErrorSums, snapshot_base_mw
from app.services.ldf.store import empty_table, load_calendar_around, load_settings, load_table
from app.services.registry import areas
from app.services.registry.frozen_results import ResultStore
from app.services.registry.nodes import NodeSet
from app.services.screening import stored_flags
from app.services.screening.flag_messages import limit_flags, warnings_from_flags

result_store = ResultStore("ldf_backtest", FactorBacktestOut)

TRIAL_WARM_UP_DAYS = 8
"""How long before the range a trial begins: enough to write every ordinary cell with its own smoothing factor."""
MIN_RELATIVE_IMPROVEMENT = 0.005
"""The fraction by which another smoothing factor must cut the error, to be recommended."""
VALUES_PER_CHUNK = 4_000_000
"""About how many forecast factors are in memory at once."""


def create(ctx: Context, area_code: str, body: FactorBacktestIn) -> FactorBacktestOut:
    """Run a backtest over the range, and store its result.

    Raises InsufficientDataError if the range has no snapshots, or if some horizon has nothing to be scored against.
    """
    area = areas.find(ctx, area_code)
    history = SnapshotHistory.for_area(ctx, area)
    start_us, end_us = ctx.checked_range_us(area.clock, body.start, body.end)
    horizons_minutes = _horizons_minutes(ctx, area, body, start_us, end_us)
    horizons_us = np.array(horizons_minutes) * MINUTE_US
    last_us = end_us + int(horizons_us[-1]) + HALF_INTERVAL_US
    instants_us = snapshot_instants_us(ctx, area, last_us=last_us)
    snapshots = align_to_marks(instants_us)
    origin_rows = np.flatnonzero((snapshots.instants_us >= start_us) & (snapshots.instants_us < end_us))
    if not len(origin_rows):
        raise _no_snapshots_error(area)

    smoothing_factors = list(dict.fromkeys([area.smoothing_factor, *body.smoothing_factors]))  # The area's is first.
    calendar = load_calendar_around(ctx, area, np.array([instants_us[0], last_us]))
    forecaster = FactorForecaster(ctx, history, load_table(ctx, area, history.nodes, cells=()).absorbed_transfers)
    origin_days = area.clock.day_numbers(snapshots.marks_us[origin_rows])
    scores_adaptive = "adaptive" in body.methods
    if scores_adaptive:
        ctx.progress(0, "Fitting the factor models")
        for day in np.unique(origin_days).tolist():
            forecaster.model_for(day)

    tables = _TrialTables(ctx, history, calendar, instants_us, smoothing_factors, start_us)
    scorer = _Scorer(history, snapshots, horizons_us, tables, forecaster if scores_adaptive else None)
    values_per_origin = len(smoothing_factors) * len(horizons_minutes) * len(history.nodes)
    for rows in _split_origins(origin_rows, origin_days, values_per_origin):
        ctx.progress((rows[0] - origin_rows[0]) / len(origin_rows), "Replaying and scoring the snapshots")
        scorer.add_origins(MarkAlignment(snapshots.marks_us[rows], snapshots.instants_us[rows]))
    _require_every_horizon_scored(horizons_minutes, scorer.trial_sums[0])

    errors_pct = [float(sums.error_pct.mean()) for sums in scorer.trial_sums]
    sums_by_method = {"smoothed": scorer.trial_sums[0], "adaptive": scorer.adaptive_sums}
    flags = _contradicted_flags(ctx, history, start_us, last_us)
    fields = {
        "smoothing_factor": area.smoothing_factor,
        "methods": {
            method: _method_score(sums_by_method[method], horizons_minutes, history.nodes) for method in body.methods
        },
        "smoothing_trials": [
            SmoothingTrial(smoothing_factor=smoothing_factor, error_pct=error_pct)
            for smoothing_factor, error_pct in sorted(zip(smoothing_factors, errors_pct, strict=True))
        ],
        "recommended_smoothing_factor": _recommended_smoothing_factor(smoothing_factors, errors_pct),
        "input_revision": _latest_revision(ctx, area, last_us),
        "warnings": scorer.warnings() + warnings_from_flags(flags),
        "flags": limit_flags(flags),
    }
    return result_store.store(ctx, area, body, fields)


class _TrialTables:
    """Factor tables in memory, one for each smoothing factor, which take all the area's snapshots in time order.

    The first table has the area's own smoothing factor. The others are copied from it when their warm-up begins.
    """

    def __init__(
        self,
        ctx: Context,
        history: SnapshotHistory,
        calendar: FactorCalendar,
        instants_us: Ints,
        smoothing_factors: list[float],
        start_us: int,
    ) -> None:
        self.smoothing_factors = smoothing_factors
        self._calendar = calendar
        self._node_count = len(history.nodes)
        self._settings = load_settings(ctx, history.area, history.nodes)
        self._tables = [empty_table(ctx, history.area, self._settings, instants_us)]
        self._memory = NodeMemory.empty(self._node_count)
        self._unapplied_readings = history.readings(calendar, instants_us, real_time_now=history.nodes.is_real_time)
        self._warm_up_start_us = start_us - TRIAL_WARM_UP_DAYS * DAY_US

    def factors_after(self, origins: MarkAlignment, horizons_us: Ints) -> tuple[Floats, Mask]:
        """Advance through the origins, and return what each table then forecasts for the interval ending each horizon.

        The factors are table by horizon by origin by node. The mask, horizon by origin by node, marks the nodes that
        are in a transfer. Each call must have later origins than the call before.
        """
        starts_us = origins.marks_us + horizons_us[:, None] - INTERVAL_US
        cells_by_horizon = [self._calendar.cells(horizon_starts_us) for horizon_starts_us in starts_us]
        factors = nan_array(len(self.smoothing_factors), *starts_us.shape, self._node_count)
        in_transfer = np.zeros(factors.shape[1:], bool)
        own_table = self._tables[0]
        for origin, origin_us in enumerate(origins.instants_us.tolist()):
            self._apply_snapshots_through(origin_us)
            for horizon, start_us in enumerate(starts_us[:, origin].tolist()):
                cell = cells_by_horizon[horizon][origin]
                factors[:, horizon, origin] = [table.factors_at(start_us, cell) for table in self._tables]
                if own_table.transfers:
                    for transfer in own_table.factors_in_force(start_us, cell).transfers:
                        in_transfer[horizon, origin, transfer.nodes] = True
        return factors, in_transfer

    def _apply_snapshots_through(self, last_us: int) -> None:
        """Screen each snapshot once, and apply it to every table, stopping after the one at `last_us`."""
        for reading, decisions in self._unapplied_readings:
            if reading.instant_us >= self._warm_up_start_us and len(self._tables) < len(self.smoothing_factors):
                self._start_trials()
            snapshot = snapshot_screening.screen_snapshot(
                self._memory, reading, self._settings, self._tables[0].transfers, decisions
            )
            for table in self._tables:
                snapshot_screening.apply_screened_snapshot(table, snapshot)
            if reading.instant_us == last_us:
                return

    def _start_trials(self) -> None:
        for smoothing_factor in self.smoothing_factors[1:]:
            table = deepcopy(self._tables[0])
            table.apply_settings(replace(self._settings, smoothing_factor=smoothing_factor))
            self._tables.append(table)


class _Scorer:
    """Sums the errors of each trial table and, if given a forecaster, of the adaptive method."""

    def __init__(
        self,
        history: SnapshotHistory,
        snapshots: MarkAlignment,
        horizons_us: Ints,
        tables: _TrialTables,
        forecaster: FactorForecaster | None,
    ) -> None:
        self._history = history
        self._snapshots = snapshots
        self._horizons_us = horizons_us
        self._tables = tables
        self._forecaster = forecaster
        self._origins_without_model = 0
        self.trial_sums = [ErrorSums.empty(len(horizons_us), len(history.nodes)) for _ in tables.smoothing_factors]
        self.adaptive_sums = ErrorSums.empty(len(horizons_us), len(history.nodes))

    def add_origins(self, origins: MarkAlignment) -> None:
        """Score the forecasts from the next origins. Only real-time nodes are scored."""
        is_real_time = self._history.nodes.is_real_time
        factors_by_trial, in_transfer = self._tables.factors_after(origins, self._horizons_us)
        own_factors = factors_by_trial[0]
        base_mw = self._base_mw_at(origins.marks_us + self._horizons_us[:, None])
        has_factors = np.isfinite(own_factors).any(axis=-1)
        base_mw[~has_factors] = np.nan
        loads_mw = np.where(is_real_time, base_mw, np.nan)
        errors_mw = partial(split_errors_mw, base_mw=base_mw, measured=is_real_time)
        for sums, factors in zip(self.trial_sums, factors_by_trial, strict=True):
            sums.add(errors_mw(factors=factors), loads_mw)

        if self._forecaster:
            predicted = _adaptive_shares(self._forecaster, origins, (self._horizons_us // INTERVAL_US).tolist())
            self._origins_without_model += int(np.isnan(predicted).all(axis=(0, 2)).sum())
            predicted[in_transfer] = np.nan  # A model cannot foresee a transfer, so those nodes keep the table's.
            self.adaptive_sums.add(errors_mw(factors=merge_predicted_factors(own_factors, predicted)), loads_mw)

    def warnings(self) -> list[str]:
        """Return a warning if the adaptive method fell back to the table's factors at some origins."""
        count = self._origins_without_model
        if not count:
            return []
        return [f"After {count:,} snapshots there was no adaptive forecast, so the manual's factors stood in."]

    def _base_mw_at(self, marks_us: Ints) -> Floats:
        """Return the base MW at these marks, with one more axis for the nodes. It is NaN without a snapshot."""
        # Horizons share most of their marks, so each distinct mark is read once and then copied to its places.
        distinct_us, inverse = np.unique(marks_us, return_inverse=True)
        has_snapshot = np.isin(distinct_us, self._snapshots.marks_us)
        rows = np.searchsorted(self._snapshots.marks_us, distinct_us[has_snapshot])
        base_mw = nan_array(len(distinct_us), len(self._history.nodes))
        base_mw[has_snapshot] = snapshot_base_mw(self._history.ctx, self._history, self._snapshots.instants_us[rows])
        return base_mw[inverse.reshape(marks_us.shape)]


def _horizons_minutes(ctx: Context, area: Area, body: FactorBacktestIn, start_us: int, end_us: int) -> list[int]:
    """Return the distinct horizons in order. Default ones are raised to the cadence of the snapshots to be scored."""
    if "horizons_minutes" in body.model_fields_set:
        return sorted(set(body.horizons_minutes))
    scored_us = snapshot_instants_us(ctx, area, start_us, end_us + max(body.horizons_minutes) * MINUTE_US)
    cadence = cadence_of(scored_us) or FIVE_MINUTE_CADENCE
    return sorted({max(minutes, cadence.minutes) for minutes in body.horizons_minutes})


def _split_origins(rows: Ints, days: Ints, values_per_row: int) -> Iterator[Ints]:
    """Split the origins' rows into chunks of about VALUES_PER_CHUNK values at most, none of which spans a refit."""
    fortnight_starts = np.flatnonzero(np.diff(fit_day_of(days))) + 1
    for fortnight in np.split(rows, fortnight_starts):
        chunk_count = 1 + len(fortnight) * values_per_row // VALUES_PER_CHUNK
        yield from np.array_split(fortnight, min(len(fortnight), chunk_count))


def _adaptive_shares(forecaster: FactorForecaster, origins: MarkAlignment, horizons_marks: list[int]) -> Floats:
    """Return the adaptive method's shares, horizon by origin by node, with NaN where it has none."""
    predicted = nan_array(len(horizons_marks), len(origins.marks_us), len(forecaster.history.nodes))
    days = forecaster.area.clock.day_numbers(origins.marks_us).tolist()
    models = [forecaster.model_for(day) for day in days]
    change_times_us = forecaster.history_change_times_us(int(origins.marks_us[0]), int(origins.instants_us[-1]))
    changes_so_far = np.searchsorted(change_times_us, origins.marks_us, "right")
    # Origins are forecast in one batch while they have the same model and see the same past.
    for _, batch in groupby(range(len(models)), key=lambda row: (id(models[row]), changes_so_far[row])):
        rows = list(batch)
        model = models[rows[0]]
        if model:
            predicted[:, rows] = forecaster.forecast(model, origins.marks_us[rows], horizons_marks)
    return predicted


def _no_snapshots_error(area: Area) -> InsufficientDataError:
    plain_remedy = "Import node loads, or choose another range."
    remedy = Wording(api="Import node_loads, or choose another.", command=plain_remedy, console=plain_remedy)
    return InsufficientDataError(f"Area {area.code} has no snapshots in the range.", remedy, field="start")


def _require_every_horizon_scored(horizons_minutes: list[int], sums: ErrorSums) -> None:
    for minutes, load_mw in zip(horizons_minutes, sums.load_mw.sum(axis=1), strict=True):
        if not load_mw:
            # Only the API can choose the horizons.
            other_range = "Choose another range."
            raise InsufficientDataError(
                f"No snapshot in the range has a measured one {minutes} minutes after it.",
                Wording(api="Choose other horizons.", command=other_range, console=other_range),
                field="horizons_minutes",
            )


def _recommended_smoothing_factor(smoothing_factors: list[float], errors_pct: list[float]) -> float:
    """Return the smoothing factor with the least error, or the area's own, the first, if that gains too little."""
    best = int(np.argmin(errors_pct))
    if errors_pct[best] < (1 - MIN_RELATIVE_IMPROVEMENT) * errors_pct[0]:
        return smoothing_factors[best]
    return smoothing_factors[0]


def _contradicted_flags(ctx: Context, history: SnapshotHistory, first_us: int, last_us: int) -> list[Flag]:
    flags = []
    for instant_us, stored in stored_flags.load_between(ctx, history.area, first_us, last_us).items():
        api_flags = stored_flags.to_api_flags(history.area, history.nodes.codes, instant_us, stored)
        flags += [flag for flag in api_flags if flag.contradicted]
    return flags


def _latest_revision(ctx: Context, area: Area, last_us: int) -> int | None:
    """Return the highest revision among the area's snapshots up to this instant."""
    statement = select(func.max(Snapshot.revision))
    return ctx.session.scalar(statement.where(Snapshot.area_id == area.id, Snapshot.taken_at <= to_utc(last_us)))


def _method_score(sums: ErrorSums, horizons_minutes: list[int], nodes: NodeSet) -> FactorMethodScore:
    columns = zip(horizons_minutes, sums.error_pct.tolist(), sums.forecast_counts.tolist(), strict=True)
    by_horizon = [
        HorizonError(minutes=minutes, error_pct=error_pct, forecasts=count) for minutes, error_pct, count in columns
    ]
    return FactorMethodScore(by_horizon=by_horizon, by_node=sums.by_node(nodes))
