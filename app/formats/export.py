"""Rows on their way out, as a page of JSON, as CSV or as Parquet."""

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

ROWS_PER_CHUNK, JSON_THREADS = 10_000, 2
FORMULA_PREFIX_PATTERN = r"^(\s*[-=+@]|[\t\r])"


def time_column(instants_us: Ints) -> pl.Series:
    return pl.Series(instants_us, dtype=pl.Int64).cast(pl.Datetime("us", "UTC"))


def as_csv(frame: pl.DataFrame) -> bytes:
    return _csv(_without_formulas(frame))


@dataclass(frozen=True)
class Export:
    """Rows whose times are each a `time_column`, to be shown on this clock. Words of our own can be an Enum."""

    rows: pl.DataFrame
    clock: MarketClock
    next_cursor: str | None = None

    def json_page(self, item: type[BaseModel]) -> list[bytes | memoryview]:
        """What `Page[item]` would write, in parts and without a model for each row. Other columns follow its own.

        Of those, one of lists is left out of the rows in which it is null.
        """
        others = [name for name in self.rows.columns if name not in item.model_fields]
        rows = self.rows.select(*item.model_fields, *others)
        omitted = [b',"%b":null' % name.encode() for name in others if rows.schema[name] == pl.List]

        def items_of(piece: pl.DataFrame) -> bytes | memoryview:
            self._with_iso_times(piece, item.model_fields).write_json(file := io.BytesIO())
            array = file.getvalue()
            for member in omitted:
                array = array.replace(member, b"")  # Within text, its quotes would be escaped.
            return memoryview(array)[1:-1]

        with ThreadPoolExecutor(JSON_THREADS) as pool:  # Polars writes JSON on one.
            parts = [part for items in pool.map(items_of, rows.iter_slices(ROWS_PER_CHUNK)) for part in (b",", items)]
        return [b'{"items":[', *parts[1:], b'],"next_cursor":%b}' % orjson.dumps(self.next_cursor)]

    def csv(self) -> bytes:
        return _csv(self._with_iso_times(_without_formulas(self._flat())))

    def parquet(self) -> bytes:
        rows = self._flat().with_columns(pl.col(pl.Enum).cast(pl.String))
        with suppress(pl.exceptions.ComputeError):  # A zone that is newer than Polars leaves the times in UTC.
            rows = rows.with_columns(pl.col(pl.Datetime).dt.convert_time_zone(self.clock.timezone))
        rows.write_parquet(file := io.BytesIO())
        return file.getvalue()

    def with_iso_times(self) -> pl.DataFrame:
        return self._with_iso_times(self.rows)

    def _flat(self) -> pl.DataFrame:
        return self.rows.with_columns(pl.col(pl.List(pl.String)).list.join(" "))

    def _with_iso_times(self, rows: pl.DataFrame, model_fields: Container[str] = ()) -> pl.DataFrame:
        times_us = {times.name: times.to_physical().to_numpy() for times in rows.select(pl.col(pl.Datetime))}
        return rows.with_columns(
            format_iso_times(self.clock, instants_us, for_models=name in model_fields).alias(name)
            for name, instants_us in times_us.items()
        )


def _without_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = [
        text.name
        for text in frame.select(pl.col(pl.String))
        if text.unique().str.contains(FORMULA_PREFIX_PATTERN).any()
    ]
    return frame.with_columns(frame[name].str.replace(FORMULA_PREFIX_PATTERN, "'${1}") for name in risky)


def _csv(frame: pl.DataFrame) -> bytes:
    frame.write_csv(file := io.BytesIO())
    return file.getvalue()
