"""Recalculate a random sample of the database's cached results, and name any that differ.

A tally caches the totals of a unit's closed days. A checkpoint caches an area's factor table and screening state after
a snapshot. docs/internals/caches.md describes both.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sqlalchemy import func, select

from app.calc.compliance import formulas
from app.db.models import Area, LdfCheckpoint, Unit, UnitTally
from app.schemas.compliance.verdicts import Period
from app.services.base.context import Caller, Context
from app.services.compliance import inputs, running_year, verdicts
from app.services.compliance.scopes import build_scopes, visible_to_caller
from app.services.compliance.year_to_date import YearToDate
from app.services.ldf import checkpoints, replay_engine, store
from app.services.ldf.arrivals import PendingArrivals
from app.services.ldf.history import MAX_INSTANT_US
from app.services.ldf.replay_pass import ReplayPass
from app.services.ldf.revised_flags import RevisedFlags

TALLY_SAMPLE_SIZE = 30
AREA_SAMPLE_SIZE = 10


def wrong_tallies(ctx: Context) -> Iterator[str]:
    """Yield each sampled unit whose running year comes out differently from its tally than from all its readings."""
    sample = select(Unit, UnitTally.viewer_id).join(UnitTally).order_by(func.random()).limit(TALLY_SAMPLE_SIZE)
    for unit, viewer_id in ctx.session.execute(sample).all():
        # A participant who owned the unit for part of the year has a tally of its own.
        viewer = Caller(ctx.caller.name, "participant", participant_id=viewer_id) if viewer_id else ctx.caller
        if not _tally_is_right(replace(ctx, caller=viewer), unit):
            yield f"unit {unit.code}"


def _tally_is_right(ctx: Context, unit: Unit) -> bool:
    """Tell whether the verdict, and the errors by day and hour, are the same with the tally as without it.

    A tally that the service would not use counts as right.
    """
    year = formulas.compliance_year_of(unit.clock.to_local(ctx.now()).date())
    scopes = visible_to_caller(ctx, build_scopes(ctx, [unit], Period(year=year)))
    if not scopes or not scopes[0].has_intervals_to_come:
        return True
    scopes_with_windows = list(zip(scopes, inputs.approved_windows(ctx, scopes), strict=True))
    cutoffs_us = inputs.early_import_cutoffs_us(ctx, scopes)
    (running,) = running_year.load_running_years(ctx, scopes_with_windows, cutoffs_us)
    if running.cached_days is None:
        return True
    cached, _ = running.year_to_date()
    fresh = YearToDate.from_whole_period(next(inputs.load(ctx, scopes)))
    cached_pattern = cached.error_pattern()
    fresh_pattern = fresh.error_pattern()
    return (
        verdicts.describe(cached) == verdicts.describe(fresh)
        and np.array_equal(cached_pattern.by_day, fresh_pattern.by_day)
        and np.array_equal(cached_pattern.by_hour, fresh_pattern.by_hour)
    )


def wrong_checkpoints(ctx: Context) -> Iterator[str]:
    """Yield each sampled area whose factor table does not follow from its last two checkpoints and its snapshots."""
    with_checkpoints = select(Area).where(Area.id.in_(select(LdfCheckpoint.area_id)))
    for area in ctx.session.scalars(with_checkpoints.order_by(func.random()).limit(AREA_SAMPLE_SIZE)).all():
        last = checkpoints.last_before(ctx, area, MAX_INSTANT_US)
        if last is None or not store.is_replayable(ctx, area):
            continue
        before_last = checkpoints.last_before(ctx, area, last.progress.newest_us)
        if not all(_replays_to_stored_table(ctx, area, start) for start in (last, before_last) if start):
            yield f"area {area.code}"


def _replays_to_stored_table(ctx: Context, area: Area, start: checkpoints.Checkpoint) -> bool:
    """Tell whether replaying the area's snapshots from this checkpoint gives the factor table that is stored."""
    rebuilt_at = replay_engine.last_rebuilt_at(ctx, area)
    arrivals = PendingArrivals.load_after(ctx, area, start, rebuilt_at, {})
    replay = ReplayPass(ctx, area, start, arrivals, RevisedFlags())
    replay.process_all(rebuilt_at)
    replayed = store.export_cells(replay.pipeline.table)
    stored = store.load_cells_since(ctx, area, 0)
    return replayed.keys() == stored.keys() and all(
        replay_engine.factors_are_equal(replayed[cell].factors, stored[cell].factors) for cell in stored
    )
