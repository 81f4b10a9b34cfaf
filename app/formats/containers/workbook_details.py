"""What the fast reader leaves out of a workbook: errors, formulas without a value, and colours."""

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

_ERROR = re.compile(rb"""<(?:\w+:)?c [^>]*t=["']e["']""")
_FORMULA_END = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*"
_NO_RESULT = re.compile(_FORMULA_END + rb"(?:</|<(?:\w+:)?v\s*/>|<(?:\w+:)?v></)")
_RESULT = re.compile(_FORMULA_END + rb"<(?:\w+:)?v>([^<]+)")


class XlsxDetails:
    """openpyxl is slow, so it is asked only when a search of the sheets' XML shows that there is something to find."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        self.has_errors = self.has_missing_results = False
        results = set[bytes]()
        with zipfile.ZipFile(io.BytesIO(content)) as package:
            names = [name for name in package.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
            for xml in map(package.read, names):
                self.has_errors |= (b'"e"' in xml or b"'e'" in xml) and _ERROR.search(xml) is not None
                if b"<f" in xml or b":f" in xml:
                    self.has_missing_results |= _NO_RESULT.search(xml) is not None
                    results.update(_RESULT.findall(xml))
            self.has_xml_sheets = bool(names)
            # Libraries that cannot calculate write 0 for every formula, and ask the spreadsheet to do it on opening.
            self.has_placeholder_results = results == {b"0"} and b"fullCalcOnLoad" in package.read("xl/workbook.xml")

    def _open(self, *, data_only: bool) -> openpyxl.Workbook:
        return openpyxl.load_workbook(io.BytesIO(self.content), read_only=True, data_only=data_only, keep_links=False)

    @cached_property
    def _values(self) -> openpyxl.Workbook:
        return self._open(data_only=True)

    @cached_property
    def _formulas(self) -> openpyxl.Workbook:
        return self._open(data_only=False)

    def faulty_cells(self, sheet: str) -> dict[CellPosition, str]:
        if not (self.has_errors or self.has_missing_results or self.has_placeholder_results):
            return {}
        faulty, calculated = {}, set()
        for place, cell in _cells(self._values, sheet):
            if cell.data_type == "e":
                faulty[place] = str(cell.value)
            # A formula that gives empty text has been calculated too.
            if not self.has_placeholder_results and (cell.value is not None or cell.data_type in ("s", "str")):
                calculated.add(place)
        if self.has_missing_results or self.has_placeholder_results:
            formulas = (place for place, cell in _cells(self._formulas, sheet) if cell.data_type == "f")
            faulty |= {place: UNCALCULATED_FORMULA for place in formulas if place not in calculated}
        return faulty

    def fill_colours(self, sheet: str) -> dict[CellPosition, str] | None:
        if not self.has_xml_sheets:
            return None
        filled = ((place, cell.fill) for place, cell in _cells(self._values, sheet, HEAD_ROWS))
        return {
            place: f"{fill.fgColor.value} {fill.fgColor.tint}"
            for place, fill in filled
            if isinstance(fill, PatternFill) and fill.patternType
        }


def _cells(workbook: openpyxl.Workbook, name: str, rows: int | None = None) -> Iterator[tuple[CellPosition, Any]]:
    sheet: Any = workbook[name]
    sheet.reset_dimensions()  # Some writers state them wrongly.
    for row in sheet.iter_rows(max_row=rows):
        yield from (((cell.row - 1, cell.column - 1), cell) for cell in row if not isinstance(cell, EmptyCell))


class XlsDetails:
    def __init__(self, content: bytes) -> None:
        self.workbook = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )

    def faulty_cells(self, sheet: str) -> dict[CellPosition, str]:
        cells = self.workbook.sheet_by_name(sheet)
        return {
            (row, column): xlrd.error_text_from_code.get(cells.cell_value(row, column), "#ERROR!")
            for row in range(cells.nrows)
            for column, cell_type in enumerate(cells.row_types(row))
            if cell_type == xlrd.XL_CELL_ERROR
        }

    def fill_colours(self, sheet: str) -> dict[CellPosition, str] | None:
        cells = self.workbook.sheet_by_name(sheet)
        return {
            (row, column): str(background.pattern_colour_index)
            for row in range(min(cells.nrows, HEAD_ROWS))
            for column in range(cells.row_len(row))
            if (background := self.workbook.xf_list[cells.cell_xf_index(row, column)].background).fill_pattern
        }
