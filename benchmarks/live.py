"""A market that arrives an interval at a time, on a fast clock. BENCHMARK_DAYS=365 builds a whole year.

Its last day takes turns with the first day of a second, new market, so that a busy host slows both alike.
"""

import os
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from statistics import median

import numpy as np
import polars as pl
from fastapi.testclient import TestClient
from sqlalchemy import text

from app.services.base.context import Backend
from app.worker import pool_tasks
from app.worker.tasks import Tasks
from benchmarks.clocked import clocked_service
from benchmarks.harness import scratch_folder, seconds, show
from benchmarks.synthetic import CAPACITY_MW, PER_DAY, STEP, YEAR, demand_table, node_codes, node_loads_mw, node_table

DEFAULT_DAYS = 6
NODES, UNITS = 100, 10
START = datetime(YEAR - 1, 12, 26)
"""Of the compliance year, on a market clock that is UTC."""
DEMAND_DAYS_BEFORE = 16
PROJECTED_AHEAD = 12
LOOK_EVERY = 6
"""Intervals between looks at the fleet, the overview, the metrics and the monitors, on the days that are compared."""
_QUEUED_CYCLES = text(
    "WITH taken AS (DELETE FROM procrastinate_jobs WHERE task_name = 'advance_cycle' RETURNING args)"
    " SELECT DISTINCT (args ->> 'area_id')::integer FROM taken"
)


@dataclass
class LiveMarket:
    """The application in this process, which also does the worker's tasks as they fall due."""

    backend: Backend
    http: TestClient
    key: str
    demand: pl.DataFrame
    step: int = 0

    def set_clock(self, moment: datetime) -> None:
        began = time.monotonic()
        self.backend.now = lambda: moment.replace(tzinfo=UTC) + timedelta(seconds=time.monotonic() - began)

    def open(self, area_id: int) -> None:
        """With the history that a first forecast needs, from files."""
        put = self.http.put
        for spare in range(1, area_id):  # A process keeps node lists by area's id, so its two markets' must differ.
            put(f"/v1/areas/SPARE_{spare}", json={"timezone": "UTC"})
            self.http.delete(f"/v1/areas/SPARE_{spare}")
        put("/v1/areas/GRID", json={"timezone": "UTC", "smoothing_factor": 0.8})
        put("/v1/participants/P", json={"name": "P"})
        terms = {"technology": "wind", "installed_capacity_mw": CAPACITY_MW, "interval_minutes": 5}
        for k in range(UNITS):
            put(f"/v1/units/U{k:03}", json={"area": "GRID", "participant": "P"} | terms)
        for table in (
            pl.DataFrame({"node": node_codes(NODES), "source": "real_time"}),
            self.demand.head(DEMAND_DAYS_BEFORE * PER_DAY),
            node_table(START, range(-PER_DAY, 0), NODES),
        ):
            self.http.post("/v1/imports?area=GRID", content=table.write_csv(datetime_format="%Y-%m-%d %H:%M"))
        put("/v1/areas/GRID/cycle", json={"enabled": True})

    def interval(self) -> dict[str, float]:
        """Live through the next one, and give the seconds of its parts."""
        self.set_clock(START + self.step * STEP + timedelta(seconds=2))
        if self.step and not self.step % PER_DAY:
            pool_tasks.run_task(self.backend, "pack")
        taken = {
            name: seconds(partial(self.http.post, path, json=body)) for name, (path, body) in self._inputs().items()
        }
        taken["The forecast"] = seconds(self._forecast)
        self.step += 1
        return taken | {"The whole cycle": sum(taken.values())}

    def look(self) -> dict[str, float]:
        self.http.post("/console/sign-in", data={"key": self.key}, follow_redirects=False)
        pages = {
            "Fleet status": f"/v1/compliance?year={YEAR}",
            "The overview": "/console/overview",
            "Metrics": "/metrics",
        }
        taken = {name: seconds(partial(self.http.get, path)) for name, path in pages.items()}
        return taken | {"The quick monitors": seconds(Tasks(self.backend).watch)}

    def require_every_forecast(self) -> None:
        with self.backend.engine.connect() as connection:
            made = connection.scalar(text("SELECT count(*) FROM nodal_forecasts"))
        if made != self.step:
            raise SystemExit(f"The cycle made {made} forecasts in {self.step} intervals.")

    def _inputs(self) -> dict[str, tuple[str, object]]:
        mark, rng = START + self.step * STEP, np.random.default_rng(self.step)
        demand_mw = self.demand["demand_mw"][DEMAND_DAYS_BEFORE * PER_DAY + self.step]
        loads_mw = node_loads_mw(range(self.step, self.step + 1), NODES)[0]
        by_node = dict(zip(node_codes(NODES), loads_mw.tolist(), strict=True))
        outputs_mw = {f"U{k:03}": rng.normal(50, 3, 3).round(2).tolist() for k in range(UNITS)}
        ahead = {"interval_end": f"{mark + PROJECTED_AHEAD * STEP}"}
        projections = [
            {"unit": unit, "initial_loading_mw": initial_mw, "projected_output_mw": projected_mw} | ahead
            for unit, (initial_mw, projected_mw, _) in outputs_mw.items()
        ]
        meters = [
            {"unit": unit, "interval_end": f"{mark}", "metered_mwh": metered_mw / 12}
            for unit, (_, _, metered_mw) in outputs_mw.items()
        ]
        demand = [{"area": "GRID", "interval_end": f"{mark}", "demand_mw": demand_mw}]
        return {
            "A snapshot": ("/v1/areas/GRID/snapshots", {"timestamp": f"{mark}", "loads_mw": by_node}),
            "Demand": ("/v1/readings/demand", {"items": demand}),
            "Projections": ("/v1/readings/projections", {"items": projections}),
            "Meters": ("/v1/readings/unit_meters", {"items": meters}),
        }

    def _forecast(self) -> None:
        with self.backend.engine.begin() as connection:
            area_ids = connection.scalars(_QUEUED_CYCLES).all()
        for area_id in area_ids:
            Tasks(self.backend).advance_cycle(area_id)


@contextmanager
def live_market(days: int, area_id: int) -> Iterator[LiveMarket]:
    demand = demand_table(START - timedelta(days=DEMAND_DAYS_BEFORE), (DEMAND_DAYS_BEFORE + days) * PER_DAY)
    with scratch_folder() as folder, clocked_service(folder, START - timedelta(days=1)) as service:
        service.http.event_hooks["response"] = [lambda answer: answer.is_error and answer.raise_for_status()]
        (market := LiveMarket(service.backend, service.http, service.key, demand)).set_clock(START - STEP)
        market.open(area_id)
        yield market
        market.require_every_forecast()


def last_day_against_first() -> None:
    days = max(1, int(os.environ.get("BENCHMARK_DAYS", DEFAULT_DAYS)))
    print(f"  {days} days, {days / 365:.1%} of a year, of {NODES} nodes and {UNITS} units. BENCHMARK_DAYS sets them.")
    first, last = defaultdict[str, list[float]](list), defaultdict[str, list[float]](list)
    with live_market(days, area_id=1) as old:
        for _ in range((days - 1) * PER_DAY):
            old.interval()
        with live_market(days, area_id=2) as new:
            for step in range(1, PER_DAY + 1):
                for market, times in ((new, first), (old, last)):
                    for name, taken in (market.interval() | ({} if step % LOOK_EVERY else market.look())).items():
                        times[name].append(1000 * taken)
    for name, times_ms in last.items():
        show(f"{name}, on day {days} to day 1", median(times_ms), "ms", median(first[name]), "goal 1")
