"""Warn the sender of what screening finds in the readings that an import has just stored."""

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

EARLY_AREA_READINGS_CONSEQUENCE = "flagged as untrue until they are corrected or accepted"
EARLY_UNIT_READINGS_CONSEQUENCE = (
    "suspect, and keep a verdict provisional until they are corrected, or this import is withdrawn"
)


def record_early_readings(ctx: Context, groups: Sequence[GroupSummary], revision: int, findings: Findings) -> None:
    """Warn of measurements that are dated in the future, and store an `EarlyImport` for each area with such intervals.

    Such a measurement is *early*: it arrived before it could have been taken. Without the record, it would look sound
    once its time had come. A unit's intervals are recorded under the unit's area.
    """
    early_after_by_area_us: dict[int, int] = {}
    for group in groups:
        if not group.rows_early:
            continue
        owner = group.owner
        warning = (
            f"{group.rows_early:,} rows of {group.kind.name} for {owner.code} are measurements dated in the future, "
            f"from {owner.clock.to_local(group.first_early_us).isoformat()}. Check the sender's clock and time zone."
        )
        if group.interval_minutes:
            if isinstance(owner, Area):
                early_after_by_area_us.setdefault(owner.id, group.early_after_us)
                warning += f" They are {EARLY_AREA_READINGS_CONSEQUENCE}."
            else:
                early_after_by_area_us.setdefault(owner.area_id, group.early_after_us)
                warning += f" They are {EARLY_UNIT_READINGS_CONSEQUENCE}."
        findings.warn(warning)
    ctx.session.add_all(
        EarlyImport(area_id=area_id, revision=revision, after_us=after_us)
        for area_id, after_us in early_after_by_area_us.items()
    )


def warn_of_flags(ctx: Context, groups: Sequence[GroupSummary], snapshot_flags: list[Flag], findings: Findings) -> None:
    """Screen the areas' readings that changed, and warn of their flags, of `snapshot_flags`, and of error codes."""
    all_flags = list(snapshot_flags)
    for group in groups:
        if not group.rows_stored:
            continue
        # Node loads have already been screened, as snapshots.
        if isinstance(group.owner, Area) and group.kind.is_screened and group.kind.name != "node_loads":
            all_flags += _flags_of_changed_readings(ctx, group.owner, group)
        for field, count in group.error_code_counts.items():
            if count:
                findings.warn(f"{count:,} values of {field} for {group.owner.code} are error codes, and no true MW.")

    last_flag_by_reading = {(flag.area, flag.field, flag.node, flag.time): flag for flag in all_flags}
    # `record_early_readings` has warned of the readings that are in the future.
    to_report = [flag for flag in last_flag_by_reading.values() if flag.fault != "future"]
    for area_code in sorted({flag.area for flag in to_report}):
        for warning in warnings_from_flags([flag for flag in to_report if flag.area == area_code]):
            findings.warn(warning)


def _flags_of_changed_readings(ctx: Context, area: Area, group: GroupSummary) -> list[Flag]:
    """Screen the span that the group changed, and return the flags at the times that it changed."""
    changed_us = group.changed_times_us
    span_us = (int(changed_us[0]), int(changed_us[-1]) + 1)
    span_flags = list(flags.flags_of_kind(ctx, area, group.kind.name, span_us))
    # A flag has its interval's end, and the group has starts.
    flag_starts_us = [to_us(flag.time) - group.interval_minutes * MINUTE_US for flag in span_flags]
    was_changed = np.isin(flag_starts_us, changed_us)
    return [flag for flag, is_changed in zip(span_flags, was_changed, strict=True) if is_changed]
