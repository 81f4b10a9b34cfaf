"""Which of an area's runs were made at their own time, and not looking back or far ahead."""

from datetime import timedelta

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import defer

from app.db.models import Area, PredispatchRun
from app.services.base.context import Context

STEP = timedelta(minutes=5)
MAX_LEAD = 2 * STEP
"""How long before the end of its first interval a live run may be made."""
MAX_LAG = timedelta(seconds=10)
"""For one that was begun just in time."""
IS_LIVE = PredispatchRun.created_at.between(
    PredispatchRun.first_interval_end - MAX_LEAD, PredispatchRun.first_interval_end + MAX_LAG
)


def is_live(run: PredispatchRun) -> bool:
    return -MAX_LEAD <= run.created_at - run.first_interval_end <= MAX_LAG


def latest_run(ctx: Context, area: Area, *conditions: ColumnElement[bool]) -> PredispatchRun | None:
    """The newest for the latest interval that has started. Any other counts only while the area has none such."""
    end = PredispatchRun.first_interval_end
    statement = select(PredispatchRun).filter_by(area_id=area.id).where(*conditions)
    statement = (
        statement.options(defer(PredispatchRun.document)).order_by(end.desc(), PredispatchRun.id.desc()).limit(1)
    )
    started = statement.where(end <= ctx.now() + STEP, IS_LIVE)
    return ctx.session.scalar(started) or ctx.session.scalar(statement.where(end <= ctx.now() + MAX_LEAD))
