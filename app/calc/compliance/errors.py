"""Accumulate a unit's forecast errors in time order, and give their MAPE and Perc95.

To *fold* the older errors is to keep only what those two figures need: their count, their sum and the largest of them.
A running year then takes little memory, and its figures stay exact.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Floats
from app.calc.compliance.formulas import AccuracyLimits, Verdict, capacity_mape_pct, nist_percentile, verdict_for

FOLD_BLOCK_SIZE = 1024
"""Errors are folded this many at a time, so their sum is the same to the last bit whenever that was done."""
PREFILTER_ABOVE_COUNT = 20_000
"""Ranking more errors than this takes longer than first picking out about the top twelfth, by a sample."""


@dataclass(frozen=True)
class ErrorAccumulator:
    """An immutable series of errors in percent: a summary of the folded ones, followed by the rest in full."""

    unfolded_pct: Floats
    """The latest errors, in time order."""
    folded_count: int = 0
    folded_sum_pct: float = 0.0
    largest_folded_pct: Floats = field(default_factory=lambda: np.empty(0))
    """Enough of the largest folded errors for Perc95 to be exact."""

    @property
    def count(self) -> int:
        """The number of errors, folded or not."""
        return self.folded_count + len(self.unfolded_pct)

    @cached_property
    def sum_pct(self) -> float:
        """The sum of all the errors, folded or not."""
        return self.folded_sum_pct + float(self.unfolded_pct.sum())

    @cached_property
    def perc95_pct(self) -> float:
        """The 95th percentile of all the errors, by the manual's Appendix A."""
        known_pct = self.unfolded_pct
        if self.folded_count:
            known_pct = np.concatenate([self.largest_folded_pct, self.unfolded_pct])
        if len(known_pct) > PREFILTER_ABOVE_COUNT:
            # Of N errors, the sample has N/101. Its item N/110 is thus 92% of the way up, and about 8% of errors reach
            # that threshold: safely more than the top 5% that Perc95 needs.
            sample_pct = np.sort(known_pct[::101])
            threshold_pct = sample_pct[len(known_pct) // 110]
            largest_pct = known_pct.compress(known_pct >= threshold_pct)
            if len(largest_pct) >= _ranks_needed(self.count):
                known_pct = largest_pct
        # The errors that are left out rank below the two that Perc95 lies between, so they may as well be zeros.
        return nist_percentile(known_pct, 95, zeros=self.count - len(known_pct))

    def verdict(self, limits: AccuracyLimits) -> Verdict:
        """Return MAPE, Perc95 and whether both are below their limits. With no errors, the status is `no_data`."""
        if not self.count:
            return Verdict("no_data", None, None)
        mape_pct = capacity_mape_pct(sum_of_errors_pct=self.sum_pct, intervals=self.count)
        return verdict_for(limits, mape_pct=mape_pct, perc95_pct=self.perc95_pct)

    def extended_with(self, later_pct: Floats) -> "ErrorAccumulator":
        """Return a copy with these errors added at the end, unfolded."""
        return ErrorAccumulator(
            np.concatenate([self.unfolded_pct, later_pct]),
            self.folded_count,
            self.folded_sum_pct,
            self.largest_folded_pct,
        )

    def with_hypothetical_errors(self, count: int, error_pct: float) -> "ErrorAccumulator":
        """Return a copy with `count` more errors of one size, to ask what the verdict would then be."""
        # The new errors count as folded. Zeros need not be listed, and nor need more than Perc95 can reach.
        listed_count = min(count, _ranks_needed(self.count + count)) if error_pct else 0
        largest_pct = np.concatenate([self.largest_folded_pct, np.full(listed_count, error_pct)])
        return ErrorAccumulator(
            self.unfolded_pct, self.folded_count + count, self.folded_sum_pct + count * error_pct, largest_pct
        )

    def fold(self, most_intervals: int) -> "ErrorAccumulator":
        """Return an accumulator with every whole block of errors folded.

        `most_intervals` is the largest count that it can ever reach, hypothetical errors included. That decides how
        many of the largest errors Perc95 may need.
        """
        count = len(self.unfolded_pct) // FOLD_BLOCK_SIZE * FOLD_BLOCK_SIZE
        if not count:
            return self
        sum_pct = self.folded_sum_pct
        for first in range(0, count, FOLD_BLOCK_SIZE):
            sum_pct += float(self.unfolded_pct[first : first + FOLD_BLOCK_SIZE].sum())
        largest_pct = np.concatenate([self.largest_folded_pct, self.unfolded_pct[:count]])
        surplus = len(largest_pct) - _ranks_needed(most_intervals)
        # The slices are copied, because a view would keep its whole array in memory.
        if surplus > 2 * FOLD_BLOCK_SIZE:
            largest_pct = np.partition(largest_pct, surplus)[surplus:].copy()
        return ErrorAccumulator(self.unfolded_pct[count:].copy(), self.folded_count + count, sum_pct, largest_pct)


def _ranks_needed(count: int) -> int:
    """Return how many of the largest errors are enough for the Perc95 of `count` errors: 5%, and a margin."""
    return count // 20 + 3
