"""Read the real-time actual load ("pal") files of NYISO, the New York system operator."""

from dataclasses import replace

import polars as pl

from app.formats.tables.batch import ExtractedTable, Layout
from app.formats.tables.sheet import Sheet
from app.schemas.base.kinds import READING_KINDS

MARKET_TIMEZONE = "America/New_York"
COLUMNS = {"timestamp": "Time Stamp", "zone": "Time Zone", "node": "Name", "load_mw": "Load"}


def read_load(sheet: Sheet) -> list[ExtractedTable] | None:
    """Read each load zone as a node, or return None if the sheet is not NYISO's.

    Rows whose times are off the five-minute grid are skipped and counted.
    """
    layout = Layout(
        "nyiso_load",
        READING_KINDS["node_loads"],
        time_roles=("timestamp",),
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        date_order=sheet.options.date_order or "mdy",
        skip_off_grid_minutes=5,
    )
    extracted = sheet.extract_publisher_table(COLUMNS, layout)
    if extracted is None:
        return None
    # A spreadsheet may have cut midnight down to its date.
    wall_time = pl.col("timestamp").str.strip_chars().str.replace(r"^([^:]+)$", "${1} 00:00")
    # Only EDT or EST tells the two passes of the repeated autumn hour apart.
    timestamp = wall_time + " " + pl.col("zone").fill_null("")
    chunks = (chunk.with_columns(timestamp=timestamp) for chunk in extracted.chunks)
    return [replace(extracted, chunks=chunks)]
