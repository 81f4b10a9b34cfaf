"""Judge whether a node's real-time values are "updated regularly" (Appendix F, "Defining Data Source Type", item 3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.calc.base.arrays import Floats, Ints, equal_run_bounds

TelemetryFault = Literal["absent", "frozen", "wild", "stuck_at_zero"]

FAULT_THRESHOLD_PCT = 25
"""A node is faulty if it is absent from this share of the snapshots, or frozen in it."""
WILD_THRESHOLD_PCT = 2
"""A node is faulty if it has a wild value in this share of the snapshots."""
MAX_RECOVERED_ABSENT_PCT = 5
"""Far stricter than FAULT_THRESHOLD_PCT, so that a node does not flap between the two sources."""
SPIKE_IQR_MULTIPLE = 10
"""A wild value is over this many interquartile ranges from the node's median."""
NEGLIGIBLE_SHARE_OF_AREA = 1e-4
NEGLIGIBLE_LOAD_MW = 0.1


@dataclass(frozen=True)
class TelemetryHealth:
    """How well one node's real-time values arrived. Each percentage is of the snapshots that were assessed."""

    absent_pct: float
    frozen_pct: float
    wild_pct: float
    idle: bool
    """Whether the node only ever read zero, and its meter does not say otherwise."""
    faults: list[TelemetryFault]

    @property
    def has_recovered(self) -> bool:
        """Whether the values are clean enough to rely on again. A line of zeros does not show that telemetry works."""
        is_clean = self.absent_pct <= MAX_RECOVERED_ABSENT_PCT and not self.frozen_pct and not self.wild_pct
        return is_clean and not self.faults and not self.idle


def assess_telemetry(
    instants_us: Ints, loads_mw: Floats, *, stale_after_us: int, area_load_mw: float, metered_mw: float
) -> TelemetryHealth:
    """Measure how often one node's load was absent (NaN), frozen or wild in the area's snapshots, and name its faults.

    A value that repeats for `stale_after_us` is frozen. A node that ends frozen, or absent for that long, is faulty
    whatever its percentages. `metered_mw` is the node's mean load by its meter, or NaN if that is unknown.
    """
    present = ~np.isnan(loads_mw)
    if not present.any():
        return TelemetryHealth(absent_pct=100, frozen_pct=0, wild_pct=0, idle=False, faults=["absent"])
    times_us = instants_us[present]
    values_mw = loads_mw[present]

    firsts, ends = equal_run_bounds(values_mw)
    run_lengths = ends - firsts
    run_durations_us = times_us[ends - 1] - times_us[firsts]
    # A node that is switched off may read zero for any length of time.
    frozen_runs = (run_durations_us >= stale_after_us) & (run_lengths > 2) & (values_mw[firsts] != 0)

    snapshot_count = len(loads_mw)
    absent_pct = 100 * float((~present).sum()) / snapshot_count
    frozen_pct = 100 * float(run_lengths[frozen_runs].sum()) / snapshot_count
    wild_pct = 100 * float(_count_wild(values_mw, area_load_mw)) / snapshot_count
    all_zero = not values_mw.any()
    meter_shows_load = abs(metered_mw) > max(NEGLIGIBLE_LOAD_MW, NEGLIGIBLE_SHARE_OF_AREA * area_load_mw)

    faults: list[TelemetryFault] = []
    if absent_pct >= FAULT_THRESHOLD_PCT or instants_us[-1] - times_us[-1] >= stale_after_us:
        faults.append("absent")
    if frozen_pct >= FAULT_THRESHOLD_PCT or frozen_runs[-1]:
        faults.append("frozen")
    if wild_pct >= WILD_THRESHOLD_PCT:
        faults.append("wild")
    if all_zero and meter_shows_load:
        faults.append("stuck_at_zero")
    idle = all_zero and not meter_shows_load
    return TelemetryHealth(absent_pct, frozen_pct, wild_pct, idle, faults)


def _count_wild(values_mw: Floats, area_load_mw: float) -> int:
    """Count the values far outside the node's usual spread that are lone spikes, or far beyond the area's load."""
    lower_quartile_mw, median_mw, upper_quartile_mw = np.percentile(values_mw, [25, 50, 75])
    spread_mw = max(
        upper_quartile_mw - lower_quartile_mw, 0.05 * abs(median_mw), NEGLIGIBLE_SHARE_OF_AREA * area_load_mw
    )
    far = np.abs(values_mw - median_mw) > SPIKE_IQR_MULTIPLE * spread_mw
    # A pump that starts is far from its usual value too, but it stays there.
    previous_is_far = np.append(False, far[:-1])
    next_is_far = np.append(far[1:], False)
    alone = far & ~previous_is_far & ~next_is_far
    beyond_area = far & (np.abs(values_mw) > 3 * area_load_mw)
    return int((alone | beyond_area).sum())
