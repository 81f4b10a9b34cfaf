"""How often an area's snapshots come (its *cadence*), and which five-minute *mark* of the clock each stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Ints, divide_rounding_up
from app.calc.base.clock import INTERVAL_MINUTES, INTERVAL_US, MINUTE_US
from app.calc.ldf.past_days import MARKS_PER_DAY

HALF_INTERVAL_US = INTERVAL_US // 2
CADENCES_MINUTES = (5, 10, 15, 20, 30, 60)
MAX_SNAPSHOT_GAP_MINUTES = 90
"""A longer gap is an outage: it says nothing about the cadence, and shares are not interpolated across it."""
MIN_SNAPSHOTS_PER_DAY = 12
"""A day with fewer snapshots has no cadence."""
SLOWDOWN_WINDOW_DAYS = 3
"""A slower cadence is adopted once most of this many days have it."""
SPEEDUP_WINDOW_DAYS = 15
"""A faster cadence is adopted once most of this many days have it."""

_USUAL_GAP_QUANTILE = 0.4
"""This is below the median, since feeds miss more snapshots than they add."""
_MAX_UNBROKEN_GAP_STEPS = 1.5
"""A longer gap, in steps of the cadence, means that a snapshot was missed."""


class MarkAlignment(NamedTuple):
    """The five-minute marks that have a snapshot, in order, and the instant of the snapshot nearest to each."""

    marks_us: Ints
    instants_us: Ints


def align_to_marks(instants_us: Ints) -> MarkAlignment:
    """Round each snapshot's instant to the nearest mark, and keep only the nearest snapshot for each mark."""
    marks_us = (instants_us + HALF_INTERVAL_US) // INTERVAL_US * INTERVAL_US
    # Sort by mark and then by distance from it (lexsort's last key leads), so that each mark's first is its nearest.
    order = np.lexsort((np.abs(instants_us - marks_us), marks_us))
    distinct_marks_us, first_indexes = np.unique(marks_us[order], return_index=True)
    return MarkAlignment(distinct_marks_us, instants_us[order][first_indexes])


@dataclass(frozen=True, order=True)
class Cadence:
    """The usual gap between an area's snapshots, which is called a *step*. A slower cadence compares as greater.

    A cadence has no phase: a forecast counts its steps from its own snapshot, wherever on the clock that falls.
    """

    minutes: int

    @property
    def step_marks(self) -> int:
        """The length of one step, in five-minute marks."""
        return self.minutes // INTERVAL_MINUTES

    @property
    def is_slow(self) -> bool:
        """Whether snapshots come less often than every five minutes."""
        return self.minutes > INTERVAL_MINUTES

    def round_up_to_steps(self, spans_marks: Sequence[int]) -> tuple[int, ...]:
        """Return the spans rounded up to whole steps, still in marks, sorted and without repeats."""
        rounded_marks = {divide_rounding_up(span, self.step_marks) * self.step_marks for span in spans_marks}
        return tuple(sorted(rounded_marks))

    def days_covered(self, snapshot_marks: Ints) -> float:
        """Return how many days of history the snapshots at these marks amount to.

        A snapshot covers the time since the one before. It covers one step if it is the first, or follows a missed one.
        """
        gaps_marks = np.diff(snapshot_marks, prepend=snapshot_marks[:1] - self.step_marks)
        is_unbroken = gaps_marks <= _MAX_UNBROKEN_GAP_STEPS * self.step_marks
        covered_marks = np.where(is_unbroken, gaps_marks, self.step_marks)
        return int(covered_marks.sum()) / MARKS_PER_DAY


FIVE_MINUTE_CADENCE = Cadence(INTERVAL_MINUTES)


def cadence_of(instants_us: Ints) -> Cadence | None:
    """Return the cadence nearest to the usual gap between these snapshots, or None if no two are close enough."""
    gaps_minutes = np.diff(align_to_marks(instants_us).instants_us) / MINUTE_US
    gaps_minutes = gaps_minutes[gaps_minutes <= MAX_SNAPSHOT_GAP_MINUTES]
    if not len(gaps_minutes):
        return None
    usual_minutes = float(np.quantile(gaps_minutes, _USUAL_GAP_QUANTILE, method="lower"))
    return Cadence(min(CADENCES_MINUTES, key=lambda minutes: abs(minutes - usual_minutes)))


def cadence_of_day(instants_us: Ints) -> Cadence | None:
    """Return the cadence of one day's snapshots, or None if they are too few to tell."""
    if len(instants_us) < MIN_SNAPSHOTS_PER_DAY:
        return None
    return cadence_of(instants_us)


def effective_cadence(by_day: Sequence[Cadence | None]) -> Cadence:
    """Return the cadence for the model to work at after days with these cadences, oldest first.

    A slower cadence is adopted after two days, since the faster history serves it too. A faster one waits for eight,
    since it can learn only from its own history. Days with None are skipped, and the default is five minutes.
    """
    known = [cadence for cadence in by_day if cadence]
    if not known:
        return FIVE_MINUTE_CADENCE
    short_term = _lower_median(known[-SLOWDOWN_WINDOW_DAYS:])
    long_term = _lower_median(known[-SPEEDUP_WINDOW_DAYS:])
    return max(short_term, long_term)


def _lower_median(cadences: Sequence[Cadence]) -> Cadence:
    return sorted(cadences)[(len(cadences) - 1) // 2]
