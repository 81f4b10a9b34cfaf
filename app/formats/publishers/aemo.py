"""Read the monthly PRICE_AND_DEMAND files of AEMO, the Australian Energy Market Operator."""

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
"""The wall time at which the last half-hourly interval of these files ended. Later ones last five minutes."""


def read_price_and_demand(sheet: Sheet) -> list[ExtractedTable] | None:
    """Read each region's dispatch demand, or return None if the sheet is not a PRICE_AND_DEMAND file."""
    layout = Layout(
        FORMAT,
        READING_KINDS["demand"],
        time_roles=("interval_end",),
        interval_minutes=sheet.options.interval_minutes,
        timezone=MARKET_TIMEZONE,
        market_timezone=MARKET_TIMEZONE,
        date_order=sheet.options.date_order,
    )
    extracted = sheet.extract_publisher_table(COLUMNS, layout)
    return [extracted] if extracted else None


def refuse_half_hourly(store: RowStore) -> None:
    """Raise InvalidInputError if there are rows from before October 2021, and all of those end on a half hour."""
    early_rows = store.all_rows().load_where(lambda batch: batch.times["interval_end"].us <= LAST_HALF_HOURLY_US)
    if len(early_rows) and (early_rows.times["interval_end"].us % HALF_HOUR_US == 0).all():
        raise InvalidInputError(
            f"{early_rows.format_location(0)}: before October 2021, PRICE_AND_DEMAND files hold half-hourly "
            "(30-minute) averages, and demand must be five-minute.",
            "Import AEMO's DISPATCHREGIONSUM for those dates.",
        )
