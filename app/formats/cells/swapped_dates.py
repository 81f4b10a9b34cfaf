"""Dates in which a spreadsheet has exchanged day and month.

Opened under the other order, 02/03/2025 becomes the 3rd of February, while 14/03/2025 is no date and stays text.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from app.calc.base.clock import DAY_US, to_date
from app.errors import InvalidInputError
from app.formats.cells.date_text import infer_date_order, parse_date_us
from app.formats.containers.spill import BufferedChunks
from app.formats.containers.table import SecondPassNeededError
from app.formats.findings import Findings

_DATE = r"^\s*(\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d{2,4})"
_CONVERTED = re.compile(r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|1[0-2])")
SAMPLE_ROWS = 20_000


def fix_swapped_dates(
    pieces: Iterable[pl.DataFrame],
    role: str,
    where: str,
    swapped: bool | None,
    findings: Findings,
    *,
    height: int,
    is_workbook: bool,
    with_care: bool,
) -> Iterator[pl.DataFrame]:
    """The pieces with the dates of one column put right. `swapped` is the user's word, which settles it.

    Without care it changes nothing, and asks for a second look if a sample of the dates is suspect.
    """
    if swapped is None:
        held, sample, every = (
            BufferedChunks(pieces) if with_care else None,
            list[str | None](),
            height // SAMPLE_ROWS + 1,
        )
        for piece in held or pieces:
            rows = piece["row"].to_numpy()
            sample += piece[role].gather(np.flatnonzero(rows // every * every == rows)).to_list()
            if held is None:
                yield piece
        dates = pl.DataFrame({role: pl.Series(sample, dtype=pl.String)}).select(_date_in(role))[role]
        is_suspect = _verdict(dates.unique(maintain_order=True).to_list(), is_workbook) is not None
        if held is None:
            if is_suspect:
                raise SecondPassNeededError
            return
        pieces = held
        swapped = is_suspect and _is_swapped(held.distinct(_date_in(role)).to_list(), where, findings, is_workbook)
    exchanged = pl.col(role).str.replace(r"^\s*(\d{4})-(0[1-9]|1[0-2])-(0[1-9]|1[0-2])", "${1}-${3}-${2}")
    for piece in pieces:
        yield piece.with_columns(exchanged) if swapped else piece


def _date_in(role: str) -> pl.Expr:
    return pl.col(role).str.slice(0, 16).str.extract(_DATE).drop_nulls()


def _is_swapped(dates: list[str], where: str, findings: Findings, is_workbook: bool) -> bool:
    verdict = _verdict(dates, is_workbook)
    if verdict in ("likely", "possible"):
        doubt = (
            f"{where} has dates a month apart that would be neighbours with day and month swapped, as by a spreadsheet."
        )
        if verdict == "likely":
            raise InvalidInputError(f"{doubt} Pass swapped_dates=true to swap them back, or swapped_dates=false.")
        findings.warn(f"{doubt} If they were, withdraw this import and pass swapped_dates=true.")
    if verdict == "swapped":
        findings.warn(
            f"{where} has day and month swapped in the dates that a spreadsheet converted, the 1st to the 12th of a "
            "month. They were swapped back. To keep them as they are, pass swapped_dates=false."
        )
    return verdict == "swapped"


def _verdict(texts: list[str], is_workbook: bool) -> str | None:
    """Of a column's distinct dates, in their order."""
    converted = [text for text in texts if _CONVERTED.fullmatch(text)]
    left_as_text = [text for text in texts if not re.match(r"\d{4}", text)]
    if not converted or any(max(map(int, re.split(r"\D", text)[:2])) <= 12 for text in left_as_text):
        return None
    order = infer_date_order(left_as_text)
    days = {text: to_date(us // DAY_US) for text in texts if (us := parse_date_us(text, order)) is not None}
    as_written = list(days.values())
    exchanged = [date(day.year, day.day, day.month) if text in converted else day for text, day in days.items()]
    if as_written == exchanged:
        return None
    is_closer = _breaks(exchanged) < _breaks(as_written) or _span(exchanged) < _span(as_written) / 2
    if left_as_text and len(converted) + len(left_as_text) == len(texts):
        # Only a spreadsheet divides one column in just that way. A whole year looks the same either way once sorted.
        return "swapped" if is_closer else "likely" if _span(exchanged) <= _span(as_written) else None
    if _breaks(exchanged) * 3 >= _breaks(as_written):
        return None
    if len(converted) < len(texts):
        return "likely"
    return "possible" if is_workbook or len(converted) > 2 else None


def _breaks(days: list[date]) -> int:
    """How often one date is not next to the one before it."""
    return sum(abs((later - earlier).days) > 1 for earlier, later in pairwise(days))


def _span(days: list[date]) -> int:
    return (max(days) - min(days)).days
