"""An area's market clock: conversions between instants, wall times, days and numbered intervals.

- An *instant* (`_us`) is microseconds since 1970-01-01 00:00 UTC.
- A *wall time* (`wall_us`) is what the local clock shows, counted as if it were UTC: the instant plus the UTC offset.
- A *day number* is a local date, counted from 1970-01-01.
- A *slot* is the number of an interval on an `IntervalGrid`.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone
from functools import cache
from importlib import resources
from zoneinfo import ZoneInfo

import numpy as np

from app.calc.base.arrays import Ints, Mask
from app.errors import InvalidInputError
from app.remedies import Wording, joined

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
HOUR_US = 60 * MINUTE_US
DAY_US = 24 * HOUR_US
INTERVAL_MINUTES = 5
"""The length of a dispatch interval, in both the WESM and the NEM."""
INTERVAL_US = INTERVAL_MINUTES * MINUTE_US

# The years that Nodecast accepts. Clock changes are worked out for these, and for two more on either side.
FIRST_YEAR = 1980
LAST_YEAR = 2099
MIN_TIMES_FOR_SINGLE_OFFSET = 1000
"""The size from which it pays to check whether one UTC offset serves a whole array of times."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_us(moment: datetime) -> int:
    """Return the instant of an aware datetime, or the wall time of a naive one."""
    if not moment.tzinfo:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // _MICROSECOND


def to_utc(instant_us: int) -> datetime:
    """Return the instant as an aware datetime in UTC."""
    return _EPOCH + timedelta(microseconds=int(instant_us))


def to_day_number(day: date) -> int:
    """Return the number of days from 1970-01-01 to the date."""
    return (day - _EPOCH.date()).days


def to_date(day: int) -> date:
    """Return the date that is this many days after 1970-01-01."""
    return _EPOCH.date() + timedelta(days=int(day))


def iso_weekday(days: Ints) -> Ints:
    """Return each day number's day of the week, from 1 for Monday to 7 for Sunday."""
    return (days + 3) % 7 + 1  # Day 0 was a Thursday, three days after a Monday.


@cache
def zone_names() -> frozenset[str]:
    """Return every IANA time zone name that the tzdata package has, such as "Asia/Manila"."""
    return frozenset(resources.files("tzdata").joinpath("zones").read_text().split())


@cache
def _zone(zone_name: str) -> ZoneInfo:
    """Load a zone from the locked tzdata package, not the host's, so that every replica reads the same rules."""
    with resources.files("tzdata").joinpath("zoneinfo", *zone_name.split("/")).open("rb") as rules:
        return ZoneInfo.from_file(rules, key=zone_name)


def _offset_us(zone_name: str, instant_us: int) -> int:
    """Return how far the zone's clock is ahead of UTC at the instant."""
    local = to_utc(instant_us).astimezone(_zone(zone_name))
    return (local.utcoffset() or timedelta()) // _MICROSECOND


@cache
def _offset_changes(zone_name: str) -> tuple[Ints, Ints]:
    """Return the instants from which each of a zone's UTC offsets holds, and those offsets.

    ZoneInfo does not list its changes, so they are found by probing. The first offset holds from the beginning of time.
    """
    stride_us = 6 * DAY_US  # No zone has changed its clock and changed it back within six days.
    first_us = to_us(datetime(FIRST_YEAR - 2, 1, 1))
    last_us = to_us(datetime(LAST_YEAR + 3, 1, 1))
    starts_us = [np.iinfo(np.int64).min]
    offsets_us = [_offset_us(zone_name, first_us)]
    for probe_us in range(first_us, last_us, stride_us):
        offset_us = _offset_us(zone_name, probe_us)
        if offset_us != offsets_us[-1]:
            starts_us.append(_find_change_us(zone_name, offset_us, probe_us - stride_us, probe_us))
            offsets_us.append(offset_us)
    return np.array(starts_us, np.int64), np.array(offsets_us, np.int64)


def _find_change_us(zone_name: str, new_offset_us: int, before_us: int, after_us: int) -> int:
    """Return the first second between two instants at which the zone has its new offset, by bisection."""
    before_seconds = before_us // SECOND_US
    after_seconds = after_us // SECOND_US
    while after_seconds - before_seconds > 1:
        middle_seconds = (before_seconds + after_seconds) // 2
        if _offset_us(zone_name, middle_seconds * SECOND_US) == new_offset_us:
            after_seconds = middle_seconds
        else:
            before_seconds = middle_seconds
    return after_seconds * SECOND_US


def _describe_time(moment: datetime, name: str | None) -> Wording:
    """Return the subject of a refusal about a time. Only a caller of the API is told the field's name."""
    text = moment.isoformat()
    return Wording(api=f"{name or 'time'} {text}", command=f"The time {text}", console=f"The time {text}")


