"""Put the pieces of tables that share a layout on a shelf, as numbers. Their times are read at the end, each once."""

import re
from collections.abc import Callable, Iterable, Sequence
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
from app.formats.containers.encodings import ENCODING_HELP, REPLACEMENT_CHARACTER
from app.formats.containers.spill import SpillFile, StoredArray, read_into, read_slice
from app.formats.containers.table import UNCALCULATED_FORMULA, UNCALCULATED_HELP
from app.formats.findings import MAX_FAULTS_PER_CHECK, FaultCollector, Findings, quoted
from app.formats.tables.batch import TIME_HELP, Batch, CodeColumn, ExtractedTable, Layout, WideColumns
from app.formats.tables.row_store import SEGMENT_DTYPE, RowStore, Segments, group_by_owner, repeat_or_broadcast

_ERROR_CELL = re.compile(r"#(N/A|NAME\?|(REF|VALUE|NUM|NULL|DIV/0|SPILL|CALC)!)")
EncodedColumns = dict[str, NDArray[Any]]
"""By role. Codes and times are their numbers in a vocabulary."""


class _Source(NamedTuple):
    name: str
    wide_role: str | None


class _Piece(NamedTuple):
    source: int
    columns: dict[str, StoredArray]
    """All but the owners, by whom its rows are grouped."""
    segments: Segments
    is_regrouped: bool


@dataclass
class _Requirement:
    """What every cell of one role must be."""

    role: str
    is_bad: Mask
    """By number."""
    describe_fault: Callable[[int], str]
    count: int = 0
    first_faults: list[tuple[tuple[int, ...], str]] = field(default_factory=list)
    """Some faults, each after its place among all rows."""
    is_reported_once: bool = False


