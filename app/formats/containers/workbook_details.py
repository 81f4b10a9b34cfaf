"""Read what the fast workbook reader leaves out: error cells, formulas without a result, and fill colours."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import openpyxl
import xlrd
from openpyxl.cell.read_only import EmptyCell
from openpyxl.styles import PatternFill

from app.formats.containers.table import HEAD_ROWS, UNCALCULATED_FORMULA

CellPosition = tuple[int, int]
"""A row and a column, each counted from 0."""

# In a sheet's XML, a cell is <c>, with t="e" if it is an error. Its formula is <f>, followed by its result in <v>.
_ERROR_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*t=["']e["']""")
_FORMULA_END = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*"
_FORMULA_WITHOUT_RESULT = re.compile(_FORMULA_END + rb"(?:</|<(?:\w+:)?v\s*/>|<(?:\w+:)?v></)")
_FORMULA_RESULT = re.compile(_FORMULA_END + rb"<(?:\w+:)?v>([^<]+)")


class XlsxDetails:
    """The errors, uncalculated formulas and colours of an xlsx workbook.

    openpyxl is slow, so it looks for faulty cells only when a search of the sheets' XML shows that there are some.
    """

    def __init__(self, content: bytes) -> None:
        self.content = content
        self.has_errors = False
        self.has_missing_results = False
        formula_results = set[bytes]()
        with zipfile.ZipFile(io.BytesIO(content)) as package:
            sheet_paths = [name for name in package.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
            for xml in map(package.read, sheet_paths):
                # Each test for a substring spares most sheets the slower pattern.
                if (b'"e"' in xml or b"'e'" in xml) and _ERROR_CELL.search(xml):
                    self.has_errors = True
                if b"<f" in xml or b":f" in xml:
                    if _FORMULA_WITHOUT_RESULT.search(xml):
                        self.has_missing_results = True
                    formula_results.update(_FORMULA_RESULT.findall(xml))
            self.has_xml_sheets = bool(sheet_paths)
            """False for a binary workbook (xlsb), which openpyxl cannot read."""
            # Libraries that cannot calculate write 0 for every formula, and ask the spreadsheet to do it on opening.
            are_all_zero = formula_results == {b"0"}
            self.has_placeholder_results = are_all_zero and b"fullCalcOnLoad" in package.read("xl/workbook.xml")

    def _open(self, *, data_only: bool) -> openpyxl.Workbook:
        return openpyxl.load_workbook(io.BytesIO(self.content), read_only=True, data_only=data_only, keep_links=False)

    @cached_property
    def _with_results(self) -> openpyxl.Workbook:
        return self._open(data_only=True)

    @cached_property
    def _with_formulas(self) -> openpyxl.Workbook:
        return self._open(data_only=False)

    def faulty_cells(self, sheet_name: str) -> dict[CellPosition, str]:
        """Return each error's text, such as "#REF!", and `UNCALCULATED_FORMULA` for each formula without a result."""
        may_be_uncalculated = self.has_missing_results or self.has_placeholder_results
        if not self.has_errors and not may_be_uncalculated:
            return {}
        text_by_position = {}
        calculated = set()
        for position, cell in _stored_cells(self._with_results, sheet_name):
            if cell.data_type == "e":
                text_by_position[position] = str(cell.value)
            # A formula that gives empty text has been calculated too.
            has_result = cell.value is not None or cell.data_type in ("s", "str")
            if has_result and not self.has_placeholder_results:
                calculated.add(position)
        if may_be_uncalculated:
            for position, cell in _stored_cells(self._with_formulas, sheet_name):
                if cell.data_type == "f" and position not in calculated:
                    text_by_position[position] = UNCALCULATED_FORMULA
        return text_by_position

    def fill_colours(self, sheet_name: str) -> dict[CellPosition, str] | None:
        """Return a key for the colour of each filled cell in the first rows, or None if colours cannot be read."""
        if not self.has_xml_sheets:
            return None
        colours = {}
        for position, cell in _stored_cells(self._with_results, sheet_name, HEAD_ROWS):
            fill = cell.fill
            if isinstance(fill, PatternFill) and fill.patternType:
                colours[position] = f"{fill.fgColor.value} {fill.fgColor.tint}"
        return colours


def _stored_cells(
    workbook: openpyxl.Workbook, sheet_name: str, max_rows: int | None = None
) -> Iterator[tuple[CellPosition, Any]]:
    """Yield each cell that the sheet's XML has, after its position."""
    sheet: Any = workbook[sheet_name]
    sheet.reset_dimensions()  # Some writers state them wrongly.
    for row in sheet.iter_rows(max_row=max_rows):
        for cell in row:
            if not isinstance(cell, EmptyCell):
                yield (cell.row - 1, cell.column - 1), cell


class XlsDetails:
    """The errors and colours of a workbook in the old xls format."""

    def __init__(self, content: bytes) -> None:
        self.workbook = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )

    def faulty_cells(self, sheet_name: str) -> dict[CellPosition, str]:
        """Return the text of each error cell, such as "#REF!"."""
        sheet = self.workbook.sheet_by_name(sheet_name)
        return {
            (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR!")
            for row in range(sheet.nrows)
            for column, cell_type in enumerate(sheet.row_types(row))
            if cell_type == xlrd.XL_CELL_ERROR
        }

    def fill_colours(self, sheet_name: str) -> dict[CellPosition, str] | None:
        """Return a key for the colour of each filled cell in the first rows."""
        sheet = self.workbook.sheet_by_name(sheet_name)
        colours = {}
        for row in range(min(sheet.nrows, HEAD_ROWS)):
            for column in range(sheet.row_len(row)):
                background = self.workbook.xf_list[sheet.cell_xf_index(row, column)].background
                if background.fill_pattern:
                    colours[row, column] = str(background.pattern_colour_index)
        return colours
