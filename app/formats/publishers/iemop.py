"""The regional (RTDREG) and nodal (DIPCEF, RTD) schedules of IEMOP, the Philippine market operator."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl

from app.formats.containers.spill import BufferedChunks
from app.formats.findings import quoted
from app.formats.tables.batch import ExtractedTable, Layout
from app.formats.tables.sheet import Sheet
from app.schemas.base.kinds import READING_KINDS

MARKET_TIMEZONE = "Asia/Manila"
REGION_ALIASES = (("CLUZ", "LUZON"), ("CVIS", "VISAYAS"), ("CMIN", "MINDANAO"))
"""Each region's code in RTDREG and in DIPCEF."""

_KEYS = {"timestamp": "TIME_INTERVAL", "area": "REGION_NAME"}
_BALANCES = {"generation_mw": "GENERATION", "import_mw": "MKT_IMPORT", "export_mw": "MKT_EXPORT", "loss_mw": "LOSSES"}
_MARKETS = {"market": "MKT_TYPE", "commodity": "COMMODITY_TYPE"}
REGIONAL_COLUMNS = _KEYS | {"commodity": "COMMODITY_TYPE"} | _BALANCES
NODAL_COLUMNS = _KEYS | {"node": "RESOURCE_NAME", "load_mw": "SCHED_MW"}
OLDER_NODAL_COLUMNS = NODAL_COLUMNS | {"load_mw": "MW", "resource_type": "RESOURCE_TYPE"}
GENERATOR_NAME_PATTERN = r"(?i)_([GU]\d\d|GS\d+|BAT\d*L?|BESS\d*)$"
"""A solar farm withdraws all night, and a battery while it charges, so their signs do not tell."""


def _read(sheet: Sheet, names: dict[str, str], file_format: str, kind: str) -> ExtractedTable | None:
    """Only the real-time energy rows."""
    layout = Layout(
        file_format,
        READING_KINDS[kind],
        time_roles=("timestamp",),
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        date_order=sheet.options.date_order,
        area_aliases=REGION_ALIASES,
        includes_generators=READING_KINDS[kind].is_per_node,
    )
    # The older layout comes year first. With slashes and no AM or PM, a spreadsheet of any country has saved it.
    is_resaved = names is OLDER_NODAL_COLUMNS and not any(
        cell.upper().endswith((" AM", " PM")) for cells in sheet.table.head for cell in cells
    )
    optional = _MARKETS | {"resource_type": "RESOURCE_TYPE"}
    if not (extract := sheet.extract_publisher_table(names, layout, optional, None if is_resaved else "mdy")):
        return None
    pieces = extract.chunks
    for role, wanted, reason, what in (
        ("market", r"(?i)^\s*(RTD|DIPC.*|)\s*$", "not_real_time", "projections, such as the day-ahead"),
        ("commodity", r"(?i)^\s*en\s*$", "reserve", "reserve schedules, such as RTDRS"),
    ):
        if sheet.find_columns({role: _MARKETS[role]}):
            pieces = _only(sheet, pieces, role, wanted, reason, what)
    return replace(extract, chunks=pieces)


def _only(
    sheet: Sheet, pieces: Iterable[pl.DataFrame], role: str, wanted: str, reason: str, what: str
) -> Iterator[pl.DataFrame]:
    firsts, rows_kept, rows_left_out = list[str](), 0, 0
    for cells in pieces:
        yield (kept := cells.filter(pl.col(role).fill_null("").str.contains(wanted)))
        firsts = firsts or cells[role].head(1).to_list()
        rows_kept, rows_left_out = rows_kept + kept.height, rows_left_out + cells.height - kept.height
    if rows_left_out and not rows_kept:
        sheet.findings.warn(
            f"{sheet.title} holds {what}: its {_MARKETS[role]} is {quoted(firsts[0])}. Nodecast reads "
            "only real-time energy schedules, as in DIPCEF, RTD and RTDREG."
        )
    sheet.findings.count_skipped(reason, rows_left_out)


def _if_any(extract: ExtractedTable, sheet: Sheet) -> list[ExtractedTable]:
    held = BufferedChunks(extract.chunks)
    return [replace(extract, chunks=held)] if held.height or not sheet.findings.warnings else []


def read_regional(sheet: Sheet) -> list[ExtractedTable] | None:
    extract = _read(sheet, REGIONAL_COLUMNS, "iemop_rtdreg", "area_balances")
    return _if_any(extract, sheet) if extract else None


def read_nodal(sheet: Sheet) -> list[ExtractedTable] | None:
    extract = _read(sheet, NODAL_COLUMNS, "iemop_dipcef", "node_loads") or _read(
        sheet, OLDER_NODAL_COLUMNS, "iemop_rtd", "node_loads"
    )
    if extract is None:
        return None
    is_generator = pl.col("node").str.strip_chars().str.contains(GENERATOR_NAME_PATTERN)
    if sheet.find_columns({"resource_type": "RESOURCE_TYPE"}):
        is_generator |= pl.col("resource_type").str.contains(r"(?i)^\s*(G|PS|B)")
    # The file schedules injections, so a load is negative.
    loads = {"load_mw": 0.0 - pl.col("load_mw"), "is_generator": is_generator.fill_null(False)}
    pieces = (cells.with_columns(**loads) for cells in extract.chunks)
    read_as = extract.column_meanings | {extract.header_by_role["load_mw"]: "load_mw x -1"}
    return _if_any(replace(extract, chunks=pieces, column_meanings=read_as), sheet)
