"""Give each of an owner's rows its instant, or its interval on the owner's grid. Times are never rounded to fit.

A row can state its time as an instant, as either or both ends of an interval, or as a date and a period's number.
`assign_times` handles them all.
"""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import DAY_US, MINUTE_US
from app.calc.screening.faults import MAX_CLOCK_SKEW_US
from app.db.models import Unit
from app.db.readings.series import MAX_INTERVALS_BEFORE_ISSUE, MAX_LEAD_US, Owner, forecast_places
from app.errors import Fault, InvalidInputError
from app.formats.findings import Findings
from app.formats.tables.batch import Batch
from app.remedies import field_name, joined
from app.schemas.base.common import INTERVAL_LENGTHS
from app.services.base.context import Context
from app.services.readings.ingest.interval_lengths import check_declared_minutes, resolve_interval_minutes
from app.services.readings.ingest.periods import period_starts_us, with_periods_as_times
from app.services.readings.ingest.snapshot_skew import align_snapshot_times
from app.services.readings.ingest.wall_times import format_row_time, resolve_instants, resolve_interval_ends


@dataclass(frozen=True)
class TimedRows:
    """One owner's rows of one kind and length of interval, with their times resolved. Each array has an item a row."""

    batch: Batch
    owner: Owner
    interval_minutes: int
    """0 for instants."""
    times_us: Ints
    """Instants, or the starts of intervals. Within this module, until the rows are on a grid, they may be ends."""
    positions: Ints | None
    """The index of each row's node, or of a forecast's lead time, in its stored row. None for the other kinds."""
    issued_us: Ints | None = None
    """Each forecast's time of issue. None for the other kinds."""

    def where(self, keep: Mask) -> "TimedRows":
        """Return the rows that the mask selects, without copying if it selects them all."""
        if keep.all():
            return self
        positions = None if self.positions is None else self.positions[keep]
        issued_us = None if self.issued_us is None else self.issued_us[keep]
        return TimedRows(self.batch[keep], self.owner, self.interval_minutes, self.times_us[keep], positions, issued_us)


def assign_times(
    ctx: Context,
    owner: Owner,
    batch: Batch,
    node_positions: Ints | None,
    stored_lengths: Collection[int],
    findings: Findings,
    all_instants_us: Ints | None = None,
) -> list[TimedRows]:
    """Return the batch's rows with their times, in one part for each length of interval.

    A row with a bad time is added to `findings`. Raise InvalidInputError for a fault of the rows as a whole, such as an
    unclear length. `node_positions` has an item for each of the batch's node codes. If the batch is one time chunk of
    several, `all_instants_us` are the distinct times of them all.
    """
    if batch.layout.numbering == "ends":
        batch = with_periods_as_times(owner, batch, findings)
    if batch.layout.applies_to_whole_hour and isinstance(owner, Unit):
        batch = _spread_over_hour(batch, owner.interval_minutes)
    positions = None if batch.nodes is None or node_positions is None else node_positions[batch.nodes.index]
    if batch.periods is not None and len(batch):
        parts = _from_period_numbers(owner, batch, positions, findings)
    else:
        parts = _from_time_columns(ctx, owner, batch, positions, stored_lengths, findings, all_instants_us)

    layout = batch.layout
    if layout.fault_unless_hourly and parts:
        if any((rows.interval_minutes or layout.interval_minutes) != 60 for rows in parts):
            raise InvalidInputError.from_fault(layout.fault_unless_hourly)
        findings.warn("MW and MWh were taken for each other, which is right only for an hour's average.")
    return parts


def distinct_instants_us(owner: Owner, chunks: Iterable[Batch]) -> Ints | None:
    """Return the distinct interval starts of all the time chunks, or else their ends, or None if there are none.

    Faults are ignored here, since `assign_times` reports them for each chunk.
    """
    instants_by_chunk_us = [np.empty(0, np.int64)]
    for batch in chunks:
        role = "interval_start" if "interval_start" in batch.times else "interval_end"
        with suppress(InvalidInputError):
            instants_us, has_instant = resolve_instants(batch, role, owner.clock, Findings())
            instants_by_chunk_us.append(np.unique(instants_us[has_instant]))
    distinct_us = np.unique(np.concatenate(instants_by_chunk_us))
    return distinct_us if len(distinct_us) else None


