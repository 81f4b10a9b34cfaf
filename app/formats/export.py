"""Rows on their way out, as JSON items or as CSV."""

import numpy as np
import polars as pl

from app.calc.base.arrays import Ints
from app.calc.base.clock import MINUTE_US, MarketClock


def iso_times(clock: MarketClock, instants_us: Ints) -> pl.Series:
    """ISO 8601 with the clock's offset."""
    offsets_us = clock.offsets_us(instants_us)
    distinct_us, index = np.unique(offsets_us, return_inverse=True)
    minutes = (distinct_us // MINUTE_US).tolist()
    suffixes = pl.Series(
        [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes], dtype=pl.String
    )
    walls = pl.Series(instants_us + offsets_us).cast(pl.Datetime("us"))
    return walls.dt.strftime("%Y-%m-%dT%H:%M:%S%.f") + suffixes.gather(index)


def as_csv(frame: pl.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return frame.with_columns(pl.col(pl.String).str.replace(r"^(\s*[-=+@]|[\t\r])", "'${1}")).write_csv().encode()
