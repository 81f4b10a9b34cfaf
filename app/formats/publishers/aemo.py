"""AEMO's PRICE_AND_DEMAND files."""

from datetime import datetime

from app.calc.base.clock import to_us
from app.calc.predispatch.formulas import CAP_PRESETS_MW
from app.calc.predispatch.half_hourly import HALF_HOUR_US
from app.errors import InvalidInputError
from app.formats.tables.batch import ExtractedTable, Layout
from app.formats.tables.row_store import RowStore
from app.formats.tables.sheet import Sheet
from app.schemas.base.kinds import READING_KINDS

FORMAT = "aemo_price_and_demand"
COLUMNS = {"area": "REGION", "interval_end": "SETTLEMENTDATE", "dispatch_demand_mw": "TOTALDEMAND"}
MARKET_TIMEZONE = "Australia/Brisbane"
"""The NEM's clock in every region. It has no daylight saving."""
REGIONS = (*CAP_PRESETS_MW, "TAS1")
LAST_HALF_HOURLY_US = to_us(datetime(2021, 10, 1))


def read_price_and_demand(sheet: Sheet) -> list[ExtractedTable] | None:
    layout = Layout(
        FORMAT,
        READING_KINDS["demand"],
        time_roles=("interval_end",),
        interval_minutes=sheet.options.interval_minutes,
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        date_order=sheet.options.date_order,
    )
    extract = sheet.extract_publisher_table(COLUMNS, layout)
    return [extract] if extract else None


def refuse_half_hourly(stack: RowStore) -> None:
    early = stack.all_rows().load_where(lambda batch: batch.times["interval_end"].us <= LAST_HALF_HOURLY_US)
    if len(early) and not (early.times["interval_end"].us % HALF_HOUR_US).any():
        raise InvalidInputError(
            f"{early.format_location(0)}: before October 2021, PRICE_AND_DEMAND files "
            "hold half-hourly (30-minute) "
            "averages, and demand must be five-minute. Import AEMO's DISPATCHREGIONSUM for those dates."
        )
