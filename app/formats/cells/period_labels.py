"""The names that people give to an hour or a period of the day."""

import re
from typing import NamedTuple

from app.calc.base.clock import MINUTE_US
from app.formats.cells.date_text import parse_time_of_day

MINUTES_PER_DAY = 24 * 60
_RANGE_MARK = re.compile(r"\s*(?:-|\u2013|\u2014|~|\bto\b)\s*")
_NUMBERED = re.compile(
    r"(?P<prefix>hour ?ending|hour ?beginning|hour|hr|he|hb|half ?hour|hh|qh|h|period|interval|int|tp|sp|p|q)?[ _.-]?"
    r"(?P<number>\d{1,3})(?:[.,]0+)? ?(?P<mark>x|\*|a|b|r|\(?dst\)?)?",
    re.ASCII,
)


class PeriodLabel(NamedTuple):
    number: int
    is_repeat: bool = False
    """It is marked as the second pass of an hour that the clock repeats."""
    time_label: str | None = None
    """`start` or `end`, where the label says which."""


def parse_numbered_label(text: str) -> PeriodLabel | None:
    """Such as 7, HE07, Period 14 or 2X."""
    if not (parts := _NUMBERED.fullmatch(" ".join(text.lower().split()))):
        return None
    marks = {"he": "end", "hourending": "end", "hb": "start", "hourbeginning": "start"}
    is_repeat = parts["mark"] in ("x", "*", "b", "r")
    return PeriodLabel(int(parts["number"]), is_repeat, marks.get((parts["prefix"] or "").replace(" ", "")))


def parse_clock_label(text: str) -> PeriodLabel | None:
    """Such as 07:30, 7 AM or 07:00-07:30, as minutes since midnight. A range gives its start."""
    first, *rest = _RANGE_MARK.split(text.strip().removeprefix("HE").strip(), maxsplit=1)
    time = parse_time_of_day(first)
    if time is None or time.offset_us is not None or time.since_midnight_us % MINUTE_US:
        return None
    if rest and not (rest[0] and parse_clock_label(rest[0])):
        return None
    return PeriodLabel(
        time.since_midnight_us // MINUTE_US, first.lower().endswith(("x", "*")), "start" if rest else None
    )


def parse_hour_label(text: str) -> PeriodLabel | None:
    """An hour by its number or by the clock: 2, HE02, 02:00, 200, 2 AM or 1-2."""
    if span := re.fullmatch(r"\s*(\d\d?) ?- ?(\d\d?)\s*", text):
        return PeriodLabel(int(span[1]), time_label="start") if (int(span[2]) - int(span[1])) % 24 == 1 else None
    if re.fullmatch(r"\s*25:?00(:00)?\s*", text):
        return PeriodLabel(25)
    if (label := parse_numbered_label(text)) and label.number <= 25:
        return label
    label = parse_clock_label(text)
    return label._replace(number=label.number // 60) if label and not label.number % 60 else None