class RowStoreBuilder:
    def __init__(self, layout: Layout, shelf: SpillFile) -> None:
        self.layout, self.owner_role, self.spill_file = layout, layout.kind.owner, shelf
        self.code_encoders = {role: CodeEncoder() for role in (self.owner_role, *["node"] * layout.kind.is_per_node)}
        self.time_encoder = TextEncoder()
        """Of all roles, so that a date in one can settle the order of another's."""
        self.sources: list[_Source] = []
        self.chunks: list[_Piece] = []
        self.header_by_role: dict[str, str] = {}
        self.column_meanings: dict[str, str] = {}
        self.generator_nodes: set[str] = set()
        self.filled_fields: set[str] = set()
        self._judged_at = SAMPLING_THRESHOLD_ROWS

    @property
    def row_count(self) -> int:
        return sum(int(piece.segments["end"].max(initial=0)) for piece in self.chunks)

    def add(self, extract: ExtractedTable) -> None:
        """If its pieces stop with an error, none of their rows is kept."""
        pieces, filled = list[_Piece](), set[str]()
        for cells in extract.chunks:
            columns = self._numbered(cells, extract.wide)
            unknown = (columns.keys() & set(self.layout.kind.fields)) - filled
            filled |= {name for name in unknown if not np.isnan(columns[name]).all()}
            pieces.append(self._shelved(columns, len(self.sources), len(self.chunks) + len(pieces)))
            self._check_that_times_are_times()
        self.sources.append(_Source(extract.source, extract.wide.role if extract.wide else None))
        self.chunks += pieces
        self.filled_fields |= filled
        self.header_by_role |= extract.header_by_role
        self.column_meanings |= extract.column_meanings

    def _numbered(self, cells: pl.DataFrame, wide: WideColumns | None) -> EncodedColumns:
        layout, given = self.layout, set(cells.columns)
        columns = {"row": cells["row"].to_numpy().astype(np.uint32)}
        columns |= {role: book.encode(cells[role]) for role, book in self.code_encoders.items() if role in given}
        columns |= {role: self.time_encoder.encode(cells[role]) for role in layout.time_roles}
        columns |= {name: cells[name].to_numpy(writable=True) for name in layout.kind.fields if name in given}
        if layout.numbering:
            columns["period"] = cells["period"].cast(pl.Int32).to_numpy()
        if layout.numbering == "ends":
            columns["is_repeat"] = cells["is_repeat"].to_numpy()
        if layout.includes_generators and "is_generator" in given:
            self.generator_nodes.update(cells["node"].filter(cells["is_generator"]).unique().str.strip_chars())
        if wide is None:
            return columns
        codes = self.code_encoders[wide.role].encode(
            pl.Series(list(wide.code_by_column.values()) if cells.height else [], dtype=pl.String)
        )
        return {role: np.tile(numbers, len(codes)) for role, numbers in columns.items()} | {
            wide.role: np.repeat(codes, cells.height),
            wide.field: pl.concat([cells[name] for name in wide.code_by_column]).to_numpy(writable=True),
        }

    def _shelved(self, columns: EncodedColumns, source: int, number: int) -> _Piece:
        order, parts = group_by_owner(columns.pop(self.owner_role), number)
        kept = {
            role: self.spill_file.put(array if order is None else array.take(order)) for role, array in columns.items()
        }
        return _Piece(source, kept, parts, order is not None)

    def _check_that_times_are_times(self) -> None:
        if len(self.time_encoder) > self._judged_at:
            refuse_if_mostly_not_times(self.time_encoder.texts)
            self._judged_at = 2 * len(self.time_encoder)

    def build(self, findings: Findings) -> RowStore:
        """Rows with a fault are reported and left out."""
        layout, texts = self.layout, self.time_encoder.texts
        read, shifts = parse_times(texts, layout.date_order), dict(layout.time_shifts_minutes)
        times = {role: replace(read, us=read.us + shifts.get(role, 0) * MINUTE_US) for role in layout.time_roles}
        fields = [name for name in layout.kind.fields if any(name in piece.columns for piece in self.chunks)]
        nothing = np.empty(0, np.int64)
        outline = Batch(
            layout,
            self.header_by_role,
            self.column_meanings,
            sources=CodeColumn([source.name for source in self.sources], nothing),
            row_numbers=nothing,
            owners=CodeColumn(list(self.code_encoders[self.owner_role].index_by_name), nothing),
            nodes=CodeColumn(list(self.code_encoders["node"].index_by_name), nothing)
            if layout.kind.is_per_node
            else None,
            times={role: each[nothing] for role, each in times.items()},
            values={name: np.empty(0) for name in fields},
            periods=nothing if layout.numbering else None,
            is_repeated_hour=np.empty(0, bool) if layout.numbering == "ends" else None,
            generator_nodes=frozenset(self.generator_nodes),
            wide_source_indexes=tuple(k for k, source in enumerate(self.sources) if source.wide_role == "node"),
        )
        required = [
            each for role, book in self.code_encoders.items() for each in _of_codes(role, list(book.index_by_name))
        ]
        required += [
            _Requirement(role, ~read.valid, lambda k: _complaint(texts[k], "time", TIME_HELP)) for role in times
        ]
        is_off_grid = np.zeros(len(texts), bool)
        if layout.skip_off_grid_minutes:
            is_off_grid = times["timestamp"].us % (layout.skip_off_grid_minutes * MINUTE_US) != 0
        if (required := [each for each in required if each.is_bad.any()]) or is_off_grid.any():
            self._sift(outline, required, is_off_grid, findings)
        parts = np.concatenate([np.empty(0, SEGMENT_DTYPE), *(piece.segments for piece in self.chunks)])
        offsets = {role: bool(read.has_offset[0]) for role in times if len(np.unique(read.has_offset)) == 1}
        load = partial(_load, outline, self.chunks, times, offsets)
        return RowStore(outline, parts, load, frozenset(self.filled_fields), has_all_or_no_offsets=bool(offsets))

    def _sift(self, outline: Batch, required: list[_Requirement], is_off_grid: Mask, findings: Findings) -> None:
        for number, piece in enumerate(self.chunks):
            owners = np.repeat(piece.segments["owner"], piece.segments["end"] - piece.segments["start"])
            columns = {role: read_slice(kept, 0, len(owners)) for role, kept in piece.columns.items()} | {
                self.owner_role: owners
            }
            kept = np.ones(len(owners), bool)
            for requirement in required:
                if (bad := requirement.is_bad[columns[requirement.role]]).any():
                    self._note_faults(outline, requirement, np.flatnonzero(bad), columns, number)
                    kept &= ~bad | requirement.is_reported_once
            if is_off_grid.any():
                findings.count_skipped("off_grid", (off_grid := kept & is_off_grid[columns["timestamp"]]).sum())
                kept &= ~off_grid
            if not kept.all():
                self.chunks[number] = self._shelved({r: a[kept] for r, a in columns.items()}, piece.source, number)
        for each in required:
            messages = [Fault(message) for _, message in each.first_faults]
            (
                FaultCollector(messages[:1], len(messages[:1]))
                if each.is_reported_once
                else FaultCollector(messages, each.count)
            ).report(findings)

    def _note_faults(
        self, outline: Batch, required: _Requirement, bad: Ints, columns: EncodedColumns, number: int
    ) -> None:
        piece, rows = self.chunks[number], columns["row"][bad]
        wide_role = self.sources[piece.source].wide_role
        across = columns[wide_role][bad] if wide_role else np.zeros(len(bad), np.int64)
        down = rows if piece.is_regrouped else bad
        for k in np.lexsort((down, across))[:MAX_FAULTS_PER_CHECK].tolist():
            one = replace(
                outline,
                sources=CodeColumn(outline.sources.names, np.array([piece.source])),
                row_numbers=rows[k : k + 1],
            )
            message = f"{one.format_location(0, required.role)}: {required.describe_fault(int(columns[required.role][bad[k]]))}"
            required.first_faults.append(((piece.source, int(across[k]), number, int(down[k])), message))
        required.first_faults = sorted(required.first_faults)[:MAX_FAULTS_PER_CHECK]
        required.count += len(bad)


