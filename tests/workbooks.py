"""Write workbooks for the readers to read."""

import io
from datetime import datetime

import xlsxwriter
import xlwt


def workbook(sheets):
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for k, row in enumerate(rows):
                sheet.write_row(k, 0, row)
    return packed.getvalue()


def old_workbook(rows):
    book, packed, dates = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    sheet = book.add_sheet("Data")
    for k, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(k, j, cell, *[dates] * isinstance(cell, datetime))
    book.save(packed)
    return packed.getvalue()
