"""Derive an area's factor table again from its stored snapshots, while live ones go on.

A change is replayed before the area is locked, as if it had been made. Under the lock it is made, and the replay has
only to catch up.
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
MAX_CATCH_UP_PASSES = 8
"""If others keep changing the distant past, the rest is then replayed under the lock, so that it ends."""


class ConcurrentChangeError(SerializationFailure):
    """Another request has altered what the change is. The transaction begins again, as after any lost race."""


def rebuild(ctx: Context, area_code: str, why: Explained) -> RebuildOut:
    """Every snapshot in time order, the late and corrected ones too, with today's nodes, calendar and settings."""
    replay = Replay(ctx, areas.find_active(ctx, area_code), HistoryChange(is_rebuild=True, depends_on_settings=True))
    replay.plan()
    replay.advance()
    _lock_area(replay)
    result = replay.finish(why.reason)
    assert result is not None
    return result


def replay_and_lock(ctx: Context, area: Area, change: HistoryChange) -> Replay:
    """Replay most of a change, and lock the area. The caller then stores the change, and finishes the replay."""
    replay = Replay(ctx, area, change)
    _lock_area(replay)
    return replay


def add_and_lock(ctx: Context, area: Area, row: Revocable, change: HistoryChange) -> Replay:
    """Add an event, transfer or decision, replay most of its effect, and lock the area."""
    ctx.session.add(row)
    ctx.session.flush()
    replay = replay_and_lock(ctx, area, change)
    row.created_at = ctx.stamp()
    return replay


def lock_to_revoke(ctx: Context, area: Area, row: Revocable, change: HistoryChange) -> Replay:
    """Replay most of the effect of revoking an event, transfer or decision, and lock the area.

    The caller sets `revoked_at`. If the row is already revoked, the area is not locked.
    """
    # Before the area's lock, so that a second request to revoke it waits here and holds nothing up.
    ctx.session.refresh(row, with_for_update={"key_share": True})
    if row.revoked_at:
        return Replay(ctx, area, change)
    row.revoked_at = ctx.now()
    replay = replay_and_lock(ctx, area, change)
    row.revoked_at = None
    return replay


def _lock_area(replay: Replay) -> None:
    catch_up_and_lock(replay.ctx, [replay], lambda: areas.find_locked(replay.ctx, replay.area.code))


def catch_up_and_lock(
    ctx: Context,
    replays: Sequence[Replay],
    lock: Callable[[], object],
    supposing: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> None:
    """Replay without locks until few snapshots remain, and then call `lock`. After MOST_TRIES passes, lock regardless.

    Within `supposing`, the stored readings show the change.
    """

    def is_near() -> bool:
        return sum(replay.plan() for replay in replays) <= MAX_SNAPSHOTS_UNDER_LOCK

    for tries_left in reversed(range(MAX_CATCH_UP_PASSES + 1)):
        if not tries_left or is_near():
            locked = ctx.session.begin_nested()  # Rolling this savepoint back releases the locks.
            lock()
            if is_near() or not tries_left:
                locked.commit()
                break
            locked.rollback()
        with supposing():
            for replay in replays:
                replay.plan()
                replay.advance()


@contextmanager
def rolled_back_savepoint(ctx: Context) -> Iterator[None]:
    """What is written within is taken back."""
    trial = ctx.session.begin_nested()
    yield
    trial.rollback()
