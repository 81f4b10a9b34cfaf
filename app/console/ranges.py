"""The range that a page shows: the one in its address, or else one that ends where the data does."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np

from app.calc.base.clock import MarketClock, to_us
from app.console.parsing import parse_fields
from app.console.visits import Visit
from app.schemas.base.common import Input, Moment
from app.schemas.registry.areas import AreaOut
from app.services.readings import coverage


class Range(Input):
    start: Moment
    end: Moment


def requested_range(visit: Visit, clock: MarketClock, start: date, end: date) -> Range:
    """A bound in an hour that the clocks repeat takes both passes in."""
    given = visit.call.request.query_params
    asked = parse_fields(Range, {"start": given.get("start") or start, "end": given.get("end") or end})
    return Range.model_construct(start=_settled(clock, asked.start, 0), end=_settled(clock, asked.end, 1))


def _settled(clock: MarketClock, moment: datetime, occurrence: int) -> datetime:
    if moment.tzinfo:
        return clock.to_local(moment)
    first_us, second_us, _ = clock.resolve_wall_times_us(np.array([to_us(moment)]))
    return clock.to_local(int((min, max)[occurrence](first_us[0], second_us[0])))


def area_now(visit: Visit, area: AreaOut) -> datetime:
    return MarketClock(area.timezone).to_local(visit.call.backend.now())


def latest_data_range(
    visit: Visit, area: AreaOut, days: int, kinds: Sequence[str], *, whole: bool = True
) -> dict[str, date]:
    """The last days that have any of these kinds. With `whole`, today is left out."""
    now = area_now(visit, area)
    last = (visit.call.run(coverage.area_data_end, area.area, kinds) or now) - timedelta(microseconds=1)
    end = last.date() + timedelta(days=1)
    end = min(end, now.date()) if whole else end
    return {"start": end - timedelta(days=days), "end": end}
