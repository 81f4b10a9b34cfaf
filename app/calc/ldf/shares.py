"""Nodes' shares of an area's measured load at five-minute marks, whatever the cadence of its snapshots."""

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
"""A smoothed share is the mean over its own mark and this many on either side."""
_MIN_MEASURED_SHARE = 0.5
"""A snapshot has no total, and so no shares, unless its measured nodes usually carry over this part of the load."""


def reference_shares(loads_mw: Floats) -> Floats:
    """Return each node's mean load as a share of the sum of those means. `loads_mw` is snapshot by node.

    The share is NaN for a node that was measured at most a quarter as often as the most measured one.
    """
    counts = np.isfinite(loads_mw).sum(axis=0)
    is_often_measured = counts > counts.max(initial=0) / 4
    means_mw = np.nansum(loads_mw, axis=0, dtype=np.float64) / np.where(is_often_measured, counts, np.nan)
    total_mw = np.nansum(means_mw)
    return np.asarray(means_mw / (total_mw if total_mw > TOLERANCE else np.nan))


class _MarkLookup(NamedTuple):
    """Where to read each mark's value among the snapshots."""

    snapshot_indexes: Ints
    """The snapshot at the mark, or the one before it if the mark is interpolated. It is -1 if the mark has no value."""
    fractions: Floats
    """How far the mark lies from that snapshot towards the next. It is 0 unless the mark is interpolated."""


@dataclass(frozen=True)
class ShareHistory:
    """An area's past snapshots, which can be read as shares at any mark. A mark is given by its index in `marks`.

    At a slow cadence, a mark between two snapshots is interpolated linearly. That never looks ahead of a forecast,
    which starts at a snapshot and reads only marks up to it.

    The cached arrays have a row for each snapshot and a last row of NaN, so that index -1 reads as missing.
    """

    marks: MarkRange
    snapshot_marks: Ints
    """The marks that have a snapshot, in order."""
    loads_mw: Floats
    """Shape: snapshot by node, with a row for each of `snapshot_marks`."""
    reference_shares: Floats
    """Each node's usual share. A node with NaN here is left out of the total, and has no shares."""
    cadence: Cadence

    def at(self, marks: Ints, *, smooth: bool = False) -> Floats:
        """Return the shares at these marks, with a last axis of nodes. They are NaN at a gap or out of range."""
        return self._read(self._smoothed_shares if smooth else self._raw_shares, marks)

    def total_mw_at(self, marks: Ints) -> Floats:
        """Return the area's measured load at these marks, with a last axis of 1 so that it lines up with the nodes'."""
        return self._read(self._total_mw, marks)

    def _read(self, by_snapshot: Floats, marks: Ints) -> Floats:
        """Return the rows of a cached array at these marks, interpolated where a mark lies between snapshots."""
        # Both -1 and `count` index the lookup's last entry, which has no value.
        marks = np.clip(marks, -1, self.marks.count)
        indexes = self._lookup.snapshot_indexes[marks]
        fractions = self._lookup.fractions[marks]
        values = by_snapshot[indexes]
        between = fractions > 0
        if between.any():
            values[between] += fractions[between, None] * (by_snapshot[indexes[between] + 1] - values[between])
        return values

    @cached_property
    def _lookup(self) -> _MarkLookup:
        """An entry for each mark, and a last one for all marks that are out of range."""
        indexes = np.full(self.marks.count + 1, -1)
        fractions = np.zeros(self.marks.count + 1, np.float32)
        indexes[self.snapshot_marks] = np.arange(len(self.snapshot_marks))
        gaps_marks = np.diff(self.snapshot_marks)
        max_gap_marks = MAX_SNAPSHOT_GAP_MINUTES // INTERVAL_MINUTES if self.cadence.is_slow else 1
        # Fill the first mark inside every gap that is short enough, then the second, and so on.
        for offset_marks in range(1, max_gap_marks):
            snapshots_before = np.flatnonzero((offset_marks < gaps_marks) & (gaps_marks <= max_gap_marks))
            marks_between = self.snapshot_marks[snapshots_before] + offset_marks
            indexes[marks_between] = snapshots_before
            fractions[marks_between] = offset_marks / gaps_marks[snapshots_before]
        return _MarkLookup(indexes, fractions)  # type: ignore[arg-type]

    def _load_chunks_mw(self) -> Iterator[tuple[slice, Floats]]:
        """Yield slices of the snapshots with their loads, in chunks to save memory. A node left out has NaN."""
        for first in range(0, len(self.loads_mw), MARKS_PER_DAY):
            chunk = slice(first, min(first + MARKS_PER_DAY, len(self.loads_mw)))
            yield chunk, np.where(np.isnan(self.reference_shares), np.nan, self.loads_mw[chunk])

    @cached_property
    def _total_mw(self) -> Floats:
        """Each snapshot's total load. A missing node counts at its usual share, so that other shares do not jump."""
        totals_mw = nan_array(len(self.loads_mw) + 1, 1)
        for chunk, loads_mw in self._load_chunks_mw():
            measured_share = np.where(np.isnan(loads_mw), 0, self.reference_shares).sum(axis=1)
            divisor = np.where(measured_share > _MIN_MEASURED_SHARE, measured_share, np.nan)
            totals_mw[chunk, 0] = np.nansum(loads_mw, axis=1) / divisor
        return np.where(totals_mw > TOLERANCE, totals_mw, np.nan)

    @cached_property
    def _raw_shares(self) -> Floats:
        """Each load over its snapshot's total, in single precision."""
        shares = np.full((len(self.loads_mw) + 1, len(self.reference_shares)), np.nan, np.float32)
        for chunk, loads_mw in self._load_chunks_mw():
            shares[chunk] = loads_mw / self._total_mw[chunk]
        return shares  # type: ignore[return-value]

    @cached_property
    def _smoothed_shares(self) -> Floats:
        """The mean of the known shares within `SMOOTHING_MARKS` of each snapshot."""
        smoothed = np.full_like(self._raw_shares, np.nan)
        window = np.arange(-SMOOTHING_MARKS, SMOOTHING_MARKS + 1)[:, None]
        for first in range(0, len(self.snapshot_marks), MARKS_PER_DAY):
            marks = self.snapshot_marks[first : first + MARKS_PER_DAY]
            nearby = self.at(marks + window)
            counts = np.isfinite(nearby).sum(axis=0)
            smoothed[first : first + len(marks)] = np.nansum(nearby, axis=0) / np.where(counts > 0, counts, np.nan)
        return smoothed
