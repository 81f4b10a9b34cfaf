"""Work a sample of the database's cached results out again, and name any that differ."""

from collections.abc import Iterator

from sqlalchemy import func, select

from app.calc.compliance import formulas
from app.db.models import Area, LdfCheckpoint, Unit, UnitTally
from app.schemas.compliance.verdicts import Period
from app.services.base.context import Context
from app.services.compliance import inputs, running_year, verdicts
from app.services.compliance.scopes import scopes_of
from app.services.compliance.standings import Standing
from app.services.ldf import checkpoints, reliving, store
from app.services.ldf.arrivals import Arrivals
from app.services.ldf.history import LATEST_US
from app.services.ldf.revised_flags import RevisedFlags
from app.services.ldf.walk import Walk

SAMPLED_UNITS = 30
SAMPLED_AREAS = 10


def wrong_tallies(ctx: Context) -> Iterator[str]:
    """Yield each sampled unit whose running year comes out differently from its tally than from all its readings."""
    with_tallies = select(Unit).where(Unit.id.in_(select(UnitTally.unit_id)))
    for unit in ctx.session.scalars(with_tallies.order_by(func.random()).limit(SAMPLED_UNITS)).all():
        today = unit.clock.local(ctx.now()).date()
        year = today.year if today < formulas.year_dates(today.year)[1] else today.year + 1
        scopes = scopes_of(ctx, [unit], Period(year=year))
        if not scopes[0].is_growing:
            continue
        fleet = list(zip(scopes, inputs.approved_windows(ctx, scopes), strict=True))
        (running,) = running_year.running_years(ctx, fleet, inputs.early_imports(ctx, scopes))
        if running.cached:  # Otherwise the service would not use it either.
            from_tally, _ = running.standing()
            from_readings = Standing.of(next(inputs.load(ctx, scopes)))
            if verdicts.describe(from_tally) != verdicts.describe(from_readings):
                yield f"unit {unit.code}"


def wrong_checkpoints(ctx: Context) -> Iterator[str]:
    """Yield each sampled area whose factor table does not follow from its last two checkpoints and its snapshots."""
    with_checkpoints = select(Area).where(Area.id.in_(select(LdfCheckpoint.area_id)))
    for area in ctx.session.scalars(with_checkpoints.order_by(func.random()).limit(SAMPLED_AREAS)).all():
        last = checkpoints.last_before(ctx, area, LATEST_US)
        if last is None or not store.is_replayable(ctx, area):
            continue
        before_last = checkpoints.last_before(ctx, area, last.progress.newest_us)
        if not all(_leads_to_the_table(ctx, area, start) for start in (last, before_last) if start):
            yield f"area {area.code}"


def _leads_to_the_table(ctx: Context, area: Area, start: checkpoints.Checkpoint) -> bool:
    rebuilt_at = reliving.last_rebuilt_at(ctx, area)
    walk = Walk(ctx, area, start, Arrivals.after(ctx, area, start, rebuilt_at, {}), RevisedFlags())
    walk.take_all(rebuilt_at)
    replayed = store.cells_of(walk.run.table)
    stored = store.cells_since(ctx, area, 0)
    return replayed.keys() == stored.keys() and all(
        reliving.are_equal(replayed[cell].factors, stored[cell].factors) for cell in stored
    )