def _of_codes(role: str, names: list[str]) -> Iterable[_Requirement]:
    nameless = [name in ("", UNCALCULATED_FORMULA) or bool(_ERROR_CELL.fullmatch(name)) for name in names]
    yield _Requirement(role, np.array(nameless, bool), lambda k: _complaint(names[k], "code", f"Name the {role}."))
    unreadable = np.array([REPLACEMENT_CHARACTER in name for name in names], bool)
    yield _Requirement(role, unreadable, lambda _: f"the code {ENCODING_HELP}", is_reported_once=True)


def _complaint(cell: str, what: str, remedy: str) -> str:
    if (text := cell.strip()) == UNCALCULATED_FORMULA:
        return UNCALCULATED_HELP
    return f"{f'{quoted(text)} is not a {what}' if text else 'the cell is blank'}. {remedy}"


def _load(
    outline: Batch, pieces: Sequence[_Piece], times: dict[str, ParsedTimes], offsets: dict[str, bool], parts: Segments
) -> Batch:
    """`offsets` has the roles whose times all have an offset, or all lack one."""
    stretches = [(pieces[piece], start, end) for _, piece, start, end in parts.tolist()]
    sizes = parts["end"] - parts["start"]
    height = int(sizes.sum())

    def column(role: str, dtype: type) -> NDArray[Any]:
        array: NDArray[Any] = np.empty(height, dtype)
        top = 0
        for piece, start, end in stretches:
            room = array[top : (top := top + end - start)]
            if role in piece.columns:
                read_into(room, piece.columns[role], start)
            else:
                room[:] = np.nan
        return array

    def timed(role: str) -> ParsedTimes:
        numbers, each = column(role, np.int64), times[role]
        has_offset = np.full(height, offsets[role]) if role in offsets else each.has_offset.take(numbers)
        return ParsedTimes(each.us.take(numbers), has_offset, np.ones(height, bool))

    return replace(
        outline,
        sources=CodeColumn(
            outline.sources.names, repeat_or_broadcast(np.array([piece.source for piece, *_ in stretches]), sizes)
        ),
        row_numbers=column("row", np.uint32),
        nodes=outline.nodes and CodeColumn(outline.nodes.names, column("node", np.int32)),
        times={role: timed(role) for role in times},
        values={name: column(name, np.float64) for name in outline.values},
        periods=None if outline.periods is None else column("period", np.int64),
        is_repeated_hour=None if outline.is_repeated_hour is None else column("is_repeat", bool),
    )
