"""Score the factors as forecasts of later snapshots, and try other smoothing factors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import Floats, Ints, blanks
from app.calc.base.clock import DAY_US, MINUTE_US, STEP_US, to_utc
from app.calc.ldf.adaptive import merged
from app.calc.ldf.cadence import FIVE_MINUTES, HALF_STEP_US, OnMarks, cadence_of, on_marks
from app.calc.ldf.day_types import FactorCalendar
from app.calc.ldf.past_days import fit_day_of
from app.calc.ldf.scores import split_errors_mw
from app.calc.ldf.table import FactorTable
from app.db.models import Area, Snapshot
from app.errors import InsufficientDataError
from app.schemas.ldf.backtests import (
    FactorBacktestIn,
    FactorBacktestOut,
    FactorMethodScore,
    HorizonError,
    NodeError,
    SmoothingTrial,
)
from app.services.base.context import Context
from app.services.ldf.adaptive import Forecaster
from app.services.ldf.replay import History, snapshot_instants_us, step
from app.services.ldf.store import StoredTable, calendar_around, load_settings
from app.services.registry import areas
from app.services.registry.frozen_results import Shelf
from app.services.registry.nodes import NodeSet

shelf = Shelf("ldf_backtest", FactorBacktestOut)

TRIAL_WARM_UP_DAYS = 8
"""Enough for every ordinary cell to have been written with the trial's own smoothing factor."""
WORTHWHILE_GAIN = 0.005
VALUES_PER_PIECE = 4_000_000


@dataclass
class ErrorSums:
    """Horizon by node."""

    error_mw: Floats
    load_mw: Floats
    counts: Floats
    forecasts: Ints

    @classmethod
    def empty(cls, horizons: int, nodes: int) -> "ErrorSums":
        return cls(
            np.zeros((horizons, nodes)),
            np.zeros((horizons, nodes)),
            np.zeros((horizons, nodes)),
            np.zeros(horizons, np.int64),
        )

    def add(self, errors_mw: Floats, loads_mw: Floats) -> None:
        """Both are horizon by origin by node."""
        self.error_mw += np.nansum(errors_mw, axis=1)
        self.load_mw += np.nansum(np.abs(loads_mw), axis=1)
        self.counts += np.isfinite(loads_mw).sum(axis=1)
        self.forecasts += np.isfinite(loads_mw).any(axis=2).sum(axis=1)

    @property
    def error_pct(self) -> Floats:
        return np.asarray(100 * self.error_mw.sum(axis=1) / self.load_mw.sum(axis=1))

    def by_node(self, nodes: NodeSet) -> list[NodeError]:
        columns = zip(
            nodes.codes, self.error_mw.sum(axis=0), self.load_mw.sum(axis=0), self.counts.sum(axis=0), strict=False
        )
        return [
            NodeError(node=node, error_pct=100 * error / load if load else None, mae_mw=error / count)
            for node, error, load, count in columns
            if count
        ]


class _Replay:
    """Tables that take the snapshots in time order, one table for each smoothing factor."""

    def __init__(
        self,
        ctx: Context,
        history: History,
        calendar: FactorCalendar,
        instants_us: Ints,
        factors: list[float],
        start_us: int,
    ) -> None:
        settings = load_settings(ctx, history.area, history.nodes)
        self.tables = [StoredTable(FactorTable(replace(settings, smoothing_factor=factor))) for factor in factors]
        self.calendar, self.readings = calendar, history.readings(calendar, instants_us)
        self.trials_from_us, self.width = start_us - TRIAL_WARM_UP_DAYS * DAY_US, len(history.nodes)

    def factors_after(self, origins: OnMarks, horizons_us: Ints) -> Floats:
        """Table by horizon by origin by node."""
        cells = [self.calendar.cells(origins.marks_us + horizon_us - STEP_US) for horizon_us in horizons_us]
        factors = blanks(len(self.tables), len(horizons_us), len(origins.marks_us), self.width)
        for k, origin_us in enumerate(origins.instants_us.tolist()):
            for reading in self.readings:
                if reading.instant_us < self.trials_from_us:
                    step(self.tables[0], reading)
                    continue
                for table in self.tables:
                    if table.factors.latest is None and (first := self.tables[0].factors).latest is not None:
                        table.factors.cells, table.factors.latest = dict(first.cells), first.latest
                for table in reversed(self.tables):
                    step(table, reading)
                if reading.instant_us == origin_us:
                    break
            for number, table in enumerate(self.tables):
                factors[number, :, k] = [table.factors.factors_of(of_horizon[k]) for of_horizon in cells]
        return factors


