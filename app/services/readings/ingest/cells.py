"""Merge one owner's rows, check them for duplicates, and write them to the store.

A *cell* is one field's value at one time, and for one node or lead time if the kind has those. Duplicates are judged
cell by cell, so two rows for one time may give different fields.
"""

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
from app.errors import Fault
from app.formats.findings import Findings
from app.formats.tables.batch import Batch
from app.remedies import joined, pass_option
from app.schemas.base.kinds import ReadingKind
from app.services.readings.ingest.timing import TimedRows

VALUES_PER_WRITE = 500_000
"""About how many values are written at once, which bounds an import's memory."""
Array = TypeVar("Array", Ints, Floats)
_SHEET_IN_SOURCE = re.compile(r"sheet '(.+)'$")


class Placement(NamedTuple):
    """Where some of a group's rows go in the store: in a matrix with a row for each anchor, and `width` columns."""

    anchors_us: Ints
    width: int
    upload_rows: slice
    """Which of the group's rows these are."""
    places: Ints | slice
    """The index of each of those rows in the flattened matrix."""


class CellGroup:
    """An upload's rows for one owner, kind and length of interval, or one time chunk of them, in stored order.

    Making a group checks for duplicates. A value that is given again is kept once, and two values for one cell are a
    fault. The arrays have an item for each row.
    """

    def __init__(self, parts: Sequence[TimedRows], findings: Findings) -> None:
        self.parts = parts
        self.kind: ReadingKind = parts[0].batch.layout.kind
        self.owner: Owner = parts[0].owner
        self.interval_minutes = parts[0].interval_minutes

        # A forecast is stored under its time of issue, at the position of its lead.
        times_us = _concatenate([part.times_us if part.issued_us is None else part.issued_us for part in parts])
        follows_previous = times_us[1:] > times_us[:-1]
        positions: Ints = np.broadcast_to(0, len(times_us))  # These zeros take no memory.
        if not self.kind.is_stored_in_blocks:
            positions = _concatenate([_positions_or_zeros(part) for part in parts])
            follows_previous |= (times_us[1:] == times_us[:-1]) & (positions[1:] > positions[:-1])
        # Rows that are strictly in order need no sorted copy, and can have no duplicates.
        is_in_order = follows_previous.all()
        self._order: Ints | slice = slice(None) if is_in_order else np.lexsort((positions, times_us))

        self.times_us = times_us[self._order]
        """Each row's instant, or its interval's start, or for a forecast its time of issue."""
        self.positions = positions[self._order]
        """Each row's node or lead time, as an index in its stored row. It is 0 for the other kinds."""
        self.values: dict[str, Floats] = {}
        """The values of each field that was sent, with NaN for a blank or a duplicate."""
        for name in self.kind.fields:
            if any(name in part.batch.values for part in parts):
                self.values[name] = _concatenate([_values_or_blanks(part, name) for part in parts])[self._order]

        was_given = self._has_a_value()
        if not is_in_order:
            for name in self.values:
                self._drop_duplicates(name, findings)
        self.is_counted = was_given if is_in_order else self._has_a_value()
        """Whether the row has a value that is no duplicate. The other rows count as skipped."""
        self.is_changed = np.zeros(len(times_us), bool)
        """Whether the row changed a stored value. It is set when the group is written."""
        findings.count_skipped("blank", len(was_given) - int(np.count_nonzero(was_given)))
        findings.count_skipped("duplicate", int(np.count_nonzero(was_given & ~self.is_counted)))

    @property
    def size(self) -> int:
        """The number of cells, blank ones included."""
        return len(self.times_us) * len(self.values)

    def placements(self) -> Iterator[Placement]:
        """Return where the rows go in the store, about VALUES_PER_WRITE places at a time."""
        if not self.kind.is_stored_in_blocks:
            return _bounded_placements(self.times_us, self.positions, width=int(self.positions.max()) + 1)
        grid = self.owner.clock.grid(self.interval_minutes)
        row_count = len(self.times_us)
        if row_count > VALUES_PER_WRITE or not (np.diff(self.times_us) == grid.step_us).all():
            anchors_us, indexes = block_places(grid, self.times_us)
            return _bounded_placements(anchors_us, indexes, width=BLOCK_SLOTS)
        # An unbroken run of intervals, which is the usual case, is one slice of successive blocks.
        anchors_us, indexes = block_places(grid, self.times_us[:1])
        first_place = int(indexes[0])
        end_place = first_place + row_count
        anchors_us = int(anchors_us[0]) + np.arange(0, end_place, BLOCK_SLOTS) * grid.step_us
        return iter([Placement(anchors_us, BLOCK_SLOTS, slice(None), slice(first_place, end_place))])

    def _has_a_value(self) -> Mask:
        return np.asarray(np.logical_or.reduce([~np.isnan(values) for values in self.values.values()]))

    def _drop_duplicates(self, name: str, findings: Findings) -> None:
        """Blank all but the first of a field's values for each cell, and add a fault wherever two differ."""
        values = self.values[name]
        rows = np.flatnonzero(~np.isnan(values))
        # The rows are sorted, so those of one cell are neighbours.
        earlier = rows[:-1]
        later = rows[1:]
        is_same_cell = self.times_us[earlier] == self.times_us[later]
        is_same_cell &= self.positions[earlier] == self.positions[later]
        findings.add_faults_where(
            is_same_cell & (values[earlier] != values[later]),
            lambda pair: self._conflict_fault(name, earlier[pair], later[pair]),
        )
        values[later[is_same_cell]] = np.nan

    def _conflict_fault(self, name: str, first_row: int, second_row: int) -> Fault:
        """Return the fault for two rows that give one cell different values."""
        first_part, first_index = self._origin(first_row)
        second_part, second_index = self._origin(second_row)
        end = self.owner.clock.to_local(second_part.times_us[second_index] + self.interval_minutes * MINUTE_US)
        when = f"for the interval ending {end}" if self.interval_minutes else f"at {end}"
        first_location = first_part.batch.format_location(first_index)
        second_location = _location_mid_sentence(second_part.batch, second_index)
        values = self.values[name]
        cause = (
            f"{first_location} and {second_location} give {self.owner.code} different {name} {when}: "
            f"{values[first_row]:.15g} and {values[second_row]:.15g}."
        )
        first_sheet = _sheet_name(first_part.batch, first_index)
        second_sheet = _sheet_name(second_part.batch, second_index)
        if first_sheet and second_sheet and first_sheet != second_sheet:
            remedy = joined("Read one sheet at a time: ", pass_option("sheet", first_sheet), ".")
            return Fault(cause, remedy, "duplicate", "sheet")
        return Fault(cause, "Keep one.", "duplicate")

    def _origin(self, sorted_row: int) -> tuple[TimedRows, int]:
        """Return the part that one of the group's rows came from, and the row's index in that part."""
        row = int(sorted_row if isinstance(self._order, slice) else self._order[sorted_row])
        for part in self.parts:
            if row < len(part.times_us):
                break
            row -= len(part.times_us)
        return part, row


