"""The range that a page shows: the one in its address, or else one that ends where the data does."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from app.calc.base.clock import MarketClock, to_us
from app.console.parsing import parse_fields
from app.console.visits import Visit
from app.schemas.base.common import Input, Moment
from app.schemas.registry.areas import AreaOut
from app.services.readings import coverage


class Range(Input):
    """A span of time, from `start` up to but not including `end`."""

    start: Moment
    end: Moment


class DayRange(NamedTuple):
    """Whole days on an area's clock, from `start` up to but not including `end`."""

    start: date
    end: date


def requested_range(visit: Visit, clock: MarketClock, default_start: date, default_end: date) -> Range:
    """Return the range that the address's `start` and `end` ask for, with the UTC offsets of `clock`.

    A bound in an hour that the clocks repeat is read so that the range takes in both passes of that hour.
    """
    parameters = visit.call.request.query_params
    bounds = {"start": parameters.get("start") or default_start, "end": parameters.get("end") or default_end}
    asked = parse_fields(Range, bounds)
    start = min(_possible_instants(clock, asked.start))
    end = max(_possible_instants(clock, asked.end))
    return Range.model_construct(start=start, end=end)


def _possible_instants(clock: MarketClock, moment: datetime) -> list[datetime]:
    """Return the instants that a time could mean on this clock. They differ only in an hour that is repeated."""
    if moment.tzinfo:
        return [clock.to_local(moment)]
    first_us, last_us, _ = clock.resolve_wall_times_us(np.array([to_us(moment)]))
    return [clock.to_local(int(first_us[0])), clock.to_local(int(last_us[0]))]


def area_now(visit: Visit, area: AreaOut) -> datetime:
    """Return the present time on the area's clock."""
    return MarketClock(area.timezone).to_local(visit.call.backend.now())


def latest_data_range(
    visit: Visit, area: AreaOut, days: int, kinds: Sequence[str], *, include_today: bool = False
) -> DayRange:
    """Return this many days, up to the last that has readings of any of these kinds, or up to now if none has."""
    now = area_now(visit, area)
    data_end = visit.call.run(coverage.area_data_end, area.area, kinds) or now
    last_day = (data_end - timedelta(microseconds=1)).date()  # Data that ends at midnight belongs to the day before.
    end = last_day + timedelta(days=1)
    if not include_today:
        end = min(end, now.date())
    return DayRange(end - timedelta(days=days), end)
