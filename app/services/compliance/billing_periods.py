"""Billing periods, and which of them have a final statement (clause 4.4.2)."""

from datetime import timedelta

from sqlalchemy import func, select

from app.calc.base.clock import MarketClock
from app.calc.compliance.formulas import year_dates
from app.db.models import Area, FinalBillingPeriod, Unit
from app.errors import ConflictError
from app.schemas.base.common import Page
from app.schemas.compliance.standards import BillingPeriodIn, BillingPeriodOut, YearQuery
from app.services.base import audit
from app.services.base.context import Context


def put(ctx: Context, period: str, body: BillingPeriodIn) -> BillingPeriodOut:
    mark = ctx.session.get(FinalBillingPeriod, period, with_for_update=True)
    before = _describe(period, mark)
    if body.final and mark is None:
        zones = list(ctx.session.scalars(select(Area.timezone).join(Unit).distinct())) or ["UTC"]
        if any(ctx.now_us() < MarketClock(zone).midnight_us(before.end) for zone in zones):
            raise ConflictError(f"Billing period {period} has not ended. Mark it final on or after {before.end}.")
        ctx.session.add(mark := FinalBillingPeriod(period=period, marked_at=ctx.now(), marked_by=ctx.caller.name))
    elif mark and not body.final:
        ctx.session.delete(mark)
    after = _describe(period, mark if body.final else None)
    audit.record_put(ctx, "billing_period", period, before, after, body.reason)
    return after


def read(ctx: Context, period: str) -> BillingPeriodOut:
    return _describe(period, ctx.session.get(FinalBillingPeriod, period))


def search(ctx: Context, query: YearQuery) -> Page[BillingPeriodOut]:
    return Page(items=[read(ctx, f"{query.year}-{month:02}") for month in range(1, 13)])


def latest_final(ctx: Context, year: int) -> str | None:
    return ctx.session.scalar(
        select(func.max(FinalBillingPeriod.period)).where(FinalBillingPeriod.period.startswith(f"{year}-"))
    )


def _describe(period: str, mark: FinalBillingPeriod | None) -> BillingPeriodOut:
    end = year_dates(int(period[:4]), int(period[5:]))[1]
    return BillingPeriodOut(
        billing_period=period,
        start=(end - timedelta(days=31)).replace(day=end.day),
        end=end,
        final=mark is not None,
        marked_at=mark and mark.marked_at,
        marked_by=mark and mark.marked_by,
    )
