"""A snapshot's loads beside each node's own past: what their changes look like, before the balance is asked."""

import numpy as np

from app.calc.base.arrays import Floats, Mask, fast_nansum
from app.calc.base.clock import HOUR_US
from app.calc.screening.faults import DROPOUT_SHARE, FLIPPED_SIGN_TOLERANCE
from app.calc.screening.memory import NodeMemory

UNUSUAL_CHANGE_MULTIPLE = 6
"""Times the node's usual change."""
MIN_UNUSUAL_SHARE = 0.02
SPIKE_SIZE_MULTIPLE = 4
WARMUP_READINGS = 6
IDLE_SHARE = 0.05
"""Of the mean node. Such a node may start up at any ordinary size."""
MAX_SWITCHED_NODES = 5
"""Load that is switched may be spread over this many nodes."""
JUMP_SHARE = 0.4
JUMP_CHANGE_MULTIPLE = 10
NOTABLE_SHARE_OF_AREA = 0.02
LARGE_SHARE_OF_AREA = 0.05
FROZEN_AFTER_US = 2 * HOUR_US
FROZEN_AFTER_STEPS = 4
FROZEN_CHECK_MIN_READINGS = 24
FROZEN_CHECK_MAX_REPEAT_SHARE = 0.01


class NodeComparison:
    """Arrays run over the nodes. A node's size is its largest load so far, of either sign."""

    def __init__(self, memory: NodeMemory, loads_mw: Floats, demand_mw: float) -> None:
        self.memory, self.loads_mw, self.peak_magnitude_mw = memory, loads_mw, memory.peak_magnitude_mw
        self.change_mw = loads_mw - memory.level_mw
        least_mw = np.maximum(
            UNUSUAL_CHANGE_MULTIPLE * memory.usual_change_mw, MIN_UNUSUAL_SHARE * self.peak_magnitude_mw
        )
        self.unusual = np.abs(self.change_mw) > least_mw
        self.growth_ratio = self._growth(demand_mw)
        self.expected_mw = memory.level_mw * self.growth_ratio
        self.deviation_mw = loads_mw - self.expected_mw

    def _growth(self, demand_mw: float) -> float:
        """How the steady nodes have moved together, or failing them, demand."""
        level_mw, steady = self.memory.level_mw, ~self.unusual & ~np.isnan(self.change_mw)
        if (before_mw := float(level_mw[steady].sum())) > 0.1 * fast_nansum(np.abs(level_mw)):
            growth = float(self.loads_mw[steady].sum()) / before_mw
        else:
            growth = demand_mw / self.memory.balance.level_mw
        return growth if 0.5 < growth < 2 else 1.0

    @property
    def area_mw(self) -> float:
        return fast_nansum(np.abs(self.expected_mw))

    @property
    def mean_node_mw(self) -> float:
        return self.area_mw / max(1, int(np.count_nonzero(~np.isnan(self.expected_mw))))

    def flipped_sign_mask(self) -> Mask:
        """It mirrors a fair load of a node that has never had that sign. One that is already in doubt may drift."""
        memory, now_mw = self.memory, np.abs(self.loads_mw)
        tolerance = np.where(memory.doubts > 0, 2 * FLIPPED_SIGN_TOLERANCE, FLIPPED_SIGN_TOLERANCE)
        mirrored = np.abs(self.loads_mw + self.expected_mw) < tolerance * np.abs(self.expected_mw)
        other_side_mw = np.where(self.expected_mw > 0, -memory.bottom_mw, memory.top_mw)
        return np.asarray(
            mirrored & (other_side_mw < FLIPPED_SIGN_TOLERANCE * now_mw) & (now_mw > self.peak_magnitude_mw / 5)
        )

    def spike_mask(self) -> Mask:
        mean_mw = self.mean_node_mw
        most_mw = SPIKE_SIZE_MULTIPLE * np.where(
            self.peak_magnitude_mw < IDLE_SHARE * mean_mw, mean_mw, self.peak_magnitude_mw
        )
        huge: Mask = np.abs(self.loads_mw) > np.where(self.memory.count < WARMUP_READINGS, 2 * most_mw, most_mw)
        # If nearly all nodes leap together, the unit has changed or the area is back, and the shares hold either way.
        return huge & (huge.sum() < 0.8 * np.count_nonzero(np.abs(self.loads_mw) > 0) and mean_mw > 0)

    def dropout_mask(self) -> Mask:
        return np.abs(self.loads_mw) < DROPOUT_SHARE * np.abs(self.expected_mw)

    def jump_mask(self) -> Mask:
        memory, moved_mw, area_mw = self.memory, np.abs(self.deviation_mw), self.area_mw
        far = moved_mw > np.maximum(JUMP_SHARE * np.abs(self.expected_mw), IDLE_SHARE * self.mean_node_mw)
        far &= moved_mw > np.minimum(JUMP_CHANGE_MULTIPLE * memory.usual_change_mw, LARGE_SHARE_OF_AREA * area_mw)
        # A small node that is sometimes idle, such as a pump or a load behind a generator, jumps as a matter of course.
        far &= (memory.bottom_mw > self.peak_magnitude_mw / 10) | (moved_mw > NOTABLE_SHARE_OF_AREA * area_mw)
        return np.asarray(far & (memory.count > 2))

    def switched_mask(self, among: Mask) -> Mask:
        """Its change is mostly made up by others of comparable size, the opposite way."""
        excess_mw = np.where(among, self.deviation_mw, 0)
        order = np.argsort(-np.abs(excess_mw))
        sizes_mw, running_mw = np.abs(excess_mw[order]), np.cumsum(excess_mw[order])
        comparable = np.searchsorted(-sizes_mw, -np.abs(excess_mw) / MAX_SWITCHED_NODES, side="right")
        return np.asarray(np.abs(running_mw[comparable - 1]) < np.abs(excess_mw) / 2)

    def repeated_mask(self) -> Mask:
        """A node that is switched off reads zero for as long as it likes."""
        return np.asarray((self.loads_mw == self.memory.last_mw) & (self.loads_mw != 0))

    def frozen_mask(self, instant_us: int) -> Mask:
        memory = self.memory
        since_us = instant_us - max(FROZEN_AFTER_US, FROZEN_AFTER_STEPS * (instant_us - memory.instant_us))
        if not (stuck := self.repeated_mask() & (memory.changed_us <= since_us)).any():
            return stuck
        in_use = np.abs(self.loads_mw) > np.maximum(self.peak_magnitude_mw / 10, IDLE_SHARE * self.mean_node_mw)
        lively = (memory.count >= FROZEN_CHECK_MIN_READINGS) & (memory.repeat_share < FROZEN_CHECK_MAX_REPEAT_SHARE)
        return np.asarray(stuck & in_use & lively & (memory.usual_change_mw > 0))
