"""AEMO's MMS files: comment (C) rows, and tables that each have a header (I) row and data (D) rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from app.capacity import errands
from app.errors import InvalidInputError, listed
from app.formats.cells.numbers import NumberColumn, parse_numbers
from app.formats.containers.delimited import UNREADABLE_CSV
from app.formats.findings import Findings
from app.formats.kinds import KINDS
from app.formats.limits import UploadLimits
from app.formats.publishers.aemo import MARKET_TIME
from app.formats.tables.batch import Extract, Layout
from app.formats.tables.sheet import with_owner
from app.schemas.readings.imports import ImportOptions

_FIRST_HEADER = re.compile(rb'\n"?I"?([,;\t|])"?\w+"?\1"?\w*"?\1"?\d+"?\1')
_HEADER_ROW = re.compile(rb'\n"?I"?[,;\t|][^\n]*')
_NOT_QUOTES_OR_LINES = bytes(set(range(256)) - set(b'"\n'))
_END_ROW = re.compile(rb'C"?[,;\t|]"?END OF REPORT"?[,;\t|]"?(\d{1,12})')


@dataclass(frozen=True)
class Reading:
    """What one table gives: its columns by role, and how far any of its times are from ours."""

    kind: str
    columns: dict[str, str]
    shifts_minutes: tuple[tuple[str, int], ...] = ()
    minutes: int = 5
    is_optional: bool = False
    """Some versions of the table lack its columns."""


_REGION = {"area": "REGIONID", "interval_end": "SETTLEMENTDATE"}
_DISPATCHED = Reading("demand", _REGION | {"dispatch_demand_mw": "TOTALDEMAND"})
# Measured at the interval's start, which is the end of the one before.
_MEASURED = Reading("demand", _REGION | {"demand_mw": "INITIALSUPPLY"}, (("interval_end", -5),))
TABLES = {
    ("DISPATCH", "REGIONSUM"): [_DISPATCHED, _MEASURED],
    ("DREGION", ""): [_DISPATCHED, replace(_MEASURED, is_optional=True)],
    ("OPERATIONAL_DEMAND", "FORECAST"): [
        Reading(
            "demand_forecasts",
            {
                "area": "REGIONID",
                "interval_end": "INTERVAL_DATETIME",
                "issued_at": "LOAD_DATE",
                "forecast_mw": "OPERATIONAL_DEMAND_POE50",
            },
            minutes=30,
        )
    ],
    ("P5MIN", "REGIONSOLUTION"): [
        Reading(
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
        Reading(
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


def read_mms(name: str, utf8: bytes, options: ImportOptions, findings: Findings, limits: UploadLimits) -> list[Extract]:
    """An archive may hold reports that we have no use for, so a file without our tables only warns."""
    delimiter = _delimiter(utf8) or ","
    _check_end(name or "The file", utf8, findings)
    extracts, others = [], set()
    for header, line, rows in _tables(utf8, delimiter):
        limits.check_columns(name, len(header))
        errands.checkpoint()
        readings = TABLES.get((header[1], header[2]), []) if len(header) > 4 else []
        readings = [each for each in readings if not each.is_optional or set(each.columns.values()) <= set(header)]
        if readings and rows.strip():
            wanted = {column for reading in readings for column in reading.columns.values()}
            limits.count_cells(name, rows.count(b"\n"), len(wanted) + 1, len(rows))
            cells = _data_rows(name, header, line, rows, wanted, delimiter)
            extracts += [_extract(name, cells, reading, options, findings, delimiter) for reading in readings]
        others.add(_table_name(header[1:3]))
    if not extracts:
        findings.warn(f"Only MMS tables {listed(map(_table_name, TABLES))} are read, not {listed(sorted(others))}.")
    return extracts


def _table_name(parts: Sequence[str]) -> str:
    return "_".join(filter(None, parts))


def _check_end(title: str, utf8: bytes, findings: Findings) -> None:
    if not (end := _END_ROW.search(utf8[-4096:])):
        if not utf8.endswith(b"\n"):
            raise InvalidInputError(f"{title} stops in the middle of a row, with no END OF REPORT. Download it again.")
        findings.warn("An MMS file has no END OF REPORT row, so it may be incomplete.")
    elif int(end[1]) != utf8.count(b"\n") + (not utf8.endswith(b"\n")):
        findings.warn(
            "An MMS file has not the number of rows that its END OF REPORT states, so it may have been trimmed."
        )


def _tables(utf8: bytes, delimiter: str) -> Iterator[tuple[list[str], int, bytes]]:
    """Each table's header, the line that it is on, and the text below it."""
    text = utf8 if utf8.lstrip(b'"')[:1] != b"I" else b"\n" + utf8
    line, counted_to = int(text is utf8), 0
    matches = list(_HEADER_ROW.finditer(text))
    for match, end in zip(matches, [*(later.start() for later in matches[1:]), len(text)], strict=False):
        line, counted_to = line + text.count(b"\n", counted_to, match.start() + 1), match.start() + 1
        header = [cell.strip(' "\r\n').upper() for cell in match[0].decode().split(delimiter)]
        yield header, line, text[match.end() + 1 : end]


