"""Parse one written date or one written time of day, and work out whether a file's dates have the day first."""

import re
from collections.abc import Collection, Iterable
from datetime import date
from typing import NamedTuple

from app.calc.base.clock import DAY_US, FIRST_YEAR, HOUR_US, LAST_YEAR, MINUTE_US, SECOND_US, to_day_number
from app.errors import InvalidInputError
from app.formats.findings import quoted
from app.remedies import pass_option, sentence
from app.schemas.readings.imports import DateOrder

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
EXCEL_DAY_OF_1970 = 25569
"""The Excel serial of 1 January 1970. A serial counts days, and its fraction is the time of day."""
ZONE_OFFSET_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "edt": -4, "est": -5, "aest": 10, "aedt": 11, "sgt": 8, "pht": 8,
    "cet": 1, "cest": 2, "eet": 2, "eest": 3, "awst": 8, "nzst": 12, "nzdt": 13, "jst": 9, "hkt": 8,
}  # fmt: skip
"""The UTC offset of each abbreviation. CST, IST and the like are left out, since each names several zones."""
_MAX_OFFSET_HOURS = 14
_SECONDS_PER_DAY = 86400

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_SPACED_SEPARATOR = re.compile(r" ?([-/:]) ?|(?<=\d) ?(\.) ?(?=\d)")
# A mark on a time in the hour that the clock repeats. It is dropped, because publishers put "DST" on either pass of
# that hour. The order of the rows tells the passes apart.
_REPEAT_MARK = re.compile(r" ?(\(?dst\)?|\*|x)$")
# 2025-03-01, 2025/3/1 or 20250301. The groups are the year, the separator, the month and the day.
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ]|)(\d\d|(?<=\D)\d)\2(\d\d|(?<=\D)\d)\.?", re.ASCII)
# 01/03/2025 or 1.3.25, in which either the day or the month may come first.
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ](\d{4}|\d\d)\.?", re.ASCII)
# 2025-mar-01, 1st march 2025, or march 1, 2025.
_WITH_MONTH_NAME = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/ ](?P<month>[a-z]+)[-/ ](?P<day>\d\d?)",
        r"(?P<day>\d\d?)(st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]+)\.?,?[-/ ]?(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]+)\.?[-/ ](?P<day>\d\d?)(st|nd|rd|th)?(, ?|[-/ ])(?P<year>\d{4}|\d\d)",
    )
]
_EXCEL_SERIAL = re.compile(r"\d{5}([.,]\d+)?", re.ASCII)
_TIME_OF_DAY = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
    r" ?(?:(?P<am_pm>[ap])\.? ?m\.?)? ?\(?(?P<zone>[a-z]{1,4})?"
    r" ?(?:(?P<sign>[-+])(?P<offset_hours>\d\d?)(?::?(?P<offset_minutes>\d\d))?)?\)?",
    re.ASCII,
)


class TimeOfDay(NamedTuple):
    """A time from 00:00 to 24:00, with the UTC offset that was written beside it."""

    since_midnight_us: int
    offset_us: int | None
    """None if the text gave neither an offset nor a zone."""


def _normalize(text: str) -> str:
    """Return the text in lower case, without a leading weekday, and without spaces around its separators."""
    single_spaced = " ".join(text.lower().split())
    return _WEEKDAY.sub("", _SPACED_SEPARATOR.sub(r"\1\2", single_spaced))


def infer_date_order(texts: Iterable[str]) -> DateOrder:
    """Return the order that more of these dates prove, by a number above 12. Day first wins a tie.

    Dates that do not fit that order become faults of their own rows. Raises InvalidInputError if some date reads
    differently in the two orders, and no date proves either.
    """
    day_first_count = 0
    month_first_count = 0
    ambiguous_texts = []
    for text in texts:
        match = _YEAR_LAST.fullmatch(_normalize(text))
        if not match:
            continue
        first = int(match[1])
        second = int(match[2])
        if first > 12 >= second:
            day_first_count += 1
        elif second > 12 >= first:
            month_first_count += 1
        elif first != second and max(first, second) <= 12:
            ambiguous_texts.append(text)
    if ambiguous_texts and not day_first_count and not month_first_count:
        raise InvalidInputError(
            f"{quoted(min(ambiguous_texts))} may be day first or month first, and no other date in the file tells "
            "which.",
            sentence(pass_option("date_order", "dmy", "mdy"), "."),
            type="ambiguous_file",
            field="date_order",
        )
    return "mdy" if month_first_count > day_first_count else "dmy"


