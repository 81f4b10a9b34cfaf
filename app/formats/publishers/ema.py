"""Read the weekly demand workbook of Singapore's Energy Market Authority: a row per half-hour, three columns a day."""

import polars as pl

from app.errors import InvalidInputError
from app.formats.cells.numbers import NumberColumn
from app.formats.containers.table import read_all_rows
from app.formats.tables.batch import ExtractedTable, Layout
from app.formats.tables.headers import normalize_name
from app.formats.tables.sheet import Sheet, fill_code_column
from app.schemas.base.kinds import READING_KINDS

MARKET_TIMEZONE = "Asia/Singapore"
COLUMNS = {"actual_mw": "NEM Demand (Actual)", "forecast_mw": "NEM Demand (Forecast)"}


def read_weekly_demand(sheet: Sheet) -> list[ExtractedTable] | None:
    """Read forecast and actual demand as `generation` of the area SG, or of the one that the user gave.

    Returns None if the sheet is not EMA's. Raises InvalidInputError if its dates do not line up with its columns.
    """
    table = sheet.table
    options = sheet.options
    indexes_by_role = {
        role: [header.index for header in sheet.headers if normalize_name(header.text) == normalize_name(name)]
        for role, name in COLUMNS.items()
    }
    title_rows = table.head[: sheet.header_index]
    date_row = next((row for row in title_rows if row and normalize_name(row[0]) == "date"), None)
    if date_row is None or not all(indexes_by_role.values()):
        return None
    days = _columns_of_days(sheet, date_row, indexes_by_role)

    rows = read_all_rows(table, sheet.header_index, sheet.findings)
    half_hours = rows.filter(pl.col("0").str.contains(r"^\s*\d\d?:\d\d"))
    # The last period ends at 00:00, under the date on which it began.
    end_time = pl.col("0").str.strip_chars().str.replace(r"^0?0:00(:00)?$", "24:00")
    day_frames = []
    for date_text, index_by_role in days:
        values = {role: pl.col(str(index)) for role, index in index_by_role.items()}
        day_frames.append(half_hours.select("row", interval_end=pl.lit(date_text + " ") + end_time, **values))
    readings = sheet.parse_numbers(pl.concat(day_frames), [NumberColumn(role, name) for role, name in COLUMNS.items()])

    layout = Layout(
        "ema_weekly",
        READING_KINDS["generation"],
        time_roles=("interval_end",),
        interval_minutes=30,
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        date_order=options.date_order or "dmy",
    )
    options_with_area = options.model_copy(update={"area": options.area or "SG"})
    chunks = fill_code_column([readings], "area", options_with_area, table.name)
    return [ExtractedTable(layout, table.name, chunks, COLUMNS, {name: role for role, name in COLUMNS.items()})]


def _columns_of_days(
    sheet: Sheet, date_row: list[str], indexes_by_role: dict[str, list[int]]
) -> list[tuple[str, dict[str, int]]]:
    """Return each day's date, with the index of its column for each role. A date stands over its day's first column."""
    misaligned = InvalidInputError(
        f"{sheet.title} must have a date over each day's {' and '.join(COLUMNS.values())}.", type="unreadable_file"
    )
    day_starts = [index for index, cell in enumerate(date_row) if index and cell]
    if not day_starts:
        raise misaligned
    day_ends = [*day_starts[1:], len(sheet.headers)]
    days = []
    for start, end in zip(day_starts, day_ends, strict=True):
        index_by_role = {}
        for role, indexes in indexes_by_role.items():
            indexes_in_day = [index for index in indexes if start <= index < end]
            if len(indexes_in_day) != 1:
                raise misaligned
            index_by_role[role] = indexes_in_day[0]
        days.append((date_row[start].removesuffix(" 00:00:00"), index_by_role))
    return days
