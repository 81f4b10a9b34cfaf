"""Build a `RowStore` from the chunks of all the tables that share a layout.

Each chunk is stored as arrays, in which codes and times are ids from `cells.encoders`. After the last chunk, each
distinct time is parsed once and each distinct code is checked once, and rows with a bad one are reported.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import MINUTE_US
from app.errors import Fault
from app.formats.cells.encoders import CodeEncoder, TextEncoder
from app.formats.cells.times import SAMPLING_THRESHOLD_ROWS, ParsedTimes, parse_times, refuse_if_mostly_not_times
from app.formats.containers.encodings import REPLACEMENT_CHARACTER, unknown_code_page_fault
from app.formats.containers.spill import SpillFile, StoredArray, read_into, read_slice
from app.formats.containers.table import UNCALCULATED_FORMULA, uncalculated_formula_fault
from app.formats.findings import MAX_FAULTS_PER_CHECK, FaultCollector, Findings, quoted
from app.formats.tables.batch import TIME_HELP, Batch, CodeColumn, ExtractedTable, Layout, WideColumns
from app.formats.tables.row_store import (
    SEGMENT_DTYPE,
    RowStore,
    Segments,
    group_by_owner,
    repeat_or_broadcast,
    segment_sizes,
)

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(REF|VALUE|NUM|NULL|DIV/0|SPILL|CALC)!)")
EncodedColumns = dict[str, NDArray[Any]]
"""One chunk's arrays, by role, with `row` for the rows' numbers in the file. Codes and times are ids."""


class _Source(NamedTuple):
    """A table that has been added."""

    name: str
    wide_role: str | None
    """What a wide table's columns are named after. None for any other table."""


class _StoredChunk(NamedTuple):
    """One chunk's arrays, with its rows grouped by owner."""

    source_index: int
    columns: dict[str, StoredArray]
    """Every role but the owner, which the segments give."""
    segments: Segments
    is_reordered: bool
    """Whether grouping changed the order of the rows."""


@dataclass
class _CellCheck:
    """A test that some distinct codes or times of one role have failed, with the faults of the rows that have them."""

    role: str
    is_bad_by_id: Mask
    describe_fault: Callable[[str, int], Fault]
    """Takes a cell's location and the id of its text."""
    is_about_file: bool = False
    """Whether the fault is the whole file's, so that it is reported only once, and its rows are kept."""
    count: int = 0
    first_faults: list[tuple[tuple[int, ...], Fault]] = field(default_factory=list)
    """The earliest faults, each after a key that sorts it into the file's order."""

    def report(self, findings: Findings) -> None:
        """Add the earliest faults to the findings and count the rest, or add just one if it is the whole file's."""
        faults = [fault for _, fault in self.first_faults]
        if not self.is_about_file:
            FaultCollector(faults, self.count).report(findings)
        elif faults:
            findings.add_fault(faults[0])


