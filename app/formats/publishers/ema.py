"""The weekly demand workbook of Singapore's Energy Market Authority: a row per half-hour, and three columns a day."""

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
    table, options = sheet.table, sheet.options
    indexes = {
        role: [h.index for h in sheet.headers if normalize_name(h.text) == normalize_name(name)]
        for role, name in COLUMNS.items()
    }
    dates = next((row for row in table.head[: sheet.header_index] if row and normalize_name(row[0]) == "date"), None)
    if dates is None or not all(indexes.values()):
        return None
    # A date stands only over the first of its day's columns.
    firsts = [index for index, cell in enumerate(dates) if index and cell]
    days = [range(first, end) for first, end in zip(firsts, [*firsts[1:], len(sheet.headers)], strict=False)]
    if not days or any(sum(index in day for index in found) != 1 for day in days for found in indexes.values()):
        raise InvalidInputError(f"{sheet.title} must have a date over each day's {' and '.join(COLUMNS.values())}.")

    body = read_all_rows(table, sheet.header_index, sheet.findings).filter(pl.col("0").str.contains(r"^\s*\d\d?:\d\d"))
    # The last period ends at 00:00, under the date on which it began.
    time = pl.col("0").str.strip_chars().str.replace(r"^0?0:00(:00)?$", "24:00")
    cells = pl.concat(
        body.select(
            "row",
            interval_end=pl.lit(dates[day.start].removesuffix(" 00:00:00") + " ") + time,
            **{role: pl.col(str(next(index for index in found if index in day))) for role, found in indexes.items()},
        )
        for day in days
    )
    numbers = [NumberColumn(role, name) for role, name in COLUMNS.items()]
    cells = sheet.parse_numbers(cells, numbers)
    layout = Layout(
        "ema_weekly",
        READING_KINDS["generation"],
        time_roles=("interval_end",),
        interval_minutes=30,
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        date_order=options.date_order or "dmy",
    )
    pieces = fill_code_column([cells], "area", options.model_copy(update={"area": options.area or "SG"}), table.name)
    return [ExtractedTable(layout, table.name, pieces, COLUMNS, {name: role for role, name in COLUMNS.items()})]
