"""The interface to a grid of cells from any file, before anything is known of what the cells mean."""

from collections.abc import Collection, Iterator
from typing import Protocol

import polars as pl

from app.errors import Fault
from app.formats.findings import Findings

HEAD_ROWS = 60
"""How far down a header is looked for."""
TAIL_ROWS = 20
"""How far up a footer is looked for."""
UNCALCULATED_FORMULA = "uncalculated formula"
"""The text that stands in a workbook's cell whose formula has no result."""


class SecondPassNeededError(Exception):
    """A late chunk shows that earlier ones may have been misread, so the table must be read again.

    The first pass over a large table streams it, and assumes a decimal point and dates that are not swapped. The
    second buffers all the chunks, and decides from all of them. `upload` catches this error, and users never see it.
    """


class Table(Protocol):
    """One text file, one sheet of a workbook, or one Parquet file."""

    name: str
    """What messages call the table. It is empty for a text or Parquet file that was sent by itself."""
    format: str
    """One of "csv", "xlsx", "xls" and "parquet"."""
    head: list[list[str]]
    """The first rows, as trimmed text."""
    point_may_group_thousands: bool
    """Whether the file comes from a locale in which 1.234 can be a whole number."""

    @property
    def tail(self) -> list[list[str]]:
        """The last rows, as trimmed text."""

    @property
    def footer_notes(self) -> list[str]:
        """The cells of `tail` that have a row to themselves."""

    @property
    def height(self) -> int:
        """About how many rows the table has."""

    @property
    def is_single_chunk(self) -> bool:
        """Whether the whole table fits in one chunk, so that buffering it costs nothing."""

    def chunks(self, header_index: int, numeric: Collection[int], findings: Findings) -> Iterator[pl.DataFrame]:
        """Yield the rows below `head[header_index]`, in at least one chunk. Each call starts again from the first.

        A chunk's columns are `row`, the row's number in the file, and then "0", "1" and so on. Those whose indexes are
        in `numeric` may be floats, in a chunk where they are all plain numbers. Everything else is text.
        """


def lone_cells(rows: list[list[str]]) -> list[str]:
    """Return the cells that are the only filled one in their row, as a note is."""
    return [cells[0] for cells in map(filled_cells, rows) if len(cells) == 1]


def filled_cells(cells: list[str]) -> list[str]:
    """Return a row's cells without the empty ones."""
    return [cell for cell in cells if cell]


def read_all_rows(table: Table, header_index: int, findings: Findings) -> pl.DataFrame:
    """Return all the rows below the header as one frame of text. Use it only for tables that are never large."""
    return pl.concat(table.chunks(header_index, (), findings))


def uncalculated_formula_fault(location: str) -> Fault:
    """Describe a cell that holds `UNCALCULATED_FORMULA`."""
    return Fault(
        f"{location}: its formula has never been calculated.", "Recalculate the workbook in a spreadsheet, and save it."
    )
