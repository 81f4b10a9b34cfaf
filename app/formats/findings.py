"""Gather the faults, warnings and skipped rows of an import, so that the user learns of many at once."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from app.calc.base.arrays import Mask
from app.errors import Fault, InvalidInputError, UnknownCodesError
from app.schemas.readings.imports import MarkedCells

MAX_FAULTS_PER_CHECK = 5
"""How many faults one check describes, so that a refusal has room for other sorts. The rest are only counted."""
MAX_FAULTS = 20
MAX_WARNINGS = 50
MAX_QUOTED_LENGTH = 60
"""The most characters of a user's cell that a message repeats."""


def quoted(value: object) -> str:
    """Return a user's cell as a message shows it: in quotes, shortened if long, and with unprintables escaped."""
    text = str(value)
    if len(text) > MAX_QUOTED_LENGTH:
        text = text[: MAX_QUOTED_LENGTH - len("...")] + "..."
    return repr(text)


def format_location(source: str, row: int, column: str | None = None) -> str:
    """Return a place in a file for a message, such as "a.csv, row 7, column 'Load'".

    `source` names the file or sheet. It is empty for a text file that was sent by itself.
    """
    location = f"{source}, row {row}" if source else f"Row {row}"
    return f"{location}, column {quoted(column)}" if column else location


@dataclass
class FaultCollector:
    """The faults of one check that is made chunk by chunk, reported as if the whole table had been checked at once."""

    first_faults: list[Fault] = field(default_factory=list)
    count: int = 0
    """All the faults that were found, including those beyond `first_faults`."""

    def add_faults_where(self, bad: Mask, describe: Callable[[int], Fault]) -> None:
        """Count a fault for each true item of `bad`. `describe` is called with the index of only the first few."""
        indexes = np.flatnonzero(bad)
        room = MAX_FAULTS_PER_CHECK - len(self.first_faults)
        self.first_faults += [describe(index) for index in indexes[:room].tolist()]
        self.count += len(indexes)

    def report(self, findings: "Findings") -> None:
        """Add the described faults to the findings, and count the rest there."""
        for fault in self.first_faults:
            findings.add_fault(fault)
        findings.fault_count += self.count - len(self.first_faults)


@dataclass
class Findings:
    """Everything that an import has to tell its sender: faults, which refuse it, and warnings and counts, which do not.

    Adding a fault does not stop the import. `raise_if_faults` does, with one refusal that lists the first of each sort.
    """

    faults: list[Fault] = field(default_factory=list)
    """The first `MAX_FAULTS` faults."""
    fault_count: int = 0
    """All the faults, including those that are not in `faults`."""
    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    """How many rows were left out, by reason, such as "duplicate"."""
    marked_cells: list[MarkedCells] = field(default_factory=list)
    """The runs of cells that a WESM meter workbook marks by colour."""
    unknown_codes: dict[str, list[str]] = field(default_factory=dict)
    """The unregistered codes that caused faults, under "area", "unit" and "node"."""
    _count_by_warning: Counter[str] = field(default_factory=Counter)

    def add_fault(self, fault: Fault) -> None:
        """Count a fault, and keep it for the refusal if there is still room."""
        self.fault_count += 1
        if len(self.faults) < MAX_FAULTS:
            self.faults.append(fault)

    def add_faults_where(self, bad: Mask, describe: Callable[[int], Fault]) -> None:
        """Count a fault for each true item of `bad`. `describe` is called with the index of only the first few."""
        collector = FaultCollector()
        collector.add_faults_where(bad, describe)
        collector.report(self)

    def merge(self, other: "Findings") -> None:
        """Add another's findings after these, within the same limits."""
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
        """Add a warning, unless the same one is there already or there are `MAX_WARNINGS`."""
        if message not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(message)

    def warn_with_count(self, message: str, count: int) -> None:
        """Add a warning whose `{:,}` is filled with a count. A repeat of the message adds to that warning's count."""
        earlier_count = self._count_by_warning[message]
        self._count_by_warning[message] += count
        earlier_warning = message.format(earlier_count)
        warning = message.format(earlier_count + count)
        if earlier_warning in self.warnings:
            self.warnings[self.warnings.index(earlier_warning)] = warning
        else:
            self.warn(warning)

    def count_skipped(self, reason: str, count: int) -> None:
        """Add to the rows that were left out for a reason. A count of 0 does not list the reason."""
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
