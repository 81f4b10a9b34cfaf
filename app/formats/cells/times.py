"""Columns of written times."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

import numpy as np
import polars as pl

from app.calc.base.arrays import Ints, Mask
from app.calc.base.clock import FIRST_YEAR, LAST_YEAR, to_us
from app.errors import InvalidInputError
from app.formats.cells.date_text import TimeOfDay, infer_date_order, parse_date_us, parse_time_of_day
from app.formats.findings import quoted
from app.schemas.readings.imports import DateOrder

_PLAIN = re.compile(r"\d{4}([-/])\d\d\1\d\d([T ])\d\d:\d\d(:\d\d)?(Z|[-+]\d\d:\d\d)?")
_DATE_AND_TIME = (
    r"(?s)^(?<date>.*?)(?:(?:[\s,_]+|T)(?<time>\d{1,2}(?::\d\d|\.\d\d(?:\s|\.\d\d$|$)|h\d\d|\s*[AaPp]\.?[Mm]).*)"
    r"|T(?<compact>\d{4}.*))?$"
)
Parsed = TypeVar("Parsed")
SAMPLING_THRESHOLD_ROWS, SAMPLE_ROWS = 100_000, 1000
MAX_UNPARSABLE_TEXTS = 50_000
_RANGE_US = (to_us(datetime(FIRST_YEAR, 1, 1)), to_us(datetime(LAST_YEAR + 1, 1, 1)))


@dataclass(frozen=True)
class ParsedTimes:
    us: Ints
    """An instant where the text had an offset, and otherwise a wall time."""
    has_offset: Mask
    valid: Mask

    def __getitem__(self, rows: Ints | Mask | slice) -> "ParsedTimes":
        return ParsedTimes(self.us[rows], self.has_offset[rows], self.valid[rows])


def parse_times(cells: pl.Series, order: DateOrder | None) -> ParsedTimes:
    return _parse_plain(cells) or _parse_any(cells, order)


def _parse_plain(cells: pl.Series) -> ParsedTimes | None:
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
    return ParsedTimes(times_us, np.broadcast_to(offset is not None, len(cells)), np.broadcast_to(True, len(cells)))


def _parse_any(cells: pl.Series, order: DateOrder | None) -> ParsedTimes:
    """However many rows there are, they have few distinct dates and times of day. Each is read once."""
    refuse_if_mostly_not_times(cells)
    texts, text_of_row = factorize(cells)
    parts = texts.str.strip_chars().str.extract_groups(_DATE_AND_TIME).struct.unnest()
    dates, date_of_text = factorize(parts["date"])
    clocks, clock_of_text = factorize(parts["time"].fill_null(parts["compact"]))

    order = order or infer_date_order(dates)
    midnights_us = _until_hopeless(lambda text: parse_date_us(text, order), dates)
    times = _until_hopeless(lambda text: parse_time_of_day(text) if text else TimeOfDay(0, None), clocks)

    date_us = np.array([midnight_us or 0 for midnight_us in midnights_us], np.int64)
    clock_us = np.array([time.since_midnight_us - (time.offset_us or 0) if time else 0 for time in times], np.int64)
    has_offset = np.array([time is not None and time.offset_us is not None for time in times], bool)
    is_date = np.array([midnight_us is not None for midnight_us in midnights_us], bool)
    is_clock = np.array([time is not None for time in times], bool)
    by_text = ParsedTimes(
        date_us[date_of_text] + clock_us[clock_of_text],
        has_offset[clock_of_text],
        is_date[date_of_text] & is_clock[clock_of_text],
    )
    return by_text[text_of_row]


def refuse_if_mostly_not_times(cells: pl.Series) -> None:
    """From a sample, since finding the distinct values of millions that all differ takes a gigabyte."""
    if len(cells) > SAMPLING_THRESHOLD_ROWS:
        sample = cells.gather_every(len(cells) // SAMPLE_ROWS).drop_nulls().unique(maintain_order=True)
        if _parse_plain(sample):
            return
        untimely = sample.filter(~(_parse_any(sample, "dmy").valid | _parse_any(sample, "mdy").valid))
        if len(untimely) > SAMPLE_ROWS / 2:
            raise InvalidInputError(
                f"Most cells of the time column are not times, such as {quoted(untimely[0])}. Write them as "
                "2025-03-01 14:05, or say which column has them with the parameter `column`."
            )


def _until_hopeless(parse: Callable[[str], Parsed | None], texts: pl.Series) -> list[Parsed | None]:
    """A column with so many different faults is refused whatever the rest holds, and they are taken as faults too."""
    parsed, faults = list[Parsed | None](), 0
    for text in texts:
        parsed.append(found := parse(text))
        if (faults := faults + (found is None)) > MAX_UNPARSABLE_TEXTS:
            break
    return parsed + [None] * (len(texts) - len(parsed))


def distinct_date_texts(columns: Iterable[pl.Series]) -> list[str]:
    """The distinct dates of the pieces of a column of times, as they are written."""
    found: dict[str, None] = {}
    for cells in columns:
        dates = cells.drop_nulls().unique(maintain_order=True).str.strip_chars().str.extract(_DATE_AND_TIME)
        found |= dict.fromkeys(dates.drop_nulls().unique(maintain_order=True))
    return list(found)


def factorize(cells: pl.Series) -> tuple[pl.Series, Ints]:
    """A text column's distinct values in order of appearance, null as empty, and each row's index among them."""
    cells = cells.fill_null("")
    values = cells.unique(maintain_order=True)
    return values, cells.cast(pl.Enum(values)).to_physical().to_numpy().astype(np.int32)


_TIME = r"\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?"
# Without spaces around it, a hyphen could also begin a UTC offset.
_RANGE = (
    rf"^\s*(?<start>(?<date>.*?)\s*{_TIME}(?:Z|[-+]\d\d:\d\d| ?\(?[A-Z]{{3,4}}\)?)?)"
    rf"(?:\s+(?:-|to)\s+|\s*[\u2013\u2014~]\s*|(?<tight>[-/]))(?<end>(?<end_date>.*?){_TIME}.*?)\s*$"
)


def _parts(cells: pl.Series) -> pl.DataFrame:
    return cells.str.extract_groups(_RANGE).struct.unnest()


def is_time_range(first_cells: list[str]) -> bool:
    found = _parts(pl.Series(first_cells, dtype=pl.String)).drop_nulls("start")
    if 2 * found.height <= len(first_cells):
        return False
    could_be_offsets = found.select(
        ((pl.col("tight") == "-") & (pl.col("date") != "") & (pl.col("end_date") == "")).all(ignore_nulls=False)
    )
    # A file has at most two offsets.
    return not could_be_offsets.item() or found["end"].n_unique() > 2


def split_time_range(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """An end without a date takes that of its start. A cell that is no range gives no end, which is a fault."""
    parts = _parts(cells)
    end = pl.col("end").str.replace(r"^(0?0:00(:00)?|12:00(:00)? ?[Aa][Mm])$", "24:00")
    dated = (pl.col("date").str.strip_suffix("T") + " " + end).str.strip_chars()
    ends = parts.select(pl.when(pl.col("end_date") == "").then(dated).otherwise("end")).to_series()
    return parts["start"].fill_null(cells), ends
