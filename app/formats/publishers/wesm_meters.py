"""IEMOP's daily metered quantity workbook: a sheet per meter, a row per hour, and columns for each five minutes."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats, Ints, equal_run_bounds
from app.calc.base.clock import DAY_US, INTERVAL_US, MarketClock, to_utc
from app.errors import InvalidInputError, join_names
from app.formats.cells.numbers import NumberColumn
from app.formats.cells.period_labels import parse_clock_label
from app.formats.cells.times import parse_times
from app.formats.containers.binary import FrameTable
from app.formats.containers.table import Table
from app.formats.findings import Findings, quoted
from app.formats.publishers.iemop import MARKET_TIMEZONE
from app.formats.tables.batch import ANY_AREA, ExtractedTable, Layout
from app.formats.tables.headers import normalize_name
from app.formats.tables.sheet import Sheet, fill_code_column
from app.schemas.base.kinds import READING_KINDS
from app.schemas.readings.imports import ImportOptions, MarkedCells, MeterMark

FORMAT = "wesm_daily_mq"
HOURS_PER_DAY, INTERVALS_PER_HOUR = 24, 12
KIND_OF_CHANNEL = {"del": "unit_meters", "adjustedmq": "node_meters", "adjustedmqkwh": "node_meters"}
MARK_BY_LEGEND_TEXT: dict[str, MeterMark] = {
    "missing": "missing",
    "intervalgap": "interval_gap",
    "orphan": "orphan",
    "estimateduncertain": "estimated",
}
"""By their words in the legend. Its other colours mark values far from the average, as a solar farm's are every day."""


@dataclass(frozen=True)
class MeterDay:
    """One sheet's day."""

    kind: str
    resource: str
    name: str
    day_us: int
    source: str
    rows: list[int]
    mwh: Floats


def is_daily_mq(table: Table) -> bool:
    return any(normalize_name(cell) == "dailymqreport" for cells in table.head[:10] for cell in cells[:5])


def read_meters(tables: Sequence[Table], options: ImportOptions, findings: Findings) -> list[ExtractedTable]:
    """The sheets of one workbook. A resource's quantity is the sum of its meters, and missing where any of them is."""
    by_resource = defaultdict[tuple[str, str, int], dict[str, MeterDay]](dict)
    for table in tables:
        meter = _Grid(Sheet(table, 0, [], options, findings)).read_meter_day()
        first = by_resource[meter.kind, meter.resource, meter.day_us].setdefault(meter.name, meter)
        if not np.array_equal(first.mwh, meter.mwh, equal_nan=True):
            raise InvalidInputError(
                f"{first.source} and {meter.source} give meter {quoted(meter.name)} different values. Keep one."
            )
    if options.sheet or not isinstance(tables[0], FrameTable):
        findings.warn(
            "A resource's quantity is the sum of all its meters. Send the whole workbook, unless it has only these."
        )
    return [_extract(list(meters.values()), options) for meters in by_resource.values()]


def _extract(meters: list[MeterDay], options: ImportOptions) -> ExtractedTable:
    first, kind = meters[0], READING_KINDS[meters[0].kind]
    ends = pl.Series(first.day_us + INTERVAL_US * np.arange(1, HOURS_PER_DAY * INTERVALS_PER_HOUR + 1)).cast(
        pl.Datetime("us")
    )
    cells = pl.DataFrame(
        {
            "row": np.repeat(first.rows, INTERVALS_PER_HOUR),
            "node" if kind.is_per_node else "unit": first.resource,
            "interval_end": ends.dt.strftime("%Y-%m-%d %H:%M"),
            "metered_mwh": np.sum([meter.mwh for meter in sorted(meters, key=lambda meter: meter.name)], axis=0),
        }
    )
    if kind.is_per_node:
        cells = cells.with_columns(area=pl.lit(options.area or ANY_AREA))
    layout = Layout(
        FORMAT,
        kind,
        time_roles=("interval_end",),
        interval_minutes=5,
        is_interval_length_certain=True,
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        includes_generators=kind.is_per_node,
    )
    channel = "Adjusted MQ" if kind.is_per_node else "DEL"
    read_as = {f"{channel} of {first.resource}, meter {meter.name}": "metered_mwh x 0.001, summed" for meter in meters}
    return ExtractedTable(
        layout, first.source, fill_code_column([cells], kind.owner, options, first.source), {}, read_as
    )


def meter_names_in_columns(unit: str, columns: Iterable[str]) -> list[str]:
    """Those that an import lists among its columns."""
    prefix = f"DEL of {unit}, meter "
    return sorted({column.removeprefix(prefix) for column in columns if column.startswith(prefix)})


