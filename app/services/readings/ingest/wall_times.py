"""Turn the times that a file gives into instants, across the clock changes of daylight saving.

A *wall time* is what a clock shows, held as microseconds as if that clock were UTC. A time with an offset is already an
instant. When a clock goes forward, some wall times do not exist. When it goes back, some occur twice, in a *first pass*
and a *second pass*, and only the order of the rows tells which is meant.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import DAY_US, HOUR_US, MarketClock, to_utc
from app.errors import Fault, FaultType, InvalidInputError
from app.formats.cells.units_and_timezones import resolve_timezone
from app.formats.findings import Findings
from app.formats.tables.batch import Batch
from app.remedies import Wording, joined, pass_option, sentence

OR_SKIP_SUCH_ROWS = joined(", or ", pass_option("clock_change", "skip"), " to leave such rows out.")
"""The end of the remedy for a row that a clock change leaves without an instant."""


@dataclass(frozen=True)
class ClockChange:
    """One change of a clock's UTC offset, which skips or repeats the times from `wall_start_us` to `wall_end_us`."""

    instant_us: int
    offset_before_us: int
    offset_after_us: int

    @property
    def wall_start_us(self) -> int:
        """The wall time at which the skipped or repeated span begins, such as 02:00 for a jump to 03:00."""
        return self.instant_us + min(self.offset_before_us, self.offset_after_us)

    @property
    def wall_end_us(self) -> int:
        """The wall time at which the skipped or repeated span ends."""
        return self.instant_us + max(self.offset_before_us, self.offset_after_us)

    @property
    def is_forward(self) -> bool:
        """Whether the clock skips wall times, and does not repeat them."""
        return self.offset_after_us > self.offset_before_us


def clock_changes_near(clock: MarketClock, walls_us: Ints) -> list[ClockChange]:
    """Return the clock's changes from two days before the first of these wall times to two days after the last."""
    if not len(walls_us):
        return []
    changes = clock.offset_changes_us(int(walls_us.min()) - 2 * DAY_US, int(walls_us.max()) + 2 * DAY_US)
    return [ClockChange(*change) for change in changes]


def batch_clock(batch: Batch, area_clock: MarketClock) -> MarketClock:
    """Return the clock of the batch's wall times: the one that the file or the request names, or else the area's."""
    return MarketClock(resolve_timezone(batch.layout.timezone, area_clock) or area_clock.timezone)


def format_row_time(batch: Batch, role: str, row: int, clock: MarketClock) -> str:
    """Format a row's time for a message: on this clock if it has an offset, and otherwise as it was written."""
    times = batch.times[role]
    if times.has_offset[row]:
        return clock.to_local(times.us[row]).isoformat(" ")
    return _format_wall_time(times.us[row])


def resolve_instants(batch: Batch, role: str, area_clock: MarketClock, findings: Findings) -> tuple[Ints, Mask]:
    """Return the instants in one time column of one owner's rows, and a mask of the rows that have one.

    A row whose wall time does not exist, or is ambiguous, is added to `findings` as a fault or as skipped. Raise
    InvalidInputError if the rows observe daylight saving and their stated clock does not.
    """
    times = batch.times[role]
    if times.has_offset.all():
        return times.us, np.ones(len(batch), bool)
    clock = batch_clock(batch, area_clock)
    column = _WallTimeColumn(batch, role)
    if not batch.layout.market_timezone and role != "issued_at":
        column.refuse_if_clock_lacks_daylight_saving(clock, area_clock)

    instants_us = np.where(times.has_offset, times.us, clock.resolve_wall_times_us(times.us)[0])
    has_instant = np.ones(len(batch), bool)
    changes = clock_changes_near(clock, times.us)
    for change in changes:
        if change.is_forward:
            unresolved_rows = column.nonexistent_rows(change)
        else:
            second_pass_rows, unresolved_rows = column.split_repeated_rows(change)
            instants_us[column.rows_in(change)] = column.first_pass_instants_us(change)
            instants_us[second_pass_rows] = times.us[second_pass_rows] - change.offset_after_us
        has_instant[unresolved_rows] = False
        column.report_unresolved(unresolved_rows, clock, change, changes, findings)
    return instants_us, has_instant


def resolve_interval_ends(batch: Batch, starts_us: Ints, area_clock: MarketClock) -> Ints:
    """Return the instant of each row's `interval_end`, given the instant of its start.

    An end can be written on the clock before a change or after it: 01:45 to 02:00, or 01:45 to 03:00.
    """
    starts = batch.times["interval_start"]
    ends = batch.times["interval_end"]
    if ends.has_offset.all():
        return ends.us
    first_pass_us, second_pass_us, _ = batch_clock(batch, area_clock).resolve_wall_times_us(ends.us)
    ends_us = np.where(first_pass_us > starts_us, first_pass_us, second_pass_us)
    # Two wall times that are at most an hour apart are taken to be on the same side of any change.
    written_lengths_us = ends.us - starts.us
    has_true_length = ~starts.has_offset & (written_lengths_us > 0) & (written_lengths_us <= HOUR_US)
    ends_us = np.where(has_true_length, starts_us + written_lengths_us, ends_us)
    return np.where(ends.has_offset, ends.us, ends_us)