class RowStoreBuilder:
    """Gathers extracted tables of one layout. Call `add` for each table, and then `build` once."""

    def __init__(self, layout: Layout, spill_file: SpillFile) -> None:
        self.layout = layout
        self.owner_role = layout.kind.owner
        self.spill_file = spill_file
        self.code_encoders: dict[str, CodeEncoder] = {self.owner_role: CodeEncoder()}
        if layout.kind.is_per_node:
            self.code_encoders["node"] = CodeEncoder()
        self.time_encoder = TextEncoder()
        """Shared by all the roles of times, so that a date in one can settle the order of another's."""
        self.sources: list[_Source] = []
        self.chunks: list[_StoredChunk] = []
        self.header_by_role: dict[str, str] = {}
        self.column_meanings: dict[str, str] = {}
        self.generator_nodes: set[str] = set()
        self.filled_fields: set[str] = set()
        self._next_sampling_count = SAMPLING_THRESHOLD_ROWS

    @property
    def row_count(self) -> int:
        """The number of rows that have been added."""
        return sum(int(chunk.segments["end"].max(initial=0)) for chunk in self.chunks)

    def add(self, table: ExtractedTable) -> None:
        """Read and store a table's chunks. If reading raises, no row is kept, so the table can be added again."""
        source_index = len(self.sources)
        new_chunks: list[_StoredChunk] = []
        filled_fields: set[str] = set()
        for chunk in table.chunks:
            columns = self._encode(chunk, table.wide)
            for name in self.layout.kind.fields:
                if name in columns and name not in filled_fields and not np.isnan(columns[name]).all():
                    filled_fields.add(name)
            new_chunks.append(self._store(columns, source_index, chunk_index=len(self.chunks) + len(new_chunks)))
            self._sample_times_if_many()
        self.sources.append(_Source(table.source, table.wide.role if table.wide else None))
        self.chunks += new_chunks
        self.filled_fields |= filled_fields
        self.header_by_role |= table.header_by_role
        self.column_meanings |= table.column_meanings

    def _encode(self, chunk: pl.DataFrame, wide: WideColumns | None) -> EncodedColumns:
        """Turn a chunk into arrays, and note any generators. A wide chunk gets a row per cell, a column at a time."""
        layout = self.layout
        names = set(chunk.columns)
        columns = {"row": chunk["row"].to_numpy().astype(np.uint32)}
        columns |= {role: encoder.encode(chunk[role]) for role, encoder in self.code_encoders.items() if role in names}
        columns |= {role: self.time_encoder.encode(chunk[role]) for role in layout.time_roles}
        columns |= {name: chunk[name].to_numpy(writable=True) for name in layout.kind.fields if name in names}
        if layout.numbering:
            columns["period"] = chunk["period"].cast(pl.Int32).to_numpy()
        if layout.numbering == "ends":
            columns["is_repeat"] = chunk["is_repeat"].to_numpy()
        if layout.includes_generators and "is_generator" in names:
            self.generator_nodes.update(chunk["node"].filter(chunk["is_generator"]).unique().str.strip_chars())
        if wide is None:
            return columns

        codes = list(wide.code_by_column.values()) if chunk.height else []
        code_ids = self.code_encoders[wide.role].encode(pl.Series(codes, dtype=pl.String))
        long_columns = {role: np.tile(array, len(code_ids)) for role, array in columns.items()}
        long_columns[wide.role] = np.repeat(code_ids, chunk.height)
        long_columns[wide.field] = pl.concat([chunk[name] for name in wide.code_by_column]).to_numpy(writable=True)
        return long_columns

    def _store(self, columns: EncodedColumns, source_index: int, chunk_index: int) -> _StoredChunk:
        """Group a chunk's rows by owner, and put its arrays in the spill file. The owners leave `columns`."""
        order, segments = group_by_owner(columns.pop(self.owner_role), chunk_index)
        stored = {}
        for role, array in columns.items():
            stored[role] = self.spill_file.put(array if order is None else array.take(order))
        return _StoredChunk(source_index, stored, segments, is_reordered=order is not None)

    def _sample_times_if_many(self) -> None:
        """Refuse early a column that does not hold times, by sampling its distinct texts whenever they have doubled."""
        if len(self.time_encoder) > self._next_sampling_count:
            refuse_if_mostly_not_times(self.time_encoder.texts)
            self._next_sampling_count = 2 * len(self.time_encoder)

    def build(self, findings: Findings) -> RowStore:
        """Parse the times, and return the store. Rows with a bad code or time are left out, and add faults.

        Raises InvalidInputError if the order of day and month cannot be told.
        """
        layout = self.layout
        parsed = parse_times(self.time_encoder.texts, layout.date_order)
        shifts_minutes = dict(layout.time_shifts_minutes)
        # These arrays are indexed by the id of a text, and not by row.
        times_by_role = {
            role: replace(parsed, us=parsed.us + shifts_minutes.get(role, 0) * MINUTE_US) for role in layout.time_roles
        }
        empty_batch = self._empty_batch(times_by_role)

        checks = self._failed_checks(parsed)
        is_off_grid_by_id = np.zeros(len(self.time_encoder), bool)
        if layout.skip_off_grid_minutes:
            is_off_grid_by_id = times_by_role["timestamp"].us % (layout.skip_off_grid_minutes * MINUTE_US) != 0
        if checks or is_off_grid_by_id.any():
            self._remove_bad_rows(empty_batch, checks, is_off_grid_by_id, findings)

        segments = np.concatenate([np.empty(0, SEGMENT_DTYPE), *(chunk.segments for chunk in self.chunks)])
        has_all_or_no_offsets = len(np.unique(parsed.has_offset)) == 1
        common_has_offset = bool(parsed.has_offset[0]) if has_all_or_no_offsets else None
        loader = partial(_load_segments, empty_batch, self.chunks, times_by_role, common_has_offset)
        return RowStore(empty_batch, segments, loader, frozenset(self.filled_fields), has_all_or_no_offsets)

    def _codes(self, role: str) -> list[str]:
        """Return a role's distinct codes, indexed by id."""
        return list(self.code_encoders[role].index_by_name)

    def _empty_batch(self, times_by_role: dict[str, ParsedTimes]) -> Batch:
        layout = self.layout
        no_rows = np.empty(0, np.int64)
        fields = [name for name in layout.kind.fields if any(name in chunk.columns for chunk in self.chunks)]
        return Batch(
            layout,
            self.header_by_role,
            self.column_meanings,
            sources=CodeColumn([source.name for source in self.sources], no_rows),
            row_numbers=no_rows,
            owners=CodeColumn(self._codes(self.owner_role), no_rows),
            nodes=CodeColumn(self._codes("node"), no_rows) if layout.kind.is_per_node else None,
            times={role: times[no_rows] for role, times in times_by_role.items()},
            values={name: np.empty(0) for name in fields},
            periods=no_rows if layout.numbering else None,
            is_repeated_hour=np.empty(0, bool) if layout.numbering == "ends" else None,
            generator_nodes=frozenset(self.generator_nodes),
            wide_source_indexes=tuple(index for index, source in enumerate(self.sources) if source.wide_role == "node"),
        )

    def _failed_checks(self, parsed: ParsedTimes) -> list[_CellCheck]:
        """Test the distinct codes and times, and return the checks that any of them fails."""

        def describe_time(location: str, text_id: int) -> Fault:
            return _cell_fault(location, self.time_encoder.texts[text_id], "time", TIME_HELP)

        checks = []
        for role in self.code_encoders:
            checks += _code_checks(role, self._codes(role))
        checks += [_CellCheck(role, ~parsed.valid, describe_time) for role in self.layout.time_roles]
        return [check for check in checks if check.is_bad_by_id.any()]

    def _remove_bad_rows(
        self, empty_batch: Batch, checks: list[_CellCheck], is_off_grid_by_id: Mask, findings: Findings
    ) -> None:
        """Store each chunk again without its rows that fail a check or are off the grid, and report those rows."""
        for chunk_index, chunk in enumerate(self.chunks):
            owners = np.repeat(chunk.segments["owner"], segment_sizes(chunk.segments))
            columns = {role: read_slice(stored, 0, len(owners)) for role, stored in chunk.columns.items()}
            columns[self.owner_role] = owners
            is_good = np.ones(len(owners), bool)
            for check in checks:
                is_bad = check.is_bad_by_id[columns[check.role]]
                if is_bad.any():
                    self._note_faults(empty_batch, check, np.flatnonzero(is_bad), columns, chunk_index)
                    if not check.is_about_file:
                        is_good &= ~is_bad
            if is_off_grid_by_id.any():
                is_off_grid = is_good & is_off_grid_by_id[columns["timestamp"]]
                findings.count_skipped("off_grid", is_off_grid.sum())
                is_good &= ~is_off_grid
            if not is_good.all():
                columns = {role: array[is_good] for role, array in columns.items()}
                self.chunks[chunk_index] = self._store(columns, chunk.source_index, chunk_index)
        for check in checks:
            check.report(findings)

    def _note_faults(
        self, empty_batch: Batch, check: _CellCheck, bad_rows: Ints, columns: EncodedColumns, chunk_index: int
    ) -> None:
        """Count a chunk's bad rows in a check, and describe those that come first in the file.

        The order is by table, then by column in a wide table, and then by row. So it does not depend on the chunks.
        """
        chunk = self.chunks[chunk_index]
        row_numbers = columns["row"][bad_rows]
        wide_role = self.sources[chunk.source_index].wide_role
        # A wide table's column is ranked by its code's id. Ids count up in the order in which the codes were first met.
        column_ranks = columns[wide_role][bad_rows] if wide_role else np.zeros(len(bad_rows), np.int64)
        # Positions in the chunk give the order of reading, even among rows from one line of the file. Once grouping by
        # owner has moved the rows, only their numbers in the file can.
        row_ranks = row_numbers if chunk.is_reordered else bad_rows
        source = CodeColumn(empty_batch.sources.names, np.array([chunk.source_index]))
        for index in np.lexsort((row_ranks, column_ranks))[:MAX_FAULTS_PER_CHECK].tolist():
            # A batch with only this row's source and number is enough to word its location.
            one_row = replace(empty_batch, sources=source, row_numbers=row_numbers[index : index + 1])
            text_id = int(columns[check.role][bad_rows[index]])
            fault = check.describe_fault(one_row.format_location(0, check.role), text_id)
            sort_key = (chunk.source_index, int(column_ranks[index]), chunk_index, int(row_ranks[index]))
            check.first_faults.append((sort_key, fault))
        check.first_faults.sort(key=lambda key_and_fault: key_and_fault[0])
        del check.first_faults[MAX_FAULTS_PER_CHECK:]
        check.count += len(bad_rows)


