"""What reading an upload turns up: faults, warnings and skipped rows."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from app.calc.base.arrays import Flags
from app.errors import InvalidInputError, UnknownCodesError
from app.schemas.readings.imports import MarkedCells

FAULTS_PER_CHECK = 5
MOST_FAULTS = 20
MOST_WARNINGS = 50


def quoted(value: object) -> str:
    """A user's cell in a message: short, and with nothing unprintable."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def parameter(name: str, value: str) -> str:
    """Advice that can be followed as it stands. The value is in quotes if it could run into the sentence."""
    value = " ".join("".join(letter if letter.isprintable() else " " for letter in value).split())
    return f"{name}={value}" if re.fullmatch(r"[\w/+-]+", value) else f'{name}="{value}"'


def place(source: str, row: int, column: str | None = None) -> str:
    where = f"{source}, row {row}" if source else f"Row {row}"
    return f"{where}, column {quoted(column)}" if column else where


@dataclass
class Check:
    """One check of a table that comes in pieces. It reports as if it had seen them all at once."""

    first_faults: list[str] = field(default_factory=list)
    count: int = 0

    def faults_at(self, bad: Flags, describe: Callable[[int], str]) -> None:
        indexes = np.flatnonzero(bad)
        self.first_faults += map(describe, indexes[: FAULTS_PER_CHECK - len(self.first_faults)].tolist())
        self.count += len(indexes)

    def report(self, findings: "Findings") -> None:
        for message in self.first_faults:
            findings.fault(message)
        findings.fault_count += self.count - len(self.first_faults)


@dataclass
class Findings:
    """Faults are gathered, so that a refusal lists the first of each sort together."""

    faults: list[str] = field(default_factory=list)
    fault_count: int = 0
    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    marked_cells: list[MarkedCells] = field(default_factory=list)
    unknown_codes: dict[str, list[str]] = field(default_factory=dict)
    """By role, those that are among the faults."""
    _counts: Counter[str] = field(default_factory=Counter)

    def fault(self, message: str) -> None:
        self.fault_count += 1
        if len(self.faults) < MOST_FAULTS:
            self.faults.append(message)

    def faults_at(self, bad: Flags, describe: Callable[[int], str]) -> None:
        (check := Check()).faults_at(bad, describe)
        check.report(self)

    def add(self, other: "Findings") -> None:
        """As if they had been found here, now."""
        self.faults += other.faults[: MOST_FAULTS - len(self.faults)]
        self.fault_count += other.fault_count
        for warning in other.warnings:
            self.warn(warning)
        self.skipped.update(other.skipped)
        self.marked_cells += other.marked_cells
        for role, codes in other.unknown_codes.items():
            gathered = self.unknown_codes.setdefault(role, [])
            gathered += sorted(set(codes) - set(gathered))

    def warn(self, message: str) -> None:
        if message not in self.warnings and len(self.warnings) < MOST_WARNINGS:
            self.warnings.append(message)

    def warn_of_more(self, message: str, count: int) -> None:
        """The message has `{:,}` for a count, which adds to any that it gave before."""
        before = self._counts[message]
        self._counts[message] += count
        if (said := message.format(before)) in self.warnings:
            self.warnings[self.warnings.index(said)] = message.format(before + count)
        else:
            self.warn(message.format(before + count))

    def skip(self, reason: str, count: int) -> None:
        if count:
            self.skipped[reason] += int(count)

    def refuse_if_faulty(self) -> None:
        if self.faults:
            more = self.fault_count - len(self.faults)
            tail = f" There are {more:,} more faults." if more else ""
            detail = f"{' '.join(self.faults)}{tail} Nothing was stored."
            if self.unknown_codes:
                raise UnknownCodesError(detail, self.faults, self.unknown_codes)
            raise InvalidInputError(detail, errors=self.faults)
