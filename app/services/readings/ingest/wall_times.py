"""Turn written times into instants, across clock changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import DAY_US, HOUR_US, MarketClock, to_utc
from app.errors import InvalidInputError
from app.formats.cells.units_and_timezones import resolve_timezone
from app.formats.findings import Findings
from app.formats.tables.batch import Batch


@dataclass(frozen=True)
class ClockChange:
    """The clock skips, or repeats, the wall times from `low_us` to `high_us`."""

    instant_us: int
    offset_before_us: int
    offset_after_us: int
    """Its offsets."""

    @property
    def wall_start_us(self) -> int:
        return self.instant_us + min(self.offset_before_us, self.offset_after_us)

    @property
    def wall_end_us(self) -> int:
        return self.instant_us + max(self.offset_before_us, self.offset_after_us)

    @property
    def is_forward(self) -> bool:
        return self.offset_after_us > self.offset_before_us


def clock_changes_near(clock: MarketClock, walls_us: Ints) -> list[ClockChange]:
    found = (
        clock.offset_changes_us(int(walls_us.min()) - 2 * DAY_US, int(walls_us.max()) + 2 * DAY_US)
        if len(walls_us)
        else []
    )
    return [ClockChange(*change) for change in found]


def batch_clock(batch: Batch, area_clock: MarketClock) -> MarketClock:
    return MarketClock(resolve_timezone(batch.layout.timezone, area_clock) or area_clock.timezone)


def format_row_time(batch: Batch, role: str, row: int, clock: MarketClock) -> str:
    """A row's time, for a message."""
    times = batch.times[role]
    if times.has_offset[row]:
        return clock.to_local(times.us[row]).isoformat(" ")
    return to_utc(times.us[row]).replace(tzinfo=None).isoformat(" ")


def resolve_instants(batch: Batch, role: str, area_clock: MarketClock, findings: Findings) -> tuple[Ints, Mask]:
    """One owner's instants, and which rows have one."""
    times = batch.times[role]
    if times.has_offset.all():
        return times.us, np.ones(len(batch), bool)
    clock, column = batch_clock(batch, area_clock), _Column(batch, role)
    if not batch.layout.market_timezone and role != "issued_at":
        column.refuse_a_fixed_offset_that_changes(clock, area_clock)
    instants_us = np.where(times.has_offset, times.us, clock.resolve_wall_times_us(times.us)[0])
    placed, changes = np.ones(len(batch), bool), clock_changes_near(clock, times.us)
    for change in changes:
        if change.is_forward:
            unclear, what = column.skipped(change), f"does not exist in {clock.timezone}, whose clock skips it"
        else:
            second, unclear = column.repeated(change)
            instants_us[column.rows_in(change)] = column.first_pass_us(change)
            instants_us[second] = times.us[second] - change.offset_after_us
            what = f"occurs twice in {clock.timezone}, and the order of the rows does not tell which this is"
        placed[unclear] = False
        column.leave_out(unclear, what, change, changes, findings)
    return instants_us, placed


def resolve_interval_ends(batch: Batch, starts_us: Ints, area_clock: MarketClock) -> Ints:
    """Beside its start, an end can be written on the clock before a change or after it: 01:45 to 02:00, or to 03:00."""
    starts, ends = batch.times["interval_start"], batch.times["interval_end"]
    if ends.has_offset.all():
        return ends.us
    first_us, last_us, _ = batch_clock(batch, area_clock).resolve_wall_times_us(ends.us)
    ends_us = np.where(first_us > starts_us, first_us, last_us)
    lengths_us = ends.us - starts.us
    ends_us = np.where(~starts.has_offset & (lengths_us > 0) & (lengths_us <= HOUR_US), starts_us + lengths_us, ends_us)
    return np.where(ends.has_offset, ends.us, ends_us)


