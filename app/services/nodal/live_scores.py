"""Score stored runs and nodal forecasts against whatever actuals have arrived. The forecasts stay as they are."""

from datetime import datetime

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


def score_run(ctx: Context, area_code: str, run_id: int) -> RunScore:
    area = areas.find(ctx, area_code)
    run = areas.find_record(ctx, area, PredispatchRun, run_id, "run")
    marks_us, field = _start_us(run) + HORIZONS_US, _scored_against(run)
    demand = load_demand(ctx, area, marks_us[0], marks_us[-1], hindsight_us=DAY_US)
    actual_mw = demand.series[field].at(marks_us)
    forecast_mw, arrived = _column(run, "demand_mw"), ~np.isnan(actual_mw)
    return RunScore(
        run_id=run.id,
        scored_against=field,
        complete=bool(arrived.all()),
        score=score_forecast(forecast_mw=forecast_mw[arrived], actual_mw=actual_mw[arrived])._asdict()
        if arrived.any()
        else None,
        intervals=[
            ScoredInterval(
                **interval, forecast_mw=forecast, actual_mw=none_if_nan(actual), error_mw=none_if_nan(forecast - actual)
            )
            for interval, forecast, actual in zip(run.document["intervals"], forecast_mw, actual_mw, strict=True)
        ],
        flags=demand.screened[field].flags(marks_us, substitutes=demand.substitutes),
    )


def score_runs_by_method(ctx: Context, area_code: str, query: LiveScoreQuery) -> Page[LiveScore]:
    area = areas.find(ctx, area_code)
    start_us, end_us = ctx.checked_range_us(area.clock, query.start, query.end)
    demand = load_demand(ctx, area, start_us, end_us + int(HORIZONS_US[-1]), hindsight_us=DAY_US)
    in_range = PredispatchRun.first_interval_end.between(
        to_utc(start_us + INTERVAL_US), to_utc(end_us + INTERVAL_US - 1)
    )
    statement = select(PredispatchRun).filter_by(area_id=area.id).where(in_range).execution_options(yield_per=1000)
    by_method: dict[str, list[tuple[int, bool, Floats]]] = {}
    for run in ctx.session.scalars(statement):
        field = _scored_against(run)
        columns = [
            demand.series[field].at(_start_us(run) + HORIZONS_US),
            *(_column(run, name) for name in ("demand_mw", "p10_mw", "p90_mw")),
        ]
        if not np.isnan(columns[0]).any():
            by_method.setdefault(run.method, []).append(
                (_start_us(run), field == "dispatch_demand_mw", np.array(columns))
            )
    items = []
    for method, rows in sorted(by_method.items()):
        starts_us, from_dispatch, columns_mw = map(np.array, zip(*rows, strict=True))
        actual_mw, forecast_mw, low_mw, high_mw = columns_mw.transpose(1, 0, 2)
        made = MethodForecasts(forecast_mw, band_mw=(low_mw, high_mw))
        scored = score_method(area.clock, starts_us, made, actual_mw, from_dispatch, np.ones(len(rows), bool))
        items.append(LiveScore(**dict(scored), method=method, runs=len(rows)))
    return Page(items=items)


def score_nodal_forecast(ctx: Context, area_code: str, forecast_id: int) -> NodalScore:
    area = areas.find(ctx, area_code)
    forecast, history = (
        areas.find_record(ctx, area, NodalForecast, forecast_id, "nodal forecast"),
        SnapshotHistory.for_area(ctx, area),
    )
    forecast_mw, intervals = forecasts.nodal_loads_mw(history.nodes, forecast), forecast.document["intervals"]
    width, measured = forecast_mw.shape[1], history.nodes.is_real_time[: forecast_mw.shape[1]]
    ends_us = np.array([to_us(datetime.fromisoformat(interval["interval_end"])) for interval in intervals])
    instants_us = nearest_snapshots_us(ctx, history, ends_us)
    base_mw, arrived = nan_array(*forecast_mw.shape), instants_us >= 0
    base_mw[arrived] = snapshot_base_mw(ctx, history, instants_us[arrived])[:, :width]
    base_mw[np.isnan(forecast_mw)] = np.nan
    scores = [
        NodalIntervalScore(
            **interval,
            snapshot_at=area.clock.to_local(int(instants_us[k])) if arrived[k] else None,
            **_errors_pct(forecast_mw[k], base_mw[k], measured),
        )
        for k, interval in enumerate(intervals)
    ]
    sums, loads_mw = ErrorSums.empty(1, width), np.where(measured, base_mw, np.nan)
    sums.add(np.abs(forecast_mw - loads_mw)[None], loads_mw[None])
    return NodalScore(
        forecast_id=forecast.id,
        complete=all(interval.snapshot_at for interval in scores),
        intervals=scores,
        by_node=sums.by_node(history.nodes),
        **_errors_pct(forecast_mw, base_mw, measured),
    )


def _errors_pct(forecast_mw: Floats, base_mw: Floats, measured: Mask) -> dict[str, float | None]:
    loads_mw = np.where(measured, base_mw, np.nan)
    total_mw = float(np.nansum(np.abs(loads_mw)))
    errors_mw = {
        "error_pct": np.abs(forecast_mw - loads_mw),
        "factor_error_pct": split_errors_mw(factors=forecast_mw, base_mw=base_mw, measured=measured),
    }
    return {name: 100 * float(np.nansum(values)) / total_mw if total_mw else None for name, values in errors_mw.items()}


def _start_us(run: PredispatchRun) -> int:
    return to_us(run.first_interval_end) - INTERVAL_US


def _column(run: PredispatchRun, name: str) -> Floats:
    return np.array([interval.get(name) for interval in run.document["intervals"]], np.float64)


def _scored_against(run: PredispatchRun) -> DemandField:
    return runs.scored_against(run.document["initial_demand_source"], run.document.get("history_basis"))
