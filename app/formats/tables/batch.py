"""Typed rows, which is what every reader gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from app.calc.base.arrays import Flags, Floats, Ints
from app.formats.cells.times import Times
from app.formats.findings import place
from app.schemas.base.kinds import Kind, RecordKind
from app.schemas.readings.imports import DateOrder

TIME_ROLES = ("issued_at", "timestamp", "interval_start", "interval_end")
TIME_HELP = "Write it as, for example, 2025-03-01 14:05."
Numbering = Literal["periods", "ends"]
"""`periods` are counted from midnight. `ends` follow the clock, as hour 14 ends at 14:00, or else are counted."""
ANY_AREA = "/"
"""No code has a slash. It stands for the area in which each row's node is registered."""


@dataclass(frozen=True)
class Layout:
    """How rows are to be read. Tables with equal layouts are read together, so one can settle another's dates."""

    format: str
    kind: Kind
    time_roles: tuple[str, ...]
    interval_minutes: int | None = None
    timezone: str | None = None
    """The clock of times without an offset, where that is not the area's: a zone's name, or an abbreviation."""
    date_order: DateOrder | None = None
    skip_off_grid_minutes: int | None = None
    length_is_certain: bool = False
    """The publisher's intervals are `interval_minutes` long, however sparse the rows."""
    shifts_minutes: tuple[tuple[str, int], ...] = ()
    numbering: Numbering | None = None
    """Set where `interval_start` holds only a date, and `period` the interval's number in it."""
    says_hour_ending: bool = False
    skips_unclear_times: bool = False
    only_hourly: str | None = None
    """Why its values are right only if the intervals are hours."""
    holds_for_the_hour: bool = False
    """Each row is an hour, and gives its MW to every shorter interval in it."""
    nominated_us: int | None = None
    """When the participant made these projections, where the file says."""
    market_timezone: str | None = None
    """The clock to give an area that `unknown=register` adds."""
    area_aliases: tuple[tuple[str, ...], ...] = ()
    """Codes that mean one region. Its rows go to the first of them that is registered."""
    includes_generators: bool = False
    """Not every node is a load, so those that are not registered are skipped."""


class Wide(NamedTuple):
    """A table with a column for each code."""

    role: str
    field: str
    codes: dict[str, str]
    """By column."""


@dataclass(frozen=True)
class Extract:
    """One table's rows: `row`, then by role the text of the codes and times, and the values as floats."""

    layout: Layout
    source: str
    pieces: Iterable[pl.DataFrame]
    """One or more. They may be read only once, and reading them can add to the findings."""
    headers: dict[str, str]
    """The file's name for each role."""
    read_as: dict[str, str]
    """What each of the file's columns was taken for, to show the user."""
    wide: Wide | None = None


@dataclass(frozen=True)
class Codes:
    names: list[str]
    index: Ints

    def __getitem__(self, rows: Ints | Flags | slice) -> "Codes":
        return Codes(self.names, self.index[rows])

    def renamed(self, meant: Mapping[str, str]) -> "Codes":
        codes = [meant.get(name, name) for name in self.names]
        numbers = {code: number for number, code in enumerate(dict.fromkeys(codes))}
        return Codes(list(numbers), np.array([numbers[code] for code in codes], np.int64)[self.index])

    def at(self, row: int) -> str:
        return self.names[int(self.index[row])]


@dataclass(frozen=True)
class Batch:
    layout: Layout
    headers: dict[str, str]
    read_as: dict[str, str]
    sources: Codes
    rows: Ints
    owners: Codes
    nodes: Codes | None
    times: dict[str, Times]
    values: dict[str, Floats]
    periods: Ints | None = None
    repeats: Flags | None = None
    """Which periods are marked as the second pass of a repeated hour."""
    generators: frozenset[str] = frozenset()
    """The nodes that the file shows not to be loads."""
    wide_sources: tuple[int, ...] = ()
    """The tables that have a column for each node."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: Ints | Flags | slice) -> "Batch":
        return replace(
            self,
            sources=self.sources[rows],
            rows=self.rows[rows],
            owners=self.owners[rows],
            nodes=self.nodes and self.nodes[rows],
            times={role: times[rows] for role, times in self.times.items()},
            values={name: values[rows] for name, values in self.values.items()},
            periods=None if self.periods is None else self.periods[rows],
            repeats=None if self.repeats is None else self.repeats[rows],
        )

    def where(self, kept: Flags) -> "Batch":
        return self if kept.all() else self[kept]

    @property
    def has_value(self) -> Flags:
        return np.asarray(np.logical_or.reduce([~np.isnan(values) for values in self.values.values()]))

    def place(self, row: int, role: str | None = None) -> str:
        if self.layout.format == "json":
            return f"items[{self.rows[row]}]" + (f".{role}" if role else "")
        if self.layout.nominated_us is not None:
            return f"{self.sources.at(row) or 'The file'}, nomination {self.rows[row]}"
        return place(self.sources.at(row), int(self.rows[row]), self.headers.get(role or ""))


@dataclass(frozen=True)
class Records:
    """The rows of a nodes, units or exclusions file, each with the fields of its JSON body."""

    format: str
    kind: RecordKind
    read_as: dict[str, str]
    places: list[str] = field(default_factory=list)
    items: list[dict[str, Any]] = field(default_factory=list)