def _concatenate(arrays: list[Array]) -> Array:
    """Join arrays end to end, without copying if there is only one."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _positions_or_zeros(part: TimedRows) -> Ints:
    return np.zeros(len(part.times_us), np.int64) if part.positions is None else part.positions


def _values_or_blanks(part: TimedRows, name: str) -> Floats:
    return part.batch.values[name] if name in part.batch.values else nan_array(len(part.times_us))


def _location_mid_sentence(batch: Batch, row: int) -> str:
    """Return a row's location, with "row 5" in lower case if no file or sheet is named before it."""
    is_plain_table = batch.layout.format != "json" and batch.layout.nominated_at_us is None
    if is_plain_table and not batch.sources.at(row):
        return f"row {int(batch.row_numbers[row])}"
    return batch.format_location(row)


def _sheet_name(batch: Batch, row: int) -> str | None:
    """Return the name of the workbook's sheet that a row is on, which a batch has only within its source's title."""
    match = _SHEET_IN_SOURCE.search(batch.sources.at(row))
    return match[1] if match else None


def _bounded_placements(anchors_us: Ints, indexes: Ints, width: int) -> Iterator[Placement]:
    """Yield placements of at most about VALUES_PER_WRITE places, given each sorted row's anchor and stored index."""
    # Each run of equal anchors fills one stored row.
    all_run_starts, all_run_ends = equal_run_bounds(anchors_us)
    runs_per_placement = max(1, VALUES_PER_WRITE // width)
    for first in range(0, len(all_run_starts), runs_per_placement):
        run_starts = all_run_starts[first : first + runs_per_placement]
        run_ends = all_run_ends[first : first + runs_per_placement]
        upload_rows = slice(run_starts[0], run_ends[-1])
        row_offsets = np.arange(len(run_starts)) * width
        places = np.repeat(row_offsets, run_ends - run_starts) + indexes[upload_rows]
        yield Placement(anchors_us[run_starts], width, upload_rows, places)


@dataclass(frozen=True)
class _PendingPatch:
    """One field's values for one placement, and what is needed to mark the upload's rows that turn out to change."""

    patch: Patch
    places: Ints | slice
    """Where each row's value is in the flattened patch."""
    is_changed: Mask
    """A view of `CellGroup.is_changed` for these rows, to be set once the patch is written."""
    has_value: Mask


@dataclass
class CellWriter:
    """Writes groups of cells in batches of bounded size, and sets `CellGroup.is_changed`. Call `finish` last."""

    catalogue: SeriesCatalogue
    revision: int
    erasures: dict[Series, Patch]
    """Stored values to erase. A revision can write a row only once, so these join any rows that the cells share."""
    _pending: list[_PendingPatch] = field(default_factory=list)
    _pending_value_count: int = 0

    def add(self, cells: CellGroup) -> None:
        """Queue a group's values, and write the queue whenever it grows too large."""
        for pending in self._patches(cells):
            self._pending.append(pending)
            self._pending_value_count += pending.patch.values.size
            # The loader passes a little over VALUES_PER_WRITE at a time, so twice that usually makes one statement.
            if self._pending_value_count >= 2 * VALUES_PER_WRITE:
                self._flush()

    def finish(self) -> None:
        """Write what is pending, and then the erasures in rows that had nothing else."""
        self._flush()
        writing.append(self.catalogue.session, list(self.erasures.values()), self.revision)

    def _flush(self) -> None:
        patches = [pending.patch for pending in self._pending]
        changed_masks = writing.append(self.catalogue.session, patches, self.revision)
        for pending, changed_places in zip(self._pending, changed_masks, strict=True):
            has_changed_value = changed_places.ravel()[pending.places] & pending.has_value
            np.logical_or(pending.is_changed, has_changed_value, out=pending.is_changed)
        self._pending = []
        self._pending_value_count = 0

    def _patches(self, cells: CellGroup) -> Iterator[_PendingPatch]:
        """Yield a patch for each placement and each field that has a value in it."""
        for anchors_us, width, rows, places in cells.placements():
            for name, values in cells.values.items():
                has_value = ~np.isnan(values[rows])
                if not has_value.any():
                    continue
                matrix = nan_array(len(anchors_us), width)
                if isinstance(places, slice):
                    matrix.ravel()[places] = values[rows]
                else:  # A blanked duplicate has the same place as the value that was kept, and must not overwrite it.
                    matrix.ravel()[places[has_value]] = values[rows][has_value]
                series = self.catalogue.find_or_add(cells.owner, cells.kind.name, name, cells.interval_minutes)
                self._move_erasures_into(matrix, series, anchors_us)
                yield _PendingPatch(Patch(series, anchors_us, matrix), places, cells.is_changed[rows], has_value)

    def _move_erasures_into(self, matrix: Floats, series: Series, anchors_us: Ints) -> None:
        """Move the series' erasures in these rows out of `erasures`, and into the matrix wherever that has no value."""
        erasure = self.erasures.get(series)
        if erasure is None:
            return
        is_shared = np.isin(erasure.anchors_us, anchors_us)
        rows = np.searchsorted(anchors_us, erasure.anchors_us[is_shared])
        matrix[rows] = fill_missing(matrix[rows], erasure.values[is_shared])
        self.erasures[series] = Patch(series, erasure.anchors_us[~is_shared], erasure.values[~is_shared])
