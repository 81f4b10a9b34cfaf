"""How long snapshots and health checks take while the service does something large."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from benchmarks import fleet
from benchmarks.cycle import START, Market
from benchmarks.harness import scratch_service, seconds, show
from benchmarks.synthetic import PER_DAY, demand_table


def during_heavy_work() -> None:
    with scratch_service() as service, service.http() as http, service.client() as client:
        market, steps = Market.create(service, http, "LIVE"), count()
        fleet.register(service, range(30))
        files = fleet.write_files(service.folder, range(30))
        service.upload(demand_table(START - timedelta(days=200), 201 * PER_DAY), area="GRID")
        month: dict[str, Any] = {"start": START - timedelta(days=28), "end": START}
        idle_ms = _p99_ms(market, steps, partial(time.sleep, 5))
        works: dict[str, Callable[[], object]] = {
            "a fleet's import, three times": partial(fleet.upload, service, files * 3),
            "an adaptive backtest": partial(client.backtest_demand, "GRID", **month, methods=["adaptive"]),
        }
        for name, work in works.items():
            for route, busy, idle in zip(
                ("a snapshot", "/healthz"), _p99_ms(market, steps, work), idle_ms, strict=True
            ):
                show(f"p99 of {route} during {name}", busy, "ms", idle, "to the idle p99")


def _p99_ms(market: Market, steps: Iterator[int], work: Callable[[], object]) -> list[float]:
    taken = []
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        while not working.done():
            snapshot = partial(market.snapshot, market.body(next(steps)))
            taken.append((seconds(snapshot), seconds(partial(market.http.get, "/healthz"))))
            time.sleep(0.02)
        working.result()
    return [1000 * float(np.percentile(column, 99)) for column in zip(*taken, strict=True)]
