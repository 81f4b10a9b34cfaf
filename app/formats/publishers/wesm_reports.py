"""The WESM's reports on all of its resources: registered capacities, dispatch instructions and outage schedules."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from app.calc.base.clock import DAY_US, MarketClock, to_date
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

CAPACITIES_FORMAT, INSTRUCTIONS_FORMAT, OUTAGES_FORMAT = "wesm_capacities", "wesm_dispatch_instructions", "wesm_outages"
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


def read_capacities(sheet: Sheet) -> list[Records] | None:
    if (columns := sheet.find_columns(CAPACITY_COLUMNS)) is None:
        return None
    # Below a heading of their own, inactive resources are listed in other columns.
    body = read_all_rows(sheet.table, sheet.header_index, sheet.findings)
    heading = body.filter(pl.any_horizontal(pl.exclude("row").str.contains("^\\s*RESOURCE_INACTIVE")))["row"].min()
    cells = sheet.read_frame(columns, numeric=["installed_capacity_mw"], key="date")
    if heading is not None:
        is_inactive = (pl.col("row") >= heading) & pl.col("installed_capacity_mw").is_null()
        sheet.findings.count_skipped("inactive", cells.filter(is_inactive).height)
        cells = cells.filter(~is_inactive)
    items = _items(sheet, cells, columns, ["date"])
    for item in items:
        item["date"] = item["date"].date()
    return [_records(sheet, CAPACITIES_FORMAT, "units", CAPACITY_COLUMNS, items)]


def read_instructions(sheet: Sheet) -> list[Records] | None:
    if (columns := sheet.find_columns(INSTRUCTION_COLUMNS)) is None:
        return None
    if isinstance(sheet.table, DelimitedTable):
        sheet = replace(
            sheet, table=split_with_loose_quotes(sheet.table, sheet.header_index, columns["timestamp"].index)
        )
    for role in ("mw_from", "mw_to", "remarks"):
        columns |= sheet.find_columns({role: role}) or {}
    cells = sheet.read_frame(columns, numeric=[], key="timestamp")
    stated = _stated_days(sheet)
    items = _items(sheet, cells, columns, ["timestamp"], _order_within(stated, cells["timestamp"]) if stated else None)
    days = [*(stated or ()), *(item["timestamp"].replace(hour=0, minute=0, second=0, microsecond=0) for item in items)]
    for item in items:
        item |= {"report_start": min(days), "report_end": max(days) + timedelta(days=1)}
    return [_records(sheet, INSTRUCTIONS_FORMAT, "exclusions", INSTRUCTION_COLUMNS, items)]


def _stated_days(sheet: Sheet) -> list[datetime] | None:
    """The midnights of the first and the last day in the title: 11Apr2026-17Apr2026."""
    for note in sheet.notes:
        days_us = [parse_date_us(text, "dmy") for text in re.findall(r"\d\d? ?[A-Za-z]{3,9} ?\d{4}", note)]
        if len(days_us) == 2 and None not in days_us:
            return [
                MARKET_CLOCK.to_local(MARKET_CLOCK.midnight_us(to_date((day_us or 0) // DAY_US))) for day_us in days_us
            ]
    return None


def _order_within(days: list[datetime], times: pl.Series) -> DateOrder | None:
    orders: tuple[DateOrder, ...] = ("mdy", "dmy")
    for order in orders:
        found = (to_date((parse_date_us(text, order) or 0) // DAY_US) for text in distinct_date_texts([times]))
        if all(days[0].date() <= day <= days[1].date() for day in found):
            return order
    return None


def read_outages(sheet: Sheet) -> list[Records] | None:
    if (columns := sheet.find_columns(OUTAGE_COLUMNS)) is None:
        return None
    listed = _items(sheet, sheet.read_frame(columns, numeric=[], key="run_at"), columns, ["run_at", "start", "end"])
    runs = [item["run_at"] for item in listed] or [None]
    of_file = {"report_start": min(runs), "report_end": max(runs)}
    # Every run repeats the outages in force, so only the last to list each is kept.
    outages: dict[tuple[object, ...], dict[str, Any]] = {}
    for item in sorted(listed, key=lambda item: item["run_at"]):
        if normalize_name(item["status"]) != "out":
            sheet.findings.count_skipped("not_an_outage", 1)
        elif item["end"] <= item["start"]:
            sheet.findings.count_skipped("ends_before_it_starts", 1)
        else:
            sheet.findings.count_skipped("duplicate", (key := (item["unit"], item["start"], item["end"])) in outages)
            outages[key] = item | of_file
    return [_records(sheet, OUTAGES_FORMAT, "exclusions", OUTAGE_COLUMNS, list(outages.values()))]


def _items(
    sheet: Sheet, cells: pl.DataFrame, columns: Mapping[str, Header], times: list[str], order: DateOrder | None = None
) -> list[dict[str, Any]]:
    """The rows that have no fault, with their text tidied and their `times` on the market's clock."""
    tidy = pl.col(pl.String).str.replace_all(r"[\s\p{Cc}]+", " ").str.strip_chars().fill_null("")
    cells = cells.with_columns(tidy)
    written = pl.concat([cells[role] for role in times])
    parsed = parse_times(written, sheet.options.date_order or order or sheet.infer_date_order([written], "mdy"))
    instants_us = np.where(parsed.has_offset, parsed.us, MARKET_CLOCK.resolve_wall_times_us(parsed.us)[0])
    moments = {
        instant_us: MARKET_CLOCK.to_local(instant_us) for instant_us in np.unique(instants_us[parsed.valid]).tolist()
    }
    items = []
    for row, item in enumerate(cells.to_dicts()):
        places = {role: number * cells.height + row for number, role in enumerate(times)}
        if role := next((role for role, k in places.items() if not parsed.valid[k]), None):
            where = format_location(sheet.table.name, item["row"], columns[role].text)
            remedy = (
                TIME_HELP if item[role] else "A spreadsheet can join this report's cells: send the download itself."
            )
            sheet.findings.add_fault(f"{where}: {quoted(item[role])} is not a time. {remedy}")
        elif not item["unit"]:
            where = format_location(sheet.table.name, item["row"], columns["unit"].text)
            sheet.findings.add_fault(f"{where}: the cell is blank. Name the resource.")
        else:
            items.append(item | {role: moments[int(instants_us[k])] for role, k in places.items()})
    return items


def _records(
    sheet: Sheet, file_format: str, kind: str, names: Mapping[str, str], items: list[dict[str, Any]]
) -> Records:
    if sheet.table.format == "csv" and not any("EOF" in cells[:1] for cells in sheet.table.tail):
        sheet.findings.warn(f"{sheet.title} lacks its last line, EOF. If the download was cut short, fetch it again.")
    wanted = [item for item in items if sheet.options.unit in (None, item["unit"])]
    sheet.findings.count_skipped("other_unit", len(items) - len(wanted))
    places = [format_location(sheet.table.name, item.pop("row")) for item in wanted]
    return Records(file_format, RECORD_KINDS[kind], {name: role for role, name in names.items()}, places, wanted)
