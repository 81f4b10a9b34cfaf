"""Read the regional (RTDREG) and nodal (DIPCEF, RTD) schedules of IEMOP, the Philippine market operator."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from app.formats.containers.spill import BufferedChunks
from app.formats.findings import quoted
from app.formats.tables.batch import ExtractedTable, Layout
from app.formats.tables.sheet import Sheet
from app.schemas.base.kinds import READING_KINDS
from app.schemas.readings.imports import DateOrder

MARKET_TIMEZONE = "Asia/Manila"
REGION_ALIASES = (("CLUZ", "LUZON"), ("CVIS", "VISAYAS"), ("CMIN", "MINDANAO"))
"""Each region's code in RTDREG and in DIPCEF."""

_KEYS = {"timestamp": "TIME_INTERVAL", "area": "REGION_NAME"}
_BALANCES = {"generation_mw": "GENERATION", "import_mw": "MKT_IMPORT", "export_mw": "MKT_EXPORT", "loss_mw": "LOSSES"}
_OPTIONAL_COLUMNS = {"market": "MKT_TYPE", "commodity": "COMMODITY_TYPE", "resource_type": "RESOURCE_TYPE"}
REGIONAL_COLUMNS = _KEYS | {"commodity": "COMMODITY_TYPE"} | _BALANCES
NODAL_COLUMNS = _KEYS | {"node": "RESOURCE_NAME", "load_mw": "SCHED_MW"}
OLDER_NODAL_COLUMNS = NODAL_COLUMNS | {"load_mw": "MW", "resource_type": "RESOURCE_TYPE"}
GENERATOR_NAME_PATTERN = r"(?i)_([GU]\d\d|GS\d+|BAT\d*L?|BESS\d*)$"
"""The names of generators and batteries. Signs do not tell them from loads: a solar farm withdraws power all night,
and a battery while it charges."""
_GENERATOR_TYPE_PATTERN = r"(?i)^\s*(G|PS|B)"


class _RowFilter(NamedTuple):
    """A test that a row must pass, if the file has the column for it."""

    role: str
    wanted_pattern: str
    skip_reason: str
    other_content: str
    """What a file holds if no row passes, for the warning."""


_REAL_TIME_ENERGY_FILTERS = (
    _RowFilter("market", r"(?i)^\s*(RTD|DIPC.*|)\s*$", "not_real_time", "projections, such as the day-ahead"),
    _RowFilter("commodity", r"(?i)^\s*en\s*$", "reserve", "reserve schedules, such as RTDRS"),
)


def read_regional(sheet: Sheet) -> list[ExtractedTable] | None:
    """Read an RTDREG file as area balances, or return None if the sheet is not one."""
    extracted = _extract_real_time_energy(sheet, REGIONAL_COLUMNS, "iemop_rtdreg", "area_balances")
    return _unless_empty_with_warnings(extracted, sheet) if extracted else None


def read_nodal(sheet: Sheet) -> list[ExtractedTable] | None:
    """Read a DIPCEF or RTD file as node loads, marking its generators, or return None if the sheet is neither."""
    extracted = _extract_real_time_energy(sheet, NODAL_COLUMNS, "iemop_dipcef", "node_loads")
    if extracted is None:
        extracted = _extract_real_time_energy(sheet, OLDER_NODAL_COLUMNS, "iemop_rtd", "node_loads")
    if extracted is None:
        return None
    is_generator = pl.col("node").str.strip_chars().str.contains(GENERATOR_NAME_PATTERN)
    if _has_optional_column(sheet, "resource_type"):
        is_generator |= pl.col("resource_type").str.contains(_GENERATOR_TYPE_PATTERN)
    # The file schedules injections, so a load is negative in it. Subtracting from 0.0 never gives -0.0.
    load_mw = 0.0 - pl.col("load_mw")
    chunks = (
        chunk.with_columns(load_mw=load_mw, is_generator=is_generator.fill_null(False)) for chunk in extracted.chunks
    )
    column_meanings = extracted.column_meanings | {extracted.header_by_role["load_mw"]: "load_mw x -1"}
    return _unless_empty_with_warnings(replace(extracted, chunks=chunks, column_meanings=column_meanings), sheet)


def _extract_real_time_energy(
    sheet: Sheet, columns: dict[str, str], file_format: str, kind_name: str
) -> ExtractedTable | None:
    """Return the sheet's real-time energy rows, or None if it lacks any of these columns."""
    kind = READING_KINDS[kind_name]
    layout = Layout(
        file_format,
        kind,
        time_roles=("timestamp",),
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        date_order=sheet.options.date_order,
        area_aliases=REGION_ALIASES,
        includes_generators=kind.is_per_node,
    )
    usual_order: DateOrder | None = "mdy"
    if columns is OLDER_NODAL_COLUMNS and not _has_am_or_pm(sheet):
        # The older layout is published year first. With slashes and no AM or PM, a spreadsheet of any country saved it.
        usual_order = None
    extracted = sheet.extract_publisher_table(columns, layout, _OPTIONAL_COLUMNS, usual_order)
    if extracted is None:
        return None
    chunks = extracted.chunks
    for row_filter in _REAL_TIME_ENERGY_FILTERS:
        if _has_optional_column(sheet, row_filter.role):
            chunks = _filter_rows(sheet, chunks, row_filter)
    return replace(extracted, chunks=chunks)


def _has_am_or_pm(sheet: Sheet) -> bool:
    return any(cell.upper().endswith((" AM", " PM")) for cells in sheet.table.head for cell in cells)


def _has_optional_column(sheet: Sheet, role: str) -> bool:
    return sheet.find_columns({role: _OPTIONAL_COLUMNS[role]}) is not None


def _filter_rows(sheet: Sheet, chunks: Iterable[pl.DataFrame], row_filter: _RowFilter) -> Iterator[pl.DataFrame]:
    """Yield the rows that pass the filter, and count the others as skipped. Warn if none passes."""
    is_wanted = pl.col(row_filter.role).fill_null("").str.contains(row_filter.wanted_pattern)
    first_cell = None
    total_count = 0
    wanted_count = 0
    for chunk in chunks:
        wanted_rows = chunk.filter(is_wanted)
        yield wanted_rows
        has_first_row = chunk.height > 0 and total_count == 0
        if has_first_row:
            first_cell = chunk[row_filter.role][0]
        total_count += chunk.height
        wanted_count += wanted_rows.height
    if total_count and not wanted_count:
        sheet.findings.warn(
            f"{sheet.title} holds {row_filter.other_content}: its {_OPTIONAL_COLUMNS[row_filter.role]} is "
            f"{quoted(first_cell)}. Nodecast reads only real-time energy schedules, as in DIPCEF, RTD and RTDREG."
        )
    sheet.findings.count_skipped(row_filter.skip_reason, total_count - wanted_count)


def _unless_empty_with_warnings(extracted: ExtractedTable, sheet: Sheet) -> list[ExtractedTable]:
    """Return the table, or nothing if it has no rows and there are warnings.

    An upload with no table at all is then refused, with the warnings as the reason.
    """
    chunks = BufferedChunks(extracted.chunks)
    if not chunks.height and sheet.findings.warnings:
        return []
    return [replace(extracted, chunks=chunks)]
