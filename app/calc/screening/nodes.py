"""Judge a snapshot's loads and its demand by each node's past, the area's balance and the next snapshot.

`screen_loads` is the entry point. `NodeComparison` says what each change looks like, `BalanceCheck` says whether demand
bears it out, and `_SnapshotScreening` decides between them and updates the `NodeMemory`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Mask, fast_nansum, fill_missing, nan_array
from app.calc.base.clock import HOUR_US
from app.calc.screening import faults
from app.calc.screening.balance import MAX_LOAD_TO_DEMAND_RATIO, BalanceCheck, unbalanced_new_nodes
from app.calc.screening.faults import (
    READINGS_TO_CONFIRM_LEVEL,
    Fault,
    Finding,
    OperatorDecision,
    OperatorDecisionCodes,
    classify_fault,
)
from app.calc.screening.memory import NodeMemory
from app.calc.screening.node_comparison import IDLE_SHARE, WARMUP_READINGS, NodeComparison

DEMAND_POSITION = -1
"""The position of a finding about the snapshot's demand. In `decisions`, the demand's entry is likewise the last."""
MAX_NEW_NODE_TO_AREA_RATIO = 3
"""Where there is no demand to check it by, a node with no recent past may be this many times the area's load."""
UNLIKELY_LEVEL_WAIT_US = 2 * HOUR_US
"""How long a level that is seldom true, such as a flipped sign, must last before it can be trusted."""


class SnapshotFindings(NamedTuple):
    """What screening one snapshot found, in that snapshot and in hindsight in the one before."""

    findings: list[Finding]
    previous_findings: list[Finding]
    """Readings of the snapshot before, which this one contradicts."""


def screen_loads(
    memory: NodeMemory,
    instant_us: int,
    loads_mw: Floats,
    demand_mw: float = np.nan,
    *,
    all_measured: bool = True,
    decisions: OperatorDecisionCodes | None = None,
    switching: Sequence[tuple[int, int]] = (),
) -> SnapshotFindings:
    """Judge an area's next snapshot, and advance `memory` past it in place. NaN is a missing load or demand.

    `all_measured` says that the nodes are the area's whole load. `decisions` has an entry per node, and then one for
    demand. `switching` has the pairs of node positions between which load is due to move.
    """
    previous_findings = _revert_undone_jumps(memory, instant_us, loads_mw)
    screening = _SnapshotScreening(memory, instant_us, np.append(loads_mw, demand_mw), all_measured, decisions)
    if screening.comparison.unusual.any():
        screening.check_unusual_nodes(switching)
    screening.check_new_nodes()
    screening.check_frozen_nodes()
    screening.check_demand()
    findings = screening.findings()
    screening.update_memory(findings)
    return SnapshotFindings(findings, previous_findings)


def _revert_undone_jumps(memory: NodeMemory, instant_us: int, loads_mw: Floats) -> list[Finding]:
    """Contradict the last snapshot's unconfirmed jumps that this one undoes, and give those nodes their old levels."""
    jump_mw = np.abs(memory.level_mw - memory.before_jump_mw)
    undone = np.abs(loads_mw - memory.before_jump_mw) < jump_mw / 4
    if not undone.any() or instant_us - memory.instant_us > HOUR_US:
        return []
    findings = []
    for position in np.flatnonzero(undone).tolist():
        load_mw = float(memory.level_mw[position])
        expected_mw = float(memory.before_jump_mw[position])
        fault = classify_fault(load_mw, expected_mw)
        findings.append(Finding(position, fault, contradicted=True, value=load_mw, expected=expected_mw))
    memory.level_mw = np.where(undone, memory.before_jump_mw, memory.level_mw)
    return findings


