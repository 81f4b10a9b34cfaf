"""Warn of what screening doubts in the readings that an import has just stored."""

from collections.abc import Sequence

import numpy as np

from app.calc.base.clock import MINUTE_US, to_us
from app.db.models import Area, EarlyImport
from app.formats.findings import Findings
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.readings.ingest.summaries import GroupSummary
from app.services.screening import flags
from app.services.screening.flag_messages import warnings_from_flags

EARLY_UNIT_READINGS_CONSEQUENCE = (
    "suspect, and keep a verdict provisional until they are corrected, or this import is withdrawn"
)


def record_early_readings(ctx: Context, groups: Sequence[GroupSummary], revision: int, findings: Findings) -> None:
    """Such a value would look sound once its time had come, so the fact that it came early is stored."""
    after_us: dict[int, int] = {}
    for group in (group for group in groups if group.rows_early):
        owner = group.owner
        if group.interval_minutes:
            after_us.setdefault(owner.id if isinstance(owner, Area) else owner.area_id, group.early_after_us)
        fate = (
            "flagged as untrue until they are corrected or accepted"
            if isinstance(owner, Area)
            else EARLY_UNIT_READINGS_CONSEQUENCE
        )
        findings.warn(
            f"{group.rows_early:,} rows of {group.kind.name} for {owner.code} are measurements dated in the future, "
            f"from {owner.clock.to_local(group.first_early_us).isoformat()}. Check the sender's clock and "
            "time zone." + f" They are {fate}." * (group.interval_minutes > 0)
        )
    ctx.session.add_all(
        EarlyImport(area_id=area_id, revision=revision, after_us=us) for area_id, us in after_us.items()
    )


def warn_of_flags(ctx: Context, groups: Sequence[GroupSummary], of_snapshots: list[Flag], findings: Findings) -> None:
    found = {(flag.area, flag.field, flag.node, flag.time): flag for flag in of_snapshots}
    for group in (group for group in groups if group.rows_stored):
        kind = group.kind.name
        # Node loads have been judged as snapshots.
        if isinstance(group.owner, Area) and group.kind.is_screened and kind != "node_loads":
            step_us, times_us = group.interval_minutes * MINUTE_US, group.changed_times_us
            doubted = list(flags.flags_of_kind(ctx, group.owner, kind, (int(times_us[0]), int(times_us[-1]) + 1)))
            is_own = np.isin([to_us(flag.time) - step_us for flag in doubted], times_us)
            found |= {(f.area, f.field, f.node, f.time): f for f, own in zip(doubted, is_own, strict=True) if own}
        for field, count in (+group.error_code_counts).items():
            findings.warn(f"{count:,} values of {field} for {group.owner.code} are error codes, and no true MW.")
    for area in sorted({flag.area for flag in found.values()}):
        for warning in warnings_from_flags(
            [flag for flag in found.values() if flag.area == area and flag.fault != "future"]
        ):
            findings.warn(warning)