@dataclass(frozen=True)
class IntervalGrid:
    """Back-to-back intervals of equal length, numbered by slot. An interval includes its start but not its end."""

    minutes: int
    phase_us: int
    """The instant at which slot 0 starts. It keeps hourly intervals on the wall clock's hours in a half-hour zone."""

    @property
    def step_us(self) -> int:
        """The length of one interval."""
        return self.minutes * MINUTE_US

    def start_us(self, slot: int) -> int:
        """Return the instant at which the slot begins."""
        return slot * self.step_us + self.phase_us

    def starts_us(self, slots: range | Ints) -> Ints:
        """Return the instant at which each slot begins. A range is taken to have a step of 1."""
        numbers = np.arange(slots.start, slots.stop, dtype=np.int64) if isinstance(slots, range) else slots
        return numbers * self.step_us + self.phase_us

    def slot_at(self, instant_us: int) -> int:
        """Return the slot that contains the instant. On a boundary, this is the slot that starts there."""
        return (instant_us - self.phase_us) // self.step_us

    def slots_at(self, instants_us: Ints) -> Ints:
        """Return the slot that contains each instant."""
        return (instants_us - self.phase_us) // self.step_us

    def is_boundary(self, instants_us: Ints) -> Mask:
        """Return which instants are exactly where one interval ends and the next starts."""
        # NumPy divides by a constant several times faster than it takes a remainder.
        return np.asarray(self.starts_us(self.slots_at(instants_us)) == instants_us)

    def slots_starting_in(self, start_us: int, end_us: int) -> range:
        """Return the slots that start in [start, end)."""
        first = self._first_slot_from(start_us)
        return range(first, max(first, self._first_slot_from(end_us)))

    def slots_within(self, start_us: int, end_us: int) -> range:
        """Return the slots that lie wholly in [start, end]."""
        first = self._first_slot_from(start_us)
        return range(first, max(first, self.slot_at(end_us)))

    def _first_slot_from(self, instant_us: int) -> int:
        """Return the first slot that starts at or after the instant."""
        return self.slot_at(instant_us - 1) + 1


