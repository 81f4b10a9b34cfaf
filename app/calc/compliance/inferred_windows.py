"""Infer windows of exclusion (clause 4.3.1) from the market's dispatch instruction reports and outage schedules.

The manual does not say how, so every rule here is our choice.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from app.calc.base.clock import HOUR_US, INTERVAL_US
from app.calc.compliance.formulas import ExclusionReason

WindowEndReason = Literal["stated", "report_ends", "no_longer_listed"]
"""Why a window ends: a row gave its end, its report ended with it open, or the schedules stopped listing it."""
OPENING_CATEGORY_PATTERNS: dict[ExclusionReason, str] = {
    "operator_restricted": r"VRE\W*OUTPUT\W*RESTRICTION",
    "market_intervention": r"MARKET\W*(INTERVENTION|SUSPENSION)",
}
"""For each ground, the pattern of an upper-case category whose instructions open a window."""
_CLOSES = re.compile(r"\b(OFF|LIFT|LIFTED|LIFTING|FOLLOW\W*RTD)\b")
# Phrases such as "DO NOT LIFT" and "SHUT OFF" have the closing words, but the opposite meaning.
_DOES_NOT_CLOSE = re.compile(r"\b(NOT|DON'T)\b.*\b(LIFT|FOLLOW|OFF)|\b(CUT|SHUT|TRIP)\W*OFF|OFF\W?LINE")
_STARTS_AFRESH = re.compile(r"\bON\b")


class InstructionRow(NamedTuple):
    """One dispatch instruction to a unit, with the span of time that its report covers."""

    at_us: int
    instruction: str
    category: str
    details: str
    report_start_us: int
    report_end_us: int


class OutageListing(NamedTuple):
    """An outage as one schedule gave it, with the time of the last market run that listed it."""

    start_us: int
    end_us: int
    last_listed_us: int


@dataclass(frozen=True)
class InferredWindow:
    """A span [start, end) that the market's reports give a ground to exclude, with the rows that show it."""

    reason: ExclusionReason
    start_us: int
    end_us: int
    end_reason: WindowEndReason
    source_rows: tuple[InstructionRow | OutageListing, ...]


def closes_window(row: InstructionRow) -> bool:
    """Return whether the row's instruction or category lifts a restriction, with words such as OFF or FOLLOW RTD."""
    texts = (row.instruction.upper(), row.category.upper())
    return any(_CLOSES.search(text) and not _DOES_NOT_CLOSE.search(text) for text in texts)


def opening_reason(row: InstructionRow) -> ExclusionReason | None:
    """Return the ground on which a row opens or continues a window. None if it closes one, or has no such ground."""
    if closes_window(row):
        return None
    for reason, pattern in OPENING_CATEGORY_PATTERNS.items():
        if re.search(pattern, row.category.upper()):
            return reason
    return None


def windows_from_instructions(rows: Iterable[InstructionRow]) -> Iterator[InferredWindow]:
    """Yield one unit's windows, each from an opening instruction to a closing one, or else to the end of its reports.

    The rows can come from reports that overlap, in any order. A closing row ends the open windows of every ground.
    """
    ordered = _distinct_in_order(rows)
    for reason in OPENING_CATEGORY_PATTERNS:
        open_rows: list[InstructionRow] = []
        for row in ordered:
            closes = closes_window(row)
            if not closes and opening_reason(row) != reason:
                continue
            if open_rows and not _continues_window(open_rows[-1], row):
                yield _window_to_report_end(reason, open_rows)
                open_rows = []
            if not closes:
                open_rows.append(row)
            elif open_rows:
                start_us = open_rows[0].at_us
                if row.at_us > start_us:
                    yield InferredWindow(reason, start_us, row.at_us, "stated", (*open_rows, row))
                open_rows = []
        if open_rows:
            yield _window_to_report_end(reason, open_rows)


def _window_to_report_end(reason: ExclusionReason, rows: list[InstructionRow]) -> InferredWindow:
    """Return the window of rows that nothing closed, which ends with the last row's report."""
    return InferredWindow(reason, rows[0].at_us, rows[-1].report_end_us, "report_ends", tuple(rows))


