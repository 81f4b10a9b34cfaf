"""The forecast that a market system should be using now."""

from datetime import timedelta

from sqlalchemy import exists, func, select

from app.db.models import Area, Cycle, CycleInterval, NodalForecast, PredispatchRun
from app.errors import NotFoundError
from app.schemas.nodal.forecasts import ForecastInForce
from app.services.base.context import Context
from app.services.nodal import forecasts
from app.services.predispatch import live, runs
from app.services.registry import areas

RUN_TIME_ALLOWANCE = timedelta(seconds=30)
"""The time allowed for a run after its deadline."""
GRACE_WITHOUT_CYCLE = timedelta(minutes=5)
IS_COMPLETE = forecasts.HAS_NODAL_FORECAST | exists().where(CycleInterval.run_id == PredispatchRun.id)


def read(ctx: Context, area_code: str) -> ForecastInForce:
    area = areas.find(ctx, area_code)
    if (run := _run_in_force(ctx, area)) is None:
        raise NotFoundError(f"Area {area.code} has no forecast yet. Make a run, or PUT /v1/areas/{area.code}/cycle.")
    split_id = ctx.session.scalar(select(func.max(NodalForecast.id)).filter_by(run_id=run.id))
    cycle = ctx.session.get(Cycle, area.id)
    grace = (
        timedelta(seconds=cycle.deadline_seconds) + RUN_TIME_ALLOWANCE
        if cycle and cycle.enabled_at
        else GRACE_WITHOUT_CYCLE
    )
    return ForecastInForce(
        run=runs.read(ctx, area.code, run.id),
        nodal_forecast=forecasts.read(ctx, area.code, split_id) if split_id else None,
        stale=ctx.now() > run.first_interval_end + grace,
        stale_at=area.clock.to_local(run.first_interval_end + grace),
    )


def _run_in_force(ctx: Context, area: Area) -> PredispatchRun | None:
    """One that has not been split yet leaves the one before in force, unless the area has given up splitting."""
    if (latest := live.latest_run(ctx, area)) is None:
        return None
    recent = PredispatchRun.first_interval_end >= latest.first_interval_end - timedelta(days=1)
    whole = live.latest_run(ctx, area, IS_COMPLETE, recent)
    return whole if whole and (live.is_live(whole) or not live.is_live(latest)) else latest
