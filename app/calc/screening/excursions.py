"""Hindsight for a node that leaves its level by a jump and holds the new one for a while."""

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
TimedFindings = Iterator[tuple[int, Finding]]
"""Each with its instant."""


def replace_outliers_with_median(rows: Floats, *, around: Floats) -> Floats:
    """Rows to begin from, which have no history. A value far from the node's in the weeks around takes their median."""
    low, usual, high = np.nanquantile(np.where(np.isnan(around).all(axis=0), 0, around), (0.35, 0.5, 0.65), axis=0)
    is_steady = (low * high > 0) & (np.minimum(np.abs(low), np.abs(high)) > np.abs(usual) / 10)
    odd: Mask = (rows * np.sign(usual) < DROPOUT_SHARE * np.abs(usual)) | (
        np.abs(rows) > SPIKE_SIZE_MULTIPLE * np.abs(usual)
    )
    return np.where(odd & is_steady, usual, rows)


class _Reading(NamedTuple):
    instant_us: int
    value: float
    expected: float
    """The old level, moved as the other nodes have."""

    @property
    def excess(self) -> float:
        return abs(self.value - self.expected)


@dataclass
class _Excursion:
    extremes: tuple[float, float]
    """The node's smallest and largest loads until it began."""
    most: float
    """The size that its history allows."""
    readings: list[_Reading]

    def is_impossible(self, reading: _Reading) -> bool:
        was_flipped = classify_fault(*self.readings[0][1:]) == "flipped_sign"
        return abs(reading.value) > self.most or (was_flipped and reading.value * reading.expected < 0)


@dataclass
class ExcursionTracker:
    memory: NodeMemory
    _open: dict[int, _Excursion] = field(default_factory=dict)
    _levels: Floats | None = None

    def observe(self, instant_us: int, values: Floats, findings: list[Finding]) -> TimedFindings:
        """Call this after judging each row. It gives the readings of the excursions that this row ends."""
        moved = [
            found
            for found in findings
            if found.fault in LEVEL_SHIFT_FAULTS and found.position >= 0 and np.isfinite(found.expected)
        ]
        were_open, growth = dict(self._open), self._growth([*self._open, *(found.position for found in moved)])
        for place, excursion in were_open.items():
            reading = _Reading(instant_us, float(values[place]), excursion.readings[-1].expected * growth)
            if not np.isnan(reading.value):
                yield from self._advance(place, excursion, reading)
        for found in (
            f for f in moved if f.position not in were_open and self.memory.count[f.position] >= MIN_HISTORY_READINGS
        ):
            memory, mean = self.memory, float(np.nanmean(np.abs(self.memory.level_mw)))
            size = max(float(memory.peak_magnitude_mw[found.position]), abs(found.expected))
            self._open[found.position] = _Excursion(
                (float(memory.bottom_mw[found.position]), float(memory.top_mw[found.position])),
                SPIKE_SIZE_MULTIPLE * (mean if size < IDLE_SHARE * mean else size),
                [_Reading(instant_us, found.value, found.expected)],
            )

    def close_remaining(self) -> TimedFindings:
        """Where the readings end, a level that history denies has not yet lasted."""
        for place in list(self._open):
            yield from self._ended(place, jumped_back=False)

    def _growth(self, unsteady: list[int]) -> float:
        before, self._levels = self._levels, self.memory.level_mw.copy()
        if before is None or not unsteady:
            return 1.0
        steady = ~np.isnan(before + self._levels)
        steady[unsteady] = False
        total = float(np.abs(before[steady]).sum())
        return float(np.abs(fill_missing(self._levels, 0)[steady]).sum()) / total if total > 0 else 1.0

    def _advance(self, place: int, excursion: _Excursion, reading: _Reading) -> TimedFindings:
        first, last = excursion.readings[0], excursion.readings[-1]
        near = min(first.excess / 3, last.excess / 3, max(abs(reading.expected) / 2, excursion.most / 50))
        if reading.excess <= near:
            yield from self._ended(
                place, jumped_back=len(excursion.readings) > 1 and last.excess > abs(last.expected) / 3
            )
        elif reading.instant_us - first.instant_us <= MAX_EXCURSION_US:
            excursion.readings.append(reading)
        elif excursion.is_impossible(reading):
            del self._open[place]
        else:
            yield from self._ended(place, jumped_back=False)

    def _ended(self, place: int, *, jumped_back: bool) -> TimedFindings:
        """It may have been a true outage, so only a level that the node's history denies is contradicted."""
        excursion = self._open.pop(place)
        began_impossibly = excursion.is_impossible(excursion.readings[0])
        if began_impossibly:
            self.memory.bottom_mw[place], self.memory.top_mw[place] = excursion.extremes
        for reading in excursion.readings:
            instant_us, value, expected = reading
            if began_impossibly and (jumped_back or excursion.is_impossible(reading)):
                yield instant_us, Finding(place, classify_fault(value, expected), True, value, expected)
            elif jumped_back:
                yield instant_us, Finding(place, "jump", False, value, expected)
