"""What a reading costs on disk, with its indexes, its revision and its audit entry."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from sqlalchemy import Engine, text

from app.db.connections.opening import connect
from app.services.readings.packing import pack_due_rows
from benchmarks import fleet
from benchmarks.clocked import clocked_service
from benchmarks.cycle import NODES, Market
from benchmarks.harness import scratch_folder, scratch_service, show
from benchmarks.synthetic import PER_DAY, STEP, YEAR, unit_year

UNITS = range(30)
WARMING_DAYS, MEASURED_DAYS = 1, 5
"""Five days fill a whole number of rows."""
# The factor table, screening's memory and their few checkpoints are rewritten in place,
# and vacuuming reclaims their old rows.
SIZE = (
    "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
    " WHERE relname NOT IN ('ldf_cells', 'ldf_states', 'ldf_checkpoints', 'ldf_checkpoint_cells')"
)


def grown_bytes(engine: Engine, work: Callable[[], object]) -> int:
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        before = connection.scalar(text(SIZE))
        work()
        return int(connection.scalar(text(SIZE)) - before)


def bytes_per_reading() -> None:
    with scratch_service() as service, service.http() as http:
        grown = partial(grown_bytes, engine := connect(service.database_url))
        fleet.register(service, UNITS)
        tables, market = unit_year(UNITS), Market.create(service, http, "LIVE")
        bulk = sum(grown(partial(service.upload, table)) for table in tables)
        show("A unit's reading from a file", bulk / (4 * tables[0].height), "bytes")
        snapshots = sum(grown(partial(market.snapshot, market.body(k))) for k in range(PER_DAY))
        show("A node's load from a live snapshot, with its workings", snapshots / (PER_DAY * NODES), "bytes")
        forecasts = sum(grown(partial(market.forecast, k)) for k in range(PER_DAY))
        show("A run and its 1,500-node forecast", forecasts / PER_DAY / 1000, "kB")
        engine.dispose()


def of_a_live_feed() -> None:
    """Meters alone, with a key on each post. More units or fields in a post would share its record more widely."""
    first = datetime(YEAR, 2, 1)
    with scratch_folder() as folder, clocked_service(folder, first) as service:

        def feed(days: range) -> None:
            for midnight in (first + timedelta(days=day) for day in days):
                for end in (midnight + k * STEP for k in range(1, PER_DAY + 1)):
                    service.set_time(end)
                    service.post_interval(UNITS, end, ("unit_meters",))
                pack_due_rows(service.backend)
            # The open day's room is used again each day, and whether a vacuum has given it back varies.
            with service.backend.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
                connection.execute(text("VACUUM FULL segments"))

        service.register(UNITS)
        feed(range(WARMING_DAYS))
        grown = grown_bytes(service.backend.engine, partial(feed, range(WARMING_DAYS, WARMING_DAYS + MEASURED_DAYS)))
        readings = MEASURED_DAYS * PER_DAY * len(UNITS)
        show("A closed day's reading, from a feed of 30", grown / readings, "bytes", target="required 40, goal 16")
