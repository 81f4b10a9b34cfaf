"""Read the WESM's reports on all its resources: registered capacities, dispatch instructions and outage schedules.

Each reader returns the report's rows as `Records`, whose items are dictionaries by role, with times on the market
clock. `app.services.readings.ingest.market_reports` turns them into changes of capacity and into exclusions.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from app.calc.base.clock import DAY_US, MarketClock, to_date
from app.errors import Fault
from app.formats.cells.date_text import parse_date_us
from app.formats.cells.times import distinct_date_texts, parse_times
from app.formats.containers.delimited import DelimitedTable
from app.formats.containers.loose_quotes import split_with_loose_quotes
from app.formats.containers.table import read_all_rows
from app.formats.findings import format_location, quoted
from app.formats.publishers.iemop import MARKET_TIMEZONE
from app.formats.tables.batch import TIME_HELP, Records
from app.formats.tables.headers import Header, normalize_name
from app.formats.tables.sheet import Sheet
from app.schemas.base.kinds import RECORD_KINDS
from app.schemas.readings.imports import DateOrder

CAPACITIES_FORMAT = "wesm_capacities"
INSTRUCTIONS_FORMAT = "wesm_dispatch_instructions"
OUTAGES_FORMAT = "wesm_outages"
REPORT_FORMATS = (CAPACITIES_FORMAT, INSTRUCTIONS_FORMAT, OUTAGES_FORMAT)
CAPACITY_COLUMNS = {
    "date": "TRADING_DAY_ID",
    "participant": "TP_NAME",
    "unit": "RESOURCE_NAME",
    "installed_capacity_mw": "MAXIMUM_CAPACITY",
}
INSTRUCTION_COLUMNS = {
    "unit": "UNIT",
    "instruction": "INSTRUCTION",
    "timestamp": "INSTRUCTION_TIME",
    "category": "CATEGORY",
}
OUTAGE_COLUMNS = {
    "run_at": "RUN_TIME",
    "unit": "RESOURCE_NAME",
    "start": "START_TIME",
    "end": "END_TIME",
    "status": "STATUS",
}
MARKET_CLOCK = MarketClock(MARKET_TIMEZONE)
_BLANK_TIME_HELP = "A spreadsheet can join this report's cells: send the download itself."


def read_capacities(sheet: Sheet) -> list[Records] | None:
    """Read a CAPEG report's capacity of each active resource on each day, or return None if the sheet is not one."""
    columns = sheet.find_columns(CAPACITY_COLUMNS)
    if columns is None:
        return None
    # Below a heading of their own, inactive resources are listed in other columns, and so seem to have no capacity.
    all_rows = read_all_rows(sheet.table, sheet.header_index, sheet.findings)
    is_heading = pl.any_horizontal(pl.exclude("row").str.contains(r"^\s*RESOURCE_INACTIVE"))
    heading_row = all_rows.filter(is_heading)["row"].min()
    rows = sheet.read_frame(columns, numeric=["installed_capacity_mw"], key="date")
    if heading_row is not None:
        is_inactive = (pl.col("row") >= heading_row) & pl.col("installed_capacity_mw").is_null()
        sheet.findings.count_skipped("inactive", rows.filter(is_inactive).height)
        rows = rows.filter(~is_inactive)
    items = _parse_items(sheet, rows, columns, ["date"])
    for item in items:
        item["date"] = item["date"].date()
    return [_make_records(sheet, CAPACITIES_FORMAT, "units", CAPACITY_COLUMNS, items)]


def read_instructions(sheet: Sheet) -> list[Records] | None:
    """Read a dispatch instruction report, or return None if the sheet is not one.

    Each item also gets `report_start` and `report_end`: the midnights around all the days of its title and its rows.
    """
    columns = sheet.find_columns(INSTRUCTION_COLUMNS)
    if columns is None:
        return None
    if isinstance(sheet.table, DelimitedTable):
        table = split_with_loose_quotes(sheet.table, sheet.header_index, columns["timestamp"].index)
        sheet = replace(sheet, table=table)
    for optional_role in ("mw_from", "mw_to", "remarks"):
        columns |= sheet.find_columns({optional_role: optional_role}) or {}
    rows = sheet.read_frame(columns, numeric=[], key="timestamp")

    title_days = _days_in_title(sheet)
    date_order = _date_order_within(title_days, rows["timestamp"]) if title_days else None
    items = _parse_items(sheet, rows, columns, ["timestamp"], date_order)
    if items:
        row_days = [item["timestamp"].replace(hour=0, minute=0, second=0, microsecond=0) for item in items]
        days = title_days + row_days
        report_period = {"report_start": min(days), "report_end": max(days) + timedelta(days=1)}
        for item in items:
            item |= report_period
    return [_make_records(sheet, INSTRUCTIONS_FORMAT, "exclusions", INSTRUCTION_COLUMNS, items)]


