"""Workbooks and Parquet files as tables."""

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
from dataclasses import dataclass, field, replace
from typing import IO, Any

import polars as pl

from app.config import MIB
from app.errors import BusyError, InvalidInputError, join_names
from app.formats.containers.table import HEAD_ROWS, TAIL_ROWS, lone_cells
from app.formats.findings import Findings, quoted
from app.formats.limits import UploadLimits
from app.formats.text import TextFile

WORKER_OVERHEAD_MIB = 1024
WORKER_TIMEOUT_SECONDS = 600
CHUNK_CELLS = 500_000
"""Of Parquet. A workbook's reader takes a sheet at once."""


def detect_binary_format(stream: IO[bytes]) -> str | None:
    stream.seek(0)
    magic = stream.read(8)
    if magic.startswith(b"PK\x03\x04") and zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            return "xlsx" if {"xl/workbook.xml", "xl/workbook.bin"} & set(archive.namelist()) else None
    return "xls" if magic == b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" else "parquet" if magic.startswith(b"PAR1") else None


@dataclass
class FrameTable:
    name: str
    format: str
    head: list[list[str]]
    frames: Iterable[pl.DataFrame]
    """They can be gone through more than once."""
    height: int
    header_rows: int
    """How many rows of `head` are not in the frames: Parquet keeps its column names apart."""
    point_may_group_thousands: bool = False
    tail: list[list[str]] = field(default_factory=list)
    sheet_name: str = ""
    fill_colours: dict[tuple[int, int], str] | None = None
    """The colour at each filled row and column of `head`, if the sheet has a legend."""

    is_single_chunk: bool = True

    @property
    def footer_notes(self) -> list[str]:
        return lone_cells(self.tail)

    def chunks(self, header_index: int, numeric: Collection[int], findings: Findings) -> Iterator[pl.DataFrame]:
        above, row = header_index + 1 - self.header_rows, 1
        for frame in self.frames:
            rows = frame.slice(skipped := min(frame.height, max(0, above + 1 - row)))
            as_text = [
                pl.col(name).cast(pl.String).str.strip_suffix(".0")
                for name, dtype in rows.schema.items()
                if dtype != pl.String and int(name) not in numeric
            ]
            yield rows.with_columns(as_text).with_row_index("row", offset=row + skipped)
            row += frame.height


@dataclass(frozen=True)
class _Packed:
    """A sheet's frames, in the file that the worker wrote."""

    output: TextFile
    byte_ranges: list[tuple[int, int]]

    def __iter__(self) -> Iterator[pl.DataFrame]:
        for start, size_bytes in self.byte_ranges:
            yield pl.read_ipc(self.output.read(start, size_bytes))


def read_binary_tables(
    name: str, content: IO[bytes], file_format: str, limits: UploadLimits, sheets: Sequence[str], files: ExitStack
) -> list[FrameTable]:
    """They can be read until `files` closes."""
    wanted = {sheet.strip().casefold(): sheet for sheet in sheets}
    most_bytes = (limits.max_unpacked_mib + WORKER_OVERHEAD_MIB) * MIB
    command = [
        sys.executable,
        "-P",
        "-m",
        "app.formats.containers.binary_worker",
        file_format,
        str(most_bytes),
        str(limits.settings.max_columns),
        str(CHUNK_CELLS),
        *wanted,
    ]
    file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    done, output = _run(command, content, file, limits.max_unpacked_mib * MIB), TextFile(file)
    if (
        done is None
        or output.size_bytes > limits.max_unpacked_mib * MIB
        or (done.returncode and b"alloc" in done.stderr)
    ):
        raise limits.too_many_cells_error(name)
    if done.returncode == -signal.SIGKILL:
        raise BusyError("The process that was reading the file was killed, perhaps for want of memory.")
    if too_wide := re.fullmatch(rb"(\d+) columns\s*", done.stderr):
        limits.check_column_count(name, int(too_wide[1]))
    if done.returncode:
        raise InvalidInputError(
            f"{name or 'The file'} is not a readable {file_format} file. It may be damaged or encrypted. Save it again."
        )

    tables = [_table(name, file_format, *sheet, limits) for sheet in _sheets_in(output)]
    if file_format != "parquet" and (
        absent := wanted.keys() - {table.sheet_name.strip().casefold() for table in tables}
    ):
        raise InvalidInputError(
            f"{name or 'The workbook'} has no sheet {quoted(wanted[min(absent)])}. "
            f"Its sheets are {join_names((quoted(table.sheet_name) for table in tables), most=30)}."
        )
    return tables


def _sheets_in(output: TextFile) -> list[tuple[dict[str, Any], _Packed]]:
    """The worker writes a line about each frame, and then the frame. A sheet's first has all that is known of it."""
    sheets: list[tuple[dict[str, Any], _Packed]] = []
    position = 0
    while position < output.size_bytes:
        about = json.loads(line := next(output.lines(position)))
        if "sheet" in about:
            sheets.append((about, _Packed(output, [])))
        sheets[-1][1].byte_ranges.append((position + len(line), about["size_bytes"]))
        position += len(line) + about["size_bytes"]
    return sheets


def _table(name: str, file_format: str, about: dict[str, Any], packed: _Packed, limits: UploadLimits) -> FrameTable:
    sheet, height = about["sheet"], about["height"]
    limits.count_cells(name, height, len(about["columns"]))
    title = " ".join(filter(None, (name, sheet and f"sheet {sheet!r}")))
    if file_format == "parquet":
        table = FrameTable(title, file_format, _trimmed([about["columns"]]), packed, height, header_rows=1)
        return replace(table, is_single_chunk=len(packed.byte_ranges) == 1)
    (frame,) = packed
    head, tail = (_trimmed(rows.rows()) for rows in (frame.head(HEAD_ROWS), frame.tail(TAIL_ROWS)))
    fills = about["fills"] and {(row, column): fill for row, column, fill in about["fills"]}
    return FrameTable(title, file_format, head, packed, height, 0, tail=tail, sheet_name=sheet, fill_colours=fills)


def _run(
    command: list[str], content: IO[bytes], output: IO[bytes], most_output_bytes: int
) -> subprocess.CompletedProcess[bytes] | None:
    """None if it takes too long or writes too much."""
    environment = os.environ | {"POLARS_MAX_THREADS": "2"}  # Each thread's stack counts against the cap.
    deadline = time.monotonic() + WORKER_TIMEOUT_SECONDS
    with tempfile.TemporaryFile() as given:
        given.writelines(TextFile(content).blocks())
        given.seek(0)
        with subprocess.Popen(command, stdin=given, stdout=output, stderr=subprocess.PIPE, env=environment) as child:
            try:
                while time.monotonic() < deadline and os.fstat(output.fileno()).st_size <= most_output_bytes:
                    with suppress(subprocess.TimeoutExpired):
                        _, errors = child.communicate(timeout=0.2)
                        return subprocess.CompletedProcess(command, child.returncode, b"", errors)
            finally:
                child.kill()
    return None


def _trimmed(rows: Iterable[Sequence[str | None]]) -> list[list[str]]:
    return [[(cell or "").strip() for cell in row] for row in rows]
