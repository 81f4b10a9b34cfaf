"""Read a WESM plant's nominations (RawBidSet XML), and the dispatch targets in its compliance export."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple
from xml.etree.ElementTree import Element

import polars as pl

from app.calc.base.clock import MarketClock, to_us
from app.errors import InvalidInputError
from app.formats.containers.unsupported import SAVE_AS_TABLE_HELP, unsupported_format_error
from app.formats.containers.xml import find_children, find_text, local_tag
from app.formats.findings import Findings, quoted
from app.formats.publishers.iemop import MARKET_TIMEZONE
from app.formats.tables.batch import ExtractedTable, Layout
from app.formats.tables.sheet import Sheet, fill_code_column
from app.schemas.base.common import LARGEST_QUANTITY, parse_moment
from app.schemas.base.kinds import READING_KINDS
from app.schemas.readings.imports import ImportOptions

TARGETS_FORMAT = "wesm_compliance_export"
TARGET_COLUMNS = {"interval_end": "Interval End", "unit": "Resource", "dispatch_target_mw": "Market DOT"}
HOUR = timedelta(hours=1)
MAX_NOMINATION_DURATION = 24 * HOUR
_TARGETS_LAYOUT = Layout(
    TARGETS_FORMAT,
    READING_KINDS["projections"],
    time_roles=("interval_end",),
    interval_minutes=5,
    is_interval_length_certain=True,
    timezone=MARKET_TIMEZONE,
    market_timezone=MARKET_TIMEZONE,
)
_NOMINATION_SCHEMA = {"row": pl.UInt32, "unit": pl.String, "interval_end": pl.String, "projected_output_mw": pl.Float64}
"""XML has no rows, so `row` is the nomination's number in the file."""


class _Quantity(NamedTuple):
    """The output that a plant projects for one five-minute interval, or for one whole hour."""

    is_hourly: bool
    end: datetime
    mw: float


def read_targets(sheet: Sheet) -> list[ExtractedTable] | None:
    """Read a compliance export's dispatch targets, or return None if the sheet is not such an export."""
    extracted = sheet.extract_publisher_table(TARGET_COLUMNS, _TARGETS_LAYOUT, usual_order="mdy")
    if extracted is None:
        return None
    if not sheet.options.stand_in:
        sheet.findings.warn(
            "A compliance export has dispatch targets, but no projected output or initial loading, which a verdict "
            "needs. To let the targets stand in for those, pass stand_in=targets."
        )
    return [extracted]


def read_nominations(name: str, root: Element, options: ImportOptions, findings: Findings) -> list[ExtractedTable]:
    """Read a RawBidSet's projected output, as up to two tables: one of five-minute values, and one of hourly values.

    Offers and bids are skipped with a warning. Raises InvalidInputError for other XML, or for a malformed nomination.
    """
    if local_tag(root) != "RawBidSet":
        raise unsupported_format_error(
            name,
            f"XML of the type {quoted(local_tag(root))}",
            f"The only XML read is a WESM RawBidSet. {SAVE_AS_TABLE_HELP}",
        )
    title = name or "The file"
    nominated_at_us = to_us(_read_time(root, title, "MessageHeader", "TimeDate"))
    five_minute_rows: list[tuple[int, str, str, float]] = []
    hourly_rows: list[tuple[int, str, str, float]] = []
    number = 0
    for unit, nomination in _find_nominations(root, title, findings):
        number += 1
        for quantity in _read_quantities(nomination, f"{title}, nomination {number}"):
            rows = hourly_rows if quantity.is_hourly else five_minute_rows
            rows.append((number, unit, quantity.end.isoformat(), quantity.mw))
    if not number:
        findings.warn(f"{title} has no Nomination.")

    layout = replace(_TARGETS_LAYOUT, format="wesm_nomination", nominated_at_us=nominated_at_us)
    tables = []
    for rows, is_hourly, tag in ((five_minute_rows, False, "quantity"), (hourly_rows, True, "hourMW")):
        if rows:
            frame = pl.DataFrame(rows, schema=_NOMINATION_SCHEMA, orient="row")
            tables.append(
                ExtractedTable(
                    replace(layout, applies_to_whole_hour=is_hourly),
                    name,
                    fill_code_column([frame], "unit", options, name),
                    header_by_role={},
                    column_meanings={tag: "projected_output_mw"},
                )
            )
    return tables


