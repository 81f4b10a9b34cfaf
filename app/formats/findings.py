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
class Findings:
    """Faults are gathered, so that a refusal lists the first of each sort together."""

    faults: list[str] = field(default_factory=list)
    fault_count: int = 0
    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    marked_cells: list[MarkedCells] = field(default_factory=list)
    unknown_codes: dict[str, list[str]] = field(default_factory=dict)
    """By role, those that are among the faults."""

    def fault(self, message: str) -> None:
        self.fault_count += 1
        if len(self.faults) < MOST_FAULTS:
            self.faults.append(message)

    def faults_at(self, bad: Flags, describe: Callable[[int], str]) -> None:
        indexes = np.flatnonzero(bad)
        for index in indexes[:FAULTS_PER_CHECK].tolist():
            self.fault(describe(index))
        self.fault_count += max(0, len(indexes) - FAULTS_PER_CHECK)

    def warn(self, message: str) -> None:
        if message not in self.warnings and len(self.warnings) < MOST_WARNINGS:
            self.warnings.append(message)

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
