"""Find a table's header among banners and notes, and what those say about its values."""

import re
from collections.abc import Callable, Sequence

from app.formats.cells.units_and_timezones import parse_unit
from app.formats.containers.binary import FrameTable
from app.formats.containers.table import Table
from app.formats.tables.headers import normalize_name

HeaderScorer = Callable[[list[str]], int]
"""How many of a row's cells are names that we know."""

_DATE = re.compile(
    r"(?i)\d{1,4} ?[-/. ] ?(\d\d?|[a-z]{3,9}) ?[-/. ] ?\d{2,4}\b|[a-z]{3,9}\.? \d\d?,? \d{4}|\d{4}-\d\d-\d\dT"
)
NUMBER_PATTERN = re.compile(r"[-+(]?[\d.,' ]*\d(e[-+]?\d+)?\)?", re.IGNORECASE)
_STATING_KEYS = {"unit", "units", "uom", "unitofmeasure", "engineeringunits", "timezone", "times", "clock"}


def find_header_index(table: Table, score: HeaderScorer) -> int | None:
    """The header stands just over the first row of data. A banner can have more of our words in it than the header."""
    head = table.head
    if not (filled := [index for index, cells in enumerate(head) if any(cells)]):
        return None

    def rank(index: int) -> tuple[int, int]:
        return score(head[index]), sum(map(bool, head[index]))

    best = max(filled, key=rank)
    for first in (index for index in filled if _is_data(head[index])):
        used = {k for k, cell in enumerate(head[first]) if cell}
        above = [index for index in filled if index < first and not _is_banner(head[index])][-3:]
        dated = [k for k in filled if above and k < above[-1] and any(map(_DATE.match, head[k][:50]))]
        above = [index for index in above if index > max(dated, default=-1)]
        spanning = [index for index in above if len(used - {k for k, cell in enumerate(head[index]) if cell}) < 2]
        if not spanning:
            continue
        nearest = max(reversed(spanning), key=rank)
        # A banner can hold a small table of its own.
        return best if best > first and rank(best)[0] > rank(nearest)[0] and not _is_banner(head[best]) else nearest
    return best


def _is_data(cells: list[str]) -> bool:
    dates = [bool(_DATE.match(cell)) for cell in cells[:50]]
    return any(dates) and any(
        NUMBER_PATTERN.fullmatch(cell) for cell, is_date in zip(cells, dates, strict=False) if not is_date
    )


def _is_banner(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:50] if cell]
    if len(filled) < 2 or any(_DATE.match(cell) for cell in filled) or filled[0].endswith(":"):
        return True
    return normalize_name(filled[0]) in _STATING_KEYS and (len(filled) == 2 or all(map(parse_unit, filled[1:])))


def has_data_table(table: Table, score: HeaderScorer) -> bool:
    """Unlike a sheet of notes, which can have one of our words here and there."""
    if (index := find_header_index(table, score)) is None:
        return False
    has_rows = any(sum(cell[:1].isdigit() for cell in cells) > 1 for cells in table.head[index + 1 :])
    return score(table.head[index]) + has_rows > 1


def notes_around(table: Table, header_index: int) -> list[str]:
    """Its title rows, the name of its sheet, and its footnotes."""
    titles = [" ".join(filter(None, cells)) for cells in table.head[:header_index]]
    sheet = [table.sheet_name] if isinstance(table, FrameTable) else []
    return [text for text in (*sheet, *titles, *(cell for cell in table.footer_notes if not _DATE.match(cell))) if text]


def workbook_wide_notes(sheets: Sequence[Table]) -> list[str]:
    """The rows of notes sheets that give the whole workbook a unit or a clock."""
    rows = ([cell for cell in cells if cell] for sheet in sheets for cells in sheet.head)
    return [
        " ".join(cells)
        for cells in rows
        if cells
        and (
            normalize_name(cells[0].partition(":")[0]) in _STATING_KEYS or re.match(r"(?i)all \w+ (are )?in ", cells[0])
        )
    ]


def read_glossary(sheets: Sequence[Table]) -> dict[str, str]:
    """What notes sheets say beside each name, which may be that of a column."""
    rows = ([cell for cell in cells if cell] for sheet in sheets for cells in sheet.head)
    return {normalize_name(cells[0]): ", ".join(cells[1:]) for cells in rows if cells[1:]}
