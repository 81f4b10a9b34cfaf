"""Make the present interval's forecast, once."""

from dataclasses import replace

from sqlalchemy import exists, select

from app.calc.base.clock import INTERVAL_US, SECOND_US, to_us, to_utc
from app.db.models import Area, Cycle, CycleInterval, NodalForecast, PredispatchRun
from app.db.sql_helpers import AdvisoryLock, try_lock
from app.db.transactions import insert_racing_row
from app.errors import NodecastError
from app.remedies import Wording
from app.schemas.nodal.forecasts import NodalForecastIn
from app.schemas.predispatch.runs import RunIn
from app.services.base import queue
from app.services.base.context import Caller, Context
from app.services.cycle import excepted_loads, inputs
from app.services.cycle.settings import IS_RUNNING
from app.services.nodal import forecasts
from app.services.predispatch import runs
from app.services.registry.nodes import load_node_set

CYCLE_CALLER = Caller("Five-minute cycle", "system")
MAX_WARNINGS = 3


def deadline_us(cycle: Cycle, start_us: int) -> int:
    return max(start_us, to_us(cycle.enabled_at) if cycle.enabled_at else 0) + cycle.deadline_seconds * SECOND_US


def waiting_area_ids(ctx: Context) -> list[int]:
    """Those whose present interval has no forecast yet."""
    end = to_utc(ctx.current_interval_start_us() + INTERVAL_US)
    made = exists().where(
        CycleInterval.area_id == Cycle.area_id, CycleInterval.interval_end == end, CycleInterval.run_id.is_not(None)
    )
    statement = select(Cycle.area_id).join(Area).where(IS_RUNNING, ~made)
    return list(ctx.session.scalars(statement))


def forecast_if_ready(ctx: Context, area_id: int) -> None:
    """Make the present interval's forecast, if its inputs are in or its deadline has passed.

    It needs a repeatable read. It takes none of the area's locks, so no import or rebuild can hold it up.
    """
    area, cycle, start_us = (
        ctx.session.get_one(Area, area_id),
        ctx.session.get(Cycle, area_id),
        ctx.current_interval_start_us(),
    )
    end = to_utc(start_us + INTERVAL_US)
    entry = ctx.session.get(CycleInterval, (area_id, end)) or CycleInterval(area_id=area_id, interval_end=end)
    if cycle is None or cycle.enabled_at is None or area.retired_at or entry.run_id:
        return
    is_due = ctx.now_us() >= deadline_us(cycle, start_us)
    if not (is_due or inputs.inputs_have_arrived(ctx, area, cycle, start_us)) or not try_lock(
        ctx.session, AdvisoryLock.CYCLE, area_id
    ):
        return
    ctx = replace(ctx, unfitted_models=[])
    try:
        made = runs.create(ctx, area.code, RunIn(first_interval_end=end, method=cycle.demand_method))
    except NodecastError as refusal:
        entry.quality, entry.detail = "missed", _why_missed(ctx, area, refusal)
        if is_due:  # Until then, a late input can still save the interval.
            insert_racing_row(ctx.session, entry)
        return
    run = ctx.session.get_one(PredispatchRun, made.id)
    forecast, warnings = _split(ctx, area, cycle, run, start_us)
    is_unsplit = forecast is None and bool(warnings)
    entry.run_id, entry.quality = run.id, "degraded" if is_unsplit else (forecast or run).document["quality"]
    reasons = (made.warnings if made.quality == "degraded" else []) + warnings
    entry.detail = " ".join(reasons[:MAX_WARNINGS]) if entry.quality == "degraded" else None
    insert_racing_row(ctx.session, entry)
    forecasts.publish_created_event(ctx, area, run, forecast)
    if ctx.unfitted_models:
        queue.defer_unless_waiting(ctx, "fit_models")


def _why_missed(ctx: Context, area: Area, refusal: NodecastError) -> str:
    """Say for the cycle's log why no run could be made. The API's remedies suit a caller, and the cycle has none."""
    no_demand = refusal.fault_of_type("no_demand")
    if no_demand is None:
        return _for_the_log(refusal)
    sentences = [Wording.of(no_demand.cause).console]
    if inputs.has_generation(ctx, area):
        sentences.append("Nor can generation stand in: it is lacking too, or untrue, or over 10% from the demand.")
    sentences.append("Store the missing demand.")
    return " ".join(sentences)


def _for_the_log(refusal: NodecastError) -> str:
    """Word a refusal for the operator who reads the cycle's log."""
    return " ".join(fault.message.console for fault in refusal.faults)


def _split(
    ctx: Context, area: Area, cycle: Cycle, run: PredispatchRun, start_us: int
) -> tuple[NodalForecast | None, list[str]]:
    if not load_node_set(ctx, area).has_factor.any():
        return None, []
    demand_mw = max(abs(interval["demand_mw"]) for interval in run.document["intervals"])
    excepted = excepted_loads.for_interval(ctx, area, cycle, start_us, demand_mw=demand_mw)
    try:
        body = NodalForecastIn(run_id=run.id, method=cycle.factor_method, excepted_loads_mw=excepted.loads_mw)
        forecast = forecasts.calculate_and_store(ctx, area, body, excepted.flags)
    except NodecastError as refusal:
        return None, [f"The run could not be split by node. {_for_the_log(refusal)}"]
    return forecast, forecast.document["warnings"]
