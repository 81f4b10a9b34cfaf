"""AEMO's PRICE_AND_DEMAND files."""

from app.formats.batch import Extract, Layout
from app.formats.columns import read_as
from app.formats.kinds import KINDS
from app.formats.sheet import Sheet

HEADERS = ("REGION", "SETTLEMENTDATE", "TOTALDEMAND")
MARKET_TIME = "Australia/Brisbane"
"""The NEM's clock in every region. It has no daylight saving."""


def read_price_and_demand(sheet: Sheet) -> list[Extract] | None:
    if not (found := sheet.named(*HEADERS)):
        return None
    columns = dict(zip(("area", "interval_end", "dispatch_demand_mw"), found, strict=True))
    cells = sheet.with_owner(sheet.cells(columns, numeric=["dispatch_demand_mw"], key="interval_end"), "area")
    layout = Layout(
        "aemo_price_and_demand",
        KINDS["demand"],
        time_roles=("interval_end",),
        interval_minutes=sheet.options.interval_minutes,
        timezone=MARKET_TIME,
        date_order=sheet.options.date_order,
    )
    headers = {role: header.text for role, header in columns.items()}
    return [Extract(layout, sheet.table.name, cells, headers, read_as(columns))]
