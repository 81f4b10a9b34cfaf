"""Demand and its forecasts over time, as the methods look them up."""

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
        index = (marks_us - self.first_mark_us) // INTERVAL_US
        held = (index >= 0) & (index < len(self.values_mw))
        return np.where(held, self.values_mw[np.where(held, index, 0)], np.nan)

    def count_in(self, start_us: int, end_us: int) -> int:
        """How many intervals that start in [start, end) have a value."""
        return int(np.isfinite(self.at(np.arange(start_us, end_us, INTERVAL_US) + INTERVAL_US)).sum())


@dataclass(frozen=True)
class IssuedForecasts:
    """Forecasts of demand at marks, in order of mark and then of issue."""

    marks_us: Ints
    issued_us: Ints
    values_mw: Floats
    revisions: Ints
    set_aside_count: int = 0
    """How many more there were, that cannot be true."""

    def latest_rows(self, marks_us: Ints, *, issued_by_us: Ints) -> Ints:
        """The row of each mark's last forecast that had been issued by then, or -1."""
        if not len(self.marks_us):
            return np.full(marks_us.shape, -1)
        issues_us = np.unique(self.issued_us)

        def keys(marks: Ints, issued: Ints) -> Ints:
            return marks // MINUTE_US * (len(issues_us) + 1) + np.searchsorted(issues_us, issued, side="right")

        rows = (
            np.searchsorted(keys(self.marks_us, self.issued_us), keys(marks_us, issued_by_us[..., None]), side="right")
            - 1
        )
        return np.where((rows >= 0) & (self.marks_us[rows] == marks_us), rows, -1)

    def values_at(self, rows: Ints) -> Floats:
        return np.append(self.values_mw, np.nan)[rows]
