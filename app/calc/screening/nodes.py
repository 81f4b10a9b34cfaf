"""Judge a snapshot's loads and its demand by each node's past, the area's balance and the next snapshot."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Flags, Floats, blanks, filled, known_sum
from app.calc.base.clock import HOUR_US
from app.calc.screening import faults
from app.calc.screening.balance import MOST_COVERAGE, Balance, misfits
from app.calc.screening.faults import LASTING_READINGS, Fault, Finding, Ruling, Rulings, fault_of
from app.calc.screening.memory import NodeMemory

DEMAND = -1
"""The place of a finding about the snapshot's demand. In `rulings`, that is the last."""
UNUSUAL_CHANGES = 6
LEAST_UNUSUAL_SHARE = 0.02
HUGE_TO_SIZE = 4
FEW_READINGS = 6
IDLE_SHARE = 0.05
"""Of the mean node. Such a node may start up at any ordinary size."""
SWITCHED_PARTS = 5
JUMP_SHARE = 0.4
JUMP_CHANGES = 10
LARGE_SHARE_OF_AREA = 0.05
PATIENCE_US = 2 * HOUR_US
FROZEN_US = 2 * HOUR_US
LIVELY_READINGS = 24
LIVELY_REPEAT_SHARE = 0.01


class Verdict(NamedTuple):
    findings: list[Finding]
    hindsight: list[Finding]
    """Readings of the snapshot before, which this one contradicts."""


def judge(
    memory: NodeMemory,
    instant_us: int,
    loads_mw: Floats,
    demand_mw: float = np.nan,
    *,
    all_measured: bool = True,
    rulings: Rulings | None = None,
    switching: Sequence[tuple[int, int]] = (),
) -> Verdict:
    """Judge the next snapshot, and remember it. Load is due to move within each pair of nodes in `switching`."""
    return _Judge(memory, instant_us, loads_mw, demand_mw, all_measured, rulings).verdict(switching)