def create(ctx: Context, area_code: str, body: FactorBacktestIn) -> FactorBacktestOut:
    area = areas.find(ctx, area_code)
    history, (start_us, end_us) = History.of(ctx, area), ctx.range_us(area.clock, body.start, body.end)
    horizons = _horizons_minutes(ctx, area, body, start_us, end_us)
    horizons_us, nodes = np.array(horizons) * MINUTE_US, history.nodes
    last_us = end_us + int(horizons_us[-1]) + HALF_STEP_US
    instants_us = snapshot_instants_us(ctx, area, last_us=last_us)
    marked = on_marks(instants_us)
    in_range = np.flatnonzero((marked.instants_us >= start_us) & (marked.instants_us < end_us))
    if not len(in_range):
        raise InsufficientDataError(
            f"Area {area.code} has no snapshots in the range. Import node_loads, or choose another."
        )

    trials = list(dict.fromkeys([area.smoothing_factor, *body.smoothing_factors]))
    calendar = calendar_around(ctx, area, np.array([instants_us[0], last_us]))
    replay, forecaster = _Replay(ctx, history, calendar, instants_us, trials, start_us), Forecaster(ctx, history)
    *trial_sums, adaptive_sums = (ErrorSums.empty(len(horizons), len(nodes)) for _ in range(len(trials) + 1))
    without_model = 0
    for rows in _pieces(in_range, area.clock.days(marked.marks_us[in_range]), len(trials) * len(horizons) * len(nodes)):
        origins = OnMarks(marked.marks_us[rows], marked.instants_us[rows])
        factors = replay.factors_after(origins, horizons_us)
        base_mw = _base_at(ctx, history, marked, origins.marks_us + horizons_us[:, None])
        base_mw[~np.isfinite(factors[0]).any(axis=-1)] = np.nan
        loads_mw = np.where(nodes.real_time, base_mw, np.nan)
        errors_mw = partial(split_errors_mw, base_mw=base_mw, measured=nodes.real_time)
        for sums, tried in zip(trial_sums, factors, strict=True):
            sums.add(errors_mw(factors=tried), loads_mw)
        if "adaptive" in body.methods:
            predicted = _adaptive_shares(forecaster, origins.marks_us, (horizons_us // STEP_US).tolist())
            without_model += int(np.isnan(predicted).all(axis=(0, 2)).sum())
            adaptive_sums.add(errors_mw(factors=merged(factors[0], predicted)), loads_mw)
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
    fields = {
        "smoothing_factor": area.smoothing_factor,
        "methods": {method: _method_score(by_method[method], horizons, nodes) for method in body.methods},
        "smoothing_trials": [
            SmoothingTrial(smoothing_factor=factor, error_pct=pct)
            for factor, pct in sorted(zip(trials, errors_pct, strict=True))
        ],
        "recommended_smoothing_factor": trials[best if errors_pct[best] < (1 - WORTHWHILE_GAIN) * errors_pct[0] else 0],
        "input_revision": ctx.session.scalar(used),
        "warnings": [
            f"After {without_model:,} snapshots there was no adaptive forecast, so the manual's factors stood in."
        ]
        * bool(without_model),
    }
    return shelf.store(ctx, area, body, fields)


def _horizons_minutes(ctx: Context, area: Area, body: FactorBacktestIn, start_us: int, end_us: int) -> list[int]:
    """The defaults are no shorter than the cadence of the snapshots that will be scored."""
    if "horizons_minutes" in body.model_fields_set:
        return sorted(set(body.horizons_minutes))
    scored_us = snapshot_instants_us(ctx, area, start_us, end_us + max(body.horizons_minutes) * MINUTE_US)
    cadence = cadence_of(scored_us) or FIVE_MINUTES
    return sorted({max(minutes, cadence.minutes) for minutes in body.horizons_minutes})


def _pieces(rows: Ints, days: Ints, values_per_row: int) -> Iterator[Ints]:
    for fortnight in np.split(rows, np.flatnonzero(np.diff(fit_day_of(days))) + 1):
        yield from np.array_split(
            fortnight, min(len(fortnight), 1 + len(fortnight) * values_per_row // VALUES_PER_PIECE)
        )


def snapshot_base_mw(ctx: Context, history: History, instants_us: Ints) -> Floats:
    """What snapshots are scored against: the measured loads, and step 2's estimates for the estimated nodes."""
    nodes = history.nodes
    base_mw = np.where(nodes.real_time, history.loads_mw(instants_us), np.nan)
    if nodes.estimated.any() and len(instants_us):
        calendar = calendar_around(ctx, history.area, instants_us)
        table = FactorTable(load_settings(ctx, history.area, nodes, set(calendar.cells(instants_us))))
        for k, reading in enumerate(history.readings(calendar, instants_us)):
            update = table.calculate(reading.cell, loads_mw=reading.loads_mw, demand_mw=reading.demand_mw)
            base_mw[k, nodes.estimated] = update.base_mw[nodes.estimated]
    return base_mw


def _base_at(ctx: Context, history: History, marked: OnMarks, marks_us: Ints) -> Floats:
    wanted_us, places = np.unique(marks_us, return_inverse=True)
    held = np.isin(wanted_us, marked.marks_us)
    base_mw = blanks(len(wanted_us), len(history.nodes))
    base_mw[held] = snapshot_base_mw(
        ctx, history, marked.instants_us[np.searchsorted(marked.marks_us, wanted_us[held])]
    )
    return base_mw[places.reshape(marks_us.shape)]


def _adaptive_shares(forecaster: Forecaster, origins_us: Ints, steps: list[int]) -> Floats:
    predicted = blanks(len(steps), len(origins_us), len(forecaster.history.nodes))
    models = [forecaster.model_for(day) for day in forecaster.area.clock.days(origins_us).tolist()]
    for _, group in groupby(range(len(models)), key=lambda k: id(models[k])):
        rows = list(group)
        if model := models[rows[0]]:
            predicted[:, rows] = forecaster.forecast(model, origins_us[rows], steps)
    return predicted


def _method_score(sums: ErrorSums, horizons: list[int], nodes: NodeSet) -> FactorMethodScore:
    columns = zip(horizons, sums.error_pct.tolist(), sums.forecasts.tolist(), strict=True)
    return FactorMethodScore(
        by_horizon=[HorizonError(minutes=minutes, error_pct=pct, forecasts=count) for minutes, pct, count in columns],
        by_node=sums.by_node(nodes),
    )