def infer_publisher_date_order(texts: Collection[str], usual_order: DateOrder) -> DateOrder:
    """Return the publisher's usual order, unless the dates prove that a spreadsheet saved the file in the other.

    Raises InvalidInputError if they only suggest that: by dots for separators, or by being consecutive days in the
    other order alone.
    """
    other_order: DateOrder = "dmy" if usual_order == "mdy" else "mdy"
    as_usual = [parse_date_us(text, usual_order) for text in texts]
    as_other = [parse_date_us(text, other_order) for text in texts]
    if as_usual.count(None) != as_other.count(None):
        return usual_order if as_usual.count(None) < as_other.count(None) else other_order
    has_dots = any("." in text and _YEAR_LAST.fullmatch(text) for text in texts)
    if has_dots or (_are_consecutive(as_other) and not _are_consecutive(as_usual)):
        return infer_date_order(texts)
    return usual_order


def _are_consecutive(midnights_us: list[int | None]) -> bool:
    """Return whether the days, in any order, leave no gap."""
    days = {midnight_us // DAY_US for midnight_us in midnights_us if midnight_us is not None}
    return not days or max(days) - min(days) < len(days)


def parse_date_us(text: str, order: DateOrder) -> int | None:
    """Return the wall time of a date's midnight, or of an Excel serial, which may include a time of day.

    None means that the text is neither, or is outside the supported years. `order` applies only to dates such as
    01/03/2025.
    """
    text = _normalize(text)
    if _EXCEL_SERIAL.fullmatch(text):
        return _parse_excel_serial_us(text)

    match = _YEAR_FIRST.fullmatch(text)
    if match:
        year, _separator, month, day = match.groups()
        return _midnight_us(int(year), int(month), int(day))

    match = _YEAR_LAST.fullmatch(text)
    if match:
        if order == "dmy":
            day, month, year = match.groups()
        else:
            month, day, year = match.groups()
        return _midnight_us(_full_year(year), int(month), int(day))

    for pattern in _WITH_MONTH_NAME:
        match = pattern.fullmatch(text)
        if match and len(match["month"]) >= 3:
            return _midnight_us(_full_year(match["year"]), _month_number(match["month"]), int(match["day"]))
    return None


def _parse_excel_serial_us(text: str) -> int | None:
    days_since_1970 = float(text.replace(",", ".")) - EXCEL_DAY_OF_1970
    # A serial holds a time of day only to within a fraction of a second.
    wall_us = round(days_since_1970 * _SECONDS_PER_DAY) * SECOND_US
    first_day = to_day_number(date(FIRST_YEAR, 1, 1))
    last_day = to_day_number(date(LAST_YEAR, 12, 31))
    return wall_us if first_day <= wall_us // DAY_US <= last_day else None


def _month_number(prefix: str) -> int:
    """Return the number of the month whose name begins so, or 0, which makes no date."""
    return next((number for number, name in enumerate(MONTHS, 1) if name.startswith(prefix)), 0)


def _full_year(digits: str) -> int:
    """Return a year of four digits as it is, and one of two as the first such year from `FIRST_YEAR` on."""
    year = int(digits)
    if len(digits) == 4:
        return year
    century = 1900 if year >= FIRST_YEAR % 100 else 2000
    return century + year


def _midnight_us(year: int, month: int, day: int) -> int | None:
    """Return the wall time at which a date begins, or None if it does not exist or is outside the supported years."""
    if not FIRST_YEAR <= year <= LAST_YEAR:
        return None
    try:
        return to_day_number(date(year, month, day)) * DAY_US
    except ValueError:
        return None


def parse_time_of_day(text: str) -> TimeOfDay | None:
    """Parse a time such as 14:05, 14h05, 1405, 2 PM, 24:00, 14:05 AEST or 14:05:30.5+08:00, or else return None.

    A bare number of one or two digits is not a time. An offset overrules a zone's abbreviation beside it.
    """
    match = _TIME_OF_DAY.fullmatch(_REPEAT_MARK.sub("", _normalize(text)))
    if not match or not (match["minute"] or match["am_pm"]):
        return None
    hour = int(match["hour"])
    minute = int(match["minute"] or 0)
    second = int(match["second"] or 0)
    if match["am_pm"]:
        if hour > 12:
            return None
        hour %= 12
        if match["am_pm"] == "p":
            hour += 12
    fraction_us = int((match["fraction"] or "").ljust(6, "0")[:6])
    time_us = hour * HOUR_US + minute * MINUTE_US + second * SECOND_US + fraction_us
    zone = match["zone"]
    if minute > 59 or second > 59 or time_us > DAY_US or (zone and zone not in ZONE_OFFSET_HOURS):
        return None

    if match["sign"]:
        offset_hours = int(match["offset_hours"])
        offset_minutes = int(match["offset_minutes"] or 0)
        if offset_hours > _MAX_OFFSET_HOURS or offset_minutes > 59:
            return None
        offset_us = offset_hours * HOUR_US + offset_minutes * MINUTE_US
        return TimeOfDay(time_us, offset_us if match["sign"] == "+" else -offset_us)
    return TimeOfDay(time_us, ZONE_OFFSET_HOURS[zone] * HOUR_US if zone else None)
