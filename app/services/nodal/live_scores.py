"""Score stored runs and nodal forecasts against whatever actuals have arrived. The forecasts stay as they are."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Floats, Mask, nan_array, none_if_nan
from app.calc.base.clock import DAY_US, INTERVAL_US, to_us, to_utc
from app.calc.ldf.scores import split_errors_mw
from app.calc.predispatch.scores import score_forecast
from app.db.models import NodalForecast, PredispatchRun
from app.schemas.base.common import Page
from app.schemas.nodal.scores import LiveScore, LiveScoreQuery, NodalIntervalScore, NodalScore, RunScore, ScoredInterval
from app.schemas.predispatch.runs import DemandField
from app.services.base.context import Context
from app.services.ldf.adaptive import nearest_snapshots_us
from app.services.ldf.history import SnapshotHistory
from app.services.ldf.scoring import ErrorSums, snapshot_base_mw
from app.services.nodal import forecasts
from app.services.predispatch import runs
from app.services.predispatch.history import load_demand
from app.services.predispatch.scoring import HORIZONS_US, MethodForecasts, score_method
from app.services.registry import areas


class _ScorableRun(NamedTuple):
    """A stored run whose twelve actuals have all arrived."""

    start_us: int
    from_dispatch: bool
    """Whether the actuals are dispatch demand, rather than measured demand."""
    columns_mw: Floats
    """Four rows of twelve: the actual, the forecast, its P10 and its P90."""


def score_run(ctx: Context, area_code: str, run_id: int) -> RunScore:
    """Compare a run with the actual demand, interval by interval. The score is None until an actual has arrived."""
    area = areas.find(ctx, area_code)
    run = areas.find_record(ctx, area, PredispatchRun, run_id, "run")
    marks_us = _start_us(run) + HORIZONS_US
    field = _scored_against(run)
    demand = load_demand(ctx, area, marks_us[0], marks_us[-1], hindsight_us=DAY_US)
    actual_mw = demand.series[field].at(marks_us)
    forecast_mw = _interval_values(run, "demand_mw")

    has_actual = ~np.isnan(actual_mw)
    score = None
    if has_actual.any():
        score = score_forecast(forecast_mw=forecast_mw[has_actual], actual_mw=actual_mw[has_actual])._asdict()
    intervals = [
        ScoredInterval(
            **interval, forecast_mw=forecast, actual_mw=none_if_nan(actual), error_mw=none_if_nan(forecast - actual)
        )
        for interval, forecast, actual in zip(run.document["intervals"], forecast_mw, actual_mw, strict=True)
    ]
    return RunScore(
        run_id=run.id,
        scored_against=field,
        complete=bool(has_actual.all()),
        score=score,
        intervals=intervals,
        flags=demand.screened[field].flags(marks_us, substitutes=demand.sets_aside_contradicted),
    )


def score_runs_by_method(ctx: Context, area_code: str, query: LiveScoreQuery) -> Page[LiveScore]:
    """Return a score for each method, over the stored runs that start in a range and have all twelve actuals."""
    area = areas.find(ctx, area_code)
    start_us, end_us = ctx.checked_range_us(area.clock, query.start, query.end)
    demand = load_demand(ctx, area, start_us, end_us + int(HORIZONS_US[-1]), hindsight_us=DAY_US)
    starts_in_range = PredispatchRun.first_interval_end.between(
        to_utc(start_us + INTERVAL_US), to_utc(end_us + INTERVAL_US - 1)
    )
    statement = select(PredispatchRun).filter_by(area_id=area.id).where(starts_in_range)

    runs_by_method: dict[str, list[_ScorableRun]] = {}
    for run in ctx.session.scalars(statement.execution_options(yield_per=1000)):
        field = _scored_against(run)
        run_actual_mw = demand.series[field].at(_start_us(run) + HORIZONS_US)
        if np.isnan(run_actual_mw).any():
            continue
        run_forecasts_mw = [_interval_values(run, name) for name in ("demand_mw", "p10_mw", "p90_mw")]
        scorable = _ScorableRun(
            start_us=_start_us(run),
            from_dispatch=field == "dispatch_demand_mw",
            columns_mw=np.array([run_actual_mw, *run_forecasts_mw]),
        )
        runs_by_method.setdefault(run.method, []).append(scorable)

    items = []
    for method, method_runs in sorted(runs_by_method.items()):
        # Turn the list of runs into one array for each field, and then into one array, run by horizon, for each column.
        starts_us, from_dispatch, columns_mw = map(np.array, zip(*method_runs, strict=True))
        actual_mw, forecast_mw, p10_mw, p90_mw = columns_mw.transpose(1, 0, 2)
        method_forecasts = MethodForecasts(forecast_mw, band_mw=(p10_mw, p90_mw))
        all_runs = np.ones(len(method_runs), bool)
        score = score_method(area.clock, starts_us, method_forecasts, actual_mw, from_dispatch, all_runs)
        items.append(LiveScore(**dict(score), method=method, runs=len(method_runs)))
    return Page(items=items)


def score_nodal_forecast(ctx: Context, area_code: str, forecast_id: int) -> NodalScore:
    """Compare a nodal forecast with the snapshot nearest each interval's end: overall, by interval and by node.

    Only real-time nodes are scored. An interval that has no snapshot yet has no errors.
    """
    area = areas.find(ctx, area_code)
    forecast = areas.find_record(ctx, area, NodalForecast, forecast_id, "nodal forecast")
    history = SnapshotHistory.for_area(ctx, area)
    forecast_mw = forecasts.nodal_loads_mw(history.nodes, forecast)
    intervals = forecast.document["intervals"]
    node_count = forecast_mw.shape[1]  # Nodes that were registered after the forecast are left out.
    is_measured = history.nodes.is_real_time[:node_count]

    ends_us = np.array([to_us(datetime.fromisoformat(interval["interval_end"])) for interval in intervals])
    snapshots_us = nearest_snapshots_us(ctx, history, ends_us)
    has_snapshot = snapshots_us >= 0
    base_mw = nan_array(*forecast_mw.shape)
    base_mw[has_snapshot] = snapshot_base_mw(ctx, history, snapshots_us[has_snapshot])[:, :node_count]
    base_mw[np.isnan(forecast_mw)] = np.nan

    interval_scores = [
        NodalIntervalScore(
            **interval,
            snapshot_at=area.clock.to_local(int(snapshots_us[row])) if has_snapshot[row] else None,
            **_errors_pct(forecast_mw[row], base_mw[row], is_measured),
        )
        for row, interval in enumerate(intervals)
    ]
    measured_mw = np.where(is_measured, base_mw, np.nan)
    # ErrorSums has a leading axis, for a backtest's horizons. Here that axis has length one.
    error_sums = ErrorSums.empty(1, node_count)
    error_sums.add(np.abs(forecast_mw - measured_mw)[None], measured_mw[None])
    return NodalScore(
        forecast_id=forecast.id,
        complete=all(interval.snapshot_at for interval in interval_scores),
        intervals=interval_scores,
        by_node=error_sums.by_node(history.nodes),
        **_errors_pct(forecast_mw, base_mw, is_measured),
    )


def _errors_pct(forecast_mw: Floats, base_mw: Floats, is_measured: Mask) -> dict[str, float | None]:
    """Return the measured nodes' summed absolute error as a percentage of their load, or None if they have no load.

    `error_pct` is the whole error. `factor_error_pct` is what would remain if the area's total had been right.
    """
    measured_mw = np.where(is_measured, base_mw, np.nan)
    total_mw = float(np.nansum(np.abs(measured_mw)))
    errors_mw = {
        "error_pct": np.abs(forecast_mw - measured_mw),
        "factor_error_pct": split_errors_mw(factors=forecast_mw, base_mw=base_mw, measured=is_measured),
    }
    if not total_mw:
        return dict.fromkeys(errors_mw)
    return {name: 100 * float(np.nansum(values_mw)) / total_mw for name, values_mw in errors_mw.items()}


def _start_us(run: PredispatchRun) -> int:
    return to_us(run.first_interval_end) - INTERVAL_US


def _interval_values(run: PredispatchRun, name: str) -> Floats:
    """Return one field of each of a run's intervals, with NaN where the run has none."""
    return np.array([interval.get(name) for interval in run.document["intervals"]], np.float64)


def _scored_against(run: PredispatchRun) -> DemandField:
    return runs.scored_against(run.document["initial_demand_source"], run.document.get("history_basis"))
