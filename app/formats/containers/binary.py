"""Read workbooks and Parquet files as tables, by way of a child process whose memory and time are capped.

The child is `binary_worker`. Its docstring says why it exists, and describes the output that is parsed here.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import IO, Any

import polars as pl

from app.config import MIB
from app.errors import BusyError, InvalidInputError, join_names
from app.formats.containers.table import HEAD_ROWS, TAIL_ROWS, lone_cells
from app.formats.findings import Findings, quoted
from app.formats.limits import UploadLimits
from app.formats.text import TextFile

WORKER_OVERHEAD_MIB = 1024
"""The memory that the child may use beyond the upload's limit on unpacked bytes."""
WORKER_TIMEOUT_SECONDS = 600
CHUNK_CELLS = 500_000
"""About how many cells a chunk of a Parquet file has. A workbook's sheet is always one chunk."""
_XLS_MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def detect_binary_format(stream: IO[bytes]) -> str | None:
    """Return "xlsx", "xls" or "parquet" by a file's content, or None for anything else, such as an ordinary zip."""
    stream.seek(0)
    magic = stream.read(8)
    if magic.startswith(b"PK\x03\x04") and zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            return "xlsx" if {"xl/workbook.xml", "xl/workbook.bin"} & set(archive.namelist()) else None
    if magic == _XLS_MAGIC:
        return "xls"
    if magic.startswith(b"PAR1"):
        return "parquet"
    return None


@dataclass
class FrameTable:
    """A `Table` whose cells are already in data frames, as are those of a workbook's sheet or of a Parquet file."""

    name: str
    format: str
    head: list[list[str]]
    frames: Iterable[pl.DataFrame]
    """The rows, with columns named "0", "1" and so on. They can be iterated more than once."""
    height: int
    header_rows: int
    """How many rows of `head` are not in the frames: Parquet keeps its column names apart."""
    point_may_group_thousands: bool = False
    tail: list[list[str]] = field(default_factory=list)
    sheet_name: str = ""
    fill_colours: dict[tuple[int, int], str] | None = None
    """The colour of each filled cell of `head`, by row and column. None unless the sheet has a legend."""
    is_single_chunk: bool = True

    @property
    def footer_notes(self) -> list[str]:
        """The cells near the end that have a row to themselves."""
        return lone_cells(self.tail)

    def chunks(self, header_index: int, numeric: Collection[int], findings: Findings) -> Iterator[pl.DataFrame]:
        """Yield the rows below the header, as `Table.chunks` describes."""
        first_data_row = header_index + 2 - self.header_rows  # Rows of the frames are numbered from 1.
        first_row = 1
        for frame in self.frames:
            skipped_count = min(frame.height, max(0, first_data_row - first_row))
            rows = frame.slice(skipped_count)
            # A code or a period that was stored as the float 7.0 must read as "7".
            as_text = [
                pl.col(name).cast(pl.String).str.strip_suffix(".0")
                for name, dtype in rows.schema.items()
                if dtype != pl.String and int(name) not in numeric
            ]
            yield rows.with_columns(as_text).with_row_index("row", offset=first_row + skipped_count)
            first_row += frame.height


@dataclass(frozen=True)
class _StoredFrames:
    """One sheet's frames, which are read from the child's output each time that they are iterated."""

    output: TextFile
    byte_ranges: list[tuple[int, int]]
    """Each frame's start and size."""

    def __iter__(self) -> Iterator[pl.DataFrame]:
        for start, size_bytes in self.byte_ranges:
            yield pl.read_ipc(self.output.read(start, size_bytes))


def read_binary_tables(
    name: str, content: IO[bytes], file_format: str, limits: UploadLimits, sheets: Sequence[str], files: ExitStack
) -> list[FrameTable]:
    """Return a table for each sheet of a workbook, or one for a Parquet file. They can be read until `files` closes.

    `sheets` names those that the user wants, in any case, or is empty for all that are visible. The other sheets'
    tables are empty. Raises InvalidInputError if the file is unreadable or lacks a wanted sheet, TooLargeError at a
    limit, and BusyError if the child is killed.
    """
    wanted_by_key = {sheet.strip().casefold(): sheet for sheet in sheets}
    output = _convert_in_child(name, content, file_format, limits, list(wanted_by_key), files)
    tables = [_make_table(name, file_format, metadata, frames, limits) for metadata, frames in _index_sheets(output)]
    absent_keys = wanted_by_key.keys() - {table.sheet_name.strip().casefold() for table in tables}
    if absent_keys and file_format != "parquet":
        raise InvalidInputError(
            f"{name or 'The workbook'} has no sheet {quoted(wanted_by_key[min(absent_keys)])}.",
            f"Its sheets are {join_names((quoted(table.sheet_name) for table in tables), most=30)}.",
            field="sheet",
        )
    return tables


