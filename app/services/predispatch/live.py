"""Which of an area's runs were made at their own time, and not looking back or far ahead."""

from datetime import timedelta

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import defer

from app.db.models import Area, PredispatchRun
from app.services.base.context import Context

LEAD = timedelta(minutes=15)
"""How long before the end of its first interval a live run may be made."""
LAG = timedelta(minutes=5)
IS_LIVE = PredispatchRun.created_at.between(
    PredispatchRun.first_interval_end - LEAD, PredispatchRun.first_interval_end + LAG
)


def is_live(run: PredispatchRun) -> bool:
    return -LEAD <= run.created_at - run.first_interval_end <= LAG


def latest_run(ctx: Context, area: Area, *conditions: ColumnElement[bool]) -> PredispatchRun | None:
    """The newest for the latest interval. A run that is not live counts only while the area has no other."""
    statement = select(PredispatchRun).filter_by(area_id=area.id).options(defer(PredispatchRun.document))
    statement = statement.where(PredispatchRun.first_interval_end <= ctx.now() + LEAD, *conditions)
    statement = statement.order_by(PredispatchRun.first_interval_end.desc(), PredispatchRun.id.desc()).limit(1)
    return ctx.session.scalar(statement.where(IS_LIVE)) or ctx.session.scalar(statement)
