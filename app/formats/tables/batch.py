"""The types in which readers return rows: `ExtractedTable` and `Records`, and the `Batch` that the service stores."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats, Ints, Mask
from app.errors import Fault
from app.formats.cells.times import ParsedTimes
from app.formats.findings import format_location
from app.schemas.base.kinds import ReadingKind, RecordKind
from app.schemas.readings.imports import DateOrder

TIME_ROLES = ("issued_at", "timestamp", "interval_start", "interval_end")
"""The roles that hold a whole time, with its date, in a `Batch`."""
TIME_HELP = "Write it as, for example, 2025-03-01 14:05."
PeriodNumbering = Literal["periods", "ends"]
"""How a day's intervals are numbered. "periods" count from 1 at midnight. "ends" follow the clock, as hour 14 ends at
14:00, though on the day of a clock change they may turn out to count instead."""
ANY_AREA = "/"
"""Stands for the area in which each row's node is registered. No real code has a slash."""


@dataclass(frozen=True)
class Layout:
    """How a table's rows are to be interpreted.

    An upload's tables with equal layouts are gathered together, so that a date in one can settle another's date order.
    """

    format: str
    """The name that the import reports, such as "csv", "json" or "aemo_mms"."""
    kind: ReadingKind
    time_roles: tuple[str, ...]
    """Which of the `TIME_ROLES` the rows have."""
    interval_minutes: int | None = None
    """The length of the intervals, if the format, the columns or the user gave it."""
    timezone: str | None = None
    """The clock of times without an offset, as a zone's name or an abbreviation. None means the area's clock."""
    date_order: DateOrder | None = None
    """None means that it is inferred from the dates."""
    skip_off_grid_minutes: int | None = None
    """If set, a row whose `timestamp` is not a multiple of this many minutes is skipped and counted."""
    is_interval_length_certain: bool = False
    """Whether the intervals are known to be `interval_minutes` long, however sparse the rows."""
    time_shifts_minutes: tuple[tuple[str, int], ...] = ()
    """Pairs of a role and the minutes to add to its times."""
    numbering: PeriodNumbering | None = None
    """Set where `interval_start` holds only a date, and `period` the interval's number in it."""
    is_hour_ending: bool = False
    """Whether the times are labelled as hour endings, which changes how they are read when the clock changes."""
    skips_ambiguous_times: bool = False
    """Whether to skip, rather than refuse, a row whose time a clock change leaves unclear."""
    fault_unless_hourly: Fault | None = None
    """Set if a column of power was renamed to energy, or the reverse. It applies unless the intervals are hours."""
    applies_to_whole_hour: bool = False
    """Whether each row is an hour, and gives its MW to every shorter interval in it."""
    nominated_at_us: int | None = None
    """When the participant made these projections, where the file says."""
    market_timezone: str | None = None
    """The clock to give an area that `unknown=register` adds."""
    area_aliases: tuple[tuple[str, ...], ...] = ()
    """Groups of codes that each mean one region. A region's rows go to the first of its codes that is registered."""
    includes_generators: bool = False
    """Whether some of the file's nodes may not be loads, so that those that are not registered are skipped."""


class WideColumns(NamedTuple):
    """The columns of a table that has one for each node, unit or area."""

    role: str
    """What the columns are named after: "node", "unit" or "area"."""
    field: str
    """The field that all their values give."""
    code_by_column: dict[str, str]
    """Each column's code, by the column's name in the chunks."""


@dataclass(frozen=True)
class ExtractedTable:
    """One table's readings, as a reader returns them: with columns named by role, and times still as text."""

    layout: Layout
    source: str
    """The name of the file or the sheet, for messages."""
    chunks: Iterable[pl.DataFrame]
    """At least one frame, with `row`, the codes and times as text, and the values as floats. The chunks may be read
    only once. Reading them can add to the findings, or raise a refusal."""
    header_by_role: dict[str, str]
    """The file's name for each role, for messages."""
    column_meanings: dict[str, str]
    """What each of the file's columns was taken for, to show the user."""
    wide: WideColumns | None = None


