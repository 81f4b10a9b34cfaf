"""What is remembered of an owner's rows once they are stored."""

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
    """Of one owner, kind and length of interval."""

    owner: Owner
    kind: ReadingKind
    interval_minutes: int
    early_after_us: int
    """A measurement dated later than this came before its time."""
    rows_stored: int = 0
    rows_counted: int = 0
    rows_early: int = 0
    first_early_us: int = 0
    error_code_counts: Counter[str] = field(default_factory=Counter)
    _bounds_us: list[int] = field(default_factory=list)
    _times_us: list[Ints] = field(default_factory=list)
    _changed_us: list[Ints] = field(default_factory=list)

    def add(self, cells: CellGroup) -> None:
        """Spans come in time order."""
        self.rows_stored += int(np.count_nonzero(cells.is_changed))
        self.rows_counted += int(np.count_nonzero(cells.is_counted))
        self._bounds_us += [int(bound(part.times_us)) for part in cells.parts for bound in (np.min, np.max)]
        if isinstance(self.owner, Area):
            self._times_us.append(_distinct(cells.times_us))
            self._changed_us.append(_distinct(cells.times_us[cells.is_changed]))
        if self.kind.name in ("area_balances", "demand_forecasts"):
            self.error_code_counts.update(
                {name: int(is_error_code(values).sum()) for name, values in cells.values.items()}
            )
        # Node loads are snapshots, whose times are checked as they are taken in.
        if cells.times_us[-1] > self.early_after_us and self.kind.name != "node_loads":
            self._add_early(cells)

    def _add_early(self, cells: CellGroup) -> None:
        measured = [~np.isnan(cells.values[f]) for f in self.kind.measured_fields if f in cells.values]
        if (
            measured
            and (early := (cells.times_us > self.early_after_us) & cells.is_changed & np.any(measured, 0)).any()
        ):
            self.first_early_us = self.first_early_us or int(cells.times_us[early][0])
            self.rows_early += int(early.sum())

    @property
    def times_us(self) -> Ints:
        """Distinct, in order, and only of an area."""
        return np.concatenate(self._times_us)

    @property
    def changed_times_us(self) -> Ints:
        """Likewise."""
        return np.concatenate(self._changed_us)

    @property
    def span(self) -> ImportSpan:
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
    return sorted_us[equal_run_bounds(sorted_us)[0]]
