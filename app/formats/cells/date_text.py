"""One written date, or one written time of day."""

import re
from collections.abc import Collection, Iterable
from datetime import date
from typing import NamedTuple

from app.calc.base.clock import DAY_US, FIRST_YEAR, HOUR_US, LAST_YEAR, MINUTE_US, SECOND_US, to_day_number
from app.errors import InvalidInputError
from app.formats.findings import quoted
from app.schemas.readings.imports import DateOrder

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
EXCEL_DAY_OF_1970 = 25569
# CST, IST and the like are left out, since each names several zones.
ZONE_OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0, "edt": -4, "est": -5, "aest": 10, "aedt": 11, "sgt": 8, "pht": 8} | {
    "cet": 1, "cest": 2, "eet": 2, "eest": 3, "awst": 8, "nzst": 12, "nzdt": 13, "jst": 9, "hkt": 8,
}  # fmt: skip

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_SPACED_MARK = re.compile(r" ?([-/:]) ?|(?<=\d) ?(\.) ?(?=\d)")
# The order of the rows tells the passes of a repeated hour apart, since publishers put "DST" on either of them.
_REPEAT_MARK = re.compile(r" ?(\(?dst\)?|\*|x)$")
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ]|)(\d\d|(?<=\D)\d)\2(\d\d|(?<=\D)\d)\.?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ](\d{4}|\d\d)\.?", re.ASCII)
_NAMED = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/ ](?P<month>[a-z]+)[-/ ](?P<day>\d\d?)",
        r"(?P<day>\d\d?)(st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]+)\.?,?[-/ ]?(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]+)\.?[-/ ](?P<day>\d\d?)(st|nd|rd|th)?(, ?|[-/ ])(?P<year>\d{4}|\d\d)",
    )
]
_SERIAL = re.compile(r"\d{5}([.,]\d+)?", re.ASCII)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?\(?(?P<zone>[a-z]{1,4})?"
    r" ?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?\)?",
    re.ASCII,
)


class TimeOfDay(NamedTuple):
    since_midnight_us: int
    offset_us: int | None


def _tidied(text: str) -> str:
    return _WEEKDAY.sub("", _SPACED_MARK.sub(r"\1\2", " ".join(text.lower().split())))


def infer_date_order(texts: Iterable[str]) -> DateOrder:
    """The order that these dates show. Dates that do not fit it are faults of their own rows."""
    pairs = [(int(m[1]), int(m[2]), text) for text in texts if (m := _YEAR_LAST.fullmatch(_tidied(text)))]
    day_first = sum(first > 12 >= second for first, second, _ in pairs)
    month_first = sum(second > 12 >= first for first, second, _ in pairs)
    either = [text for first, second, text in pairs if first != second and max(first, second) <= 12]
    if either and not day_first and not month_first:
        raise InvalidInputError(
            f"{quoted(min(either))} may be day first or month first, and no other date in the file tells which. "
            "Pass date_order=dmy or date_order=mdy."
        )
    return "mdy" if month_first > day_first else "dmy"


def infer_publisher_date_order(texts: Collection[str], usual: DateOrder) -> DateOrder:
    """A publisher's order, unless a spreadsheet has saved the file in the other."""
    other: DateOrder = "dmy" if usual == "mdy" else "mdy"
    as_usual, as_other = ([parse_date_us(text, order) for text in texts] for order in (usual, other))
    if as_usual.count(None) != as_other.count(None):
        return usual if as_usual.count(None) < as_other.count(None) else other
    is_resaved = any("." in text and _YEAR_LAST.fullmatch(text) for text in texts)
    is_doubtful = is_resaved or (_are_consecutive(as_other) and not _are_consecutive(as_usual))
    return infer_date_order(texts) if is_doubtful else usual


def _are_consecutive(midnights_us: list[int | None]) -> bool:
    days = {midnight_us // DAY_US for midnight_us in midnights_us if midnight_us is not None}
    return not days or max(days) - min(days) < len(days)


def parse_date_us(text: str, order: DateOrder) -> int | None:
    """The wall time of a date's midnight, or of an Excel serial. None if it is neither."""
    text = _tidied(text)
    if _SERIAL.fullmatch(text):
        # A serial holds a time of day only to within a fraction of a second.
        wall_us = round((float(text.replace(",", ".")) - EXCEL_DAY_OF_1970) * 86400) * SECOND_US
        return (
            wall_us
            if to_day_number(date(FIRST_YEAR, 1, 1)) <= wall_us // DAY_US <= to_day_number(date(LAST_YEAR, 12, 31))
            else None
        )
    if parts := _YEAR_FIRST.fullmatch(text):
        return _midnight_us(int(parts[1]), int(parts[3]), int(parts[4]))
    if parts := _YEAR_LAST.fullmatch(text):
        day, month = (parts[1], parts[2]) if order == "dmy" else (parts[2], parts[1])
        return _midnight_us(_year(parts[3]), int(month), int(day))
    for pattern in _NAMED:
        if (parts := pattern.fullmatch(text)) and len(parts["month"]) >= 3:
            number = next((k for k, name in enumerate(MONTHS, 1) if name.startswith(parts["month"])), 0)
            return _midnight_us(_year(parts["year"]), number, int(parts["day"]))
    return None


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= FIRST_YEAR % 100 else 2000)


def _midnight_us(year: int, month: int, day: int) -> int | None:
    try:
        return to_day_number(date(year, month, day)) * DAY_US if FIRST_YEAR <= year <= LAST_YEAR else None
    except ValueError:
        return None


def parse_time_of_day(text: str) -> TimeOfDay | None:
    if not (parts := _CLOCK.fullmatch(_REPEAT_MARK.sub("", _tidied(text)))) or not (parts["minute"] or parts["half"]):
        return None
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    time_us = (
        hour * HOUR_US + minute * MINUTE_US + second * SECOND_US + int((parts["fraction"] or "").ljust(6, "0")[:6])
    )
    if minute > 59 or second > 59 or time_us > DAY_US or (parts["zone"] and parts["zone"] not in ZONE_OFFSET_HOURS):
        return None
    if parts["sign"]:
        hours, minutes = int(parts["hours"]), int(parts["minutes"] or 0)
        offset_us = (hours * HOUR_US + minutes * MINUTE_US) * (1 if parts["sign"] == "+" else -1)
        return TimeOfDay(time_us, offset_us) if hours <= 14 and minutes < 60 else None
    return TimeOfDay(time_us, ZONE_OFFSET_HOURS[parts["zone"]] * HOUR_US if parts["zone"] else None)
