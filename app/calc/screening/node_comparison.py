"""Compare a snapshot's loads with each node's own past. `nodes` weighs these signs against the area's balance."""

import numpy as np

from app.calc.base.arrays import Floats, Mask, fast_nansum
from app.calc.base.clock import HOUR_US
from app.calc.screening.faults import DROPOUT_SHARE, FLIPPED_SIGN_TOLERANCE
from app.calc.screening.memory import NodeMemory

UNUSUAL_CHANGE_MULTIPLE = 6
"""An unusual change is over this many times the node's usual change."""
MIN_UNUSUAL_SHARE = 0.02
"""An unusual change is also over this share of the node's peak."""
SPIKE_SIZE_MULTIPLE = 4
"""A spike is over this many times the node's peak."""
WARMUP_READINGS = 6
"""A node or a balance with fewer readings than this is judged more leniently."""
IDLE_SHARE = 0.05
"""A node whose peak is under this share of the mean node's load is idle, and may start up at any ordinary size."""
MAX_SWITCHED_NODES = 5
"""Load that is switched may be spread over this many nodes."""
JUMP_SHARE = 0.4
"""A jump is over this share of the node's expected load."""
JUMP_CHANGE_MULTIPLE = 10
"""A jump is also over this many times the node's usual change, unless it is over LARGE_SHARE_OF_AREA."""
NOTABLE_SHARE_OF_AREA = 0.02
"""A node that is sometimes idle must move by over this share of the area's load to have jumped."""
LARGE_SHARE_OF_AREA = 0.05
FROZEN_AFTER_US = 2 * HOUR_US
FROZEN_AFTER_STEPS = 4
"""A frozen load has repeated for both FROZEN_AFTER_US and this many times the gap since the last snapshot."""
FROZEN_CHECK_MIN_READINGS = 24
FROZEN_CHECK_MAX_REPEAT_SHARE = 0.01
"""Only a node with FROZEN_CHECK_MIN_READINGS, and a `repeat_share` below this, can be found frozen."""


