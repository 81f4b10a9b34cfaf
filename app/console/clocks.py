"""Choose the clock on which a page shows each time.

A time is shown in the zone of its own area, where its row has one. Otherwise it is shown in the page's zone: that of
the area or unit which the page is about, or else that of the first area by code, which all areas usually share. Only
a service with no area shows UTC.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from app.calc.base.clock import MarketClock
from app.reports.formatting import NO_VALUE
from app.schemas.registry.areas import AreaOut

_ISO_INSTANT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)")


@dataclass(frozen=True)
class PageClock:
    """The time zones that one page needs."""

    timezone: str = "UTC"
    """The page's own zone."""
    timezones_by_area: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_areas(cls, areas: Sequence[AreaOut], page_area: str | None = None) -> "PageClock":
        """Make the clock of a page about `page_area`, or about no one area. The `areas` are in order of code."""
        if not areas:
            return cls()
        timezones_by_area = {area.area: area.timezone for area in areas}
        active_areas = [area for area in areas if not area.retired_at]
        first_area = (active_areas or areas)[0]
        return cls(timezones_by_area.get(page_area or "", first_area.timezone), timezones_by_area)

    @property
    def zones_differ(self) -> bool:
        """Whether the areas are in more than one time zone."""
        return len(set(self.timezones_by_area.values())) > 1

    def format_time(self, moment: datetime | None, area: str | None = None) -> str:
        """Write a time with its UTC offset, on the clock of `area` or else on the page's."""
        if moment is None:
            return NO_VALUE
        timezone = self.timezones_by_area.get(area or "", self.timezone)
        return self.format_local_time(MarketClock(timezone).to_local(moment))

    def format_local_time(self, moment: datetime | None, pattern: str = "%Y-%m-%d %H:%M") -> str:
        """Write a time that a service has already put on the clock of its unit or area, with its UTC offset."""
        if moment is None:
            return NO_VALUE
        offset = moment.isoformat()[-6:]
        if offset == "+00:00" and self.timezone == "UTC":
            offset = "UTC"
        return f"{moment:{pattern}}\N{NO-BREAK SPACE}{offset}"

    def format_times_in(self, value: object, area: str | None = None) -> str:
        """Write a stored value, such as an audit entry's, with each ISO 8601 time in it on the market's clock.

        A time in UTC is moved to the clock of `area`, or else to the page's. Any other is on its own area's already.
        """
        clock = MarketClock(self.timezones_by_area.get(area or "", self.timezone))

        def rewrite(match: re.Match[str]) -> str:
            try:
                moment = datetime.fromisoformat(match[0])
                local = moment if moment.utcoffset() else clock.to_local(moment)
            except (ValueError, OverflowError):  # A user's text that only looks like a time.
                return match[0]
            return self.format_local_time(local, "%Y-%m-%d %H:%M:%S")

        return _ISO_INSTANT.sub(rewrite, str(value))