def _format_wall_time(wall_us: int) -> str:
    return to_utc(wall_us).replace(tzinfo=None).isoformat(" ")


@dataclass
class _WallTimeColumn:
    """One time column of one owner's rows, and what it shows around each clock change."""

    batch: Batch
    role: str

    def __post_init__(self) -> None:
        self.walls_us = self.batch.times[self.role].us
        self.may_be_ends = self.role in ("interval_end", "timestamp")

    @cached_property
    def has_value(self) -> Mask:
        """Whether each row has a value in any field."""
        return self.batch.has_value

    @cached_property
    def node_of_row(self) -> Ints:
        """Each row's node, since every node goes through the times separately. It is 0 for a kind without nodes."""
        return self.batch.nodes.index if self.batch.nodes else np.zeros(len(self.batch), np.int64)

    def rows_in(self, change: ClockChange, margin_us: int = 0) -> Ints:
        """Return the rows without an offset that are in the change's span of wall times, both bounds included."""
        start_us = change.wall_start_us - margin_us
        end_us = change.wall_end_us + margin_us
        is_inside = (self.walls_us >= start_us) & (self.walls_us <= end_us)
        return np.flatnonzero(is_inside & ~self.batch.times[self.role].has_offset)

    def nonexistent_rows(self, change: ClockChange) -> Ints:
        """Return the rows whose wall times a forward change skips.

        An interval that ends as the clock jumps can be said to end at 02:00 or at 03:00, but not at both.
        """
        rows = self.rows_in(change)
        walls_us = self.walls_us[rows]
        is_skipped = walls_us < change.wall_end_us
        if self.may_be_ends:
            rows_at_end = rows[(walls_us == change.wall_end_us) & self.has_value[rows]]
            node_has_both = np.isin(self.node_of_row[rows], self.node_of_row[rows_at_end])
            is_skipped &= (walls_us > change.wall_start_us) | node_has_both
        return rows[is_skipped]

    def first_pass_instants_us(self, change: ClockChange) -> Ints:
        """Return the instant of each of `rows_in` a backward change, supposing that none is in the second pass."""
        walls_us = self.walls_us[self.rows_in(change)]
        if self._repeats_the_end(change):
            return walls_us - change.offset_before_us
        # The span's end is then shown only once, after the change.
        return walls_us - np.where(walls_us == change.wall_end_us, change.offset_after_us, change.offset_before_us)

    def split_repeated_rows(self, change: ClockChange) -> tuple[Ints, Ints]:
        """Return the rows that are in a backward change's second pass, and the rows whose pass cannot be told."""
        rows = self.rows_in(change)
        unrepeated_bound_us = change.wall_start_us if self._repeats_the_end(change) else change.wall_end_us
        rows = rows[self.walls_us[rows] != unrepeated_bound_us]
        no_rows = rows[:0]
        # Forecasts overlap in time, so their order says nothing.
        if self.batch.layout.kind.has_issue_time or not len(rows):
            return no_rows, rows

        second_pass = [no_rows]
        ambiguous = [no_rows]
        for node in np.unique(self.node_of_row[rows]):
            node_rows = rows[self.node_of_row[rows] == node]
            if self._is_newest_first:
                node_rows = node_rows[::-1]
            walls_us = self.walls_us[node_rows]
            restarts = np.flatnonzero(np.diff(walls_us) <= 0) + 1
            _, first_occurrences, counts = np.unique(walls_us, return_index=True, return_counts=True)
            # One row given twice in a single pass also looks like a restart, so the time must truly step back.
            if len(restarts) == 1 and walls_us[restarts[0]] < walls_us[restarts[0] - 1]:
                second_pass.append(node_rows[restarts[0] :])
            elif (counts == 2).all():
                second_pass.append(np.delete(node_rows, first_occurrences))
            else:
                ambiguous.append(node_rows)
        return np.concatenate(second_pass), np.concatenate(ambiguous)

    def observes(self, change: ClockChange) -> bool:
        """Tell whether the rows jump with the clock, or go through its repeated span twice with different values."""
        if change.is_forward:
            rows = self.rows_in(change, margin_us=2 * HOUR_US)
            steps_us = np.diff(np.unique(self.walls_us[rows[self.has_value[rows]]]))
            if self.has_value[self.nonexistent_rows(change)].any() or len(steps_us) <= 1:
                return False
            jump_us = change.wall_end_us - change.wall_start_us
            return bool((steps_us == steps_us.min() + jump_us).sum() == 1)
        if self.batch.layout.kind.has_issue_time:
            return False
        rows = self.rows_in(change)
        rows = rows[self.has_value[rows]]
        key_columns = [self.node_of_row[rows], self.walls_us[rows]]
        value_columns = [np.nan_to_num(values[rows]) for values in self.batch.values.values()]
        distinct_keys = set(zip(*key_columns, strict=True))
        distinct_rows = set(zip(*key_columns, *value_columns, strict=True))
        return len(distinct_keys) < len(distinct_rows)

    def refuse_if_clock_lacks_daylight_saving(self, clock: MarketClock, area_clock: MarketClock) -> None:
        """Raise InvalidInputError if the file's `clock` has a fixed offset, but its rows change with the area's clock.

        Read on standard time, such a file would have all of its summer an hour late.
        """
        if clock == area_clock or clock.timezone == "UTC" or clock_changes_near(clock, self.walls_us):
            return
        offset_us = clock.offsets_us(self.walls_us[:1])[0]
        for change in clock_changes_near(area_clock, self.walls_us):
            if offset_us in (change.offset_before_us, change.offset_after_us) and self.observes(change):
                raise InvalidInputError(
                    "The times would be read on a clock without daylight saving, but on "
                    f"{to_utc(change.wall_start_us):%Y-%m-%d} they change as {area_clock.timezone} does.",
                    sentence(pass_option("timezone", area_clock.timezone), "."),
                    type="ambiguous_file",
                    field="timezone",
                )

    def report_unresolved(
        self, rows: Ints, clock: MarketClock, change: ClockChange, all_changes: list[ClockChange], findings: Findings
    ) -> None:
        """Add a fault for each row that `change` leaves without an instant, unless it is blank or is to be skipped."""
        if not len(rows):
            return
        findings.count_skipped("blank", int((~self.has_value[rows]).sum()))
        rows = rows[self.has_value[rows]]
        if self.batch.layout.skips_ambiguous_times:
            findings.count_skipped("clock_change", len(rows))
            return

        fault_type: FaultType
        if change.is_forward:
            fault_type = "nonexistent_time"
            problem = f"does not exist in {clock.timezone}, whose clock skips it"
        else:
            fault_type = "ambiguous_time"
            problem = f"occurs twice in {clock.timezone}, and the order of the rows does not tell which this is"
        is_file = self.batch.layout.format != "json"
        remedy = self._remedy_for_file(change, all_changes) if is_file else "Add its UTC offset."

        def describe(index: int) -> Fault:
            location = self.batch.format_location(int(rows[index]), self.role)
            cause = f"{location}: {_format_wall_time(self.walls_us[rows[index]])} {problem}."
            return Fault(cause, remedy, fault_type, "clock_change" if is_file else None)

        findings.add_faults_where(np.ones(len(rows), bool), describe)

    def _remedy_for_file(self, change: ClockChange, all_changes: list[ClockChange]) -> Wording:
        """Advise an offset or skipping, and also standard time if the rows observe none of the clock's changes."""
        remedy = joined("Add its UTC offset", OR_SKIP_SUCH_ROWS)
        if any(self.observes(other) for other in all_changes):
            return remedy
        standard_offset_us = min(change.offset_before_us, change.offset_after_us)
        if standard_offset_us % HOUR_US:  # The option takes an offset only in whole hours.
            advice = joined(pass_option("timezone"), " with a zone that does")
        else:
            advice = pass_option("timezone", f"UTC{standard_offset_us // HOUR_US:+d}")
        return joined(remedy, " Only if the file keeps standard time all through the summer too, ", advice, ".")

    def _repeats_the_end(self, change: ClockChange) -> bool:
        """Tell whether the hours end at 01:00, 02:00 and 02:00, and not at 01:00, 01:00 and 02:00 as a clock shows."""
        if not self.may_be_ends:
            return False
        rows = self.rows_in(change)
        start_count = self._most_rows_of_one_node(rows, change.wall_start_us)
        end_count = self._most_rows_of_one_node(rows, change.wall_end_us)
        if self.batch.layout.is_hour_ending:
            return end_count > start_count or start_count < 2
        return end_count > start_count and end_count > 1

    def _most_rows_of_one_node(self, rows: Ints, wall_us: int) -> int:
        """Return the most times that any one node has this wall time among these rows."""
        rows_at_time = rows[self.walls_us[rows] == wall_us]
        return int(np.bincount(self.node_of_row[rows_at_time]).max(initial=0))

    @cached_property
    def _is_newest_first(self) -> bool:
        steps_us = np.diff(self.walls_us)
        return bool((steps_us < 0).sum() > (steps_us > 0).sum())
