"""Give each of an owner's rows its instant, or its interval on the grid."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import DAY_US, MINUTE_US
from app.calc.screening.faults import MAX_CLOCK_SKEW_US
from app.db.models import Unit
from app.db.readings.series import MAX_INTERVALS_BEFORE_ISSUE, MAX_LEAD_US, Owner, lead_indexes
from app.errors import InvalidInputError
from app.formats.findings import Findings
from app.formats.tables.batch import Batch
from app.schemas.base.common import INTERVAL_LENGTHS
from app.services.base.context import Context
from app.services.readings.ingest.interval_lengths import check_declared_minutes, resolve_interval_minutes
from app.services.readings.ingest.periods import period_starts_us, with_periods_as_times
from app.services.readings.ingest.snapshot_skew import align_snapshot_times
from app.services.readings.ingest.wall_times import format_row_time, resolve_instants, resolve_interval_ends


@dataclass(frozen=True)
class TimedRows:
    """One owner's rows of one kind."""

    batch: Batch
    owner: Owner
    interval_minutes: int
    """0 for instants."""
    times_us: Ints
    """Instants, or the starts of intervals."""
    positions: Ints | None
    issued_us: Ints | None = None

    def where(self, kept: Mask) -> "TimedRows":
        if kept.all():
            return self
        positions = None if self.positions is None else self.positions[kept]
        issued_us = None if self.issued_us is None else self.issued_us[kept]
        return TimedRows(self.batch[kept], self.owner, self.interval_minutes, self.times_us[kept], positions, issued_us)


def assign_times(
    ctx: Context,
    owner: Owner,
    batch: Batch,
    node_positions: Ints | None,
    stored_lengths: Collection[int],
    findings: Findings,
    all_instants_us: Ints | None = None,
) -> list[TimedRows]:
    """The rows that have no fault, by length of interval. `node_positions` has one for each of the batch's codes.

    If the batch is one span of several, `all_instants_us` are the distinct times of them all.
    """
    if batch.layout.numbering == "ends":
        batch = with_periods_as_times(owner, batch, findings)
    if batch.layout.applies_to_whole_hour and isinstance(owner, Unit):
        batch = _through_the_hour(batch, owner.interval_minutes)
    positions = None if batch.nodes is None or node_positions is None else node_positions[batch.nodes.index]
    placed = _timed(ctx, owner, batch, positions, stored_lengths, findings, all_instants_us)
    if batch.layout.error_unless_hourly and any(
        (rows.interval_minutes or batch.layout.interval_minutes) != 60 for rows in placed
    ):
        raise InvalidInputError(f"{batch.layout.error_unless_hourly}.")
    if batch.layout.error_unless_hourly and placed:
        findings.warn("MW and MWh were taken for each other, which is right only for an hour's average.")
    return placed


def distinct_instants_us(owner: Owner, spans: Iterable[Batch]) -> Ints | None:
    """Whatever is wrong with them is found when they are placed."""
    found = [np.empty(0, np.int64)]
    for batch in spans:
        with suppress(InvalidInputError):
            role = "interval_start" if "interval_start" in batch.times else "interval_end"
            instants_us, has_instant = resolve_instants(batch, role, owner.clock, Findings())
            found.append(np.unique(instants_us[has_instant]))
    return distinct_us if len(distinct_us := np.unique(np.concatenate(found))) else None


