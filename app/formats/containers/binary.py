"""Workbooks and Parquet files as tables."""

import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

import polars as pl

from app.capacity import errands
from app.config import MIB
from app.errors import InvalidInputError, listed
from app.formats.containers.table import HEAD_ROWS, TAIL_ROWS
from app.formats.findings import Findings, quoted
from app.formats.limits import UploadLimits

WORKER_OVERHEAD_MIB = 1024
WORKER_USUALLY_MIB = 256
WORKER_SECONDS = 600


def binary_format(stream: IO[bytes]) -> str | None:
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
    frame: pl.DataFrame
    header_rows: int
    """How many rows of `head` are not in the frame: Parquet keeps its column names apart."""
    point_may_group: bool = False
    tail: list[list[str]] = field(default_factory=list)
    sheet: str = ""
    fills: dict[tuple[int, int], str] | None = None
    """The colour at each filled row and column of `head`, if the sheet has a legend."""

    def body(self, header_index: int, numeric: Collection[int], findings: Findings) -> pl.DataFrame:
        rows = self.frame.slice(header_index + 1 - self.header_rows)
        as_text = [
            pl.col(name).cast(pl.String).str.strip_suffix(".0")
            for name, dtype in rows.schema.items()
            if dtype != pl.String and int(name) not in numeric
        ]
        return rows.with_columns(as_text).with_row_index("row", offset=header_index + 2 - self.header_rows)


def read_tables(
    name: str, content: bytes, file_format: str, limits: UploadLimits, sheets: Sequence[str]
) -> list[FrameTable]:
    wanted = {sheet.strip().casefold(): sheet for sheet in sheets}
    limits.hold_memory(WORKER_USUALLY_MIB * MIB)
    most_bytes = (limits.unpacked_mib + WORKER_OVERHEAD_MIB) * MIB
    command = [
        sys.executable,
        "-P",
        "-m",
        "app.formats.containers.binary_worker",
        file_format,
        str(most_bytes),
        str(limits.settings.max_columns),
        *wanted,
    ]
    done = _run(command, content)
    if done is None or len(done.stdout) > limits.unpacked_mib * MIB or (done.returncode and b"alloc" in done.stderr):
        raise limits.too_many_cells(name)
    if too_wide := re.fullmatch(rb"(\d+) columns\s*", done.stderr):
        limits.check_columns(name, int(too_wide[1]))
    if done.returncode:
        raise InvalidInputError(
            f"{name or 'The file'} is not a readable {file_format} file. It may be damaged or encrypted. Save it again."
        )

    tables, output = [], io.BytesIO(done.stdout)
    while line := output.readline():
        sheet, size, fills = json.loads(line)
        frame = pl.read_ipc(output.read(size))
        limits.count_cells(name, frame.height, frame.width)
        names = [frame.columns] if file_format == "parquet" else []
        rows = [] if names else frame.head(HEAD_ROWS).rows()
        tail = [] if names else _trimmed(frame.tail(TAIL_ROWS).rows())
        title = " ".join(filter(None, (name, sheet and f"sheet {sheet!r}")))
        frame.columns = [str(k) for k in range(frame.width)]
        table = FrameTable(title, file_format, _trimmed([*names, *rows]), frame, len(names), tail=tail, sheet=sheet)
        table.fills = fills and {(row, column): fill for row, column, fill in fills}
        tables.append(table)
    if file_format != "parquet" and (absent := wanted.keys() - {table.sheet.strip().casefold() for table in tables}):
        raise InvalidInputError(
            f"{name or 'The workbook'} has no sheet {quoted(wanted[min(absent)])}. "
            f"Its sheets are {listed((quoted(table.sheet) for table in tables), most=30)}."
        )
    return tables


def _run(command: list[str], content: bytes) -> subprocess.CompletedProcess[bytes] | None:
    """None if it takes too long. It is killed if its request is stopped."""
    environment = os.environ | {"POLARS_MAX_THREADS": "2"}  # Each thread's stack counts against the cap.
    deadline, pipe = time.monotonic() + WORKER_SECONDS, subprocess.PIPE
    with tempfile.TemporaryFile() as given:
        given.write(content)
        given.seek(0)
        with subprocess.Popen(command, stdin=given, stdout=pipe, stderr=pipe, env=environment) as child:
            try:
                while time.monotonic() < deadline:
                    with suppress(subprocess.TimeoutExpired):
                        output, errors = child.communicate(timeout=0.2)
                        return subprocess.CompletedProcess(command, child.returncode, output, errors)
                    errands.checkpoint()
            finally:
                child.kill()
    return None


def _trimmed(rows: Iterable[Sequence[str | None]]) -> list[list[str]]:
    return [[(cell or "").strip() for cell in row] for row in rows]
