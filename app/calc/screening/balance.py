"""The area's balance as a witness: when a node's load truly changes, generation or another node changes with it."""

from dataclasses import dataclass

import numpy as np

from app.calc.base.arrays import Floats, Mask, fast_nansum
from app.calc.screening.faults import READINGS_TO_CONFIRM_LEVEL
from app.calc.screening.memory import BalanceMemory

MIN_TOLERANCE_SHARE = 0.01
TOLERANCE_MISMATCH_MULTIPLE = 8
FULL_COVERAGE_RANGE = (0.93, 1.01)
"""Of demand: where the loads add up to this, nothing is left to explain but losses."""
MAX_LOAD_TO_DEMAND_RATIO = 1.1
WRONG_DEMAND_SHARE = 0.1
MAX_UNEXPLAINED_SHARE = 0.25


@dataclass(frozen=True)
class BalanceCheck:
    """One snapshot's demand beside the last believed one."""

    memory: BalanceMemory
    demand_mw: float
    level_mw: Floats
    """Of the nodes that have a load now. The others' is missing."""
    missing_nodes_mw: float
    """The level of those others."""
    all_measured: bool

    @property
    def tolerance_mw(self) -> float:
        share = max(MIN_TOLERANCE_SHARE, TOLERANCE_MISMATCH_MULTIPLE * self.memory.usual_mismatch)
        return share * self.memory.level_mw

    def mismatch_mw(self, change_mw: float) -> float:
        """How much of the measured loads' change demand does not account for.

        Demand's own change may have fallen on them alone, or on all load in proportion, or anything between.
        """
        moved_mw = self.demand_mw - self.memory.level_mw
        low_mw, high_mw = sorted((moved_mw, moved_mw * fast_nansum(self.level_mw) / self.memory.level_mw))
        return change_mw - min(max(change_mw, low_mw), high_mw)

    def is_restored(self, change_mw: float) -> bool:
        """Whether the loads now add up as they should, so that it was the last snapshot that did not."""
        if self.demand_mw <= 0:
            return False
        before_mw, (low, high) = fast_nansum(self.level_mw) + self.missing_nodes_mw, FULL_COVERAGE_RANGE
        before, coverage = before_mw / self.memory.level_mw, (before_mw + change_mw) / self.demand_mw
        if self.all_measured and low <= coverage <= high and not low - 0.02 <= before <= high + 0.02:
            return True
        return abs(coverage - self.memory.usual_coverage) * self.demand_mw <= self.tolerance_mw / 2

    def find_faulty_nodes(
        self, change_mw: Floats, excess_mw: Floats, unusual: Mask, suspects: list[Mask]
    ) -> Mask | None:
        """The fewest nodes that, at their expected loads, would restore the balance."""
        total_mw = fast_nansum(change_mw)
        mismatch_mw = self.mismatch_mw(total_mw)
        groups = [np.zeros(len(unusual), bool), *suspects]
        for group in list(groups):
            left_mw = self.mismatch_mw(total_mw - float(excess_mw[group].sum()))
            if abs(left_mw) > self.tolerance_mw and (others := unusual & ~group).any():
                nearest = np.where(others, np.abs(excess_mw - left_mw), np.inf).argmin()
                groups.append(group | (np.arange(len(group)) == nearest))
        groups.append(unusual & (excess_mw * mismatch_mw > 0))
        left = [abs(self.mismatch_mw(total_mw - float(excess_mw[group].sum()))) for group in groups]
        # Any group within the tolerance will do, and of those that are not, the nearest.
        ranks = [(max(mw, self.tolerance_mw), int(group.sum())) for mw, group in zip(left, groups, strict=True)]
        best = ranks.index(min(ranks))
        return groups[best] if left[best] <= max(self.tolerance_mw, MAX_UNEXPLAINED_SHARE * abs(mismatch_mw)) else None

    def is_demand_faulty(self, change_mw: float, growth: float) -> bool:
        """Whether demand has moved far while the loads have not, and has not yet lasted at its new level."""
        memory, expected_mw = self.memory, self.memory.level_mw * growth
        if abs(self.mismatch_mw(change_mw)) <= self.tolerance_mw:
            return False
        if abs(self.demand_mw - expected_mw) <= max(WRONG_DEMAND_SHARE * expected_mw, 2 * abs(change_mw)):
            return False
        has_lasted = (
            memory.doubts >= READINGS_TO_CONFIRM_LEVEL - 1
            and 0 < abs(self.demand_mw - memory.last_mw) < self.demand_mw / 4
            and fast_nansum(self.level_mw) + change_mw <= MAX_LOAD_TO_DEMAND_RATIO * self.demand_mw
            and (
                self.demand_mw < 2 * expected_mw
                or fast_nansum(self.level_mw) > MAX_LOAD_TO_DEMAND_RATIO * memory.level_mw
            )
        )
        return not has_lasted


def unbalanced_new_nodes(loads_mw: Floats, demand_mw: float, unknown: Mask) -> Mask:
    """Of the nodes with no past, those that alone keep the loads from adding up to demand."""
    total_mw = fast_nansum(loads_mw)
    if not demand_mw > 0 or abs(total_mw - demand_mw) <= MAX_UNEXPLAINED_SHARE * demand_mw:
        return np.zeros(len(loads_mw), bool)
    rest_mw = total_mw - loads_mw
    too_large = np.abs(loads_mw) > 1.5 * demand_mw
    too_large &= 0.2 * demand_mw < fast_nansum(loads_mw[~too_large]) < 1.2 * demand_mw
    flipped = (loads_mw < 0) & (np.abs(rest_mw - loads_mw - demand_mw) < 0.05 * demand_mw)
    return np.asarray(unknown & (too_large | flipped))
