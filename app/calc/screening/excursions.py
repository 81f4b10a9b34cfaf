"""Judge in hindsight a node that jumps away from its level and holds the new one for a while: an *excursion*.

`nodes.screen_loads` accepts a new level from its third reading. A study of past meter readings can do better, since it
sees whether the node later jumped back. The values may be MW or MWh.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Mask, fill_missing
from app.calc.base.clock import DAY_US
from app.calc.screening.faults import DROPOUT_SHARE, Finding, classify_fault
from app.calc.screening.memory import NodeMemory
from app.calc.screening.node_comparison import IDLE_SHARE, SPIKE_SIZE_MULTIPLE
from app.calc.screening.series import MIN_HISTORY_READINGS

MAX_EXCURSION_US = 7 * DAY_US
"""A level that lasts longer is the node's own."""
LEVEL_SHIFT_FAULTS = ("jump", "spike", "dropout", "flipped_sign")
"""The faults that begin an excursion."""
TimedFindings = Iterator[tuple[int, Finding]]
"""Findings, each after the instant of its reading."""


def replace_outliers_with_median(rows: Floats, *, around: Floats) -> Floats:
    """Return `rows` with each value that is far from its node's median in `around` replaced by that median.

    Both arrays are time by node. This cleans the rows that a memory starts from, which have no history to be judged
    by. A node whose middle values in `around` change sign or come near zero is left as it is.
    """
    never_seen = np.isnan(around).all(axis=0)
    low, median, high = np.nanquantile(np.where(never_seen, 0, around), (0.35, 0.5, 0.65), axis=0)
    is_steady = (low * high > 0) & (np.minimum(np.abs(low), np.abs(high)) > np.abs(median) / 10)
    dropped_or_flipped = rows * np.sign(median) < DROPOUT_SHARE * np.abs(median)
    spiked = np.abs(rows) > SPIKE_SIZE_MULTIPLE * np.abs(median)
    is_outlier: Mask = dropped_or_flipped | spiked
    return np.where(is_outlier & is_steady, median, rows)


class _Reading(NamedTuple):
    """One node's value during an excursion."""

    instant_us: int
    value: float
    expected: float
    """The level before the excursion, moved as the other nodes have."""

    @property
    def deviation(self) -> float:
        """The distance of the value from the expected one."""
        return abs(self.value - self.expected)


@dataclass
class _Excursion:
    """One node's readings since it left its level."""

    extremes: tuple[float, float]
    """The node's smallest and largest loads when the excursion began."""
    max_possible_size: float
    """The largest size of load that the node's history allows."""
    readings: list[_Reading]

    def is_impossible(self, reading: _Reading) -> bool:
        """Return whether a reading is too large for the node, or keeps the wrong sign that the excursion began with."""
        first = self.readings[0]
        began_flipped = classify_fault(first.value, first.expected) == "flipped_sign"
        return abs(reading.value) > self.max_possible_size or (began_flipped and reading.value * reading.expected < 0)


