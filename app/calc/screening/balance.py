"""Check a snapshot against the area's balance: when a node's load truly changes, demand or another node changes too.

The *mismatch* is the part of the loads' change that demand does not explain. The *coverage* is the measured loads as a
share of demand.
"""

from dataclasses import dataclass

import numpy as np

from app.calc.base.arrays import Floats, Mask, fast_nansum
from app.calc.screening.faults import READINGS_TO_CONFIRM_LEVEL
from app.calc.screening.memory import BalanceMemory

MIN_TOLERANCE_SHARE = 0.01
"""A mismatch of up to this share of demand is always tolerated."""
TOLERANCE_MISMATCH_MULTIPLE = 8
"""A mismatch of up to this many times the area's usual one is tolerated too."""
FULL_COVERAGE_RANGE = (0.93, 1.01)
"""Where the loads add up to this share of demand, nothing is left to explain but losses."""
FULL_COVERAGE_MARGIN = 0.02
"""How far outside FULL_COVERAGE_RANGE a snapshot's coverage must be to count as wrong."""
MAX_LOAD_TO_DEMAND_RATIO = 1.1
"""Loads that add up to more than this many times demand are out of balance."""
WRONG_DEMAND_SHARE = 0.1
"""Demand is not blamed for a mismatch unless it is over this share away from its expected value."""
MAX_UNEXPLAINED_SHARE = 0.25
"""The share of a mismatch that blaming some nodes may leave. For new nodes, the share of demand that may be off."""