def _code_checks(role: str, codes: list[str]) -> list[_CellCheck]:
    """Return the checks of a role's codes: that none is blank or a spreadsheet's error, and that all were decoded."""

    def describe_non_code(location: str, code_id: int) -> Fault:
        return _cell_fault(location, codes[code_id], "code", f"Name the {role}.")

    def describe_undecoded(location: str, code_id: int) -> Fault:
        return unknown_code_page_fault(f"{location}: the code")

    is_not_a_code = [code in ("", UNCALCULATED_FORMULA) or bool(_SPREADSHEET_ERROR.fullmatch(code)) for code in codes]
    is_undecoded = [REPLACEMENT_CHARACTER in code for code in codes]
    return [
        _CellCheck(role, np.array(is_not_a_code, bool), describe_non_code),
        _CellCheck(role, np.array(is_undecoded, bool), describe_undecoded, is_about_file=True),
    ]


def _cell_fault(location: str, cell: str, expected: str, remedy: str) -> Fault:
    """Describe a cell that is not the "code" or the "time" that was `expected`."""
    text = cell.strip()
    if text == UNCALCULATED_FORMULA:
        return uncalculated_formula_fault(location)
    if not text:
        return Fault(f"{location}: the cell is blank.", remedy, "required")
    return Fault(f"{location}: {quoted(text)} is not a {expected}.", remedy)


