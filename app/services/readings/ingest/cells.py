"""Judge duplicates cell by cell, and write what is new."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, equal_run_bounds, fill_missing, nan_array
from app.calc.base.clock import MINUTE_US
from app.db.models import Series
from app.db.readings import writing
from app.db.readings.series import BLOCK_SLOTS, Owner, SeriesCatalogue, block_places
from app.db.readings.writing import Patch
from app.formats.findings import Findings
from app.remedies import query_parameter
from app.schemas.base.kinds import ReadingKind
from app.services.readings.ingest.timing import TimedRows

VALUES_PER_WRITE = 500_000
Array = TypeVar("Array", Ints, Floats)


class Placement(NamedTuple):
    """Some rows of the store, and which of an upload's rows go where in them, once they are flattened."""

    anchors_us: Ints
    width: int
    upload_rows: slice
    places: Ints | slice


class CellGroup:
    """All of an upload's rows for one owner, kind and length of interval, in the order in which they are stored."""

    def __init__(self, parts: Sequence[TimedRows], findings: Findings) -> None:
        self.parts = parts
        self.kind: ReadingKind = parts[0].batch.layout.kind
        self.owner: Owner = parts[0].owner
        self.interval_minutes = parts[0].interval_minutes

        # A forecast is stored under its time of issue, at the position of its lead.
        times_us = _joined([part.times_us if part.issued_us is None else part.issued_us for part in parts])
        later = times_us[1:] > times_us[:-1]
        positions: Ints = np.broadcast_to(0, len(times_us))
        if not self.kind.is_stored_in_blocks:
            positions = _joined(
                [np.zeros(len(p.times_us), np.int64) if p.positions is None else p.positions for p in parts]
            )
            later |= (times_us[1:] == times_us[:-1]) & (positions[1:] > positions[:-1])
        self._order: Ints | slice = slice(None) if later.all() else np.lexsort((positions, times_us))
        self.times_us, self.positions = times_us[self._order], positions[self._order]
        self.values = {
            name: _joined(
                [p.batch.values[name] if name in p.batch.values else nan_array(len(p.times_us)) for p in parts]
            )[self._order]
            for name in self.kind.fields
            if any(name in part.batch.values for part in parts)
        }
        given = self._has_a_value()
        if not later.all():
            for name in self.values:
                self._drop_duplicates(name, findings)
        self.is_counted = given if later.all() else self._has_a_value()
        self.is_changed = np.zeros(len(times_us), bool)
        findings.count_skipped("blank", len(given) - int(np.count_nonzero(given)))
        findings.count_skipped("duplicate", int(np.count_nonzero(given & ~self.is_counted)))

    def _has_a_value(self) -> Mask:
        return np.asarray(np.logical_or.reduce([~np.isnan(values) for values in self.values.values()]))

    def _drop_duplicates(self, name: str, findings: Findings) -> None:
        values = self.values[name]
        rows = np.flatnonzero(~np.isnan(values))
        earlier, later = rows[:-1], rows[1:]
        same_cell = (self.times_us[earlier] == self.times_us[later]) & (
            self.positions[earlier] == self.positions[later]
        )

        def describe(k: int) -> str:
            part, row = self._source(later[k])
            time_us = part.times_us[row] + self.interval_minutes * MINUTE_US
            when = (
                f"{'for the interval ending' if self.interval_minutes else 'at'} {self.owner.clock.to_local(time_us)}"
            )
            first, second = (part.batch.format_location(row) for part, row in map(self._source, (earlier[k], later[k])))
            sheets = [re.search(r"sheet '(.+)', row", where) for where in (first, second)]
            remedy = "Keep one"
            if sheets[0] and sheets[1] and sheets[0][1] != sheets[1][1]:
                remedy = f"Read one sheet at a time: pass {query_parameter('sheet', sheets[0][1])}"
            return (
                f"{first} and {second.replace('Row', 'row', second.startswith('Row'))} give "
                f"{self.owner.code} different "
                f"{name} {when}: {values[earlier[k]]:.15g} and {values[later[k]]:.15g}. {remedy}."
            )

        findings.add_faults_where(same_cell & (values[earlier] != values[later]), describe)
        values[later[same_cell]] = np.nan

    def _source(self, stored_row: int) -> tuple[TimedRows, int]:
        row = int(stored_row if isinstance(self._order, slice) else self._order[stored_row])
        for part in self.parts:
            if row < len(part.times_us):
                break
            row -= len(part.times_us)
        return part, row

    @property
    def size(self) -> int:
        return len(self.times_us) * len(self.values)

    def placements(self) -> Iterator[Placement]:
        """Its rows, a bounded number at a time."""
        if not self.kind.is_stored_in_blocks:
            return _stretches(self.times_us, self.positions, int(self.positions.max()) + 1)
        grid, count = self.owner.clock.grid(self.interval_minutes), len(self.times_us)
        if count > VALUES_PER_WRITE or not (np.diff(self.times_us) == grid.step_us).all():
            return _stretches(*block_places(grid, self.times_us), BLOCK_SLOTS)
        # An unbroken run, which is the usual thing, lies in the store as it does here.
        (anchor_us,), (index,) = (array.tolist() for array in block_places(grid, self.times_us[:1]))
        anchors_us = anchor_us + np.arange(0, index + count, BLOCK_SLOTS) * grid.step_us
        return iter([Placement(anchors_us, BLOCK_SLOTS, slice(None), slice(index, index + count))])


