"""A day can be nominated several times. In whatever order the files come, the one that scheduling had counts."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Ints, equal_run_bounds
from app.calc.base.clock import MINUTE_US, to_us, to_utc
from app.db.models import Nomination
from app.db.models.market_reports import is_not_withdrawn
from app.formats.findings import Findings
from app.services.base.context import Context
from app.services.readings.ingest.timing import TimedRows


def without_superseded(ctx: Context, placed: Sequence[TimedRows], findings: Findings) -> list[TimedRows]:
    """The last to be made before its interval wins. One made later only fills a gap."""
    nominated = [rows for rows in placed if rows.batch.layout.nominated_at_us is not None]
    kept = [rows for rows in placed if rows.batch.layout.nominated_at_us is None]
    now_us = ctx.now_us()
    for rows in nominated:
        first, last = to_utc(rows.times_us.min()), to_utc(rows.times_us.max())
        stored = select(Nomination).filter_by(unit_id=rows.owner.id).where(is_not_withdrawn(Nomination.import_id))
        rivals = [
            (to_us(other.made_at), (rows.times_us >= to_us(other.starts_at)) & (rows.times_us < to_us(other.ends_at)))
            for other in ctx.session.scalars(stored.where(Nomination.ends_at > first, Nomination.starts_at <= last))
        ]
        rivals += [
            (_made_us(other, now_us), np.isin(rows.times_us, other.times_us[other.batch.has_value]))
            for other in nominated
            if other.owner is rows.owner
        ]
        own, beaten = _rank(_made_us(rows, now_us), rows.times_us), np.zeros(len(rows.times_us), bool)
        for made_us, covers in rivals:
            beaten |= covers & (_rank(made_us, rows.times_us) > own)
        findings.count_skipped("superseded", int(beaten.sum()))
        if beaten.any():
            findings.warn(
                f"Some intervals of {rows.owner.code} keep another nomination, which by its TimeDate was the last to "
                "be made before them."
            )
        if late := int((~beaten & (own < 0)).sum()):
            findings.warn(
                f"By its TimeDate, {late:,} intervals of {rows.owner.code} were nominated after they had started."
            )
        kept += [rows.where(~beaten)] * (not beaten.all())
    return kept


def record(ctx: Context, placed: Sequence[TimedRows], import_id: int) -> None:
    for rows in (rows for rows in placed if rows.batch.layout.nominated_at_us is not None):
        starts_us, step_us = np.unique(rows.times_us[rows.batch.has_value]), rows.interval_minutes * MINUTE_US
        ctx.session.add_all(
            Nomination(
                import_id=import_id,
                unit_id=rows.owner.id,
                starts_at=to_utc(starts_us[first]),
                ends_at=to_utc(starts_us[end - 1] + step_us),
                made_at=to_utc(_made_us(rows, ctx.now_us())),
            )
            for first, end in zip(*equal_run_bounds(starts_us - np.arange(len(starts_us)) * step_us), strict=True)
        )


def _made_us(rows: TimedRows, now_us: int) -> int:
    """A time in the future would keep every later nomination out."""
    return min(rows.batch.layout.nominated_at_us or 0, now_us)


def _rank(made_us: int, starts_us: Ints) -> Ints:
    return np.where(made_us <= starts_us, made_us, -made_us)
