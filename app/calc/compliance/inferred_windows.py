"""Infer windows of exclusion (clause 4.3.1) from dispatch instructions and outage schedules. All of this is choice."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from app.calc.base.clock import HOUR_US, INTERVAL_US
from app.calc.compliance.formulas import ExclusionReason

WindowEndReason = Literal["stated", "report_ends", "no_longer_listed"]
OPENING_CATEGORY_PATTERNS: dict[ExclusionReason, str] = {
    "operator_restricted": r"VRE\W*OUTPUT\W*RESTRICTION",
    "market_intervention": r"MARKET\W*(INTERVENTION|SUSPENSION)",
}
_CLOSES = re.compile(r"\b(OFF|LIFT|LIFTED|LIFTING|FOLLOW\W*RTD)\b")
# These have the words, and the opposite meaning.
_DOES_NOT_CLOSE = re.compile(r"\b(NOT|DON'T)\b.*\b(LIFT|FOLLOW|OFF)|\b(CUT|SHUT|TRIP)\W*OFF|OFF\W?LINE")
_STARTS_AFRESH = re.compile(r"\bON\b")


class InstructionRow(NamedTuple):
    at_us: int
    instruction: str
    category: str
    details: str
    report_start_us: int
    report_end_us: int


class OutageListing(NamedTuple):
    """An outage, as one schedule gave it."""

    start_us: int
    end_us: int
    last_listed_us: int


@dataclass(frozen=True)
class InferredWindow:
    reason: ExclusionReason
    start_us: int
    end_us: int
    end_reason: WindowEndReason
    source_rows: tuple[InstructionRow | OutageListing, ...]


def closes_window(row: InstructionRow) -> bool:
    texts = row.instruction.upper(), row.category.upper()
    return any(_CLOSES.search(text) and not _DOES_NOT_CLOSE.search(text) for text in texts)


def opening_reason(row: InstructionRow) -> ExclusionReason | None:
    found = (reason for reason, words in OPENING_CATEGORY_PATTERNS.items() if re.search(words, row.category.upper()))
    return None if closes_window(row) else next(found, None)


def windows_from_instructions(rows: Iterable[InstructionRow]) -> Iterator[InferredWindow]:
    """One unit's windows. The rows can come from reports that overlap, in any order."""
    ordered = _distinct(rows)
    for reason in OPENING_CATEGORY_PATTERNS:
        window: list[InstructionRow] = []
        for row in (row for row in ordered if closes_window(row) or opening_reason(row) == reason):
            if window and not _carries_on(window[-1], row):
                yield InferredWindow(reason, window[0].at_us, window[-1].report_end_us, "report_ends", tuple(window))
                window = []
            if not closes_window(row):
                window.append(row)
            elif window:
                if row.at_us > window[0].at_us:
                    yield InferredWindow(reason, window[0].at_us, row.at_us, "stated", (*window, row))
                window = []
        if window:
            yield InferredWindow(reason, window[0].at_us, window[-1].report_end_us, "report_ends", tuple(window))


def _distinct(rows: Iterable[InstructionRow]) -> list[InstructionRow]:
    """Each once, with all the days of the reports that have it. At one time, closing comes before opening again."""
    found: dict[tuple[int, tuple[str, ...]], InstructionRow] = {}
    for row in sorted(rows):
        first = found.setdefault(
            key := (row.at_us, (*re.findall(r"\w+", f"{row.instruction} {row.category}".upper()),)), row
        )
        found[key] = first._replace(
            report_start_us=min(first.report_start_us, row.report_start_us),
            report_end_us=max(first.report_end_us, row.report_end_us),
        )
    # But a last setpoint, in the very minute of its lifting, belongs to the window that ends.
    return sorted(
        found.values(),
        key=lambda row: (
            row.at_us,
            1 if closes_window(row) else 2 * bool(_STARTS_AFRESH.search(row.instruction.upper())),
        ),
    )


def _carries_on(last: InstructionRow, row: InstructionRow) -> bool:
    """Into the next report too, if no day is between the two, and that does not switch the restriction on anew."""
    if row.at_us < last.report_end_us:
        return True
    return row.report_start_us <= last.report_end_us and (
        closes_window(row) or not _STARTS_AFRESH.search(row.instruction.upper())
    )


def windows_from_outages(
    listings: Iterable[OutageListing], schedules: Sequence[tuple[int, int]]
) -> Iterator[InferredWindow]:
    """One unit's outages. `schedules` has the first and the last run of every file, whatever it lists."""
    latest: dict[int, OutageListing] = {}
    for listing in sorted(listings, key=lambda listing: (listing.last_listed_us, listing.end_us)):
        latest[listing.start_us] = listing
    merged: list[list[OutageListing]] = []
    for listing in sorted(latest.values()):
        if merged and listing.start_us <= _last_word(merged[-1]).end_us:
            merged[-1].append(listing)
        else:
            merged.append([listing])
    for group in merged:
        last = _last_word(group)
        start_us = min(listing.start_us for listing in group if not _was_postponed(listing, last))
        ground = InferredWindow("outage", start_us, last.end_us, "stated", tuple(group))
        # Every run repeats the outages in force. A few runs without it could be a glitch, but not an hour of them.
        from_us = max(last.last_listed_us + INTERVAL_US, last.start_us)
        omitted = [
            max(first_us, from_us) for first_us, last_us in schedules if last_us - max(first_us, from_us) >= HOUR_US
        ]
        if omitted and min(omitted) < last.end_us:
            ground = replace(ground, end_us=min(omitted), end_reason="no_longer_listed")
        if ground.end_us > ground.start_us:
            yield ground


def _was_postponed(listing: OutageListing, last: OutageListing) -> bool:
    """Before it began, the runs gave it a later start."""
    is_revised = listing.last_listed_us < last.last_listed_us and listing.start_us < last.start_us < listing.end_us
    return is_revised and listing.last_listed_us < listing.start_us


def _last_word(group: list[OutageListing]) -> OutageListing:
    return max(group, key=lambda listing: (listing.last_listed_us, listing.end_us))


def uncovered_spans(start_us: int, end_us: int, taken: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """The parts of a span that none of the others covers."""
    for first_us, last_us in sorted(taken):
        if first_us >= end_us:
            break
        if first_us > start_us:
            yield start_us, first_us
        start_us = max(start_us, last_us)
    if start_us < end_us:
        yield start_us, end_us
