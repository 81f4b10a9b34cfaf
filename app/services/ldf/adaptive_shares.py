"""Forecast the nodes' shares for the intervals of one nodal forecast, by the adaptive method."""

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
    """The adaptive method's forecast of the nodes' shares, which `IntervalFactors` merges with the table's factors."""

    shares: Floats | None
    """Interval by node, with NaN where the table's factor is to be used. None if no model could be run."""
    snapshot_us: int | None
    """The instant of the snapshot that the forecast was made from."""
    warnings: list[str]
    trusted_factors: dict[int, Floats]
    """For each snapshot from which the table took a contradicted reading, by instant, its shares without that reading.

    The table takes such readings if the area's `screening` is "flag", but the adaptive method never uses them.
    """


def forecast_adaptive_shares(
    ctx: Context, history: SnapshotHistory, starts_us: Ints, ends_us: Ints, table: RunningTable
) -> AdaptiveShares:
    """Forecast the shares of these intervals. With no recent snapshot or no model, a warning says why there are none.

    The forecast is from the last snapshot up to the first interval's start, so that later data changes nothing.
    """
    trusted_factors = _trusted_factors(ctx, history, table)

    def without_model(warning: str) -> AdaptiveShares:
        return AdaptiveShares(None, None, [warning], trusted_factors)

    last_mark_us = int(starts_us.min()) // INTERVAL_US * INTERVAL_US
    first_mark_us = last_mark_us - method.MAX_HORIZON_MARKS * INTERVAL_US
    recent = snapshots_on_marks(ctx, history, first_mark_us, last_mark_us, known_by_us=last_mark_us)
    has_measured_load = np.isfinite(history.loads_mw(recent.instants_us)[:, history.nodes.is_real_time]).any(axis=1)
    usable_rows = np.flatnonzero(has_measured_load)
    if not len(usable_rows):
        return without_model("There is no snapshot in the three hours before, so the manual's factors are used.")

    origins_us = recent.marks_us[usable_rows[-1:]]  # Just the latest.
    origin_day = int(history.area.clock.day_numbers(origins_us)[0])
    forecaster = FactorForecaster(ctx, history, table.absorbed_transfers, known_by_us=last_mark_us)
    model = forecaster.model_for(origin_day)
    if model is None:
        reason = "are still being fitted" if ctx.unfitted_models else "need two days of snapshots"
        return without_model(f"Adaptive factors {reason}, so the manual's are used.")

    horizons_marks = -((origins_us - ends_us) // INTERVAL_US)  # From the origin to each end, rounded up.
    shares = forecaster.forecast(model, origins_us, horizons_marks.tolist())[:, 0]
    snapshot_us = int(recent.instants_us[usable_rows[-1]])
    return AdaptiveShares(shares, snapshot_us, _forecast_warnings(model, horizons_marks, shares), trusted_factors)


def _forecast_warnings(model: method.ShareModel, horizons_marks: Ints, shares: Floats) -> list[str]:
    warnings = []
    if model.training_days < method.FULL_TRUST_DAYS:
        warnings.append(
            f"The model has learnt from only {model.training_days:.0f} days, so it leans on the latest shares."
        )
    if horizons_marks.max() > method.MAX_HORIZON_MARKS:
        warnings.append("Intervals more than three hours after the last snapshot use the manual's factors.")
    if horizons_marks.min() <= method.MAX_HORIZON_MARKS and np.isnan(shares).all():
        warnings.append(
            "The last snapshot is in an event, or has too few usable loads, so the manual's factors are used."
        )
    return warnings


def _trusted_factors(ctx: Context, history: SnapshotHistory, table: RunningTable) -> dict[int, Floats]:
    """Return `AdaptiveShares.trusted_factors` for the snapshots behind the table's loaded factors."""
    source_snapshots_us = set(table.cell_snapshots_us.values())
    if table.temporary_factors:
        source_snapshots_us.add(table.temporary_factors.instant_us)
    faulty_us = [
        instant_us
        for instant_us, flags in stored_flags.load_at(ctx, history.area, source_snapshots_us).items()
        if any(flag.contradicted and not flag.set_aside for flag in flags)
    ]
    base_mw = snapshot_base_mw(ctx, history, np.array(faulty_us, np.int64), stand_ins=True)
    return {instant_us: scaled_to_one(row_mw) for instant_us, row_mw in zip(faulty_us, base_mw, strict=True)}
