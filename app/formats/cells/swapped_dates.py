"""Detect and repair dates in which a spreadsheet has exchanged day and month.

On a month-first computer, a spreadsheet converts 02/03/2025 (2 March) to 2025-02-03, while 14/03/2025 is no date to it
and stays text. The signs are a column with that mix of forms, or dates that jump by months and would run day by day if
they were swapped back.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import pairwise
from typing import Literal

import numpy as np
import polars as pl

from app.calc.base.clock import DAY_US, to_date
from app.errors import InvalidInputError
from app.formats.cells.date_text import infer_date_order, parse_date_us
from app.formats.containers.spill import BufferedChunks
from app.formats.containers.table import SecondPassNeededError
from app.formats.findings import Findings
from app.remedies import Wording

SAMPLE_ROWS = 20_000
"""About how many rows are sampled, to decide whether all the dates need to be examined."""
_LEADING_DATE = r"^\s*(\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d{2,4})"
_SWAPPABLE_DATE = re.compile(r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|1[0-2])")
"""An ISO date whose day could be a month, as all are that a spreadsheet has converted in the wrong order."""
_SAY_WHETHER_SWAPPED = Wording(
    api="Pass swapped_dates=true to swap them back, or swapped_dates=false.",
    command="Pass --swapped-dates true to swap them back, or --swapped-dates false.",
    console="Set “Swapped dates” to “Swap them back” or “Keep them”.",
)

_Likelihood = Literal["certain", "likely", "possible"]
"""How strong the evidence of a swap is. The dates are then swapped back, refused, or kept with a warning."""


def fix_swapped_dates(
    chunks: Iterable[pl.DataFrame],
    role: str,
    column_title: str,
    are_swapped: bool | None,
    findings: Findings,
    *,
    height: int,
    is_workbook: bool,
    may_buffer: bool,
) -> Iterator[pl.DataFrame]:
    """Yield the chunks, with day and month swapped back in the column `role` if a spreadsheet exchanged them.

    `are_swapped` is the user's answer, or None to decide from the dates, which takes all the chunks. Unless it
    `may_buffer` them, this passes them on unchanged, and then raises SecondPassNeededError if a sample looks swapped.
    Raises InvalidInputError if a swap is likely but not certain. `height` is about how many rows the table has.
    """
    if are_swapped is None:
        sample_step = height // SAMPLE_ROWS + 1
        sample: list[str | None] = []
        if not may_buffer:
            for chunk in chunks:
                sample += _sample_cells(chunk, role, sample_step)
                yield chunk
            if _looks_swapped(sample, role, is_workbook):
                raise SecondPassNeededError
            return

        chunks = BufferedChunks(chunks)
        for chunk in chunks:
            sample += _sample_cells(chunk, role, sample_step)
        if _looks_swapped(sample, role, is_workbook):
            all_dates = chunks.distinct(_leading_dates(role)).to_list()
            are_swapped = _decide_whether_swapped(all_dates, column_title, findings, is_workbook)

    swapped_back = pl.col(role).str.replace(r"^\s*(\d{4})-(0[1-9]|1[0-2])-(0[1-9]|1[0-2])", "${1}-${3}-${2}")
    for chunk in chunks:
        yield chunk.with_columns(swapped_back) if are_swapped else chunk


def _sample_cells(chunk: pl.DataFrame, role: str, step: int) -> list[str | None]:
    """Return the cells whose row number is a multiple of `step`, so that the sample does not depend on the chunks."""
    rows = chunk["row"].to_numpy()
    is_sampled = rows // step * step == rows  # NumPy divides faster than it takes a remainder.
    return chunk[role].gather(np.flatnonzero(is_sampled)).to_list()


def _looks_swapped(sample: list[str | None], role: str, is_workbook: bool) -> bool:
    """Return whether the sampled cells give any evidence of a swap."""
    cells = pl.DataFrame({role: pl.Series(sample, dtype=pl.String)})
    dates = cells.select(_leading_dates(role))[role].unique(maintain_order=True)
    return _swap_likelihood(dates.to_list(), is_workbook) is not None


def _leading_dates(role: str) -> pl.Expr:
    """Select the date with which each cell begins, leaving out cells that have none."""
    return pl.col(role).str.slice(0, 16).str.extract(_LEADING_DATE).drop_nulls()


def _decide_whether_swapped(dates: list[str], column_title: str, findings: Findings, is_workbook: bool) -> bool:
    """Return whether to swap the dates back. Warn if a swap is certain or possible, and refuse if it is likely."""
    likelihood = _swap_likelihood(dates, is_workbook)
    evidence = (
        f"{column_title} has dates a month apart that would be neighbours with day and month swapped, as by a "
        "spreadsheet."
    )
    if likelihood == "likely":
        raise InvalidInputError(evidence, _SAY_WHETHER_SWAPPED, type="ambiguous_file", field="swapped_dates")
    if likelihood == "possible":
        findings.warn(f"{evidence} If they were, withdraw this import and pass swapped_dates=true.")
    if likelihood == "certain":
        findings.warn(
            f"{column_title} has day and month swapped in the dates that a spreadsheet converted, the 1st to the 12th "
            "of a month. They were swapped back. To keep them as they are, pass swapped_dates=false."
        )
    return likelihood == "certain"


def _swap_likelihood(texts: list[str], is_workbook: bool) -> _Likelihood | None:
    """Weigh the evidence in a column's distinct dates, which are in the file's order. None means that there is none."""
    swappable = [text for text in texts if _SWAPPABLE_DATE.fullmatch(text)]
    left_as_text = [text for text in texts if not re.match(r"\d{4}", text)]
    # A spreadsheet would have converted any date that fits both orders.
    if not swappable or any(_fits_both_orders(text) for text in left_as_text):
        return None

    order = infer_date_order(left_as_text)
    as_written = []
    swapped_back = []
    for text in texts:
        midnight_us = parse_date_us(text, order)
        if midnight_us is not None:
            day = to_date(midnight_us // DAY_US)
            as_written.append(day)
            swapped_back.append(date(day.year, day.day, day.month) if text in swappable else day)
    if as_written == swapped_back:
        return None

    jumps_as_written = _count_jumps(as_written)
    jumps_swapped_back = _count_jumps(swapped_back)
    if left_as_text and len(swappable) + len(left_as_text) == len(texts):
        # Only a spreadsheet divides one column in just that way: converted up to the 12th, and text after it.
        if jumps_swapped_back < jumps_as_written or _span_days(swapped_back) < _span_days(as_written) / 2:
            return "certain"
        # A whole year looks the same either way, once it is sorted.
        return "likely" if _span_days(swapped_back) <= _span_days(as_written) else None

    # Without that mix of forms, swapping back must remove over two thirds of the jumps.
    if jumps_swapped_back * 3 >= jumps_as_written:
        return None
    if len(swappable) < len(texts):
        return "likely"
    return "possible" if is_workbook or len(swappable) > 2 else None


def _fits_both_orders(text: str) -> bool:
    """Return whether either of the first two numbers of a date such as 02/03/2025 could be its month."""
    first, second = re.split(r"\D", text)[:2]
    return max(int(first), int(second)) <= 12


def _count_jumps(days: list[date]) -> int:
    """Count the dates that are more than a day from the one before them."""
    return sum(abs((later - earlier).days) > 1 for earlier, later in pairwise(days))


def _span_days(days: list[date]) -> int:
    return (max(days) - min(days)).days
