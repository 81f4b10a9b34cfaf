"""A document's tables as CSV or as a workbook."""

import io
from functools import partial
from typing import Any

import polars as pl
import xlsxwriter

from app.formats.export import as_csv
from app.reports.document import Document

MAX_COLUMN_WIDTH = 45
TIME_FORMATS: dict[object, str] = {pl.Date: "dd mmm yyyy", pl.Datetime: "dd mmm yyyy hh:mm"}


def render_csv(document: Document) -> bytes:
    return as_csv(document.csv)


def render_xlsx(document: Document) -> bytes:
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as workbook:
        workbook.set_properties({"title": document.title, "created": document.issued_at.replace(tzinfo=None)})
        _write_cover(workbook, document)
        for name, table in document.sheets.items():
            if table.height:
                _write_table(workbook, name, table, for_people=name in document.readable_sheets)
        for sheet in workbook.worksheets():
            if document.watermark:
                sheet.set_header(f"&C{document.watermark}")
            elif sheet.name in document.readable_sheets[:1]:
                sheet.activate()
    return output.getvalue()


def _write_cover(workbook: Any, document: Document) -> None:
    sheet = workbook.add_worksheet("Report")
    sheet.set_column(0, 0, 24, workbook.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 100, workbook.add_format({"text_wrap": True, "valign": "top"}))
    sheet.write_string(0, 0, document.title, workbook.add_format({"bold": True, "font_size": 14}))
    sheet.write_string(1, 0, document.subtitle)
    pairs = [*document.facts.pairs, *(("Notice", notice.text) for notice in document.notices)]
    for row, pair in enumerate(pairs, 3):
        for column, text in enumerate(pair):
            sheet.write_string(row, column, text)


def _write_table(workbook: Any, name: str, table: pl.DataFrame, *, for_people: bool) -> None:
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
        longest = values.str.len_chars().max() if values.dtype == pl.String else len(time_format)
        width = min(MAX_COLUMN_WIDTH, max(len(values.name) + 3, longest if isinstance(longest, int) else 0) + 1)
        sheet.set_column(column, column, width, decimals if values.dtype.is_float() else wrapped)
        sheet.write_string(0, column, values.name, heading)
        # The general `write` would take text that starts with = for a formula.
        write = sheet.write_number if values.dtype.is_numeric() else sheet.write_string
        write = sheet.write_boolean if values.dtype == pl.Boolean else write
        if time_format:
            write = partial(sheet.write_datetime, cell_format=workbook.add_format({"num_format": time_format}))
        for row, value in enumerate(values, 1):
            if value is not None:
                write(row, column, value)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, table.height, table.width - 1)
