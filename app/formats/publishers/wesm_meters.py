"""Read IEMOP's daily metered quantity (MQ) workbook: a sheet per meter, a row per hour, and columns per five minutes.

A *resource*, which is a generating unit or a load, can have several meters. Each five minutes has a column for each
*channel* of the meter, in kWh. A unit's quantity is its DEL (delivered) channel, and a load's is its Adjusted MQ.
Coloured cells, which a legend explains, mark readings that are missing or estimated.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats, Mask, equal_run_bounds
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
HOURS_PER_DAY = 24
INTERVALS_PER_HOUR = 12
KIND_OF_CHANNEL = {"del": "unit_meters", "adjustedmq": "node_meters", "adjustedmqkwh": "node_meters"}
"""The kind of reading that a channel gives, by its normalised name. Other channels are not read."""
_CHANNEL_OF_KIND = {"unit_meters": "DEL", "node_meters": "Adjusted MQ"}
MARK_BY_LEGEND_TEXT: dict[str, MeterMark] = {
    "missing": "missing",
    "intervalgap": "interval_gap",
    "orphan": "orphan",
    "estimateduncertain": "estimated",
}
"""The legend's other colours are ignored. They mark values far from the average, as a solar farm's are every day."""


@dataclass(frozen=True)
class MeterDay:
    """One meter's readings for one day, which is what one sheet holds."""

    kind: str
    resource: str
    """The code of the unit or the node."""
    name: str
    """The meter's name, which the report calls its SEIN."""
    day_us: int
    """The wall time at which the day begins."""
    source: str
    """The sheet's name, for messages."""
    rows: list[int]
    """The number of each hour's row in the sheet, counted from 1."""
    mwh: Floats
    """The energy of each of the day's 288 intervals. NaN is missing."""


def is_daily_mq(table: Table) -> bool:
    """Return whether a table has the title "Daily MQ Report" near its top left corner."""
    return any(normalize_name(cell) == "dailymqreport" for cells in table.head[:10] for cell in cells[:5])


def read_meters(tables: Sequence[Table], options: ImportOptions, findings: Findings) -> list[ExtractedTable]:
    """Read one workbook's meter sheets, and return a table for each resource and day.

    A resource's quantity is the sum of its meters, and is missing where any of them is. Raises InvalidInputError if a
    sheet is not laid out as IEMOP issues it, or if two sheets give one meter different values.
    """
    meters_by_resource_day = defaultdict[tuple[str, str, int], dict[str, MeterDay]](dict)
    for table in tables:
        meter = _MeterSheet(Sheet(table, 0, [], options, findings)).read_meter_day()
        meters_by_name = meters_by_resource_day[meter.kind, meter.resource, meter.day_us]
        first_copy = meters_by_name.setdefault(meter.name, meter)
        if not np.array_equal(first_copy.mwh, meter.mwh, equal_nan=True):
            raise InvalidInputError(
                f"{first_copy.source} and {meter.source} give meter {quoted(meter.name)} different values.",
                "Keep one.",
                type="duplicate",
            )
    is_whole_workbook = isinstance(tables[0], FrameTable) and not options.sheet
    if not is_whole_workbook:
        findings.warn(
            "A resource's quantity is the sum of all its meters. Send the whole workbook, unless it has only these."
        )
    return [_sum_meters(list(meters.values()), options) for meters in meters_by_resource_day.values()]


def _sum_meters(meters: list[MeterDay], options: ImportOptions) -> ExtractedTable:
    """Return the readings of one resource on one day."""
    first = meters[0]
    kind = READING_KINDS[first.kind]
    ends_us = first.day_us + INTERVAL_US * np.arange(1, HOURS_PER_DAY * INTERVALS_PER_HOUR + 1)
    # Summing in order of name gives the same floats whatever the order of the sheets.
    sorted_meters = sorted(meters, key=lambda meter: meter.name)
    code_role = "node" if kind.is_per_node else "unit"
    readings = pl.DataFrame(
        {
            "row": np.repeat(first.rows, INTERVALS_PER_HOUR),
            code_role: first.resource,
            "interval_end": pl.Series(ends_us).cast(pl.Datetime("us")).dt.strftime("%Y-%m-%d %H:%M"),
            "metered_mwh": np.sum([meter.mwh for meter in sorted_meters], axis=0),
        }
    )
    if kind.is_per_node:
        readings = readings.with_columns(area=pl.lit(options.area or ANY_AREA))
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
    prefix = _column_prefix(first.kind, first.resource)
    return ExtractedTable(
        layout,
        first.source,
        fill_code_column([readings], kind.owner, options, first.source),
        header_by_role={},
        # This only tells the user what was done: `read_meter_day` has already turned the sheet's kWh into MWh.
        column_meanings={prefix + meter.name: "metered_mwh x 0.001, summed" for meter in meters},
    )


