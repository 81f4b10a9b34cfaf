"""Parse the labels that people give to an hour or a period of the day, such as HE07, Period 14 or 07:00-07:30."""

import re
from typing import NamedTuple

from app.calc.base.clock import MINUTE_US
from app.formats.cells.date_text import parse_time_of_day

MINUTES_PER_DAY = 24 * 60
MAX_HOUR_NUMBER = 25
"""The day on which the clock goes back has 25 hours."""
_RANGE_SEPARATOR = re.compile(r"\s*(?:-|\u2013|\u2014|~|\bto\b)\s*")
_NUMBERED_LABEL = re.compile(
    r"(?P<prefix>hour ?ending|hour ?beginning|hour|hr|he|hb|half ?hour|hh|qh|h|period|interval|int|tp|sp|p|q)?[ _.-]?"
    r"(?P<number>\d{1,3})(?:[.,]0+)? ?(?P<mark>x|\*|a|b|r|\(?dst\)?)?",
    re.ASCII,
)
_TIME_LABEL_BY_PREFIX = {"he": "end", "hourending": "end", "hb": "start", "hourbeginning": "start"}
_SECOND_PASS_MARKS = ("x", "*", "b", "r")


class PeriodLabel(NamedTuple):
    """What a label says about its period."""

    number: int
    """The period's or hour's number. From `parse_clock_label`, it is the minutes since midnight."""
    is_repeat: bool = False
    """Whether the label is marked as the second pass of an hour that the clock repeats."""
    time_label: str | None = None
    """Whether the number marks the period's "start" or its "end". None if the label does not say."""


def parse_numbered_label(text: str) -> PeriodLabel | None:
    """Parse a label such as 7, HE07, Period 14 or 2X. Return None if it is not one."""
    match = _NUMBERED_LABEL.fullmatch(" ".join(text.lower().split()))
    if not match:
        return None
    prefix = (match["prefix"] or "").replace(" ", "")
    return PeriodLabel(
        number=int(match["number"]),
        is_repeat=match["mark"] in _SECOND_PASS_MARKS,
        time_label=_TIME_LABEL_BY_PREFIX.get(prefix),
    )


def parse_clock_label(text: str) -> PeriodLabel | None:
    """Parse a label such as 07:30, 7 AM or 07:00-07:30 as minutes since midnight. A range gives its start.

    Returns None for anything else, including a time with a UTC offset or with seconds other than 0.
    """
    start_text, *end_texts = _RANGE_SEPARATOR.split(text.strip().removeprefix("HE").strip(), maxsplit=1)
    time = parse_time_of_day(start_text)
    if time is None or time.offset_us is not None or time.since_midnight_us % MINUTE_US:
        return None
    is_range = bool(end_texts)
    if is_range and not (end_texts[0] and parse_clock_label(end_texts[0])):
        return None
    return PeriodLabel(
        number=time.since_midnight_us // MINUTE_US,
        is_repeat=start_text.lower().endswith(("x", "*")),
        time_label="start" if is_range else None,
    )


def parse_hour_label(text: str) -> PeriodLabel | None:
    """Parse a label such as 2, HE02, 02:00, 200, 2 AM or 1-2 as an hour from 0 to 25. Return None if it is not one."""
    hour_range = re.fullmatch(r"\s*(\d\d?) ?- ?(\d\d?)\s*", text)
    if hour_range:
        start_hour, end_hour = map(int, hour_range.groups())
        is_one_hour = (end_hour - start_hour) % 24 == 1
        return PeriodLabel(start_hour, time_label="start") if is_one_hour else None
    if re.fullmatch(r"\s*25:?00(:00)?\s*", text):  # This is no time of day, so the clock's parser would reject it.
        return PeriodLabel(MAX_HOUR_NUMBER)
    label = parse_numbered_label(text)
    if label and label.number <= MAX_HOUR_NUMBER:
        return label
    label = parse_clock_label(text)
    if label and label.number % 60 == 0:
        return label._replace(number=label.number // 60)
    return None
