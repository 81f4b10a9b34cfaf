"""Comma, semicolon, tab and bar separated text."""

import csv
import io
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice

import polars as pl

from app.capacity import errands
from app.errors import InvalidInputError
from app.formats.containers.table import HEAD_ROWS, TAIL_ROWS
from app.formats.findings import Findings, place, quoted
from app.formats.limits import UploadLimits

DELIMITERS = ",;\t|"
HEAD_BYTES = 2 * 1024 * 1024
PIECE_CELLS = 50_000
SPILL = "spill"
UNREADABLE_CSV = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


class DelimitedTable:
    format = "csv"

    def __init__(self, name: str, utf8: bytes, header_score: Callable[[list[str]], int], limits: UploadLimits) -> None:
        """The delimiter is the one under which some row looks most like a header."""
        self.name, self.utf8, self.limits = name, utf8, limits
        text = b"\n".join(utf8[:HEAD_BYTES].split(b"\n", 2 * HEAD_ROWS)[: 2 * HEAD_ROWS]).decode(errors="ignore")
        heads = {delimiter: _head(text, delimiter) for delimiter in DELIMITERS}
        self.delimiter = max(
            heads, key=lambda d: max(((header_score(cells), len(cells)) for cells, _ in heads[d]), default=(0, 0))
        )
        self.head = [cells for cells, _ in heads[self.delimiter]]
        limits.check_columns(name, max(map(len, self.head), default=0))
        self.last_lines = [line for _, line in heads[self.delimiter]]
        ending = utf8[-HEAD_BYTES // 32 :].decode(errors="ignore").split("\n")[1:][-TAIL_ROWS:]
        self.tail = [cells for line in ending for cells, _ in _head(line, self.delimiter)]
        self.point_may_group = self.delimiter == ";"

    @property
    def is_cut_short(self) -> bool:
        """It stops in a row of data that has fewer cells than the one above."""
        if self.utf8.endswith(b"\n") or len(self.tail) < 2 or not any(map(str.isdigit, "".join(self.tail[-1]))):
            return False
        return 1 < len(self.tail[-1]) < len(self.tail[-2])

    def body(self, header_index: int, numeric: Collection[int], findings: Findings) -> pl.DataFrame:
        header, header_line = self.head[header_index], self.last_lines[header_index]
        self.limits.count_cells(self.name, self.utf8.count(b"\n"), len(header), len(self.utf8))
        schema: dict[str, type[pl.DataType]] = {str(k): pl.String for k in range(len(header))} | {SPILL: pl.String}
        typed = {} if self.point_may_group else {str(k): pl.Float64 for k in numeric}
        # As a flag, a column that is almost always empty takes a bit a row. Any text in it fails this first attempt.
        frame = self._read(schema | typed | {SPILL: pl.Boolean}, header_line) if typed else None
        if frame is None:
            frame = self._read(schema, header_line)
        if frame is None or self._joins_lines(frame.height + header_line):
            frame = self._read_slowly(list(schema), header_line)
        frame = frame.with_row_index("row", offset=header_line + 1)

        # An unquoted 1,234.5 shifts the rest of its row, and must not be read as 1.
        # The header may be a row of units, with the names above it.
        above = [cells for cells in self.head[: header_index + 1][-2:] if len(cells) == len(header)]
        first_unnamed = max(k for cells in above for k, cell in enumerate(cells) if cell) + 1
        unnamed = pl.col(*map(str, range(first_unnamed, len(header))), SPILL)
        beyond = pl.coalesce(unnamed.cast(pl.String).str.strip_chars().replace("", None))
        spilled = frame.filter(pl.any_horizontal(unnamed.is_not_null())).select("row", value=beyond).drop_nulls()
        findings.faults_at(
            spilled["value"].is_not_null().to_numpy(),
            lambda k: (
                f"{place(self.name, spilled['row'][k])}: {quoted(spilled['value'][k])} is beyond the header's last "
                f"column. Put quotes around values that contain {quoted(self.delimiter)}."
            ),
        )
        return frame.drop(SPILL)

    def _joins_lines(self, rows: int) -> bool:
        """Either a cell spans lines, or two stray quotes have swallowed the rows between them."""
        return b'"' in self.utf8 and rows < self.utf8.count(b"\n") + (not self.utf8.endswith(b"\n"))

    def _read(self, schema: dict[str, type[pl.DataType]], header_line: int) -> pl.DataFrame | None:
        """None if polars cannot read the rows as typed, or their quoting is irregular."""
        # Polars takes a quote after a space as text, and would split the cell.
        if f'{self.delimiter} "'.encode() in self.utf8[:HEAD_BYTES]:
            return None
        if self.utf8[self.utf8.rfind(b"\n") + 1 :].count(b'"') % 2:
            raise InvalidInputError(f"{self.name or 'The file'} ends inside a quoted cell, so it has been cut short.")
        try:
            return pl.read_csv(
                self.utf8,
                has_header=False,
                skip_lines=header_line,
                separator=self.delimiter,
                schema=schema,
                missing_columns="insert",
                raise_if_empty=False,
            )
        except UNREADABLE_CSV:
            return None

    def _read_slowly(self, names: list[str], header_line: int) -> pl.DataFrame:
        width = len(names) - 1
        rows: list[list[str]] = []
        pieces, last_line, schema = [], 0, dict.fromkeys(names, pl.String)
        for cells, line in _records(io.TextIOWrapper(io.BytesIO(self.utf8), "utf-8", newline="\n"), self.delimiter):
            if len(rows) * width > PIECE_CELLS:
                pieces.append(pl.DataFrame(rows, schema=schema, orient="row"))
                rows = []
                errands.checkpoint()
            if last_line >= header_line:
                # A stray quote would swallow the rows below it without a trace.
                if any(cell.count(self.delimiter) >= width - 1 and "\n" in cell for cell in cells):
                    raise InvalidInputError(
                        f"{place(self.name, last_line + 1)} opens a quote and does not close it. Close or remove it."
                    )
                padded = cells[:width] + [""] * (width - len(cells))
                rows.append([*padded, next(filter(None, cells[width:]), "")])
            last_line = line
        return pl.concat([*pieces, pl.DataFrame(rows, schema=schema, orient="row")], rechunk=True)


def _head(text: str, delimiter: str) -> list[tuple[list[str], int]]:
    head: list[tuple[list[str], int]] = []
    with suppress(InvalidInputError):  # Under the wrong delimiter, quotes need not pair up.
        head.extend(islice(_records(io.StringIO(text), delimiter), HEAD_ROWS))
    return head


def _records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Each record's trimmed cells, and the line on which it ends."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for cells in reader:
            yield [cell.strip() for cell in cells], reader.line_num
    except csv.Error:
        raise InvalidInputError(
            f"Line {reader.line_num} cannot be split into cells. Check that its quotes are closed."
        ) from None
