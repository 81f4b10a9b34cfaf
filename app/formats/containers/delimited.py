"""Read text whose cells are separated by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from app.config import MIB
from app.errors import Fault, InvalidInputError
from app.formats.containers.table import HEAD_ROWS, TAIL_ROWS, lone_cells
from app.formats.findings import FaultCollector, Findings, format_location, quoted
from app.formats.limits import UploadLimits
from app.formats.text import TextFile, count_line_feeds
from app.schemas.base.common import LARGEST_QUANTITY

DELIMITERS = ",;\t|"
HEAD_BYTES = 2 * MIB
TAIL_BYTES = 64 * 1024
CHUNK_BYTES = 6 * MIB
CHUNK_CELLS = 1_000_000
"""Short rows are padded to the header's width, so bytes alone do not bound a chunk's memory."""
PREFETCH_CHUNKS = 2
"""How many chunks are parsed in other threads while the one before them is in use."""
SLOW_PATH_FRAME_CELLS = 50_000
"""Python's lists of cells are large, so the slow parser moves them into a frame after about this many."""
OVERFLOW_COLUMN = "overflow"
"""An extra column that catches a cell beyond the header's width."""
CSV_PARSE_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


class _Record(NamedTuple):
    """One row of the table, which takes several lines if a quoted cell has a line break."""

    cells: list[str]
    end_line: int
    """The number of the line on which it ends, counted from 1."""


class DelimitedTable:
    """A `Table` in UTF-8 text. Its delimiter is the one under which some row looks most like a header."""

    format = "csv"

    def __init__(
        self, name: str, text: TextFile, header_score: Callable[[list[str]], int], limits: UploadLimits
    ) -> None:
        """`header_score` counts the known column names among a row's cells. The wider row wins a tie."""
        self.name = name
        self.text = text
        self.limits = limits

        line_count = 2 * HEAD_ROWS  # A record can take more than one line.
        first_lines = text.head(HEAD_BYTES).split(b"\n", line_count)[:line_count]
        first_text = b"\n".join(first_lines).decode(errors="ignore")
        records_by_delimiter = {delimiter: _first_records(first_text, delimiter) for delimiter in DELIMITERS}

        def best_row_rank(delimiter: str) -> tuple[int, int]:
            ranks = ((header_score(cells), len(cells)) for cells, _ in records_by_delimiter[delimiter])
            return max(ranks, default=(0, 0))

        self.delimiter = max(DELIMITERS, key=best_row_rank)
        records = records_by_delimiter[self.delimiter]
        self.head = [record.cells for record in records]
        limits.check_column_count(name, self._head_width)
        self.head_end_lines = [record.end_line for record in records]
        """The number of the line on which each row of `head` ends."""
        # Semicolons come from locales that have a decimal comma.
        self.point_may_group_thousands = self.delimiter == ";"
        self._are_cells_counted = False

    @cached_property
    def tail(self) -> list[list[str]]:
        """The last lines, each split into trimmed cells."""
        lines = self.text.tail(TAIL_BYTES).decode(errors="ignore").split("\n")
        whole_lines = lines[1:]  # The first may have lost its start.
        return [record.cells for line in whole_lines[-TAIL_ROWS:] for record in _first_records(line, self.delimiter)]

    @property
    def footer_notes(self) -> list[str]:
        """The cells near the end that have a row to themselves."""
        return lone_cells(self.tail)

    @property
    def height(self) -> int:
        """The number of line feeds, which is about the number of rows."""
        return self.text.stats.line_feed_count

    @property
    def is_single_chunk(self) -> bool:
        """Whether the whole table fits in one chunk."""
        return self.text.size_bytes <= CHUNK_BYTES and self.height * self._head_width <= CHUNK_CELLS

    @property
    def _head_width(self) -> int:
        return max(map(len, self.head), default=0)

    @property
    def is_truncated(self) -> bool:
        """Whether the text stops within a row of data: at a decimal point, or with fewer cells than the row above."""
        if self.text.tail(1) == b"\n" or len(self.tail) < 2:
            return False
        row_above, last_row = self.tail[-2:]
        has_digits = any(map(str.isdigit, "".join(last_row)))
        if not has_digits or len(last_row) <= 1:
            return False
        # Some programs write every whole number as "5.", and then the row above ends in a point too.
        stops_at_point = bool(re.fullmatch(r"-?\d+\.", last_row[-1])) and not "".join(row_above).endswith(".")
        return len(last_row) < len(row_above) or stops_at_point

    def chunks(self, header_index: int, numeric: Collection[int], findings: Findings) -> Iterator[pl.DataFrame]:
        """Yield the rows below the header, as `Table.chunks` describes.

        A value beyond the last named column is a fault: an unquoted 1,234.5 shifts the rest of its row, and must not
        be read as 1. Raises InvalidInputError for an unclosed quote, and TooLargeError for too many cells.
        """
        width = len(self.head[header_index])
        header_end_line = self.head_end_lines[header_index]
        self._count_cells_once(width)
        self._refuse_if_cut_in_quotes()
        unnamed_columns = [*map(str, range(self._named_width(header_index), width)), OVERFLOW_COLUMN]
        overflow_faults = FaultCollector()
        # Polars would read 1.234 as a fraction, so numbers stay text where the point may group thousands.
        parser = _ChunkParser(self, width, () if self.point_may_group_thousands else numeric)
        first_row = header_end_line + 1
        for frame in parser.frames(header_end_line):
            row_numbers = pl.Series("row", np.arange(first_row, first_row + frame.height, dtype=np.uint32))
            chunk = frame.insert_column(0, row_numbers)
            first_row += chunk.height
            if any(chunk[name].null_count() < chunk.height for name in unnamed_columns):
                self._check_overflow(chunk, pl.col(unnamed_columns), overflow_faults)
            chunk.drop_in_place(OVERFLOW_COLUMN)
            yield chunk
        overflow_faults.report(findings)

    def _named_width(self, header_index: int) -> int:
        """Count the columns up to the last that has a name. The header may be a row of units, under the names."""
        width = len(self.head[header_index])
        header_and_row_above = self.head[: header_index + 1][-2:]
        naming_rows = [cells for cells in header_and_row_above if len(cells) == width]
        return max(index for cells in naming_rows for index, cell in enumerate(cells) if cell) + 1

    def _count_cells_once(self, width: int) -> None:
        """Count the table against the upload's limit, however often its chunks are read."""
        if not self._are_cells_counted:
            self._are_cells_counted = True
            self.limits.count_cells(self.name, self.height, width, self.text.size_bytes)

    def _check_overflow(self, chunk: pl.DataFrame, unnamed_columns: pl.Expr, faults: FaultCollector) -> None:
        """Add a fault for each row that has more than spaces in an unnamed column."""
        first_value = pl.coalesce(unnamed_columns.cast(pl.String).str.strip_chars().replace("", None))
        candidates = chunk.filter(pl.any_horizontal(unnamed_columns.is_not_null()))
        overflows = candidates.select("row", value=first_value).drop_nulls()

        def describe(index: int) -> Fault:
            location = format_location(self.name, overflows["row"][index])
            return Fault(
                f"{location}: {quoted(overflows['value'][index])} is beyond the header's last column.",
                f"Put quotes around values that contain {quoted(self.delimiter)}.",
            )

        faults.add_faults_where(np.ones(overflows.height, bool), describe)

    def _refuse_if_cut_in_quotes(self) -> None:
        """Refuse a text whose last line has no line feed and an odd number of quotes, unless quotes follow spaces."""
        if self.text.tail(1) == b"\n" or f'{self.delimiter} "'.encode() in self.text.head(HEAD_BYTES):
            return
        _, _, last_line = self.text.tail(self.limits.settings.max_line_kib * 1024).rpartition(b"\n")
        if last_line.count(b'"') % 2:
            raise InvalidInputError(
                f"{self.name or 'The file'} ends inside a quoted cell, so it has been cut short.",
                type="unreadable_file",
            )


