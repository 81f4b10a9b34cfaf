"""The range that a page shows: the one in its address, or else one that ends where the data does."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from app.calc.base.clock import MarketClock
from app.console.visits import Visit, validated
from app.schemas.base.common import Input, Moment
from app.schemas.registry.areas import AreaOut
from app.services.readings import coverage


class Range(Input):
    start: Moment
    end: Moment


def asked_or(visit: Visit, start: date, end: date) -> Range:
    given = visit.call.request.query_params
    return validated(Range, {"start": given.get("start") or start, "end": given.get("end") or end})


def now_in(visit: Visit, area: AreaOut) -> datetime:
    return MarketClock(area.timezone).local(visit.call.backend.now())


def last_days(visit: Visit, area: AreaOut, days: int, kinds: Sequence[str], *, whole: bool = True) -> dict[str, date]:
    """The last days that have any of these kinds. With `whole`, today is left out."""
    now = now_in(visit, area)
    last = (visit.call.run(coverage.area_data_end, area.area, kinds) or now) - timedelta(microseconds=1)
    end = last.date() + timedelta(days=1)
    end = min(end, now.date()) if whole else end
    return {"start": end - timedelta(days=days), "end": end}
