"""Parse columns of written times, and split cells such as "10:00 - 10:30" into a start and an end."""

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
from app.remedies import Wording, sentence
from app.schemas.readings.imports import DateOrder

Parsed = TypeVar("Parsed")
SAMPLING_THRESHOLD_ROWS = 100_000
"""A longer column is sampled before it is parsed, in case it does not hold times at all."""
SAMPLE_ROWS = 1000
MAX_UNPARSABLE_TEXTS = 50_000
"""Parsing stops after this many distinct texts have failed, since the file will be refused whatever the rest hold."""
MIDNIGHT_PATTERN = r"^(0?0:00(:00)?|12:00(:00)? ?[Aa][Mm])$"

_EARLIEST_US = to_us(datetime(FIRST_YEAR, 1, 1))
_END_OF_LAST_YEAR_US = to_us(datetime(LAST_YEAR + 1, 1, 1))
_ISO_LIKE = re.compile(r"\d{4}([-/])\d\d\1\d\d([T ])\d\d:\d\d(:\d\d)?(Z|[-+]\d\d:\d\d)?")
# Splits a cell into its `date` and what follows: a `time` such as 14:05, 14.05, 14h05 or 2 PM, or a `compact` T1405.
_DATE_AND_TIME = (
    r"(?s)^(?<date>.*?)(?:(?:[\s,_]+|T)(?<time>\d{1,2}(?::\d\d|\.\d\d(?:\s|\.\d\d$|$)|h\d\d|\s*[AaPp]\.?[Mm]).*)"
    r"|T(?<compact>\d{4}.*))?$"
)
_CLOCK_TIME = r"\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?"
# Splits a range into its `start` and `end`, each of which may have a date. `tight` is a separator without spaces
# around it, where a hyphen could also begin a UTC offset.
_TIME_RANGE = (
    rf"^\s*(?<start>(?<date>.*?)\s*{_CLOCK_TIME}(?:Z|[-+]\d\d:\d\d| ?\(?[A-Z]{{3,4}}\)?)?)"
    rf"(?:\s+(?:-|to)\s+|\s*[\u2013\u2014~]\s*|(?<tight>[-/]))(?<end>(?<end_date>.*?){_CLOCK_TIME}.*?)\s*$"
)


@dataclass(frozen=True)
class ParsedTimes:
    """A column of times, as arrays with an item for each row. Indexing it selects rows."""

    us: Ints
    """Microseconds since 1970: an instant where the text had a UTC offset, and otherwise a wall time."""
    has_offset: Mask
    valid: Mask
    """False where the text was not a time. The other arrays mean nothing there."""

    def __getitem__(self, rows: Ints | Mask | slice) -> "ParsedTimes":
        return ParsedTimes(self.us[rows], self.has_offset[rows], self.valid[rows])


def parse_times(cells: pl.Series, order: DateOrder | None) -> ParsedTimes:
    """Parse a column of dates and times in any supported form. A date alone is its midnight.

    With no `order`, it is inferred from the dates. Raises InvalidInputError if they leave it ambiguous, or if a long
    column mostly holds something else.
    """
    return _parse_iso_like(cells) or _parse_any_form(cells, order)


def _parse_iso_like(cells: pl.Series) -> ParsedTimes | None:
    """Parse quickly a column that has one ISO-like form throughout. Return None if any cell departs from it."""
    if cells.is_empty():
        return None
    first_cell = _ISO_LIKE.fullmatch(cells[0] or "")
    if not first_cell:
        return None
    date_separator, time_separator, seconds, offset = first_cell.groups()
    time_format = f"%Y{date_separator}%m{date_separator}%d{time_separator}%H:%M"
    if seconds:
        time_format += ":%S"
    if offset:
        time_format += "Z" if offset == "Z" else "%:z"

    as_times = pl.first().str.to_datetime(time_format, time_unit="us", strict=False, cache=False)
    # The streaming engine spreads one column over every core.
    parsed = cells.to_frame().lazy().select(as_times).collect(engine="streaming").to_series()
    if parsed.has_nulls():
        return None
    times_us = parsed.to_physical().to_numpy()
    if times_us.min() < _EARLIEST_US or times_us.max() >= _END_OF_LAST_YEAR_US:
        return None
    return ParsedTimes(times_us, np.broadcast_to(offset is not None, len(cells)), np.broadcast_to(True, len(cells)))


