"""Instants as ISO 8601 text, put together from tables of their parts. That is several times faster than strftime."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.calc.base.arrays import Ints
from app.calc.base.clock import DAY_US, MINUTE_US, SECOND_US, MarketClock

_MINUTES = np.array([f"T{hour:02}:{minute:02}:" for hour in range(24) for minute in range(60)], "S")
_TWO_DIGITS = np.array([f"{number:02}" for number in range(60)], "S")
_THREE_DIGITS = np.array([f"{number:03}" for number in range(1000)], "S")


def format_iso_times(clock: MarketClock, instants_us: Ints, *, for_models: bool = False) -> pl.Series:
    """With the clock's offset, and 0, 3 or 6 decimals. Pydantic's models write 0 or 6, and Z for no offset."""
    if not len(instants_us):
        return pl.Series(dtype=pl.String)
    if len(instants_us) > 1 and (instants_us == instants_us[0]).all():  # As when a whole file was recorded.
        return format_iso_times(clock, instants_us[:1], for_models=for_models).new_from_index(0, len(instants_us))
    offsets_us = clock.offsets_us(instants_us)
    walls_us = instants_us + offsets_us
    days, minutes, seconds = walls_us // DAY_US, walls_us // MINUTE_US, walls_us // SECOND_US
    fractions_us = walls_us - seconds * SECOND_US
    parts = [_dates(days), _MINUTES.take(minutes - 1440 * days), _TWO_DIGITS.take(seconds - 60 * minutes)]
    if has_fractions := fractions_us.any():
        milliseconds = fractions_us // 1000
        microseconds = fractions_us - 1000 * milliseconds
        parts += [np.array(b"."), _THREE_DIGITS.take(milliseconds), _THREE_DIGITS.take(microseconds)]
    times = _joined([*parts, _offsets(offsets_us // MINUTE_US)])
    if has_fractions and len(short := np.flatnonzero((fractions_us if for_models else microseconds) == 0)):
        times.scatter(short, times.gather(short).str.replace(r"(?:\.000)?000([-+]..:..)$", "${1}"))
    if for_models and not offsets_us.all():
        return times.str.replace("+00:00", "Z", literal=True)
    return times


def _dates(days: Ints) -> NDArray[np.bytes_]:
    first, last = days.min(), days.max()
    if last - first > len(days):
        return days.astype("datetime64[D]").astype("S10")
    return np.asarray(np.arange(first, last + 1).astype("datetime64[D]").astype("S10").take(days - first))


def _offsets(minutes: Ints) -> NDArray[np.bytes_]:
    least, most = int(minutes.min()), int(minutes.max())
    texts = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in range(least, most + 1)]
    return np.array(texts, "S").take(minutes - least)


def _joined(parts: list[NDArray[np.bytes_]]) -> pl.Series:
    rows = np.empty(len(parts[0]), [(str(k), part.dtype) for k, part in enumerate(parts)])
    for k, part in enumerate(parts):
        rows[str(k)] = part
    letters = pl.Series(rows.view(np.uint8).reshape(len(rows), -1))
    return letters.cast(pl.List(pl.UInt8)).cast(pl.Binary).cast(pl.String)
