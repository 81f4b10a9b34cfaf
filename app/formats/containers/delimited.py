"""Comma, semicolon, tab and bar separated text."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from app.config import MIB
from app.errors import InvalidInputError
from app.formats.containers.table import HEAD_ROWS, TAIL_ROWS, lone_cells
from app.formats.findings import FaultCollector, Findings, format_location, quoted
from app.formats.limits import UploadLimits
from app.formats.text import TextFile, count_line_feeds
from app.schemas.base.common import LARGEST_QUANTITY

DELIMITERS = ",;\t|"
HEAD_BYTES = 2 * MIB
CHUNK_BYTES = 6 * MIB
CHUNK_CELLS = 1_000_000
"""Short rows are filled to the header's width, so bytes alone do not bound a piece."""
PREFETCH_CHUNKS = 2
"""They are split in other threads while the one before them is used."""
SLOW_PATH_FRAME_CELLS = 50_000
OVERFLOW_COLUMN = "spill"
CSV_PARSE_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


class DelimitedTable:
    format = "csv"

    def __init__(
        self, name: str, text: TextFile, header_score: Callable[[list[str]], int], limits: UploadLimits
    ) -> None:
        """The delimiter is the one under which some row looks most like a header."""
        self.name, self.text, self.limits = name, text, limits
        top = b"\n".join(text.head(HEAD_BYTES).split(b"\n", 2 * HEAD_ROWS)[: 2 * HEAD_ROWS]).decode(errors="ignore")
        heads = {delimiter: _head(top, delimiter) for delimiter in DELIMITERS}
        self.delimiter = max(
            heads, key=lambda d: max(((header_score(cells), len(cells)) for cells, _ in heads[d]), default=(0, 0))
        )
        self.head = [cells for cells, _ in heads[self.delimiter]]
        limits.check_column_count(name, max(map(len, self.head), default=0))
        self.head_end_lines = [line for _, line in heads[self.delimiter]]
        self.point_may_group_thousands = self.delimiter == ";"
        self._is_counted = False

    @cached_property
    def tail(self) -> list[list[str]]:
        ending = self.text.tail(HEAD_BYTES // 32).decode(errors="ignore").split("\n")[1:][-TAIL_ROWS:]
        return [cells for line in ending for cells, _ in _head(line, self.delimiter)]

    @property
    def footer_notes(self) -> list[str]:
        return lone_cells(self.tail)

    @property
    def height(self) -> int:
        return self.text.stats.line_feed_count

    @property
    def is_single_chunk(self) -> bool:
        return self.text.size_bytes <= CHUNK_BYTES and self.height * max(map(len, self.head), default=0) <= CHUNK_CELLS

    @property
    def is_truncated(self) -> bool:
        """It stops in a row of data that has fewer cells than the one above, or at a decimal point."""
        if self.text.tail(1) == b"\n" or len(self.tail) < 2 or not any(map(str.isdigit, "".join(self.tail[-1]))):
            return False
        above, last = self.tail[-2:]
        is_at_a_point = bool(re.fullmatch(r"-?\d+\.", last[-1])) and not "".join(above).endswith(".")
        return len(last) > 1 and (len(last) < len(above) or is_at_a_point)

    def chunks(self, header_index: int, numeric: Collection[int], findings: Findings) -> Iterator[pl.DataFrame]:
        header, row = self.head[header_index], self.head_end_lines[header_index] + 1
        self._count_cells(len(header))
        self._refuse_if_cut_in_quotes()
        # An unquoted 1,234.5 shifts the rest of its row, and must not be read as 1.
        # The header may be a row of units, with the names above it.
        above = [cells for cells in self.head[: header_index + 1][-2:] if len(cells) == len(header)]
        first_unnamed = max(k for cells in above for k, cell in enumerate(cells) if cell) + 1
        unnamed, spills = [*map(str, range(first_unnamed, len(header))), OVERFLOW_COLUMN], FaultCollector()
        splitter = _Splitter(self, len(header), () if self.point_may_group_thousands else numeric)
        for frame in splitter.frames(self.head_end_lines[header_index]):
            numbered = frame.insert_column(0, pl.Series("row", np.arange(row, row + frame.height, dtype=np.uint32)))
            row += frame.height
            if any(numbered[name].null_count() < numbered.height for name in unnamed):
                self._check_spills(numbered, pl.col(unnamed), spills)
            numbered.drop_in_place(OVERFLOW_COLUMN)
            yield numbered
        spills.report(findings)

    def _count_cells(self, width: int) -> None:
        if not self._is_counted:
            self._is_counted = True
            self.limits.count_cells(self.name, self.height, width, self.text.size_bytes)

    def _check_spills(self, frame: pl.DataFrame, unnamed: pl.Expr, check: FaultCollector) -> None:
        beyond = pl.coalesce(unnamed.cast(pl.String).str.strip_chars().replace("", None))
        spilled = frame.filter(pl.any_horizontal(unnamed.is_not_null())).select("row", value=beyond).drop_nulls()
        check.add_faults_where(
            spilled["value"].is_not_null().to_numpy(),
            lambda k: (
                f"{format_location(self.name, spilled['row'][k])}: {quoted(spilled['value'][k])} is beyond the header's last "
                f"column. Put quotes around values that contain {quoted(self.delimiter)}."
            ),
        )

    def _refuse_if_cut_in_quotes(self) -> None:
        if self.text.tail(1) == b"\n" or f'{self.delimiter} "'.encode() in self.text.head(HEAD_BYTES):
            return
        if self.text.tail(self.limits.settings.max_line_kib * 1024).rpartition(b"\n")[2].count(b'"') % 2:
            raise InvalidInputError(f"{self.name or 'The file'} ends inside a quoted cell, so it has been cut short.")


class _Splitter:
    """Polars reads each piece if it can. One with irregular quoting is left to Python, which is slower."""

    def __init__(self, table: DelimitedTable, width: int, numeric: Collection[int]) -> None:
        self.table, self.text, self.delimiter, self.width = table, table.text, table.delimiter, width
        self.text_schema = pl.Schema(dict.fromkeys([*map(str, range(width)), OVERFLOW_COLUMN], pl.String))
        self.numeric = [str(k) for k in numeric]
        # As a flag, a column that is almost always empty takes a bit a row. Any text in it fails this first attempt.
        self.typed_schema = pl.Schema(
            {**self.text_schema, **dict.fromkeys(self.numeric, pl.Float64()), OVERFLOW_COLUMN: pl.Boolean()}
        )

    def frames(self, header_line: int) -> Iterator[pl.DataFrame]:
        start, line = sum(map(len, islice(self.text.lines(0), header_line))), header_line
        if start == (size_bytes := self.text.size_bytes):
            yield pl.DataFrame(schema=self.text_schema)
            return
        coming = deque[tuple[int, Future[pl.DataFrame | None]]]()

        def look_ahead() -> None:
            while len(coming) < PREFETCH_CHUNKS and (next_start := coming[-1][0] if coming else start) < size_bytes:
                coming.append(self._begin(next_start, threads))

        with ThreadPoolExecutor(PREFETCH_CHUNKS, "pieces") as threads:
            look_ahead()
            while coming:
                end, cells = coming.popleft()
                if (frame := cells.result()) is not None:
                    start, line = end, line + frame.height
                else:
                    frame, start, line = self._read_slowly(start, end, line)
                    if start != end:
                        coming.clear()
                look_ahead()
                yield frame

    def _begin(self, start: int, threads: ThreadPoolExecutor) -> tuple[int, Future[pl.DataFrame | None]]:
        """Where the piece ends, and its cells to come. It begins with the line feed before it."""
        size_bytes = CHUNK_BYTES
        while True:
            end = self.text.line_end(start + size_bytes - 1)
            content = self.text.read(start - 1, end - start + 1)
            lines = count_line_feeds(content) - content.endswith(b"\n")
            if lines * self.width <= CHUNK_CELLS or lines == 1:
                return end, threads.submit(self._read, content, lines)
            size_bytes = max(1, min(size_bytes, end - start) // 2)

    def _read(self, content: bytes, lines: int) -> pl.DataFrame | None:
        if b'"' in content and self._has_odd_quotes(content):
            return None
        frame = self._read_as(self.typed_schema, content) if self.numeric else None
        if frame is None or not self._are_plain(frame):
            frame = self._read_as(self.text_schema, content)
        # With too few rows, either a cell spans lines, or two stray quotes have swallowed the rows between them.
        return frame if frame is not None and frame.height == lines else None

    def _has_odd_quotes(self, content: bytes) -> bool:
        """Polars takes a quote after a space as text, and would split the cell. Or a cell runs into the next piece."""
        last_line = content[content.rfind(b"\n", 0, -1) :]
        return last_line.count(b'"') % 2 == 1 or f'{self.delimiter} "'.encode() in content

    def _are_plain(self, frame: pl.DataFrame) -> bool:
        """Any other number will be quoted in a message, as it was written."""
        values = pl.concat([frame[name] for name in self.numeric], rechunk=False)
        bounds: list[Any] = [values.max(), values.min()]
        return all(abs(bound or 0) <= LARGEST_QUANTITY for bound in bounds) and not np.isnan(float(values.sum()))

    def _read_as(self, schema: pl.Schema, content: bytes) -> pl.DataFrame | None:
        try:
            return pl.read_csv(
                content,
                has_header=False,
                skip_lines=1,
                separator=self.delimiter,
                schema=schema,
                missing_columns="insert",
                raise_if_empty=False,
            )
        except CSV_PARSE_ERRORS:
            return None

    def _read_slowly(self, start: int, end: int, line: int) -> tuple[pl.DataFrame, int, int]:
        """The records that begin before `end`, the position after them, and the last line that they took."""
        position, width = start, self.width

        def lines() -> Iterator[str]:
            nonlocal position
            for text in self.text.lines(start):
                position += len(text)
                yield text.decode()

        rows: list[list[str]] = []
        frames = []
        for cells, last_line in _records(lines(), self.delimiter, line):
            if len(rows) * width > SLOW_PATH_FRAME_CELLS:
                frames.append(pl.DataFrame(rows, schema=self.text_schema, orient="row"))
                rows = []
            # A stray quote would swallow the rows below it without a trace.
            if any(cell.count(self.delimiter) >= width - 1 and "\n" in cell for cell in cells):
                raise InvalidInputError(
                    f"{format_location(self.table.name, line + 1)} opens a quote and does not close it. Close or remove it."
                )
            rows.append([*cells[:width], *[""] * (width - len(cells)), next(filter(None, cells[width:]), "")])
            line = last_line
            if position >= end:
                break
        frames.append(pl.DataFrame(rows, schema=self.text_schema, orient="row"))
        return pl.concat(frames, rechunk=True), position, line


def _head(text: str, delimiter: str) -> list[tuple[list[str], int]]:
    head: list[tuple[list[str], int]] = []
    with suppress(InvalidInputError):  # Under the wrong delimiter, quotes need not pair up.
        head.extend(islice(_records(io.StringIO(text), delimiter), HEAD_ROWS))
    return head


def _records(lines: Iterable[str], delimiter: str, lines_before: int = 0) -> Iterator[tuple[list[str], int]]:
    """Each record's trimmed cells, and the line on which it ends."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    last_line = lines_before
    try:
        for cells in reader:
            yield [cell.strip() for cell in cells], (last_line := lines_before + reader.line_num)
    except csv.Error:
        raise InvalidInputError(
            f"Line {last_line + 1} cannot be split into cells. Check that its quotes are closed."
        ) from None