def _days_in_title(sheet: Sheet) -> list[datetime]:
    """Return the midnights of the first and the last day of a title such as 11Apr2026-17Apr2026, or an empty list."""
    for note in sheet.notes:
        days_us = [parse_date_us(text, "dmy") for text in re.findall(r"\d\d? ?[A-Za-z]{3,9} ?\d{4}", note)]
        if len(days_us) == 2 and None not in days_us:
            days = [to_date(day_us // DAY_US) for day_us in days_us if day_us is not None]
            return [MARKET_CLOCK.to_local(MARKET_CLOCK.midnight_us(day)) for day in days]
    return []


def _date_order_within(title_days: list[datetime], times: pl.Series) -> DateOrder | None:
    """Return the order, trying month first before day first, that puts every time within the title's days, or None."""
    first_day, last_day = title_days
    date_texts = distinct_date_texts([times])
    orders: tuple[DateOrder, ...] = ("mdy", "dmy")
    for order in orders:
        # A text that is no date in this order counts as 1970, which is outside any report.
        days = (to_date((parse_date_us(text, order) or 0) // DAY_US) for text in date_texts)
        if all(first_day.date() <= day <= last_day.date() for day in days):
            return order
    return None


def read_outages(sheet: Sheet) -> list[Records] | None:
    """Read an RTDOS outage schedule, or return None if the sheet is not one.

    Every dispatch run repeats the outages in force, so only the last run's row is kept for each unit, start and end.
    Each item also gets `report_start` and `report_end`: the times of the file's first and last runs.
    """
    columns = sheet.find_columns(OUTAGE_COLUMNS)
    if columns is None:
        return None
    rows = sheet.read_frame(columns, numeric=[], key="run_at")
    items = _parse_items(sheet, rows, columns, ["run_at", "start", "end"])
    run_times = [item["run_at"] for item in items]
    report_period = {"report_start": min(run_times, default=None), "report_end": max(run_times, default=None)}
    outages: dict[tuple[object, ...], dict[str, Any]] = {}
    for item in sorted(items, key=lambda item: item["run_at"]):
        if normalize_name(item["status"]) != "out":
            sheet.findings.count_skipped("not_an_outage", 1)
        elif item["end"] <= item["start"]:
            sheet.findings.count_skipped("ends_before_it_starts", 1)
        else:
            key = (item["unit"], item["start"], item["end"])
            if key in outages:
                sheet.findings.count_skipped("duplicate", 1)
            outages[key] = item | report_period
    return [_make_records(sheet, OUTAGES_FORMAT, "exclusions", OUTAGE_COLUMNS, list(outages.values()))]


def _parse_items(
    sheet: Sheet,
    rows: pl.DataFrame,
    columns: Mapping[str, Header],
    time_roles: list[str],
    date_order: DateOrder | None = None,
) -> list[dict[str, Any]]:
    """Return the rows as dictionaries, with tidy text and with times on the market clock.

    A row with an invalid time or without a unit is left out, and adds a fault.
    """
    single_spaced = pl.col(pl.String).str.replace_all(r"[\s\p{Cc}]+", " ")
    rows = rows.with_columns(single_spaced.str.strip_chars().fill_null(""))
    # The columns of times are parsed end to end, so that a date in one can settle the order of all.
    time_texts = pl.concat([rows[role] for role in time_roles])
    date_order = sheet.options.date_order or date_order or sheet.infer_date_order([time_texts], "mdy")
    times = parse_times(time_texts, date_order)
    instants_us = np.where(times.has_offset, times.us, MARKET_CLOCK.resolve_wall_times_us(times.us)[0])
    distinct_instants_us = np.unique(instants_us[times.valid]).tolist()
    local_times = {instant_us: MARKET_CLOCK.to_local(instant_us) for instant_us in distinct_instants_us}

    items = []
    for row_index, item in enumerate(rows.to_dicts()):
        positions = {role: role_index * rows.height + row_index for role_index, role in enumerate(time_roles)}
        invalid_roles = [role for role, position in positions.items() if not times.valid[position]]
        if invalid_roles:
            role = invalid_roles[0]
            location = format_location(sheet.table.name, item["row"], columns[role].text)
            remedy = TIME_HELP if item[role] else _BLANK_TIME_HELP
            sheet.findings.add_fault(Fault(f"{location}: {quoted(item[role])} is not a time.", remedy))
        elif not item["unit"]:
            location = format_location(sheet.table.name, item["row"], columns["unit"].text)
            sheet.findings.add_fault(Fault(f"{location}: the cell is blank.", "Name the resource.", "required"))
        else:
            item_times = {role: local_times[int(instants_us[position])] for role, position in positions.items()}
            items.append(item | item_times)
    return items


def _make_records(
    sheet: Sheet, file_format: str, kind: str, header_by_role: Mapping[str, str], items: list[dict[str, Any]]
) -> Records:
    """Return the items as records: only one unit's, if the user named one. Warn if a CSV report has no EOF line."""
    if sheet.table.format == "csv" and not any("EOF" in cells[:1] for cells in sheet.table.tail):
        sheet.findings.warn(f"{sheet.title} lacks its last line, EOF. If the download was cut short, fetch it again.")
    wanted_items = [item for item in items if sheet.options.unit in (None, item["unit"])]
    sheet.findings.count_skipped("other_unit", len(items) - len(wanted_items))
    locations = []
    for item in wanted_items:
        row_number = item.pop("row")
        locations.append(format_location(sheet.table.name, row_number))
    column_meanings = {header: role for role, header in header_by_role.items()}
    return Records(file_format, RECORD_KINDS[kind], column_meanings, locations, wanted_items)
