"""Read the files of AEMO's Market Management System (MMS), each of which can hold several tables.

A row's first cell gives its type: C for a comment, I for a table's header, and D for its data. The next two cells name
the table, and the fourth is its version. The last row is a comment, END OF REPORT, with the file's number of rows.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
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

_HEADER_START = re.compile(rb'\n"?I"?([,;\t|])"?\w+"?\1"?\w*"?\1"?\d+"?\1')
"""The first four cells of a header. The group is the delimiter."""
_HEADER_ROW = re.compile(rb'\n"?I"?[,;\t|][^\n]*')
_END_ROW = re.compile(rb'C"?[,;\t|]"?END OF REPORT"?[,;\t|]"?(\d{1,12})')
_ALL_BUT_QUOTES_AND_LINE_FEEDS = bytes(set(range(256)) - set(b'"\n'))
_LEADING_CELLS = 4
"""The row's type, the two parts of the table's name, and its version."""


@dataclass(frozen=True)
class TableMapping:
    """How an MMS table gives readings of one kind."""

    kind: str
    columns: dict[str, str]
    """AEMO's column for each role."""
    shifts_minutes: tuple[tuple[str, int], ...] = ()
    """Pairs of a role and the minutes to add to its times, where AEMO's column means another moment than the role."""
    interval_minutes: int = 5
    is_optional: bool = False
    """Whether to pass over this mapping if the table lacks its columns, as some versions do, rather than refuse."""


