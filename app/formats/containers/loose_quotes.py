"""Delimited text in which quotes within quotes are not doubled, and the last cell can run over several lines."""

import re

import polars as pl

from app.formats.containers.binary import FrameTable
from app.formats.containers.delimited import DelimitedTable

_DATE = re.compile(r"\d+[-/. ]\w+[-/. ]\d+|\d{5}[.,]\d")


def split_with_loose_quotes(table: DelimitedTable, header_index: int, date_index: int) -> FrameTable:
    """A line continues the row above if that left a quote open, unless it has a date in the column of dates."""
    width, first_line = len(table.head[header_index]), table.head_end_lines[header_index]
    rows: list[list[str]] = []
    open_row: list[str] | None = None
    for line in table.text.head(table.text.size_bytes).decode().split("\n")[first_line:]:
        cells = _cells(line.strip("\r"), table.delimiter, width)
        if open_row and not _DATE.match(cells[date_index]) and not re.match(r'\s*"?EOF\b', line):
            open_row[-1] += " " + line.strip().removesuffix('"')
            rows.append([""] * width)  # It keeps the rows' numbers those of the lines.
            open_row = None if line.rstrip().endswith('"') and line.count('"') % 2 else open_row
        else:
            rows.append(cells)
            open_row = cells if line.count('"') % 2 else None
    frame = pl.DataFrame(
        [[""] * width] * first_line + rows, schema={str(k): pl.String for k in range(width)}, orient="row"
    )
    return FrameTable(
        table.name,
        table.format,
        table.head,
        [frame],
        frame.height,
        header_rows=header_index + 1 - first_line,
        tail=table.tail,
    )


def _cells(line: str, delimiter: str, width: int) -> list[str]:
    """A delimiter after an odd number of quotes is part of its cell. So is any beyond the last column."""
    cells: list[str] = []
    for piece in line.split(delimiter):
        if cells and (cells[-1].count('"') % 2 or len(cells) == width):
            cells[-1] += delimiter + piece
        else:
            cells.append(piece)
    unquoted = [re.sub(r'^"|"$', "", cell) if cell.startswith('"') else cell for cell in map(str.strip, cells)]
    return unquoted + [""] * (width - len(cells))
