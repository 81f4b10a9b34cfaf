"""Whether a node's real-time values are "updated regularly" (Appendix F, "Defining Data Source Type", item 3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.calc.base.arrays import Floats, Ints, equal_run_bounds

TelemetryFault = Literal["absent", "frozen", "wild", "stuck_at_zero"]

FAULT_THRESHOLD_PCT = 25
"""Of the snapshots, absent or frozen."""
WILD_THRESHOLD_PCT = 2
MAX_RECOVERED_ABSENT_PCT = 5
"""Far stricter than FAULTY_PCT, so that a node does not flap between the two sources."""
SPIKE_IQR_MULTIPLE = 10


@dataclass(frozen=True)
class TelemetryHealth:
    absent_pct: float
    frozen_pct: float
    wild_pct: float
    idle: bool
    faults: list[TelemetryFault]

    @property
    def has_recovered(self) -> bool:
        """A line of zeros does not show that the telemetry works."""
        is_clean = self.absent_pct <= MAX_RECOVERED_ABSENT_PCT and not self.frozen_pct and not self.wild_pct
        return is_clean and not self.faults and not self.idle


def assess_telemetry(
    instants_us: Ints, loads_mw: Floats, *, stale_after_us: int, area_load_mw: float, metered_mw: float
) -> TelemetryHealth:
    """One node over the area's snapshots. `metered_mw` is its mean by its meter, and may be missing."""
    present = ~np.isnan(loads_mw)
    if not present.any():
        return TelemetryHealth(100, 0, 0, False, ["absent"])
    times_us, values_mw = instants_us[present], loads_mw[present]
    firsts, ends = equal_run_bounds(values_mw)
    # A node that is switched off reads zero for as long as it likes.
    frozen = (times_us[ends - 1] - times_us[firsts] >= stale_after_us) & (ends - firsts > 2) & (values_mw[firsts] != 0)
    absent_pct, frozen_pct, wild_pct = (
        100 * float(count) / len(loads_mw)
        for count in ((~present).sum(), (ends - firsts)[frozen].sum(), _wild(values_mw, area_load_mw))
    )
    is_zero = not values_mw.any()
    stuck = is_zero and abs(metered_mw) > max(0.1, 1e-4 * area_load_mw)
    faults: dict[TelemetryFault, bool] = {
        "absent": absent_pct >= FAULT_THRESHOLD_PCT or instants_us[-1] - times_us[-1] >= stale_after_us,
        "frozen": frozen_pct >= FAULT_THRESHOLD_PCT or frozen[-1],
        "wild": wild_pct >= WILD_THRESHOLD_PCT,
        "stuck_at_zero": stuck,
    }
    return TelemetryHealth(
        absent_pct, frozen_pct, wild_pct, is_zero and not stuck, [fault for fault, found in faults.items() if found]
    )


def _wild(values_mw: Floats, area_load_mw: float) -> int:
    """Lone spikes far outside the node's usual spread, and values far beyond the whole area's load."""
    low, median, high = np.percentile(values_mw, [25, 50, 75])
    far = np.abs(values_mw - median) > SPIKE_IQR_MULTIPLE * max(high - low, 0.05 * abs(median), 1e-4 * area_load_mw)
    # A pump that starts is far from its usual value too, but it stays there.
    alone = far & ~np.append(False, far[:-1]) & ~np.append(far[1:], False)
    return int((alone | (far & (np.abs(values_mw) > 3 * area_load_mw))).sum())