class _PendingChunk(NamedTuple):
    """A chunk that Polars is parsing in another thread."""

    end: int
    """The byte position just past it."""
    frame: Future[pl.DataFrame | None]
    """The result is None if the chunk needs the slow parser."""


class _ChunkParser:
    """Cuts the text at line ends, and parses each chunk with Polars, or with Python's `csv` if its quoting is odd."""

    def __init__(self, table: DelimitedTable, width: int, numeric: Collection[int]) -> None:
        self.table_name = table.name
        self.text = table.text
        self.delimiter = table.delimiter
        self.width = width
        self.numeric_columns = [str(index) for index in numeric]
        self.text_schema = pl.Schema(dict.fromkeys([*map(str, range(width)), OVERFLOW_COLUMN], pl.String))
        # The overflow column is almost always empty, and as a boolean it takes only a bit for each row. Any text in it
        # makes parsing with this schema fail, and `text_schema` is tried next.
        self.typed_schema = pl.Schema(
            {**self.text_schema, **dict.fromkeys(self.numeric_columns, pl.Float64()), OVERFLOW_COLUMN: pl.Boolean()}
        )

    def frames(self, header_end_line: int) -> Iterator[pl.DataFrame]:
        """Yield the rows after this line, in at least one frame."""
        start = sum(map(len, islice(self.text.lines(0), header_end_line)))
        lines_read = header_end_line
        if start == self.text.size_bytes:
            yield pl.DataFrame(schema=self.text_schema)
            return
        pending = deque[_PendingChunk]()
        with ThreadPoolExecutor(PREFETCH_CHUNKS, "chunks") as threads:
            self._prefetch(pending, start, threads)
            while pending:
                chunk = pending.popleft()
                frame = chunk.frame.result()
                if frame is not None:
                    start = chunk.end
                    lines_read += frame.height
                else:
                    frame, start, lines_read = self._parse_slowly(start, chunk.end, lines_read)
                    if start != chunk.end:
                        # A quoted cell ran past the cut, so the chunks after it were cut in the wrong place.
                        pending.clear()
                self._prefetch(pending, start, threads)
                yield frame

    def _prefetch(self, pending: deque[_PendingChunk], start: int, threads: ThreadPoolExecutor) -> None:
        """Fill the queue with the chunks that follow its last, or that begin at `start` if it is empty."""
        while len(pending) < PREFETCH_CHUNKS:
            next_start = pending[-1].end if pending else start
            if next_start >= self.text.size_bytes:
                return
            pending.append(self._submit(next_start, threads))

    def _submit(self, start: int, threads: ThreadPoolExecutor) -> _PendingChunk:
        """Start to parse the chunk that begins here, halving its size until it has few enough cells."""
        size_bytes = CHUNK_BYTES
        while True:
            end = self.text.line_end(start + size_bytes - 1)
            # The content begins with the line feed before the chunk, which Polars skips as an empty first line.
            content = self.text.read(start - 1, end - start + 1)
            line_count = count_line_feeds(content)
            if content.endswith(b"\n"):
                line_count -= 1
            if line_count * self.width <= CHUNK_CELLS or line_count == 1:
                return _PendingChunk(end, threads.submit(self._parse_quickly, content, line_count))
            size_bytes = max(1, min(size_bytes, end - start) // 2)

    def _parse_quickly(self, content: bytes, line_count: int) -> pl.DataFrame | None:
        """Parse a chunk with Polars, with floats if all its numbers are plain. Return None if it may be misread."""
        if b'"' in content and self._has_odd_quotes(content):
            return None
        frame = self._read_csv(self.typed_schema, content) if self.numeric_columns else None
        if frame is None or not self._are_numbers_in_range(frame):
            frame = self._read_csv(self.text_schema, content)
        # With too few rows, either a cell spans lines, or two stray quotes have swallowed the rows between them.
        return frame if frame is not None and frame.height == line_count else None

    def _has_odd_quotes(self, content: bytes) -> bool:
        """Return whether a quoted cell runs into the next chunk, or a quote follows a space.

        Polars takes a quote after a space for text, and would split that cell.
        """
        last_line = content[content.rfind(b"\n", 0, -1) :]
        return last_line.count(b'"') % 2 == 1 or f'{self.delimiter} "'.encode() in content

    def _are_numbers_in_range(self, frame: pl.DataFrame) -> bool:
        """Return whether no number is NaN or too large. Such a number must stay text, for a message to quote."""
        values = pl.concat([frame[name] for name in self.numeric_columns], rechunk=False)
        bounds: list[Any] = [values.max(), values.min()]
        return all(abs(bound or 0) <= LARGEST_QUANTITY for bound in bounds) and not np.isnan(float(values.sum()))

    def _read_csv(self, schema: pl.Schema, content: bytes) -> pl.DataFrame | None:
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

    def _parse_slowly(self, start: int, end: int, lines_read: int) -> tuple[pl.DataFrame, int, int]:
        """Parse with `csv` the records that begin before `end`.

        Return them, the byte position after them, and the number of the last line that they took.
        """
        position = start

        def lines() -> Iterator[str]:
            nonlocal position
            for line in self.text.lines(start):
                position += len(line)
                yield line.decode()

        rows: list[list[str]] = []
        frames = []
        for cells, end_line in _parse_records(lines(), self.delimiter, lines_read):
            if len(rows) * self.width > SLOW_PATH_FRAME_CELLS:
                frames.append(pl.DataFrame(rows, schema=self.text_schema, orient="row"))
                rows = []
            # A stray quote would swallow the rows below it without a trace. Its cell then holds a row's delimiters.
            if any(cell.count(self.delimiter) >= self.width - 1 and "\n" in cell for cell in cells):
                raise InvalidInputError(
                    f"{format_location(self.table_name, lines_read + 1)} opens a quote and does not close it.",
                    "Close or remove it.",
                    type="unreadable_file",
                )
            padding = [""] * (self.width - len(cells))
            overflow = next(filter(None, cells[self.width :]), "")
            rows.append([*cells[: self.width], *padding, overflow])
            lines_read = end_line
            if position >= end:
                break
        frames.append(pl.DataFrame(rows, schema=self.text_schema, orient="row"))
        return pl.concat(frames, rechunk=True), position, lines_read


def _first_records(text: str, delimiter: str) -> list[_Record]:
    """Return up to `HEAD_ROWS` records, stopping quietly at one that cannot be parsed."""
    records = []
    with suppress(InvalidInputError):  # Under the wrong delimiter, quotes need not pair up.
        for cells, end_line in islice(_parse_records(io.StringIO(text), delimiter), HEAD_ROWS):
            records.append(_Record(cells, end_line))
    return records


def _parse_records(lines: Iterable[str], delimiter: str, lines_before: int = 0) -> Iterator[tuple[list[str], int]]:
    """Yield each record's trimmed cells, and the number of the line on which it ends."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    end_line = lines_before
    try:
        for cells in reader:
            end_line = lines_before + reader.line_num
            yield [cell.strip() for cell in cells], end_line
    except csv.Error:
        raise InvalidInputError(
            f"Line {end_line + 1} cannot be split into cells.",
            "Check that its quotes are closed.",
            type="unreadable_file",
        ) from None
