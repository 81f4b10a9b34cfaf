"""A grid of cells from a file, before anything is known of their meaning."""

from collections.abc import Collection, Iterator
from typing import Protocol

import polars as pl

from app.formats.findings import Findings

HEAD_ROWS = 60
"""How far down a header is looked for."""
TAIL_ROWS = 20
"""How far up a footer is looked for."""
UNCALCULATED_FORMULA = "uncalculated formula"
"""The text of a workbook's cell whose formula has no result."""
UNCALCULATED_HELP = "its formula has never been calculated. Recalculate the workbook in a spreadsheet, and save it."


class SecondPassNeededError(Exception):
    """A late piece of a table casts doubt on how the earlier ones were read. It must be read again, with care."""


class Table(Protocol):
    name: str
    format: str
    head: list[list[str]]
    """The first rows, as trimmed text."""
    point_may_group_thousands: bool
    """Whether the file comes from a locale in which 1.234 can be a whole number."""

    @property
    def tail(self) -> list[list[str]]:
        """The last rows, as trimmed text."""

    @property
    def footer_notes(self) -> list[str]:
        """The `lone_cells` of those."""

    @property
    def height(self) -> int:
        """About how many rows it has."""

    @property
    def is_single_chunk(self) -> bool: ...

    def chunks(self, header_index: int, numeric: Collection[int], findings: Findings) -> Iterator[pl.DataFrame]:
        """The rows below the header, in one piece or more: `row`, their number in the file, then the columns by index.

        A piece's `numeric` columns may be floats, if they are all plain numbers. Everything else is text.
        """


def lone_cells(rows: list[list[str]]) -> list[str]:
    """Those that have a row to themselves, as a note does."""
    return [filled[0] for cells in rows if len(filled := [cell for cell in cells if cell]) == 1]


def read_all_rows(table: Table, header_index: int, findings: Findings) -> pl.DataFrame:
    """As text, for a reader of tables that are never large."""
    return pl.concat(table.chunks(header_index, (), findings))
