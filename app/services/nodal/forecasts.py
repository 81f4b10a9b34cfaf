"""Split an area's forecast across its nodes, and store and read the result.

A stored forecast holds each interval's net load and each distinct set of factors, but not the nodal loads themselves.
`nodal_loads_mw` multiplies them out whenever the forecast is read.
"""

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
"""The limit on nodes times intervals in one forecast."""

HAS_NODAL_FORECAST = exists().where(NodalForecast.run_id == PredispatchRun.id)
"""The SQL condition that a run has been split by node."""


def create(ctx: Context, area_code: str, body: NodalForecastIn) -> NodalForecastOut:
    """Make and store the nodal forecast that a caller asks for, and announce it if it comes into force.

    A run of the cycle keeps the excepted loads of its last split, unless the request gives its own.
    """
    area = areas.find_active(ctx, area_code)
    run = areas.find_record(ctx, area, PredispatchRun, body.run_id, "run") if body.run_id else None
    excepted_flags: list[Flag] = []
    if run and "excepted_loads_mw" not in body.model_fields_set:
        excepted_mw, excepted_flags = _excepted_loads_of_last_split(ctx, area, run)
        body = body.model_copy(update={"excepted_loads_mw": excepted_mw})
    forecast = calculate_and_store(ctx, area, body, excepted_flags)
    # A split that is made by hand for the present, as after an override, takes the place of the cycle's.
    if run and _is_current_run(ctx, area, run):
        publish_created_event(ctx, area, run, forecast)
    return _describe(area, load_node_set(ctx, area), forecast)


def _is_current_run(ctx: Context, area: Area, run: PredispatchRun) -> bool:
    """Return whether the run is live, its first interval has not ended, and no later run has been split."""
    if not live.is_live(run) or run.first_interval_end <= ctx.now():
        return False
    latest = live.latest_run(ctx, area, HAS_NODAL_FORECAST)
    return latest is None or (latest.first_interval_end, latest.id) <= (run.first_interval_end, run.id)


def _excepted_loads_of_last_split(
    ctx: Context, area: Area, run: PredispatchRun
) -> tuple[dict[str, list[float]], list[Flag]]:
    """Return the loads that the excepted nodes had when a run of the cycle was last split, and the flags behind them.

    Both are empty if the cycle did not make the run, or if it has never been split.
    """
    document = ctx.session.scalar(
        select(NodalForecast.document)
        .join(CycleInterval, CycleInterval.run_id == NodalForecast.run_id)
        .where(NodalForecast.run_id == run.id)
        .order_by(NodalForecast.id.desc())
        .limit(1)
    )
    if document is None:
        return {}, []
    nodes = load_node_set(ctx, area)
    excepted = set(nodes.codes_where(nodes.is_excepted))
    loads_by_node = {node: loads_mw for node, loads_mw in document["excepted_loads_mw"].items() if node in excepted}
    flags = [Flag.model_validate(flag) for flag in document.get("flags", []) if flag["node"] in excepted]
    return loads_by_node, flags


def publish_created_event(ctx: Context, area: Area, run: PredispatchRun, forecast: NodalForecast | None) -> None:
    """Queue the `forecast.created` event for subscribers. `forecast` is None for a run that was not split by node."""
    data = {
        "area": area.code,
        "first_interval_end": area.clock.to_local(run.first_interval_end),
        "run_id": run.id,
        "nodal_forecast_id": forecast.id if forecast else None,
        "quality": (forecast or run).document.get("quality"),
        "demand_mw": [interval["demand_mw"] for interval in run.document["intervals"]],
        "url": f"/v1/areas/{quote(area.code, safe='')}/forecast",
    }
    outbox.publish(ctx, "forecast.created", data)


