"""Make the present interval's run and nodal forecast, once, and write the outcome in the cycle's log.

The log has one `CycleInterval` for each interval. Operators read it, so a refusal is logged in its console wording.
"""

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
"""The author of the cycle's forecasts, as the audit log shows it."""
MAX_WARNINGS = 3
"""How many of a degraded forecast's warnings go into the cycle's log."""


def deadline_us(cycle: Cycle, start_us: int) -> int:
    """Return the instant at which the cycle stops waiting for the inputs of the interval that starts at `start_us`.

    A cycle that was enabled during the interval waits from then.
    """
    enabled_us = to_us(cycle.enabled_at) if cycle.enabled_at else 0
    return max(start_us, enabled_us) + cycle.deadline_seconds * SECOND_US


def waiting_area_ids(ctx: Context) -> list[int]:
    """Return the ids of the areas whose cycle is on and has made no run yet for the present interval."""
    interval_end = to_utc(ctx.current_interval_start_us() + INTERVAL_US)
    has_run = exists().where(
        CycleInterval.area_id == Cycle.area_id,
        CycleInterval.interval_end == interval_end,
        CycleInterval.run_id.is_not(None),
    )
    statement = select(Cycle.area_id).join(Area).where(IS_RUNNING, ~has_run)
    return list(ctx.session.scalars(statement))


def forecast_if_ready(ctx: Context, area_id: int) -> None:
    """Make the present interval's forecast, if its inputs have arrived or its deadline has passed.

    Nothing happens if the interval already has a run, or if another worker is making it. The transaction must be a
    repeatable read. None of the area's locks is taken, so no import or rebuild can hold the cycle up.
    """
    area = ctx.session.get_one(Area, area_id)
    cycle = ctx.session.get(Cycle, area_id)
    start_us = ctx.current_interval_start_us()
    interval_end = to_utc(start_us + INTERVAL_US)
    log_entry = ctx.session.get(CycleInterval, (area_id, interval_end))
    if log_entry is None:
        log_entry = CycleInterval(area_id=area_id, interval_end=interval_end)
    if cycle is None or cycle.enabled_at is None or area.retired_at or log_entry.run_id:
        return
    is_past_deadline = ctx.now_us() >= deadline_us(cycle, start_us)
    if not is_past_deadline and not inputs.inputs_have_arrived(ctx, area, cycle, start_us):
        return
    if not try_lock(ctx.session, AdvisoryLock.CYCLE, area_id):
        return

    # Given this list, an adaptive model that needs fitting is only noted in it, and an earlier model is used.
    ctx = replace(ctx, unfitted_models=[])
    try:
        run_out = runs.create(ctx, area.code, RunIn(first_interval_end=interval_end, method=cycle.demand_method))
    except NodecastError as refusal:
        log_entry.detail = _explain_missed_interval(ctx, area, refusal)
        log_entry.quality = "missed"
        if is_past_deadline:  # Until then, a late input can still save the interval.
            insert_racing_row(ctx.session, log_entry)
        return

    run = ctx.session.get_one(PredispatchRun, run_out.id)
    forecast, split_warnings = _split_by_node(ctx, area, cycle, run, start_us)
    was_split_refused = forecast is None and bool(split_warnings)
    quality = "degraded" if was_split_refused else (forecast or run).document["quality"]
    run_warnings = run_out.warnings if run_out.quality == "degraded" else []
    warnings = run_warnings + split_warnings
    log_entry.run_id = run.id
    log_entry.quality = quality
    log_entry.detail = " ".join(warnings[:MAX_WARNINGS]) if quality == "degraded" else None
    insert_racing_row(ctx.session, log_entry)

    forecasts.publish_created_event(ctx, area, run, forecast)
    if ctx.unfitted_models:
        queue.defer_unless_waiting(ctx, "fit_models")


def _explain_missed_interval(ctx: Context, area: Area, refusal: NodecastError) -> str:
    """Say for the cycle's log why no run could be made.

    A `no_demand` fault gets a remedy of the cycle's own, because the usual one suits a caller, and the cycle has none.
    """
    no_demand = refusal.fault_of_type("no_demand")
    if no_demand is None:
        return _console_text(refusal)
    sentences = [Wording.of(no_demand.cause).console]
    if inputs.has_generation(ctx, area):
        sentences.append("Nor can generation stand in: it is lacking too, or untrue, or over 10% from the demand.")
    sentences.append("Store the missing demand.")
    return " ".join(sentences)


def _console_text(refusal: NodecastError) -> str:
    """Word a refusal for the operator who reads the cycle's log."""
    return " ".join(fault.message.console for fault in refusal.faults)


def _split_by_node(
    ctx: Context, area: Area, cycle: Cycle, run: PredispatchRun, start_us: int
) -> tuple[NodalForecast | None, list[str]]:
    """Store the run's nodal forecast, and return it with its warnings.

    The forecast is None, with no warning, if no node has a factor. It is None, with the reason, if it was refused.
    """
    if not load_node_set(ctx, area).has_factor.any():
        return None, []
    peak_demand_mw = max(abs(interval["demand_mw"]) for interval in run.document["intervals"])
    excepted = excepted_loads.for_interval(ctx, area, cycle, start_us, demand_mw=peak_demand_mw)
    try:
        body = NodalForecastIn(run_id=run.id, method=cycle.factor_method, excepted_loads_mw=excepted.loads_mw)
        forecast = forecasts.calculate_and_store(ctx, area, body, excepted.flags)
    except NodecastError as refusal:
        return None, [f"The run could not be split by node. {_console_text(refusal)}"]
    return forecast, forecast.document["warnings"]
