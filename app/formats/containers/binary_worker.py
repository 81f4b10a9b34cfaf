"""A child process that turns a workbook or a Parquet file on its standard input into frames on its standard output.

A few kilobytes of either can claim billions of cells, and their native readers abort on a failed allocation. Here that
costs only this process, whose memory is capped.

Each frame is written as a line of JSON with its `size_bytes`, and then as Arrow IPC. The line of a sheet's first frame
also has the `sheet`'s name, its `height` and its `columns`, and for a workbook its `fills`. `binary` reads this output.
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

_LEGEND_SEARCH_ROWS = 10


class Worksheet(NamedTuple):
    """One sheet of a workbook, with every cell as text."""

    name: str
    frame: pl.DataFrame
    fill_colours: list[tuple[int, int, str]] | None = None
    """The row, column and colour of each filled cell in the first rows. None unless the sheet has a legend."""


def read_worksheets(content: bytes, file_format: str, wanted: list[str]) -> Iterator[Worksheet]:
    """Yield every sheet of a workbook, with an empty frame for one that is not to be read.

    `wanted` has the case-folded names of the sheets to read, hidden or not. If it is empty, all visible ones are read.
    """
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
        frame = pl.DataFrame({str(index): _exact_text(*readings) for index, readings in enumerate(columns)})

        first_column = sheet.selected_columns[0].absolute_index  # The frame lacks any empty columns on the left.
        frame = _overwrite_cells(frame, details.faulty_cells(name), first_column)
        colours = details.fill_colours(name) if _has_legend(frame) else None
        fills = None
        if colours:
            fills = [(row, column - first_column, colour) for (row, column), colour in colours.items()]
        yield Worksheet(name, frame, fills)


def _has_legend(frame: pl.DataFrame) -> bool:
    first_rows = frame.head(_LEGEND_SEARCH_ROWS).rows()
    return any(re.fullmatch(r"(?i)legend\W*", cell or "") for row in first_rows for cell in row)


def _overwrite_cells(frame: pl.DataFrame, texts: dict[CellPosition, str], first_column: int) -> pl.DataFrame:
    """Put texts at their places in the sheet, adding rows if need be. The frame begins at its `first_column`."""
    texts_by_column = defaultdict[int, dict[int, str]](dict)
    for (row, column), text in texts.items():
        if 0 <= column - first_column < frame.width:
            texts_by_column[column - first_column][row] = text
    heights_needed = [max(text_by_row) + 1 for text_by_row in texts_by_column.values()]
    height = max([frame.height, *heights_needed])
    null_rows = frame.clear(height - frame.height)
    frame = pl.concat([frame, null_rows])
    return frame.with_columns(
        frame[str(column)].scatter(list(text_by_row), list(text_by_row.values()))
        for column, text_by_row in texts_by_column.items()
    )


def _exact_text(as_text: pl.Series, as_number: pl.Series, as_time: pl.Series) -> pl.Series:
    """Combine three readings of a column into text with each number in full, and each time to the nearest second."""
    text = pl.col("text")
    # Filling a column down adds up fractions of a day, which drift by milliseconds that no user sees.
    time_text = pl.col("time").dt.round("1s").dt.strftime("%Y-%m-%d %H:%M:%S")
    # A time of day without a date is stored as a time on Excel's day 0, and 24:00 as the start of its day 1.
    time_text = time_text.str.replace("^1899-12-3[01] ", "").replace("1900-01-01 00:00:00", "24:00:00")
    is_time = text.str.contains(r"^\d{4}-\d\d-\d\d \d\d:") & pl.col("time").is_not_null()
    is_rounded_number = (
        text.str.contains(r"^-?(0|\d+\.\d+)$")
        & pl.col("number").is_not_null()
        & (text.cast(pl.Float64, strict=False) != pl.col("number"))
    )
    exact = pl.when(is_time).then(time_text).when(is_rounded_number).then(pl.col("number").cast(pl.String))
    readings = pl.DataFrame({"text": as_text, "number": as_number, "time": as_time})
    return readings.select(exact.otherwise(text)).to_series()


def convert_parquet(file: IO[bytes], max_columns: int, chunk_cells: int) -> None:
    """Write a Parquet file as frames of about `chunk_cells` cells, leaving out columns of lists and structs.

    A file that is too wide ends the process, with "N columns" on its standard error.
    """
    scan = pl.scan_parquet(file, low_memory=True)
    schema = scan.collect_schema()
    if len(schema) > max_columns:
        sys.exit(f"{len(schema)} columns")
    flat_indexes = [index for index, dtype in enumerate(schema.dtypes()) if not dtype.is_nested()]
    height = scan.select(pl.len()).collect().item() if flat_indexes else 0
    metadata = {"sheet": "", "height": height, "columns": [schema.names()[index] for index in flat_indexes]}
    scan = scan.select(pl.nth(flat_indexes))
    chunk_rows = max(1, chunk_cells // max(1, len(flat_indexes)))
    frames = scan.collect_batches(chunk_size=chunk_rows) if height > chunk_rows else [scan.collect()]
    for frame in frames:
        _write_frame(pl.DataFrame([_as_double_or_text(column) for column in frame]), metadata)
        metadata = {}


def _as_double_or_text(column: pl.Series) -> pl.Series:
    """Keep a column of doubles, and turn any other into text. NaN, which data frames use for a blank, becomes null."""
    if isinstance(column.dtype, pl.Datetime):
        offset_format = "%:z" if column.dtype.time_zone else ""
        return column.dt.strftime("%Y-%m-%d %H:%M:%S%.f" + offset_format)
    if column.dtype.is_float():
        column = column.fill_nan(None)
    return column if column.dtype == pl.Float64 else column.cast(pl.String)


def _write_frame(frame: pl.DataFrame, metadata: dict[str, Any]) -> None:
    """Write the line of metadata and then the frame, with its columns renamed to "0", "1" and so on."""
    frame.columns = [str(index) for index in range(frame.width)]
    ipc = frame.write_ipc(None).getvalue()
    line = json.dumps(metadata | {"size_bytes": len(ipc)}).encode()
    sys.stdout.buffer.writelines([line, b"\n", ipc])


def _end_with_parent(parent_id: int) -> None:
    """End this process once its parent has gone, as it does when its request is stopped."""
    while os.getppid() == parent_id:
        time.sleep(0.2)
    os._exit(1)


def main(file_format: str, max_memory_bytes: int, max_columns: int, chunk_cells: int, wanted: list[str]) -> None:
    """Cap this process's memory, and convert the file on its standard input."""
    resource.setrlimit(resource.RLIMIT_DATA, (max_memory_bytes, max_memory_bytes))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    if file_format == "parquet":
        convert_parquet(sys.stdin.buffer, max_columns, chunk_cells)
        return
    for name, frame, fills in read_worksheets(sys.stdin.buffer.read(), file_format, wanted):
        _write_frame(frame, {"sheet": name, "height": frame.height, "columns": frame.columns, "fills": fills})


if __name__ == "__main__":
    main(
        file_format=sys.argv[1],
        max_memory_bytes=int(sys.argv[2]),
        max_columns=int(sys.argv[3]),
        chunk_cells=int(sys.argv[4]),
        wanted=sys.argv[5:],
    )