@dataclass(frozen=True)
class BalanceCheck:
    """One snapshot's demand, compared with the last trusted demand and the nodes' levels."""

    memory: BalanceMemory
    demand_mw: float
    level_mw: Floats
    """The level of each node that has a load in this snapshot. NaN for the other nodes."""
    missing_nodes_mw: float
    """The summed level of the nodes that have no load in this snapshot."""
    all_measured: bool
    """Whether the nodes are the area's whole load, so that they should add up to demand less losses."""

    @property
    def tolerance_mw(self) -> float:
        """The largest mismatch that counts as ordinary noise in this area."""
        share = max(MIN_TOLERANCE_SHARE, TOLERANCE_MISMATCH_MULTIPLE * self.memory.usual_mismatch)
        return share * self.memory.level_mw

    def mismatch_mw(self, change_mw: float) -> float:
        """Return the signed part of the measured loads' total change that demand does not account for.

        Demand's own change may have fallen on those loads alone, or on all load in proportion, or anything between.
        """
        demand_change_mw = self.demand_mw - self.memory.level_mw
        proportional_change_mw = demand_change_mw * fast_nansum(self.level_mw) / self.memory.level_mw
        low_mw, high_mw = sorted((demand_change_mw, proportional_change_mw))
        explained_mw = min(max(change_mw, low_mw), high_mw)
        return change_mw - explained_mw

    def is_restored(self, change_mw: float) -> bool:
        """Return whether the loads add up as they should after this change, so that any fault was an earlier one."""
        if self.demand_mw <= 0:
            return False
        previous_total_mw = fast_nansum(self.level_mw) + self.missing_nodes_mw
        previous_coverage = previous_total_mw / self.memory.level_mw
        coverage = (previous_total_mw + change_mw) / self.demand_mw
        low, high = FULL_COVERAGE_RANGE
        was_nearly_full = low - FULL_COVERAGE_MARGIN <= previous_coverage <= high + FULL_COVERAGE_MARGIN
        if self.all_measured and low <= coverage <= high and not was_nearly_full:
            return True
        return abs(coverage - self.memory.usual_coverage) * self.demand_mw <= self.tolerance_mw / 2

    def find_faulty_nodes(
        self, change_mw: Floats, excess_mw: Floats, unusual: Mask, suspects: list[Mask]
    ) -> Mask | None:
        """Return the fewest nodes that, at their expected loads, would restore the balance. None if no group would.

        For each node, `change_mw` is its load less its level, and `excess_mw` is its load less its expected load.
        `suspects` are groups to try first, and the `unusual` nodes may be added to them.
        """
        total_change_mw = fast_nansum(change_mw)
        mismatch_mw = self.mismatch_mw(total_change_mw)

        def mismatch_without_mw(group: Mask) -> float:
            return self.mismatch_mw(total_change_mw - float(excess_mw[group].sum()))

        first_groups = [np.zeros(len(unusual), bool), *suspects]
        groups = list(first_groups)
        # Where a group is not enough, also try it with the one other node that best explains the rest.
        for group in first_groups:
            remaining_mw = mismatch_without_mw(group)
            others = unusual & ~group
            if abs(remaining_mw) > self.tolerance_mw and others.any():
                nearest = np.where(others, np.abs(excess_mw - remaining_mw), np.inf).argmin()
                groups.append(group | (np.arange(len(group)) == nearest))
        # Lastly, try every unusual node that moved in the direction of the mismatch.
        groups.append(unusual & (excess_mw * mismatch_mw > 0))

        remainders_mw = [abs(mismatch_without_mw(group)) for group in groups]
        # Groups within the tolerance tie, so the smallest of them wins. Failing those, the nearest wins.
        ranks = [
            (max(remainder_mw, self.tolerance_mw), int(group.sum()))
            for remainder_mw, group in zip(remainders_mw, groups, strict=True)
        ]
        best = ranks.index(min(ranks))
        if remainders_mw[best] <= max(self.tolerance_mw, MAX_UNEXPLAINED_SHARE * abs(mismatch_mw)):
            return groups[best]
        return None

    def is_demand_faulty(self, change_mw: float, growth: float) -> bool:
        """Return whether demand has moved far while the loads have not, and has not yet lasted at its new level.

        `change_mw` is the loads' total change, and `growth` is the ratio by which the steady nodes have moved.
        """
        expected_mw = self.memory.level_mw * growth
        if abs(self.mismatch_mw(change_mw)) <= self.tolerance_mw:
            return False
        if abs(self.demand_mw - expected_mw) <= max(WRONG_DEMAND_SHARE * expected_mw, 2 * abs(change_mw)):
            return False
        return not self._has_demand_lasted(change_mw, expected_mw)

    def _has_demand_lasted(self, change_mw: float, expected_mw: float) -> bool:
        """Return whether demand has held a plausible new level for long enough to be trusted."""
        memory = self.memory
        previous_loads_mw = fast_nansum(self.level_mw)
        has_enough_readings = memory.doubts >= READINGS_TO_CONFIRM_LEVEL - 1
        is_steady_but_not_stuck = 0 < abs(self.demand_mw - memory.last_mw) < self.demand_mw / 4
        covers_loads = previous_loads_mw + change_mw <= MAX_LOAD_TO_DEMAND_RATIO * self.demand_mw
        old_level_was_too_low = previous_loads_mw > MAX_LOAD_TO_DEMAND_RATIO * memory.level_mw
        is_plausible = self.demand_mw < 2 * expected_mw or old_level_was_too_low
        return has_enough_readings and is_steady_but_not_stuck and covers_loads and is_plausible


def unbalanced_new_nodes(loads_mw: Floats, demand_mw: float, unknown: Mask) -> Mask:
    """Mark the nodes with no past (`unknown`) whose size or sign alone keeps the loads from adding up to demand."""
    total_mw = fast_nansum(loads_mw)
    # Written with `not`, so that a NaN demand also marks no node.
    if not demand_mw > 0 or abs(total_mw - demand_mw) <= MAX_UNEXPLAINED_SHARE * demand_mw:
        return np.zeros(len(loads_mw), bool)

    too_large = np.abs(loads_mw) > 1.5 * demand_mw
    rest_fits_demand = 0.2 * demand_mw < fast_nansum(loads_mw[~too_large]) < 1.2 * demand_mw
    too_large &= rest_fits_demand

    other_nodes_mw = total_mw - loads_mw
    total_if_flipped_mw = other_nodes_mw - loads_mw
    flipped = (loads_mw < 0) & (np.abs(total_if_flipped_mw - demand_mw) < 0.05 * demand_mw)
    return np.asarray(unknown & (too_large | flipped))