@dataclass
class _Column:
    batch: Batch
    role: str

    def __post_init__(self) -> None:
        self.walls_us = self.batch.times[self.role].us
        self.may_be_ends = self.role in ("interval_end", "timestamp")

    @cached_property
    def has_value(self) -> Mask:
        return self.batch.has_value

    @cached_property
    def series(self) -> Ints:
        return self.batch.nodes.index if self.batch.nodes else np.zeros(len(self.batch), np.int64)

    def rows_in(self, change: ClockChange, margin_us: int = 0) -> Ints:
        """Both of its bounds are included."""
        inside = (self.walls_us >= change.wall_start_us - margin_us) & (self.walls_us <= change.wall_end_us + margin_us)
        return np.flatnonzero(inside & ~self.batch.times[self.role].has_offset)

    def skipped(self, change: ClockChange) -> Ints:
        """An interval that ends as the clock jumps can be said to end at 02:00 or at 03:00, but not at both."""
        rows = self.rows_in(change)
        walls_us = self.walls_us[rows]
        skipped = walls_us < change.wall_end_us
        if self.may_be_ends:
            also_high = self.series[rows[(walls_us == change.wall_end_us) & self.has_value[rows]]]
            skipped &= (walls_us > change.wall_start_us) | np.isin(self.series[rows], also_high)
        return rows[skipped]

    def _times_given(self, rows: Ints, wall_us: int) -> int:
        return int(np.bincount(self.series[rows[self.walls_us[rows] == wall_us]]).max(initial=0))

    def _repeats_its_end(self, change: ClockChange) -> bool:
        """Whether the hours end at 01:00, 02:00 and 02:00, and not at 01:00, 01:00 and 02:00 as the clock shows."""
        low, high = (
            self._times_given(self.rows_in(change), wall_us) for wall_us in (change.wall_start_us, change.wall_end_us)
        )
        return (
            self.may_be_ends
            and (high > low or (self.batch.layout.is_hour_ending and low < 2))
            and (high > 1 or self.batch.layout.is_hour_ending)
        )

    def first_pass_us(self, change: ClockChange) -> Ints:
        walls_us = self.walls_us[self.rows_in(change)]
        is_after = (walls_us == change.wall_end_us) & (not self._repeats_its_end(change))
        return walls_us - np.where(is_after, change.offset_after_us, change.offset_before_us)

    def repeated(self, change: ClockChange) -> tuple[Ints, Ints]:
        """The rows of the repeated hour that are its second pass, and those that cannot be told."""
        rows = self.rows_in(change)
        rows = rows[
            self.walls_us[rows] != (change.wall_start_us if self._repeats_its_end(change) else change.wall_end_us)
        ]
        if self.batch.layout.kind.has_issue_time or not len(
            rows
        ):  # Forecasts overlap in time, so their order says nothing.
            return rows[:0], rows
        second, unsettled = [rows[:0]], [rows[:0]]
        for series in np.unique(self.series[rows]):
            own = rows[self.series[rows] == series][:: -1 if self._is_newest_first else 1]
            walls_us = self.walls_us[own]
            turns = np.flatnonzero(np.diff(walls_us) <= 0)
            _, firsts, counts = np.unique(walls_us, return_index=True, return_counts=True)
            # One row given twice in a single pass also looks like a turn, so the two passes must truly step back.
            if len(turns) == 1 and walls_us[turns[0] + 1] < walls_us[turns[0]]:
                second.append(own[turns[0] + 1 :])
            elif (counts == 2).all():
                second.append(np.delete(own, firsts))
            else:
                unsettled.append(own)
        return np.concatenate(second), np.concatenate(unsettled)

    @cached_property
    def _is_newest_first(self) -> bool:
        steps = np.diff(self.walls_us)
        return bool((steps < 0).sum() > (steps > 0).sum())

    def follows(self, change: ClockChange) -> bool:
        """Whether the rows jump with the clock, or go through its repeated hour twice with other values."""
        if change.is_forward:
            rows = self.rows_in(change, 2 * HOUR_US)
            steps_us = np.diff(np.unique(self.walls_us[rows[self.has_value[rows]]]))
            jump_us = change.wall_end_us - change.wall_start_us
            is_gap = not self.has_value[self.skipped(change)].any()
            return bool(is_gap and len(steps_us) > 1 and (steps_us == steps_us.min() + jump_us).sum() == 1)
        rows = self.rows_in(change)
        rows = rows[self.has_value[rows]]
        places = [self.series[rows], self.walls_us[rows]]
        values = [np.nan_to_num(column[rows]) for column in self.batch.values.values()]
        return not self.batch.layout.kind.has_issue_time and len(set(zip(*places, strict=True))) < len(
            set(zip(*places, *values, strict=True))
        )

    def refuse_a_fixed_offset_that_changes(self, clock: MarketClock, area_clock: MarketClock) -> None:
        """Read on standard time, such a file would have all of its summer an hour late."""
        if clock == area_clock or clock.timezone == "UTC" or clock_changes_near(clock, self.walls_us):
            return
        offset_us = clock.offsets_us(self.walls_us[:1])[0]
        for change in clock_changes_near(area_clock, self.walls_us):
            if offset_us in (change.offset_before_us, change.offset_after_us) and self.follows(change):
                raise InvalidInputError(
                    "The times would be read on a clock without daylight saving, but on "
                    f"{to_utc(change.wall_start_us):%Y-%m-%d} they change as {area_clock.timezone} does. Pass "
                    f"timezone={area_clock.timezone}."
                )

    def leave_out(
        self, rows: Ints, what: str, change: ClockChange, changes: list[ClockChange], findings: Findings
    ) -> None:
        if not len(rows):
            return None
        findings.count_skipped("blank", int((~self.has_value[rows]).sum()))
        rows, layout = rows[self.has_value[rows]], self.batch.layout
        if layout.skips_ambiguous_times:
            return findings.count_skipped("clock_change", len(rows))
        remedy = "Add its UTC offset."
        if layout.format != "json":
            remedy = "Add its UTC offset, or pass clock_change=skip to leave such rows out."
            standard_us = min(change.offset_before_us, change.offset_after_us)
            if not any(map(self.follows, changes)):
                zone = (
                    "timezone with a zone that does"
                    if standard_us % HOUR_US
                    else f"timezone=UTC{standard_us // HOUR_US:+d}"
                )
                remedy += f" Only if the file keeps standard time all through the summer too, pass {zone}."

        def describe(k: int) -> str:
            wall = to_utc(self.walls_us[rows[k]]).replace(tzinfo=None).isoformat(" ")
            return f"{self.batch.format_location(int(rows[k]), self.role)}: {wall} {what}. {remedy}"

        return findings.add_faults_where(np.ones(len(rows), bool), describe)
