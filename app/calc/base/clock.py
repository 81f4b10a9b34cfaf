"""An area's market clock.

An instant is microseconds since 1970 UTC (`_us`). A wall time (`wall_us`) is what the clock shows, counted the
same way, and a `day` is a wall date counted from 1970-01-01.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone
from functools import cache
from importlib import resources
from zoneinfo import ZoneInfo

import numpy as np

from app.calc.base.arrays import Ints, Mask
from app.errors import InvalidInputError

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
HOUR_US = 60 * MINUTE_US
DAY_US = 24 * HOUR_US
INTERVAL_MINUTES = 5
"""Of dispatch, in both the WESM and the NEM."""
INTERVAL_US = INTERVAL_MINUTES * MINUTE_US

FIRST_YEAR, LAST_YEAR = 1980, 2099
MIN_TIMES_FOR_SINGLE_OFFSET = 1000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_us(moment: datetime) -> int:
    """The instant of an aware datetime, or the wall time of a naive one."""
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND


def to_utc(instant_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(instant_us))


def to_day_number(day: date) -> int:
    return (day - _EPOCH.date()).days


def to_date(day: int) -> date:
    return _EPOCH.date() + timedelta(days=int(day))


def iso_weekday(days: Ints) -> Ints:
    """1 for Monday to 7 for Sunday."""
    return (days + 3) % 7 + 1


@cache
def zone_names() -> frozenset[str]:
    return frozenset(resources.files("tzdata").joinpath("zones").read_text().split())


@cache
def _zone(name: str) -> ZoneInfo:
    # The locked tzdata package, not the host's, so that every replica reads the same rules.
    with resources.files("tzdata").joinpath("zoneinfo", *name.split("/")).open("rb") as rules:
        return ZoneInfo.from_file(rules, key=name)


def _offset_us(name: str, instant_us: int) -> int:
    return (to_utc(instant_us).astimezone(_zone(name)).utcoffset() or timedelta()) // _MICROSECOND


@cache
def _offset_changes(name: str) -> tuple[Ints, Ints]:
    """The instants from which each UTC offset holds, and those offsets."""
    stride_us = 6 * DAY_US  # No zone has changed its clock and changed it back within six days.
    first_us, last_us = (to_us(datetime(year, 1, 1)) for year in (FIRST_YEAR - 2, LAST_YEAR + 3))
    starts, offsets = [np.iinfo(np.int64).min], [_offset_us(name, first_us)]
    for probe_us in range(first_us, last_us, stride_us):
        if (offset := _offset_us(name, probe_us)) == offsets[-1]:
            continue
        before, after = (probe_us - stride_us) // SECOND_US, probe_us // SECOND_US
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (before, middle) if _offset_us(name, middle * SECOND_US) == offset else (middle, after)
        starts.append(after * SECOND_US)
        offsets.append(offset)
    return np.array(starts, np.int64), np.array(offsets, np.int64)


@dataclass(frozen=True)
class IntervalGrid:
    """Equal intervals, numbered by slot. Slot 0 starts at `phase_us`, which keeps hours on the wall clock's hours."""

    minutes: int
    phase_us: int

    @property
    def step_us(self) -> int:
        return self.minutes * MINUTE_US

    def start_us(self, slot: int) -> int:
        return slot * self.step_us + self.phase_us

    def starts_us(self, slots: range | Ints) -> Ints:
        numbers = np.arange(slots.start, slots.stop, dtype=np.int64) if isinstance(slots, range) else slots
        return numbers * self.step_us + self.phase_us

    def slot_at(self, instant_us: int) -> int:
        """The slot that holds the instant."""
        return (instant_us - self.phase_us) // self.step_us

    def slots_at(self, instants_us: Ints) -> Ints:
        return (instants_us - self.phase_us) // self.step_us

    def is_boundary(self, instants_us: Ints) -> Mask:
        # NumPy divides by a constant several times faster than it takes a remainder.
        return np.asarray(self.starts_us(self.slots_at(instants_us)) == instants_us)

    def slots_starting_in(self, start_us: int, end_us: int) -> range:
        """The slots that start in [start, end)."""
        first = self.slot_at(start_us - 1) + 1
        return range(first, max(first, self.slot_at(end_us - 1) + 1))

    def slots_within(self, start_us: int, end_us: int) -> range:
        """The slots that lie wholly in [start, end]."""
        first = self.slot_at(start_us - 1) + 1
        return range(first, max(first, self.slot_at(end_us)))


