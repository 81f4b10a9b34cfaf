"""Format arrays of instants as ISO 8601 text.

Each part of a time is looked up in a table of fixed-width bytes, and the parts are laid side by side. That is several
times faster than strftime.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.calc.base.arrays import Ints
from app.calc.base.clock import DAY_US, MINUTE_US, SECOND_US, MarketClock

_HOUR_AND_MINUTE = np.array([f"T{hour:02}:{minute:02}:" for hour in range(24) for minute in range(60)], "S")
"""Indexed by the minute of the day."""
_TWO_DIGITS = np.array([f"{number:02}" for number in range(60)], "S")
_THREE_DIGITS = np.array([f"{number:03}" for number in range(1000)], "S")
_MINUTES_PER_DAY = 24 * 60
_ZEROS_BEFORE_OFFSET = r"(?:\.000)?000([-+]..:..)$"


def format_iso_times(clock: MarketClock, instants_us: Ints, *, for_models: bool = False) -> pl.Series:
    """Return each instant as text on the clock, with its UTC offset and with 0, 3 or 6 decimals of a second.

    `for_models` gives the text that Pydantic writes: 0 or 6 decimals, and Z for an offset of zero.
    """
    if not len(instants_us):
        return pl.Series(dtype=pl.String)
    if len(instants_us) > 1 and (instants_us == instants_us[0]).all():  # Such as the `recorded_at` of one import.
        only_time = format_iso_times(clock, instants_us[:1], for_models=for_models)
        return only_time.new_from_index(0, len(instants_us))

    offsets_us = clock.offsets_us(instants_us)
    wall_times_us = instants_us + offsets_us
    # Each of these three counts from 1970.
    days = wall_times_us // DAY_US
    minutes = wall_times_us // MINUTE_US
    seconds = wall_times_us // SECOND_US
    parts = [
        _format_dates(days),
        _HOUR_AND_MINUTE.take(minutes - _MINUTES_PER_DAY * days),
        _TWO_DIGITS.take(seconds - 60 * minutes),
    ]
    fractions_us = wall_times_us - seconds * SECOND_US
    has_fractions = fractions_us.any()
    if has_fractions:
        milliseconds = fractions_us // 1000
        microseconds = fractions_us - 1000 * milliseconds
        parts += [np.array(b"."), _THREE_DIGITS.take(milliseconds), _THREE_DIGITS.take(microseconds)]
    times = _join_parts([*parts, _format_offsets(offsets_us // MINUTE_US)])

    if has_fractions:
        # Every time was written with six decimals. Remove the zeros from those that need fewer.
        rows_to_shorten = np.flatnonzero((fractions_us if for_models else microseconds) == 0)
        if len(rows_to_shorten):
            shortened = times.gather(rows_to_shorten).str.replace(_ZEROS_BEFORE_OFFSET, "${1}")
            times.scatter(rows_to_shorten, shortened)
    if for_models and not offsets_us.all():
        return times.str.replace("+00:00", "Z", literal=True)
    return times


def _format_dates(days: Ints) -> NDArray[np.bytes_]:
    """Return days since 1970 as YYYY-MM-DD. Each date of the range is formatted once, unless the range is sparse."""
    first_day = days.min()
    last_day = days.max()
    if last_day - first_day > len(days):
        return days.astype("datetime64[D]").astype("S10")
    dates_of_range = np.arange(first_day, last_day + 1).astype("datetime64[D]").astype("S10")
    return np.asarray(dates_of_range.take(days - first_day))


def _format_offsets(offsets_minutes: Ints) -> NDArray[np.bytes_]:
    """Return UTC offsets as text such as +08:00."""
    lowest = int(offsets_minutes.min())
    highest = int(offsets_minutes.max())
    texts = []
    for offset_minutes in range(lowest, highest + 1):
        sign = "-" if offset_minutes < 0 else "+"
        hours, minutes = divmod(abs(offset_minutes), 60)
        texts.append(f"{sign}{hours:02}:{minutes:02}")
    return np.array(texts, "S").take(offsets_minutes - lowest)


def _join_parts(parts: list[NDArray[np.bytes_]]) -> pl.Series:
    """Join arrays of fixed-width bytes row by row, into a column of text."""
    # A structured array holds each row's fields side by side, so its memory is already the joined text.
    rows = np.empty(len(parts[0]), [(str(index), part.dtype) for index, part in enumerate(parts)])
    for index, part in enumerate(parts):
        rows[str(index)] = part
    bytes_by_row = pl.Series(rows.view(np.uint8).reshape(len(rows), -1))
    return bytes_by_row.cast(pl.List(pl.UInt8)).cast(pl.Binary).cast(pl.String)
