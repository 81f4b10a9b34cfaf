"""NYISO's real-time actual load ("pal") files, whose zones are read as nodes."""

from dataclasses import replace

import polars as pl

from app.formats.tables.batch import ExtractedTable, Layout
from app.formats.tables.sheet import Sheet
from app.schemas.base.kinds import READING_KINDS

MARKET_TIMEZONE = "America/New_York"
COLUMNS = {"timestamp": "Time Stamp", "zone": "Time Zone", "node": "Name", "load_mw": "Load"}


def read_load(sheet: Sheet) -> list[ExtractedTable] | None:
    layout = Layout(
        "nyiso_load",
        READING_KINDS["node_loads"],
        time_roles=("timestamp",),
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        date_order=sheet.options.date_order or "mdy",
        skip_off_grid_minutes=5,
    )
    if not (extract := sheet.extract_publisher_table(COLUMNS, layout)):
        return None
    # Only EDT or EST tells the repeated autumn hour apart. A spreadsheet may have cut midnight down to its date.
    stamp = pl.col("timestamp").str.strip_chars().str.replace(r"^([^:]+)$", "${1} 00:00")
    stamp = stamp + " " + pl.col("zone").fill_null("")
    return [replace(extract, chunks=(cells.with_columns(timestamp=stamp) for cells in extract.chunks))]
