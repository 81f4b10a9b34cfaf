"""Judge a snapshot's loads and its demand by each node's past, the area's balance and the next snapshot."""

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
"""The place of a finding about the snapshot's demand. In `rulings`, that is the last."""
MAX_NEW_NODE_TO_AREA_RATIO = 3
"""For a node with no recent past, where there is no balance to ask."""
UNLIKELY_LEVEL_WAIT_US = 2 * HOUR_US
"""How long a level that is seldom true has to last."""


class SnapshotFindings(NamedTuple):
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
    rulings: OperatorDecisionCodes | None = None,
    switching: Sequence[tuple[int, int]] = (),
) -> SnapshotFindings:
    """Judge the next snapshot, and remember it. Load is due to move within each pair of nodes in `switching`."""
    hindsight = _undone_jumps(memory, instant_us, loads_mw)
    judged = _Judge(memory, instant_us, np.append(loads_mw, demand_mw), all_measured, rulings)
    if judged.seen.unusual.any():
        judged.unusual_nodes(switching)
    judged.new_nodes()
    judged.frozen_nodes()
    judged.demand()
    return SnapshotFindings(judged.remember(), hindsight)


def _undone_jumps(memory: NodeMemory, instant_us: int, loads_mw: Floats) -> list[Finding]:
    """A jump that nothing confirmed, and that is undone at once, was not real."""
    size_mw = np.abs(memory.level_mw - memory.before_jump_mw)
    undone = np.abs(loads_mw - memory.before_jump_mw) < size_mw / 4
    if not undone.any() or instant_us - memory.instant_us > HOUR_US:
        return []
    pairs = zip(memory.level_mw[undone].tolist(), memory.before_jump_mw[undone].tolist(), strict=True)
    memory.level_mw = np.where(undone, memory.before_jump_mw, memory.level_mw)
    return [
        Finding(place, classify_fault(value, expected), True, value, expected)
        for place, (value, expected) in zip(np.flatnonzero(undone).tolist(), pairs, strict=True)
    ]


