"""Typed rows, which is what every reader gives."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import polars as pl

from app.calc.base.arrays import Flags, Floats, Ints
from app.calc.base.clock import MINUTE_US
from app.capacity import errands
from app.formats.cells.times import Times, distinct, parse_times
from app.formats.containers.encodings import ENCODING_HELP, UNREADABLE
from app.formats.containers.table import UNCALCULATED, UNCALCULATED_HELP
from app.formats.findings import Findings, place, quoted
from app.formats.kinds import Kind, RecordKind
from app.schemas.readings.imports import DateOrder

TIME_ROLES = ("issued_at", "timestamp", "interval_start", "interval_end")
TIME_HELP = "Write it as, for example, 2025-03-01 14:05."
_ERROR_CELL = re.compile(r"#(N/A|NAME\?|(REF|VALUE|NUM|NULL|DIV/0|SPILL|CALC)!)")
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


@dataclass(frozen=True)
class Extract:
    """One table's rows: `row`, then by role the text of the codes and times, and the values as floats."""

    layout: Layout
    source: str
    cells: pl.DataFrame
    headers: dict[str, str]
    """The file's name for each role."""
    read_as: dict[str, str]
    """What each of the file's columns was taken for, to show the user."""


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


def combine(extracts: Sequence[Extract], findings: Findings) -> Batch:
    """Read the codes and times of extracts that share a layout. Rows with a fault are reported and left out."""
    layout, kind = extracts[0].layout, extracts[0].layout.kind
    cells = pl.concat([extract.cells for extract in extracts], how="diagonal")
    heights = [extract.cells.height for extract in extracts]
    batch = Batch(
        layout,
        headers={role: header for extract in extracts for role, header in extract.headers.items()},
        read_as={header: role for extract in extracts for header, role in extract.read_as.items()},
        sources=Codes([extract.source for extract in extracts], _numbered(heights)),
        rows=cells["row"].to_numpy(),
        owners=_codes(cells[kind.owner]),
        nodes=_codes(cells["node"]) if kind.by_node else None,
        times=_times(cells, layout),
        values={name: cells[name].to_numpy() for name in kind.fields if name in cells.columns},
        periods=cells["period"].cast(pl.Int64).to_numpy() if layout.numbering else None,
        repeats=cells["is_repeat"].to_numpy() if layout.numbering == "ends" else None,
        generators=frozenset(cells["node"].filter(cells["is_generator"]).unique().str.strip_chars())
        if layout.includes_generators and "is_generator" in cells.columns
        else frozenset(),
    )
    kept = np.ones(len(batch), bool)
    for role, codes in ((kind.owner, batch.owners), ("node", batch.nodes)):
        if codes is None:
            continue
        if nameless := [
            k
            for k, name in enumerate(errands.paced(codes.names))
            if name in ("", UNCALCULATED) or _ERROR_CELL.fullmatch(name)
        ]:
            kept &= _require(~np.isin(codes.index, nameless), batch, cells, role, f"Name the {role}.", findings)
        for k in [k for k, name in enumerate(codes.names) if UNREADABLE in name][:1]:
            findings.fault(f"{batch.place(int(np.argmax(codes.index == k)), role)}: the code {ENCODING_HELP}")
    for role, times in batch.times.items():
        kept &= _require(times.valid, batch, cells, role, TIME_HELP, findings)
    if layout.skip_off_grid_minutes:
        off_grid = kept & (batch.times["timestamp"].us % (layout.skip_off_grid_minutes * MINUTE_US) != 0)
        findings.skip("off_grid", off_grid.sum())
        kept &= ~off_grid
    return batch.where(kept)


def _numbered(heights: list[int]) -> Ints:
    """Each row's table. For a single table that takes no memory."""
    return np.repeat(np.arange(len(heights)), heights) if heights[1:] else np.broadcast_to(0, heights[0])


def _times(cells: pl.DataFrame, layout: Layout) -> dict[str, Times]:
    # Read as one column, so that a date in one can settle the order of another's.
    together = parse_times(pl.concat([cells[role] for role in layout.time_roles]), layout.date_order)
    times = {role: together[k * cells.height : (k + 1) * cells.height] for k, role in enumerate(layout.time_roles)}
    return times | {
        role: replace(times[role], us=times[role].us + minutes * MINUTE_US) for role, minutes in layout.shifts_minutes
    }


def _codes(cells: pl.Series) -> Codes:
    written, index = distinct(cells)
    names, name_of_written = distinct(written.str.strip_chars().str.normalize("NFC"))
    return Codes(names.to_list(), index if len(names) == len(written) else name_of_written[index])


def _require(good: Flags, batch: Batch, cells: pl.DataFrame, role: str, remedy: str, findings: Findings) -> Flags:
    what = "time" if role in TIME_ROLES else "code"

    def describe(row: int) -> str:
        text = (cells[role][row] or "").strip()
        if text == UNCALCULATED:
            return f"{batch.place(row, role)}: {UNCALCULATED_HELP}"
        return (
            f"{batch.place(row, role)}: {f'{quoted(text)} is not a {what}' if text else 'the cell is blank'}. {remedy}"
        )

    findings.faults_at(~good, describe)
    return good
