"""Pick the forecast that a market system should be using at present, and say when it becomes stale."""

from datetime import timedelta

from sqlalchemy import exists, func, select

from app.db.models import Area, Cycle, CycleInterval, NodalForecast, PredispatchRun
from app.errors import NotFoundError
from app.remedies import Wording
from app.schemas.nodal.forecasts import ForecastInForce
from app.services.base.context import Context
from app.services.nodal import forecasts
from app.services.predispatch import live, runs
from app.services.registry import areas

RUN_TIME_ALLOWANCE = timedelta(seconds=30)
"""The time that the cycle is allowed, after an interval's deadline, to make its run."""
GRACE_WITHOUT_CYCLE = timedelta(minutes=5)
"""How long after its first interval a forecast becomes stale, in an area whose cycle is off."""
COMPLETE_RUN_LOOKBACK = timedelta(days=1)
"""How much older than the latest run a complete run may be, and still stay in force."""
IS_COMPLETE = forecasts.HAS_NODAL_FORECAST | exists().where(CycleInterval.run_id == PredispatchRun.id)
"""The SQL condition that no split is awaited for a run: it has one, or the cycle made the run and is done with it."""


def read(ctx: Context, area_code: str) -> ForecastInForce:
    """Return the run in force, its latest nodal forecast if it has one, and whether it is stale.

    Raises `NotFoundError` if the area has no run, or only runs for the future.
    """
    area = areas.find(ctx, area_code)
    run = _run_in_force(ctx, area)
    if run is None:
        remedy = Wording(
            api=f"Make a run, or PUT /v1/areas/{area.code}/cycle.",
            command="Make a run with `nodecast forecast`, or turn on the cycle in the console, under Setup > Areas.",
            console="Make a run under Pre-dispatch, or turn on the cycle under Setup > Areas.",
        )
        raise NotFoundError(f"Area {area.code} has no forecast yet.", remedy)
    nodal_forecast_id = ctx.session.scalar(select(func.max(NodalForecast.id)).filter_by(run_id=run.id))
    stale_at = run.first_interval_end + _grace_period(ctx.session.get(Cycle, area.id))
    return ForecastInForce(
        run=runs.read(ctx, area.code, run.id),
        nodal_forecast=forecasts.read(ctx, area.code, nodal_forecast_id) if nodal_forecast_id else None,
        stale=ctx.now() > stale_at,
        stale_at=area.clock.to_local(stale_at),
    )


def _grace_period(cycle: Cycle | None) -> timedelta:
    """Return how long after the end of a run's first interval the next run is overdue."""
    if cycle and cycle.enabled_at:
        return timedelta(seconds=cycle.deadline_seconds) + RUN_TIME_ALLOWANCE
    return GRACE_WITHOUT_CYCLE


def _run_in_force(ctx: Context, area: Area) -> PredispatchRun | None:
    """Return the latest complete run of the past day, or else the latest run.

    A run that has not been split yet thus leaves the one before in force, unless the area has given up splitting. A
    complete run that is not live never displaces a live one.
    """
    latest = live.latest_run(ctx, area)
    if latest is None:
        return None
    is_recent = PredispatchRun.first_interval_end >= latest.first_interval_end - COMPLETE_RUN_LOOKBACK
    latest_complete = live.latest_run(ctx, area, IS_COMPLETE, is_recent)
    if latest_complete and (live.is_live(latest_complete) or not live.is_live(latest)):
        return latest_complete
    return latest
