"""Put the pieces of tables that share a layout on a shelf, as numbers. Their times are read at the end, each once."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.calc.base.arrays import Flags, Ints
from app.calc.base.clock import MINUTE_US
from app.errors import Fault
from app.formats.cells.times import SAMPLED_FROM_ROWS, Times, parse_times, refuse_if_none_is_a_time
from app.formats.cells.vocabulary import CodeBook, Vocabulary
from app.formats.containers.encodings import ENCODING_HELP, UNREADABLE
from app.formats.containers.shelf import Kept, Shelf, read_into, taken
from app.formats.containers.table import UNCALCULATED, UNCALCULATED_HELP
from app.formats.findings import FAULTS_PER_CHECK, Check, Findings, quoted
from app.formats.tables.batch import TIME_HELP, Batch, Codes, Extract, Layout, Wide
from app.formats.tables.stack import PART, Parts, Stack, by_owner, repeated

_ERROR_CELL = re.compile(r"#(N/A|NAME\?|(REF|VALUE|NUM|NULL|DIV/0|SPILL|CALC)!)")
Columns = dict[str, NDArray[Any]]
"""By role. Codes and times are their numbers in a vocabulary."""


class _Source(NamedTuple):
    name: str
    wide_role: str | None


class _Piece(NamedTuple):
    source: int
    columns: dict[str, Kept]
    """All but the owners, by whom its rows are grouped."""
    parts: Parts
    is_regrouped: bool


@dataclass
class _Requirement:
    """What every cell of one role must be."""

    role: str
    is_bad: Flags
    """By number."""
    complaint: Callable[[int], str]
    count: int = 0
    firsts: list[tuple[tuple[int, ...], str]] = field(default_factory=list)
    """Some faults, each after its place among all rows."""
    is_said_once: bool = False


class Stacker:
    def __init__(self, layout: Layout, shelf: Shelf) -> None:
        self.layout, self.owner, self.shelf = layout, layout.kind.owner, shelf
        self.codes = {role: CodeBook() for role in (self.owner, *["node"] * layout.kind.by_node)}
        self.times = Vocabulary()
        """Of all roles, so that a date in one can settle the order of another's."""
        self.sources: list[_Source] = []
        self.pieces: list[_Piece] = []
        self.headers: dict[str, str] = {}
        self.read_as: dict[str, str] = {}
        self.generators: set[str] = set()
        self.filled_fields: set[str] = set()
        self._judged_at = SAMPLED_FROM_ROWS

    @property
    def height(self) -> int:
        return sum(int(piece.parts["end"].max(initial=0)) for piece in self.pieces)

    def add(self, extract: Extract) -> None:
        """If its pieces stop with an error, none of their rows is kept."""
        pieces, filled = list[_Piece](), set[str]()
        for cells in extract.pieces:
            columns = self._numbered(cells, extract.wide)
            unknown = (columns.keys() & set(self.layout.kind.fields)) - filled
            filled |= {name for name in unknown if not np.isnan(columns[name]).all()}
            pieces.append(self._shelved(columns, len(self.sources), len(self.pieces) + len(pieces)))
            self._check_that_times_are_times()
        self.sources.append(_Source(extract.source, extract.wide.role if extract.wide else None))
        self.pieces += pieces
        self.filled_fields |= filled
        self.headers |= extract.headers
        self.read_as |= extract.read_as

    def _numbered(self, cells: pl.DataFrame, wide: Wide | None) -> Columns:
        layout, given = self.layout, set(cells.columns)
        columns = {"row": cells["row"].to_numpy().astype(np.uint32)}
        columns |= {role: book.numbers(cells[role]) for role, book in self.codes.items() if role in given}
        columns |= {role: self.times.numbers(cells[role]) for role in layout.time_roles}
        columns |= {name: cells[name].to_numpy(writable=True) for name in layout.kind.fields if name in given}
        if layout.numbering:
            columns["period"] = cells["period"].cast(pl.Int32).to_numpy()
        if layout.numbering == "ends":
            columns["is_repeat"] = cells["is_repeat"].to_numpy()
        if layout.includes_generators and "is_generator" in given:
            self.generators.update(cells["node"].filter(cells["is_generator"]).unique().str.strip_chars())
        if wide is None:
            return columns
        codes = self.codes[wide.role].numbers(
            pl.Series(list(wide.codes.values()) if cells.height else [], dtype=pl.String)
        )
        return {role: np.tile(numbers, len(codes)) for role, numbers in columns.items()} | {
            wide.role: np.repeat(codes, cells.height),
            wide.field: pl.concat([cells[name] for name in wide.codes]).to_numpy(writable=True),
        }

    def _shelved(self, columns: Columns, source: int, number: int) -> _Piece:
        order, parts = by_owner(columns.pop(self.owner), number)
        kept = {role: self.shelf.put(array if order is None else array.take(order)) for role, array in columns.items()}
        return _Piece(source, kept, parts, order is not None)

    def _check_that_times_are_times(self) -> None:
        if len(self.times) > self._judged_at:
            refuse_if_none_is_a_time(self.times.texts)
            self._judged_at = 2 * len(self.times)

    def finish(self, findings: Findings) -> Stack:
        """Rows with a fault are reported and left out."""
        layout, texts = self.layout, self.times.texts
        read, shifts = parse_times(texts, layout.date_order), dict(layout.shifts_minutes)
        times = {role: replace(read, us=read.us + shifts.get(role, 0) * MINUTE_US) for role in layout.time_roles}
        fields = [name for name in layout.kind.fields if any(name in piece.columns for piece in self.pieces)]
        nothing = np.empty(0, np.int64)
        outline = Batch(
            layout,
            self.headers,
            self.read_as,
            sources=Codes([source.name for source in self.sources], nothing),
            rows=nothing,
            owners=Codes(list(self.codes[self.owner].names), nothing),
            nodes=Codes(list(self.codes["node"].names), nothing) if layout.kind.by_node else None,
            times={role: each[nothing] for role, each in times.items()},
            values={name: np.empty(0) for name in fields},
            periods=nothing if layout.numbering else None,
            repeats=np.empty(0, bool) if layout.numbering == "ends" else None,
            generators=frozenset(self.generators),
            wide_sources=tuple(k for k, source in enumerate(self.sources) if source.wide_role == "node"),
        )
        required = [each for role, book in self.codes.items() for each in _of_codes(role, list(book.names))]
        required += [
            _Requirement(role, ~read.valid, lambda k: _complaint(texts[k], "time", TIME_HELP)) for role in times
        ]
        is_off_grid = np.zeros(len(texts), bool)
        if layout.skip_off_grid_minutes:
            is_off_grid = times["timestamp"].us % (layout.skip_off_grid_minutes * MINUTE_US) != 0
        if (required := [each for each in required if each.is_bad.any()]) or is_off_grid.any():
            self._sift(outline, required, is_off_grid, findings)
        parts = np.concatenate([np.empty(0, PART), *(piece.parts for piece in self.pieces)])
        offsets = {role: bool(read.has_offset[0]) for role in times if len(np.unique(read.has_offset)) == 1}
        load = partial(_load, outline, self.pieces, times, offsets)
        return Stack(outline, parts, load, frozenset(self.filled_fields), has_one_clock=bool(offsets))

    def _sift(self, outline: Batch, required: list[_Requirement], is_off_grid: Flags, findings: Findings) -> None:
        for number, piece in enumerate(self.pieces):
            owners = np.repeat(piece.parts["owner"], piece.parts["end"] - piece.parts["start"])
            columns = {role: taken(kept, 0, len(owners)) for role, kept in piece.columns.items()} | {self.owner: owners}
            kept = np.ones(len(owners), bool)
            for requirement in required:
                if (bad := requirement.is_bad[columns[requirement.role]]).any():
                    self._note_faults(outline, requirement, np.flatnonzero(bad), columns, number)
                    kept &= ~bad | requirement.is_said_once
            if is_off_grid.any():
                findings.skip("off_grid", (off_grid := kept & is_off_grid[columns["timestamp"]]).sum())
                kept &= ~off_grid
            if not kept.all():
                self.pieces[number] = self._shelved({r: a[kept] for r, a in columns.items()}, piece.source, number)
        for each in required:
            messages = [Fault(message) for _, message in each.firsts]
            (Check(messages[:1], len(messages[:1])) if each.is_said_once else Check(messages, each.count)).report(
                findings
            )

    def _note_faults(self, outline: Batch, required: _Requirement, bad: Ints, columns: Columns, number: int) -> None:
        piece, rows = self.pieces[number], columns["row"][bad]
        wide_role = self.sources[piece.source].wide_role
        across = columns[wide_role][bad] if wide_role else np.zeros(len(bad), np.int64)
        down = rows if piece.is_regrouped else bad
        for k in np.lexsort((down, across))[:FAULTS_PER_CHECK].tolist():
            one = replace(outline, sources=Codes(outline.sources.names, np.array([piece.source])), rows=rows[k : k + 1])
            message = f"{one.place(0, required.role)}: {required.complaint(int(columns[required.role][bad[k]]))}"
            required.firsts.append(((piece.source, int(across[k]), number, int(down[k])), message))
        required.firsts = sorted(required.firsts)[:FAULTS_PER_CHECK]
        required.count += len(bad)


