"""A large fleet near the end of its year, as each further interval arrives."""

from datetime import datetime
from functools import partial
from statistics import median

import polars as pl
from sqlalchemy import delete

from app.db.models import UnitTally
from app.services.base.result_cache import ResultCache
from app.services.readings.packing import pack_due_rows
from benchmarks.clocked import Clocked, clocked_service
from benchmarks.harness import scratch_folder, seconds, show
from benchmarks.synthetic import STEP, YEAR, unit_year

UNITS = range(300)
LIVE_FROM = datetime(YEAR, 12, 24, 9)
LIVE_BEFORE, ROUNDS, INTERVALS_A_ROUND = 24, 3, 5
KINDS = ("projections", "unit_meters")
ROUTES = {"Fleet status": f"/compliance?year={YEAR}", "Fleet headroom": "/compliance/headroom"}


def after_one_more_interval() -> None:
    with scratch_folder() as folder, clocked_service(folder, LIVE_FROM) as service:
        fill(service)
        measure(service, LIVE_FROM + LIVE_BEFORE * STEP)


def fill(service: Clocked) -> None:
    service.register(UNITS)
    for first in range(0, len(UNITS), 30):
        for table in unit_year(UNITS[first : first + 30]):
            service.upload(table.filter(pl.col("interval_end") <= LIVE_FROM))
    for k in range(1, LIVE_BEFORE + 1):
        service.set_time(LIVE_FROM + k * STEP)
        service.post_interval(UNITS, LIVE_FROM + k * STEP, KINDS)


def measure(service: Clocked, now: datetime) -> None:
    for name, path in ROUTES.items():
        ask, first_s, next_s = partial(service.call, "GET", path), [], []
        for _ in range(ROUNDS):
            kept = ask().json()
            service.backend.results = ResultCache()
            with service.backend.engine.begin() as connection:
                connection.execute(delete(UnitTally))
            first_s.append(seconds(ask))
            assert ask().json() == kept
            for _ in range(INTERVALS_A_ROUND):
                service.set_time(now := now + STEP)
                service.post_interval(UNITS, now, KINDS)
                if now.minute % 15 == 0:  # As the worker does.
                    pack_due_rows(service.backend)
                next_s.append(seconds(ask))
        show(f"{name}: {len(UNITS)} units' first result", median(first_s), "s")
        show("After one more interval", median(next_s), "s", median(first_s), "required 0.15, goal 0.02")
