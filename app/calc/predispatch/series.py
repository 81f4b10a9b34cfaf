"""Look up demand, and stored forecasts of it, by time."""

from dataclasses import dataclass

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import INTERVAL_US, MINUTE_US


@dataclass(frozen=True)
class DemandHistory:
    """Demand at consecutive five-minute marks. The demand of an interval is the value at its end."""

    first_mark_us: int
    values_mw: Floats

    def at(self, marks_us: Ints) -> Floats:
        """Return the demand in MW at each mark, with NaN where it is missing or outside the history."""
        index = (marks_us - self.first_mark_us) // INTERVAL_US
        in_range = (index >= 0) & (index < len(self.values_mw))
        safe_index = np.where(in_range, index, 0)
        return np.where(in_range, self.values_mw[safe_index], np.nan)

    def count_in(self, start_us: int, end_us: int) -> int:
        """Return how many intervals that start in [start, end) have a value."""
        interval_ends_us = np.arange(start_us, end_us, INTERVAL_US) + INTERVAL_US
        return int(np.isfinite(self.at(interval_ends_us)).sum())


@dataclass(frozen=True)
class IssuedForecasts:
    """Forecasts of demand at marks, in order of mark and then of issue."""

    marks_us: Ints
    issued_us: Ints
    values_mw: Floats
    revisions: Ints
    set_aside_count: int = 0
    """How many other forecasts screening found impossible. They are not in the arrays."""

    def latest_rows(self, marks_us: Ints, *, issued_by_us: Ints) -> Ints:
        """Return the row of each mark's latest forecast that had been issued by `issued_by_us`, or -1 if none had.

        The last axis of `marks_us` runs over one run's marks, and `issued_by_us` has one time for each run.
        """
        if not len(self.marks_us):
            return np.full(marks_us.shape, -1)
        issue_times_us = np.unique(self.issued_us)

        def sort_keys(mark_us: Ints, issued_us: Ints) -> Ints:
            """Return one integer that sorts by mark and then by issue, so that one binary search finds both."""
            issue_rank = np.searchsorted(issue_times_us, issued_us, side="right")
            return mark_us // MINUTE_US * (len(issue_times_us) + 1) + issue_rank

        stored_keys = sort_keys(self.marks_us, self.issued_us)
        wanted_keys = sort_keys(marks_us, issued_by_us[..., None])
        rows = np.searchsorted(stored_keys, wanted_keys, side="right") - 1
        is_same_mark = (rows >= 0) & (self.marks_us[rows] == marks_us)
        return np.where(is_same_mark, rows, -1)

    def values_at(self, rows: Ints) -> Floats:
        """Return the forecasts in MW at these rows, with NaN for a row of -1."""
        return np.append(self.values_mw, np.nan)[rows]