class _Grid:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.head = sheet, sheet.table.head

    def _refusal(self, lacks: str) -> InvalidInputError:
        return InvalidInputError(
            f"{self.sheet.title} is a daily MQ report without {lacks}. Send it as IEMOP issued it."
        )

    def _stated(self, key: str) -> str:
        for cells in self.head:
            for name, value in pairwise(cells[:6]):
                if normalize_name(name) == normalize_name(key) and value:
                    return value
        raise self._refusal(f"its {key}")

    def read_meter_day(self) -> MeterDay:
        day = parse_times(pl.Series([self._stated("DATE")]), self.sheet.options.date_order)
        if not day.valid[0] or day.us[0] % DAY_US:
            raise self._refusal(f"a DATE such as March 20, 2026: it has {quoted(self._stated('DATE'))}")
        kind, rows, groups = self._places()
        texts = [
            cells[column] if column < len(cells) else ""
            for cells in (self.head[row] for row in rows)
            for column, _ in groups
        ]
        frame = pl.DataFrame({"row": np.repeat(rows, INTERVALS_PER_HOUR) + 1, "mwh": texts})
        header = "DEL" if kind == "unit_meters" else "Adjusted MQ"
        mwh = self.sheet.parse_numbers(frame, [NumberColumn("mwh", header, -3)])["mwh"].to_numpy(writable=True)
        meter = MeterDay(
            kind,
            self._stated("RESOURCE NODE"),
            self._stated("SEIN"),
            int(day.us[0]),
            self.sheet.table.name,
            [row + 1 for row in rows],
            mwh,
        )
        self._apply_marks(meter, [[(row, column) for column in judged] for row in rows for _, judged in groups])
        return meter

    def _places(self) -> tuple[str, list[int], list[tuple[int, range]]]:
        """The kind, each hour's row, and for each five minutes the value's column and those whose colour counts."""
        top, left = next(
            (
                (row, k)
                for row, cells in enumerate(self.head[:-1])
                for k, cell in enumerate(cells[:5])
                if normalize_name(cell) == "interval"
            ),
            (None, 0),
        )
        if top is None:
            raise self._refusal("a row that begins with Interval")
        starts = {
            k: label.number for k, cell in enumerate(self.head[top]) if k > left and (label := parse_clock_label(cell))
        }
        channels = [normalize_name(cell) for cell in self.head[top + 1]]
        columns = [k for k, name in enumerate(channels) if name in KIND_OF_CHANNEL]
        kinds = {KIND_OF_CHANNEL[channels[k]] for k in columns}
        if list(starts.values()) != list(range(5, 61, 5)) or len(columns) != INTERVALS_PER_HOUR or len(kinds) > 1:
            raise self._refusal("a DEL or an Adjusted MQ column under each of 00:05 to 01:00")
        hours = {
            row: cells[left]
            for row, cells in enumerate(self.head)
            if row > top + 1 and cells[left:] and re.fullmatch(r"\d\d?([.,]0+)?", cells[left], re.ASCII)
        }
        numbers = {row: int(re.split("[.,]", text)[0]) for row, text in hours.items()}
        if sorted(numbers.values()) != list(range(HOURS_PER_DAY)):
            raise self._refusal("a row for each of the hours 0 to 23")
        # A load's raw columns carry the colour, and its adjusted one is worked out from them.
        groups = [(column, range(start, column + 1)) for start, column in zip(starts, columns, strict=True)]
        return kinds.pop(), sorted(numbers, key=lambda row: numbers[row]), groups

    def _apply_marks(self, meter: MeterDay, places: list[list[tuple[int, int]]]) -> None:
        table, findings = self.sheet.table, self.sheet.findings
        if not (fills := table.fill_colours if isinstance(table, FrameTable) else None):
            return findings.warn("The report has lost its colours, so missing and estimated cells cannot be told.")
        for (row, column), fill in fills.items():
            word = self.head[row][column] if row < len(self.head) and 0 <= column < len(self.head[row]) else ""
            if mark := MARK_BY_LEGEND_TEXT.get(normalize_name(word)):
                is_marked = np.array([any(fills.get(cell) == fill for cell in cells) for cells in places])
                if mark in ("missing", "interval_gap"):
                    # The report writes 0 where it has no reading.
                    meter.mwh[is_marked & (meter.mwh == 0)] = np.nan
                if found := list(_runs(meter, mark, is_marked * (1 + np.isnan(meter.mwh)))):
                    findings.marked_cells += found
                    findings.warn(_words(meter, word, found))
        return None


def _runs(meter: MeterDay, mark: MeterMark, states: Ints) -> Iterator[MarkedCells]:
    """A state is 0 for a cell without the mark, 1 for one that has a reading, and 2 for one that has none."""
    clock = MarketClock(MARKET_TIMEZONE)
    midnight_us = clock.midnight_us(to_utc(meter.day_us).date())
    for first, end in zip(*equal_run_bounds(states), strict=True):
        if states[first]:
            yield MarkedCells(
                resource=meter.resource,
                meter=meter.name,
                mark=mark,
                start=clock.to_local(midnight_us + int(first) * INTERVAL_US),
                end=clock.to_local(midnight_us + int(end) * INTERVAL_US),
                cells=int(end - first),
                stored=bool(states[first] == 1),
            )


def _words(meter: MeterDay, legend: str, found: list[MarkedCells]) -> str:
    spans = join_names(f"{run.start:%H:%M} to {run.end:%H:%M}" for run in found)
    left_out = sum(run.cells for run in found if not run.stored)
    fate = f"{left_out} of them hold no reading, and were not stored." if left_out else "Their values were stored."
    return (
        f"The workbook marks {sum(run.cells for run in found)} cells of {meter.resource}, meter {meter.name}, as "
        f"{legend.lower()} on {found[0].start:%Y-%m-%d}: {spans}. {fate}"
    )
