"""Warn of what screening doubts in the readings that an import has just stored."""

from collections.abc import Sequence

import numpy as np

from app.calc.base.clock import MINUTE_US, to_us
from app.calc.screening.faults import MOST_AHEAD_US, is_error_code
from app.db.models import Area, EarlyImport
from app.formats.findings import Findings
from app.schemas.screening.flags import Flag, ScreenedKind
from app.services.base.context import Context
from app.services.readings.ingest.cells import Cells
from app.services.screening import flags
from app.services.screening.rulings import MEASURED_FIELDS
from app.services.screening.wording import warnings_of

JUDGED_HERE: dict[str, ScreenedKind] = {
    kind: kind for kind in ("demand", "node_meters", "generation", "energy_balances", "area_balances")
}
"""Node loads are judged as snapshots."""
UNIT_FATE = "suspect, and keep a verdict provisional until they are corrected, or this import is withdrawn"


def note_early(ctx: Context, groups: Sequence[Cells], revision: int, findings: Findings) -> None:
    """Such a value would look sound once its time had come, so the fact that it came early is stored."""
    after_us, early_areas = ctx.now_us() + MOST_AHEAD_US, set[int]()
    for cells in groups:
        if cells.times_us[-1] <= after_us:
            continue
        measured = [~np.isnan(cells.values[f]) for f in MEASURED_FIELDS.get(cells.kind.name, ()) if f in cells.values]
        if not measured or not (early := (cells.times_us > after_us) & cells.changed & np.any(measured, axis=0)).any():
            continue
        owner = cells.owner
        if cells.minutes:
            early_areas.add(owner.id if isinstance(owner, Area) else owner.area_id)
        fate = "flagged as untrue until they are corrected or accepted" if isinstance(owner, Area) else UNIT_FATE
        findings.warn(
            f"{early.sum():,} rows of {cells.kind.name} for {cells.owner.code} are measurements dated in the future, "
            f"from {cells.owner.clock.local(int(cells.times_us[early][0])).isoformat()}. Check the sender's clock and "
            "time zone." + f" They are {fate}." * (cells.minutes > 0)
        )
    ctx.session.add_all(EarlyImport(area_id=area_id, revision=revision, after_us=after_us) for area_id in early_areas)


def warn_of_flags(ctx: Context, groups: Sequence[Cells], of_snapshots: list[Flag], findings: Findings) -> None:
    found = {(flag.area, flag.field, flag.node, flag.time): flag for flag in of_snapshots}
    for cells in (cells for cells in groups if cells.changed.any()):
        if isinstance(cells.owner, Area) and (kind := JUDGED_HERE.get(cells.kind.name)):
            step_us, times_us = cells.minutes * MINUTE_US, np.unique(cells.times_us[cells.changed])
            doubted = list(flags.of_kind(ctx, cells.owner, kind, (int(times_us[0]), int(times_us[-1]) + 1)))
            is_own = np.isin([to_us(flag.time) - step_us for flag in doubted], times_us)
            found |= {(f.area, f.field, f.node, f.time): f for f, own in zip(doubted, is_own, strict=True) if own}
        if cells.kind.name in ("area_balances", "demand_forecasts"):
            for field, values in cells.values.items():
                if count := int(is_error_code(values).sum()):
                    findings.warn(
                        f"{count:,} values of {field} for {cells.owner.code} are error codes, and no true MW."
                    )
    for area in sorted({flag.area for flag in found.values()}):
        for warning in warnings_of([flag for flag in found.values() if flag.area == area and flag.fault != "future"]):
            findings.warn(warning)
