"""Special days: dates that take another day type than their day of the week."""

from datetime import date, timedelta

from sqlalchemy import select

from app.db.models import Area, CalendarDay, CalendarDayVersion
from app.errors import ConflictError
from app.schemas.base.common import Explained, Page
from app.schemas.registry.areas import CalendarDayIn, CalendarDayOut, CalendarQuery
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.ldf import overrides
from app.services.registry import areas


def put(ctx: Context, area_code: str, day: date, body: CalendarDayIn) -> CalendarDayOut:
    area = areas.find_locked(ctx, area_code)
    before = read(ctx, area_code, day)
    ctx.session.merge(CalendarDay(area_id=area.id, day=day, day_type=body.day_type, name=body.name))
    return _finish_change(ctx, area, before, body.reason)


def reset(ctx: Context, area_code: str, day: date, why: Explained) -> CalendarDayOut:
    area = areas.find_locked(ctx, area_code)
    before = read(ctx, area_code, day)
    if entry := ctx.session.get(CalendarDay, (area.id, day)):
        ctx.session.delete(entry)
    return _finish_change(ctx, area, before, why.reason)


def read(ctx: Context, area_code: str, day: date) -> CalendarDayOut:
    area = areas.find(ctx, area_code)
    if entry := ctx.session.get(CalendarDay, (area.id, day)):
        return _describe(area, entry)
    return CalendarDayOut(area=area.code, date=day, day_type=day.isoweekday(), name=None, is_set=False)


def search(ctx: Context, area_code: str, query: CalendarQuery) -> Page[CalendarDayOut]:
    area = areas.find(ctx, area_code)
    last_day = query.end - timedelta(days=1) if query.end else date.max
    statement = (
        select(CalendarDay).filter_by(area_id=area.id).where(CalendarDay.day.between(query.start or date.min, last_day))
    )
    return fetch_page(ctx.session, statement, CalendarDay.day, query, lambda entry: _describe(area, entry))


def _finish_change(ctx: Context, area: Area, before: CalendarDayOut, reason: str | None) -> CalendarDayOut:
    ctx.session.flush()
    after = read(ctx, area.code, before.date)
    if after.day_type != before.day_type and (clash := overrides.find_conflict_on(ctx, area, before.date)):
        raise ConflictError(f"With day type {after.day_type}, {clash}. Revoke one of them first.")
    audit.record(ctx, "update", "calendar_day", f"{area.code}/{before.date}", before=before, after=after, reason=reason)
    if after.day_type != before.day_type:
        ctx.record_clock.add(CalendarDayVersion(area_id=area.id, day=after.date, day_type=after.day_type))
    return after


def _describe(area: Area, entry: CalendarDay) -> CalendarDayOut:
    return CalendarDayOut(area=area.code, date=entry.day, day_type=entry.day_type, name=entry.name, is_set=True)
