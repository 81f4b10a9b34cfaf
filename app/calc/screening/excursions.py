"""Hindsight for a node that leaves its level by a jump, holds the new one for a while, and jumps back."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from app.calc.base.arrays import Floats
from app.calc.base.clock import DAY_US
from app.calc.screening.comparison import HUGE_TO_SIZE, IDLE_SHARE
from app.calc.screening.faults import Finding, fault_of
from app.calc.screening.memory import NodeMemory

LONGEST_US = 7 * DAY_US
"""A level that lasts longer is the node's own."""


@dataclass
class _Excursion:
    share: float
    """Of the other nodes' sum, before it began."""
    extremes: tuple[float, float]
    """The node's smallest and largest loads until then."""
    most: float
    """The size that its history allows."""
    readings: list[tuple[int, float, float]] = field(default_factory=list)
    """The instant, the value, and what its old share would have been."""


@dataclass
class Excursions:
    memory: NodeMemory
    _open: dict[int, _Excursion] = field(default_factory=dict)

    def follow(self, instant_us: int, values: Floats, findings: list[Finding]) -> Iterator[tuple[int, Finding]]:
        """Call this after judging each row. It gives the readings of the excursions that this row ends."""
        if not (self._open or findings):
            return
        memory = self.memory
        total = float(np.nansum(np.abs(memory.level_mw)))
        mean = total / max(1, int(np.isfinite(memory.level_mw).sum()))
        others = total - np.abs(np.nan_to_num(memory.level_mw))
        were_open = dict(self._open)
        for place, excursion in were_open.items():
            if not np.isnan(value := float(values[place])):
                yield from self._advance(place, instant_us, value, excursion.share * float(others[place]))
        for found in findings:
            is_a_move = found.fault in ("jump", "spike", "dropout", "flipped_sign") and np.isfinite(found.expected)
            if is_a_move and found.place >= 0 and found.place not in were_open and others[found.place] > 0:
                size = max(float(memory.size_mw[found.place]), abs(found.expected))
                self._open[found.place] = _Excursion(
                    found.expected / float(others[found.place]),
                    (float(memory.bottom_mw[found.place]), float(memory.top_mw[found.place])),
                    HUGE_TO_SIZE * (mean if size < IDLE_SHARE * mean else size),
                    [(instant_us, found.value, found.expected)],
                )

    def _advance(self, place: int, instant_us: int, value: float, expected: float) -> Iterator[tuple[int, Finding]]:
        excursion = self._open[place]
        (first_us, first, first_expected), (_, last, last_expected) = excursion.readings[0], excursion.readings[-1]
        if instant_us - first_us > LONGEST_US:
            del self._open[place]
        elif abs(value - expected) > min(abs(first - first_expected), abs(last - last_expected)) / 3:
            excursion.readings.append((instant_us, value, expected))
        else:
            del self._open[place]
            if len(excursion.readings) > 1 and abs(last - last_expected) > abs(last_expected) / 3:
                yield from self._verdicts(place, excursion)

    def _verdicts(self, place: int, excursion: _Excursion) -> Iterator[tuple[int, Finding]]:
        """It may have been a true outage, so only a level that the node's history denies is contradicted."""
        _, first, first_expected = excursion.readings[0]
        impossible = abs(first) > excursion.most or fault_of(first, first_expected) == "flipped_sign"
        if impossible:
            self.memory.bottom_mw[place], self.memory.top_mw[place] = excursion.extremes
        for instant_us, value, expected in excursion.readings:
            fault = fault_of(value, expected) if impossible else "jump"
            yield instant_us, Finding(place, fault, impossible, value, expected)
