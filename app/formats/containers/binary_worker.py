"""A child process that turns a workbook or a Parquet file on its standard input into frames on its standard output.

A few kilobytes of either can claim billions of cells, and their native readers abort on a failed allocation. Here that
costs only this process, whose memory is capped.
"""

import io
import json
import resource
import sys
from collections.abc import Iterator

import fastexcel
import polars as pl


def sheets(content: bytes) -> Iterator[tuple[str, pl.DataFrame]]:
    """Every visible sheet, with each cell as text."""
    workbook = fastexcel.read_excel(content)
    for name in workbook.sheet_names:
        sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if sheet.visible != "visible" or not sheet.width:
            continue
        # As text, a number keeps only nine decimals and a time drops its fraction, so each is read again as itself.
        numbers = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
        times = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="datetime").to_polars()
        columns = zip(sheet.to_polars(), numbers, times, strict=True)
        yield name, pl.DataFrame({str(k): _cells(*column) for k, column in enumerate(columns)})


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


def parquet(content: bytes) -> Iterator[tuple[str, pl.DataFrame]]:
    """Doubles stay as they are, with NaN as the blank that it is in a data frame. All else becomes text."""
    frame = pl.read_parquet(io.BytesIO(content))
    yield "", pl.DataFrame([_column(column) for column in frame if not column.dtype.is_nested()])


def _column(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.Datetime):
        return column.dt.strftime("%Y-%m-%d %H:%M:%S%.f" + ("%:z" if column.dtype.time_zone else ""))
    column = column.fill_nan(None) if column.dtype.is_float() else column
    return column if column.dtype == pl.Float64 else column.cast(pl.String)


def main(file_format: str, most_bytes: int) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for name, frame in (parquet if file_format == "parquet" else sheets)(sys.stdin.buffer.read()):
        packed = frame.write_ipc(None).getvalue()
        sys.stdout.buffer.write(json.dumps([name, len(packed)]).encode() + b"\n" + packed)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
