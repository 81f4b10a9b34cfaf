"""Find the times of rows that give a date and the number of a period in it.

A layout's `numbering` is "periods" if the numbers count intervals from midnight, which `period_starts_us` handles. It
is "ends" if they name the end of each on the clock, as in "hour ending 14", which `with_periods_as_times` handles. The
two differ only on the day of a clock change.
"""

from dataclasses import replace

import numpy as np

from app.calc.base.arrays import Ints, Mask, equal_run_bounds
from app.calc.base.clock import DAY_US, HOUR_US, MINUTE_US, MarketClock, to_utc
from app.db.readings.series import Owner
from app.errors import Fault, InvalidInputError
from app.formats.cells.times import ParsedTimes
from app.formats.findings import Findings
from app.formats.tables.batch import Batch
from app.remedies import joined
from app.services.readings.ingest.interval_lengths import (
    STATE_THE_LENGTH,
    check_declared_minutes,
    native_interval_minutes,
)
from app.services.readings.ingest.wall_times import OR_SKIP_SUCH_ROWS, ClockChange, batch_clock, clock_changes_near

PERIOD_LENGTHS_MINUTES = (60, 30, 15, 5)
DAY_LENGTHS_MINUTES = (23 * 60, 24 * 60, 25 * 60)


def period_starts_us(owner: Owner, batch: Batch, findings: Findings) -> tuple[Ints, int]:
    """Return the instant at which each row's period starts, and the periods' length in minutes.

    Periods count from 1 at midnight, so a clock change adds or drops some. A number that its day does not have is a
    fault. Raise InvalidInputError if the length is unclear or is not allowed.
    """
    assert batch.periods is not None
    kind = batch.layout.kind
    periods = batch.periods
    minutes = (
        batch.layout.interval_minutes
        or _minutes_that_fill_a_day(int(periods.max()))
        or native_interval_minutes(kind, owner)
    )
    if minutes is None:
        cause = f"The periods of {owner.code} do not make up a whole day, which would show their length."
        raise InvalidInputError(cause, STATE_THE_LENGTH, type="ambiguous_file", field="interval_minutes")

    def describe(row: int) -> Fault:
        cause = f"{batch.format_location(row, 'period')}: that day has no such {minutes}-minute period."
        return Fault(cause, "Number them from 1 at midnight.", "out_of_range")

    clock = batch_clock(batch, owner.clock)
    days_us = _wall_midnights_us(batch)
    starts_us = _first_instants_us(clock, days_us) + (periods - 1) * minutes * MINUTE_US
    is_outside_day = (periods < 1) | (starts_us >= _first_instants_us(clock, days_us + DAY_US))
    findings.add_faults_where(is_outside_day & batch.has_value, describe)
    return np.where(periods < 1, days_us, starts_us), check_declared_minutes(kind, owner, minutes)


def with_periods_as_times(owner: Owner, batch: Batch, findings: Findings) -> Batch:
    """Return the batch with a column of times in place of its dates and numbers, such as hour ending 14.

    When the clock changes, the numbers either follow it (1, 2, 2X, 3) or count the day's intervals (1 to 25). The rows
    that this settles are given instants, and all others wall times. A number that its day does not have is left out.
    """
    assert batch.periods is not None and batch.is_repeated_hour is not None and batch.layout.interval_minutes
    clock = batch_clock(batch, owner.clock)
    step_us = batch.layout.interval_minutes * MINUTE_US
    days_us = _wall_midnights_us(batch)
    has_value = batch.has_value

    times_us = days_us + batch.periods * step_us
    is_instant = np.zeros(len(batch), bool)
    for change in clock_changes_near(clock, days_us):
        # A repeated span that ends at midnight belongs to the day before.
        wall_in_change_us = change.wall_start_us if change.is_forward else change.wall_end_us - 1
        day_us = wall_in_change_us // DAY_US * DAY_US
        rows = np.flatnonzero((days_us == day_us) & has_value)
        if len(rows):
            ends_us, is_settled = _ends_on_day_of_change(batch[rows], day_us, step_us, clock, change, findings)
            times_us[rows[is_settled]] = ends_us[is_settled]
            is_instant[rows[is_settled]] = True

    def describe(row: int) -> Fault:
        cause = (
            f"{batch.format_location(row, 'period')}: {to_utc(days_us[row]):%Y-%m-%d} has no such interval in "
            f"{clock.timezone}, since its clock does not repeat it that day."
        )
        return Fault(cause, joined("Correct it", OR_SKIP_SUCH_ROWS), "nonexistent_time", "clock_change")

    is_nonexistent = ~is_instant & ((batch.periods * step_us > DAY_US) | batch.is_repeated_hour)
    findings.count_skipped("blank", int((is_nonexistent & ~has_value).sum()))
    if batch.layout.skips_ambiguous_times:
        findings.count_skipped("clock_change", int((is_nonexistent & has_value).sum()))
    else:
        findings.add_faults_where(is_nonexistent & has_value, describe)

    role = "timestamp" if batch.layout.kind.is_instantaneous else "interval_end"
    other_times = {other_role: times for other_role, times in batch.times.items() if other_role != "interval_start"}
    timed = replace(
        batch,
        layout=replace(batch.layout, numbering=None, is_hour_ending=True),
        header_by_role=batch.header_by_role | {role: batch.header_by_role["period"]},
        times=other_times | {role: ParsedTimes(times_us, is_instant, np.ones(len(batch), bool))},
        periods=None,
        is_repeated_hour=None,
    )
    return timed.where(~is_nonexistent)