def _through_the_hour(batch: Batch, minutes: int) -> Batch:
    spread = batch[np.repeat(np.arange(len(batch)), 60 // minutes)]
    ends = spread.times["interval_end"]
    earlier_us = np.tile(np.arange(60 - minutes, -1, -minutes), len(batch)) * MINUTE_US
    layout = replace(batch.layout, interval_minutes=minutes)
    return replace(spread, layout=layout, times={"interval_end": replace(ends, us=ends.us - earlier_us)})


def _timed(
    ctx: Context,
    owner: Owner,
    batch: Batch,
    positions: Ints | None,
    stored_lengths: Collection[int],
    findings: Findings,
    all_instants_us: Ints | None,
) -> list[TimedRows]:
    if batch.periods is not None and len(batch):
        starts_us, minutes = period_starts_us(owner, batch, findings)
        issued_us = (
            resolve_instants(batch, "issued_at", owner.clock, findings)[0] if batch.layout.kind.has_issue_time else None
        )
        numbered = _on_grid(
            TimedRows(batch, owner, 0, starts_us, positions, issued_us), "interval_start", minutes, findings
        )
        return [numbered] if len(numbered.batch) else []
    has_both = {"interval_start", "interval_end"} <= batch.times.keys()
    roles = [role for role in batch.times if not (has_both and role == "interval_end")]
    found = {role: resolve_instants(batch, role, owner.clock, findings) for role in roles}
    if has_both:
        found["interval_end"] = (
            resolve_interval_ends(batch, found["interval_start"][0], owner.clock),
            found["interval_start"][1],
        )
    role = next(role for role in ("timestamp", "interval_end", "interval_start") if role in found)
    valid = np.logical_and.reduce([has_instant for _, has_instant in found.values()])
    issued_us = found["issued_at"][0] if "issued_at" in found else None
    rows = TimedRows(batch, owner, 0, found[role][0], positions, issued_us).where(valid)
    if not len(rows.batch):
        return []
    if role == "timestamp":
        if rows.positions is not None:
            rows = replace(
                rows, times_us=align_snapshot_times(rows.times_us, rows.positions, rows.batch.has_value, findings)
            )
        return [_not_in_future(ctx, rows, findings)]

    def of_all_spans(part: TimedRows) -> Ints:
        return part.times_us if all_instants_us is None else all_instants_us

    kind, declared = batch.layout.kind, batch.layout.interval_minutes
    if has_both:
        lengths_us = rows.times_us - found["interval_start"][0][valid]
        parts = [
            (rows.where(lengths_us == m * MINUTE_US), check_declared_minutes(kind, owner, m))
            for m in _stated_lengths(rows, lengths_us)
        ]
    elif declared and batch.layout.is_interval_length_certain:
        parts = [(rows, check_declared_minutes(kind, owner, declared))]
    else:
        parts = [
            (part, resolve_interval_minutes(kind, owner, of_all_spans(part), declared, stored_lengths))
            for part in ([rows] if declared else _half_hourly_apart(rows))
        ]
    if len(parts) == 1 and len(found) == 1:
        _warn_if_mislabelled(replace(rows, times_us=of_all_spans(rows)), role, parts[0][1], findings)
    placed = [_on_grid(part, role, minutes, findings) for part, minutes in parts]
    return [intervals for intervals in placed if len(intervals.batch)]


def _warn_if_mislabelled(rows: TimedRows, role: str, minutes: int, findings: Findings) -> None:
    """A file of whole days ends on midnight if its times are ends, and begins on midnight if they are starts."""
    first_us, last_us = rows.owner.clock.wall_times_us(np.array([rows.times_us.min(), rows.times_us.max()])).tolist()
    step_us, other = minutes * MINUTE_US, "interval_start" if role == "interval_end" else "interval_end"
    as_other = (first_us, last_us + step_us) if other == "interval_start" else (first_us - step_us, last_us)
    if not any(wall_us % DAY_US for wall_us in as_other) and not rows.batch.layout.market_timezone:
        findings.warn(
            f"The times were read as {role}, but they would cover whole days as {other}. If the column is mislabelled, "
            f"every value is {minutes} minutes out: withdraw this import and correct the header."
        )


def _half_hourly_apart(rows: TimedRows) -> list[TimedRows]:
    """A file may hold forecasts of both lengths. A half-hourly issue has several times, all on half-hours."""
    if rows.issued_us is None:
        return [rows]
    _, issue, counts = np.unique(rows.issued_us, return_inverse=True, return_counts=True)
    on_half_hours = np.bincount(issue, rows.owner.clock.grid(30).is_boundary(rows.times_us))
    half_hourly = ((on_half_hours == counts) & (counts > 1))[issue]
    if half_hourly.any() and (on_half_hours < counts).any():
        return [rows.where(half_hourly), rows.where(~half_hourly)]
    return [rows]


def _on_grid(rows: TimedRows, role: str, minutes: int, findings: Findings) -> TimedRows:
    owner, grid = rows.owner, rows.owner.clock.grid(minutes)
    on_grid = grid.is_boundary(rows.times_us)
    findings.add_faults_where(
        ~on_grid,
        lambda row: (
            f"{rows.batch.format_location(row, role)}: {format_row_time(rows.batch, role, row, owner.clock)} is off the {minutes}-minute "
            f"grid of {owner.code}. Times are never rounded, so correct it."
        ),
    )
    starts_us = rows.times_us - grid.step_us if role == "interval_end" else rows.times_us
    intervals = replace(rows, interval_minutes=minutes, times_us=starts_us).where(on_grid)
    if intervals.issued_us is None:
        return intervals
    leads = lead_indexes(grid, issued_us=intervals.issued_us, starts_us=intervals.times_us)
    far = (leads < 0) | (intervals.times_us - intervals.issued_us > MAX_LEAD_US)
    findings.add_faults_where(
        far,
        lambda row: (
            f"{intervals.batch.format_location(row, 'issued_at')}: the forecast is for more than 14 days after its issue, or "
            f"{MAX_INTERVALS_BEFORE_ISSUE} intervals before it. Check both times."
        ),
    )
    return replace(intervals, positions=leads).where(~far)


def _stated_lengths(rows: TimedRows, lengths_us: Ints) -> list[int]:
    declared = rows.batch.layout.interval_minutes
    odd = ~np.isin(lengths_us, np.array([declared] if declared else INTERVAL_LENGTHS) * MINUTE_US)
    if odd.any():
        row = int(odd.argmax())
        expected = f"interval_minutes is {declared}" if declared else "a length must divide an hour"
        raise InvalidInputError(
            f"{rows.batch.format_location(row)}: the interval is {lengths_us[row] / MINUTE_US:g} minutes long, but {expected}."
        )
    return [int(length_us) // MINUTE_US for length_us in np.unique(lengths_us)]


def _not_in_future(ctx: Context, rows: TimedRows, findings: Findings) -> TimedRows:
    if rows.batch.layout.kind.name == "node_loads":
        findings.add_faults_where(
            rows.times_us > ctx.now_us() + MAX_CLOCK_SKEW_US,
            lambda row: (
                f"{rows.batch.format_location(row, 'timestamp')}: "
                f"{format_row_time(rows.batch, 'timestamp', row, rows.owner.clock)} is in "
                "the future, and would make every real snapshot late. Check the date and the time zone."
            ),
        )
    return rows