@dataclass(frozen=True)
class MarketClock:
    timezone: str

    def offsets_us(self, instants_us: Ints) -> Ints:
        if (offset_us := self._only_offset_us(instants_us, 0)) is not None:
            return np.full(instants_us.shape, offset_us)
        starts, offsets = _offset_changes(self.timezone)
        return offsets[np.searchsorted(starts, instants_us, side="right") - 1]

    def _only_offset_us(self, times_us: Ints, margin_us: int) -> int | None:
        """The offset, if there are enough times to make it worth asking, and the clock does not change among them."""
        if np.size(times_us) < MIN_TIMES_FOR_SINGLE_OFFSET:
            return None
        starts, offsets = _offset_changes(self.timezone)
        first, last = np.searchsorted(starts, [times_us.min() - margin_us, times_us.max() + margin_us], side="right")
        return int(offsets[first - 1]) if first == last else None

    def wall_times_us(self, instants_us: Ints) -> Ints:
        return instants_us + self.offsets_us(instants_us)

    def day_numbers(self, instants_us: Ints) -> Ints:
        return self.wall_times_us(instants_us) // DAY_US

    def resolve_wall_times_us(self, walls_us: Ints) -> tuple[Ints, Ints, Mask]:
        """Each wall time's first and last instant, and whether the clock ever shows it.

        The two differ only in the repeated hour. For a skipped time both hold the instant it would have had
        without the change.
        """
        if (offset_us := self._only_offset_us(walls_us, DAY_US)) is not None:
            return walls_us - offset_us, walls_us - offset_us, np.ones(walls_us.shape, bool)
        by_old_offset = walls_us - self.offsets_us(walls_us - DAY_US)
        by_new_offset = walls_us - self.offsets_us(walls_us + DAY_US)
        old_fits, new_fits = (
            self.wall_times_us(by_old_offset) == walls_us,
            self.wall_times_us(by_new_offset) == walls_us,
        )
        first = np.where(new_fits & ~old_fits, by_new_offset, by_old_offset)
        return first, np.where(new_fits, by_new_offset, by_old_offset), old_fits | new_fits

    def instant_us(self, moment: datetime, name: str = "time") -> int:
        """The one instant that `moment` means. Without an offset it is on this clock."""
        if moment.tzinfo:
            return to_us(moment)
        first, last, exists = self.resolve_wall_times_us(np.array([to_us(moment)]))
        if not exists[0]:
            raise InvalidInputError(
                f"{name} {moment.isoformat()} does not exist in {self.timezone}: the clock skips it. "
                "Give a time that exists, or add a UTC offset."
            )
        if first[0] != last[0]:
            raise InvalidInputError(
                f"{name} {moment.isoformat()} occurs twice in {self.timezone}. Add its UTC offset: "
                f"{self.to_local(first[0]).isoformat()} or {self.to_local(last[0]).isoformat()}."
            )
        return int(first[0])

    def range_bound_us(self, moment: datetime) -> int:
        """Like `instant_us`, but a bare midnight is the day's first instant even where the clock changes then."""
        if moment.tzinfo is None and to_us(moment) % DAY_US == 0:
            return self.midnight_us(moment.date())
        return self.instant_us(moment)

    def midnight_us(self, day: date) -> int:
        return int(self.resolve_wall_times_us(np.array([to_day_number(day) * DAY_US]))[0][0])

    def to_local(self, instant: int | datetime) -> datetime:
        """The instant with this clock's offset. The offset is fixed, so that arithmetic on it stays exact."""
        moment = (instant if isinstance(instant, datetime) else to_utc(instant)).astimezone(_zone(self.timezone))
        return moment.replace(tzinfo=timezone(moment.utcoffset() or timedelta()), fold=0)

    def abbreviations(self) -> dict[str, float]:
        """The names of its winter and summer times, with the hours by which each is ahead of UTC."""
        moments = (datetime(2025, month, 1, tzinfo=_zone(self.timezone)) for month in (1, 7))
        return {at.tzname() or "": (at.utcoffset() or timedelta()) / timedelta(hours=1) for at in moments}

    def offset_changes_us(self, start_us: int, end_us: int) -> list[tuple[int, int, int]]:
        """Each instant in the range at which the clock changes, with its offsets before and after."""
        starts, offsets = (values.tolist() for values in _offset_changes(self.timezone))
        return [
            change for change in zip(starts[1:], offsets, offsets[1:], strict=False) if start_us <= change[0] < end_us
        ]

    def grid(self, minutes: int) -> IntervalGrid:
        reference_us = to_us(datetime(2025, 1, 1))  # Fixed for good: stored slots are numbered from this phase.
        return IntervalGrid(minutes, -_offset_us(self.timezone, reference_us) % (minutes * MINUTE_US))

    def slot_ending(self, moment: datetime, minutes: int, name: str) -> int:
        """The slot of the interval that ends at `moment`, which must be on the grid."""
        grid, end_us = self.grid(minutes), self.instant_us(moment, name)
        if grid.start_us(grid.slot_at(end_us)) != end_us:
            raise InvalidInputError(
                f"{name} {moment.isoformat()} is off the {minutes}-minute grid. Give the exact end of an interval."
            )
        return grid.slot_at(end_us) - 1
