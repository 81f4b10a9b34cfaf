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
from app.remedies import Wording
from app.schemas.base.common import Page
from app.schemas.upkeep.proposals import DayChange, DayTypeMatch, ProposalContent, SpecialDayProposalIn
from app.services.base.context import Context
from app.services.ldf.store import load_calendar
from app.services.predispatch.history import DEMAND_FIELDS, load_demand
from app.services.registry import areas
from app.services.screening import stored_flags
from app.services.screening.operator_decisions import events_between

_MAX_NAME_LENGTH = 200
"""The longest name that a calendar day may have."""


class _DailyProfiles:
    """The area's hourly load on every day near a range of dates, by each of three sources.

    The sources are measured demand, dispatch demand and the snapshots' net load.
    """

    def __init__(self, ctx: Context, area: Area, first: date, last: date) -> None:
        margin_days = history.SPECIAL_WINDOW_DAYS + history.LEVEL_HALF_WINDOW_DAYS
        self.days = range(to_day_number(first) - margin_days, to_day_number(last) + margin_days + 1)
        self.calendar = load_calendar(ctx, area, to_date(self.days.start), to_date(self.days.stop))
        start_us = self.days.start * DAY_US
        end_us = self.days.stop * DAY_US
        sources = [*_demand_series(ctx, area, start_us, end_us), _snapshot_net_loads(ctx, area, start_us, end_us)]
        self.by_source = [
            history.hourly_profiles(self.calendar, instants_us, loads_mw, self.days)
            for instants_us, loads_mw in sources
        ]
        """For each source, the mean load in MW, with a row for each of `days` and a column for each hour."""

    def rank_day_types(self, day: date) -> list[history.DayTypeDistance] | None:
        """Return the day types in order of likeness to this day, or None if it has no profile or nothing to compare.

        The fullest source that has the day is used. Sources differ in level, so they are never mixed.
        """
        row = to_day_number(day) - self.days.start
        sources_with_day = [profiles for profiles in self.by_source if np.isfinite(profiles[row]).any()]
        if not sources_with_day:
            return None
        fullest = max(sources_with_day, key=lambda profiles: int(np.isfinite(profiles).sum()))
        matches = history.rank_day_types(fullest, self.calendar.day_types(np.array(self.days)), row)
        return None if matches[0].difference_pct is None else matches


def match_day_types(ctx: Context, area_code: str, day: date) -> Page[DayTypeMatch]:
    """Rank the nine day types by how closely their load resembles a past date's, closest first.

    Raises `InsufficientDataError` if the date, or every day near it, has too little load stored.
    """
    area = areas.find(ctx, area_code)
    matches = _DailyProfiles(ctx, area, day, day).rank_day_types(day)
    if matches is None:
        raise InsufficientDataError(
            f"Ranking needs demand or snapshots for {history.MIN_PROFILE_HOURS} hours of {day}, from 01:00, and for "
            "other days near it.",
            "For a date to come, ask about the same holiday last year.",
        )
    return Page(items=[DayTypeMatch(**match._asdict()) for match in matches])


def propose(ctx: Context, area: Area, body: SpecialDayProposalIn) -> ProposalContent:
    """Propose the requested day type for each public holiday of a year that has no day type set.

    As advice, each change also names the day type that best matches the holiday's load, or else its load a year before.
    """
    holidays = _public_holidays(body, body.year)
    previous_holidays = _public_holidays(body, body.year - 1)
    if not holidays:
        raise InsufficientDataError(
            f"No holidays of {body.country.upper()} are known for {body.year}.", "Choose another year.", field="year"
        )
    previous_date_by_name = {name: day for day, name in previous_holidays.items()}
    profiles = _DailyProfiles(ctx, area, date(body.year - 1, 1, 1), date(body.year, 12, 31))
    region = body.country.upper()
    if body.subdivision:
        region += f"-{body.subdivision}"

    content = ProposalContent(basis=f"The public holidays of {region} in {body.year}")
    for day, name in sorted(holidays.items()):
        if to_day_number(day) in profiles.calendar.special_days:
            content.warnings.append(f"{day}, {name}, already has a day type, and keeps it.")
            continue
        compared_date, best_match = _best_match(profiles, day, previous_date_by_name.get(name))
        content.days.append(
            DayChange(
                date=day,
                name=name[:_MAX_NAME_LENGTH],
                before=day.isoweekday(),
                after=body.day_type,
                compared_date=compared_date,
                best_match=best_match,
            )
        )
    return content