@dataclass
class ExcursionTracker:
    """A follower of every node's excursions through rows in time order, which flags each one's readings at its end."""

    memory: NodeMemory
    """The memory that `screen_loads` is advancing. An impossible excursion's effect on a node's extremes is undone."""
    _open: dict[int, _Excursion] = field(default_factory=dict)
    """The excursions that have not ended, by node position."""
    _levels: Floats | None = None
    """The nodes' levels after the previous row."""

    def observe(self, instant_us: int, values: Floats, findings: list[Finding]) -> TimedFindings:
        """Take one row and its findings, and yield findings for the readings of the excursions that the row ends.

        Call this after `screen_loads` has judged the row, and exhaust the result: nothing happens until then.
        """
        # A finding with a negative position is about the whole snapshot's demand, and not about a node.
        shifts = [
            finding
            for finding in findings
            if finding.fault in LEVEL_SHIFT_FAULTS and finding.position >= 0 and np.isfinite(finding.expected)
        ]
        already_open = dict(self._open)
        shifted_positions = [shift.position for shift in shifts]
        growth = self._update_levels(unsteady=[*already_open, *shifted_positions])
        for position, excursion in already_open.items():
            reading = _Reading(instant_us, float(values[position]), excursion.readings[-1].expected * growth)
            if not np.isnan(reading.value):
                yield from self._advance(position, excursion, reading)
        for shift in shifts:
            if shift.position not in already_open and self.memory.count[shift.position] >= MIN_HISTORY_READINGS:
                self._begin(instant_us, shift)

    def close_remaining(self) -> TimedFindings:
        """End the excursions that are open after the last row. Impossible levels among them are contradicted."""
        for position in list(self._open):
            yield from self._end(position, jumped_back=False)

    def _update_levels(self, unsteady: list[int]) -> float:
        """Note the nodes' levels, and return the ratio by which the steady nodes have moved since the previous row."""
        previous_levels = self._levels
        self._levels = self.memory.level_mw.copy()
        if previous_levels is None or not unsteady:
            return 1.0
        steady = ~np.isnan(previous_levels + self._levels)
        steady[unsteady] = False
        previous_total = float(np.abs(previous_levels[steady]).sum())
        total = float(np.abs(fill_missing(self._levels, 0)[steady]).sum())
        return total / previous_total if previous_total > 0 else 1.0

    def _begin(self, instant_us: int, shift: Finding) -> None:
        """Open an excursion at the reading that `shift` flagged."""
        memory = self.memory
        position = shift.position
        mean_node_size = float(np.nanmean(np.abs(memory.level_mw)))
        size = max(float(memory.peak_magnitude_mw[position]), abs(shift.expected))
        if size < IDLE_SHARE * mean_node_size:
            size = mean_node_size
        self._open[position] = _Excursion(
            extremes=(float(memory.bottom_mw[position]), float(memory.top_mw[position])),
            max_possible_size=SPIKE_SIZE_MULTIPLE * size,
            readings=[_Reading(instant_us, shift.value, shift.expected)],
        )

    def _advance(self, position: int, excursion: _Excursion, reading: _Reading) -> TimedFindings:
        """Add a reading to an excursion, or end the excursion if the node is back or has stayed away for a week."""
        first = excursion.readings[0]
        last = excursion.readings[-1]
        # The node is back if two thirds of its deviation have gone, since both the first reading and the last, and the
        # rest is ordinary: up to half its expected load, with a floor for a node whose expected load is near zero.
        ordinary_deviation = max(abs(reading.expected) / 2, excursion.max_possible_size / 50)
        is_back = reading.deviation <= min(first.deviation / 3, last.deviation / 3, ordinary_deviation)
        if is_back:
            # The node jumped, rather than drifted, if it was still over a third off its expected load a reading ago.
            jumped_back = len(excursion.readings) > 1 and last.deviation > abs(last.expected) / 3
            yield from self._end(position, jumped_back=jumped_back)
        elif reading.instant_us - first.instant_us <= MAX_EXCURSION_US:
            excursion.readings.append(reading)
        elif excursion.is_impossible(reading):
            # A level that has lasted a week is real, even though the node's earlier history rules it out. `_end` would
            # contradict its readings, so the excursion is dropped without findings.
            del self._open[position]
        else:
            # The week ends at a possible level. If the excursion began at an impossible one, `_end` contradicts that.
            yield from self._end(position, jumped_back=False)

    def _end(self, position: int, *, jumped_back: bool) -> TimedFindings:
        """Close a node's excursion, and yield the findings on its readings.

        The excursion may have been a true outage, so only a level that the node's history rules out is contradicted.
        """
        excursion = self._open.pop(position)
        began_impossibly = excursion.is_impossible(excursion.readings[0])
        if began_impossibly:
            self.memory.bottom_mw[position], self.memory.top_mw[position] = excursion.extremes
        for reading in excursion.readings:
            instant_us, value, expected = reading
            if began_impossibly and (jumped_back or excursion.is_impossible(reading)):
                fault = classify_fault(value, expected)
                yield instant_us, Finding(position, fault, contradicted=True, value=value, expected=expected)
            elif jumped_back:
                yield instant_us, Finding(position, "jump", contradicted=False, value=value, expected=expected)