def _data_rows(name: str, header: list[str], line: int, rows: bytes, wanted: set[str], delimiter: str) -> pl.DataFrame:
    table = f"Table {_table_name(header[1:3])}" + (f" of {name}" if name else "")
    if missing := wanted - set(header):
        raise InvalidInputError(f"{table} has no column {listed(sorted(missing))}. Send the file as AEMO published it.")
    indexes = {column: header.index(column) for column in (*wanted, "INTERVENTION") if column in header}
    _check_quotes(name, line, rows)
    try:
        scan = pl.scan_csv(
            rows,
            has_header=False,
            separator=delimiter,
            schema={str(k): pl.String for k in range(len(header))},
            missing_columns="insert",
            extra_columns="ignore",
            truncate_ragged_lines=True,
        )
        data = scan.with_row_index("row", offset=line + 1).filter(pl.col("0") == "D")
        return data.select("row", **{column: pl.col(str(index)) for column, index in indexes.items()}).collect()
    except UNREADABLE_CSV:
        raise InvalidInputError(f"{table} cannot be split into cells. Download the file again.") from None


def _check_quotes(name: str, header_line: int, rows: bytes) -> None:
    """No cell of these tables spans lines, so an unpaired quote would swallow rows as far as the next one."""
    marks = rows.translate(None, _NOT_QUOTES_OR_LINES).replace(b'""', b"")
    if (stray := marks.find(b'"')) >= 0:
        where = f"row {header_line + 1 + stray}" + f" of {name}" * bool(name)
        raise InvalidInputError(f"A quote in {where} is not closed. Correct it, or download the file again.")


def _extract(
    name: str, data: pl.DataFrame, reading: Reading, options: ImportOptions, findings: Findings, delimiter: str
) -> Extract:
    kind = KINDS[reading.kind]
    if "INTERVENTION" in data.columns:
        # In an intervention there are two runs. One sets prices, and the other is what physically happened.
        is_physical = pl.col("INTERVENTION").str.strip_chars().eq_missing("1")
        keys = [column for role, column in reading.columns.items() if role not in kind.fields]
        physical = data.filter(is_physical | ~is_physical.any().over(keys))
        findings.skip("pricing_run", data.height - physical.height)
        data = physical
    cells = parse_numbers(
        data.select("row", **reading.columns),
        [NumberColumn(role, column) for role, column in reading.columns.items() if role in kind.fields],
        source=name,
        decimal=options.decimal or ("point" if delimiter == "," else None),
        point_may_group=delimiter == ";",
        missing=options.missing,
        findings=findings,
    )
    layout = Layout(
        "aemo_mms",
        kind,
        time_roles=("interval_end", *["issued_at"] * kind.issued),
        interval_minutes=reading.minutes,
        length_is_certain=True,
        timezone=MARKET_TIME,
        market_timezone=MARKET_TIME,
        date_order=options.date_order,
        shifts_minutes=reading.shifts_minutes,
    )
    read_as = {column: role for role, column in reading.columns.items()}
    return Extract(layout, name, with_owner(cells, kind.owner, options, name), reading.columns, read_as)