def _best_match(profiles: _DailyProfiles, day: date, previous_day: date | None) -> tuple[date | None, int | None]:
    """Return the first of the two dates that can be ranked, and its closest day type. Both are None if neither can."""
    for candidate in (day, previous_day):
        if candidate is None:
            continue
        matches = profiles.rank_day_types(candidate)
        if matches:
            return candidate, matches[0].day_type
    return None, None


def _public_holidays(body: SpecialDayProposalIn, year: int) -> dict[date, str]:
    """Return the English name of each holiday in a year. Refuse a country or subdivision that is not known."""
    import holidays  # The package is slow to import, and only this function needs it.

    country = body.country.upper()
    try:
        return dict(holidays.country_holidays(country, subdiv=body.subdivision, years=year, language="en_US"))
    except NotImplementedError as error:
        is_country_known = hasattr(holidays, country)  # The package has a class for each country's code.
        if is_country_known:
            for_people = f"No holidays are known for {body.subdivision} in {country}."
        else:
            for_people = f"No holidays are known for the country {country}."
        raise InvalidInputError(
            Wording(api=f"{error}.", command=for_people, console=for_people),
            "Give an ISO 3166 country such as PH, and a subdivision such as NSW.",
            field="subdivision" if is_country_known else "country",
        ) from None


def _demand_series(ctx: Context, area: Area, start_us: int, end_us: int) -> list[tuple[Ints, Floats]]:
    """Return the intervals' starts and demand in MW of each demand series, with NaN in events."""
    demand = load_demand(ctx, area, start_us, end_us)
    sources = []
    for field in DEMAND_FIELDS:
        series = demand.without_events(field)
        # A value's mark is its interval's end, so the start is one step earlier.
        starts_us = series.first_mark_us + (np.arange(len(series.values_mw)) - 1) * INTERVAL_US
        sources.append((starts_us, series.values_mw))
    return sources


def _snapshot_net_loads(ctx: Context, area: Area, start_us: int, end_us: int) -> tuple[Ints, Floats]:
    """Return the snapshots' instants and net loads in MW, with NaN in events and where a load was contradicted."""
    statement = (
        select(Snapshot.taken_at, Snapshot.estimated_net_load_mw)
        .filter_by(area_id=area.id, voided_at=None)
        .where(Snapshot.taken_at.between(to_utc(start_us), to_utc(end_us)))
        .order_by(Snapshot.id)
    )
    # Of several snapshots at one instant, the last to be stored wins.
    net_load_by_instant = {to_us(taken_at): net_load_mw for taken_at, net_load_mw in ctx.session.execute(statement)}
    instants_us = np.array(list(net_load_by_instant), np.int64)
    net_loads_mw = np.array(list(net_load_by_instant.values()), np.float64)

    # A snapshot's net load is recorded on arrival, and may be the sum of its loads. It can then include a contradicted
    # load: one that was found out only later, or one that was flagged but not set aside. Such snapshots are left out.
    unreliable_us = [
        instant_us
        for instant_us, flags in stored_flags.load_between(ctx, area, start_us, end_us).items()
        if any(flag.contradicted and (flag.detected_at_us > instant_us or not flag.set_aside) for flag in flags)
    ]
    in_event = area_event_mask(events_between(ctx, area, start_us, end_us), instants_us)
    is_left_out = in_event | np.isin(instants_us, unreliable_us)
    return instants_us, np.where(is_left_out, np.nan, net_loads_mw)
