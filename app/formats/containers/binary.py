"""Workbooks and Parquet files as tables."""

import io
import json
import os
import subprocess
import sys
import zipfile
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import IO

import polars as pl

from app.config import MIB, Settings
from app.errors import InvalidInputError, TooLargeError, listed
from app.formats.containers.table import HEAD_ROWS, TAIL_ROWS
from app.formats.findings import Findings, quoted

WORKER_OVERHEAD_MIB = 1024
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
    name: str, content: bytes, file_format: str, settings: Settings, sheets: Sequence[str]
) -> list[FrameTable]:
    wanted = {sheet.strip().casefold(): sheet for sheet in sheets}
    most_bytes = (settings.max_unpacked_mib + WORKER_OVERHEAD_MIB) * MIB
    command = [
        sys.executable,
        "-P",
        "-m",
        "app.formats.containers.binary_worker",
        file_format,
        str(most_bytes),
        *wanted,
    ]
    too_large = TooLargeError(
        f"{name or 'The file'} has too many cells to read. Remove stray cells far from the table, split it, or raise "
        "NODECAST_MAX_UNPACKED_MIB."
    )
    try:
        environment = os.environ | {"POLARS_MAX_THREADS": "2"}  # Each thread's stack counts against the cap.
        done = subprocess.run(
            command, input=content, capture_output=True, check=False, timeout=WORKER_SECONDS, env=environment
        )
    except subprocess.TimeoutExpired:
        raise too_large from None
    if len(done.stdout) > settings.max_unpacked_mib * MIB or (done.returncode and b"alloc" in done.stderr):
        raise too_large
    if done.returncode:
        raise InvalidInputError(
            f"{name or 'The file'} is not a readable {file_format} file. It may be damaged or encrypted. Save it again."
        )

    tables, output = [], io.BytesIO(done.stdout)
    while line := output.readline():
        sheet, size, fills = json.loads(line)
        frame = pl.read_ipc(output.read(size))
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


def _trimmed(rows: Iterable[Sequence[str | None]]) -> list[list[str]]:
    return [[(cell or "").strip() for cell in row] for row in rows]
