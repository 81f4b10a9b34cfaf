"""Split malformed delimited text, in which inner quotes are not doubled and the last cell can run over several lines.

The WESM's dispatch instruction reports are written so.
"""

import re

import polars as pl

from app.formats.containers.binary import FrameTable
from app.formats.containers.delimited import DelimitedTable

_DATE_OR_EXCEL_SERIAL = re.compile(r"\d+[-/. ]\w+[-/. ]\d+|\d{5}[.,]\d")


def split_with_loose_quotes(table: DelimitedTable, header_index: int, date_index: int) -> FrameTable:
    """Return the table with its rows split leniently, all in memory.

    A line continues the row above if that row left a quote open, unless the line has a date in the column at
    `date_index`, or is the closing EOF.
    """
    width = len(table.head[header_index])
    header_end_line = table.head_end_lines[header_index]
    # Every line that is not a row of its own gets a blank row, so that the rows' numbers are those of the lines.
    blank_row = [""] * width
    rows = [blank_row] * header_end_line
    open_row: list[str] | None = None
    lines = table.text.head(table.text.size_bytes).decode().split("\n")
    for line in lines[header_end_line:]:
        cells = _split_line(line.strip("\r"), table.delimiter, width)
        if open_row and not _DATE_OR_EXCEL_SERIAL.match(cells[date_index]) and not re.match(r'\s*"?EOF\b', line):
            open_row[-1] += " " + line.strip().removesuffix('"')
            rows.append(blank_row)
            if line.rstrip().endswith('"') and _has_unpaired_quote(line):
                open_row = None
        else:
            rows.append(cells)
            open_row = cells if _has_unpaired_quote(line) else None
    frame = pl.DataFrame(rows, schema={str(index): pl.String for index in range(width)}, orient="row")
    return FrameTable(
        table.name,
        table.format,
        table.head,
        [frame],
        frame.height,
        header_rows=header_index + 1 - header_end_line,  # Negative if a row of the head took several lines.
        tail=table.tail,
    )


def _split_line(line: str, delimiter: str, width: int) -> list[str]:
    """Return exactly `width` cells. A delimiter is part of its cell within an open quote, or in the last column."""
    cells: list[str] = []
    for fragment in line.split(delimiter):
        if cells and (_has_unpaired_quote(cells[-1]) or len(cells) == width):
            cells[-1] += delimiter + fragment
        else:
            cells.append(fragment)
    unquoted = [re.sub(r'^"|"$', "", cell) if cell.startswith('"') else cell for cell in map(str.strip, cells)]
    return unquoted + [""] * (width - len(cells))


def _has_unpaired_quote(text: str) -> bool:
    return text.count('"') % 2 == 1