def calculate_and_store(
    ctx: Context, area: Area, body: NodalForecastIn, excepted_flags: Sequence[Flag] = ()
) -> NodalForecast:
    """Work out a nodal forecast, store it and audit it, without announcing it.

    `excepted_flags` are the flags of the readings behind the excepted nodes' loads.
    """
    nodes = load_node_set(ctx, area)
    loads = area_loads(ctx, area, body)
    starts_us = np.array([load.start_us for load in loads])
    if len(nodes) * len(loads) > MAX_NODAL_LOADS:
        raise InvalidInputError(
            f"The forecast would have more than {MAX_NODAL_LOADS:,} nodal loads.",
            "Ask for fewer intervals.",
            type="too_large",
        )
    excepted_mw = _excepted_loads_by_interval(nodes, body, len(loads))
    step_us = body.interval_minutes * MINUTE_US

    interval_factors = current.IntervalFactors(ctx, area, nodes, starts_us)
    adaptive_shares = None
    if body.method == "adaptive":
        history = SnapshotHistory.for_area(ctx, area)
        adaptive_shares = forecast_adaptive_shares(ctx, history, starts_us, starts_us + step_us, interval_factors.table)

    intervals = []
    for load, cell in zip(loads, interval_factors.cells, strict=True):
        loss_pct = body.loss_pct
        if loss_pct is None:
            loss_pct = interval_factors.table.factor_table.settings.loss_pct_at(cell)
        intervals.append(_interval_document(area, load, cell, step_us, loss_pct))

    # The factors share out what is left of the net load after the excepted nodes have taken theirs.
    total_excepted_mw = np.sum(list(excepted_mw.values()), axis=0)
    shared_loads_mw = np.array([interval["net_load_mw"] for interval in intervals]) - total_excepted_mw
    factor_sets, set_of_interval = interval_factors.in_force(shared_loads_mw, adaptive_shares)
    for interval, set_index in zip(intervals, set_of_interval, strict=True):
        interval["factor_set"] = set_index

    warnings = list(adaptive_shares.warnings) if adaptive_shares else []
    # dict.fromkeys drops the repeats and keeps the order.
    warnings += dict.fromkeys(warning for factor_set in factor_sets for warning in factor_set.details["warnings"])
    warnings += _excepted_load_warnings(nodes, excepted_mw, total_excepted_mw, shared_loads_mw)

    forecast = NodalForecast(
        area_id=area.id,
        run_id=body.run_id,
        method=body.method,
        first_interval_end=to_utc(starts_us.min() + step_us),
        created_at=ctx.now(),
        created_by=ctx.caller.name,
        document={
            "intervals": intervals,
            "factor_sets": [factor_set.details for factor_set in factor_sets],
            "excepted_loads_mw": excepted_mw,
            **assess_quality(ctx, area, nodes, body, factor_sets, warnings, excepted_flags),
        },
        factors=np.concatenate([factor_set.factors for factor_set in factor_sets]),
        origins=np.concatenate([factor_set.origins for factor_set in factor_sets]).astype(np.uint8).tobytes(),
    )
    ctx.session.add(forecast)
    ctx.session.flush()
    audit.record(ctx, "create", "nodal_forecast", f"{area.code}/{forecast.id}", after=_summarise(area, forecast))
    return forecast


def read(ctx: Context, area_code: str, forecast_id: int) -> NodalForecastOut:
    """Return a stored nodal forecast with every node's load. Raises `NotFoundError` if the area has no such id."""
    area = areas.find(ctx, area_code)
    forecast = areas.find_record(ctx, area, NodalForecast, forecast_id, "nodal forecast")
    return _describe(area, load_node_set(ctx, area), forecast)


def search(ctx: Context, area_code: str, query: ForecastQuery) -> Page[NodalForecastSummary]:
    """Return a page of summaries of the area's nodal forecasts, newest first."""
    area = areas.find(ctx, area_code)
    forecasts, next_cursor = runs.forecasts_page(ctx, area, NodalForecast, query)
    return Page(items=[_summarise(area, forecast) for forecast in forecasts], next_cursor=next_cursor)


def _interval_document(area: Area, load: AreaLoad, cell: Cell, step_us: int, loss_pct: float) -> dict[str, Any]:
    """Return one interval as it is stored. Losses are taken off a demand, but not off a net load that was given."""
    if load.demand_mw is None:
        applied_loss_pct = None
        net_load_mw = load.net_load_mw
    else:
        applied_loss_pct = loss_pct
        net_load_mw = formulas.net_load_mw(demand_mw=load.demand_mw, loss_pct=loss_pct)
    return cell._asdict() | {
        "interval_start": area.clock.to_local(load.start_us),
        "interval_end": area.clock.to_local(load.start_us + step_us),
        "gross_forecasts_mw": load.gross_forecasts_mw,
        "demand_mw": load.demand_mw,
        "loss_pct": applied_loss_pct,
        "net_load_mw": net_load_mw,
    }


