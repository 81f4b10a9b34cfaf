"""A market system's five-minute cycle: a snapshot, a run and a nodal forecast."""

import json
import sys
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from statistics import median

import httpx
import polars as pl

from benchmarks.harness import Service, listening, scratch_service, seconds, show
from benchmarks.synthetic import PER_DAY, STEP, demand_table, node_codes, node_loads_mw, node_table

START = datetime(2025, 6, 3)
NODES = 1500
CYCLES = 100


@dataclass(frozen=True)
class Market:
    """An area whose history ends at START."""

    http: httpx.Client
    area: str
    node_count: int

    @classmethod
    def create(
        cls, service: Service, http: httpx.Client, area: str, node_count: int = NODES, days: int = 1
    ) -> "Market":
        http.put(f"/v1/areas/{area}", json={"timezone": "Asia/Manila", "smoothing_factor": 0.8})
        service.upload(pl.DataFrame({"node": node_codes(node_count), "source": "real_time"}), area=area)
        service.upload(demand_table(START - timedelta(days=15 * days), (15 * days + 2) * PER_DAY), area=area)
        for first in range(-days * PER_DAY, 0, 10 * PER_DAY):
            service.upload(node_table(START, range(first, min(0, first + 10 * PER_DAY)), node_count), area=area)
        return cls(http, area, node_count)

    def body(self, step: int) -> str:
        loads_mw = node_loads_mw(range(step, step + 1), self.node_count)[0]
        by_node = dict(zip(node_codes(self.node_count), loads_mw.tolist(), strict=True))
        return json.dumps({"timestamp": f"{START + step * STEP}", "loads_mw": by_node, "generation_mw": loads_mw.sum()})

    def snapshot(self, body: str) -> None:
        self.http.post(f"/v1/areas/{self.area}/snapshots", content=body)

    def forecast(self, step: int, factors: str = "smoothed") -> None:
        first = {"first_interval_end": f"{START + (step + 1) * STEP}"}
        run_id = self.http.post(f"/v1/areas/{self.area}/predispatch-runs", json=first).json()["id"]
        self.http.post(f"/v1/areas/{self.area}/nodal-forecasts", json={"run_id": run_id, "method": factors})

    def cycle_ms(self, step: int) -> tuple[float, float]:
        """The snapshot alone, and the whole cycle."""
        snapshot_ms = 1000 * seconds(partial(self.snapshot, self.body(step)))
        return snapshot_ms, snapshot_ms + 1000 * seconds(partial(self.forecast, step))


def against_a_bare_route() -> None:
    with scratch_service() as service, service.http() as http:
        market, command = Market.create(service, http, "GRID"), [sys.executable, "-m", "benchmarks.bare_route"]
        with listening(command, service.folder / "bare.log", DATABASE_URL=service.database_url) as (url, _):
            rounds = [
                (1000 * seconds(partial(http.post, f"{url}/snapshots", content=market.body(k))), *market.cycle_ms(k))
                for k in range(CYCLES)
            ]
    bare_ms, snapshot_ms, cycle_ms = map(median, zip(*rounds, strict=True))
    show("The bare route", bare_ms, "ms")
    show("A 1,500-node snapshot, screened", snapshot_ms, "ms", bare_ms, "required 4, goal 2")
    show("Snapshot, run and 12 x 1,500 nodal forecast", cycle_ms, "ms", bare_ms, "required 25, goal 10")


def ten_times_the_size() -> None:
    with scratch_service() as small, scratch_service() as large, small.http() as http, large.http() as large_http:
        markets = [
            Market.create(small, http, "USUAL", days=7),
            Market.create(large, large_http, "WIDE", node_count=10 * NODES),
            Market.create(large, large_http, "OLD", days=70),
        ]
        rounds = [[market.cycle_ms(k)[1] for market in markets] for k in range(CYCLES // 2)]
    usual_ms, wide_ms, old_ms = map(median, zip(*rounds, strict=True))
    show("A cycle of 15,000 nodes, to one of 1,500", wide_ms, "ms", usual_ms, "the work is 10")
    show("A cycle after 70 days of snapshots, to one after 7", old_ms, "ms", usual_ms, "the work is 1")
