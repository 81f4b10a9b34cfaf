"""AEMO's MMS files: comment (C) rows, and tables that each have a header (I) row and data (D) rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from app.errors import InvalidInputError, join_names
from app.formats.cells.numbers import NumberColumn, NumberReader
from app.formats.containers import delimited
from app.formats.containers.spill import BufferedChunks
from app.formats.findings import Findings
from app.formats.limits import UploadLimits
from app.formats.publishers.aemo import MARKET_TIMEZONE
from app.formats.tables.batch import ExtractedTable, Layout
from app.formats.tables.sheet import fill_code_column
from app.formats.text import TextFile, count_line_feeds
from app.schemas.base.kinds import READING_KINDS
from app.schemas.readings.imports import ImportOptions

_FIRST_HEADER = re.compile(rb'\n"?I"?([,;\t|])"?\w+"?\1"?\w*"?\1"?\d+"?\1')
_HEADER_ROW = re.compile(rb'\n"?I"?[,;\t|][^\n]*')
_NOT_QUOTES_OR_LINES = bytes(set(range(256)) - set(b'"\n'))
_END_ROW = re.compile(rb'C"?[,;\t|]"?END OF REPORT"?[,;\t|]"?(\d{1,12})')


@dataclass(frozen=True)
class TableMapping:
    """What one table gives: its columns by role, and how far any of its times are from ours."""

    kind: str
    columns: dict[str, str]
    shifts_minutes: tuple[tuple[str, int], ...] = ()
    interval_minutes: int = 5
    is_optional: bool = False
    """Some versions of the table lack its columns."""


_REGION = {"area": "REGIONID", "interval_end": "SETTLEMENTDATE"}
_DISPATCHED = TableMapping("demand", _REGION | {"dispatch_demand_mw": "TOTALDEMAND"})
# Measured at the interval's start, which is the end of the one before.
_MEASURED = TableMapping("demand", _REGION | {"demand_mw": "INITIALSUPPLY"}, (("interval_end", -5),))
TABLE_MAPPINGS = {
    ("DISPATCH", "REGIONSUM"): [_DISPATCHED, _MEASURED],
    ("DREGION", ""): [_DISPATCHED, replace(_MEASURED, is_optional=True)],
    ("OPERATIONAL_DEMAND", "FORECAST"): [
        TableMapping(
            "demand_forecasts",
            {
                "area": "REGIONID",
                "interval_end": "INTERVAL_DATETIME",
                "issued_at": "LOAD_DATE",
                "forecast_mw": "OPERATIONAL_DEMAND_POE50",
            },
            interval_minutes=30,
        )
    ],
    ("P5MIN", "REGIONSOLUTION"): [
        TableMapping(
            "demand_forecasts",
            {
                "area": "REGIONID",
                "interval_end": "INTERVAL_DATETIME",
                "issued_at": "RUN_DATETIME",
                "forecast_mw": "TOTALDEMAND",
            },
            (("issued_at", -5),),  # RUN_DATETIME is the end of the run's first interval.
        )
    ],
    ("DISPATCH", "UNIT_SOLUTION"): [
        TableMapping(
            "projections",
            {
                "unit": "DUID",
                "interval_end": "SETTLEMENTDATE",
                "initial_loading_mw": "INITIALMW",
                "projected_output_mw": "AVAILABILITY",
                "dispatch_target_mw": "TOTALCLEARED",
            },
        )
    ],
}


def is_mms(utf8: bytes) -> bool:
    return _delimiter(utf8) is not None


def _delimiter(utf8: bytes) -> str | None:
    """A comma as published, but a spreadsheet may have saved the file with another."""
    return found[1].decode() if (found := _FIRST_HEADER.search(b"\n" + utf8[:65536])) else None


def read_mms(
    name: str, text: TextFile, options: ImportOptions, findings: Findings, limits: UploadLimits
) -> Iterator[ExtractedTable]:
    """An archive may hold reports that we have no use for, so a file without our tables only warns."""
    delimiter = _delimiter(text.head(65536)) or ","
    _check_end(name or "The file", text, findings)
    has_ours, others = False, set()
    for table in _tables(text, delimiter):
        header = table.header
        limits.check_column_count(name, len(header))
        readings = TABLE_MAPPINGS.get((header[1], header[2]), []) if len(header) > 4 else []
        readings = [each for each in readings if not each.is_optional or set(each.columns.values()) <= set(header)]
        if readings and any(rows.strip() for _, rows in table.chunks()):
            wanted = {column for reading in readings for column in reading.columns.values()}
            size_bytes = table.end - table.start
            limits.count_cells(name, table.line_count, len(wanted) + 1, size_bytes)
            held = BufferedChunks(
                _data_rows(name, header, line, rows, wanted, delimiter) for line, rows in table.chunks()
            )
            yield from (_extract(name, held, reading, options, findings, delimiter) for reading in readings)
            has_ours = True
        others.add(_table_name(header[1:3]))
    if not has_ours:
        findings.warn(
            f"Only MMS tables {join_names(map(_table_name, TABLE_MAPPINGS))} are read, not {join_names(sorted(others))}."
        )


def _table_name(parts: Sequence[str]) -> str:
    return "_".join(filter(None, parts))


def _check_end(title: str, text: TextFile, findings: Findings) -> None:
    if not (end := _END_ROW.search(ending := text.tail(4096))):
        if not ending.endswith(b"\n"):
            raise InvalidInputError(f"{title} stops in the middle of a row, with no END OF REPORT. Download it again.")
        findings.warn("An MMS file has no END OF REPORT row, so it may be incomplete.")
    elif int(end[1]) != text.stats.line_feed_count + (not ending.endswith(b"\n")):
        findings.warn(
            "An MMS file has not the number of rows that its END OF REPORT states, so it may have been trimmed."
        )


class _Table(NamedTuple):
    text: TextFile
    header: list[str]
    header_line: int
    """That of its header."""
    start: int
    end: int
    line_count: int

    def chunks(self) -> Iterator[tuple[int, bytes]]:
        """Each with the number of the line above it."""
        line = self.header_line
        for _, rows in _whole_lines(self.text, self.start, self.end):
            yield line, rows
            line += count_line_feeds(rows)


def _whole_lines(text: TextFile, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    """Each piece, after its position."""
    while start < end:
        cut = min(end, text.line_end(start + delimited.CHUNK_BYTES))
        yield start, text.read(start, cut - start)
        start = cut


def _tables(text: TextFile, delimiter: str) -> Iterator[_Table]:
    last, lines_before = None, 0
    for start, rows in _whole_lines(text, 0, text.size_bytes):
        counted_to = 0
        for match in _HEADER_ROW.finditer(b"\n" + rows):
            lines_before, counted_to = lines_before + rows.count(b"\n", counted_to, match.start()), match.start()
            if last:
                yield last._replace(end=start + match.start(), line_count=lines_before - last.header_line)
            header = [cell.strip(' "\r\n').upper() for cell in match[0].decode().split(delimiter)]
            last = _Table(text, header, lines_before + 1, start + match.end(), text.size_bytes, 0)
        lines_before += count_line_feeds(rows[counted_to:])
    if last:
        yield last._replace(line_count=max(0, lines_before - last.header_line))


def _data_rows(name: str, header: list[str], line: int, rows: bytes, wanted: set[str], delimiter: str) -> pl.DataFrame:
    table = f"Table {_table_name(header[1:3])}" + (f" of {name}" if name else "")
    if missing := wanted - set(header):
        raise InvalidInputError(
            f"{table} has no column {join_names(sorted(missing))}. Send the file as AEMO published it."
        )
    indexes = {column: header.index(column) for column in (*wanted, "INTERVENTION") if column in header}
    _check_quotes(name, line, rows)
    try:
        scan = pl.scan_csv(
            rows,
            has_header=False,
            raise_if_empty=False,
            separator=delimiter,
            schema={str(k): pl.String for k in range(len(header))},
            missing_columns="insert",
            extra_columns="ignore",
            truncate_ragged_lines=True,
        )
        data = scan.with_row_index("row", offset=line + 1).filter(pl.col("0") == "D")
        return data.select("row", **{column: pl.col(str(index)) for column, index in indexes.items()}).collect()
    except delimited.CSV_PARSE_ERRORS:
        raise InvalidInputError(f"{table} cannot be split into cells. Download the file again.") from None


def _check_quotes(name: str, header_line: int, rows: bytes) -> None:
    """No cell of these tables spans lines, so an unpaired quote would swallow rows as far as the next one."""
    marks = rows.translate(None, _NOT_QUOTES_OR_LINES).replace(b'""', b"")
    if (stray := marks.find(b'"')) >= 0:
        where = f"row {header_line + 1 + stray}" + f" of {name}" * bool(name)
        raise InvalidInputError(f"A quote in {where} is not closed. Correct it, or download the file again.")


def _physical(held: BufferedChunks, keys: list[str], findings: Findings) -> Iterator[pl.DataFrame]:
    """In an intervention there are two runs. One sets prices, and the other is what physically happened."""
    is_physical = pl.col("INTERVENTION").str.strip_chars().eq_missing("1")
    rerun = pl.concat(data.filter(is_physical).select(keys).unique().rechunk() for data in held)
    for data in held:
        priced = data.filter(~is_physical).join(rerun, on=keys, how="semi", nulls_equal=True)["row"]
        findings.count_skipped("pricing_run", len(priced))
        yield data.filter(~pl.col("row").is_in(priced.implode()))


def _extract(
    name: str, held: BufferedChunks, reading: TableMapping, options: ImportOptions, findings: Findings, delimiter: str
) -> ExtractedTable:
    kind, pieces = READING_KINDS[reading.kind], iter(held)
    if "INTERVENTION" in next(iter(held)).columns:
        pieces = _physical(
            held, [column for role, column in reading.columns.items() if role not in kind.fields], findings
        )
    pieces = NumberReader(
        [NumberColumn(role, column) for role, column in reading.columns.items() if role in kind.fields],
        source=name,
        decimal=options.decimal or ("point" if delimiter == "," else None),
        point_may_group=delimiter == ";",
        missing=options.missing,
    ).parse_chunks((data.select("row", **reading.columns) for data in pieces), findings, with_care=True)
    layout = Layout(
        "aemo_mms",
        kind,
        time_roles=("interval_end", *["issued_at"] * kind.has_issue_time),
        interval_minutes=reading.interval_minutes,
        is_interval_length_certain=True,
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        date_order=options.date_order,
        time_shifts_minutes=reading.shifts_minutes,
    )
    read_as = {column: role for role, column in reading.columns.items()}
    return ExtractedTable(layout, name, fill_code_column(pieces, kind.owner, options, name), reading.columns, read_as)
