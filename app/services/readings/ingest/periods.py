"""Place rows that give a date and the number of a period in it."""

from dataclasses import replace

import numpy as np

from app.calc.base.arrays import Ints, Mask, equal_run_bounds
from app.calc.base.clock import DAY_US, HOUR_US, MINUTE_US, MarketClock, to_utc
from app.db.readings.series import Owner
from app.errors import InvalidInputError
from app.formats.cells.times import ParsedTimes
from app.formats.findings import Findings
from app.formats.tables.batch import Batch
from app.services.readings.ingest.interval_lengths import check_declared_minutes, native_interval_minutes
from app.services.readings.ingest.wall_times import ClockChange, batch_clock, clock_changes_near


def period_starts_us(owner: Owner, batch: Batch, findings: Findings) -> tuple[Ints, int]:
    """Each row's start, and the periods' length. They count from midnight, so a clock change adds or drops some."""
    assert batch.periods is not None
    kind, periods, last = batch.layout.kind, batch.periods, int(batch.periods.max())
    whole_day = next((minutes for minutes in (60, 30, 15, 5) if last * minutes in (23 * 60, 24 * 60, 25 * 60)), None)
    minutes = batch.layout.interval_minutes or whole_day or native_interval_minutes(kind, owner)
    if minutes is None:
        raise InvalidInputError(
            f"The periods of {owner.code} do not make up a whole day, which would show their "
            "length. Pass interval_minutes."
        )

    clock = batch_clock(batch, owner.clock)
    days_us = batch.times["interval_start"].us // DAY_US * DAY_US
    starts_us = clock.resolve_wall_times_us(days_us)[0] + (periods - 1) * minutes * MINUTE_US
    findings.add_faults_where(
        ((periods < 1) | (starts_us >= clock.resolve_wall_times_us(days_us + DAY_US)[0])) & batch.has_value,
        lambda row: (
            f"{batch.format_location(row, 'period')}: that day has no such {minutes}-minute period. "
            "Number them from 1 at midnight."
        ),
    )
    return np.where(periods < 1, days_us, starts_us), check_declared_minutes(kind, owner, minutes)


def with_periods_as_times(owner: Owner, batch: Batch, findings: Findings) -> Batch:
    """Turn a date and a number, such as hour ending 14, into a time.

    When the clock changes, the numbers either follow it (1, 2, 2X, 3) or count the day's intervals (1 to 25).
    """
    assert batch.periods is not None and batch.is_repeated_hour is not None and batch.layout.interval_minutes
    clock, step_us = batch_clock(batch, owner.clock), batch.layout.interval_minutes * MINUTE_US
    days_us, has_value = batch.times["interval_start"].us // DAY_US * DAY_US, batch.has_value
    times_us, is_instant = days_us + batch.periods * step_us, np.zeros(len(batch), bool)
    for change in clock_changes_near(clock, days_us):
        day_us = (change.wall_start_us if change.is_forward else change.wall_end_us - 1) // DAY_US * DAY_US
        if len(rows := np.flatnonzero((days_us == day_us) & has_value)):
            found_us, is_found = _on_the_day(batch[rows], day_us, step_us, clock, change, findings)
            times_us[rows[is_found]], is_instant[rows[is_found]] = found_us[is_found], True

    unplaced = ~is_instant & ((batch.periods * step_us > DAY_US) | batch.is_repeated_hour)
    findings.count_skipped("blank", int((unplaced & ~has_value).sum()))
    if batch.layout.skips_ambiguous_times:
        findings.count_skipped("clock_change", int((unplaced & has_value).sum()))
    else:
        findings.add_faults_where(
            unplaced & has_value,
            lambda row: (
                f"{batch.format_location(row, 'period')}: {to_utc(days_us[row]):%Y-%m-%d} has no such interval in "
                f"{clock.timezone}, since its clock does not repeat it that day. Correct it, or pass clock_change=skip "
                "to leave such rows out."
            ),
        )
    role = "timestamp" if batch.layout.kind.is_instantaneous else "interval_end"
    times = {name: each for name, each in batch.times.items() if name != "interval_start"}
    whole = replace(
        batch,
        layout=replace(batch.layout, numbering=None, is_hour_ending=True),
        header_by_role=batch.header_by_role | {role: batch.header_by_role["period"]},
        times=times | {role: ParsedTimes(times_us, is_instant, np.ones(len(batch), bool))},
        periods=None,
        is_repeated_hour=None,
    )
    return whole.where(~unplaced)


def _on_the_day(
    day: Batch, day_us: int, step_us: int, clock: MarketClock, change: ClockChange, findings: Findings
) -> tuple[Ints, Mask]:
    """The instants of those of the day's rows that their numbers settle. The others go by the clock."""
    assert day.periods is not None and day.is_repeated_hour is not None
    numbers, repeats = day.periods, day.is_repeated_hour
    low, high = ((wall_us - day_us) // step_us for wall_us in (change.wall_start_us, change.wall_end_us))
    count = (DAY_US + change.offset_before_us - change.offset_after_us) // step_us
    counted_us = int(clock.resolve_wall_times_us(np.array([day_us]))[0][0]) + numbers * step_us
    if change.is_forward:
        return counted_us, np.full(len(day), numbers.max() == count and np.isin(range(low, high + 1), numbers).all())
    if numbers.max() == count and step_us == HOUR_US and _stands_beside(numbers, count, high):
        numbers, repeats = np.where(numbers == count, high, numbers), numbers == count
    elif numbers.max() == count:
        findings.warn(
            f"The {count} intervals of {to_utc(day_us):%Y-%m-%d} were taken to be numbered in time order. If the last "
            f"numbers are those of the repeated hour, put them after {high}."
        )
        return counted_us, np.ones(len(day), bool)
    # The mark is on hour 2 of those that end at 01:00, 02:00 and 02:00, or on hour 1 of 01:00, 01:00 and 02:00.
    is_twice = np.isin(numbers, numbers[repeats]) & (numbers >= low) & (numbers <= high)
    return day_us + numbers * step_us - np.where(repeats, change.offset_after_us, change.offset_before_us), is_twice


def _stands_beside(numbers: Ints, extra: int, repeated: int) -> bool:
    """Some markets call the repeated hour 25, and list it in its place."""
    order = numbers[equal_run_bounds(numbers)[0]]
    places = np.flatnonzero(order == extra)
    neighbours = order[np.clip(np.concatenate([places - 1, places + 1]), 0, len(order) - 1)]
    return repeated in neighbours and extra - 1 not in neighbours
