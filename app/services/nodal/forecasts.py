"""Split an area's forecast across its nodes."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

import numpy as np
from sqlalchemy import exists, select

from app.calc.base.arrays import Floats, nan_array
from app.calc.base.clock import MINUTE_US, to_utc
from app.calc.ldf import formulas
from app.calc.ldf.day_types import Cell
from app.calc.nodal import split
from app.db.models import Area, CycleInterval, NodalForecast, PredispatchRun
from app.errors import InvalidInputError, join_names
from app.schemas.base.common import Page
from app.schemas.nodal.forecasts import NodalForecastIn, NodalForecastOut, NodalForecastSummary, NodalInterval
from app.schemas.predispatch.runs import ForecastQuery
from app.schemas.screening.flags import Flag
from app.services.alerts import outbox
from app.services.base import audit
from app.services.base.context import Context
from app.services.ldf import current
from app.services.ldf.adaptive_shares import forecast_adaptive_shares
from app.services.ldf.history import SnapshotHistory
from app.services.nodal.area_loads import AreaLoad, area_loads
from app.services.nodal.forecast_quality import assess_quality
from app.services.predispatch import live, runs
from app.services.registry import areas
from app.services.registry.nodes import NodeSet, load_node_set

MAX_NODAL_LOADS = 5_000_000

HAS_NODAL_FORECAST = exists().where(NodalForecast.run_id == PredispatchRun.id)


def create(ctx: Context, area_code: str, body: NodalForecastIn) -> NodalForecastOut:
    area = areas.find_active(ctx, area_code)
    run = areas.find_record(ctx, area, PredispatchRun, body.run_id, "run") if body.run_id else None
    excepted_flags: list[Flag] = []
    if run and "excepted_loads_mw" not in body.model_fields_set:
        excepted_mw, excepted_flags = _excepted_in_the_cycle(ctx, area, run)
        body = body.model_copy(update={"excepted_loads_mw": excepted_mw})
    forecast = calculate_and_store(ctx, area, body, excepted_flags)
    # One that is made by hand for the present, as after an override, takes the cycle's place.
    if run and live.is_live(run) and run.first_interval_end > ctx.now():
        rival = live.latest_run(ctx, area, HAS_NODAL_FORECAST)
        if rival is None or (rival.first_interval_end, rival.id) <= (run.first_interval_end, run.id):
            publish_created_event(ctx, area, run, forecast)
    return _describe(area, load_node_set(ctx, area), forecast)


def _excepted_in_the_cycle(ctx: Context, area: Area, run: PredispatchRun) -> tuple[dict[str, list[float]], list[Flag]]:
    """Give the loads that the excepted nodes had when a run of the cycle was last split, and the flags behind them."""
    splits = select(NodalForecast.document).join(CycleInterval, CycleInterval.run_id == NodalForecast.run_id)
    last = ctx.session.scalar(splits.where(NodalForecast.run_id == run.id).order_by(NodalForecast.id.desc()).limit(1))
    if last is None:
        return {}, []
    nodes = load_node_set(ctx, area)
    excepted = set(nodes.codes_where(nodes.is_excepted))
    loads_mw = {node: loads_mw for node, loads_mw in last["excepted_loads_mw"].items() if node in excepted}
    flags = [Flag.model_validate(flag) for flag in last.get("flags", []) if flag["node"] in excepted]
    return loads_mw, flags


def publish_created_event(ctx: Context, area: Area, run: PredispatchRun, forecast: NodalForecast | None) -> None:
    data = {
        "area": area.code,
        "first_interval_end": area.clock.to_local(run.first_interval_end),
        "run_id": run.id,
        "nodal_forecast_id": forecast and forecast.id,
        "quality": (forecast or run).document.get("quality"),
        "demand_mw": [interval["demand_mw"] for interval in run.document["intervals"]],
        "url": f"/v1/areas/{quote(area.code, safe='')}/forecast",
    }
    outbox.publish(ctx, "forecast.created", data)


def calculate_and_store(
    ctx: Context, area: Area, body: NodalForecastIn, excepted_flags: Sequence[Flag] = ()
) -> NodalForecast:
    """Work out a nodal forecast and store it. `excepted_flags` are of the readings behind the excepted loads."""
    nodes, loads = load_node_set(ctx, area), area_loads(ctx, area, body)
    starts_us = np.array([load.start_us for load in loads])
    if len(nodes) * len(loads) > MAX_NODAL_LOADS:
        raise InvalidInputError(
            f"The forecast would have more than {MAX_NODAL_LOADS:,} nodal loads. Ask for fewer intervals."
        )
    excepted_mw = _excepted_loads(nodes, body, len(loads))
    step_us, wanted, outlook = (
        body.interval_minutes * MINUTE_US,
        current.IntervalFactors(ctx, area, nodes, starts_us),
        None,
    )
    if body.method == "adaptive":
        outlook = forecast_adaptive_shares(
            ctx, SnapshotHistory.for_area(ctx, area), starts_us, starts_us + step_us, wanted.table
        )
    intervals = [
        _interval(
            area,
            load,
            cell,
            step_us,
            wanted.table.factor_table.settings.loss_pct_at(cell) if body.loss_pct is None else body.loss_pct,
        )
        for load, cell in zip(loads, wanted.cells, strict=True)
    ]
    net_loads_mw = np.array([interval["net_load_mw"] for interval in intervals]) - np.sum(
        list(excepted_mw.values()), axis=0
    )
    sets, set_of_interval = wanted.in_force(net_loads_mw, outlook)
    for interval, factor_set in zip(intervals, set_of_interval, strict=True):
        interval["factor_set"] = factor_set

    warnings = list(outlook.warnings) if outlook else []
    warnings += dict.fromkeys(warning for effective in sets for warning in effective.details["warnings"])
    if silent := [node for node in nodes.codes_where(nodes.is_excepted) if node not in excepted_mw]:
        warnings.append(
            f"Excepted node {join_names(silent)} has no forecast in excepted_loads_mw, so the others take its load."
        )
    total_excepted_mw = np.sum(list(excepted_mw.values()), axis=0)
    if ((total_excepted_mw > 0) & (net_loads_mw < 0)).any():
        warnings.append("The excepted nodes' loads exceed the net load, so the other nodes share a negative load.")

    forecast = NodalForecast(
        area_id=area.id,
        run_id=body.run_id,
        method=body.method,
        first_interval_end=to_utc(starts_us.min() + step_us),
        created_at=ctx.now(),
        created_by=ctx.caller.name,
        document={
            "intervals": intervals,
            "factor_sets": [effective.details for effective in sets],
            "excepted_loads_mw": excepted_mw,
            **assess_quality(ctx, area, nodes, body, sets, warnings, excepted_flags),
        },
        factors=np.concatenate([effective.factors for effective in sets]),
        origins=np.concatenate([effective.origins for effective in sets]).astype(np.uint8).tobytes(),
    )
    ctx.session.add(forecast)
    ctx.session.flush()
    audit.record(ctx, "create", "nodal_forecast", f"{area.code}/{forecast.id}", after=_summarise(area, forecast))
    return forecast


def read(ctx: Context, area_code: str, forecast_id: int) -> NodalForecastOut:
    area = areas.find(ctx, area_code)
    forecast = areas.find_record(ctx, area, NodalForecast, forecast_id, "nodal forecast")
    return _describe(area, load_node_set(ctx, area), forecast)


def search(ctx: Context, area_code: str, query: ForecastQuery) -> Page[NodalForecastSummary]:
    area = areas.find(ctx, area_code)
    forecasts, next_cursor = runs.forecasts_page(ctx, area, NodalForecast, query)
    return Page(items=[_summarise(area, forecast) for forecast in forecasts], next_cursor=next_cursor)


def _interval(area: Area, load: AreaLoad, cell: Cell, step_us: int, loss_pct: float) -> dict[str, Any]:
    demand_mw = load.demand_mw
    return cell._asdict() | {
        "interval_start": area.clock.to_local(load.start_us),
        "interval_end": area.clock.to_local(load.start_us + step_us),
        "gross_forecasts_mw": load.gross_forecasts_mw,
        "demand_mw": demand_mw,
        "loss_pct": None if demand_mw is None else loss_pct,
        "net_load_mw": load.net_load_mw
        if demand_mw is None
        else formulas.net_load_mw(demand_mw=demand_mw, loss_pct=loss_pct),
    }


def _excepted_loads(nodes: NodeSet, body: NodalForecastIn, count: int) -> dict[str, list[float]]:
    named = ~np.isnan(nodes.to_array(dict.fromkeys(body.excepted_loads_mw, 0.0)))
    if others := nodes.codes_where(named & ~nodes.is_excepted):
        raise InvalidInputError(f"{join_names(others)} is not an excepted node. Leave it out of excepted_loads_mw.")
    loads_mw = {node: mw if isinstance(mw, list) else [mw] * count for node, mw in body.excepted_loads_mw.items()}
    if uneven := [node for node, mw in loads_mw.items() if len(mw) != count]:
        raise InvalidInputError(
            f"excepted_loads_mw of {join_names(uneven)} needs one value, or {count}: one for each interval."
        )
    return loads_mw


def _summarise(area: Area, forecast: NodalForecast) -> NodalForecastSummary:
    return NodalForecastSummary(
        id=forecast.id,
        area=area.code,
        run_id=forecast.run_id,
        method=forecast.method,
        first_interval_end=area.clock.to_local(forecast.first_interval_end),
        created_at=area.clock.to_local(forecast.created_at),
        created_by=forecast.created_by,
    )


def nodal_loads_mw(nodes: NodeSet, forecast: NodalForecast) -> Floats:
    """A row per interval. The stored factors and net loads give the same products whenever they are read."""
    document: dict[str, Any] = forecast.document
    factors = forecast.factors.reshape(len(document["factor_sets"]), -1)
    excepted_mw = nan_array(len(document["intervals"]), factors.shape[1])
    for node, loads_mw in document["excepted_loads_mw"].items():
        excepted_mw[:, nodes.positions[node]] = loads_mw
    return np.array(
        [
            split.nodal_loads_mw(
                factors=factors[interval["factor_set"]], net_load_mw=interval["net_load_mw"], excepted_mw=excepted
            )
            for interval, excepted in zip(document["intervals"], excepted_mw, strict=True)
        ]
    )


def _describe(area: Area, nodes: NodeSet, forecast: NodalForecast) -> NodalForecastOut:
    document = forecast.document
    factors = forecast.factors.reshape(len(document["factor_sets"]), -1)
    origins = np.frombuffer(forecast.origins, np.uint8).astype(np.int64).reshape(factors.shape)
    intervals = [NodalInterval(**interval, loads_mw={}) for interval in document["intervals"]]
    for interval, loads_mw in zip(intervals, nodal_loads_mw(nodes, forecast), strict=True):
        interval.loads_mw = nodes.to_dict(loads_mw)
    return NodalForecastOut(
        **dict(_summarise(area, forecast)),
        intervals=intervals,
        factor_sets=[
            current.describe(nodes, effective)
            for effective in map(current.EffectiveFactors, factors, origins, document["factor_sets"])
        ],
        quality=document.get("quality"),
        flags=document.get("flags", []),
        warnings=document["warnings"],
    )
