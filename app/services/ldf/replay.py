"""Recalculate an area's factors after a change to its past, while holding the area's lock as briefly as possible.

Live snapshots need that lock, so most of the work is done without it:

1. `replay_and_lock`, or one of its variants, replays the snapshots as if the change had been made. Once few remain, it
   locks the area and returns the `Replay`.
2. The caller stores the change.
3. The caller calls `Replay.finish`, which catches up with the last snapshots and saves the result.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext

from psycopg.errors import SerializationFailure

from app.db.models import Area
from app.db.models.base import Revocable
from app.schemas.base.common import Explained
from app.schemas.ldf.factors import RebuildOut
from app.services.base.context import Context
from app.services.ldf.replay_engine import HistoryChange, Replay
from app.services.registry import areas

MAX_SNAPSHOTS_UNDER_LOCK = 64
"""The area is locked once no more than this many snapshots remain to be replayed."""
MAX_CATCH_UP_PASSES = 8
"""After this many passes the rest is replayed under the lock, so a replay ends even if the past keeps changing."""


class ConcurrentChangeError(SerializationFailure):
    """Another request has altered what the change affects. The transaction begins again, as after any lost race."""


def rebuild(ctx: Context, area_code: str, why: Explained) -> RebuildOut:
    """Replay every snapshot in time order, late and corrected ones too, with today's nodes, calendar and settings."""
    area = areas.find_active(ctx, area_code)
    replay = Replay(ctx, area, HistoryChange(is_rebuild=True, depends_on_settings=True))
    replay.plan()
    replay.advance()
    _catch_up_and_lock_area(replay)
    result = replay.finish(why.reason)
    assert result is not None
    return result


def replay_and_lock(ctx: Context, area: Area, change: HistoryChange) -> Replay:
    """Replay most of a change, and lock the area. The caller then stores the change, and finishes the replay."""
    replay = Replay(ctx, area, change)
    _catch_up_and_lock_area(replay)
    return replay


def add_and_lock(ctx: Context, area: Area, row: Revocable, change: HistoryChange) -> Replay:
    """Add an event, transfer or decision, replay most of its effect, and lock the area. The caller then finishes."""
    ctx.session.add(row)
    ctx.session.flush()
    replay = replay_and_lock(ctx, area, change)
    row.created_at = ctx.stamp()  # Later replays read this time, so it is taken under the lock.
    return replay


def lock_to_revoke(ctx: Context, area: Area, row: Revocable, change: HistoryChange) -> Replay:
    """Replay most of the effect of revoking an event, transfer or decision, and lock the area.

    The caller sets `revoked_at`, and finishes the replay. If the row is already revoked, the area is not locked.
    """
    # The row is locked before the area, so that a second request to revoke it waits here and holds nothing up.
    ctx.session.refresh(row, with_for_update={"key_share": True})
    if row.revoked_at:
        return Replay(ctx, area, change)
    row.revoked_at = ctx.now()  # Only for the replay to see.
    replay = replay_and_lock(ctx, area, change)
    row.revoked_at = None
    return replay


def _catch_up_and_lock_area(replay: Replay) -> None:
    catch_up_and_lock(replay.ctx, [replay], lambda: areas.find_locked(replay.ctx, replay.area.code))


def catch_up_and_lock(
    ctx: Context,
    replays: Sequence[Replay],
    lock: Callable[[], object],
    with_change_applied: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> None:
    """Advance the replays without locks until few snapshots remain, and then call `lock` and keep its locks.

    If more work turns up while `lock` waits, the locks are released for another pass. After MAX_CATCH_UP_PASSES they
    are kept regardless. Each pass runs within `with_change_applied`, a context in which the stored readings must
    already show the change that is being replayed.
    """

    def few_snapshots_remain() -> bool:
        return sum(replay.plan() for replay in replays) <= MAX_SNAPSHOTS_UNDER_LOCK

    for passes_done in range(MAX_CATCH_UP_PASSES + 1):
        must_lock = passes_done == MAX_CATCH_UP_PASSES
        if must_lock or few_snapshots_remain():
            savepoint = ctx.session.begin_nested()  # Rolling this savepoint back releases the locks.
            lock()
            # The replays are planned again under the lock in either case.
            if few_snapshots_remain() or must_lock:
                savepoint.commit()
                return
            savepoint.rollback()
        with with_change_applied():
            for replay in replays:
                replay.plan()
                replay.advance()


@contextmanager
def rolled_back_savepoint(ctx: Context) -> Iterator[None]:
    """Undo, at the end of the block, all that the block wrote to the database."""
    savepoint = ctx.session.begin_nested()
    yield
    savepoint.rollback()
