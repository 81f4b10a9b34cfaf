"""What a WESM plant nominated, in the market's XML, and the targets that it got, in its compliance export."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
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
_LAYOUT = Layout(
    TARGETS_FORMAT,
    READING_KINDS["projections"],
    time_roles=("interval_end",),
    interval_minutes=5,
    is_interval_length_certain=True,
    timezone=MARKET_TIMEZONE,
    market_timezone=MARKET_TIMEZONE,
)


def read_targets(sheet: Sheet) -> list[ExtractedTable] | None:
    if not (extract := sheet.extract_publisher_table(TARGET_COLUMNS, _LAYOUT, usual_order="mdy")):
        return None
    if not sheet.options.stand_in:
        sheet.findings.warn(
            "A compliance export has dispatch targets, but no projected output or initial loading, which a verdict "
            "needs. To let the targets stand in for those, pass stand_in=targets."
        )
    return [extract]


def read_nominations(name: str, root: Element, options: ImportOptions, findings: Findings) -> list[ExtractedTable]:
    if local_tag(root) != "RawBidSet":
        raise unsupported_format_error(
            name,
            f"XML of the type {quoted(local_tag(root))}",
            f"The only XML read is a WESM RawBidSet. {SAVE_AS_TABLE_HELP}",
        )
    title = name or "The file"
    made_us = to_us(_moment(root, title, "MessageHeader", "TimeDate"))
    rows: dict[bool, list[tuple[int, str, str, float]]] = {False: [], True: []}
    number = 0
    for bid in find_children(root, "MessagePayload", "*"):
        unit = find_text(bid, "RegisteredGenerator", "mrid") or find_text(bid, "name")
        for product in find_children(bid, "ProductBid"):
            nominations = list(find_children(product, "Nomination"))
            if (
                not nominations
                or local_tag(bid) != "GeneratingBid"
                or find_text(product, "MarketProduct", "marketProductType").upper() not in ("", "EN")
            ):
                findings.count_skipped("offer", 1)
                findings.warn(
                    f"{title} has offers or bids for {quoted(unit)}, which are not nominations and were left out."
                )
                continue
            for nomination in nominations:
                number += 1
                for is_hour, end, mw in _quantities(nomination, f"{title}, nomination {number}"):
                    rows[is_hour].append((number, unit, end.isoformat(), mw))
    if not number:
        findings.warn(f"{title} has no Nomination.")
    layout = replace(_LAYOUT, format="wesm_nomination", nominated_at_us=made_us)
    schema = {"row": pl.UInt32, "unit": pl.String, "interval_end": pl.String, "projected_output_mw": pl.Float64}
    return [
        ExtractedTable(
            replace(layout, applies_to_whole_hour=is_hour),
            name,
            fill_code_column([pl.DataFrame(found, schema=schema, orient="row")], "unit", options, name),
            {},
            {"hourMW" if is_hour else "quantity": "projected_output_mw"},
        )
        for is_hour, found in rows.items()
        if found
    ]


def _quantities(nomination: Element, where: str) -> Iterator[tuple[bool, datetime, float]]:
    """Whether each is for a whole hour, its interval's end, and its MW."""
    start, end = (_moment(nomination, where, tag) for tag in ("timeIntervalStart", "timeIntervalEnd"))
    by_minute, by_hour = list(find_children(nomination, "minuteMW")), list(find_children(nomination, "hourMW"))
    if by_minute:
        if end - start != HOUR:
            raise InvalidInputError(f"{where} has minuteMW, so it must last an hour. Correct its timeIntervalEnd.")
        for point in by_minute:
            if (minute := find_text(point, "minuteOfHour").lstrip("0")) not in map(str, range(5, 61, 5)):
                raise InvalidInputError(
                    f"{where}: minuteOfHour is {quoted(find_text(point, 'minuteOfHour'))}. Give the interval's end, from "
                    "5 to 60."
                )
            yield False, start + timedelta(minutes=int(minute)), _mw(find_text(point, "quantity"), where)
    elif len(by_hour) == 1 and HOUR <= end - start <= MAX_NOMINATION_DURATION and not (end - start) % HOUR:
        mw = _mw(find_text(by_hour[0], "quantity") or (by_hour[0].text or "").strip(), where)
        yield from ((True, start + (k + 1) * HOUR, mw) for k in range((end - start) // HOUR))
    else:
        raise InvalidInputError(f"{where} must have minuteMW, or one hourMW for 1 to 24 whole hours.")


def _moment(element: Element, where: str, *path: str) -> datetime:
    try:
        moment = parse_moment(find_text(element, *path))
    except ValueError as error:
        raise InvalidInputError(f"{where}: {path[-1]} is {quoted(find_text(element, *path))}, so {error}.") from None
    clock = MarketClock(MARKET_TIMEZONE)
    return clock.to_local(clock.instant_us(moment))


def _mw(text: str, where: str) -> float:
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text, re.ASCII) and abs(float(text)) <= LARGEST_QUANTITY:
        return float(text)
    if text:
        raise InvalidInputError(f"{where}: the quantity {quoted(text)} is not a number of MW. Write it as 12.5.")
    return math.nan
