"""Find a table's header among the titles and banners above it, and gather the notes that may give units or zones."""

import re
from collections.abc import Callable, Iterator, Sequence

from app.formats.cells.units_and_timezones import parse_unit
from app.formats.containers.binary import FrameTable
from app.formats.containers.table import Table, filled_cells
from app.formats.tables.headers import normalize_name

HeaderScorer = Callable[[list[str]], int]
"""Counts the cells of a row that are column names which Nodecast knows."""
SCANNED_COLUMNS = 50
"""How many of a row's first cells are examined to judge what sort of row it is."""
NUMBER_PATTERN = re.compile(r"[-+(]?[\d.,' ]*\d(e[-+]?\d+)?\)?", re.IGNORECASE)
"""Roughly, a number in any locale's form."""

_DATE = re.compile(
    r"(?i)\d{1,4} ?[-/. ] ?(\d\d?|[a-z]{3,9}) ?[-/. ] ?\d{2,4}\b|[a-z]{3,9}\.? \d\d?,? \d{4}|\d{4}-\d\d-\d\dT"
)
_UNIT_OR_TIMEZONE_LABELS = {"unit", "units", "uom", "unitofmeasure", "engineeringunits", "timezone", "times", "clock"}
_MAX_CANDIDATES = 3
"""How many rows above the data may be its header, since rows of units or of groups can come between."""


def find_header_index(table: Table, score: HeaderScorer) -> int | None:
    """Return the index in `table.head` of the header, or None if the head is blank.

    The header is looked for just above the first row of data, since a banner can have more known names in it than the
    header has. If no row looks like data, the header is the row with the most known names.
    """
    head = table.head
    filled_rows = [index for index, cells in enumerate(head) if any(cells)]
    if not filled_rows:
        return None

    def rank(index: int) -> tuple[int, int]:
        return score(head[index]), len(filled_cells(head[index]))

    best_row = max(filled_rows, key=rank)
    for data_row in filled_rows:
        if not _is_data(head[data_row]):
            continue
        candidates = _header_candidates(head, filled_rows, data_row)
        if not candidates:
            continue
        header_row = max(reversed(candidates), key=rank)  # The lowest row wins a tie.
        # A banner can hold a small table of its own, and then the real header is further down.
        if best_row > data_row and score(head[best_row]) > score(head[header_row]) and not _is_banner(head[best_row]):
            return best_row
        return header_row
    return best_row


def _header_candidates(head: list[list[str]], filled_rows: list[int], data_row: int) -> list[int]:
    """Return the nearest rows above a row of data that are not banners, and fill all its columns or all but one."""
    rows_above = [index for index in filled_rows if index < data_row and not _is_banner(head[index])]
    candidates = rows_above[-_MAX_CANDIDATES:]
    if not candidates:
        return []
    # A row with a date that lies between two candidates shows that the upper one belongs to something else.
    dated_rows = [index for index in filled_rows if index < candidates[-1] and _has_date(head[index])]
    last_dated_row = max(dated_rows, default=-1)
    data_columns = _filled_columns(head[data_row])
    return [
        index
        for index in candidates
        if index > last_dated_row and len(data_columns - _filled_columns(head[index])) <= 1
    ]


def _filled_columns(cells: list[str]) -> set[int]:
    return {index for index, cell in enumerate(cells) if cell}


def _has_date(cells: list[str]) -> bool:
    return any(map(_DATE.match, cells[:SCANNED_COLUMNS]))


def _is_data(cells: list[str]) -> bool:
    """Return whether a row has a date in one cell and a number in another."""
    if not _has_date(cells):
        return False
    return any(NUMBER_PATTERN.fullmatch(cell) and not _DATE.match(cell) for cell in cells[:SCANNED_COLUMNS])


def _is_banner(cells: list[str]) -> bool:
    """Return whether a row cannot be the header: it has one cell, a date, or a label such as "Site:" or "Unit"."""
    filled = filled_cells(cells[:SCANNED_COLUMNS])
    if len(filled) < 2 or _has_date(filled) or filled[0].endswith(":"):
        return True
    if normalize_name(filled[0]) not in _UNIT_OR_TIMEZONE_LABELS:
        return False
    # A real header can begin with a column called "unit" too, but then other names follow.
    return len(filled) == 2 or all(map(parse_unit, filled[1:]))


def has_data_table(table: Table, score: HeaderScorer) -> bool:
    """Return whether a sheet holds data: its header has two known names, or has one and is above a row of numbers.

    A sheet of notes can have a known name here and there.
    """
    header_index = find_header_index(table, score)
    if header_index is None:
        return False
    has_numeric_row = any(_count_numeric_cells(cells) > 1 for cells in table.head[header_index + 1 :])
    names_needed = 1 if has_numeric_row else 2
    return score(table.head[header_index]) >= names_needed


def _count_numeric_cells(cells: list[str]) -> int:
    """Count the cells that begin with a digit, as numbers and most times do."""
    return sum(cell[:1].isdigit() for cell in cells)


def notes_around(table: Table, title_row_count: int) -> list[str]:
    """Return the texts around a table: the name of its sheet, each of its first rows as one text, and its footnotes."""
    notes = [table.sheet_name] if isinstance(table, FrameTable) else []
    notes += [" ".join(filled_cells(cells)) for cells in table.head[:title_row_count]]
    notes += [cell for cell in table.footer_notes if not _DATE.match(cell)]
    return [note for note in notes if note]


def workbook_wide_notes(notes_sheets: Sequence[Table]) -> list[str]:
    """Return the rows of notes sheets that give the whole workbook a unit or a time zone, as in "All values in kW"."""
    notes = []
    for cells in _filled_rows(notes_sheets):
        label = normalize_name(cells[0].partition(":")[0])
        if label in _UNIT_OR_TIMEZONE_LABELS or re.match(r"(?i)all \w+ (are )?in ", cells[0]):
            notes.append(" ".join(cells))
    return notes


def read_glossary(notes_sheets: Sequence[Table]) -> dict[str, str]:
    """Return the rest of each row of the notes sheets, by its normalised first cell, which may be a column's name."""
    return {normalize_name(name): ", ".join(rest) for name, *rest in _filled_rows(notes_sheets) if rest}


def _filled_rows(sheets: Sequence[Table]) -> Iterator[list[str]]:
    """Yield the filled cells of each row in the sheets' heads that has any."""
    for sheet in sheets:
        for cells in sheet.head:
            if any(cells):
                yield filled_cells(cells)