def _spread_over_hour(batch: Batch, minutes: int) -> Batch:
    """Replace each hourly row with a row for every interval of this length in its hour, with the same values."""
    spread = batch[np.repeat(np.arange(len(batch)), 60 // minutes)]
    hour_ends = spread.times["interval_end"]
    minutes_before_hour_end = np.arange(60 - minutes, -1, -minutes)
    ends = replace(hour_ends, us=hour_ends.us - np.tile(minutes_before_hour_end, len(batch)) * MINUTE_US)
    return replace(spread, layout=replace(batch.layout, interval_minutes=minutes), times={"interval_end": ends})


def _from_period_numbers(owner: Owner, batch: Batch, positions: Ints | None, findings: Findings) -> list[TimedRows]:
    """Time rows that have a date and a period counted from midnight."""
    starts_us, minutes = period_starts_us(owner, batch, findings)
    issued_us = None
    if batch.layout.kind.has_issue_time:
        issued_us, _ = resolve_instants(batch, "issued_at", owner.clock, findings)
    rows = TimedRows(batch, owner, 0, starts_us, positions, issued_us)
    intervals = _as_intervals(rows, "interval_start", minutes, findings)
    return [intervals] if len(intervals.batch) else []


def _from_time_columns(
    ctx: Context,
    owner: Owner,
    batch: Batch,
    positions: Ints | None,
    stored_lengths: Collection[int],
    findings: Findings,
    all_instants_us: Ints | None,
) -> list[TimedRows]:
    """Time rows that have an instant, or either or both ends of an interval."""
    instants_by_role_us, has_times = _resolve_time_columns(owner, batch, findings)
    # Rows that have both ends are timed by `interval_end`, since it comes first here.
    role = next(role for role in ("timestamp", "interval_end", "interval_start") if role in instants_by_role_us)
    issued_us = instants_by_role_us.get("issued_at")
    rows = TimedRows(batch, owner, 0, instants_by_role_us[role], positions, issued_us).where(has_times)
    if not len(rows.batch):
        return []
    if role == "timestamp":
        return [_as_instants(ctx, rows, findings)]

    def times_of_all_chunks(part: TimedRows) -> Ints:
        return part.times_us if all_instants_us is None else all_instants_us

    kind = batch.layout.kind
    declared_minutes = batch.layout.interval_minutes
    parts: list[tuple[TimedRows, int]] = []
    if _has_both_ends(batch):
        lengths_us = rows.times_us - instants_by_role_us["interval_start"][has_times]
        for minutes in _stated_lengths(rows, lengths_us):
            parts.append((rows.where(lengths_us == minutes * MINUTE_US), check_declared_minutes(kind, owner, minutes)))
    elif declared_minutes and batch.layout.is_interval_length_certain:
        # The format fixes the length, as a publisher's does. One from the user is checked against the spacing, below.
        parts.append((rows, check_declared_minutes(kind, owner, declared_minutes)))
    else:
        for part in [rows] if declared_minutes else _split_off_half_hourly_forecasts(rows):
            minutes = resolve_interval_minutes(kind, owner, times_of_all_chunks(part), declared_minutes, stored_lengths)
            parts.append((part, minutes))

    has_one_time_column = len(instants_by_role_us) == 1  # Not so with both ends, or with a forecast's `issued_at`.
    if len(parts) == 1 and has_one_time_column:
        _, minutes = parts[0]
        _warn_if_mislabelled(replace(rows, times_us=times_of_all_chunks(rows)), role, minutes, findings)
    interval_parts = [_as_intervals(part, role, minutes, findings) for part, minutes in parts]
    return [intervals for intervals in interval_parts if len(intervals.batch)]


def _has_both_ends(batch: Batch) -> bool:
    return "interval_start" in batch.times and "interval_end" in batch.times


def _resolve_time_columns(owner: Owner, batch: Batch, findings: Findings) -> tuple[dict[str, Ints], Mask]:
    """Return the instants of each time column by its role, and a mask of the rows that have all of theirs."""
    has_both_ends = _has_both_ends(batch)
    instants_by_role_us = {}
    masks = []
    for role in batch.times:
        if has_both_ends and role == "interval_end":
            continue
        instants_by_role_us[role], has_instant = resolve_instants(batch, role, owner.clock, findings)
        masks.append(has_instant)
    if has_both_ends:
        starts_us = instants_by_role_us["interval_start"]
        instants_by_role_us["interval_end"] = resolve_interval_ends(batch, starts_us, owner.clock)
    return instants_by_role_us, np.logical_and.reduce(masks)


def _as_instants(ctx: Context, rows: TimedRows, findings: Findings) -> TimedRows:
    """Give the rows of each scan of the nodes one time, and add a fault for each node load that is in the future."""
    batch = rows.batch
    if rows.positions is not None:
        rows = replace(rows, times_us=align_snapshot_times(rows.times_us, rows.positions, batch.has_value, findings))

    def describe(row: int) -> Fault:
        location = batch.format_location(row, "timestamp")
        time = format_row_time(batch, "timestamp", row, rows.owner.clock)
        cause = f"{location}: {time} is in the future, and would make every real snapshot late."
        return Fault(cause, "Check the date and the time zone.", "out_of_range")

    if batch.layout.kind.name == "node_loads":
        findings.add_faults_where(rows.times_us > ctx.now_us() + MAX_CLOCK_SKEW_US, describe)
    return rows


def _as_intervals(rows: TimedRows, role: str, minutes: int, findings: Findings) -> TimedRows:
    """Turn times that have this role into the starts of intervals. A row off the grid is a fault, and is left out."""
    owner = rows.owner
    grid = owner.clock.grid(minutes)

    def describe(row: int) -> Fault:
        location = rows.batch.format_location(row, role)
        time = format_row_time(rows.batch, role, row, owner.clock)
        cause = f"{location}: {time} is off the {minutes}-minute grid of {owner.code}."
        return Fault(cause, "Times are never rounded, so correct it.", "off_grid")

    is_on_grid = grid.is_boundary(rows.times_us)
    findings.add_faults_where(~is_on_grid, describe)
    starts_us = rows.times_us - grid.step_us if role == "interval_end" else rows.times_us
    intervals = replace(rows, interval_minutes=minutes, times_us=starts_us).where(is_on_grid)
    return _with_lead_positions(intervals, findings)


def _with_lead_positions(intervals: TimedRows, findings: Findings) -> TimedRows:
    """Give each forecast the position of its lead time. One too far from its issue is a fault, and is left out."""
    if intervals.issued_us is None:
        return intervals

    def describe(row: int) -> Fault:
        cause = (
            f"{intervals.batch.format_location(row, 'issued_at')}: the forecast is for more than 14 days after its "
            f"issue, or {MAX_INTERVALS_BEFORE_ISSUE} intervals before it."
        )
        return Fault(cause, "Check both times.", "out_of_range")

    grid = intervals.owner.clock.grid(intervals.interval_minutes)
    leads = forecast_places(grid, issued_us=intervals.issued_us, starts_us=intervals.times_us)
    is_too_far = (leads < 0) | (intervals.times_us - intervals.issued_us > MAX_LEAD_US)
    findings.add_faults_where(is_too_far, describe)
    return replace(intervals, positions=leads).where(~is_too_far)


def _stated_lengths(rows: TimedRows, lengths_us: Ints) -> list[int]:
    """Return the distinct minutes between the rows' two ends. Raise InvalidInputError if one is not allowed."""
    declared_minutes = rows.batch.layout.interval_minutes
    allowed_us = np.array([declared_minutes] if declared_minutes else INTERVAL_LENGTHS) * MINUTE_US
    is_allowed = np.isin(lengths_us, allowed_us)
    if is_allowed.all():
        return [int(length_us) // MINUTE_US for length_us in np.unique(lengths_us)]

    row = int(is_allowed.argmin())
    stated = f"{rows.batch.format_location(row)}: the interval is {lengths_us[row] / MINUTE_US:g} minutes long"
    if declared_minutes:
        option = field_name("interval_minutes", label="Interval, minutes", flag="--interval-minutes")
        cause = joined(f"{stated}, but ", option, f" is {declared_minutes}.")
        raise InvalidInputError(cause, type="conflicting_values", field="interval_minutes")
    raise InvalidInputError(f"{stated}, but a length must divide an hour.", type="off_grid")


def _split_off_half_hourly_forecasts(rows: TimedRows) -> list[TimedRows]:
    """Separate the half-hourly issues from the finer ones, if a file of forecasts has both.

    A half-hourly issue has several times, all on half-hours.
    """
    if rows.issued_us is None:
        return [rows]
    _, issue_of_row, row_counts = np.unique(rows.issued_us, return_inverse=True, return_counts=True)
    is_on_half_hour = rows.owner.clock.grid(30).is_boundary(rows.times_us)
    half_hour_counts = np.bincount(issue_of_row, weights=is_on_half_hour)
    is_half_hourly_issue = (half_hour_counts == row_counts) & (row_counts > 1)
    has_finer_issue = (half_hour_counts < row_counts).any()
    if is_half_hourly_issue.any() and has_finer_issue:
        is_half_hourly = is_half_hourly_issue[issue_of_row]
        return [rows.where(is_half_hourly), rows.where(~is_half_hourly)]
    return [rows]


def _warn_if_mislabelled(rows: TimedRows, role: str, minutes: int, findings: Findings) -> None:
    """Warn if the times would cover whole days as the intervals' other end. A publisher's labels are trusted.

    A file of whole days ends on midnight if its times are ends, and begins on midnight if they are starts.
    """
    bounds_us = np.array([rows.times_us.min(), rows.times_us.max()])
    first_wall_us, last_wall_us = rows.owner.clock.wall_times_us(bounds_us).tolist()
    # Find the span that the rows would cover with the other label.
    if role == "interval_end":
        other_role = "interval_start"
        last_wall_us += minutes * MINUTE_US
    else:
        other_role = "interval_end"
        first_wall_us -= minutes * MINUTE_US
    covers_whole_days = first_wall_us % DAY_US == 0 and last_wall_us % DAY_US == 0
    if covers_whole_days and not rows.batch.layout.market_timezone:
        findings.warn(
            f"The times were read as {role}, but they would cover whole days as {other_role}. If the column is "
            f"mislabelled, every value is {minutes} minutes out: withdraw this import and correct the header."
        )