class _Judge:
    """`sent_mw` is the loads and then the demand."""

    def __init__(
        self,
        memory: NodeMemory,
        instant_us: int,
        sent_mw: Floats,
        all_measured: bool,
        rulings: OperatorDecisionCodes | None,
    ) -> None:
        self.memory, self.instant_us, self.sent_mw, self.all_measured = memory, instant_us, sent_mw, all_measured
        self.contradicted, self.suspect = faults.known_faults(sent_mw, rulings), dict[int, Fault]()
        self.accepted = np.zeros(len(sent_mw), bool) if rulings is None else rulings == OperatorDecision.ACCEPTED
        self.demand_place = len(sent_mw) - 1
        self.loads_mw = self._believed_mw()
        self.demand_mw = np.nan if self.demand_place in self.contradicted else float(sent_mw[DEMAND_POSITION])
        self.seen = NodeComparison(memory, self.loads_mw, self.demand_mw)
        self.balance = self._balance()
        self.vouched_mw = self.mismatch_mw = 0.0

    def _balance(self) -> BalanceCheck | None:
        if math.isnan(self.demand_mw + self.memory.balance.level_mw):
            return None
        compared, level_mw = ~np.isnan(self.seen.change_mw), self.memory.level_mw
        compared_mw, unseen_mw = np.where(compared, level_mw, np.nan), fast_nansum(level_mw[~compared])
        return BalanceCheck(self.memory.balance, self.demand_mw, compared_mw, unseen_mw, self.all_measured)

    def unusual_nodes(self, switching: Sequence[tuple[int, int]]) -> None:
        seen, vouched = self.seen, self._vouched_for(switching)
        self.vouched_mw = float(seen.change_mw[vouched & seen.unusual].sum())
        doubted = seen.unusual & ~vouched
        flipped, huge, dropped = (
            doubted & seen.flipped_sign_mask(),
            doubted & seen.spike_mask(),
            doubted & seen.dropout_mask(),
        )
        blamed, confirmed = self._ask_balance(doubted, [flipped | huge, flipped | huge | dropped])
        unconfirmed, switched = doubted & ~blamed & ~confirmed, seen.switched_mask(seen.unusual & ~blamed)
        impossible = unconfirmed & (flipped | (huge & ~switched))
        for place in np.flatnonzero(blamed | impossible).tolist():
            fault = "flipped_sign" if flipped[place] else classify_fault(self.loads_mw[place], seen.expected_mw[place])
            if self._has_lasted(place, fault, by_balance=bool(blamed[place])):
                self.suspect[place] = "jump"
            else:
                self._contradict(place, fault)
        for place in np.flatnonzero(unconfirmed & ~impossible & ~switched & seen.jump_mask()).tolist():
            self.suspect[place] = "jump"

    def _vouched_for(self, switching: Sequence[tuple[int, int]]) -> Mask:
        vouched, seen = self.accepted[:DEMAND_POSITION].copy(), self.seen
        for pair in map(list, switching):
            loads_mw, excess_mw = self.loads_mw[pair], seen.deviation_mw[pair]
            # An unmeasured partner is of unknown size.
            fits = (loads_mw >= 0) & (
                loads_mw <= 1.5 * fill_missing(seen.peak_magnitude_mw[pair], seen.area_mw / 2).sum()
            )
            if np.isnan(loads_mw).any():
                vouched[pair] |= fits & ~seen.dropout_mask()[pair]
            else:
                excess_mw = fill_missing(excess_mw, loads_mw)
                vouched[pair] |= fits & (abs(excess_mw.sum()) < np.abs(excess_mw).max() / 2)
        return vouched

    def _ask_balance(self, doubted: Mask, suspects: list[Mask]) -> tuple[Mask, Mask]:
        """The nodes that it contradicts, and those whose change it confirms."""
        blamed, balance, seen = np.zeros(len(doubted), bool), self.balance, self.seen
        if balance is None:
            return blamed, blamed
        change_mw = fast_nansum(seen.change_mw)
        if abs(balance.mismatch_mw(change_mw)) > balance.tolerance_mw and not balance.is_restored(change_mw):
            if (culprits := balance.find_faulty_nodes(seen.change_mw, seen.deviation_mw, doubted, suspects)) is None:
                return blamed, blamed
            blamed = culprits
            # It is not yet known how much load moves to and from the unmeasured nodes.
            if not self.all_measured and balance.memory.count < WARMUP_READINGS:
                blamed = blamed & (suspects[-1] | (fast_nansum(self.loads_mw) > self.demand_mw))
        return blamed, np.abs(seen.deviation_mw) > 2 * balance.tolerance_mw

    def _has_lasted(self, place: int, fault: Fault, *, by_balance: bool) -> bool:
        """Whether to follow a new level. Lasting cannot save one that the area could not supply."""
        memory, area_mw = self.memory, self.seen.area_mw
        load_mw, excess_mw = float(self.loads_mw[place]), float(self.seen.deviation_mw[place])
        if (
            memory.doubts[place] < READINGS_TO_CONFIRM_LEVEL - 1
            or abs(load_mw - memory.last_mw[place]) > abs(excess_mw) / 3
        ):
            return False
        is_patient = self.instant_us - memory.believed_us[place] < UNLIKELY_LEVEL_WAIT_US
        if fault == "flipped_sign":
            return not (by_balance or is_patient or abs(excess_mw) > area_mw / 4)
        if fault == "dropout":
            could_be_taken = not self.all_measured and self.demand_mw - area_mw > abs(excess_mw) / 2
            return could_be_taken and not is_patient
        if load_mw == memory.last_mw[place] and memory.repeat_share[place] < 0.5 and memory.usual_change_mw[place]:
            return False
        if by_balance:
            return load_mw > 0 and (excess_mw < 0 or area_mw + excess_mw <= self.demand_mw * 1.02)
        # A node that begins to send kW is as steady as any.
        size_mw = max(self.seen.peak_magnitude_mw[place], IDLE_SHARE * self.seen.mean_node_mw)
        return bool(
            abs(load_mw) < faults.MAX_LEVEL_RISE_RATIO * size_mw and (abs(excess_mw) < area_mw or not is_patient)
        )

    def new_nodes(self) -> None:
        if (unknown := np.isnan(self.seen.change_mw) & ~np.isnan(self.loads_mw)).any():
            wrong = unbalanced_new_nodes(self.loads_mw, self.demand_mw, unknown)
            if not self.demand_mw > 0 and 2 * unknown.sum() <= np.isfinite(self.seen.change_mw).sum():
                wrong = (
                    unknown
                    & (np.abs(self.loads_mw) > MAX_NEW_NODE_TO_AREA_RATIO * self.seen.area_mw)
                    & (self.seen.area_mw > 0)
                )
            for place in np.flatnonzero(wrong).tolist():
                self._contradict(place, "flipped_sign" if self.loads_mw[place] < 0 else "spike")

    def frozen_nodes(self) -> None:
        if not (frozen := self.seen.frozen_mask(self.instant_us) & ~self.accepted[:DEMAND_POSITION]).any():
            return
        # If the whole feed is frozen, its last shares are still the best that there are.
        others_move = 2 * self.seen.repeated_mask().sum() < np.count_nonzero(fill_missing(self.loads_mw, 0))
        for place in np.flatnonzero(frozen).tolist():
            (self.contradicted if others_move else self.suspect).setdefault(place, "frozen")

    def demand(self) -> None:
        if self.accepted[DEMAND_POSITION] or math.isnan(self.demand_mw):
            return
        loads_mw = fill_missing(self._believed_mw(), self.seen.expected_mw)
        if (balance := self.balance) and not balance.is_restored(change_mw := fast_nansum(loads_mw - balance.level_mw)):
            # A change that an operator vouches for may have gone to an unmeasured node.
            change_mw = min(change_mw, change_mw - self.vouched_mw, key=lambda mw: abs(balance.mismatch_mw(mw)))
            self.mismatch_mw = abs(balance.mismatch_mw(change_mw))
            if balance.is_demand_faulty(change_mw, self.seen.growth_ratio):
                self._contradict(self.demand_place, classify_fault(self.demand_mw, balance.memory.level_mw))
            elif self.mismatch_mw > balance.tolerance_mw:
                self.suspect[self.demand_place] = "imbalance"
        if fast_nansum(loads_mw) > MAX_LOAD_TO_DEMAND_RATIO * max(self.demand_mw, 0):
            self.suspect[self.demand_place] = "imbalance"

    def _believed_mw(self) -> Floats:
        believed_mw = self.sent_mw.copy()
        believed_mw[list(self.contradicted)] = np.nan
        return believed_mw[:DEMAND_POSITION]

    def _contradict(self, place: int, fault: Fault) -> None:
        if not self.accepted[place]:
            self.contradicted.setdefault(place, fault)

    def remember(self) -> list[Finding]:
        memory, balance, sent_mw = self.memory, self.memory.balance, self.sent_mw[:DEMAND_POSITION]
        believed = ~np.isnan(self._believed_mw())
        found = sorted((self.suspect | self.contradicted).items())
        expected_mw = np.append(self.seen.expected_mw, balance.level_mw * self.seen.growth_ratio) if found else sent_mw
        findings = [
            Finding(
                DEMAND_POSITION if place == self.demand_place else place,
                fault,
                place in self.contradicted,
                float(self.sent_mw[place]),
                float(expected_mw[place]),
            )
            for place, fault in found
        ]
        before_jump_mw, typical = nan_array(len(sent_mw)), believed.copy()
        for finding in findings:
            if finding.fault == "jump" and not memory.doubts[finding.position]:
                before_jump_mw[finding.position], typical[finding.position] = finding.expected, False
        memory.before_jump_mw = before_jump_mw
        memory.learn(self.instant_us, sent_mw, believed=believed, typical=typical, growth=self.seen.growth_ratio)

        if self.demand_place in self.contradicted or not self.demand_mw > 0:
            balance.level_mw *= self.seen.growth_ratio
            balance.doubts += self.demand_place in self.contradicted
        else:
            if self.demand_place not in self.suspect:
                balance.learn(
                    mismatch=self.mismatch_mw / self.demand_mw, coverage=fast_nansum(memory.level_mw) / self.demand_mw
                )
            balance.level_mw, balance.doubts = self.demand_mw, 0
        balance.last_mw = float(self.sent_mw[DEMAND_POSITION])
        return findings
