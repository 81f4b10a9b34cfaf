"""The adaptive shares for the intervals of one nodal forecast."""

from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import INTERVAL_US
from app.calc.ldf import adaptive as method
from app.calc.ldf.running_table import RunningTable
from app.calc.ldf.settings import scaled_to_one
from app.services.base.context import Context
from app.services.ldf.adaptive import FactorForecaster, snapshots_on_marks
from app.services.ldf.history import SnapshotHistory
from app.services.ldf.scoring import snapshot_base_mw
from app.services.screening import stored_flags


class AdaptiveShares(NamedTuple):
    shares: Floats | None
    """Interval by node."""
    snapshot_us: int | None
    warnings: list[str]
    trusted_factors: dict[int, Floats]
    """By snapshot, where the table took a reading that cannot be true: the shares without it."""


def forecast_adaptive_shares(
    ctx: Context, history: SnapshotHistory, starts_us: Ints, ends_us: Ints, table: RunningTable
) -> AdaptiveShares:
    """From the last snapshot up to the first interval's start, so that later data changes nothing."""
    believed_factors = _believed_factors(ctx, history, table)

    def without_model(why: str) -> AdaptiveShares:
        return AdaptiveShares(None, None, [why], believed_factors)

    last_us, reach_us = int(starts_us.min()) // INTERVAL_US * INTERVAL_US, method.MAX_HORIZON_MARKS * INTERVAL_US
    recent = snapshots_on_marks(ctx, history, last_us - reach_us, last_us, last_us)
    usable = np.flatnonzero(
        np.isfinite(history.loads_mw(recent.instants_us)[:, history.nodes.is_real_time]).any(axis=1)
    )
    if not len(usable):
        return without_model("There is no snapshot in the three hours before, so the manual's factors are used.")
    origin_us, forecaster = (
        recent.marks_us[usable[-1:]],
        FactorForecaster(ctx, history, table.absorbed_transfers, last_us),
    )
    if (model := forecaster.model_for(int(history.area.clock.day_numbers(origin_us)[0]))) is None:
        why = "are still being fitted" if ctx.unfitted_models else "need two days of snapshots"
        return without_model(f"Adaptive factors {why}, so the manual's are used.")
    steps = -((origin_us - ends_us) // INTERVAL_US)
    shares, notes = forecaster.forecast(model, origin_us, steps.tolist())[:, 0], []
    if model.training_days < method.FULL_TRUST_DAYS:
        notes.append(
            f"The model has learnt from only {model.training_days:.0f} days, so it leans on the latest shares."
        )
    if steps.max() > method.MAX_HORIZON_MARKS:
        notes.append("Intervals more than three hours after the last snapshot use the manual's factors.")
    if steps.min() <= method.MAX_HORIZON_MARKS and np.isnan(shares).all():
        notes.append("The last snapshot is in an event, or has too few usable loads, so the manual's factors are used.")
    return AdaptiveShares(shares, int(recent.instants_us[usable[-1]]), notes, believed_factors)


def _believed_factors(ctx: Context, history: SnapshotHistory, table: RunningTable) -> dict[int, Floats]:
    behind_us = {
        *table.cell_snapshots_us.values(),
        *([table.temporary_factors.instant_us] if table.temporary_factors else []),
    }
    flagged = stored_flags.load_at(ctx, history.area, behind_us).items()
    spoilt_us = [us for us, flags in flagged if any(flag.contradicted and not flag.set_aside for flag in flags)]
    base_mw = snapshot_base_mw(ctx, history, np.array(spoilt_us, np.int64), stand_ins=True)
    return {instant_us: scaled_to_one(row_mw) for instant_us, row_mw in zip(spoilt_us, base_mw, strict=True)}