class _SnapshotScreening:
    """The working state of one snapshot's screening. Each `check_` method adds to `contradicted` or `suspect`."""

    def __init__(
        self,
        memory: NodeMemory,
        instant_us: int,
        sent_mw: Floats,
        all_measured: bool,
        decisions: OperatorDecisionCodes | None,
    ) -> None:
        self.memory = memory
        self.instant_us = instant_us
        self.sent_mw = sent_mw
        """The loads and then the demand, as sent."""
        self.all_measured = all_measured
        self.contradicted = faults.known_faults(sent_mw, decisions)
        """Faults by index in `sent_mw`. A reading that is also in `suspect` counts as contradicted."""
        self.suspect: dict[int, Fault] = {}
        self.accepted = np.zeros(len(sent_mw), bool) if decisions is None else decisions == OperatorDecision.ACCEPTED
        self.demand_index = len(sent_mw) - 1
        self.loads_mw = self._trusted_loads_mw()
        """The loads, with NaN for those known to be wrong before any check."""
        self.demand_mw = np.nan if self.demand_index in self.contradicted else float(sent_mw[DEMAND_POSITION])
        self.comparison = NodeComparison(memory, self.loads_mw, self.demand_mw)
        self.balance = self._balance_check()
        self.vouched_change_mw = 0.0
        """The total of the unusual changes that an operator accepted or that expected switching explains."""
        self.mismatch_mw = 0.0
        """The size of the mismatch that is left once the contradicted loads are at their expected values."""

    def _balance_check(self) -> BalanceCheck | None:
        """Return the check against demand, or None unless both this snapshot and the memory have a demand."""
        if math.isnan(self.demand_mw + self.memory.balance.level_mw):
            return None
        compared = ~np.isnan(self.comparison.change_mw)
        level_mw = self.memory.level_mw
        compared_mw = np.where(compared, level_mw, np.nan)
        missing_nodes_mw = fast_nansum(level_mw[~compared])
        return BalanceCheck(self.memory.balance, self.demand_mw, compared_mw, missing_nodes_mw, self.all_measured)

    def check_unusual_nodes(self, switching: Sequence[tuple[int, int]]) -> None:
        """Contradict the unusual changes that the balance or the node's past rules out, and flag unexplained jumps."""
        comparison = self.comparison
        vouched = self._vouched_for(switching)
        self.vouched_change_mw = float(comparison.change_mw[vouched & comparison.unusual].sum())
        questioned = comparison.unusual & ~vouched
        flipped = questioned & comparison.flipped_sign_mask()
        spiked = questioned & comparison.spike_mask()
        dropped = questioned & comparison.dropout_mask()

        blamed, confirmed = self._ask_balance(questioned, [flipped | spiked, flipped | spiked | dropped])
        unconfirmed = questioned & ~blamed & ~confirmed
        switched = comparison.switched_mask(comparison.unusual & ~blamed)
        impossible = unconfirmed & (flipped | (spiked & ~switched))

        for position in np.flatnonzero(blamed | impossible).tolist():
            fault: Fault = "flipped_sign"
            if not flipped[position]:
                fault = classify_fault(self.loads_mw[position], comparison.expected_mw[position])
            if self._has_lasted(position, fault, blamed_by_balance=bool(blamed[position])):
                self.suspect[position] = "jump"
            else:
                self._contradict(position, fault)
        jumped = unconfirmed & ~impossible & ~switched & comparison.jump_mask()
        for position in np.flatnonzero(jumped).tolist():
            self.suspect[position] = "jump"

    def _vouched_for(self, switching: Sequence[tuple[int, int]]) -> Mask:
        """Mark the loads that an operator accepted, and those that fit a move within a pair in `switching`."""
        comparison = self.comparison
        vouched = self.accepted[:DEMAND_POSITION].copy()
        for positions in switching:
            pair = list(positions)  # NumPy would read a tuple as one index for each axis.
            loads_mw = self.loads_mw[pair]
            # An unmeasured partner is of unknown size, so it counts as half of the area.
            pair_peak_mw = fill_missing(comparison.peak_magnitude_mw[pair], comparison.area_mw / 2).sum()
            fits = (loads_mw >= 0) & (loads_mw <= 1.5 * pair_peak_mw)
            if np.isnan(loads_mw).any():
                vouched[pair] |= fits & ~comparison.dropout_mask()[pair]
            else:
                deviation_mw = fill_missing(comparison.deviation_mw[pair], loads_mw)
                changes_cancel = abs(deviation_mw.sum()) < np.abs(deviation_mw).max() / 2
                vouched[pair] |= fits & changes_cancel
        return vouched

    def _ask_balance(self, questioned: Mask, suspects: list[Mask]) -> tuple[Mask, Mask]:
        """Return the nodes that the balance blames, and those whose change is so large that it would have shown.

        Neither has any node if there is no balance, or if no group of nodes explains its mismatch. `suspects` are the
        groups to try first, with the widest last.
        """
        balance = self.balance
        comparison = self.comparison
        no_nodes = np.zeros(len(questioned), bool)
        if balance is None:
            return no_nodes, no_nodes
        blamed = no_nodes
        change_mw = fast_nansum(comparison.change_mw)
        if abs(balance.mismatch_mw(change_mw)) > balance.tolerance_mw and not balance.is_restored(change_mw):
            faulty = balance.find_faulty_nodes(comparison.change_mw, comparison.deviation_mw, questioned, suspects)
            if faulty is None:
                return no_nodes, no_nodes
            blamed = faulty
            # It is not yet known how much load moves to and from the unmeasured nodes.
            if not self.all_measured and balance.memory.count < WARMUP_READINGS:
                loads_exceed_demand = fast_nansum(self.loads_mw) > self.demand_mw
                blamed = blamed & (suspects[-1] | loads_exceed_demand)
        confirmed = np.abs(comparison.deviation_mw) > 2 * balance.tolerance_mw
        return blamed, confirmed

    def _has_lasted(self, position: int, fault: Fault, *, blamed_by_balance: bool) -> bool:
        """Return whether a load that looks faulty has held for long enough to become its node's new level.

        Lasting cannot save a level that the area could not supply.
        """
        memory = self.memory
        area_mw = self.comparison.area_mw
        load_mw = float(self.loads_mw[position])
        deviation_mw = float(self.comparison.deviation_mw[position])
        if memory.doubts[position] < READINGS_TO_CONFIRM_LEVEL - 1:
            return False
        if abs(load_mw - memory.last_mw[position]) > abs(deviation_mw) / 3:
            return False

        is_too_soon = self.instant_us - memory.believed_us[position] < UNLIKELY_LEVEL_WAIT_US
        if fault == "flipped_sign":
            return not (blamed_by_balance or is_too_soon or abs(deviation_mw) > area_mw / 4)
        if fault == "dropout":
            unmeasured_could_take_it = not self.all_measured and self.demand_mw - area_mw > abs(deviation_mw) / 2
            return unmeasured_could_take_it and not is_too_soon

        usually_varies = memory.repeat_share[position] < 0.5 and memory.usual_change_mw[position] != 0
        if load_mw == memory.last_mw[position] and usually_varies:
            return False
        if blamed_by_balance:
            can_be_supplied = deviation_mw < 0 or area_mw + deviation_mw <= self.demand_mw * 1.02
            return load_mw > 0 and can_be_supplied
        # A node that begins to send kW is as steady as any, so only its size gives it away.
        size_mw = max(self.comparison.peak_magnitude_mw[position], IDLE_SHARE * self.comparison.mean_node_mw)
        is_same_unit = abs(load_mw) < faults.MAX_LEVEL_RISE_RATIO * size_mw
        return bool(is_same_unit and (abs(deviation_mw) < area_mw or not is_too_soon))

    def check_new_nodes(self) -> None:
        """Contradict the loads of nodes with no level that do not fit demand, or without demand the other nodes."""
        comparison = self.comparison
        new = np.isnan(comparison.change_mw) & ~np.isnan(self.loads_mw)
        if not new.any():
            return
        wrong = unbalanced_new_nodes(self.loads_mw, self.demand_mw, new)
        has_demand = self.demand_mw > 0
        if not has_demand and 2 * new.sum() <= np.isfinite(comparison.change_mw).sum():
            area_mw = comparison.area_mw
            too_large = np.abs(self.loads_mw) > MAX_NEW_NODE_TO_AREA_RATIO * area_mw
            wrong = new & too_large & (area_mw > 0)
        for position in np.flatnonzero(wrong).tolist():
            self._contradict(position, "flipped_sign" if self.loads_mw[position] < 0 else "spike")

    def check_frozen_nodes(self) -> None:
        """Contradict the frozen loads if most nodes still move, and otherwise only flag them."""
        frozen = self.comparison.frozen_mask(self.instant_us) & ~self.accepted[:DEMAND_POSITION]
        if not frozen.any():
            return
        # If the whole feed is frozen, its last shares are still the best that there are.
        active_count = np.count_nonzero(fill_missing(self.loads_mw, 0))
        others_move = 2 * self.comparison.repeated_mask().sum() < active_count
        faults_by_position = self.contradicted if others_move else self.suspect
        for position in np.flatnonzero(frozen).tolist():
            faults_by_position.setdefault(position, "frozen")

    def check_demand(self) -> None:
        """Contradict a demand that moved far without the loads, or flag an imbalance that has no clear cause."""
        if self.accepted[DEMAND_POSITION] or math.isnan(self.demand_mw):
            return
        loads_mw = fill_missing(self._trusted_loads_mw(), self.comparison.expected_mw)
        if self.balance is not None:
            self._check_demand_change(self.balance, loads_mw)
        if fast_nansum(loads_mw) > MAX_LOAD_TO_DEMAND_RATIO * max(self.demand_mw, 0):
            self.suspect[self.demand_index] = "imbalance"

    def _check_demand_change(self, balance: BalanceCheck, loads_mw: Floats) -> None:
        """Compare demand's change with that of `loads_mw`, in which expected loads replace the contradicted ones."""
        change_mw = fast_nansum(loads_mw - balance.level_mw)
        if balance.is_restored(change_mw):
            return
        # A change that is vouched for may have gone to an unmeasured node, so leave it out if that fits better.
        unvouched_change_mw = change_mw - self.vouched_change_mw
        if abs(balance.mismatch_mw(unvouched_change_mw)) < abs(balance.mismatch_mw(change_mw)):
            change_mw = unvouched_change_mw
        self.mismatch_mw = abs(balance.mismatch_mw(change_mw))
        if balance.is_demand_faulty(change_mw, self.comparison.growth_ratio):
            self._contradict(self.demand_index, classify_fault(self.demand_mw, balance.memory.level_mw))
        elif self.mismatch_mw > balance.tolerance_mw:
            self.suspect[self.demand_index] = "imbalance"

    def _trusted_loads_mw(self) -> Floats:
        """Return the loads, with NaN for those that have been contradicted so far."""
        trusted_mw = self.sent_mw.copy()
        trusted_mw[list(self.contradicted)] = np.nan
        return trusted_mw[:DEMAND_POSITION]

    def _contradict(self, index: int, fault: Fault) -> None:
        """Contradict a reading, unless an operator accepted it. Its first fault stands."""
        if not self.accepted[index]:
            self.contradicted.setdefault(index, fault)

    def findings(self) -> list[Finding]:
        """Return the findings in node order, with any on demand last. Call this before the memory is updated."""
        flagged = sorted((self.suspect | self.contradicted).items())
        if not flagged:
            return []
        expected_demand_mw = self.memory.balance.level_mw * self.comparison.growth_ratio
        expected_mw = np.append(self.comparison.expected_mw, expected_demand_mw)
        return [
            Finding(
                position=DEMAND_POSITION if index == self.demand_index else index,
                fault=fault,
                contradicted=index in self.contradicted,
                value=float(self.sent_mw[index]),
                expected=float(expected_mw[index]),
            )
            for index, fault in flagged
        ]

    def update_memory(self, findings: list[Finding]) -> None:
        """Learn from the trusted readings, and note each unconfirmed jump in case the next snapshot undoes it."""
        memory = self.memory
        sent_loads_mw = self.sent_mw[:DEMAND_POSITION]
        trusted = ~np.isnan(self._trusted_loads_mw())
        typical = trusted.copy()
        before_jump_mw = nan_array(len(sent_loads_mw))
        for finding in findings:
            # A jump that follows contradicted readings is a level that has lasted, so it is confirmed.
            if finding.fault == "jump" and not memory.doubts[finding.position]:
                before_jump_mw[finding.position] = finding.expected
                typical[finding.position] = False
        memory.before_jump_mw = before_jump_mw
        growth = self.comparison.growth_ratio
        memory.learn(self.instant_us, sent_loads_mw, believed=trusted, typical=typical, growth=growth)
        self._update_balance_memory()

    def _update_balance_memory(self) -> None:
        """Take a trusted, positive demand as the new level. Without one, move the old level with the nodes."""
        balance = self.memory.balance
        if self.demand_index in self.contradicted:
            balance.level_mw *= self.comparison.growth_ratio
            balance.doubts += 1
        elif self.demand_mw > 0:
            if self.demand_index not in self.suspect:
                coverage = fast_nansum(self.memory.level_mw) / self.demand_mw
                balance.learn(mismatch=self.mismatch_mw / self.demand_mw, coverage=coverage)
            balance.level_mw = self.demand_mw
            balance.doubts = 0
        else:
            balance.level_mw *= self.comparison.growth_ratio
        balance.last_mw = float(self.sent_mw[DEMAND_POSITION])
