"""A child process that turns a workbook or a Parquet file on its standard input into frames on its standard output.

A few kilobytes of either can claim billions of cells, and their native readers abort on a failed allocation. Here that
costs only this process, whose memory is capped.
"""

import json
import os
import re
import resource
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import fastexcel
import polars as pl

from app.formats.containers.workbook_details import CellPosition, XlsDetails, XlsxDetails


class Worksheet(NamedTuple):
    name: str
    frame: pl.DataFrame
    fill_colours: list[tuple[int, int, str]] | None = None
    """The row, column and colour of its first rows' filled cells, if it has a legend."""


def read_worksheets(content: bytes, file_format: str, wanted: list[str]) -> Iterator[Worksheet]:
    """Every sheet, with each cell as text. Those that are hidden or not wanted are empty."""
    workbook = fastexcel.read_excel(content)
    details = XlsxDetails(content) if file_format == "xlsx" else XlsDetails(content)
    for name in workbook.sheet_names:
        if wanted and name.strip().casefold() not in wanted:
            yield Worksheet(name, pl.DataFrame())
            continue
        sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if (sheet.visible != "visible" and not wanted) or not sheet.width:
            yield Worksheet(name, pl.DataFrame())
            continue
        # As text, a number keeps only nine decimals and a time drops its fraction, so each is read again as itself.
        numbers = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
        times = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="datetime").to_polars()
        columns = zip(sheet.to_polars(), numbers, times, strict=True)
        frame = pl.DataFrame({str(k): _cells(*column) for k, column in enumerate(columns)})
        left = sheet.selected_columns[0].absolute_index
        frame = _with_cells(frame, details.faulty_cells(name), left)
        has_legend = any(re.fullmatch(r"(?i)legend\W*", cell or "") for row in frame.head(10).rows() for cell in row)
        fills = details.fill_colours(name) if has_legend else None
        yield Worksheet(
            name, frame, (fills and [(row, column - left, fill) for (row, column), fill in fills.items()]) or None
        )


def _with_cells(frame: pl.DataFrame, texts: dict[CellPosition, str], left: int) -> pl.DataFrame:
    """`left` is the sheet's column at which the frame starts."""
    by_column = defaultdict[int, dict[int, str]](dict)
    for (row, column), text in texts.items():
        if 0 <= column - left < frame.width:
            by_column[column - left][row] = text
    height = max([frame.height, *(max(rows) + 1 for rows in by_column.values())])
    frame = pl.concat([frame, frame.clear(height - frame.height)])
    return frame.with_columns(
        frame[str(column)].scatter(list(rows), list(rows.values())) for column, rows in by_column.items()
    )


def _cells(text: pl.Series, number: pl.Series, time: pl.Series) -> pl.Series:
    cell = pl.col("text")
    # Filling a column down adds up fractions of a day, which drift by milliseconds that no user sees.
    moment = pl.col("time").dt.round("1s").dt.strftime("%Y-%m-%d %H:%M:%S")
    moment = moment.str.replace("^1899-12-3[01] ", "").replace("1900-01-01 00:00:00", "24:00:00")
    exact = (
        pl.when(cell.str.contains(r"^\d{4}-\d\d-\d\d \d\d:") & pl.col("time").is_not_null())
        .then(moment)
        .when(
            cell.str.contains(r"^-?(0|\d+\.\d+)$")
            & pl.col("number").is_not_null()
            & (cell.cast(pl.Float64, strict=False) != pl.col("number"))
        )
        .then(pl.col("number").cast(pl.String))
        .otherwise(cell)
    )
    return pl.DataFrame({"text": text, "number": number, "time": time}).select(exact).to_series()


def convert_parquet(file: IO[bytes], most_columns: int, piece_cells: int) -> None:
    """Doubles stay as they are, with NaN as the blank that it is in a data frame. All else becomes text."""
    scan = pl.scan_parquet(file, low_memory=True)
    if len(schema := scan.collect_schema()) > most_columns:
        sys.exit(f"{len(schema)} columns")
    flat = [k for k, dtype in enumerate(schema.dtypes()) if not dtype.is_nested()]
    height = scan.select(pl.len()).collect().item() if flat else 0
    about = {"sheet": "", "height": height, "columns": [schema.names()[k] for k in flat]}
    scan, piece_rows = scan.select(pl.nth(flat)), max(1, piece_cells // max(1, len(flat)))
    for frame in scan.collect_batches(chunk_size=piece_rows) if height > piece_rows else [scan.collect()]:
        _write(pl.DataFrame([_column(column) for column in frame]), about)
        about = {}


def _column(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.Datetime):
        return column.dt.strftime("%Y-%m-%d %H:%M:%S%.f" + ("%:z" if column.dtype.time_zone else ""))
    column = column.fill_nan(None) if column.dtype.is_float() else column
    return column if column.dtype == pl.Float64 else column.cast(pl.String)


def _write(frame: pl.DataFrame, about: dict[str, Any]) -> None:
    frame.columns = [str(k) for k in range(frame.width)]
    packed = frame.write_ipc(None).getvalue()
    sys.stdout.buffer.writelines([json.dumps(about | {"size_bytes": len(packed)}).encode(), b"\n", packed])


def _end_with_parent(parent_id: int) -> None:
    """End this process once its parent has gone, as it does when its request is stopped."""
    while os.getppid() == parent_id:
        time.sleep(0.2)
    os._exit(1)


def main(file_format: str, most_bytes: int, most_columns: int, piece_cells: int, wanted: list[str]) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    if file_format == "parquet":
        convert_parquet(sys.stdin.buffer, most_columns, piece_cells)
        return
    for name, frame, fills in read_worksheets(sys.stdin.buffer.read(), file_format, wanted):
        _write(frame, {"sheet": name, "height": frame.height, "columns": frame.columns, "fills": fills})


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]), sys.argv[5:])
