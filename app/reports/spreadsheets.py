"""Render a document's tables as CSV or as an xlsx workbook."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import polars as pl
import xlsxwriter

from app.formats.export import as_csv
from app.reports.document import Document

MAX_COLUMN_WIDTH = 45
"""In characters."""
TIME_FORMATS: dict[object, str] = {pl.Date: "dd mmm yyyy", pl.Datetime: "dd mmm yyyy hh:mm"}


def render_csv(document: Document) -> bytes:
    """Return the document's `csv` table as a file. The facts, notices and sections are left out."""
    return as_csv(document.csv)


def render_xlsx(document: Document) -> bytes:
    """Return a workbook with a cover sheet, then a sheet for each of the document's tables that has rows."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as workbook:
        workbook.set_properties({"title": document.title, "created": document.issued_at.replace(tzinfo=None)})
        _write_cover(workbook, document)
        for name, table in document.sheets.items():
            if table.height:
                _write_table(workbook, name, table, for_people=name in document.readable_sheets)
        for sheet in workbook.worksheets():
            if document.watermark:
                sheet.set_header(f"&C{document.watermark}")  # &C centres the text.
            elif sheet.name in document.readable_sheets[:1]:
                sheet.activate()
    return output.getvalue()


def _write_cover(workbook: Any, document: Document) -> None:
    """Add the Report sheet, with the document's title, facts and notices."""
    sheet = workbook.add_worksheet("Report")
    sheet.set_column(0, 0, 24, workbook.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 100, workbook.add_format({"text_wrap": True, "valign": "top"}))
    sheet.write_string(0, 0, document.title, workbook.add_format({"bold": True, "font_size": 14}))
    sheet.write_string(1, 0, document.subtitle)
    notices = [("Notice", notice.text) for notice in document.notices]
    for row, (label, text) in enumerate([*document.facts.pairs, *notices], start=3):
        sheet.write_string(row, 0, label)
        sheet.write_string(row, 1, text)


def _write_table(workbook: Any, name: str, table: pl.DataFrame, *, for_people: bool) -> None:
    """Add a sheet for a table, with filters. A sheet `for_people` wraps its text and prints one page wide."""
    sheet = workbook.add_worksheet(name)
    heading = workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#eef1f4"})
    decimals = workbook.add_format({"num_format": "#,##0.00##"})
    wrapped = None
    if for_people:
        wrapped = workbook.add_format({"text_wrap": True})
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
    for column, values in enumerate(table):
        time_format = TIME_FORMATS.get(values.dtype.base_type(), "")
        width = _column_width(values, time_format)
        sheet.set_column(column, column, width, decimals if values.dtype.is_float() else wrapped)
        sheet.write_string(0, column, values.name, heading)
        write_cell = _cell_writer(workbook, sheet, values.dtype, time_format)
        for row, value in enumerate(values, start=1):
            if value is not None:
                write_cell(row, column, value)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, table.height, table.width - 1)


def _column_width(values: pl.Series, time_format: str) -> int:
    """Return a width, in characters, that fits the column's heading and its longest text or time, up to a limit."""
    heading_width = len(values.name) + 3  # With room for the filter's button.
    longest = values.str.len_chars().max() if values.dtype == pl.String else len(time_format)
    content_width = longest if isinstance(longest, int) else 0
    return min(MAX_COLUMN_WIDTH, max(heading_width, content_width) + 1)


def _cell_writer(workbook: Any, sheet: Any, dtype: pl.DataType, time_format: str) -> Callable[..., Any]:
    """Choose the method that writes a column's cells. The general `write` would take "=..." for a formula."""
    write_cell: Callable[..., Any]
    if time_format:
        write_cell = partial(sheet.write_datetime, cell_format=workbook.add_format({"num_format": time_format}))
    elif dtype == pl.Boolean:
        write_cell = sheet.write_boolean
    elif dtype.is_numeric():
        write_cell = sheet.write_number
    else:
        write_cell = sheet.write_string
    return write_cell
