"""Files of nodes, units and exclusions."""

import re
from typing import Any

import polars as pl

from app.calc.base.clock import MarketClock, to_utc
from app.errors import InvalidInputError
from app.formats.cells.times import parse_times
from app.formats.cells.units_and_timezones import resolve_timezone
from app.formats.containers.encodings import ENCODING_HELP, REPLACEMENT_CHARACTER
from app.formats.findings import format_location, quoted
from app.formats.tables.batch import TIME_HELP, Records
from app.formats.tables.columns import describe_columns, match_columns_to_roles
from app.formats.tables.headers import Header
from app.formats.tables.sheet import Sheet, fill_code_column
from app.formats.tables.unit_and_timezone_inference import UnitResolver, infer_timezone
from app.schemas.base.kinds import RecordKind

NUMERIC_FIELDS = ("initial_ldf", "installed_capacity_mw", "interval_minutes")
TIME_FIELDS = ("start", "end", "registered_from")
CHOICE_FIELDS = ("source", "technology", "reason")


def read_records(sheet: Sheet, kind: RecordKind) -> Records:
    columns, measures = match_columns_to_roles(sheet, kind), UnitResolver(sheet, None)
    columns |= {role: measures.resolve_unit(columns[role], role) for role in NUMERIC_FIELDS if role in columns}
    if measures.error_unless_hourly:
        raise InvalidInputError(f"{measures.error_unless_hourly}.")
    key = next(role for role in ("start", "node", "unit", "technology") if role in columns)
    cells = sheet.read_frame(columns, numeric=[role for role in NUMERIC_FIELDS if role in columns], key=key)
    cells = cells.with_columns(pl.col(pl.String).str.strip_chars().str.normalize("NFC").replace("", None))
    if kind.name == "units" and {"area", "technology"} <= columns.keys() and cells["technology"].count():
        # In a list of all the market's resources, the user fills these in only for those that are wanted.
        wanted = cells.filter(pl.col("area").is_not_null() | pl.col("technology").is_not_null())
        sheet.findings.count_skipped("not_filled_in", cells.height - wanted.height)
        cells = wanted
    owners = [role for role in ("area", "unit") if role in kind.fields and getattr(sheet.options, role)]
    for owner in owners:
        (cells,) = fill_code_column([cells], owner, sheet.options, sheet.table.name)

    items = cells.drop("row").to_dicts()
    places = [format_location(sheet.table.name, row) for row in cells["row"]]
    _read_times(sheet, cells, items, {role: columns[role] for role in TIME_FIELDS if role in columns})
    for where, item in zip(places, items, strict=True):
        if any(REPLACEMENT_CHARACTER in value for value in item.values() if isinstance(value, str)):
            sheet.findings.add_fault(f"{where} {ENCODING_HELP}")
        for role in CHOICE_FIELDS:
            if item.get(role):
                item[role] = re.sub(r"[-\s]+", "_", item[role].lower())
    filled = [{role: value for role, value in item.items() if value is not None} for item in items]
    return Records(sheet.table.format, kind, describe_columns(columns), places, filled)


def _read_times(sheet: Sheet, cells: pl.DataFrame, items: list[dict[str, Any]], headers: dict[str, Header]) -> None:
    if not headers:
        return
    # Read as one column, so that an end date can settle the order of a start date.
    times = parse_times(pl.concat([cells[role] for role in headers]), sheet.options.date_order)
    clocks = {role: infer_timezone(sheet, [header]) for role, header in headers.items()}
    for number, role in enumerate(headers):
        for row, item in enumerate(items):
            k = number * len(items) + row
            if times.valid[k]:
                zone = "UTC" if times.has_offset[k] else resolve_timezone(clocks[role])
                wall = to_utc(times.us[k]).replace(tzinfo=None)
                item[role] = to_utc(MarketClock(zone).instant_us(wall, role)) if zone else wall
            elif item[role] is not None:
                where = format_location(sheet.table.name, cells["row"][row], headers[role].text)
                sheet.findings.add_fault(f"{where}: {quoted(item[role])} is not a time. {TIME_HELP}")
