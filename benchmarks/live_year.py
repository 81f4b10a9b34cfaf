"""A year that arrived an interval at a time and has been packed, read beside the same year from files."""

from datetime import datetime
from functools import partial
from statistics import median

import numpy as np
import polars as pl
from sqlalchemy import text

from app.calc.base.clock import INTERVAL_US
from app.db.readings.segment_copy import COPY_HEADER, COPY_SEGMENTS_SQL, COPY_TRAILER
from app.db.readings.series import SeriesCatalogue, block_places
from app.db.sql_helpers import driver_connection, reserve_ids
from app.schemas.base.kinds import READING_KINDS
from app.services.base.context import SERVER_CALLER, Context
from app.services.base.result_cache import ResultCache
from app.services.readings.packing import pack_due_rows
from app.services.registry import units
from benchmarks.clocked import clocked_service
from benchmarks.harness import scratch_folder, seconds, show
from benchmarks.synthetic import YEAR, unit_year

FROM_FILES, LIVE = range(3), range(3, 6)
ROUNDS = 21
SEGMENT = np.dtype(
    [
        ("fields", ">i2"),
        *(
            field
            for name, kind in (("series", "i4"), ("index", "i4"), ("anchor", "i8"), ("revision", "i8"), ("value", "f8"))
            for field in ((f"{name}_size", ">i4"), (name, f">{kind}"))
        ),
    ]
)


def against_files() -> None:
    with scratch_folder() as folder, clocked_service(folder, datetime(YEAR + 1, 1, 10)) as service:
        service.register(range(LIVE.stop))
        service.call("PUT", "/participants/FEED", json={"name": "Synthetic owner"})
        for k in LIVE:
            service.call("PUT", f"/units/U{k:03}/owners/1980-01-01", json={"participant": "FEED"})
        for table in (tables := unit_year(FROM_FILES)):
            service.upload(table)
        service.backend.transact(SERVER_CALLER, partial(_store_as_a_feed_does, tables=tables))
        packing_s = seconds(partial(pack_due_rows, service.backend))
        show("Packing a unit's year of four fields", packing_s / len(LIVE), "s")

        def first_result(owner: str, _unit: int) -> object:
            service.backend.results = ResultCache()
            items = service.call("GET", f"/compliance?year={YEAR}&participant={owner}").json()["items"]
            return [(item["mape_pct"], item["perc95_pct"]) for item in items]

        def as_csv(_owner: str, unit: int) -> object:
            year = f"start={YEAR - 1}-12-26&end={YEAR}-12-26"
            return service.call("GET", f"/readings/projections?unit=U{unit:03}&{year}&format=csv")

        sides = (("OWNER", FROM_FILES.start), ("FEED", LIVE.start))
        assert first_result(*sides[0]) == first_result(*sides[1])
        for name, read in ((f"{len(LIVE)} units' first result", first_result), ("A unit's year as CSV", as_csv)):
            rounds = [[seconds(partial(read, *side)) for side in sides] for _ in range(ROUNDS)]
            files_s, live_s = map(median, zip(*rounds, strict=True))
            show(f"{name}, from files", files_s, "s")
            show("The same from a feed", live_s, "s", files_s)


def _store_as_a_feed_does(ctx: Context, tables: tuple[pl.DataFrame, pl.DataFrame]) -> None:
    """A revision for each kind and interval, and a segment for each value. Posting them would take hours."""
    fleet, count = [units.find(ctx, f"U{k:03}") for k in LIVE], tables[0].height // len(LIVE)
    catalogue, grid = SeriesCatalogue(ctx.session, fleet, READING_KINDS), fleet[0].clock.grid(5)
    starts_us = fleet[0].clock.range_bound_us(datetime(YEAR - 1, 12, 26)) + INTERVAL_US * np.arange(count)
    numbers = reserve_ids(ctx.session, "revisions", 2 * count)
    ctx.session.execute(
        text(
            "INSERT INTO revisions (id, recorded_at, author, origin) SELECT id, to_timestamp(:start + 150 * n), 'feed',"
            " 'import' FROM unnest(CAST(:ids AS bigint[])) WITH ORDINALITY AS made (id, n)"
        ),
        {"ids": numbers, "start": int(starts_us[1]) // 10**6},
    )
    rows = np.zeros((count, len(fleet), 4), SEGMENT)
    for name in SEGMENT.names or ():
        rows[name] = 5 if name == "fields" else SEGMENT[name.removesuffix("_size")].itemsize
    rows["anchor"], rows["index"] = (places[:, None, None] for places in block_places(grid, starts_us))
    kinds = enumerate(("projections", "unit_meters"))
    fields = [(turn, kind, field) for turn, kind in kinds for field in READING_KINDS[kind].fields]
    for column, (turn, kind, field) in enumerate(fields):
        series = [catalogue.find_or_add(unit, kind, field, 5) for unit in fleet]
        for each in series:
            each.latest_revision = numbers[turn::2][-1]
        rows["series"][:, :, column] = [each.id for each in series]
        rows["revision"][:, :, column] = np.array(numbers[turn::2])[:, None]
        rows["value"][:, :, column] = tables[turn][field].to_numpy().reshape(len(fleet), count).T
    with driver_connection(ctx.session).cursor().copy(COPY_SEGMENTS_SQL) as copy:
        copy.write(COPY_HEADER + rows.tobytes() + COPY_TRAILER)
