"""Tell live runs, which were made during their first interval or the one before, from runs made at other times.

Only the time of making counts. Nothing else marks a run as a trial or as backdated.
"""

from datetime import timedelta

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import defer

from app.db.models import Area, PredispatchRun
from app.services.base.context import Context

STEP = timedelta(minutes=5)
"""The length of one interval."""
MAX_LEAD = 2 * STEP
"""How long before the end of its first interval a live run may be made."""
MAX_LAG = timedelta(seconds=10)
"""How long after the end of its first interval a live run may be stored, to allow for one begun just in time."""
IS_LIVE = PredispatchRun.created_at.between(
    PredispatchRun.first_interval_end - MAX_LEAD, PredispatchRun.first_interval_end + MAX_LAG
)
"""The SQL form of `is_live`."""


def is_live(run: PredispatchRun) -> bool:
    """Return whether the run was made during its first interval or the one before, or within `MAX_LAG` after."""
    return -MAX_LEAD <= run.created_at - run.first_interval_end <= MAX_LAG


def latest_run(ctx: Context, area: Area, *conditions: ColumnElement[bool]) -> PredispatchRun | None:
    """Return the area's latest run that meets `conditions`, preferring a live one, or None if there is none.

    The first choice is a live run whose first interval has started. The second is any run, live or not, whose first
    interval has started or starts within five minutes. "Latest" goes by first interval, and then by order of making.
    The run's document is loaded only if it is used.
    """
    first_end = PredispatchRun.first_interval_end
    latest = (
        select(PredispatchRun)
        .filter_by(area_id=area.id)
        .where(*conditions)
        .options(defer(PredispatchRun.document))
        .order_by(first_end.desc(), PredispatchRun.id.desc())
        .limit(1)
    )
    live_run = ctx.session.scalar(latest.where(first_end <= ctx.now() + STEP, IS_LIVE))
    if live_run is not None:
        return live_run
    return ctx.session.scalar(latest.where(first_end <= ctx.now() + MAX_LEAD))
