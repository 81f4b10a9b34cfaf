"""A snapshot's loads beside each node's own past: what their changes look like, before the balance is asked."""

import numpy as np

from app.calc.base.arrays import Flags, Floats, known_sum
from app.calc.base.clock import HOUR_US
from app.calc.screening.faults import DROPOUT_SHARE, MIRROR_TOLERANCE
from app.calc.screening.memory import NodeMemory

UNUSUAL_CHANGES = 6
"""Times the node's usual change."""
LEAST_UNUSUAL_SHARE = 0.02
HUGE_TO_SIZE = 4
FEW_READINGS = 6
IDLE_SHARE = 0.05
"""Of the mean node. Such a node may start up at any ordinary size."""
SWITCHED_PARTS = 5
"""Load that is switched may be spread over this many nodes."""
JUMP_SHARE = 0.4
JUMP_CHANGES = 10
NOTABLE_SHARE_OF_AREA = 0.02
LARGE_SHARE_OF_AREA = 0.05
FROZEN_US = 2 * HOUR_US
FROZEN_STEPS = 4
LIVELY_READINGS = 24
LIVELY_REPEAT_SHARE = 0.01


class Comparison:
    """Arrays run over the nodes. A node's size is its largest load so far, of either sign."""

    def __init__(self, memory: NodeMemory, loads_mw: Floats, demand_mw: float) -> None:
        self.memory, self.loads_mw, self.size_mw = memory, loads_mw, memory.size_mw
        self.change_mw = loads_mw - memory.level_mw
        least_mw = np.maximum(UNUSUAL_CHANGES * memory.usual_change_mw, LEAST_UNUSUAL_SHARE * self.size_mw)
        self.unusual = np.abs(self.change_mw) > least_mw
        self.growth = self._growth(demand_mw)
        self.expected_mw = memory.level_mw * self.growth
        self.excess_mw = loads_mw - self.expected_mw

    def _growth(self, demand_mw: float) -> float:
        """How the steady nodes have moved together, or failing them, demand."""
        level_mw, steady = self.memory.level_mw, ~self.unusual & ~np.isnan(self.change_mw)
        if (before_mw := float(level_mw[steady].sum())) > 0.1 * known_sum(np.abs(level_mw)):
            growth = float(self.loads_mw[steady].sum()) / before_mw
        else:
            growth = demand_mw / self.memory.balance.level_mw
        return growth if 0.5 < growth < 2 else 1.0

    @property
    def area_mw(self) -> float:
        return known_sum(np.abs(self.expected_mw))

    @property
    def mean_mw(self) -> float:
        return self.area_mw / max(1, int(np.count_nonzero(~np.isnan(self.expected_mw))))

    def flipped(self) -> Flags:
        """It mirrors a fair load of a node that has never had that sign. One that is already in doubt may drift."""
        memory, now_mw = self.memory, np.abs(self.loads_mw)
        tolerance = np.where(memory.doubts > 0, 2 * MIRROR_TOLERANCE, MIRROR_TOLERANCE)
        mirrored = np.abs(self.loads_mw + self.expected_mw) < tolerance * np.abs(self.expected_mw)
        other_side_mw = np.where(self.expected_mw > 0, -memory.bottom_mw, memory.top_mw)
        return np.asarray(mirrored & (other_side_mw < MIRROR_TOLERANCE * now_mw) & (now_mw > self.size_mw / 5))

    def huge(self) -> Flags:
        mean_mw = self.mean_mw
        most_mw = HUGE_TO_SIZE * np.where(self.size_mw < IDLE_SHARE * mean_mw, mean_mw, self.size_mw)
        huge: Flags = np.abs(self.loads_mw) > np.where(self.memory.count < FEW_READINGS, 2 * most_mw, most_mw)
        # If nearly all nodes leap together, the unit has changed or the area is back, and the shares hold either way.
        return huge & (huge.sum() < 0.8 * np.count_nonzero(np.abs(self.loads_mw) > 0) and mean_mw > 0)

    def dropped(self) -> Flags:
        return np.abs(self.loads_mw) < DROPOUT_SHARE * np.abs(self.expected_mw)

    def jumped(self) -> Flags:
        memory, moved_mw, area_mw = self.memory, np.abs(self.excess_mw), self.area_mw
        far = moved_mw > np.maximum(JUMP_SHARE * np.abs(self.expected_mw), IDLE_SHARE * self.mean_mw)
        far &= moved_mw > np.minimum(JUMP_CHANGES * memory.usual_change_mw, LARGE_SHARE_OF_AREA * area_mw)
        # A small node that is sometimes idle, such as a pump or a load behind a generator, jumps as a matter of course.
        far &= (memory.bottom_mw > self.size_mw / 10) | (moved_mw > NOTABLE_SHARE_OF_AREA * area_mw)
        return np.asarray(far & (memory.count > 2))

    def switched(self, among: Flags) -> Flags:
        """Its change is mostly made up by others of comparable size, the opposite way."""
        excess_mw = np.where(among, self.excess_mw, 0)
        order = np.argsort(-np.abs(excess_mw))
        sizes_mw, running_mw = np.abs(excess_mw[order]), np.cumsum(excess_mw[order])
        comparable = np.searchsorted(-sizes_mw, -np.abs(excess_mw) / SWITCHED_PARTS, side="right")
        return np.asarray(np.abs(running_mw[comparable - 1]) < np.abs(excess_mw) / 2)

    def repeated(self) -> Flags:
        """A node that is switched off reads zero for as long as it likes."""
        return np.asarray((self.loads_mw == self.memory.last_mw) & (self.loads_mw != 0))

    def frozen(self, instant_us: int) -> Flags:
        memory = self.memory
        since_us = instant_us - max(FROZEN_US, FROZEN_STEPS * (instant_us - memory.instant_us))
        if not (stuck := self.repeated() & (memory.changed_us <= since_us)).any():
            return stuck
        in_use = np.abs(self.loads_mw) > np.maximum(self.size_mw / 10, IDLE_SHARE * self.mean_mw)
        lively = (memory.count >= LIVELY_READINGS) & (memory.repeat_share < LIVELY_REPEAT_SHARE)
        return np.asarray(stuck & in_use & lively & (memory.usual_change_mw > 0))
