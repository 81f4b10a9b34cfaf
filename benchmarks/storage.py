"""What a reading costs on disk, with its indexes, its revision and its audit entry."""

from collections.abc import Callable
from datetime import datetime
from functools import partial

from sqlalchemy import text

from app.db.connections import connect
from benchmarks import fleet
from benchmarks.cycle import NODES, Market
from benchmarks.harness import scratch_service, show
from benchmarks.synthetic import PER_DAY, STEP, YEAR, unit_year

UNITS = range(30)
# The factor table and screening's memory are rewritten in place, and vacuuming reclaims their old rows.
SIZE = (
    "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
    " WHERE relname NOT IN ('ldf_cells', 'ldf_states')"
)


def bytes_per_reading() -> None:
    with scratch_service() as service, service.http() as http, service.client() as client:
        engine = connect(service.database_url)

        def grown_bytes(work: Callable[[], object]) -> int:
            with engine.connect() as connection:
                before = connection.scalar(text(SIZE))
                work()
                return int(connection.scalar(text(SIZE)) - before)

        def feed_meters() -> None:
            for k in range(PER_DAY):
                end = datetime(YEAR + 1, 2, 1) + k * STEP
                client.post_readings(
                    "unit_meters", [{"unit": f"U{u:03}", "interval_end": end, "metered_mwh": 4} for u in UNITS]
                )

        fleet.register(service, UNITS)
        tables, market = unit_year(UNITS), Market.create(service, http, "LIVE")
        bulk = sum(grown_bytes(partial(service.upload, table)) for table in tables)
        show("A unit's reading from a file", bulk / (4 * tables[0].height), "bytes")
        show("A unit's reading from a live feed of 30", grown_bytes(feed_meters) / (PER_DAY * len(UNITS)), "bytes")
        snapshots = sum(grown_bytes(partial(market.snapshot, market.body(k))) for k in range(PER_DAY))
        show("A node's load from a live snapshot, with its workings", snapshots / (PER_DAY * NODES), "bytes")
        forecasts = sum(grown_bytes(partial(market.forecast, k)) for k in range(PER_DAY))
        show("A run and its 1,500-node forecast", forecasts / PER_DAY / 1000, "kB")
        engine.dispose()
