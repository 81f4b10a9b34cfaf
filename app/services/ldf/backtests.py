"""Score the factors as forecasts of later snapshots, and try other smoothing factors."""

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
from app.schemas.ldf.backtests import (
    FactorBacktestIn,
    FactorBacktestOut,
    FactorMethodScore,
    HorizonError,
    SmoothingTrial,
)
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
"""Enough for every ordinary cell to have been written with the trial's own smoothing factor."""
MIN_RELATIVE_IMPROVEMENT = 0.005
VALUES_PER_CHUNK = 4_000_000


class _Replay:
    """Tables that take the snapshots in time order, one table for each smoothing factor."""

    def __init__(
        self,
        ctx: Context,
        history: SnapshotHistory,
        calendar: FactorCalendar,
        instants_us: Ints,
        factors: list[float],
        start_us: int,
    ) -> None:
        self.settings, self.width = load_settings(ctx, history.area, history.nodes), len(history.nodes)
        self.tables, self.trials = [empty_table(ctx, history.area, self.settings, instants_us)], factors[1:]
        self.calendar, self.memory = calendar, NodeMemory.empty(self.width)
        self.readings = history.readings(calendar, instants_us, live_now=history.nodes.is_real_time)
        self.trials_from_us = start_us - TRIAL_WARM_UP_DAYS * DAY_US

    def factors_after(self, origins: MarkAlignment, horizons_us: Ints) -> tuple[Floats, Mask]:
        """Table by horizon by origin by node, and without the first axis, the nodes of transfers."""
        starts_us = origins.marks_us + horizons_us[:, None] - INTERVAL_US
        cells = [self.calendar.cells(of_horizon) for of_horizon in starts_us]
        factors = nan_array(1 + len(self.trials), *starts_us.shape, self.width)
        moving = np.zeros(factors.shape[1:], bool)
        for k, origin_us in enumerate(origins.instants_us.tolist()):
            self._take_through(origin_us)
            for h, (start_us, of_horizon) in enumerate(zip(starts_us[:, k].tolist(), cells, strict=True)):
                factors[:, h, k] = [table.factors_at(start_us, of_horizon[k]) for table in self.tables]
                if self.tables[0].transfers:
                    for transfer in self.tables[0].factors_in_force(start_us, of_horizon[k]).transfers:
                        moving[h, k, transfer.nodes] = True
        return factors, moving

    def _take_through(self, last_us: int) -> None:
        for reading, rulings in self.readings:
            if reading.instant_us >= self.trials_from_us and len(self.tables) <= len(self.trials):
                for factor in self.trials:
                    self.tables.append(trial := deepcopy(self.tables[0]))
                    trial.apply_settings(replace(self.settings, smoothing_factor=factor))
            snapshot = snapshot_screening.screen_snapshot(
                self.memory, reading, self.settings, self.tables[0].transfers, rulings
            )
            for table in self.tables:
                snapshot_screening.apply_screened_snapshot(table, snapshot)
            if reading.instant_us == last_us:
                return


