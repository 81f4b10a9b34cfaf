"""AEMO's MMS files: comment (C) rows, and tables that each have a header (I) row and data (D) rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from app.errors import InvalidInputError, listed
from app.formats.cells.numbers import NumberColumn, parse_numbers
from app.formats.containers.delimited import UNREADABLE_CSV
from app.formats.findings import Findings
from app.formats.kinds import KINDS
from app.formats.publishers.aemo import MARKET_TIME
from app.formats.tables.batch import Extract, Layout
from app.formats.tables.sheet import with_owner
from app.schemas.readings.imports import ImportOptions

_HEADER_ROW = re.compile(rb'\n"?I"?,[^\n]*')
_END_ROW = re.compile(rb'C"?,"?END OF REPORT"?,"?(\d{1,12})')


@dataclass(frozen=True)
class Reading:
    """What one table gives: its columns by role, and how far any of its times are from ours."""

    kind: str
    columns: dict[str, str]
    shifts_minutes: tuple[tuple[str, int], ...] = ()


_REGION = {"area": "REGIONID", "interval_end": "SETTLEMENTDATE"}
TABLES = {
    ("DISPATCH", "REGIONSUM"): [
        Reading("demand", _REGION | {"dispatch_demand_mw": "TOTALDEMAND"}),
        # Measured at the interval's start, which is the end of the one before.
        Reading("demand", _REGION | {"demand_mw": "INITIALSUPPLY"}, (("interval_end", -5),)),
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
    head = b"\n" + utf8[:65536]
    return (
        re.match(rb'\s*"?[CI]"?,', utf8[:100]) is not None
        and re.search(rb'\n"?I"?,"?\w+"?,"?\w*"?,"?\d+"?,', head) is not None
    )


def read_mms(name: str, utf8: bytes, options: ImportOptions, findings: Findings) -> list[Extract]:
    """An archive may hold reports that we have no use for, so a file without our tables only warns."""
    _check_end(name or "The file", utf8, findings)
    extracts, others = [], set()
    for header, line, rows in _tables(utf8):
        readings = TABLES.get((header[1], header[2]), []) if len(header) > 4 else []
        if readings and rows.strip():
            cells = _data_rows(
                name, header, line, rows, {column for reading in readings for column in reading.columns.values()}
            )
            extracts += [_extract(name, cells, reading, options, findings) for reading in readings]
        others.add("_".join(header[1:3]))
    if not extracts:
        findings.warn(
            f"Only MMS tables {listed('_'.join(table) for table in TABLES)} are read, not {listed(sorted(others))}."
        )
    return extracts


def _check_end(title: str, utf8: bytes, findings: Findings) -> None:
    if not (end := _END_ROW.search(utf8[-4096:])):
        if not utf8.endswith(b"\n"):
            raise InvalidInputError(f"{title} stops in the middle of a row, with no END OF REPORT. Download it again.")
        findings.warn("An MMS file has no END OF REPORT row, so it may be incomplete.")
    elif int(end[1]) != utf8.count(b"\n") + (not utf8.endswith(b"\n")):
        findings.warn(
            "An MMS file has not the number of rows that its END OF REPORT states, so it may have been trimmed."
        )


def _tables(utf8: bytes) -> Iterator[tuple[list[str], int, bytes]]:
    """Each table's header, the line that it is on, and the text below it."""
    text = utf8 if utf8.lstrip(b'"')[:1] != b"I" else b"\n" + utf8
    line, counted_to = int(text is utf8), 0
    matches = list(_HEADER_ROW.finditer(text))
    for match, end in zip(matches, [*(later.start() for later in matches[1:]), len(text)], strict=False):
        line, counted_to = line + text.count(b"\n", counted_to, match.start() + 1), match.start() + 1
        header = [cell.strip(' "\r\n').upper() for cell in match[0].decode().split(",")]
        yield header, line, text[match.end() + 1 : end]


def _data_rows(name: str, header: list[str], line: int, rows: bytes, wanted: set[str]) -> pl.DataFrame:
    table = f"Table {header[1]}_{header[2]}" + (f" of {name}" if name else "")
    if missing := wanted - set(header):
        raise InvalidInputError(f"{table} has no column {listed(sorted(missing))}. Send the file as AEMO published it.")
    indexes = {column: header.index(column) for column in (*wanted, "INTERVENTION") if column in header}
    try:
        scan = pl.scan_csv(
            rows,
            has_header=False,
            schema={str(k): pl.String for k in range(len(header))},
            missing_columns="insert",
            extra_columns="ignore",
            truncate_ragged_lines=True,
        )
        data = scan.with_row_index("row", offset=line + 1).filter(pl.col("0") == "D")
        return data.select("row", **{column: pl.col(str(index)) for column, index in indexes.items()}).collect()
    except UNREADABLE_CSV:
        raise InvalidInputError(f"{table} cannot be split into cells. Download the file again.") from None


def _extract(name: str, data: pl.DataFrame, reading: Reading, options: ImportOptions, findings: Findings) -> Extract:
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
        decimal="point",
        point_may_group=False,
        findings=findings,
    )
    layout = Layout(
        "aemo_mms",
        kind,
        time_roles=("interval_end", *["issued_at"] * kind.issued),
        interval_minutes=5,
        length_is_certain=True,
        timezone=MARKET_TIME,
        market_timezone=MARKET_TIME,
        date_order=options.date_order,
        shifts_minutes=reading.shifts_minutes,
    )
    read_as = {column: role for role, column in reading.columns.items()}
    return Extract(layout, name, with_owner(cells, kind.owner, options, name), reading.columns, read_as)
