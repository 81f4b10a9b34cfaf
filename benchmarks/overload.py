"""A cycle every second, while every kind of request that could starve it comes at once, again and again."""

import gzip
import json
import multiprocessing
import os
import resource
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from datetime import timedelta
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psycopg

from benchmarks import fleet
from benchmarks.cycle import START, Market
from benchmarks.harness import Service, family_of, peak_mb, scratch_service, show
from benchmarks.synthetic import PER_DAY, STEP, demand_table, unit_year

CYCLES = 120
LIMIT_BYTES = 2 * 10**9
PAUSE_SECONDS = 5
"""Between one round of a case and its next."""


def with_a_cycle_every_second() -> None:
    with scratch_service() as service, service.http() as http:
        _hold_to_the_limit(service)
        market, steps = Market.create(service, http, "LIVE"), count()
        fleet.register(service, range(10))
        service.upload(demand_table(START - timedelta(days=200), 201 * PER_DAY), area="GRID")
        Market.create(service, http, "LOCKED", node_count=3)
        portal = http.post("/v1/api-keys", json={"name": "Portal", "role": "participant", "participant": "OWNER"})
        _write_bodies(service.folder)
        idle_ms, idle_failures = _cycles(market, steps)
        # In processes of their own, so that their threads do not slow the cycle's client.
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            callers = pool.submit(_overload, service, portal.json()["key"], CYCLES)
            while not (service.folder / "begun").exists() and not callers.done():
                time.sleep(0.1)
            peak = pool.submit(peak_mb, service, partial(time.sleep, CYCLES), every_seconds=0.5)
            busy_ms, failures = _cycles(market, steps)
            answers = callers.result()
    for case, statuses in answers.items():
        print(f"  {case:<58}{', '.join(f'{n} x {status}' for status, n in sorted(statuses.items()))}")
    show("Cycles that failed", idle_failures + failures, "", target="required 0")
    show("The largest process's peak", peak.result(), "MB", target=f"held to {LIMIT_BYTES / 1e6:,.0f}")
    for name, share, target in (("median", 50, ""), ("p99", 99, "required 5")):
        idle, busy = (float(np.percentile(each, share)) for each in (idle_ms, busy_ms))
        show(f"A cycle's {name}, idle", idle, "ms")
        show(f"A cycle's {name}, overloaded", busy, "ms", idle, target)


def _hold_to_the_limit(service: Service) -> None:
    """Have the kernel refuse each process more writable memory than the limit. Those that they start inherit it."""
    for process in family_of(service):
        if process.name() != "postgres":
            resource.prlimit(process.pid, resource.RLIMIT_DATA, (LIMIT_BYTES, LIMIT_BYTES))


def _cycles(market: Market, steps: Iterator[int]) -> tuple[list[float], int]:
    taken_ms, failures, begun = [], 0, time.monotonic()
    for k in range(CYCLES):
        time.sleep(max(0.0, begun + k - time.monotonic()))
        try:
            taken_ms.append(market.cycle_ms(next(steps))[1])
            market.http.get("/readyz")
        except httpx.HTTPError:
            failures += 1
    return taken_ms, failures


def _write_bodies(folder: Path) -> None:
    ends = [f"{START + k * STEP}" for k in range(320_000)]
    header, row = b"unit,interval_end,projected_output_mw\n", b"U000,2090-01-01 01:00,12.5\n"
    bodies = {
        "misnamed": json.dumps({"items": [{"id": "U000", "at": end, "mwh": 1.5} for end in ends]}).encode(),
        "valid": json.dumps(
            {"items": [{"unit": "U000", "interval_end": end, "metered_mwh": 1.5} for end in ends]}
        ).encode(),
        "bomb": gzip.compress(header + row * 75_000_000, 1),
        "line": b"1," * 100_000_000,
        "columns": header[:-1] + b"".join(b",c%d" % k for k in range(100_000)) + b"\n" + row,
        "meters": unit_year(range(10))[1].write_csv(datetime_format="%Y-%m-%d %H:%M").encode(),
    }
    for name, body in bodies.items():
        (folder / name).write_bytes(body)


def _overload(service: Service, portal_key: str, for_seconds: float) -> dict[str, Counter[str]]:
    os.nice(10)  # Real callers are on other machines.
    http = httpx.Client(
        base_url=f"{service.url}/v1",
        timeout=100,
        trust_env=False,
        limits=httpx.Limits(max_connections=None, max_keepalive_connections=0),
    )

    def post(path: str, key: str = service.key, headers: dict[str, str] | None = None, **options: Any) -> str:
        try:
            answer = http.post(path, headers={"Authorization": f"Bearer {key}", **(headers or {})}, **options)
        except httpx.TimeoutException:
            return "left"
        except httpx.TransportError:
            return "cut off"
        return str(answer.status_code)

    def send(path: str, name: str, key: str = service.key, copies: int = 1) -> list[str]:
        def one() -> str:
            with (service.folder / name).open("rb") as file:
                return post(path, key, content=file)

        return _together(one, copies)

    backtest = {"start": f"{START - timedelta(days=60)}", "end": f"{START}", "methods": ["adaptive"]}
    ask_for_a_backtest = partial(post, "/areas/GRID/predispatch-backtests", json=backtest)

    def retries() -> list[str]:
        key, statuses = {"Idempotency-Key": str(uuid.uuid4())}, list[str]()
        while set(statuses) <= {"left", "429"}:
            statuses.append(ask_for_a_backtest(headers=key, timeout=0.5))
            time.sleep(0.2)
        return statuses

    def waiters() -> list[str]:
        with psycopg.connect(service.database_url) as holder:
            holder.execute("SELECT FROM areas WHERE code = 'LOCKED' FOR UPDATE")
            body = {"timestamp": f"{START}", "loads_mw": {"NODE_00000": 1}}
            return _together(partial(post, "/areas/LOCKED/snapshots", json=body), 20)

    cases: dict[str, Callable[[], list[str]]] = {
        "17 MiB of JSON with misnamed fields": partial(send, "/readings/unit_meters", "misnamed"),
        "25 MiB of valid JSON": partial(send, "/readings/unit_meters", "valid"),
        "A participant's gzip of 2 GB": partial(send, "/imports", "bomb", portal_key),
        "A participant's line of 200 MB": partial(send, "/imports", "line", portal_key),
        "An operator's line of 200 MB": partial(send, "/imports", "line"),
        "100,000 columns": partial(send, "/imports", "columns", portal_key),
        "Four valid files of 30 MB at once": partial(send, "/imports", "meters", copies=4),
        "A backtest, retried with one key": retries,
        "Ten backtests whose callers leave": partial(_together, partial(ask_for_a_backtest, timeout=2), 10),
        "Twenty snapshots that wait for a lock": waiters,
    }
    (service.folder / "begun").touch()
    until = time.monotonic() + for_seconds

    def repeat(case: Callable[[], list[str]]) -> Counter[str]:
        statuses = Counter[str]()
        while time.monotonic() < until:
            statuses.update(case())
            time.sleep(PAUSE_SECONDS)
        return statuses

    with ThreadPoolExecutor(len(cases)) as pool:
        return dict(zip(cases, pool.map(repeat, cases.values()), strict=True))


def _together(request: Callable[[], str], copies: int) -> list[str]:
    with ThreadPoolExecutor(copies) as pool:
        return list(pool.map(lambda _: request(), range(copies)))