def _parse_any_form(cells: pl.Series, order: DateOrder | None) -> ParsedTimes:
    """Parse each distinct date and each distinct time of day once, in Python. Even a long column has few of them."""
    refuse_if_mostly_not_times(cells)
    texts, text_of_row = factorize(cells)
    parts = texts.str.strip_chars().str.extract_groups(_DATE_AND_TIME).struct.unnest()
    date_texts, date_of_text = factorize(parts["date"])
    time_texts, time_of_text = factorize(parts["time"].fill_null(parts["compact"]))

    order = order or infer_date_order(date_texts)
    midnights_us = _parse_each(lambda text: parse_date_us(text, order), date_texts)
    times = _parse_each(lambda text: parse_time_of_day(text) if text else TimeOfDay(0, None), time_texts)

    date_us = np.array([midnight_us or 0 for midnight_us in midnights_us], np.int64)
    is_date = np.array([midnight_us is not None for midnight_us in midnights_us], bool)
    time_us = np.array([time.since_midnight_us - (time.offset_us or 0) if time else 0 for time in times], np.int64)
    has_offset = np.array([time is not None and time.offset_us is not None for time in times], bool)
    is_time = np.array([time is not None for time in times], bool)
    by_text = ParsedTimes(
        us=date_us[date_of_text] + time_us[time_of_text],
        has_offset=has_offset[time_of_text],
        valid=is_date[date_of_text] & is_time[time_of_text],
    )
    return by_text[text_of_row]


def refuse_if_mostly_not_times(cells: pl.Series) -> None:
    """Raise InvalidInputError if a long column's sample is mostly distinct texts that are not times.

    Finding the distinct values among millions that all differ would take a gigabyte, so this check comes first.
    """
    if len(cells) <= SAMPLING_THRESHOLD_ROWS:
        return
    sample = cells.gather_every(len(cells) // SAMPLE_ROWS).drop_nulls().unique(maintain_order=True)
    if _parse_iso_like(sample):
        return
    is_time = _parse_any_form(sample, "dmy").valid | _parse_any_form(sample, "mdy").valid
    not_times = sample.filter(~is_time)
    if len(not_times) > SAMPLE_ROWS / 2:
        by_option = Wording(api="with the parameter `column`", command="with --column", console="under “Column names”")
        raise InvalidInputError(
            f"Most cells of the time column are not times, such as {quoted(not_times[0])}.",
            sentence("Write them as 2025-03-01 14:05, or say which column has them ", by_option, "."),
            field="column",
        )


def _parse_each(parse: Callable[[str], Parsed | None], texts: pl.Series) -> list[Parsed | None]:
    """Return each text parsed, or None where it fails. After `MAX_UNPARSABLE_TEXTS` failures, the rest are None too."""
    results: list[Parsed | None] = []
    failure_count = 0
    for text in texts:
        result = parse(text)
        results.append(result)
        if result is None:
            failure_count += 1
        if failure_count > MAX_UNPARSABLE_TEXTS:
            break
    return results + [None] * (len(texts) - len(results))


def distinct_date_texts(columns: Iterable[pl.Series]) -> list[str]:
    """Return the distinct dates in the chunks of a column of times, as they are written and in order of appearance."""
    distinct_dates: dict[str, None] = {}
    for cells in columns:
        texts = cells.drop_nulls().unique(maintain_order=True)
        dates = texts.str.strip_chars().str.extract(_DATE_AND_TIME)
        distinct_dates |= dict.fromkeys(dates.drop_nulls().unique(maintain_order=True))
    return list(distinct_dates)


def factorize(cells: pl.Series) -> tuple[pl.Series, Ints]:
    """Return a column's distinct texts in order of appearance, and each row's index among them. Null is empty text."""
    cells = cells.fill_null("")
    texts = cells.unique(maintain_order=True)
    return texts, cells.cast(pl.Enum(texts)).to_physical().to_numpy().astype(np.int32)


def _range_parts(cells: pl.Series) -> pl.DataFrame:
    """Return a column for each group of `_TIME_RANGE`. A cell that is not a range gives nulls."""
    return cells.str.extract_groups(_TIME_RANGE).struct.unnest()


def is_time_range(first_cells: list[str]) -> bool:
    """Return whether most of a column's first cells give both ends of an interval, as "10:00 - 10:30" does."""
    ranges = _range_parts(pl.Series(first_cells, dtype=pl.String)).drop_nulls("start")
    if 2 * ranges.height <= len(first_cells):
        return False
    # "2025-03-01 10:00-05:00" may be one time with a UTC offset. But a file has at most two different offsets.
    could_be_offset = (pl.col("tight") == "-") & (pl.col("date") != "") & (pl.col("end_date") == "")
    could_all_be_offsets = ranges.select(could_be_offset.all(ignore_nulls=False)).item()
    return not could_all_be_offsets or ranges["end"].n_unique() > 2


def split_time_range(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Return the text of each range's start and end. An end without a date takes its start's, with midnight as 24:00.

    A cell that is not a range is returned as the start, with a null end, which becomes a fault later.
    """
    parts = _range_parts(cells)
    end_time = pl.col("end").str.replace(MIDNIGHT_PATTERN, "24:00")
    on_start_date = (pl.col("date").str.strip_suffix("T") + " " + end_time).str.strip_chars()
    ends = parts.select(pl.when(pl.col("end_date") == "").then(on_start_date).otherwise("end")).to_series()
    return parts["start"].fill_null(cells), ends