def _minutes_that_fill_a_day(last_period: int) -> int | None:
    """Return the length at which this many periods make a whole day, or None if there is none."""
    return next((minutes for minutes in PERIOD_LENGTHS_MINUTES if last_period * minutes in DAY_LENGTHS_MINUTES), None)


def _wall_midnights_us(batch: Batch) -> Ints:
    """Return each row's date as a wall time. With numbered periods, the date is in the `interval_start` column."""
    return batch.times["interval_start"].us // DAY_US * DAY_US


def _first_instants_us(clock: MarketClock, walls_us: Ints) -> Ints:
    first_us, _, _ = clock.resolve_wall_times_us(walls_us)
    return first_us


def _ends_on_day_of_change(
    day_rows: Batch, day_us: int, step_us: int, clock: MarketClock, change: ClockChange, findings: Findings
) -> tuple[Ints, Mask]:
    """Return the instant at which each of a day's intervals ends, and a mask of the rows for which that is settled.

    The other rows are to be read as wall times. `day_us` is the day's midnight as a wall time.
    """
    assert day_rows.periods is not None and day_rows.is_repeated_hour is not None
    numbers = day_rows.periods
    is_second_pass = day_rows.is_repeated_hour
    # These are the numbers of the intervals that end as the skipped or repeated span starts and ends.
    start_number = (change.wall_start_us - day_us) // step_us
    end_number = (change.wall_end_us - day_us) // step_us
    interval_count = (DAY_US + change.offset_before_us - change.offset_after_us) // step_us
    reaches_interval_count = numbers.max() == interval_count
    midnight_us = int(_first_instants_us(clock, np.array([day_us]))[0])
    counted_ends_us = midnight_us + numbers * step_us

    if change.is_forward:
        # Numbers that follow the clock have a gap where it jumps.
        is_counted = reaches_interval_count and np.isin(range(start_number, end_number + 1), numbers).all()
        return counted_ends_us, np.full(len(day_rows), is_counted)

    if reaches_interval_count:
        if not (step_us == HOUR_US and _is_listed_beside(numbers, interval_count, end_number)):
            findings.warn(
                f"The {interval_count} intervals of {to_utc(day_us):%Y-%m-%d} were taken to be numbered in time order. "
                f"If the last numbers are those of the repeated hour, put them after {end_number}."
            )
            return counted_ends_us, np.ones(len(day_rows), bool)
        # Hour 25 is the repeated hour's second pass, and the other numbers follow the clock.
        is_second_pass = numbers == interval_count
        numbers = np.where(is_second_pass, end_number, numbers)

    # The mark is on hour 2 of those that end at 01:00, 02:00 and 02:00, or on hour 1 of 01:00, 01:00 and 02:00.
    occurs_twice = np.isin(numbers, numbers[is_second_pass]) & (numbers >= start_number) & (numbers <= end_number)
    offsets_us = np.where(is_second_pass, change.offset_after_us, change.offset_before_us)
    return day_us + numbers * step_us - offsets_us, occurs_twice


def _is_listed_beside(numbers: Ints, last_number: int, repeated_number: int) -> bool:
    """Tell whether the day's last number is listed beside the repeated hour, and not beside the last but one.

    Some markets call the repeated hour 25, and list it in its place.
    """
    run_starts, _ = equal_run_bounds(numbers)
    listed = numbers[run_starts]
    indexes = np.flatnonzero(listed == last_number)
    neighbour_indexes = np.clip(np.concatenate([indexes - 1, indexes + 1]), 0, len(listed) - 1)
    neighbours = listed[neighbour_indexes]
    return repeated_number in neighbours and last_number - 1 not in neighbours
