"""Fit the adaptive models that live forecasts are about to need."""

from contextlib import suppress
from datetime import timedelta

import numpy as np
from sqlalchemy import select

from app.calc.base.clock import INTERVAL_US, to_utc
from app.calc.predispatch.formulas import RUN_INTERVALS
from app.db.models import Area, NodalForecast, PredispatchRun
from app.errors import NodecastError
from app.schemas.predispatch.runs import RunIn
from app.services.base.context import Context
from app.services.cycle import settings
from app.services.ldf import current
from app.services.ldf.adaptive_shares import forecast_adaptive_shares
from app.services.ldf.history import SnapshotHistory
from app.services.predispatch import live
from app.services.predispatch.methods import adaptive_run
from app.services.predispatch.run_inputs import RunRequest

RECENT_USE_WINDOW = timedelta(days=2)


def models_in_use(ctx: Context) -> list[tuple[int, str]]:
    """Each area and model that a cycle is set to use, or that its own callers have used lately for the present."""
    found = {
        (area.id, model)
        for area, cycle in settings.list_enabled(ctx)
        for model, method in (("demand", cycle.demand_method), ("factors", cycle.factor_method))
        if method == "adaptive"
    }
    for area_id in ctx.session.scalars(select(Area.id).filter_by(retired_at=None)).all():
        recent = select(PredispatchRun.id).filter_by(area_id=area_id).limit(1)
        recent = recent.where(PredispatchRun.first_interval_end > ctx.now() - RECENT_USE_WINDOW, live.IS_LIVE)
        if ctx.session.scalar(recent.where(PredispatchRun.method == "adaptive")):
            found.add((area_id, "demand"))
        if ctx.session.scalar(recent.join(NodalForecast).where(NodalForecast.method == "adaptive")):
            found.add((area_id, "factors"))
    return sorted(found)


def fit(ctx: Context, area_id: int, model: str) -> None:
    """By rehearsing the present interval's forecast. Only the models are stored."""
    area, starts_us = (
        ctx.session.get_one(Area, area_id),
        ctx.current_interval_start_us() + INTERVAL_US * np.arange(RUN_INTERVALS),
    )
    with suppress(NodecastError):  # With nothing to forecast from, there is nothing to fit either.
        if model == "demand":
            adaptive_run(RunRequest(ctx, area, starts_us, RunIn(first_interval_end=to_utc(starts_us[1]))))
        else:
            history = SnapshotHistory.for_area(ctx, area)
            table = current.IntervalFactors(ctx, area, history.nodes, starts_us).table
            forecast_adaptive_shares(ctx, history, starts_us, starts_us + INTERVAL_US, table)
