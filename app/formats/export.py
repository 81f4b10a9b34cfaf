"""Write rows for download, as a page of JSON, as CSV or as Parquet."""

import io
from collections.abc import Container
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import orjson
import polars as pl
from pydantic import BaseModel

from app.calc.base.arrays import Ints
from app.calc.base.clock import MarketClock
from app.formats.iso_times import format_iso_times

ROWS_PER_CHUNK = 10_000
JSON_THREADS = 2
"""Polars writes JSON on a single thread, so this many chunks are written at once."""
FORMULA_PREFIX_PATTERN = r"^(\s*[-=+@]|[\t\r])"
"""The start of a text that a spreadsheet would run as a formula."""


def time_column(instants_us: Ints) -> pl.Series:
    """Return instants, in microseconds since 1970, as the column of UTC datetimes that `Export` expects."""
    return pl.Series(instants_us, dtype=pl.Int64).cast(pl.Datetime("us", "UTC"))


def as_csv(frame: pl.DataFrame) -> bytes:
    """Write a frame as CSV, escaping any text that a spreadsheet would run as a formula."""
    return _write_csv(_escape_formulas(frame))


@dataclass(frozen=True)
class Export:
    """Rows that are ready to be downloaded in any format, with the clock on which to show their times."""

    rows: pl.DataFrame
    """Each column of times is a `time_column`. A column of Nodecast's own words may be an Enum."""
    clock: MarketClock
    next_cursor: str | None = None
    """Where the next page of JSON begins, or None if this is the last."""

    def json_page(self, item: type[BaseModel]) -> list[bytes | memoryview]:
        """Return the JSON that `Page[item]` would write, as parts to send in order, without making a model per row.

        Columns that are not fields of `item` follow its fields. An extra column of lists is omitted where it is null.
        """
        extra_columns = [name for name in self.rows.columns if name not in item.model_fields]
        rows = self.rows.select(*item.model_fields, *extra_columns)
        null_members = [b',"%b":null' % name.encode() for name in extra_columns if rows.schema[name] == pl.List]

        def write_items(chunk: pl.DataFrame) -> bytes | memoryview:
            file = io.BytesIO()
            self._with_iso_times(chunk, item.model_fields).write_json(file)
            array = file.getvalue()
            for member in null_members:
                # This cannot match inside a string, where the quotes would be escaped.
                array = array.replace(member, b"")
            return memoryview(array)[1:-1]  # Without the array's brackets.

        parts: list[bytes | memoryview] = []
        with ThreadPoolExecutor(JSON_THREADS) as pool:
            for items in pool.map(write_items, rows.iter_slices(ROWS_PER_CHUNK)):
                if parts:
                    parts.append(b",")
                parts.append(items)
        return [b'{"items":[', *parts, b'],"next_cursor":%b}' % orjson.dumps(self.next_cursor)]

    def csv(self) -> bytes:
        """Return the rows as a CSV file, with ISO 8601 times and with formulas escaped."""
        return _write_csv(self._with_iso_times(_escape_formulas(self._with_lists_joined())))

    def parquet(self) -> bytes:
        """Return the rows as a Parquet file, whose datetimes are in the clock's time zone."""
        rows = self._with_lists_joined().with_columns(pl.col(pl.Enum).cast(pl.String))
        with suppress(pl.exceptions.ComputeError):  # A zone that is newer than Polars leaves the times in UTC.
            rows = rows.with_columns(pl.col(pl.Datetime).dt.convert_time_zone(self.clock.timezone))
        file = io.BytesIO()
        rows.write_parquet(file)
        return file.getvalue()

    def with_iso_times(self) -> pl.DataFrame:
        """Return the rows with each time as ISO 8601 text on the clock."""
        return self._with_iso_times(self.rows)

    def _with_lists_joined(self) -> pl.DataFrame:
        """Return the rows with each list of words as one text, separated by spaces."""
        return self.rows.with_columns(pl.col(pl.List(pl.String)).list.join(" "))

    def _with_iso_times(self, rows: pl.DataFrame, model_fields: Container[str] = ()) -> pl.DataFrame:
        """Turn each column of times into text. Those among `model_fields` are written as Pydantic would write them."""
        times_us = {times.name: times.to_physical().to_numpy() for times in rows.select(pl.col(pl.Datetime))}
        return rows.with_columns(
            format_iso_times(self.clock, instants_us, for_models=name in model_fields).alias(name)
            for name, instants_us in times_us.items()
        )


def _escape_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before each text that a spreadsheet would run as a formula."""
    risky_columns = [
        column.name
        for column in frame.select(pl.col(pl.String))
        if column.unique().str.contains(FORMULA_PREFIX_PATTERN).any()
    ]
    return frame.with_columns(frame[name].str.replace(FORMULA_PREFIX_PATTERN, "'${1}") for name in risky_columns)


def _write_csv(frame: pl.DataFrame) -> bytes:
    file = io.BytesIO()
    frame.write_csv(file)
    return file.getvalue()
