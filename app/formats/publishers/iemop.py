"""The regional (RTDREG) and nodal (DIPCEF) schedules of IEMOP, the Philippine market operator."""

from dataclasses import replace

import polars as pl

from app.formats.kinds import KINDS
from app.formats.tables.batch import Extract, Layout
from app.formats.tables.sheet import Sheet

MARKET_TIME = "Asia/Manila"
REGIONS = (("CLUZ", "LUZON"), ("CVIS", "VISAYAS"), ("CMIN", "MINDANAO"))
"""Each region's code in RTDREG and in DIPCEF."""

_KEYS = {"timestamp": "TIME_INTERVAL", "area": "REGION_NAME"}
_BALANCES = {"generation_mw": "GENERATION", "import_mw": "MKT_IMPORT", "export_mw": "MKT_EXPORT", "loss_mw": "LOSSES"}
REGIONAL = _KEYS | {"commodity": "COMMODITY_TYPE"} | _BALANCES
NODAL = _KEYS | {"node": "RESOURCE_NAME", "load_mw": "SCHED_MW"}


def _layout(sheet: Sheet, file_format: str, kind: str) -> Layout:
    return Layout(
        file_format,
        KINDS[kind],
        time_roles=("timestamp",),
        timezone=MARKET_TIME,
        market_timezone=MARKET_TIME,
        date_order=sheet.options.date_order or "mdy",
        area_aliases=REGIONS,
    )


def read_regional(sheet: Sheet) -> list[Extract] | None:
    if not (extract := sheet.published(REGIONAL, _layout(sheet, "iemop_rtdreg", "area_balances"))):
        return None
    energy = extract.cells.filter(pl.col("commodity").str.strip_chars().str.to_lowercase() == "en")
    sheet.findings.skip("reserve", extract.cells.height - energy.height)
    return [replace(extract, cells=energy)]


def read_nodal(sheet: Sheet) -> list[Extract] | None:
    layout = replace(_layout(sheet, "iemop_dipcef", "node_loads"), includes_generators=True)
    if not (extract := sheet.published(NODAL, layout)):
        return None
    # The file schedules injections, so a load is negative.
    cells = extract.cells.with_columns(load_mw=0.0 - pl.col("load_mw"))
    return [replace(extract, cells=cells, read_as=extract.read_as | {"SCHED_MW": "load_mw x -1"})]
