"""Columns of written times."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from app.calc.base.arrays import Flags, Ints
from app.calc.base.clock import FIRST_YEAR, LAST_YEAR, to_us
from app.formats.cells.date_text import TimeOfDay, date_order_of, parse_date_us, parse_time_of_day
from app.schemas.readings.imports import DateOrder

_PLAIN = re.compile(r"\d{4}([-/])\d\d\1\d\d([T ])\d\d:\d\d(:\d\d)?(Z|[-+]\d\d:\d\d)?")
_DATE_AND_TIME = (
    r"(?s)^(?<date>.*?)(?:(?:[\s,_]+|T)(?<time>\d{1,2}(?::\d\d|\.\d\d(?:\s|\.\d\d$|$)|h\d\d|\s*[AaPp]\.?[Mm]).*)"
    r"|T(?<compact>\d{4}.*))?$"
)
_RANGE_US = (to_us(datetime(FIRST_YEAR, 1, 1)), to_us(datetime(LAST_YEAR + 1, 1, 1)))


@dataclass(frozen=True)
class Times:
    us: Ints
    """An instant where the text had an offset, and otherwise a wall time."""
    has_offset: Flags
    valid: Flags

    def __getitem__(self, rows: Ints | Flags | slice) -> "Times":
        return Times(self.us[rows], self.has_offset[rows], self.valid[rows])


def parse_times(cells: pl.Series, order: DateOrder | None) -> Times:
    return _parse_plain(cells) or _parse_any(cells, order)


def _parse_plain(cells: pl.Series) -> Times | None:
    """The quick way, for a column that has one ISO-like form throughout."""
    if cells.is_empty() or not (form := _PLAIN.fullmatch(cells[0] or "")):
        return None
    mark, gap, seconds, offset = form.groups()
    pattern = f"%Y{mark}%m{mark}%d{gap}%H:%M{':%S' if seconds else ''}{ {None: '', 'Z': 'Z'}.get(offset, '%:z') }"
    as_times = pl.first().str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
    parsed = cells.to_frame().lazy().select(as_times).collect(engine="streaming").to_series()  # On every core.
    if parsed.has_nulls():
        return None
    times_us = parsed.to_physical().to_numpy()
    if times_us.min() < _RANGE_US[0] or times_us.max() >= _RANGE_US[1]:
        return None
    return Times(times_us, np.broadcast_to(offset is not None, len(cells)), np.broadcast_to(True, len(cells)))


def _parse_any(cells: pl.Series, order: DateOrder | None) -> Times:
    """However many rows there are, they have few distinct dates and times of day. Each is read once."""
    texts, text_of_row = distinct(cells)
    parts = texts.str.strip_chars().str.extract_groups(_DATE_AND_TIME).struct.unnest()
    dates, date_of_text = distinct(parts["date"])
    clocks, clock_of_text = distinct(parts["time"].fill_null(parts["compact"]))

    order = order or date_order_of(dates)
    midnights_us = [parse_date_us(text, order) for text in dates]
    times = [parse_time_of_day(text) if text else TimeOfDay(0, None) for text in clocks]

    date_us = np.array([midnight_us or 0 for midnight_us in midnights_us], np.int64)
    clock_us = np.array([time.since_midnight_us - (time.offset_us or 0) if time else 0 for time in times], np.int64)
    has_offset = np.array([time is not None and time.offset_us is not None for time in times], bool)
    is_date = np.array([midnight_us is not None for midnight_us in midnights_us], bool)
    is_clock = np.array([time is not None for time in times], bool)
    by_text = Times(
        date_us[date_of_text] + clock_us[clock_of_text],
        has_offset[clock_of_text],
        is_date[date_of_text] & is_clock[clock_of_text],
    )
    return by_text[text_of_row]


def dates_in(cells: pl.Series) -> list[str]:
    """The distinct dates of a column of times, as they are written."""
    dates = cells.drop_nulls().unique(maintain_order=True).str.strip_chars().str.extract(_DATE_AND_TIME)
    return dates.drop_nulls().unique(maintain_order=True).to_list()


def distinct(cells: pl.Series) -> tuple[pl.Series, Ints]:
    """A text column's distinct values in order of appearance, null as empty, and each row's index among them."""
    cells = cells.fill_null("")
    values = cells.unique(maintain_order=True)
    return values, cells.cast(pl.Enum(values)).to_physical().to_numpy().astype(np.int32)