def _load_segments(
    empty_batch: Batch,
    chunks: Sequence[_StoredChunk],
    times_by_role: dict[str, ParsedTimes],
    common_has_offset: bool | None,
    segments: Segments,
) -> Batch:
    """Read the rows of some segments end to end, as `RowStore.segment_loader` does.

    `times_by_role` is indexed by id. `common_has_offset` is None if only some of the times have a UTC offset.
    """
    ranges = [(chunks[chunk_index], start, end) for _owner, chunk_index, start, end in segments.tolist()]
    sizes = segment_sizes(segments)
    height = int(sizes.sum())

    def read_column(role: str, dtype: type) -> NDArray[Any]:
        array: NDArray[Any] = np.empty(height, dtype)
        position = 0
        for chunk, start, end in ranges:
            target = array[position : position + end - start]
            position += end - start
            if role in chunk.columns:
                read_into(target, chunk.columns[role], start)
            else:  # A field that only some of the tables have.
                target[:] = np.nan
        return array

    def read_times(role: str) -> ParsedTimes:
        ids = read_column(role, np.int64)
        times = times_by_role[role]
        has_offset = times.has_offset.take(ids) if common_has_offset is None else np.full(height, common_has_offset)
        return ParsedTimes(times.us.take(ids), has_offset, valid=np.ones(height, bool))

    source_indexes = np.array([chunk.source_index for chunk, _, _ in ranges])
    nodes = None
    if empty_batch.nodes is not None:
        nodes = CodeColumn(empty_batch.nodes.names, read_column("node", np.int32))
    return replace(
        empty_batch,
        sources=CodeColumn(empty_batch.sources.names, repeat_or_broadcast(source_indexes, sizes)),
        row_numbers=read_column("row", np.uint32),
        nodes=nodes,
        times={role: read_times(role) for role in times_by_role},
        values={name: read_column(name, np.float64) for name in empty_batch.values},
        periods=None if empty_batch.periods is None else read_column("period", np.int64),
        is_repeated_hour=None if empty_batch.is_repeated_hour is None else read_column("is_repeat", bool),
    )
