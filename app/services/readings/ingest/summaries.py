"""What is remembered of an owner's rows once they are stored."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from app.calc.base.arrays import Ints, runs_of
from app.calc.base.clock import MINUTE_US
from app.calc.screening.faults import is_error_code
from app.db.models import Area
from app.db.readings.series import Owner
from app.schemas.base.kinds import Kind
from app.schemas.readings.imports import ImportSpan
from app.services.readings.ingest.cells import Cells


@dataclass
class Summary:
    """Of one owner, kind and length of interval."""

    owner: Owner
    kind: Kind
    minutes: int
    early_after_us: int
    """A measurement dated later than this came before its time."""
    stored: int = 0
    counted: int = 0
    early: int = 0
    first_early_us: int = 0
    error_codes: Counter[str] = field(default_factory=Counter)
    _bounds_us: list[int] = field(default_factory=list)
    _times_us: list[Ints] = field(default_factory=list)
    _changed_us: list[Ints] = field(default_factory=list)

    def add(self, cells: Cells) -> None:
        """Spans come in time order."""
        self.stored += int(np.count_nonzero(cells.changed))
        self.counted += int(np.count_nonzero(cells.counted))
        self._bounds_us += [int(bound(part.times_us)) for part in cells.parts for bound in (np.min, np.max)]
        if isinstance(self.owner, Area):
            self._times_us.append(_distinct(cells.times_us))
            self._changed_us.append(_distinct(cells.times_us[cells.changed]))
        if self.kind.name in ("area_balances", "demand_forecasts"):
            self.error_codes.update({name: int(is_error_code(values).sum()) for name, values in cells.values.items()})
        # Node loads are snapshots, whose times are checked as they are taken in.
        if cells.times_us[-1] > self.early_after_us and self.kind.name != "node_loads":
            self._add_early(cells)

    def _add_early(self, cells: Cells) -> None:
        measured = [~np.isnan(cells.values[f]) for f in self.kind.measured if f in cells.values]
        if measured and (early := (cells.times_us > self.early_after_us) & cells.changed & np.any(measured, 0)).any():
            self.first_early_us = self.first_early_us or int(cells.times_us[early][0])
            self.early += int(early.sum())

    @property
    def times_us(self) -> Ints:
        """Distinct, in order, and only of an area."""
        return np.concatenate(self._times_us)

    @property
    def changed_us(self) -> Ints:
        """Likewise."""
        return np.concatenate(self._changed_us)

    @property
    def span(self) -> ImportSpan:
        clock = self.owner.clock
        return ImportSpan(
            kind=self.kind.name,
            interval_minutes=self.minutes or None,
            start=clock.local(min(self._bounds_us)),
            end=clock.local(max(self._bounds_us) + self.minutes * MINUTE_US),
            rows=self.counted,
            **{self.kind.owner: self.owner.code},
        )


def _distinct(sorted_us: Ints) -> Ints:
    return sorted_us[runs_of(sorted_us)[0]]