def _of_codes(role: str, names: list[str]) -> Iterable[_Requirement]:
    nameless = [name in ("", UNCALCULATED) or bool(_ERROR_CELL.fullmatch(name)) for name in names]
    yield _Requirement(role, np.array(nameless, bool), lambda k: _complaint(names[k], "code", f"Name the {role}."))
    unreadable = np.array([UNREADABLE in name for name in names], bool)
    yield _Requirement(role, unreadable, lambda _: f"the code {ENCODING_HELP}", is_said_once=True)


def _complaint(cell: str, what: str, remedy: str) -> str:
    if (text := cell.strip()) == UNCALCULATED:
        return UNCALCULATED_HELP
    return f"{f'{quoted(text)} is not a {what}' if text else 'the cell is blank'}. {remedy}"


def _load(
    outline: Batch, pieces: Sequence[_Piece], times: dict[str, Times], offsets: dict[str, bool], parts: Parts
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

    def timed(role: str) -> Times:
        numbers, each = column(role, np.int64), times[role]
        has_offset = np.full(height, offsets[role]) if role in offsets else each.has_offset.take(numbers)
        return Times(each.us.take(numbers), has_offset, np.ones(height, bool))

    return replace(
        outline,
        sources=Codes(outline.sources.names, repeated(np.array([piece.source for piece, *_ in stretches]), sizes)),
        rows=column("row", np.uint32),
        nodes=outline.nodes and Codes(outline.nodes.names, column("node", np.int32)),
        times={role: timed(role) for role in times},
        values={name: column(name, np.float64) for name in outline.values},
        periods=None if outline.periods is None else column("period", np.int64),
        repeats=None if outline.repeats is None else column("is_repeat", bool),
    )