def create(ctx: Context, area_code: str, body: FactorBacktestIn) -> FactorBacktestOut:
    area = areas.find(ctx, area_code)
    history, (start_us, end_us) = (
        SnapshotHistory.for_area(ctx, area),
        ctx.checked_range_us(area.clock, body.start, body.end),
    )
    horizons = _horizons_minutes(ctx, area, body, start_us, end_us)
    horizons_us, nodes = np.array(horizons) * MINUTE_US, history.nodes
    last_us = end_us + int(horizons_us[-1]) + HALF_INTERVAL_US
    instants_us = snapshot_instants_us(ctx, area, last_us=last_us)
    marked = align_to_marks(instants_us)
    in_range = np.flatnonzero((marked.instants_us >= start_us) & (marked.instants_us < end_us))
    if not len(in_range):
        raise InsufficientDataError(
            f"Area {area.code} has no snapshots in the range. Import node_loads, or choose another."
        )

    trials = list(dict.fromkeys([area.smoothing_factor, *body.smoothing_factors]))
    calendar = load_calendar_around(ctx, area, np.array([instants_us[0], last_us]))
    forecaster = FactorForecaster(ctx, history, load_table(ctx, area, nodes, ()).absorbed_transfers)
    if "adaptive" in body.methods:
        ctx.progress(0, "Fitting the factor models")
        for day in np.unique(area.clock.day_numbers(marked.marks_us[in_range])).tolist():
            forecaster.model_for(day)
    replay = _Replay(ctx, history, calendar, instants_us, trials, start_us)
    *trial_sums, adaptive_sums = (ErrorSums.empty(len(horizons), len(nodes)) for _ in range(len(trials) + 1))
    without_model = 0
    for rows in _pieces(
        in_range, area.clock.day_numbers(marked.marks_us[in_range]), len(trials) * len(horizons) * len(nodes)
    ):
        origins = MarkAlignment(marked.marks_us[rows], marked.instants_us[rows])
        ctx.progress((rows[0] - in_range[0]) / len(in_range), "Replaying and scoring the snapshots")
        factors, moving = replay.factors_after(origins, horizons_us)
        base_mw = _base_at(ctx, history, marked, origins.marks_us + horizons_us[:, None])
        base_mw[~np.isfinite(factors[0]).any(axis=-1)] = np.nan
        loads_mw = np.where(nodes.is_real_time, base_mw, np.nan)
        errors_mw = partial(split_errors_mw, base_mw=base_mw, measured=nodes.is_real_time)
        for sums, tried in zip(trial_sums, factors, strict=True):
            sums.add(errors_mw(factors=tried), loads_mw)
        if "adaptive" in body.methods:
            predicted = _adaptive_shares(forecaster, origins, (horizons_us // INTERVAL_US).tolist())
            without_model += int(np.isnan(predicted).all(axis=(0, 2)).sum())
            adaptive_sums.add(
                errors_mw(factors=merge_predicted_factors(factors[0], np.where(moving, np.nan, predicted))), loads_mw
            )
    if unscored := [
        minutes for minutes, load in zip(horizons, trial_sums[0].load_mw.sum(axis=1), strict=True) if not load
    ]:
        raise InsufficientDataError(
            f"No snapshot in the range has a measured one {unscored[0]} minutes after it. Choose other horizons."
        )

    errors_pct = [float(sums.error_pct.mean()) for sums in trial_sums]
    best = int(np.argmin(errors_pct))
    by_method = {"smoothed": trial_sums[0], "adaptive": adaptive_sums}
    used = select(func.max(Snapshot.revision)).where(Snapshot.area_id == area.id, Snapshot.taken_at <= to_utc(last_us))
    in_range_flags = stored_flags.load_between(ctx, area, start_us, last_us).items()
    flags = [
        f
        for us, held in in_range_flags
        for f in stored_flags.to_api_flags(area, nodes.codes, us, held)
        if f.contradicted
    ]
    fields = {
        "smoothing_factor": area.smoothing_factor,
        "methods": {method: _method_score(by_method[method], horizons, nodes) for method in body.methods},
        "smoothing_trials": [
            SmoothingTrial(smoothing_factor=factor, error_pct=pct)
            for factor, pct in sorted(zip(trials, errors_pct, strict=True))
        ],
        "recommended_smoothing_factor": trials[
            best if errors_pct[best] < (1 - MIN_RELATIVE_IMPROVEMENT) * errors_pct[0] else 0
        ],
        "input_revision": ctx.session.scalar(used),
        "warnings": [
            f"After {without_model:,} snapshots there was no adaptive forecast, so the manual's factors stood in."
        ]
        * bool(without_model)
        + warnings_from_flags(flags),
        "flags": limit_flags(flags),
    }
    return result_store.store(ctx, area, body, fields)


def _horizons_minutes(ctx: Context, area: Area, body: FactorBacktestIn, start_us: int, end_us: int) -> list[int]:
    """The defaults are no shorter than the cadence of the snapshots that will be scored."""
    if "horizons_minutes" in body.model_fields_set:
        return sorted(set(body.horizons_minutes))
    scored_us = snapshot_instants_us(ctx, area, start_us, end_us + max(body.horizons_minutes) * MINUTE_US)
    cadence = cadence_of(scored_us) or FIVE_MINUTE_CADENCE
    return sorted({max(minutes, cadence.minutes) for minutes in body.horizons_minutes})


def _pieces(rows: Ints, days: Ints, values_per_row: int) -> Iterator[Ints]:
    for fortnight in np.split(rows, np.flatnonzero(np.diff(fit_day_of(days))) + 1):
        yield from np.array_split(
            fortnight, min(len(fortnight), 1 + len(fortnight) * values_per_row // VALUES_PER_CHUNK)
        )


def _base_at(ctx: Context, history: SnapshotHistory, marked: MarkAlignment, marks_us: Ints) -> Floats:
    wanted_us, places = np.unique(marks_us, return_inverse=True)
    held = np.isin(wanted_us, marked.marks_us)
    base_mw = nan_array(len(wanted_us), len(history.nodes))
    base_mw[held] = snapshot_base_mw(
        ctx, history, marked.instants_us[np.searchsorted(marked.marks_us, wanted_us[held])]
    )
    return base_mw[places.reshape(marks_us.shape)]


def _adaptive_shares(forecaster: FactorForecaster, origins: MarkAlignment, steps: list[int]) -> Floats:
    predicted = nan_array(len(steps), len(origins.marks_us), len(forecaster.history.nodes))
    models = [forecaster.model_for(day) for day in forecaster.area.clock.day_numbers(origins.marks_us).tolist()]
    outlooks = np.searchsorted(
        forecaster.history_change_times_us(int(origins.marks_us[0]), int(origins.instants_us[-1])),
        origins.marks_us,
        "right",
    )
    for _, group in groupby(range(len(models)), key=lambda k: (id(models[k]), outlooks[k])):
        rows = list(group)
        if model := models[rows[0]]:
            predicted[:, rows] = forecaster.forecast(model, origins.marks_us[rows], steps)
    return predicted


def _method_score(sums: ErrorSums, horizons: list[int], nodes: NodeSet) -> FactorMethodScore:
    columns = zip(horizons, sums.error_pct.tolist(), sums.forecast_counts.tolist(), strict=True)
    return FactorMethodScore(
        by_horizon=[HorizonError(minutes=minutes, error_pct=pct, forecasts=count) for minutes, pct, count in columns],
        by_node=sums.by_node(nodes),
    )
