"""Fit the adaptive models that live forecasts are about to need. An area has two: "demand" and "factors"."""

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
"""How long a model counts as in use after a live forecast used it."""


def models_in_use(ctx: Context) -> list[tuple[int, str]]:
    """Return the area id and name of each model that a cycle is set to use, or that a recent live forecast used."""
    in_use = set()
    for area, cycle in settings.list_enabled(ctx):
        if cycle.demand_method == "adaptive":
            in_use.add((area.id, "demand"))
        if cycle.factor_method == "adaptive":
            in_use.add((area.id, "factors"))
    for area_id in ctx.session.scalars(select(Area.id).filter_by(retired_at=None)).all():
        recent_live_run = (
            select(PredispatchRun.id)
            .filter_by(area_id=area_id)
            .where(PredispatchRun.first_interval_end > ctx.now() - RECENT_USE_WINDOW, live.IS_LIVE)
            .limit(1)
        )
        if ctx.session.scalar(recent_live_run.where(PredispatchRun.method == "adaptive")):
            in_use.add((area_id, "demand"))
        if ctx.session.scalar(recent_live_run.join(NodalForecast).where(NodalForecast.method == "adaptive")):
            in_use.add((area_id, "factors"))
    return sorted(in_use)


def fit(ctx: Context, area_id: int, model: str) -> None:
    """Fit an area's "demand" or "factors" model, unless it is already stored.

    The present interval's forecast is worked out and thrown away, which fits and stores whatever models it needs.
    """
    area = ctx.session.get_one(Area, area_id)
    starts_us = ctx.current_interval_start_us() + INTERVAL_US * np.arange(RUN_INTERVALS)
    with suppress(NodecastError):  # With nothing to forecast from, there is nothing to fit either.
        if model == "demand":
            body = RunIn(first_interval_end=to_utc(starts_us[1]))
            adaptive_run(RunRequest(ctx, area, starts_us, body))
        else:
            history = SnapshotHistory.for_area(ctx, area)
            table = current.IntervalFactors(ctx, area, history.nodes, starts_us).table
            forecast_adaptive_shares(ctx, history, starts_us, starts_us + INTERVAL_US, table)
