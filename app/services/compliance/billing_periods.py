"""Billing periods: which have a final statement (clause 4.4.2), and which are locked."""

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


def put(ctx: Context, period: str, body: BillingPeriodIn, *, drafts: bool = True) -> BillingPeriodOut:
    """It waits for changes to unit readings that are under way, so that none lands after the lock."""
    lock(ctx.session, AdvisoryLock.BILLING_PERIODS)
    before, author = read(ctx, period), ctx.caller.name
    if body.final and not before.final:
        _require_ended(ctx, before, "Mark it final")
        ctx.session.add(FinalBillingPeriod(period=period, marked_at=ctx.now(), marked_by=author))
        if drafts and ctx.session.scalar(select(Unit.id).limit(1)):
            enqueue.submit_job(ctx, "report_draft", period, ReportIn(year=int(period[:4]), through=period))
    if body.locked and not before.locked:
        _require_ended(ctx, before, "Lock it")
        ctx.session.add(LockedBillingPeriod(period=period, locked_at=ctx.now(), locked_by=author))
    for wanted, table in ((body.final, FinalBillingPeriod), (body.locked, LockedBillingPeriod)):
        if wanted is False:
            ctx.session.execute(delete(table).filter_by(period=period))
    ctx.session.flush()
    after = read(ctx, period)
    audit.record_create_or_update(ctx, "billing_period", period, before, after, body.reason)
    return after


def read(ctx: Context, period: str) -> BillingPeriodOut:
    final, locked = ctx.session.get(FinalBillingPeriod, period), ctx.session.get(LockedBillingPeriod, period)
    start, end = billing_period_dates(period)
    drafting = select(func.max(Job.id)).filter_by(kind="report_draft", subject=period)
    return BillingPeriodOut(
        billing_period=period,
        start=start,
        end=end,
        final=final is not None,
        marked_at=final and final.marked_at,
        marked_by=final and final.marked_by,
        locked=locked is not None,
        locked_at=locked and locked.locked_at,
        locked_by=locked and locked.locked_by,
        draft_job_id=ctx.session.scalar(drafting) if final and ctx.caller.is_operator else None,
    )


def search(ctx: Context, query: YearQuery) -> Page[BillingPeriodOut]:
    return Page(items=[read(ctx, f"{query.year}-{month:02}") for month in range(1, 13)])


def latest_final(ctx: Context, year: int) -> str | None:
    return ctx.session.scalar(
        select(func.max(FinalBillingPeriod.period)).where(FinalBillingPeriod.period.startswith(f"{year}-"))
    )


def _require_ended(ctx: Context, period: BillingPeriodOut, action: str) -> None:
    zones = list(ctx.session.scalars(select(Area.timezone).join(Unit).distinct())) or ["UTC"]
    if any(ctx.now_us() < MarketClock(zone).midnight_us(period.end) for zone in zones):
        raise ConflictError(f"Billing period {period.billing_period} has not ended. {action} on or after {period.end}.")
