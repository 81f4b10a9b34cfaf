"""A unit's errors in time order, of which the older ones can be folded into all that MAPE and Perc95 need of them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Floats
from app.calc.compliance.formulas import Limits, Verdict, capacity_mape_pct, judged, nist_percentile

BLOCK = 1024
"""Errors are folded this many at a time, so their sum is the same to the last bit whenever that was done."""
SIFTED_FROM = 20_000
"""Ranking so many takes longer than first picking out about the top twelfth, by a sample."""


@dataclass(frozen=True)
class Errors:
    latest_pct: Floats
    """Those that have not been folded."""
    folded: int = 0
    folded_sum_pct: float = 0.0
    largest_pct: Floats = field(default_factory=lambda: np.empty(0))
    """Enough of the largest folded ones for Perc95 to be exact."""

    @property
    def count(self) -> int:
        return self.folded + len(self.latest_pct)

    @cached_property
    def sum_pct(self) -> float:
        return self.folded_sum_pct + float(self.latest_pct.sum())

    @cached_property
    def perc95_pct(self) -> float:
        # The others rank below the two that it lies between, so they may as well be zeros.
        known_pct = np.concatenate([self.largest_pct, self.latest_pct]) if self.folded else self.latest_pct
        if len(known_pct) > SIFTED_FROM:
            largest_pct = known_pct.compress(known_pct >= np.sort(known_pct[::101])[len(known_pct) // 110])
            known_pct = largest_pct if len(largest_pct) >= _ranks_needed(self.count) else known_pct
        return nist_percentile(known_pct, 95, zeros=self.count - len(known_pct))

    def verdict(self, limits: Limits) -> Verdict:
        if not self.count:
            return Verdict("no_data", None, None)
        mape_pct = capacity_mape_pct(sum_of_errors_pct=self.sum_pct, intervals=self.count)
        return judged(limits, mape_pct=mape_pct, perc95_pct=self.perc95_pct)

    def then(self, later_pct: Floats) -> "Errors":
        return Errors(np.concatenate([self.latest_pct, later_pct]), self.folded, self.folded_sum_pct, self.largest_pct)

    def supposing(self, count: int, error_pct: float) -> "Errors":
        """With so many more of one size."""
        more_pct = np.full(min(count, _ranks_needed(self.count + count)) if error_pct else 0, error_pct)
        largest_pct = np.concatenate([self.largest_pct, more_pct])
        return Errors(self.latest_pct, self.folded + count, self.folded_sum_pct + count * error_pct, largest_pct)

    def fold(self, most_intervals: int) -> "Errors":
        """`most_intervals` is as many as there can ever be, the supposed ones included."""
        if not (count := len(self.latest_pct) // BLOCK * BLOCK):
            return self
        sum_pct = self.folded_sum_pct
        for first in range(0, count, BLOCK):
            sum_pct += float(self.latest_pct[first : first + BLOCK].sum())
        largest_pct = np.concatenate([self.largest_pct, self.latest_pct[:count]])
        if (spare := len(largest_pct) - _ranks_needed(most_intervals)) > 2 * BLOCK:
            largest_pct = np.partition(largest_pct, spare)[spare:].copy()
        return Errors(self.latest_pct[count:].copy(), self.folded + count, sum_pct, largest_pct)


def _ranks_needed(count: int) -> int:
    return count // 20 + 3