class _Judge:
    def __init__(
        self,
        memory: NodeMemory,
        instant_us: int,
        loads_mw: Floats,
        demand_mw: float,
        all_measured: bool,
        rulings: Rulings | None,
    ) -> None:
        self.memory, self.instant_us, self.all_measured = memory, instant_us, all_measured
        self.sent_mw, self.sent_demand_mw = np.append(loads_mw, demand_mw), demand_mw
        self.contradicted = faults.known_faults(self.sent_mw, rulings)
        self.suspect: dict[int, Fault] = {}
        self.accepted = np.zeros(len(self.sent_mw), bool) if rulings is None else rulings == Ruling.ACCEPTED
        usable_mw = self.sent_mw.copy()
        usable_mw[list(self.contradicted)] = np.nan
        self.loads_mw, self.demand_mw = usable_mw[:DEMAND], float(usable_mw[DEMAND])
        self.demand_place, self.vouched_mw = len(loads_mw), 0.0

    def verdict(self, switching: Sequence[tuple[int, int]]) -> Verdict:
        memory, hindsight = self.memory, self._hindsight()
        size_mw = memory.size_mw
        self.change_mw = self.loads_mw - memory.level_mw
        self.unusual = np.abs(self.change_mw) > np.maximum(
            UNUSUAL_CHANGES * memory.usual_change_mw, LEAST_UNUSUAL_SHARE * size_mw
        )
        self.growth = self._growth()
        self.expected_mw = memory.level_mw * self.growth
        self.balance = self._balance()
        if self.unusual.any():
            free = self._expected_to_move(switching, size_mw)
            self._judge_unusual(size_mw, free)
            self.vouched_mw = float(self.change_mw[free & self.unusual].sum())
        if (unknown := np.isnan(self.change_mw) & ~np.isnan(self.loads_mw)).any():
            for place in np.flatnonzero(misfits(self.loads_mw, self.demand_mw, unknown)).tolist():
                self._contradict(place, "flipped_sign" if self.loads_mw[place] < 0 else "spike")
        self._judge_frozen()
        self._judge_demand()
        return Verdict(self._remember(), hindsight)

    def _hindsight(self) -> list[Finding]:
        """A jump that nothing confirmed, and that is undone at once, was not real."""
        memory = self.memory
        size_mw = np.abs(memory.level_mw - memory.before_jump_mw)
        undone = np.abs(self.loads_mw - memory.before_jump_mw) < size_mw / 4
        if not undone.any() or self.instant_us - memory.instant_us > HOUR_US:
            return []
        pairs = zip(memory.level_mw[undone].tolist(), memory.before_jump_mw[undone].tolist(), strict=True)
        memory.level_mw = np.where(undone, memory.before_jump_mw, memory.level_mw)
        return [
            Finding(place, fault_of(value, expected), True, value, expected)
            for place, (value, expected) in zip(np.flatnonzero(undone).tolist(), pairs, strict=True)
        ]

    def _growth(self) -> float:
        """How the steady nodes have moved together, or failing them, demand."""
        level_mw = self.memory.level_mw
        steady = ~self.unusual & ~np.isnan(self.change_mw)
        if (before_mw := float(level_mw[steady].sum())) > 0.1 * known_sum(np.abs(level_mw)):
            growth = float(self.loads_mw[steady].sum()) / before_mw
        else:
            growth = self.demand_mw / self.memory.balance.level_mw
        return growth if 0.5 < growth < 2 else 1.0

    def _balance(self) -> Balance | None:
        if math.isnan(self.demand_mw + self.memory.balance.level_mw):
            return None
        compared, level_mw = ~np.isnan(self.change_mw), self.memory.level_mw
        return Balance(
            self.memory.balance,
            self.demand_mw,
            np.where(compared, level_mw, np.nan),
            known_sum(level_mw[~compared]),
            self.all_measured,
        )

    def _expected_to_move(self, switching: Sequence[tuple[int, int]], size_mw: Floats) -> Flags:
        free = self.accepted[:DEMAND].copy()
        for pair in map(list, switching):
            # An unmeasured partner is of unknown size.
            most_mw = 1.5 * float(filled(size_mw[pair], known_sum(size_mw) / 2).sum())
            free[pair] |= (self.loads_mw[pair] >= 0) & (self.loads_mw[pair] <= most_mw)
        return free

    def _judge_unusual(self, size_mw: Floats, free: Flags) -> None:
        memory, loads_mw, expected_mw = self.memory, self.loads_mw, self.expected_mw
        excess_mw, open_ = loads_mw - expected_mw, self.unusual & ~free
        area_mw = known_sum(np.abs(expected_mw))
        mean_mw = self.mean_mw = area_mw / np.count_nonzero(~np.isnan(expected_mw))

        other_side_mw = np.where(expected_mw > 0, -memory.bottom_mw, memory.top_mw)
        mirrored = np.abs(loads_mw + expected_mw) < faults.MIRROR_TOLERANCE * (1 + (memory.doubts > 0)) * np.abs(
            expected_mw
        )
        flipped = open_ & mirrored & (other_side_mw < 0.3 * np.abs(loads_mw)) & (np.abs(loads_mw) > 0.2 * size_mw)
        most_mw = HUGE_TO_SIZE * np.where(size_mw < IDLE_SHARE * mean_mw, mean_mw, size_mw)
        huge = open_ & (np.abs(loads_mw) > np.where(memory.count < FEW_READINGS, 2 * most_mw, most_mw))
        # If most nodes leap together, the unit has changed or the area is back, and the shares hold either way.
        huge &= 2 * huge.sum() <= np.count_nonzero(~np.isnan(excess_mw)) and mean_mw > 0
        dropped = open_ & (np.abs(loads_mw) < faults.DROPOUT_SHARE * np.abs(expected_mw))

        blamed, confirmed = self._ask_balance(excess_mw, open_, [flipped | huge, flipped | huge | dropped])
        offset = _switched(np.where(self.unusual & ~blamed, excess_mw, 0))
        unconfirmed = open_ & ~blamed & ~confirmed
        impossible = unconfirmed & (flipped | (huge & ~offset))
        for place in np.flatnonzero(blamed | impossible).tolist():
            fault = "flipped_sign" if flipped[place] else fault_of(loads_mw[place], expected_mw[place])
            if self._has_lasted(place, fault, bool(blamed[place]), area_mw):
                self.suspect[place] = "jump"
            else:
                self._contradict(place, fault)

        far = np.abs(excess_mw) > np.maximum(JUMP_SHARE * np.abs(expected_mw), IDLE_SHARE * mean_mw)
        far &= np.abs(excess_mw) > np.minimum(JUMP_CHANGES * memory.usual_change_mw, LARGE_SHARE_OF_AREA * area_mw)
        # A small node that is sometimes idle, such as a pump or a load behind a generator, jumps as a matter of course.
        far &= (memory.bottom_mw > size_mw / 10) | (np.abs(excess_mw) > LEAST_UNUSUAL_SHARE * area_mw)
        for place in np.flatnonzero(unconfirmed & ~impossible & ~offset & far & (memory.count > 2)).tolist():
            self.suspect[place] = "jump"

    def _ask_balance(self, excess_mw: Floats, open_: Flags, suspects: list[Flags]) -> tuple[Flags, Flags]:
        """The nodes that it contradicts, and those whose change it confirms."""
        blamed, balance = np.zeros(len(open_), bool), self.balance
        if balance is None:
            return blamed, blamed
        change_mw = known_sum(self.change_mw)
        if abs(balance.mismatch_mw(change_mw)) > balance.tolerance_mw and not self._is_restored(change_mw):
            if (culprits := balance.culprits(self.change_mw, excess_mw, open_, suspects)) is None:
                return blamed, blamed
            blamed = culprits
            # It is not yet known how much load moves to and from the unmeasured nodes.
            if not self.all_measured and balance.memory.count < FEW_READINGS:
                blamed = blamed & (suspects[-1] | (known_sum(self.loads_mw) > self.demand_mw))
        return blamed, np.abs(excess_mw) > 2 * balance.tolerance_mw

    def _is_restored(self, change_mw: float) -> bool:
        return self.balance is not None and self.balance.is_restored(known_sum(self.balance.level_mw) + change_mw)

    def _has_lasted(self, place: int, fault: Fault, by_balance: bool, area_mw: float) -> bool:
        """Whether to follow a new level. Lasting cannot save one that the area could not supply."""
        memory, load_mw = self.memory, float(self.loads_mw[place])
        excess_mw = load_mw - float(self.expected_mw[place])
        if memory.doubts[place] < LASTING_READINGS - 1 or abs(load_mw - memory.last_mw[place]) > abs(excess_mw) / 3:
            return False
        is_patient = self.instant_us - memory.believed_us[place] < PATIENCE_US
        if fault == "flipped_sign":
            return not (by_balance or is_patient or abs(excess_mw) > area_mw / 4)
        if fault == "dropout":
            return not (self.all_measured or is_patient)
        if load_mw == memory.last_mw[place] and memory.repeat_share[place] < 0.5 and memory.usual_change_mw[place]:
            return False
        if by_balance:
            return load_mw > 0 and (excess_mw < 0 or area_mw + excess_mw <= self.demand_mw * 1.02)
        # A node that begins to send kW is as steady as any.
        is_in_scale = abs(load_mw) < faults.MOST_LASTING_RISE * max(memory.size_mw[place], IDLE_SHARE * self.mean_mw)
        return bool(is_in_scale and (abs(excess_mw) < area_mw or not is_patient))

    def _judge_frozen(self) -> None:
        """A node that is switched off reads zero for as long as it likes."""
        memory, loads_mw = self.memory, self.loads_mw
        repeated = (loads_mw == memory.last_mw) & (loads_mw != 0)
        stuck = repeated & (memory.changed_us <= self.instant_us - max(FROZEN_US, 4 * self._step_us))
        if not stuck.any():
            return
        idle_mw = np.maximum(memory.size_mw / 10, IDLE_SHARE * np.nanmean(np.abs(loads_mw)))
        stuck &= (np.abs(loads_mw) > idle_mw) & (memory.usual_change_mw > 0) & ~self.accepted[:DEMAND]
        lively = (memory.count >= LIVELY_READINGS) & (memory.repeat_share < LIVELY_REPEAT_SHARE)
        # If the whole feed is frozen, its last shares are still the best that there are.
        others_move = 2 * repeated.sum() < np.count_nonzero(~np.isnan(loads_mw) & (loads_mw != 0))
        for place in np.flatnonzero(stuck & lively).tolist():
            if others_move:
                self._contradict(place, "frozen")
            else:
                self.suspect[place] = "frozen"

    @property
    def _step_us(self) -> int:
        return self.instant_us - self.memory.instant_us

    def _judge_demand(self) -> None:
        believed_mw = self._believed_mw()
        self.total_mw = known_sum(filled(believed_mw, self.expected_mw))
        self.mismatch_mw = 0.0
        if self.accepted[DEMAND] or math.isnan(self.demand_mw):
            return
        if balance := self.balance:
            change_mw = known_sum(filled(believed_mw, self.expected_mw) - balance.level_mw)
            if not self._is_restored(change_mw):
                # A change that an operator vouches for may have gone to an unmeasured node.
                change_mw = min(change_mw, change_mw - self.vouched_mw, key=lambda mw: abs(balance.mismatch_mw(mw)))
                self.mismatch_mw = abs(balance.mismatch_mw(change_mw))
                if balance.blames_demand(change_mw, self.growth):
                    self._contradict(self.demand_place, fault_of(self.demand_mw, balance.memory.level_mw))
                    return
        if (balance and self.mismatch_mw > balance.tolerance_mw) or self.total_mw > MOST_COVERAGE * max(
            self.demand_mw, 0
        ):
            self.suspect[self.demand_place] = "imbalance"

    def _believed_mw(self) -> Floats:
        if not self.contradicted:
            return self.loads_mw
        believed_mw = self.sent_mw.copy()
        believed_mw[list(self.contradicted)] = np.nan
        return believed_mw[:DEMAND]

    def _contradict(self, place: int, fault: Fault) -> None:
        if not self.accepted[place]:
            self.contradicted.setdefault(place, fault)

    def _remember(self) -> list[Finding]:
        memory, balance, sent_mw = self.memory, self.memory.balance, self.sent_mw[:DEMAND]
        believed = ~np.isnan(self._believed_mw())
        found = sorted((self.suspect | self.contradicted).items())
        expected_mw = np.append(self.expected_mw, balance.level_mw * self.growth) if found else sent_mw
        findings = [
            Finding(
                DEMAND if place == self.demand_place else place,
                fault,
                place in self.contradicted,
                float(self.sent_mw[place]),
                float(expected_mw[place]),
            )
            for place, fault in found
        ]
        before_jump_mw, typical = blanks(len(sent_mw)), believed.copy()
        for finding in findings:
            if finding.fault == "jump" and not memory.doubts[finding.place]:
                before_jump_mw[finding.place], typical[finding.place] = finding.expected, False
        memory.before_jump_mw = before_jump_mw
        memory.learn(self.instant_us, sent_mw, believed=believed, typical=typical, growth=self.growth)

        if self.demand_place in self.contradicted or not self.demand_mw > 0:
            balance.level_mw *= self.growth
            balance.doubts += self.demand_place in self.contradicted
        else:
            if self.demand_place not in self.suspect:
                balance.learn(mismatch=self.mismatch_mw / self.demand_mw, coverage=self.total_mw / self.demand_mw)
            balance.level_mw, balance.doubts = self.demand_mw, 0
        balance.last_mw = self.sent_demand_mw
        return findings


def _switched(excess_mw: Floats) -> Flags:
    """The nodes whose change is mostly made up by others of comparable size, the opposite way."""
    order = np.argsort(-np.abs(excess_mw))
    sizes_mw, running_mw = np.abs(excess_mw[order]), np.cumsum(excess_mw[order])
    comparable = np.searchsorted(-sizes_mw, -np.abs(excess_mw) / SWITCHED_PARTS, side="right")
    return np.asarray(np.abs(running_mw[comparable - 1]) < np.abs(excess_mw) / 2)