@dataclass(frozen=True)
class CodeColumn:
    """A dictionary-encoded column of codes or names. Indexing it selects rows."""

    names: list[str]
    """The codes, which may include some that no row has."""
    index: Ints
    """Each row's position in `names`."""

    def __getitem__(self, rows: Ints | Mask | slice) -> "CodeColumn":
        return CodeColumn(self.names, self.index[rows])

    def renamed(self, new_by_old: Mapping[str, str]) -> "CodeColumn":
        """Return the column with some codes replaced. Codes that become equal are merged."""
        codes = [new_by_old.get(name, name) for name in self.names]
        index_by_code = {code: index for index, code in enumerate(dict.fromkeys(codes))}
        new_index_by_old = np.array([index_by_code[code] for code in codes], np.int64)
        return CodeColumn(list(index_by_code), new_index_by_old[self.index])

    def at(self, row: int) -> str:
        """Return one row's code."""
        return self.names[int(self.index[row])]


@dataclass(frozen=True)
class Batch:
    """Readings of one layout in memory, as arrays with an item for each row. Indexing it selects rows.

    A wide table gives a row for each cell. Times are parsed, but those without an offset are still wall times.
    """

    layout: Layout
    header_by_role: dict[str, str]
    column_meanings: dict[str, str]
    sources: CodeColumn
    """The file or the sheet from which each row came."""
    row_numbers: Ints
    """Each row's number in its source, or its index among the items of a JSON body."""
    owners: CodeColumn
    """Each row's area or unit."""
    nodes: CodeColumn | None
    """None unless the kind has a reading for each node."""
    times: dict[str, ParsedTimes]
    """The times, by role."""
    values: dict[str, Floats]
    """The values, by field, in MW or MWh. NaN is a blank."""
    periods: Ints | None = None
    """Each row's number within its day, if the layout has a `numbering`."""
    is_repeated_hour: Mask | None = None
    """Which periods are marked as the second pass of a repeated hour, if the numbering is "ends"."""
    generator_nodes: frozenset[str] = frozenset()
    """The nodes that the file shows not to be loads."""
    wide_source_indexes: tuple[int, ...] = ()
    """The positions in `sources.names` of the tables that have a column for each node."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __getitem__(self, rows: Ints | Mask | slice) -> "Batch":
        return replace(
            self,
            sources=self.sources[rows],
            row_numbers=self.row_numbers[rows],
            owners=self.owners[rows],
            nodes=None if self.nodes is None else self.nodes[rows],
            times={role: times[rows] for role, times in self.times.items()},
            values={name: values[rows] for name, values in self.values.items()},
            periods=None if self.periods is None else self.periods[rows],
            is_repeated_hour=None if self.is_repeated_hour is None else self.is_repeated_hour[rows],
        )

    def where(self, is_wanted: Mask) -> "Batch":
        """Return the wanted rows. If that is all of them, the result is this same batch, and not a copy."""
        return self if is_wanted.all() else self[is_wanted]

    @property
    def has_value(self) -> Mask:
        """Which rows have at least one field that is not blank."""
        return np.asarray(np.logical_or.reduce([~np.isnan(values) for values in self.values.values()]))

    def format_location(self, row: int, role: str | None = None) -> str:
        """Return, for a message, where the batch's row at this index came from, with the column of `role` if given."""
        row_number = int(self.row_numbers[row])
        if self.layout.format == "json":
            return f"items[{row_number}].{role}" if role else f"items[{row_number}]"
        if self.layout.nominated_at_us is not None:
            return f"{self.sources.at(row) or 'The file'}, nomination {row_number}"
        return format_location(self.sources.at(row), row_number, self.header_by_role.get(role or ""))


@dataclass(frozen=True)
class Records:
    """The rows of a file of nodes, units or exclusions, or of a WESM report from which those are derived."""

    format: str
    kind: RecordKind
    column_meanings: dict[str, str]
    """What each of the file's columns was taken for, to show the user."""
    locations: list[str] = field(default_factory=list)
    """Where each item came from, for messages."""
    items: list[dict[str, Any]] = field(default_factory=list)
    """Each row by role, not yet validated. Except in a WESM report, the roles are the kind's JSON fields."""