def _excepted_loads_by_interval(nodes: NodeSet, body: NodalForecastIn, interval_count: int) -> dict[str, list[float]]:
    """Check the request's excepted loads, and return a value for each interval of each node that it names."""
    # to_array refuses an unknown code, and leaves NaN for each node that is not named.
    is_named = ~np.isnan(nodes.to_array(dict.fromkeys(body.excepted_loads_mw, 0.0), field="excepted_loads_mw"))
    not_excepted = nodes.codes_where(is_named & ~nodes.is_excepted)
    if not_excepted:
        raise InvalidInputError(
            f"{join_names(not_excepted)} is not an excepted node.",
            "Leave it out of excepted_loads_mw.",
            field="excepted_loads_mw",
        )
    loads_by_node = {
        node: given_mw if isinstance(given_mw, list) else [given_mw] * interval_count
        for node, given_mw in body.excepted_loads_mw.items()
    }
    wrong_length = [node for node, loads_mw in loads_by_node.items() if len(loads_mw) != interval_count]
    if wrong_length:
        raise InvalidInputError(
            f"excepted_loads_mw of {join_names(wrong_length)} needs one value, or {interval_count}: one for each "
            "interval.",
            field="excepted_loads_mw",
        )
    return loads_by_node


def _excepted_load_warnings(
    nodes: NodeSet, excepted_mw: dict[str, list[float]], total_excepted_mw: Floats, shared_loads_mw: Floats
) -> list[str]:
    """Warn of excepted nodes that have no forecast, and of excepted loads that exceed the net load."""
    warnings = []
    without_forecast = [node for node in nodes.codes_where(nodes.is_excepted) if node not in excepted_mw]
    if without_forecast:
        warnings.append(
            f"Excepted node {join_names(without_forecast)} has no forecast in excepted_loads_mw, so the others take "
            "its load."
        )
    if ((total_excepted_mw > 0) & (shared_loads_mw < 0)).any():
        warnings.append("The excepted nodes' loads exceed the net load, so the other nodes share a negative load.")
    return warnings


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
    """Return a stored forecast's loads, with a row for each interval and a column for each node that existed then.

    The stored factors and net loads give the same products whenever they are read.
    """
    document: dict[str, Any] = forecast.document
    factors_by_set = forecast.factors.reshape(len(document["factor_sets"]), -1)
    excepted_mw = nan_array(len(document["intervals"]), factors_by_set.shape[1])
    for node, loads_mw in document["excepted_loads_mw"].items():
        excepted_mw[:, nodes.positions[node]] = loads_mw
    rows_mw = [
        split.nodal_loads_mw(
            factors=factors_by_set[interval["factor_set"]],
            net_load_mw=interval["net_load_mw"],
            excepted_mw=interval_excepted_mw,
        )
        for interval, interval_excepted_mw in zip(document["intervals"], excepted_mw, strict=True)
    ]
    return np.array(rows_mw)


def _describe(area: Area, nodes: NodeSet, forecast: NodalForecast) -> NodalForecastOut:
    """Expand a stored forecast into the API's form, with loads and factors by node code."""
    document = forecast.document
    factors_by_set = forecast.factors.reshape(len(document["factor_sets"]), -1)
    origins_by_set = np.frombuffer(forecast.origins, np.uint8).astype(np.int64).reshape(factors_by_set.shape)
    factor_sets = map(current.EffectiveFactors, factors_by_set, origins_by_set, document["factor_sets"])
    # The loads are set afterwards, so that Pydantic does not validate every one of them.
    intervals = [NodalInterval(**interval, loads_mw={}) for interval in document["intervals"]]
    for interval, loads_mw in zip(intervals, nodal_loads_mw(nodes, forecast), strict=True):
        interval.loads_mw = nodes.to_dict(loads_mw)
    return NodalForecastOut(
        **dict(_summarise(area, forecast)),
        intervals=intervals,
        factor_sets=[current.describe(nodes, factor_set) for factor_set in factor_sets],
        quality=document.get("quality"),
        flags=document.get("flags", []),
        warnings=document["warnings"],
    )
