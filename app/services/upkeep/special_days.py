"""Propose holidays as special days, and match a date's load profile to a day type (Appendix F, item 4)."""

from datetime import date

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import DAY_US, INTERVAL_US, to_date, to_day_number, to_us, to_utc
from app.calc.screening.events import area_event_mask
from app.calc.upkeep import history
from app.db.models import Area, Snapshot
from app.errors import InsufficientDataError, InvalidInputError
from app.schemas.base.common import Page
from app.schemas.upkeep.proposals import DayChange, DayTypeMatch, ProposalContent, SpecialDayProposalIn
from app.services.base.context import Context
from app.services.ldf.store import load_calendar
from app.services.predispatch.history import DEMAND_FIELDS, load_demand
from app.services.registry import areas
from app.services.screening import stored_flags
from app.services.screening.operator_decisions import events_between


class _Profiles:
    """The area's hourly load on every day near some dates."""

    def __init__(self, ctx: Context, area: Area, first: date, last: date) -> None:
        margin = history.SPECIAL_WINDOW_DAYS + history.LEVEL_HALF_WINDOW_DAYS
        self.days = range(to_day_number(first) - margin, to_day_number(last) + margin + 1)
        self.calendar = load_calendar(ctx, area, to_date(self.days.start), to_date(self.days.stop))
        bounds_us = (self.days.start * DAY_US, self.days.stop * DAY_US)
        sources = [*_demand(ctx, area, *bounds_us), _snapshot_totals(ctx, area, *bounds_us)]
        self.by_source = [history.hourly_profiles(self.calendar, *source, self.days) for source in sources]

    def rank(self, day: date) -> list[history.DayTypeDistance] | None:
        """From the fullest series that has the day. Series differ in level, so they are never mixed."""
        index = to_day_number(day) - self.days.start
        if not (usable := [profiles for profiles in self.by_source if np.isfinite(profiles[index]).any()]):
            return None
        profiles = max(usable, key=lambda profiles: int(np.isfinite(profiles).sum()))
        matches = history.rank_day_types(profiles, self.calendar.day_types(np.array(self.days)), index)
        return None if matches[0].difference_pct is None else matches


def match_day_types(ctx: Context, area_code: str, day: date) -> Page[DayTypeMatch]:
    ranked = _Profiles(ctx, areas.find(ctx, area_code), day, day).rank(day)
    if ranked is None:
        raise InsufficientDataError(
            f"Ranking needs demand or snapshots for {history.MIN_PROFILE_HOURS} hours of {day}, from "
            "01:00, and for other days "
            "near it. For a date to come, ask about the same holiday last year."
        )
    return Page(items=[DayTypeMatch(**match._asdict()) for match in ranked])


def propose(ctx: Context, area: Area, body: SpecialDayProposalIn) -> ProposalContent:
    this_year, last_year = (_holidays(body, year) for year in (body.year, body.year - 1))
    if not this_year:
        raise InsufficientDataError(f"No holidays of {body.country.upper()} are known for {body.year}.")
    earlier = {name: day for day, name in last_year.items()}
    profiles = _Profiles(ctx, area, date(body.year - 1, 1, 1), date(body.year, 12, 31))
    where = body.country.upper() + (f"-{body.subdivision}" if body.subdivision else "")
    content = ProposalContent(basis=f"The public holidays of {where} in {body.year}")
    for day, name in sorted(this_year.items()):
        if to_day_number(day) in profiles.calendar.special_days:
            content.warnings.append(f"{day}, {name}, already has a day type, and keeps it.")
            continue
        ranked = ((past, profiles.rank(past)) for past in (day, earlier.get(name)) if past)
        compared, best = next(((past, found[0].day_type) for past, found in ranked if found), (None, None))
        content.days.append(
            DayChange(
                date=day,
                name=name[:200],
                before=day.isoweekday(),
                after=body.day_type,
                compared_date=compared,
                best_match=best,
            )
        )
    return content


def _holidays(body: SpecialDayProposalIn, year: int) -> dict[date, str]:
    import holidays  # It is slow to import, and only this needs it.

    try:
        return dict(
            holidays.country_holidays(body.country.upper(), subdiv=body.subdivision, years=year, language="en_US")
        )
    except NotImplementedError as error:
        raise InvalidInputError(
            f"{error}. Give an ISO 3166 country such as PH, and a subdivision such as NSW."
        ) from None


def _demand(ctx: Context, area: Area, start_us: int, end_us: int) -> list[tuple[Ints, Floats]]:
    demand = load_demand(ctx, area, start_us, end_us)
    return [
        (series.first_mark_us + (np.arange(len(series.values_mw)) - 1) * INTERVAL_US, series.values_mw)
        for series in map(demand.without_events, DEMAND_FIELDS)
    ]


def _snapshot_totals(ctx: Context, area: Area, start_us: int, end_us: int) -> tuple[Ints, Floats]:
    statement = select(Snapshot.taken_at, Snapshot.estimated_net_load_mw).filter_by(area_id=area.id, voided_at=None)
    rows = ctx.session.execute(
        statement.where(Snapshot.taken_at.between(to_utc(start_us), to_utc(end_us))).order_by(Snapshot.id)
    )
    latest = {to_us(taken_at): net_load_mw for taken_at, net_load_mw in rows}
    instants_us, totals_mw = np.array(list(latest), np.int64), np.array(list(latest.values()), np.float64)
    # Without a generation figure, a total that was recorded on arrival may hold a load that was contradicted later.
    doubted_us = [
        us
        for us, flags in stored_flags.load_between(ctx, area, start_us, end_us).items()
        if any(flag.contradicted and (flag.detected_at_us > us or not flag.set_aside) for flag in flags)
    ]
    left_out = area_event_mask(events_between(ctx, area, start_us, end_us), instants_us) | np.isin(
        instants_us, doubted_us
    )
    return instants_us, np.where(left_out, np.nan, totals_mw)
