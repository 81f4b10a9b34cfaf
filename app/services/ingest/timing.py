"""Give each of an owner's rows its instant, or its interval on the grid."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from app.calc.arrays import Flags, Floats, Ints
from app.calc.clock import MINUTE_US
from app.db.models import Unit
from app.db.series import Owner
from app.errors import ForbiddenError, InvalidInputError
from app.formats.batch import Batch
from app.formats.findings import Findings
from app.schemas.common import INTERVAL_LENGTHS
from app.services.context import Context
from app.services.ingest.instants import instants_of, written
from app.services.ingest.lengths import interval_minutes_of, stated_minutes
from app.services.snapshot_replay import MOST_AHEAD_US

PLAUSIBLE_SHARE_OF_CAPACITY = 1.25


@dataclass(frozen=True)
class Timed:
    """One owner's rows of one kind."""

    batch: Batch
    owner: Owner
    minutes: int
    """0 for instants."""
    times_us: Ints
    """Instants, or the starts of intervals."""
    positions: Ints | None

    def where(self, kept: Flags) -> "Timed":
        if kept.all():
            return self
        positions = None if self.positions is None else self.positions[kept]
        return replace(self, batch=self.batch[kept], times_us=self.times_us[kept], positions=positions)


def timed(
    ctx: Context,
    owner: Owner,
    batch: Batch,
    positions: Ints | None,
    stored_lengths: Collection[int],
    findings: Findings,
) -> Timed | None:
    """None if no row is left."""
    found = {role: instants_of(batch, role, owner.clock, findings) for role in batch.times}
    role = next(role for role in ("timestamp", "interval_end", "interval_start") if role in found)
    valid = np.logical_and.reduce([has_instant for _, has_instant in found.values()])
    rows = Timed(batch, owner, 0, found[role][0], positions).where(valid)
    if not len(rows.batch):
        return None
    if role == "timestamp":
        return _not_in_future(ctx, rows, findings)

    kind = batch.layout.kind
    if "interval_start" in found and "interval_end" in found:
        minutes = stated_minutes(kind, owner, _stated_length(rows, rows.times_us - found["interval_start"][0][valid]))
    else:
        minutes = interval_minutes_of(kind, owner, rows.times_us, batch.layout.interval_minutes, stored_lengths)
    on_grid = owner.clock.grid(minutes).is_boundary(rows.times_us)
    findings.faults_at(
        ~on_grid,
        lambda row: (
            f"{rows.batch.place(row, role)}: {written(rows.batch, role, row, owner.clock)} is off the {minutes}-minute "
            f"grid of {owner.code}. Times are never rounded, so correct it."
        ),
    )
    starts_us = rows.times_us - minutes * MINUTE_US if role == "interval_end" else rows.times_us
    intervals = replace(rows, minutes=minutes, times_us=starts_us).where(on_grid)
    if ctx.caller.participant_id is not None and (started := intervals.times_us <= ctx.now_us()).any():
        row = int(started.argmax())
        raise ForbiddenError(
            f"{intervals.batch.place(row)}: the interval from {owner.clock.local(intervals.times_us[row]).isoformat()} "
            "has already started, and a participant may project only those that have not. Ask "
            "the operator to correct it."
        )
    if isinstance(owner, Unit):
        _warn_if_implausible(owner, intervals, findings)
    return intervals if len(intervals.batch) else None


def _stated_length(rows: Timed, lengths_us: Ints) -> int:
    minutes = rows.batch.layout.interval_minutes or int(lengths_us[0]) // MINUTE_US
    odd = (lengths_us != minutes * MINUTE_US) | (minutes not in INTERVAL_LENGTHS)
    if odd.any():
        row = int(odd.argmax())
        raise InvalidInputError(
            f"{rows.batch.place(row)}: the interval is {lengths_us[row] / MINUTE_US:g} minutes "
            "long. All the intervals of "
            f"{rows.owner.code} in one request must have the same length, which divides an hour."
        )
    return minutes


def _not_in_future(ctx: Context, rows: Timed, findings: Findings) -> Timed:
    if rows.batch.layout.kind.name == "node_loads":
        findings.faults_at(
            rows.times_us > ctx.now_us() + MOST_AHEAD_US,
            lambda row: (
                f"{rows.batch.place(row, 'timestamp')}: "
                f"{written(rows.batch, 'timestamp', row, rows.owner.clock)} is in "
                "the future, and would make every real snapshot late. Check the date and the time zone."
            ),
        )
    return rows


def _warn_if_implausible(unit: Unit, rows: Timed, findings: Findings) -> None:
    kind = rows.batch.layout.kind
    full = unit.installed_capacity_mw * (rows.minutes / 60 if kind.is_energy else 1)
    for field, values in rows.batch.values.items():
        if (too_large := np.abs(values) > PLAUSIBLE_SHARE_OF_CAPACITY * full).any():
            findings.warn(
                f"{too_large.sum():,} values of {field} are beyond the capacity of {unit.code}, which allows {full:g}; "
                f"the largest is {_largest(values):g}. Check the unit: {_likely_slip(kind.is_energy, values, full)}."
            )


def _largest(values: Floats) -> float:
    return float(np.nanmax(np.abs(values)))


def _likely_slip(is_energy: bool, values: Floats, full: float) -> str:
    if not is_energy:
        return "they may be kW"
    return "they may be kWh" if _largest(values) > 75 * full else "they may be MW and not MWh"