def _convert_in_child(
    name: str, content: IO[bytes], file_format: str, limits: UploadLimits, wanted_sheets: list[str], files: ExitStack
) -> TextFile:
    """Run the child on a file and return its output, or raise the refusal that its failure calls for."""
    max_memory_bytes = (limits.max_unpacked_mib + WORKER_OVERHEAD_MIB) * MIB
    max_output_bytes = limits.max_unpacked_mib * MIB
    command = [
        sys.executable,
        "-P",
        "-m",
        "app.formats.containers.binary_worker",
        file_format,
        str(max_memory_bytes),
        str(limits.settings.max_columns),
        str(CHUNK_CELLS),
        *wanted_sheets,
    ]
    output_file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    result = _run_child(command, content, output_file, max_output_bytes)
    output = TextFile(output_file)
    if result is None or output.size_bytes > max_output_bytes:
        raise limits.too_many_cells_error(name)
    if result.returncode and b"alloc" in result.stderr:  # The child reached its cap on memory.
        raise limits.too_many_cells_error(name)
    if result.returncode == -signal.SIGKILL:
        raise BusyError("The process that was reading the file was killed, perhaps for want of memory.")
    too_wide = re.fullmatch(rb"(\d+) columns\s*", result.stderr)
    if too_wide:
        limits.check_column_count(name, int(too_wide[1]))
    if result.returncode:
        raise InvalidInputError(
            f"{name or 'The file'} is not a readable {file_format} file. It may be damaged or encrypted.",
            "Save it again.",
            type="unreadable_file",
        )
    return output


def _run_child(
    command: list[str], content: IO[bytes], output: IO[bytes], max_output_bytes: int
) -> subprocess.CompletedProcess[bytes] | None:
    """Run the command with `content` as its input. Kill it and return None if it takes too long or writes too much."""
    environment = os.environ | {"POLARS_MAX_THREADS": "2"}  # Each thread's stack counts against the cap on memory.
    deadline = time.monotonic() + WORKER_TIMEOUT_SECONDS
    with tempfile.TemporaryFile() as stdin:
        stdin.writelines(TextFile(content).blocks())
        stdin.seek(0)
        with subprocess.Popen(command, stdin=stdin, stdout=output, stderr=subprocess.PIPE, env=environment) as child:
            try:
                while time.monotonic() < deadline and os.fstat(output.fileno()).st_size <= max_output_bytes:
                    with suppress(subprocess.TimeoutExpired):
                        _, errors = child.communicate(timeout=0.2)
                        return subprocess.CompletedProcess(command, child.returncode, b"", errors)
            finally:
                child.kill()
    return None


def _index_sheets(output: TextFile) -> list[tuple[dict[str, Any], _StoredFrames]]:
    """Return each sheet's metadata and the positions of its frames in the child's output, without reading a frame."""
    sheets: list[tuple[dict[str, Any], _StoredFrames]] = []
    position = 0
    while position < output.size_bytes:
        line = next(output.lines(position))
        metadata = json.loads(line)
        if "sheet" in metadata:
            sheets.append((metadata, _StoredFrames(output, [])))
        _, frames = sheets[-1]
        frame_start = position + len(line)
        frames.byte_ranges.append((frame_start, metadata["size_bytes"]))
        position = frame_start + metadata["size_bytes"]
    return sheets


def _make_table(
    name: str, file_format: str, metadata: dict[str, Any], frames: _StoredFrames, limits: UploadLimits
) -> FrameTable:
    """Return one sheet as a table, after counting its cells against the limit."""
    sheet_name = metadata["sheet"]
    height = metadata["height"]
    limits.count_cells(name, height, len(metadata["columns"]))
    title = name
    if sheet_name:
        title = f"{name} sheet {sheet_name!r}" if name else f"sheet {sheet_name!r}"

    if file_format == "parquet":
        head = _trim_cells([metadata["columns"]])
        is_single_chunk = len(frames.byte_ranges) == 1
        return FrameTable(title, file_format, head, frames, height, header_rows=1, is_single_chunk=is_single_chunk)

    (frame,) = frames
    fill_colours = None
    if metadata["fills"]:
        fill_colours = {(row, column): colour for row, column, colour in metadata["fills"]}
    return FrameTable(
        title,
        file_format,
        _trim_cells(frame.head(HEAD_ROWS).rows()),
        frames,
        height,
        header_rows=0,
        tail=_trim_cells(frame.tail(TAIL_ROWS).rows()),
        sheet_name=sheet_name,
        fill_colours=fill_colours,
    )


def _trim_cells(rows: Iterable[Sequence[str | None]]) -> list[list[str]]:
    return [[(cell or "").strip() for cell in row] for row in rows]
