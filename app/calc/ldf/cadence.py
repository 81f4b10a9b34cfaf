"""How often an area's snapshots come, and which five-minute mark each stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Ints
from app.calc.base.clock import INTERVAL_MINUTES, INTERVAL_US, MINUTE_US
from app.calc.ldf.past_days import MARKS_PER_DAY

HALF_INTERVAL_US = INTERVAL_US // 2
CADENCES_MINUTES = (5, 10, 15, 20, 30, 60)
MAX_SNAPSHOT_GAP_MINUTES = 90
"""A longer gap says nothing about the cadence."""
MIN_SNAPSHOTS_PER_DAY = 12
SLOWDOWN_WINDOW_DAYS = 3
SPEEDUP_WINDOW_DAYS = 15


class MarkAlignment(NamedTuple):
    """The snapshot nearest to each five-minute mark that has one."""

    marks_us: Ints
    instants_us: Ints


def align_to_marks(instants_us: Ints) -> MarkAlignment:
    marks_us = (instants_us + HALF_INTERVAL_US) // INTERVAL_US * INTERVAL_US
    order = np.lexsort((np.abs(instants_us - marks_us), marks_us))
    distinct_us, firsts = np.unique(marks_us[order], return_index=True)
    return MarkAlignment(distinct_us, instants_us[order][firsts])


@dataclass(frozen=True, order=True)
class Cadence:
    """It has no phase: a forecast counts its steps from its own snapshot, wherever on the clock that falls."""

    minutes: int

    @property
    def step_marks(self) -> int:
        return self.minutes // INTERVAL_MINUTES

    @property
    def is_slow(self) -> bool:
        return self.minutes > INTERVAL_MINUTES

    def round_up_to_steps(self, spans_marks: Sequence[int]) -> tuple[int, ...]:
        """Each span rounded up to whole steps, still in marks, without repeats."""
        return tuple(sorted({-(-span // self.step_marks) * self.step_marks for span in spans_marks}))

    def days_covered(self, held_marks: Ints) -> float:
        """A snapshot covers the time since the one before, or one step if one was missed between them."""
        gaps = np.diff(held_marks, prepend=held_marks[:1] - self.step_marks)
        return int(np.where(gaps <= 1.5 * self.step_marks, gaps, self.step_marks).sum()) / MARKS_PER_DAY


FIVE_MINUTE_CADENCE = Cadence(INTERVAL_MINUTES)


def cadence_of(instants_us: Ints) -> Cadence | None:
    """The cadence nearest to the usual gap between these snapshots."""
    gaps_minutes = np.diff(align_to_marks(instants_us).instants_us) / MINUTE_US
    gaps_minutes = gaps_minutes[gaps_minutes <= MAX_SNAPSHOT_GAP_MINUTES]
    if not len(gaps_minutes):
        return None
    # Below the median, since feeds miss more snapshots than they add.
    usual_minutes = float(np.quantile(gaps_minutes, 0.4, method="lower"))
    return Cadence(min(CADENCES_MINUTES, key=lambda minutes: abs(minutes - usual_minutes)))


def cadence_of_day(instants_us: Ints) -> Cadence | None:
    return cadence_of(instants_us) if len(instants_us) >= MIN_SNAPSHOTS_PER_DAY else None


def effective_cadence(by_day: Sequence[Cadence | None]) -> Cadence:
    """The cadence to work at after these days, oldest first.

    A slower one is followed after two days, since the faster history serves it too. A faster one waits for eight,
    since it can learn only from its own.
    """
    known = [cadence for cadence in by_day if cadence] or [FIVE_MINUTE_CADENCE]
    windows = (sorted(known[-days:]) for days in (SLOWDOWN_WINDOW_DAYS, SPEEDUP_WINDOW_DAYS))
    return max(window[(len(window) - 1) // 2] for window in windows)
