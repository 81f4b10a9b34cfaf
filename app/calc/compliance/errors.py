"""A unit's errors in time order, of which the older ones can be folded into all that MAPE and Perc95 need of them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Floats
from app.calc.compliance.formulas import AccuracyLimits, Verdict, capacity_mape_pct, nist_percentile, verdict_for

FOLD_BLOCK_SIZE = 1024
"""Errors are folded this many at a time, so their sum is the same to the last bit whenever that was done."""
PREFILTER_ABOVE_COUNT = 20_000
"""Ranking so many takes longer than first picking out about the top twelfth, by a sample."""


@dataclass(frozen=True)
class ErrorAccumulator:
    unfolded_pct: Floats
    """Those that have not been folded."""
    folded_count: int = 0
    folded_sum_pct: float = 0.0
    largest_folded_pct: Floats = field(default_factory=lambda: np.empty(0))
    """Enough of the largest folded ones for Perc95 to be exact."""

    @property
    def count(self) -> int:
        return self.folded_count + len(self.unfolded_pct)

    @cached_property
    def sum_pct(self) -> float:
        return self.folded_sum_pct + float(self.unfolded_pct.sum())

    @cached_property
    def perc95_pct(self) -> float:
        # The others rank below the two that it lies between, so they may as well be zeros.
        known_pct = (
            np.concatenate([self.largest_folded_pct, self.unfolded_pct]) if self.folded_count else self.unfolded_pct
        )
        if len(known_pct) > PREFILTER_ABOVE_COUNT:
            largest_pct = known_pct.compress(known_pct >= np.sort(known_pct[::101])[len(known_pct) // 110])
            known_pct = largest_pct if len(largest_pct) >= _ranks_needed(self.count) else known_pct
        return nist_percentile(known_pct, 95, zeros=self.count - len(known_pct))

    def verdict(self, limits: AccuracyLimits) -> Verdict:
        if not self.count:
            return Verdict("no_data", None, None)
        mape_pct = capacity_mape_pct(sum_of_errors_pct=self.sum_pct, intervals=self.count)
        return verdict_for(limits, mape_pct=mape_pct, perc95_pct=self.perc95_pct)

    def extended_with(self, later_pct: Floats) -> "ErrorAccumulator":
        return ErrorAccumulator(
            np.concatenate([self.unfolded_pct, later_pct]),
            self.folded_count,
            self.folded_sum_pct,
            self.largest_folded_pct,
        )

    def with_hypothetical_errors(self, count: int, error_pct: float) -> "ErrorAccumulator":
        """With so many more of one size."""
        more_pct = np.full(min(count, _ranks_needed(self.count + count)) if error_pct else 0, error_pct)
        largest_pct = np.concatenate([self.largest_folded_pct, more_pct])
        return ErrorAccumulator(
            self.unfolded_pct, self.folded_count + count, self.folded_sum_pct + count * error_pct, largest_pct
        )

    def fold(self, most_intervals: int) -> "ErrorAccumulator":
        """`most_intervals` is as many as there can ever be, the supposed ones included."""
        if not (count := len(self.unfolded_pct) // FOLD_BLOCK_SIZE * FOLD_BLOCK_SIZE):
            return self
        sum_pct = self.folded_sum_pct
        for first in range(0, count, FOLD_BLOCK_SIZE):
            sum_pct += float(self.unfolded_pct[first : first + FOLD_BLOCK_SIZE].sum())
        largest_pct = np.concatenate([self.largest_folded_pct, self.unfolded_pct[:count]])
        if (spare := len(largest_pct) - _ranks_needed(most_intervals)) > 2 * FOLD_BLOCK_SIZE:
            largest_pct = np.partition(largest_pct, spare)[spare:].copy()
        return ErrorAccumulator(self.unfolded_pct[count:].copy(), self.folded_count + count, sum_pct, largest_pct)


def _ranks_needed(count: int) -> int:
    return count // 20 + 3