def _distinct_in_order(rows: Iterable[InstructionRow]) -> list[InstructionRow]:
    """Return each instruction once, in time order, with the span of all the reports that have it."""
    by_time_and_words: dict[tuple[int, tuple[str, ...]], InstructionRow] = {}
    for row in sorted(rows):
        words = re.findall(r"\w+", f"{row.instruction} {row.category}".upper())
        key = (row.at_us, tuple(words))
        first = by_time_and_words.get(key, row)
        by_time_and_words[key] = first._replace(
            report_start_us=min(first.report_start_us, row.report_start_us),
            report_end_us=max(first.report_end_us, row.report_end_us),
        )
    return sorted(by_time_and_words.values(), key=lambda row: (row.at_us, _rank_at_same_time(row)))


def _rank_at_same_time(row: InstructionRow) -> int:
    """Order the rows of one instant: setpoints, then closing, then switching on anew.

    A last setpoint, in the very minute of its lifting, thus belongs to the window that ends.
    """
    if closes_window(row):
        return 1
    return 2 if _starts_afresh(row) else 0


def _starts_afresh(row: InstructionRow) -> bool:
    return _STARTS_AFRESH.search(row.instruction.upper()) is not None


def _continues_window(last: InstructionRow, row: InstructionRow) -> bool:
    """Return whether `row` belongs to the open window whose latest row is `last`.

    A window runs into the next report if no day is between the two, unless the row switches the restriction on anew.
    """
    if row.at_us < last.report_end_us:
        return True
    reports_adjoin = row.report_start_us <= last.report_end_us
    return reports_adjoin and (closes_window(row) or not _starts_afresh(row))


def windows_from_outages(
    listings: Iterable[OutageListing], schedules: Sequence[tuple[int, int]]
) -> Iterator[InferredWindow]:
    """Yield one unit's outage windows. Each ends when last stated, or sooner if the schedules stop listing it.

    `schedules` has the times of the first and the last market run of every file, whatever the file lists.
    """
    for group in _overlapping_groups(listings):
        latest = _latest_listing(group)
        start_us = min(listing.start_us for listing in group if not _was_postponed(listing, latest))
        window = InferredWindow("outage", start_us, latest.end_us, "stated", tuple(group))
        unlisted_us = _unlisted_from_us(latest, schedules)
        if unlisted_us is not None and unlisted_us < latest.end_us:
            window = replace(window, end_us=unlisted_us, end_reason="no_longer_listed")
        if window.end_us > window.start_us:
            yield window


def _overlapping_groups(listings: Iterable[OutageListing]) -> list[list[OutageListing]]:
    """Keep the latest listing for each start, and group those that overlap or touch, in time order."""
    latest_by_start: dict[int, OutageListing] = {}
    for listing in sorted(listings, key=_recency):
        latest_by_start[listing.start_us] = listing
    groups: list[list[OutageListing]] = []
    for listing in sorted(latest_by_start.values()):
        if groups and listing.start_us <= _latest_listing(groups[-1]).end_us:
            groups[-1].append(listing)
        else:
            groups.append([listing])
    return groups


def _unlisted_from_us(latest: OutageListing, schedules: Sequence[tuple[int, int]]) -> int | None:
    """Return when a file's runs began to omit an outage for an hour or more, or None if no file's did.

    Every run repeats the outages in force. A few runs without one could be a glitch, but not an hour of them.
    """
    earliest_us = max(latest.last_listed_us + INTERVAL_US, latest.start_us)
    omission_starts_us = []
    for first_run_us, last_run_us in schedules:
        omitted_from_us = max(first_run_us, earliest_us)
        if last_run_us - omitted_from_us >= HOUR_US:
            omission_starts_us.append(omitted_from_us)
    return min(omission_starts_us, default=None)


def _was_postponed(listing: OutageListing, latest: OutageListing) -> bool:
    """Return whether a listing was last seen before its outage began, and `latest` then gave it a later start."""
    is_revised = listing.last_listed_us < latest.last_listed_us and listing.start_us < latest.start_us < listing.end_us
    return is_revised and listing.last_listed_us < listing.start_us


def _latest_listing(group: list[OutageListing]) -> OutageListing:
    return max(group, key=_recency)


def _recency(listing: OutageListing) -> tuple[int, int]:
    """Return a key that sorts listings by when they were last seen, and then by their end."""
    return listing.last_listed_us, listing.end_us


def uncovered_spans(start_us: int, end_us: int, taken: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """Yield, in order, the parts of [start, end) that none of the `taken` spans covers."""
    for taken_start_us, taken_end_us in sorted(taken):
        if taken_start_us >= end_us:
            break
        if taken_start_us > start_us:
            yield start_us, taken_start_us
        start_us = max(start_us, taken_end_us)
    if start_us < end_us:
        yield start_us, end_us