def _column_prefix(kind: str, resource: str) -> str:
    """Return what precedes a meter's name among an import's columns. Stored imports have it, so it cannot change."""
    return f"{_CHANNEL_OF_KIND[kind]} of {resource}, meter "


def meter_names_in_columns(unit: str, columns: Iterable[str]) -> list[str]:
    """Return the sorted names of a unit's meters, from the columns that the import of a workbook lists."""
    prefix = _column_prefix("unit_meters", unit)
    return sorted({column.removeprefix(prefix) for column in columns if column.startswith(prefix)})


class _Grid(NamedTuple):
    """Where a sheet has its values. Rows and columns are counted from 0."""

    kind: str
    hour_rows: list[int]
    """The row of each hour, from 0 to 23."""
    first_columns: list[int]
    """The first column of each five minutes of the hour."""
    value_columns: list[int]
    """The column to read for each five minutes."""

    def cells_by_interval(self) -> list[list[tuple[int, int]]]:
        """Return, for each interval of the day, the cells whose colour counts: from its first column to its value's.

        A load's raw channels carry the colour, and its Adjusted MQ is worked out from them.
        """
        cells = []
        for row in self.hour_rows:
            for first_column, value_column in zip(self.first_columns, self.value_columns, strict=True):
                cells.append([(row, column) for column in range(first_column, value_column + 1)])
        return cells


class _MeterSheet:
    """Reads one sheet. A whole report fits in the table's `head`."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.head = sheet.table.head

    def read_meter_day(self) -> MeterDay:
        """Return the sheet's readings in MWh, and add its coloured cells to the findings."""
        date_text = self._labelled_value("DATE")
        day = parse_times(pl.Series([date_text]), self.sheet.options.date_order)
        if not day.valid[0] or day.us[0] % DAY_US:
            raise self._malformed_error(f"a DATE such as March 20, 2026: it has {quoted(date_text)}")
        grid = self._find_grid()
        row_numbers = [row + 1 for row in grid.hour_rows]
        texts = [self._cell(row, column) for row in grid.hour_rows for column in grid.value_columns]
        frame = pl.DataFrame({"row": np.repeat(row_numbers, INTERVALS_PER_HOUR), "mwh": texts})
        kwh_column = NumberColumn("mwh", _CHANNEL_OF_KIND[grid.kind], power_of_ten=-3)
        mwh = self.sheet.parse_numbers(frame, [kwh_column])["mwh"].to_numpy(writable=True)
        meter = MeterDay(
            kind=grid.kind,
            resource=self._labelled_value("RESOURCE NODE"),
            name=self._labelled_value("SEIN"),
            day_us=int(day.us[0]),
            source=self.sheet.table.name,
            rows=row_numbers,
            mwh=mwh,
        )
        self._apply_marks(meter, grid)
        return meter

    def _malformed_error(self, missing_part: str) -> InvalidInputError:
        return InvalidInputError(
            f"{self.sheet.title} is a daily MQ report without {missing_part}.",
            "Send it as IEMOP issued it.",
            type="unreadable_file",
        )

    def _cell(self, row: int, column: int) -> str:
        """Return a cell's text, which is empty outside the head."""
        if row < len(self.head) and 0 <= column < len(self.head[row]):
            return self.head[row][column]
        return ""

    def _labelled_value(self, label: str) -> str:
        """Return the cell to the right of a label, such as DATE, in the first columns."""
        for cells in self.head:
            for name, value in pairwise(cells[:6]):
                if normalize_name(name) == normalize_name(label) and value:
                    return value
        raise self._malformed_error(f"its {label}")

    def _find_grid(self) -> _Grid:
        """Find the values: under a row of minutes and a row of channels, and beside a column of hours."""
        minutes_row, hour_column = self._find_corner()
        minute_by_column = {}
        for column, cell in enumerate(self.head[minutes_row]):
            label = parse_clock_label(cell) if column > hour_column else None
            if label:
                minute_by_column[column] = label.number
        channels = [normalize_name(cell) for cell in self.head[minutes_row + 1]]
        value_columns = [column for column, channel in enumerate(channels) if channel in KIND_OF_CHANNEL]
        kinds = {KIND_OF_CHANNEL[channels[column]] for column in value_columns}
        has_every_interval = list(minute_by_column.values()) == list(range(5, 61, 5))
        if not has_every_interval or len(value_columns) != INTERVALS_PER_HOUR or len(kinds) > 1:
            raise self._malformed_error("a DEL or an Adjusted MQ column under each of 00:05 to 01:00")

        hour_by_row = {}
        for row in range(minutes_row + 2, len(self.head)):
            hour = re.fullmatch(r"(\d\d?)([.,]0+)?", self._cell(row, hour_column), re.ASCII)
            if hour:
                hour_by_row[row] = int(hour[1])
        if sorted(hour_by_row.values()) != list(range(HOURS_PER_DAY)):
            raise self._malformed_error("a row for each of the hours 0 to 23")
        hour_rows = sorted(hour_by_row, key=lambda row: hour_by_row[row])
        return _Grid(kinds.pop(), hour_rows, list(minute_by_column), value_columns)

    def _find_corner(self) -> tuple[int, int]:
        """Return the row and the column of the cell "Interval", which is the top left corner of the grid."""
        for row, cells in enumerate(self.head[:-1]):
            for column, cell in enumerate(cells[:5]):
                if normalize_name(cell) == "interval":
                    return row, column
        raise self._malformed_error("a row that begins with Interval")

    def _apply_marks(self, meter: MeterDay, grid: _Grid) -> None:
        """Report the intervals that have a colour of the legend, and blank the zeros that are marked missing."""
        table = self.sheet.table
        findings = self.sheet.findings
        colours = table.fill_colours if isinstance(table, FrameTable) else None
        if not colours:
            findings.warn("The report has lost its colours, so missing and estimated cells cannot be told.")
            return
        cells_by_interval = grid.cells_by_interval()
        # An entry of the legend is a coloured cell that holds the name of a mark.
        for (row, column), colour in colours.items():
            legend_text = self._cell(row, column)
            mark = MARK_BY_LEGEND_TEXT.get(normalize_name(legend_text))
            if not mark:
                continue
            is_marked = np.array([any(colours.get(cell) == colour for cell in cells) for cells in cells_by_interval])
            if mark in ("missing", "interval_gap"):
                # The report writes 0 where it has no reading.
                meter.mwh[is_marked & (meter.mwh == 0)] = np.nan
            runs = list(_marked_runs(meter, mark, is_marked))
            if runs:
                findings.marked_cells += runs
                findings.warn(_describe_runs(meter, legend_text, runs))


