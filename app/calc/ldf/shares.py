"""Nodes' shares of an area's load at five-minute marks, whatever the cadence of its snapshots."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, nan_array
from app.calc.base.clock import INTERVAL_MINUTES
from app.calc.ldf.cadence import MAX_SNAPSHOT_GAP_MINUTES, Cadence
from app.calc.ldf.past_days import MARKS_PER_DAY, MarkRange
from app.calc.ldf.settings import TOLERANCE

SMOOTHING_MARKS = 2


def reference_shares(loads_mw: Floats) -> Floats:
    """Each node's mean share. It is missing for a node that was seldom measured."""
    counts = np.isfinite(loads_mw).sum(axis=0)
    means_mw = np.nansum(loads_mw, axis=0, dtype=np.float64) / np.where(
        counts > counts.max(initial=0) / 4, counts, np.nan
    )
    return np.asarray(means_mw / (np.nansum(means_mw) if np.nansum(means_mw) > TOLERANCE else np.nan))


class _Places(NamedTuple):
    """For each mark, the row at or before it or else -1, and how far the mark lies towards the next row."""

    rows: Ints
    fractions: Floats


@dataclass(frozen=True)
class ShareHistory:
    """At a slow cadence, a mark between two snapshots lies on the line between them.

    That never looks ahead of a forecast, which starts at a snapshot and reads only marks up to it.
    """

    marks: MarkRange
    snapshot_marks: Ints
    loads_mw: Floats
    """A row for each of `held_marks`."""
    reference_shares: Floats
    cadence: Cadence

    def at(self, marks: Ints, *, smooth: bool = False) -> Floats:
        return self._read(self._smooth if smooth else self._raw, marks)

    def total_mw_at(self, marks: Ints) -> Floats:
        """With a last axis of one, so that it lines up with the nodes'."""
        return self._read(self._total_mw, marks)

    def _read(self, by_row: Floats, marks: Ints) -> Floats:
        marks = np.clip(marks, -1, self.marks.count)
        rows, fractions = self._places.rows[marks], self._places.fractions[marks]
        values, between = by_row[rows], fractions > 0
        if between.any():
            values[between] += fractions[between, None] * (by_row[rows[between] + 1] - values[between])
        return values

    @cached_property
    def _places(self) -> _Places:
        """One more than the marks, for all that are out of range."""
        rows, fractions = np.full(self.marks.count + 1, -1), np.zeros(self.marks.count + 1, np.float32)
        rows[self.snapshot_marks] = np.arange(len(self.snapshot_marks))
        gaps = np.diff(self.snapshot_marks)
        longest_gap = MAX_SNAPSHOT_GAP_MINUTES // INTERVAL_MINUTES if self.cadence.is_slow else 1
        for offset in range(1, longest_gap):
            before = np.flatnonzero((offset < gaps) & (gaps <= longest_gap))
            between = self.snapshot_marks[before] + offset
            rows[between], fractions[between] = before, offset / gaps[before]
        return _Places(rows, fractions)  # type: ignore[arg-type]

    def _days_of_loads_mw(self) -> Iterator[tuple[slice, Floats]]:
        for first in range(0, len(self.loads_mw), MARKS_PER_DAY):
            rows = slice(first, min(first + MARKS_PER_DAY, len(self.loads_mw)))
            yield rows, np.where(np.isnan(self.reference_shares), np.nan, self.loads_mw[rows])

    @cached_property
    def _total_mw(self) -> Floats:
        """A missing node's usual share stands in for it, so that the others' shares do not jump."""
        totals_mw = nan_array(len(self.loads_mw) + 1, 1)
        for rows, loads_mw in self._days_of_loads_mw():
            measured = np.where(np.isnan(loads_mw), 0, self.reference_shares).sum(axis=1)
            totals_mw[rows, 0] = np.nansum(loads_mw, axis=1) / np.where(measured > 0.5, measured, np.nan)
        return np.where(totals_mw > TOLERANCE, totals_mw, np.nan)

    @cached_property
    def _raw(self) -> Floats:
        shares = np.full((len(self.loads_mw) + 1, len(self.reference_shares)), np.nan, np.float32)
        for rows, loads_mw in self._days_of_loads_mw():
            shares[rows] = loads_mw / self._total_mw[rows]
        return shares  # type: ignore[return-value]

    @cached_property
    def _smooth(self) -> Floats:
        smooth = np.full_like(self._raw, np.nan)
        for first in range(0, len(self.snapshot_marks), MARKS_PER_DAY):
            marks = self.snapshot_marks[first : first + MARKS_PER_DAY]
            around = self.at(marks + np.arange(-SMOOTHING_MARKS, SMOOTHING_MARKS + 1)[:, None])
            counts = np.isfinite(around).sum(axis=0)
            smooth[first : first + len(marks)] = np.nansum(around, axis=0) / np.where(counts > 0, counts, np.nan)
        return smooth