def _stretches(anchors_us: Ints, indexes: Ints, width: int) -> Iterator[Placement]:
    """From each row's anchor and index in the store."""
    firsts, ends = equal_run_bounds(anchors_us)
    height = max(1, VALUES_PER_WRITE // width)
    for top in range(0, len(firsts), height):
        own_firsts, own_ends = firsts[top : top + height], ends[top : top + height]
        rows = slice(own_firsts[0], own_ends[-1])
        places = np.repeat(np.arange(len(own_firsts)) * width, own_ends - own_firsts) + indexes[rows]
        yield Placement(anchors_us[own_firsts], width, rows, places)


def _joined(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


@dataclass(frozen=True)
class _Pending:
    patch: Patch
    places: Ints | slice
    """Where each row's value is in the flattened patch."""
    changed: Mask
    """A view of the rows' flags, to be set once the patch is written."""
    given: Mask


@dataclass
class CellWriter:
    """Writes an upload's cells in batches of bounded size, and sets `Cells.changed`. Call `finish` last."""

    catalogue: SeriesCatalogue
    revision: int
    erasures: dict[Series, Patch]
    """Stored values to take back. A revision can write a row only once, so these join any rows that they share."""
    _pending: list[_Pending] = field(default_factory=list)
    _pending_values: int = 0

    def add(self, cells: CellGroup) -> None:
        for pending in self._pieces(cells):
            self._pending.append(pending)
            self._pending_values += pending.patch.values.size
            if self._pending_values >= 2 * VALUES_PER_WRITE:  # A round is then usually one statement.
                self._flush()

    def finish(self) -> None:
        """Write what is pending, and then the erasures in rows that had nothing else."""
        self._flush()
        writing.append(self.catalogue.session, list(self.erasures.values()), self.revision)

    def _flush(self) -> None:
        changes = writing.append(self.catalogue.session, [pending.patch for pending in self._pending], self.revision)
        for pending, changed in zip(self._pending, changes, strict=True):
            np.logical_or(pending.changed, changed.ravel()[pending.places] & pending.given, out=pending.changed)
        self._pending, self._pending_values = [], 0

    def _pieces(self, cells: CellGroup) -> Iterator[_Pending]:
        for anchors_us, width, rows, places in cells.placements():
            for name, values in cells.values.items():
                if (given := ~np.isnan(values[rows])).any():
                    matrix = nan_array(len(anchors_us), width)
                    if isinstance(places, slice):
                        matrix.ravel()[places] = values[rows]
                    else:
                        matrix.ravel()[places[given]] = values[rows][given]
                    series = self.catalogue.find_or_add(cells.owner, cells.kind.name, name, cells.interval_minutes)
                    self._move_erasures_into(matrix, series, anchors_us)
                    patch = Patch(series, anchors_us, matrix)
                    yield _Pending(patch, places, cells.is_changed[rows], given)

    def _move_erasures_into(self, matrix: Floats, series: Series, anchors_us: Ints) -> None:
        if erasure := self.erasures.get(series):
            is_shared = np.isin(erasure.anchors_us, anchors_us)
            rows = np.searchsorted(anchors_us, erasure.anchors_us[is_shared])
            matrix[rows] = fill_missing(matrix[rows], erasure.values[is_shared])
            self.erasures[series] = Patch(series, erasure.anchors_us[~is_shared], erasure.values[~is_shared])