_UNMARKED = 0
_MARKED_WITH_READING = 1
_MARKED_WITHOUT_READING = 2


def _marked_runs(meter: MeterDay, mark: MeterMark, is_marked: Mask) -> Iterator[MarkedCells]:
    """Yield each run of consecutive marked intervals that all have a reading, or all lack one."""
    state_if_marked = np.where(np.isnan(meter.mwh), _MARKED_WITHOUT_READING, _MARKED_WITH_READING)
    states = np.where(is_marked, state_if_marked, _UNMARKED)
    clock = MarketClock(MARKET_TIMEZONE)
    midnight_us = clock.midnight_us(to_utc(meter.day_us).date())
    for start, end in zip(*equal_run_bounds(states), strict=True):
        if states[start] != _UNMARKED:
            yield MarkedCells(
                resource=meter.resource,
                meter=meter.name,
                mark=mark,
                start=clock.to_local(midnight_us + int(start) * INTERVAL_US),
                end=clock.to_local(midnight_us + int(end) * INTERVAL_US),
                cells=int(end - start),
                stored=bool(states[start] == _MARKED_WITH_READING),
            )


def _describe_runs(meter: MeterDay, legend_text: str, runs: list[MarkedCells]) -> str:
    """Return the warning about one mark on one meter."""
    spans = join_names(f"{run.start:%H:%M} to {run.end:%H:%M}" for run in runs)
    marked_count = sum(run.cells for run in runs)
    unstored_count = sum(run.cells for run in runs if not run.stored)
    if unstored_count:
        outcome = f"{unstored_count} of them hold no reading, and were not stored."
    else:
        outcome = "Their values were stored."
    return (
        f"The workbook marks {marked_count} cells of {meter.resource}, meter {meter.name}, as "
        f"{legend_text.lower()} on {runs[0].start:%Y-%m-%d}: {spans}. {outcome}"
    )
