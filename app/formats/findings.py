"""What reading an upload turns up: faults, warnings and skipped rows."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from app.calc.base.arrays import Mask
from app.errors import Fault, InvalidInputError, UnknownCodesError
from app.schemas.readings.imports import MarkedCells

MAX_FAULTS_PER_CHECK = 5
MAX_FAULTS = 20
MAX_WARNINGS = 50


def quoted(value: object) -> str:
    """A user's cell in a message: short, and with nothing unprintable."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def format_location(source: str, row: int, column: str | None = None) -> str:
    where = f"{source}, row {row}" if source else f"Row {row}"
    return f"{where}, column {quoted(column)}" if column else where


@dataclass
class FaultCollector:
    """One check of a table that comes in pieces. It reports as if it had seen them all at once."""

    first_faults: list[Fault] = field(default_factory=list)
    count: int = 0

    def add_faults_where(self, bad: Mask, describe: Callable[[int], Fault | str]) -> None:
        indexes = np.flatnonzero(bad)
        room = MAX_FAULTS_PER_CHECK - len(self.first_faults)
        self.first_faults += [_as_fault(describe(index)) for index in indexes[:room].tolist()]
        self.count += len(indexes)

    def report(self, findings: "Findings") -> None:
        for message in self.first_faults:
            findings.add_fault(message)
        findings.fault_count += self.count - len(self.first_faults)


@dataclass
class Findings:
    """Faults are gathered, so that a refusal lists the first of each sort together."""

    faults: list[Fault] = field(default_factory=list)
    fault_count: int = 0
    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    marked_cells: list[MarkedCells] = field(default_factory=list)
    unknown_codes: dict[str, list[str]] = field(default_factory=dict)
    """By role, those that are among the faults."""
    _counts: Counter[str] = field(default_factory=Counter)

    def add_fault(self, fault: Fault | str) -> None:
        self.fault_count += 1
        if len(self.faults) < MAX_FAULTS:
            self.faults.append(_as_fault(fault))

    def add_faults_where(self, bad: Mask, describe: Callable[[int], Fault | str]) -> None:
        (check := FaultCollector()).add_faults_where(bad, describe)
        check.report(self)

    def merge(self, other: "Findings") -> None:
        """As if they had been found here, now."""
        self.faults += other.faults[: MAX_FAULTS - len(self.faults)]
        self.fault_count += other.fault_count
        for warning in other.warnings:
            self.warn(warning)
        self.skipped.update(other.skipped)
        self.marked_cells += other.marked_cells
        for role, codes in other.unknown_codes.items():
            gathered = self.unknown_codes.setdefault(role, [])
            gathered += sorted(set(codes) - set(gathered))

    def warn(self, message: str) -> None:
        if message not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(message)

    def warn_with_count(self, message: str, count: int) -> None:
        """The message has `{:,}` for a count, which adds to any that it gave before."""
        before = self._counts[message]
        self._counts[message] += count
        if (said := message.format(before)) in self.warnings:
            self.warnings[self.warnings.index(said)] = message.format(before + count)
        else:
            self.warn(message.format(before + count))

    def count_skipped(self, reason: str, count: int) -> None:
        if count:
            self.skipped[reason] += int(count)

    def raise_if_faults(self) -> None:
        """Raise one refusal that lists the faults, if there are any."""
        if not self.faults:
            return
        faults = list(self.faults)
        unlisted_count = self.fault_count - len(self.faults)
        if unlisted_count:
            faults.append(Fault(f"There are {unlisted_count:,} more faults.", type="more_faults"))
        if self.unknown_codes:
            error = UnknownCodesError.from_faults(faults, "Nothing was stored.")
            error.codes = self.unknown_codes
            raise error
        raise InvalidInputError.from_faults(faults, "Nothing was stored.")


def _as_fault(fault: Fault | str) -> Fault:
    return Fault(fault) if isinstance(fault, str) else fault
