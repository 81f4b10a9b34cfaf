"""Typed rows, which is what every reader gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats, Ints, Mask
from app.formats.cells.times import ParsedTimes
from app.formats.findings import format_location
from app.schemas.base.kinds import ReadingKind, RecordKind
from app.schemas.readings.imports import DateOrder

TIME_ROLES = ("issued_at", "timestamp", "interval_start", "interval_end")
TIME_HELP = "Write it as, for example, 2025-03-01 14:05."
PeriodNumbering = Literal["periods", "ends"]
"""`periods` are counted from midnight. `ends` follow the clock, as hour 14 ends at 14:00, or else are counted."""
ANY_AREA = "/"
"""No code has a slash. It stands for the area in which each row's node is registered."""


@dataclass(frozen=True)
class Layout:
    """How rows are to be read. Tables with equal layouts are read together, so one can settle another's dates."""

    format: str
    kind: ReadingKind
    time_roles: tuple[str, ...]
    interval_minutes: int | None = None
    timezone: str | None = None
    """The clock of times without an offset, where that is not the area's: a zone's name, or an abbreviation."""
    date_order: DateOrder | None = None
    skip_off_grid_minutes: int | None = None
    is_interval_length_certain: bool = False
    """The publisher's intervals are `interval_minutes` long, however sparse the rows."""
    time_shifts_minutes: tuple[tuple[str, int], ...] = ()
    numbering: PeriodNumbering | None = None
    """Set where `interval_start` holds only a date, and `period` the interval's number in it."""
    is_hour_ending: bool = False
    skips_ambiguous_times: bool = False
    error_unless_hourly: str | None = None
    """Why its values are right only if the intervals are hours."""
    applies_to_whole_hour: bool = False
    """Each row is an hour, and gives its MW to every shorter interval in it."""
    nominated_at_us: int | None = None
    """When the participant made these projections, where the file says."""
    market_timezone: str | None = None
    """The clock to give an area that `unknown=register` adds."""
    area_aliases: tuple[tuple[str, ...], ...] = ()
    """Codes that mean one region. Its rows go to the first of them that is registered."""
    includes_generators: bool = False
    """Not every node is a load, so those that are not registered are skipped."""


class WideColumns(NamedTuple):
    """A table with a column for each code."""

    role: str
    field: str
    code_by_column: dict[str, str]
    """By column."""


@dataclass(frozen=True)
class ExtractedTable:
    """One table's rows: `row`, then by role the text of the codes and times, and the values as floats."""

    layout: Layout
    source: str
    chunks: Iterable[pl.DataFrame]
    """One or more. They may be read only once, and reading them can add to the findings."""
    header_by_role: dict[str, str]
    """The file's name for each role."""
    column_meanings: dict[str, str]
    """What each of the file's columns was taken for, to show the user."""
    wide: WideColumns | None = None


@dataclass(frozen=True)
class CodeColumn:
    names: list[str]
    index: Ints

    def __getitem__(self, rows: Ints | Mask | slice) -> "CodeColumn":
        return CodeColumn(self.names, self.index[rows])

    def renamed(self, meant: Mapping[str, str]) -> "CodeColumn":
        codes = [meant.get(name, name) for name in self.names]
        numbers = {code: number for number, code in enumerate(dict.fromkeys(codes))}
        return CodeColumn(list(numbers), np.array([numbers[code] for code in codes], np.int64)[self.index])

    def at(self, row: int) -> str:
        return self.names[int(self.index[row])]


@dataclass(frozen=True)
class Batch:
    layout: Layout
    header_by_role: dict[str, str]
    column_meanings: dict[str, str]
    sources: CodeColumn
    row_numbers: Ints
    owners: CodeColumn
    nodes: CodeColumn | None
    times: dict[str, ParsedTimes]
    values: dict[str, Floats]
    periods: Ints | None = None
    is_repeated_hour: Mask | None = None
    """Which periods are marked as the second pass of a repeated hour."""
    generator_nodes: frozenset[str] = frozenset()
    """The nodes that the file shows not to be loads."""
    wide_source_indexes: tuple[int, ...] = ()
    """The tables that have a column for each node."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __getitem__(self, rows: Ints | Mask | slice) -> "Batch":
        return replace(
            self,
            sources=self.sources[rows],
            row_numbers=self.row_numbers[rows],
            owners=self.owners[rows],
            nodes=self.nodes and self.nodes[rows],
            times={role: times[rows] for role, times in self.times.items()},
            values={name: values[rows] for name, values in self.values.items()},
            periods=None if self.periods is None else self.periods[rows],
            is_repeated_hour=None if self.is_repeated_hour is None else self.is_repeated_hour[rows],
        )

    def where(self, kept: Mask) -> "Batch":
        return self if kept.all() else self[kept]

    @property
    def has_value(self) -> Mask:
        return np.asarray(np.logical_or.reduce([~np.isnan(values) for values in self.values.values()]))

    def format_location(self, row: int, role: str | None = None) -> str:
        if self.layout.format == "json":
            return f"items[{self.row_numbers[row]}]" + (f".{role}" if role else "")
        if self.layout.nominated_at_us is not None:
            return f"{self.sources.at(row) or 'The file'}, nomination {self.row_numbers[row]}"
        return format_location(self.sources.at(row), int(self.row_numbers[row]), self.header_by_role.get(role or ""))


@dataclass(frozen=True)
class Records:
    """The rows of a nodes, units or exclusions file, each with the fields of its JSON body."""

    format: str
    kind: RecordKind
    column_meanings: dict[str, str]
    locations: list[str] = field(default_factory=list)
    items: list[dict[str, Any]] = field(default_factory=list)
