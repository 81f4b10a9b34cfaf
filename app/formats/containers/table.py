"""A grid of cells from a file, before anything is known of their meaning."""

from collections.abc import Collection
from typing import Protocol

import polars as pl

from app.formats.findings import Findings

HEAD_ROWS = 60
"""How far down a header is looked for."""
TAIL_ROWS = 20
"""How far up a footer is looked for."""
UNCALCULATED = "uncalculated formula"
"""The text of a workbook's cell whose formula has no result."""
UNCALCULATED_HELP = "its formula has never been calculated. Recalculate the workbook in a spreadsheet, and save it."


class Table(Protocol):
    name: str
    format: str
    head: list[list[str]]
    """The first rows, as trimmed text."""
    tail: list[list[str]]
    """The last rows, likewise."""
    point_may_group: bool
    """Whether the file comes from a locale in which 1.234 can be a whole number."""

    def body(self, header_index: int, numeric: Collection[int], findings: Findings) -> pl.DataFrame:
        """The rows below the header: `row`, their number in the file, then the columns, named by their index.

        The `numeric` columns are floats if they are all plain numbers. Everything else is text.
        """