def _find_nominations(root: Element, title: str, findings: Findings) -> Iterator[tuple[str, Element]]:
    """Yield each generator's nominations of energy, each after its unit's code. Count other products as skipped."""
    for bid in find_children(root, "MessagePayload", "*"):
        unit = find_text(bid, "RegisteredGenerator", "mrid") or find_text(bid, "name")
        for product in find_children(bid, "ProductBid"):
            nominations = list(find_children(product, "Nomination"))
            is_energy = find_text(product, "MarketProduct", "marketProductType").upper() in ("", "EN")
            if nominations and local_tag(bid) == "GeneratingBid" and is_energy:
                for nomination in nominations:
                    yield unit, nomination
            else:
                findings.count_skipped("offer", 1)
                findings.warn(
                    f"{title} has offers or bids for {quoted(unit)}, which are not nominations and were left out."
                )


def _read_quantities(nomination: Element, location: str) -> Iterator[_Quantity]:
    """Yield a nomination's quantities: each minuteMW of its one hour, or else its one hourMW for each of its hours."""
    start = _read_time(nomination, location, "timeIntervalStart")
    duration = _read_time(nomination, location, "timeIntervalEnd") - start
    minute_elements = list(find_children(nomination, "minuteMW"))
    hour_elements = list(find_children(nomination, "hourMW"))
    if minute_elements:
        if duration != HOUR:
            raise InvalidInputError(
                f"{location} has minuteMW, so it must last an hour.", "Correct its timeIntervalEnd."
            )
        for element in minute_elements:
            end = start + timedelta(minutes=_read_end_minute(element, location))
            yield _Quantity(is_hourly=False, end=end, mw=_parse_mw(find_text(element, "quantity"), location))
    elif len(hour_elements) == 1 and HOUR <= duration <= MAX_NOMINATION_DURATION and not duration % HOUR:
        (element,) = hour_elements
        mw = _parse_mw(find_text(element, "quantity") or (element.text or "").strip(), location)
        for hours in range(1, duration // HOUR + 1):
            yield _Quantity(is_hourly=True, end=start + hours * HOUR, mw=mw)
    else:
        raise InvalidInputError(f"{location} must have minuteMW, or one hourMW for 1 to 24 whole hours.")


def _read_end_minute(minute_element: Element, location: str) -> int:
    """Return the minute of the hour, from 5 to 60, at which a minuteMW's interval ends."""
    text = find_text(minute_element, "minuteOfHour")
    digits = text.lstrip("0")
    if digits not in map(str, range(5, 61, 5)):
        raise InvalidInputError(
            f"{location}: minuteOfHour is {quoted(text)}.", "Give the interval's end, from 5 to 60."
        )
    return int(digits)


def _read_time(element: Element, location: str, *path: str) -> datetime:
    """Return the ISO 8601 time at a path, on the market clock."""
    text = find_text(element, *path)
    try:
        moment = parse_moment(text)
    except ValueError as error:
        raise InvalidInputError(f"{location}: {path[-1]} is {quoted(text)}, so {error}.") from None
    clock = MarketClock(MARKET_TIMEZONE)
    return clock.to_local(clock.instant_us(moment))


def _parse_mw(text: str, location: str) -> float:
    """Parse a quantity, which is NaN if it is blank."""
    if not text:
        return math.nan
    is_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text, re.ASCII)
    if not is_number or abs(float(text)) > LARGEST_QUANTITY:
        raise InvalidInputError(f"{location}: the quantity {quoted(text)} is not a number of MW.", "Write it as 12.5.")
    return float(text)
