"""Read files of nodes, units and exclusions, each row of which stands for the JSON body of one registration."""

import re
from typing import Any

import polars as pl

from app.calc.base.clock import MarketClock, to_utc
from app.errors import Fault, InvalidInputError
from app.formats.cells.times import parse_times
from app.formats.cells.units_and_timezones import resolve_timezone
from app.formats.containers.encodings import REPLACEMENT_CHARACTER, unknown_code_page_fault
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
"""Fields with a fixed set of values, in which a file may write `run_of_river` as "Run-of-river"."""


def read_records(sheet: Sheet, kind: RecordKind) -> Records:
    """Read each row as a dictionary of its filled fields, with numbers and times parsed. The service validates them."""
    columns = match_columns_to_roles(sheet, kind)
    numeric_roles = [role for role in NUMERIC_FIELDS if role in columns]
    units = UnitResolver(sheet, unit_column=None)
    for role in numeric_roles:
        columns[role] = units.resolve_unit(columns[role], role)
    units.refuse_power_for_energy()  # A record has no interval, so never an hourly one.

    rows = _read_rows(sheet, kind, columns, numeric_roles)
    items = rows.drop("row").to_dicts()
    locations = [format_location(sheet.table.name, row) for row in rows["row"]]
    _parse_item_times(sheet, rows, items, {role: columns[role] for role in TIME_FIELDS if role in columns})
    for location, item in zip(locations, items, strict=True):
        if any(REPLACEMENT_CHARACTER in value for value in item.values() if isinstance(value, str)):
            sheet.findings.add_fault(unknown_code_page_fault(location))
        for role in CHOICE_FIELDS:
            if item.get(role):
                item[role] = re.sub(r"[-\s]+", "_", item[role].lower())
    filled_items = [{role: value for role, value in item.items() if value is not None} for item in items]
    return Records(sheet.table.format, kind, describe_columns(columns), locations, filled_items)


def _read_rows(sheet: Sheet, kind: RecordKind, columns: dict[str, Header], numeric_roles: list[str]) -> pl.DataFrame:
    """Return the data rows, with trimmed text, null for blanks, and any area or unit that an option gives."""
    key = next(role for role in ("start", "node", "unit", "technology") if role in columns)
    rows = sheet.read_frame(columns, numeric=numeric_roles, key=key)
    rows = rows.with_columns(pl.col(pl.String).str.strip_chars().str.normalize("NFC").replace("", None))
    if kind.name == "units" and {"area", "technology"} <= columns.keys() and rows["technology"].count():
        # In a list of all the market's resources, the user fills these in only for those that are wanted.
        wanted_rows = rows.filter(pl.col("area").is_not_null() | pl.col("technology").is_not_null())
        sheet.findings.count_skipped("not_filled_in", rows.height - wanted_rows.height)
        rows = wanted_rows
    for role in ("area", "unit"):
        if role in kind.fields and getattr(sheet.options, role):
            (rows,) = fill_code_column([rows], role, sheet.options, sheet.table.name)
    return rows


def _parse_item_times(
    sheet: Sheet, rows: pl.DataFrame, items: list[dict[str, Any]], time_columns: dict[str, Header]
) -> None:
    """Replace the text of each time in the items with a datetime, or add a fault.

    The datetime is in UTC if the file gives an offset or a zone. Otherwise it is naive, and so on the area's clock.
    """
    if not time_columns:
        return
    # The columns are parsed end to end, so that an end date can settle the order of a start date.
    times = parse_times(pl.concat([rows[role] for role in time_columns]), sheet.options.date_order)
    stated_zones = {role: infer_timezone(sheet, [header]) for role, header in time_columns.items()}
    for column_index, (role, header) in enumerate(time_columns.items()):
        for row_index, item in enumerate(items):
            position = column_index * len(items) + row_index
            if times.valid[position]:
                zone = "UTC" if times.has_offset[position] else resolve_timezone(stated_zones[role])
                wall_time = to_utc(times.us[position]).replace(tzinfo=None)
                try:
                    item[role] = to_utc(MarketClock(zone).instant_us(wall_time, role)) if zone else wall_time
                except InvalidInputError as error:  # The clock skips or repeats this time.
                    location = format_location(sheet.table.name, rows["row"][row_index], header.text)
                    raise InvalidInputError.from_fault(error.faults[0].in_file(location)) from None
            elif item[role] is not None:
                location = format_location(sheet.table.name, rows["row"][row_index], header.text)
                sheet.findings.add_fault(Fault(f"{location}: {quoted(item[role])} is not a time.", TIME_HELP))
