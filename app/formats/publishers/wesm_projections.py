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
from app.formats.containers.foreign import AS_TABLE, refusal
from app.formats.containers.xml import children, tag_of, text_of
from app.formats.findings import Findings, quoted
from app.formats.publishers.iemop import MARKET_TIME
from app.formats.tables.batch import Extract, Layout
from app.formats.tables.sheet import Sheet, with_owner
from app.schemas.base.common import LARGEST_QUANTITY, parse_moment
from app.schemas.base.kinds import KINDS
from app.schemas.readings.imports import ImportOptions

TARGETS_FORMAT = "wesm_compliance_export"
TARGETS = {"interval_end": "Interval End", "unit": "Resource", "dispatch_target_mw": "Market DOT"}
HOUR = timedelta(hours=1)
LONGEST_NOMINATION = 24 * HOUR
_LAYOUT = Layout(
    TARGETS_FORMAT,
    KINDS["projections"],
    time_roles=("interval_end",),
    interval_minutes=5,
    length_is_certain=True,
    timezone=MARKET_TIME,
    market_timezone=MARKET_TIME,
)


def read_targets(sheet: Sheet) -> list[Extract] | None:
    if not (extract := sheet.published(TARGETS, _LAYOUT, usual_order="mdy")):
        return None
    if not sheet.options.stand_in:
        sheet.findings.warn(
            "A compliance export has dispatch targets, but no projected output or initial loading, which a verdict "
            "needs. To let the targets stand in for those, pass stand_in=targets."
        )
    return [extract]


def read_nominations(name: str, root: Element, options: ImportOptions, findings: Findings) -> list[Extract]:
    if tag_of(root) != "RawBidSet":
        raise refusal(
            name, f"XML of the type {quoted(tag_of(root))}", f"The only XML read is a WESM RawBidSet. {AS_TABLE}"
        )
    title = name or "The file"
    made_us = to_us(_moment(root, title, "MessageHeader", "TimeDate"))
    rows: dict[bool, list[tuple[int, str, str, float]]] = {False: [], True: []}
    number = 0
    for bid in children(root, "MessagePayload", "*"):
        unit = text_of(bid, "RegisteredGenerator", "mrid") or text_of(bid, "name")
        for product in children(bid, "ProductBid"):
            nominations = list(children(product, "Nomination"))
            if (
                not nominations
                or tag_of(bid) != "GeneratingBid"
                or text_of(product, "MarketProduct", "marketProductType").upper() not in ("", "EN")
            ):
                findings.skip("offer", 1)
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
    layout = replace(_LAYOUT, format="wesm_nomination", nominated_us=made_us)
    schema = {"row": pl.UInt32, "unit": pl.String, "interval_end": pl.String, "projected_output_mw": pl.Float64}
    return [
        Extract(
            replace(layout, holds_for_the_hour=is_hour),
            name,
            with_owner([pl.DataFrame(found, schema=schema, orient="row")], "unit", options, name),
            {},
            {"hourMW" if is_hour else "quantity": "projected_output_mw"},
        )
        for is_hour, found in rows.items()
        if found
    ]


def _quantities(nomination: Element, where: str) -> Iterator[tuple[bool, datetime, float]]:
    """Whether each is for a whole hour, its interval's end, and its MW."""
    start, end = (_moment(nomination, where, tag) for tag in ("timeIntervalStart", "timeIntervalEnd"))
    by_minute, by_hour = list(children(nomination, "minuteMW")), list(children(nomination, "hourMW"))
    if by_minute:
        if end - start != HOUR:
            raise InvalidInputError(f"{where} has minuteMW, so it must last an hour. Correct its timeIntervalEnd.")
        for point in by_minute:
            if (minute := text_of(point, "minuteOfHour").lstrip("0")) not in map(str, range(5, 61, 5)):
                raise InvalidInputError(
                    f"{where}: minuteOfHour is {quoted(text_of(point, 'minuteOfHour'))}. Give the interval's end, from "
                    "5 to 60."
                )
            yield False, start + timedelta(minutes=int(minute)), _mw(text_of(point, "quantity"), where)
    elif len(by_hour) == 1 and HOUR <= end - start <= LONGEST_NOMINATION and not (end - start) % HOUR:
        mw = _mw(text_of(by_hour[0], "quantity") or (by_hour[0].text or "").strip(), where)
        yield from ((True, start + (k + 1) * HOUR, mw) for k in range((end - start) // HOUR))
    else:
        raise InvalidInputError(f"{where} must have minuteMW, or one hourMW for 1 to 24 whole hours.")


def _moment(element: Element, where: str, *path: str) -> datetime:
    try:
        moment = parse_moment(text_of(element, *path))
    except ValueError as error:
        raise InvalidInputError(f"{where}: {path[-1]} is {quoted(text_of(element, *path))}, so {error}.") from None
    clock = MarketClock(MARKET_TIME)
    return clock.local(clock.instant_us(moment))


def _mw(text: str, where: str) -> float:
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text, re.ASCII) and abs(float(text)) <= LARGEST_QUANTITY:
        return float(text)
    if text:
        raise InvalidInputError(f"{where}: the quantity {quoted(text)} is not a number of MW. Write it as 12.5.")
    return math.nan