_REGION_KEYS = {"area": "REGIONID", "interval_end": "SETTLEMENTDATE"}
_DISPATCH_DEMAND = TableMapping("demand", _REGION_KEYS | {"dispatch_demand_mw": "TOTALDEMAND"})
# INITIALSUPPLY is measured at the interval's start, which is the end of the one before.
_MEASURED_DEMAND = TableMapping(
    "demand", _REGION_KEYS | {"demand_mw": "INITIALSUPPLY"}, shifts_minutes=(("interval_end", -5),)
)
TABLE_MAPPINGS = {
    ("DISPATCH", "REGIONSUM"): [_DISPATCH_DEMAND, _MEASURED_DEMAND],
    ("DREGION", ""): [_DISPATCH_DEMAND, replace(_MEASURED_DEMAND, is_optional=True)],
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
            shifts_minutes=(("issued_at", -5),),  # RUN_DATETIME is the end of the run's first interval.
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
"""The tables that are read, by the two parts of their name. Each mapping makes one reading of every row."""


class _MmsTable(NamedTuple):
    """One table's header, and the place of the rows between it and the next header."""

    text: TextFile
    header: list[str]
    """The header's cells, in upper case."""
    header_line: int
    """The number of the header's line, counted from 1."""
    start: int
    """The byte position just past the header's line. The rows run from there up to `end`."""
    end: int
    line_count: int

    @property
    def name(self) -> str:
        """Both parts of the table's name, as in DISPATCH_REGIONSUM."""
        return _table_name(self.header[1:3])

    def chunks(self) -> Iterator[tuple[int, bytes]]:
        """Yield the rows in chunks of whole lines, each after the number of the line above it."""
        line_above = self.header_line
        for _, content in _chunks_of_lines(self.text, self.start, self.end):
            yield line_above, content
            line_above += count_line_feeds(content)


def is_mms(utf8: bytes) -> bool:
    """Return whether the start of a text has the header of an MMS table."""
    return _find_delimiter(utf8) is not None


def _find_delimiter(utf8: bytes) -> str | None:
    """Return the first header's delimiter. AEMO writes commas, but a spreadsheet may have saved another."""
    match = _HEADER_START.search(b"\n" + utf8[:65536])
    return match[1].decode() if match else None


def read_mms(
    name: str, text: TextFile, options: ImportOptions, findings: Findings, limits: UploadLimits
) -> Iterator[ExtractedTable]:
    """Yield the readings of each table in `TABLE_MAPPINGS`, once for each of its mappings.

    A file without any such table only causes a warning, since an archive may hold other reports beside the wanted
    ones. Raises InvalidInputError if the file is cut short, lacks a column, or has an unclosed quote.
    """
    delimiter = _find_delimiter(text.head(65536)) or ","
    _check_end_of_report(name or "The file", text, findings)
    has_readings = False
    table_names = set()
    for table in _find_tables(text, delimiter):
        limits.check_column_count(name, len(table.header))
        table_names.add(table.name)
        mappings = _mappings_of(table.header)
        if not mappings or not any(content.strip() for _, content in table.chunks()):
            continue
        wanted_columns = {column for mapping in mappings for column in mapping.columns.values()}
        limits.count_cells(name, table.line_count, len(wanted_columns) + 1, table.end - table.start)
        chunks = BufferedChunks(
            _parse_data_rows(name, table, line_above, content, wanted_columns, delimiter)
            for line_above, content in table.chunks()
        )
        for mapping in mappings:
            yield _extract_readings(name, chunks, mapping, options, findings, delimiter)
        has_readings = True
    if not has_readings:
        supported_names = join_names(map(_table_name, TABLE_MAPPINGS))
        findings.warn(f"Only MMS tables {supported_names} are read, not {join_names(sorted(table_names))}.")


def _table_name(parts: Sequence[str]) -> str:
    return "_".join(filter(None, parts))


def _mappings_of(header: list[str]) -> list[TableMapping]:
    """Return the mappings that apply to the table with this header."""
    if len(header) <= _LEADING_CELLS:
        return []
    mappings = TABLE_MAPPINGS.get((header[1], header[2]), [])
    return [mapping for mapping in mappings if not mapping.is_optional or set(mapping.columns.values()) <= set(header)]


def _check_end_of_report(title: str, text: TextFile, findings: Findings) -> None:
    """Refuse a file that stops in mid-row, and warn if its END OF REPORT is absent or has the wrong count."""
    ending = text.tail(4096)
    ends_with_line_feed = ending.endswith(b"\n")
    end_row = _END_ROW.search(ending)
    if not end_row:
        if not ends_with_line_feed:
            raise InvalidInputError(
                f"{title} stops in the middle of a row, with no END OF REPORT.",
                "Download it again.",
                type="unreadable_file",
            )
        findings.warn("An MMS file has no END OF REPORT row, so it may be incomplete.")
        return
    line_count = text.stats.line_feed_count
    if not ends_with_line_feed:
        line_count += 1
    if int(end_row[1]) != line_count:
        findings.warn(
            "An MMS file has not the number of rows that its END OF REPORT states, so it may have been trimmed."
        )


def _chunks_of_lines(text: TextFile, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    """Yield the bytes from `start` to `end`, cut at line ends, with each chunk after its position."""
    while start < end:
        chunk_end = min(end, text.line_end(start + delimited.CHUNK_BYTES))
        yield start, text.read(start, chunk_end - start)
        start = chunk_end


def _find_tables(text: TextFile, delimiter: str) -> Iterator[_MmsTable]:
    """Yield the file's tables. Each is complete once the next header, or the end of the file, has been found."""
    open_table = None
    lines_before = 0
    for chunk_start, content in _chunks_of_lines(text, 0, text.size_bytes):
        counted_to = 0
        # The added line feed lets a header match at the chunk's start. It also shifts each match by a byte, so that in
        # `content` the match starts at the header's first byte, and ends just past the header's own line feed.
        for match in _HEADER_ROW.finditer(b"\n" + content):
            lines_before += content.count(b"\n", counted_to, match.start())
            counted_to = match.start()
            if open_table:
                line_count = lines_before - open_table.header_line
                yield open_table._replace(end=chunk_start + match.start(), line_count=line_count)
            open_table = _MmsTable(
                text,
                header=[cell.strip(' "\r\n').upper() for cell in match[0].decode().split(delimiter)],
                header_line=lines_before + 1,
                start=chunk_start + match.end(),
                end=text.size_bytes,
                line_count=0,
            )
        lines_before += count_line_feeds(content[counted_to:])
    if open_table:
        yield open_table._replace(line_count=max(0, lines_before - open_table.header_line))


def _parse_data_rows(
    name: str, table: _MmsTable, line_above: int, content: bytes, wanted_columns: set[str], delimiter: str
) -> pl.DataFrame:
    """Return a chunk's D rows as text: `row`, the wanted columns, and INTERVENTION if the table has it."""
    header = table.header
    title = f"Table {table.name} of {name}" if name else f"Table {table.name}"
    missing_columns = wanted_columns - set(header)
    if missing_columns:
        raise InvalidInputError(
            f"{title} has no column {join_names(sorted(missing_columns))}.",
            "Send the file as AEMO published it.",
            type="missing_column",
        )
    selected = {
        column: pl.col(str(header.index(column))) for column in (*wanted_columns, "INTERVENTION") if column in header
    }
    _refuse_unpaired_quote(name, line_above, content)
    try:
        scan = pl.scan_csv(
            content,
            has_header=False,
            raise_if_empty=False,
            separator=delimiter,
            schema={str(index): pl.String for index in range(len(header))},
            missing_columns="insert",
            extra_columns="ignore",
            truncate_ragged_lines=True,
        )
        data_rows = scan.with_row_index("row", offset=line_above + 1).filter(pl.col("0") == "D")
        return data_rows.select("row", **selected).collect()
    except delimited.CSV_PARSE_ERRORS:
        raise InvalidInputError(
            f"{title} cannot be split into cells.", "Download the file again.", type="unreadable_file"
        ) from None


def _refuse_unpaired_quote(name: str, line_above: int, content: bytes) -> None:
    """Refuse a line with an odd number of quotes. No MMS cell spans lines, and the quote would swallow later rows."""
    # With all other bytes and each pair of quotes deleted, only line feeds precede the first unpaired quote.
    remainder = content.translate(None, _ALL_BUT_QUOTES_AND_LINE_FEEDS).replace(b'""', b"")
    lines_before_quote = remainder.find(b'"')
    if lines_before_quote >= 0:
        row = line_above + 1 + lines_before_quote
        location = f"row {row} of {name}" if name else f"row {row}"
        raise InvalidInputError(
            f"A quote in {location} is not closed.", "Correct it, or download the file again.", type="unreadable_file"
        )


def _without_pricing_runs(chunks: BufferedChunks, keys: list[str], findings: Findings) -> Iterator[pl.DataFrame]:
    """Yield the chunks without each row that has a twin, by its `keys`, from a physical run.

    During an intervention, AEMO runs dispatch twice. The run with INTERVENTION 0 only sets prices, and the run with 1
    is what physically happened.
    """
    is_physical = pl.col("INTERVENTION").str.strip_chars().eq_missing("1")
    physical_keys = pl.concat(chunk.filter(is_physical).select(keys).unique().rechunk() for chunk in chunks)
    for chunk in chunks:
        pricing_rows = chunk.filter(~is_physical).join(physical_keys, on=keys, how="semi", nulls_equal=True)["row"]
        findings.count_skipped("pricing_run", len(pricing_rows))
        yield chunk.filter(~pl.col("row").is_in(pricing_rows.implode()))


def _extract_readings(
    name: str,
    table_chunks: BufferedChunks,
    mapping: TableMapping,
    options: ImportOptions,
    findings: Findings,
    delimiter: str,
) -> ExtractedTable:
    """Apply one mapping to a table's rows: drop pricing runs, rename the columns to roles, and parse the numbers."""
    kind = READING_KINDS[mapping.kind]
    chunks: Iterable[pl.DataFrame] = table_chunks
    if "INTERVENTION" in table_chunks.columns:
        key_columns = [column for role, column in mapping.columns.items() if role not in kind.fields]
        chunks = _without_pricing_runs(table_chunks, key_columns, findings)
    chunks = (chunk.select("row", **mapping.columns) for chunk in chunks)
    number_reader = NumberReader(
        [NumberColumn(role, column) for role, column in mapping.columns.items() if role in kind.fields],
        source=name,
        decimal=options.decimal or ("point" if delimiter == "," else None),
        point_may_group_thousands=delimiter == ";",
        missing=options.missing,
    )
    chunks = number_reader.parse_chunks(chunks, findings, may_buffer=True)
    layout = Layout(
        "aemo_mms",
        kind,
        time_roles=("interval_end", "issued_at") if kind.has_issue_time else ("interval_end",),
        interval_minutes=mapping.interval_minutes,
        is_interval_length_certain=True,
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        date_order=options.date_order,
        time_shifts_minutes=mapping.shifts_minutes,
    )
    return ExtractedTable(
        layout,
        name,
        fill_code_column(chunks, kind.owner, options, name),
        header_by_role=mapping.columns,
        column_meanings={column: role for role, column in mapping.columns.items()},
    )
