"""NYISO's real-time actual load ("pal") files, whose zones are read as nodes."""

import polars as pl

from app.formats.batch import Extract, Layout
from app.formats.columns import read_as
from app.formats.kinds import KINDS
from app.formats.sheet import Sheet

HEADERS = ("Time Stamp", "Time Zone", "Name", "Load")


def read_load(sheet: Sheet) -> list[Extract] | None:
    if not (found := sheet.named(*HEADERS)):
        return None
    columns = dict(zip(("timestamp", "zone", "node", "load_mw"), found, strict=True))
    cells = sheet.cells(columns, numeric=["load_mw"], key="timestamp")
    # Only EDT or EST tells the repeated autumn hour apart. A spreadsheet may have cut midnight down to its date.
    stamp = pl.col("timestamp").str.strip_chars().str.replace(r"^([^:]+)$", "${1} 00:00")
    cells = cells.with_columns(timestamp=stamp + " " + pl.col("zone").fill_null(""))
    layout = Layout(
        "nyiso_load",
        KINDS["node_loads"],
        time_roles=("timestamp",),
        timezone="America/New_York",
        date_order=sheet.options.date_order or "mdy",
        skip_off_grid_minutes=5,
    )
    headers = {role: header.text for role, header in columns.items()}
    return [Extract(layout, sheet.table.name, sheet.with_owner(cells, "area"), headers, read_as(columns))]
