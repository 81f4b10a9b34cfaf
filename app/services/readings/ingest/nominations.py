"""Choose between nominations of the same intervals, so that the order in which their files come does not matter.

A *nomination* is a participant's file of projections that says when it was made. A day can be nominated several times,
and the nomination that counts is the one that scheduling had.
"""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Ints, Mask, equal_run_bounds
from app.calc.base.clock import MINUTE_US, to_us, to_utc
from app.db.models import Nomination
from app.db.models.market_reports import is_not_withdrawn
from app.formats.findings import Findings
from app.services.base.context import Context
from app.services.readings.ingest.timing import TimedRows


def without_superseded(ctx: Context, parts: Sequence[TimedRows], findings: Findings) -> list[TimedRows]:
    """Return the rows without those for which a stored nomination, or another in the upload, takes precedence.

    The last nomination to be made before an interval starts wins. One made later only fills a gap. Rows that are not
    from a nomination are all returned, ahead of the others.
    """
    nominated = [rows for rows in parts if _is_nomination(rows)]
    remaining = [rows for rows in parts if not _is_nomination(rows)]
    now_us = ctx.now_us()
    for rows in nominated:
        precedence = _precedence(_made_at_us(rows, now_us), rows.times_us)
        is_superseded = np.zeros(len(rows.times_us), bool)
        for rival_made_at_us, rival_covers in _rivals(ctx, rows, nominated, now_us):
            is_superseded |= rival_covers & (_precedence(rival_made_at_us, rows.times_us) > precedence)

        findings.count_skipped("superseded", int(is_superseded.sum()))
        if is_superseded.any():
            findings.warn(
                f"Some intervals of {rows.owner.code} keep another nomination, which by its TimeDate was the last to "
                "be made before them."
            )
        late_count = int((~is_superseded & (precedence < 0)).sum())
        if late_count:
            findings.warn(
                f"By its TimeDate, {late_count:,} intervals of {rows.owner.code} were nominated after they had started."
            )
        if not is_superseded.all():
            remaining.append(rows.where(~is_superseded))
    return remaining


def record(ctx: Context, parts: Sequence[TimedRows], import_id: int) -> None:
    """Store when each unbroken run of nominated intervals was nominated, for later imports to compare with."""
    for rows in parts:
        if not _is_nomination(rows):
            continue
        starts_us = np.unique(rows.times_us[rows.batch.has_value])
        step_us = rows.interval_minutes * MINUTE_US
        # Taking one step from each start for every interval before it gives the same number all through a run.
        run_starts, run_ends = equal_run_bounds(starts_us - np.arange(len(starts_us)) * step_us)
        ctx.session.add_all(
            Nomination(
                import_id=import_id,
                unit_id=rows.owner.id,
                starts_at=to_utc(starts_us[first]),
                ends_at=to_utc(starts_us[end - 1] + step_us),
                made_at=to_utc(_made_at_us(rows, ctx.now_us())),
            )
            for first, end in zip(run_starts, run_ends, strict=True)
        )


def _is_nomination(rows: TimedRows) -> bool:
    return rows.batch.layout.nominated_at_us is not None


def _rivals(ctx: Context, rows: TimedRows, in_upload: list[TimedRows], now_us: int) -> list[tuple[int, Mask]]:
    """List the unit's stored and uploaded nominations: when each was made, and which of these rows it covers."""
    starts_us = rows.times_us
    overlapping = (
        select(Nomination)
        .filter_by(unit_id=rows.owner.id)
        .where(is_not_withdrawn(Nomination.import_id))
        .where(Nomination.ends_at > to_utc(starts_us.min()), Nomination.starts_at <= to_utc(starts_us.max()))
    )
    rivals = []
    for stored in ctx.session.scalars(overlapping):
        covers = (starts_us >= to_us(stored.starts_at)) & (starts_us < to_us(stored.ends_at))
        rivals.append((to_us(stored.made_at), covers))
    for other in in_upload:
        if other.owner is rows.owner:
            covers = np.isin(starts_us, other.times_us[other.batch.has_value])
            rivals.append((_made_at_us(other, now_us), covers))
    return rivals


def _made_at_us(rows: TimedRows, now_us: int) -> int:
    """Return when a nomination was made, but no later than now. A future time would keep every later nomination out."""
    return min(rows.batch.layout.nominated_at_us or 0, now_us)


def _precedence(made_at_us: int, starts_us: Ints) -> Ints:
    """Score a nomination for each interval, so that the highest score wins.

    The score is positive if it was made in time, when the latest wins. Otherwise it is negative, and the earliest wins.
    """
    return np.where(made_at_us <= starts_us, made_at_us, -made_at_us)