@dataclass(frozen=True)
class MarketClock:
    """One time zone's conversions between instants and local time, with its clock changes."""

    timezone: str
    """An IANA name, such as "Asia/Manila"."""

    def offsets_us(self, instants_us: Ints) -> Ints:
        """Return how far this clock is ahead of UTC at each instant."""
        offset_us = self._single_offset_us(instants_us, margin_us=0)
        if offset_us is not None:
            return np.full(instants_us.shape, offset_us)
        starts_us, offsets_us = _offset_changes(self.timezone)
        return offsets_us[np.searchsorted(starts_us, instants_us, side="right") - 1]

    def _single_offset_us(self, times_us: Ints, margin_us: int) -> int | None:
        """Return the one offset that holds at all these times, and for `margin_us` on either side of them.

        The result is None if the clock changes in that span, or if the times are too few for this shortcut to pay.
        """
        if np.size(times_us) < MIN_TIMES_FOR_SINGLE_OFFSET:
            return None
        starts_us, offsets_us = _offset_changes(self.timezone)
        span_us = [times_us.min() - margin_us, times_us.max() + margin_us]
        first, last = np.searchsorted(starts_us, span_us, side="right")
        return int(offsets_us[first - 1]) if first == last else None

    def wall_times_us(self, instants_us: Ints) -> Ints:
        """Return what this clock shows at each instant."""
        return instants_us + self.offsets_us(instants_us)

    def day_numbers(self, instants_us: Ints) -> Ints:
        """Return the local date of each instant, counted from 1970-01-01."""
        return self.wall_times_us(instants_us) // DAY_US

    def resolve_wall_times_us(self, walls_us: Ints) -> tuple[Ints, Ints, Mask]:
        """Return each wall time's first instant, its last instant, and whether the clock ever shows it.

        The two instants differ only in the repeated hour. For a skipped time, both are the instant that it would have
        had without the change.
        """
        offset_us = self._single_offset_us(walls_us, margin_us=DAY_US)
        if offset_us is not None:
            return walls_us - offset_us, walls_us - offset_us, np.ones(walls_us.shape, bool)
        # Try the offsets of a day earlier and a day later. An offset fits if its instant shows the wall time.
        by_old_offset_us = walls_us - self.offsets_us(walls_us - DAY_US)
        by_new_offset_us = walls_us - self.offsets_us(walls_us + DAY_US)
        old_fits = self.wall_times_us(by_old_offset_us) == walls_us
        new_fits = self.wall_times_us(by_new_offset_us) == walls_us
        first_us = np.where(new_fits & ~old_fits, by_new_offset_us, by_old_offset_us)
        last_us = np.where(new_fits, by_new_offset_us, by_old_offset_us)
        return first_us, last_us, old_fits | new_fits

    def instant_us(self, moment: datetime, name: str | None = None) -> int:
        """Return the one instant that `moment` means. A moment without a UTC offset is read on this clock.

        Raises InvalidInputError if the clock skips that time (`nonexistent_time`) or shows it twice (`ambiguous_time`).
        `name` is the request's field that gave the moment, and becomes the fault's `field`.
        """
        if moment.tzinfo:
            return to_us(moment)
        first_us, last_us, exists = self.resolve_wall_times_us(np.array([to_us(moment)]))
        if not exists[0]:
            raise InvalidInputError(
                joined(_describe_time(moment, name), f" does not exist in {self.timezone}: the clock skips it."),
                "Give a time that exists, or add a UTC offset.",
                type="nonexistent_time",
                field=name,
            )
        if first_us[0] != last_us[0]:
            earlier = self.to_local(first_us[0]).isoformat()
            later = self.to_local(last_us[0]).isoformat()
            raise InvalidInputError(
                joined(_describe_time(moment, name), f" occurs twice in {self.timezone}."),
                f"Add its UTC offset: {earlier} or {later}.",
                type="ambiguous_time",
                field=name,
            )
        return int(first_us[0])

    def range_bound_us(self, moment: datetime, name: str | None = None) -> int:
        """Return the instant of a range's start or end, for which a midnight without an offset is never refused.

        Such a midnight is the day's first instant, even where the clock changes then. Any other moment is read, or
        refused, as by `instant_us`. `name` is the request's field that gave the moment.
        """
        if moment.tzinfo is None and to_us(moment) % DAY_US == 0:
            return self.midnight_us(moment.date())
        return self.instant_us(moment, name)

    def midnight_us(self, day: date) -> int:
        """Return the first instant of a local date. If the clock skips midnight, that is when it changes."""
        wall_us = to_day_number(day) * DAY_US
        first_us, _, _ = self.resolve_wall_times_us(np.array([wall_us]))
        return int(first_us[0])

    def to_local(self, instant: int | datetime) -> datetime:
        """Return the instant as a datetime with this clock's offset at that time.

        The datetime has a fixed offset and no zone, so that arithmetic on it stays exact across a clock change.
        """
        moment = instant if isinstance(instant, datetime) else to_utc(instant)
        local = moment.astimezone(_zone(self.timezone))
        return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)

    def abbreviations(self) -> dict[str, float]:
        """Return the names of the zone's winter and summer times, with their hours ahead of UTC: {"EST": -5.0, ...}."""
        hours_by_name = {}
        for month in (1, 7):
            moment = datetime(2025, month, 1, tzinfo=_zone(self.timezone))
            offset = moment.utcoffset() or timedelta()
            hours_by_name[moment.tzname() or ""] = offset / timedelta(hours=1)
        return hours_by_name

    def offset_changes_us(self, start_us: int, end_us: int) -> list[tuple[int, int, int]]:
        """Return each clock change in [start, end) as its instant, the offset before it, and the offset after it."""
        starts_us, offsets_us = _offset_changes(self.timezone)
        changes = zip(starts_us[1:].tolist(), offsets_us[:-1].tolist(), offsets_us[1:].tolist(), strict=True)
        return [(at_us, before_us, after_us) for at_us, before_us, after_us in changes if start_us <= at_us < end_us]

    def grid(self, minutes: int) -> IntervalGrid:
        """Return the grid of intervals of this length, aligned with this clock's wall time."""
        reference_us = to_us(datetime(2025, 1, 1))  # Never change this: stored slots are numbered from this phase.
        offset_us = _offset_us(self.timezone, reference_us)
        return IntervalGrid(minutes, phase_us=(-offset_us) % (minutes * MINUTE_US))

    def slot_ending(self, moment: datetime, minutes: int, name: str) -> int:
        """Return the slot of the interval of `minutes` that ends at `moment`.

        Raises InvalidInputError if no interval ends exactly then (`off_grid`), and as `instant_us` does. `name` is the
        request's field that gave the moment, and becomes the fault's `field`.
        """
        grid = self.grid(minutes)
        end_us = self.instant_us(moment, name)
        next_slot = grid.slot_at(end_us)
        if grid.start_us(next_slot) != end_us:
            raise InvalidInputError(
                joined(_describe_time(moment, name), f" is off the {minutes}-minute grid."),
                "Give the exact end of an interval.",
                type="off_grid",
                field=name,
            )
        return next_slot - 1
