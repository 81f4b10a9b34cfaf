"""Keep the counts and times that an import still needs of its rows, once they are written and dropped from memory."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from app.calc.base.arrays import Ints, equal_run_bounds
from app.calc.base.clock import MINUTE_US
from app.calc.screening.faults import is_error_code
from app.db.models import Area
from app.db.readings.series import Owner
from app.schemas.base.kinds import ReadingKind
from app.schemas.readings.imports import ImportSpan
from app.services.readings.ingest.cells import CellGroup


@dataclass
class GroupSummary:
    """The running totals of an import's rows for one owner, kind and length of interval."""

    owner: Owner
    kind: ReadingKind
    interval_minutes: int
    """0 for instants."""
    early_after_us: int
    """A measurement dated later than this is *early*: it arrived before it could have been measured."""
    rows_stored: int = 0
    """The rows that changed some stored value."""
    rows_counted: int = 0
    """The rows that were stored or unchanged, and so were neither blank nor duplicates."""
    rows_early: int = 0
    first_early_us: int = 0
    error_code_counts: Counter[str] = field(default_factory=Counter)
    """By field, how many values are a sender's error codes."""
    _bounds_us: list[int] = field(default_factory=list)
    _times_us: list[Ints] = field(default_factory=list)
    _changed_us: list[Ints] = field(default_factory=list)

    def add(self, cells: CellGroup) -> None:
        """Count rows that have just been written. Time chunks must be added in time order."""
        self.rows_stored += int(np.count_nonzero(cells.is_changed))
        self.rows_counted += int(np.count_nonzero(cells.is_counted))
        for part in cells.parts:
            self._bounds_us += [int(part.times_us.min()), int(part.times_us.max())]
        if isinstance(self.owner, Area):
            self._times_us.append(_distinct(cells.times_us))
            self._changed_us.append(_distinct(cells.times_us[cells.is_changed]))
        if self.kind.name in ("area_balances", "demand_forecasts"):
            for field_name, values in cells.values.items():
                self.error_code_counts[field_name] += int(is_error_code(values).sum())
        # Node loads in the future have already been refused, when they were given their times.
        if cells.times_us[-1] > self.early_after_us and self.kind.name != "node_loads":
            self._count_early_rows(cells)

    def _count_early_rows(self, cells: CellGroup) -> None:
        has_measurement = [~np.isnan(cells.values[name]) for name in self.kind.measured_fields if name in cells.values]
        if not has_measurement:
            return
        is_early = (cells.times_us > self.early_after_us) & cells.is_changed & np.any(has_measurement, axis=0)
        if is_early.any():
            self.first_early_us = self.first_early_us or int(cells.times_us[is_early][0])
            self.rows_early += int(is_early.sum())

    @property
    def times_us(self) -> Ints:
        """The rows' distinct times in order, as in `CellGroup.times_us`. Only an area's summary has them."""
        return np.concatenate(self._times_us)

    @property
    def changed_times_us(self) -> Ints:
        """The part of `times_us` at which some stored value changed."""
        return np.concatenate(self._changed_us)

    @property
    def span(self) -> ImportSpan:
        """The time that the rows cover, and their count, as the import's result shows them."""
        clock = self.owner.clock
        return ImportSpan(
            kind=self.kind.name,
            interval_minutes=self.interval_minutes or None,
            start=clock.to_local(min(self._bounds_us)),
            end=clock.to_local(max(self._bounds_us) + self.interval_minutes * MINUTE_US),
            rows=self.rows_counted,
            **{self.kind.owner: self.owner.code},
        )


def _distinct(sorted_us: Ints) -> Ints:
    run_starts, _ = equal_run_bounds(sorted_us)
    return sorted_us[run_starts]
