"""Edit and list an area's special days: dates that take another day type than their day of the week."""

from datetime import date, timedelta

from sqlalchemy import select

from app.db.models import Area, CalendarDay, CalendarDayVersion
from app.errors import ConflictError
from app.remedies import joined
from app.schemas.base.common import Explained, Page
from app.schemas.registry.areas import CalendarDayIn, CalendarDayOut, CalendarQuery
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.ldf import overrides
from app.services.registry import areas


def put(ctx: Context, area_code: str, day: date, body: CalendarDayIn) -> CalendarDayOut:
    """Give a date a day type and a name. Factors that are already stored change only with a rebuild.

    Raises ConflictError if the date's overrides could not all hold with that day type.
    """
    area = areas.find_locked(ctx, area_code)
    before = read(ctx, area_code, day)
    ctx.session.merge(CalendarDay(area_id=area.id, day=day, day_type=body.day_type, name=body.name))
    return _check_and_record_change(ctx, area, before, body.reason)


def reset(ctx: Context, area_code: str, day: date, why: Explained) -> CalendarDayOut:
    """Return a date to the day type of its weekday. Raises ConflictError if its overrides could then not all hold."""
    area = areas.find_locked(ctx, area_code)
    before = read(ctx, area_code, day)
    entry = ctx.session.get(CalendarDay, (area.id, day))
    if entry:
        ctx.session.delete(entry)
    return _check_and_record_change(ctx, area, before, why.reason)


def read(ctx: Context, area_code: str, day: date) -> CalendarDayOut:
    """Return a date's day type, which is that of its weekday unless one has been set."""
    area = areas.find(ctx, area_code)
    entry = ctx.session.get(CalendarDay, (area.id, day))
    if entry:
        return _describe(area, entry)
    return CalendarDayOut(area=area.code, date=day, day_type=day.isoweekday(), name=None, is_set=False)


def search(ctx: Context, area_code: str, query: CalendarQuery) -> Page[CalendarDayOut]:
    """Return a page of the dates in [start, end) whose day type has been set, earliest first."""
    area = areas.find(ctx, area_code)
    first_day = query.start or date.min
    last_day = query.end - timedelta(days=1) if query.end else date.max
    statement = select(CalendarDay).filter_by(area_id=area.id).where(CalendarDay.day.between(first_day, last_day))
    return fetch_page(ctx.session, statement, CalendarDay.day, query, lambda entry: _describe(area, entry))


def _check_and_record_change(ctx: Context, area: Area, before: CalendarDayOut, reason: str | None) -> CalendarDayOut:
    """Refuse a pending edit if it makes overrides conflict. Otherwise audit it, and keep its version for replays."""
    ctx.session.flush()
    after = read(ctx, area.code, before.date)
    has_new_type = after.day_type != before.day_type
    if has_new_type:
        conflict = overrides.find_conflict_on(ctx, area, before.date)
        if conflict:
            raise ConflictError(joined(f"With day type {after.day_type}, ", conflict, "."), "Revoke one of them first.")
    audit.record(ctx, "update", "calendar_day", f"{area.code}/{before.date}", before=before, after=after, reason=reason)
    if has_new_type:
        # The record clock adds the row to the session once it has the transaction's timestamp for it.
        ctx.record_clock.add(CalendarDayVersion(area_id=area.id, day=after.date, day_type=after.day_type))
    return after


def _describe(area: Area, entry: CalendarDay) -> CalendarDayOut:
    return CalendarDayOut(area=area.code, date=entry.day, day_type=entry.day_type, name=entry.name, is_set=True)
