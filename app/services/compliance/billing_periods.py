"""Record which billing periods have a final statement (clause 4.4.2), and which are locked.

A billing period is named like "2025-06", which runs from 26 May to the end of 25 June. Monthly reports run through the
latest final period. The `locks` module protects the unit readings of a locked period.
"""

from sqlalchemy import delete, func, select

from app.calc.base.clock import MarketClock
from app.calc.compliance.formulas import billing_period_dates
from app.db.models import Area, FinalBillingPeriod, Job, LockedBillingPeriod, Unit
from app.db.sql_helpers import AdvisoryLock, lock
from app.errors import ConflictError
from app.schemas.base.common import Page
from app.schemas.compliance.reports import ReportIn
from app.schemas.compliance.standards import BillingPeriodIn, BillingPeriodOut, YearQuery
from app.services.base import audit, enqueue
from app.services.base.context import Context


def put(ctx: Context, period: str, body: BillingPeriodIn, *, queue_report_draft: bool = True) -> BillingPeriodOut:
    """Set or clear a period's `final` and `locked` marks. A mark that the body leaves as None stays as it is.

    With `queue_report_draft`, marking a period final queues a draft of its monthly report, if there are any units.
    Raises ConflictError if a mark is set on a period that has not ended.
    """
    # This waits for changes to unit readings that are under way, so that none lands after the period is locked.
    lock(ctx.session, AdvisoryLock.BILLING_PERIODS)
    before = read(ctx, period)
    author = ctx.caller.name
    if body.final and not before.final:
        _require_ended(ctx, before, "Mark it final", field="final")
        ctx.session.add(FinalBillingPeriod(period=period, marked_at=ctx.now(), marked_by=author))
        if queue_report_draft and _has_units(ctx):
            enqueue.submit_job(ctx, "report_draft", period, ReportIn(year=int(period[:4]), through=period))
    if body.locked and not before.locked:
        _require_ended(ctx, before, "Lock it", field="locked")
        ctx.session.add(LockedBillingPeriod(period=period, locked_at=ctx.now(), locked_by=author))
    if body.final is False:
        ctx.session.execute(delete(FinalBillingPeriod).filter_by(period=period))
    if body.locked is False:
        ctx.session.execute(delete(LockedBillingPeriod).filter_by(period=period))
    ctx.session.flush()
    after = read(ctx, period)
    audit.record_create_or_update(ctx, "billing_period", period, before, after, body.reason)
    return after


def read(ctx: Context, period: str) -> BillingPeriodOut:
    """Return a period's dates and marks. For a final period, an operator also gets the id of its latest draft job."""
    final = ctx.session.get(FinalBillingPeriod, period)
    locked = ctx.session.get(LockedBillingPeriod, period)
    first_day, end_day = billing_period_dates(period)
    draft_job_id = None
    if final and ctx.caller.is_operator:
        draft_job_id = ctx.session.scalar(select(func.max(Job.id)).filter_by(kind="report_draft", subject=period))
    return BillingPeriodOut(
        billing_period=period,
        start=first_day,
        end=end_day,
        final=final is not None,
        marked_at=final.marked_at if final else None,
        marked_by=final.marked_by if final else None,
        locked=locked is not None,
        locked_at=locked.locked_at if locked else None,
        locked_by=locked.locked_by if locked else None,
        draft_job_id=draft_job_id,
    )


def search(ctx: Context, query: YearQuery) -> Page[BillingPeriodOut]:
    """Return all twelve billing periods of a compliance year, marked or not."""
    return Page(items=[read(ctx, f"{query.year}-{month:02}") for month in range(1, 13)])


def latest_final(ctx: Context, year: int) -> str | None:
    """Return the name of the year's last period that is marked final, or None if none is."""
    is_in_year = FinalBillingPeriod.period.startswith(f"{year}-")
    return ctx.session.scalar(select(func.max(FinalBillingPeriod.period)).where(is_in_year))


def _has_units(ctx: Context) -> bool:
    return bool(ctx.session.scalar(select(Unit.id).limit(1)))


def _require_ended(ctx: Context, period: BillingPeriodOut, action: str, *, field: str) -> None:
    """Raise ConflictError unless the period has ended in every area that has units, or in UTC if no area has."""
    timezones = list(ctx.session.scalars(select(Area.timezone).join(Unit).distinct())) or ["UTC"]
    if any(ctx.now_us() < MarketClock(timezone).midnight_us(period.end) for timezone in timezones):
        raise ConflictError(
            f"Billing period {period.billing_period} has not ended.",
            f"{action} on or after {period.end}.",
            field=field,
        )