class NodeComparison:
    """One snapshot's loads beside the loads that the memory expects, with a test for each sign of a fault.

    Arrays run over the nodes. A node's *peak* is the size of its largest load so far, of either sign.
    """

    def __init__(self, memory: NodeMemory, loads_mw: Floats, demand_mw: float) -> None:
        self.memory = memory
        self.loads_mw = loads_mw
        self.peak_magnitude_mw = memory.peak_magnitude_mw
        self.change_mw = loads_mw - memory.level_mw
        """The load less the level, or NaN for a node that lacks either."""
        max_ordinary_change_mw = np.maximum(
            UNUSUAL_CHANGE_MULTIPLE * memory.usual_change_mw, MIN_UNUSUAL_SHARE * self.peak_magnitude_mw
        )
        self.unusual = np.abs(self.change_mw) > max_ordinary_change_mw
        self.growth_ratio = self._growth_ratio(demand_mw)
        self.expected_mw = memory.level_mw * self.growth_ratio
        self.deviation_mw = loads_mw - self.expected_mw

    def _growth_ratio(self, demand_mw: float) -> float:
        """Return the ratio by which the steady nodes have moved, or failing them demand. It is 1 if implausible."""
        level_mw = self.memory.level_mw
        steady = ~self.unusual & ~np.isnan(self.change_mw)
        steady_level_mw = float(level_mw[steady].sum())
        if steady_level_mw > 0.1 * fast_nansum(np.abs(level_mw)):
            growth = float(self.loads_mw[steady].sum()) / steady_level_mw
        else:
            growth = demand_mw / self.memory.balance.level_mw
        return growth if 0.5 < growth < 2 else 1.0

    @property
    def area_mw(self) -> float:
        """The sum of the sizes of the nodes' expected loads."""
        return fast_nansum(np.abs(self.expected_mw))

    @property
    def mean_node_mw(self) -> float:
        """The mean size of the expected load, over the nodes that have one."""
        node_count = int(np.count_nonzero(~np.isnan(self.expected_mw)))
        return self.area_mw / max(1, node_count)

    def flipped_sign_mask(self) -> Mask:
        """Mark the sizeable loads that mirror the expected load, at nodes that have never gone far into that sign."""
        memory = self.memory
        size_mw = np.abs(self.loads_mw)
        # A node whose last reading was contradicted may have drifted from its level since.
        tolerance = np.where(memory.doubts > 0, 2 * FLIPPED_SIGN_TOLERANCE, FLIPPED_SIGN_TOLERANCE)
        mirrored = np.abs(self.loads_mw + self.expected_mw) < tolerance * np.abs(self.expected_mw)
        opposite_extreme_mw = np.where(self.expected_mw > 0, -memory.bottom_mw, memory.top_mw)
        sign_is_new = opposite_extreme_mw < FLIPPED_SIGN_TOLERANCE * size_mw
        sizeable = size_mw > self.peak_magnitude_mw / 5
        return np.asarray(mirrored & sign_is_new & sizeable)

    def spike_mask(self) -> Mask:
        """Mark the loads that are several times their node's peak, or for an idle node the mean node's load."""
        mean_mw = self.mean_node_mw
        idle = self.peak_magnitude_mw < IDLE_SHARE * mean_mw
        limit_mw = SPIKE_SIZE_MULTIPLE * np.where(idle, mean_mw, self.peak_magnitude_mw)
        limit_mw = np.where(self.memory.count < WARMUP_READINGS, 2 * limit_mw, limit_mw)
        spiked: Mask = np.abs(self.loads_mw) > limit_mw
        # If nearly all nodes leap together, the unit has changed or the area is back, and the shares hold either way.
        enough_stay = spiked.sum() < 0.8 * np.count_nonzero(np.abs(self.loads_mw) > 0)
        return spiked & (enough_stay and mean_mw > 0)

    def dropout_mask(self) -> Mask:
        """Mark the loads that are next to nothing beside the expected load."""
        return np.abs(self.loads_mw) < DROPOUT_SHARE * np.abs(self.expected_mw)

    def jump_mask(self) -> Mask:
        """Mark the loads that have moved far, both for the node's size and for its usual change."""
        memory = self.memory
        moved_mw = np.abs(self.deviation_mw)
        area_mw = self.area_mw
        jumped = moved_mw > np.maximum(JUMP_SHARE * np.abs(self.expected_mw), IDLE_SHARE * self.mean_node_mw)
        jumped &= moved_mw > np.minimum(JUMP_CHANGE_MULTIPLE * memory.usual_change_mw, LARGE_SHARE_OF_AREA * area_mw)
        # A small node that is sometimes idle, such as a pump or a load behind a generator, jumps as a matter of course.
        never_idle = memory.bottom_mw > self.peak_magnitude_mw / 10
        jumped &= never_idle | (moved_mw > NOTABLE_SHARE_OF_AREA * area_mw)
        return np.asarray(jumped & (memory.count > 2))

    def switched_mask(self, among: Mask) -> Mask:
        """Mark the nodes whose deviation is mostly cancelled by others of comparable size, as when load is switched.

        Only the nodes in `among` are considered, on either side.
        """
        deviation_mw = np.where(among, self.deviation_mw, 0)
        size_mw = np.abs(deviation_mw)
        largest_first = np.argsort(-size_mw)
        running_sum_mw = np.cumsum(deviation_mw[largest_first])
        # For each node, count the deviations of at least 1 / MAX_SWITCHED_NODES of its own, which is among them.
        # They come first in the order, so the running sum gives their net. Negating makes the sizes ascend.
        comparable_count = np.searchsorted(-size_mw[largest_first], -size_mw / MAX_SWITCHED_NODES, side="right")
        net_mw = running_sum_mw[comparable_count - 1]
        return np.asarray(np.abs(net_mw) < size_mw / 2)

    def repeated_mask(self) -> Mask:
        """Mark the loads that equal the last one sent. Zeros do not count, since a node may be switched off."""
        return np.asarray((self.loads_mw == self.memory.last_mw) & (self.loads_mw != 0))

    def frozen_mask(self, instant_us: int) -> Mask:
        """Mark the sizeable loads that have repeated for hours, at nodes that otherwise seldom repeat."""
        memory = self.memory
        step_us = instant_us - memory.instant_us
        since_us = instant_us - max(FROZEN_AFTER_US, FROZEN_AFTER_STEPS * step_us)
        stuck = self.repeated_mask() & (memory.changed_us <= since_us)
        if not stuck.any():
            return stuck
        in_use = np.abs(self.loads_mw) > np.maximum(self.peak_magnitude_mw / 10, IDLE_SHARE * self.mean_node_mw)
        has_history = memory.count >= FROZEN_CHECK_MIN_READINGS
        seldom_repeats = memory.repeat_share < FROZEN_CHECK_MAX_REPEAT_SHARE
        return np.asarray(stuck & in_use & has_history & seldom_repeats & (memory.usual_change_mw > 0))
