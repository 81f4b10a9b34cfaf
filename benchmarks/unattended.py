"""From an interval's last input to its webhook, against a caller that makes the same run and forecast itself."""

import json
import queue
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from statistics import median

import httpx
import polars as pl

from benchmarks.cycle import NODES
from benchmarks.harness import Service, scratch_service, seconds, show
from benchmarks.synthetic import PER_DAY, STEP, demand_table, node_codes, node_loads_mw, node_table

ROUNDS = 15
"""A cycle forecasts once in five minutes, so each round has an area of its own."""
ROUNDS_NEED = timedelta(seconds=100)

heard = queue.Queue[float]()


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        heard.put(time.perf_counter())
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


def input_to_webhook() -> None:
    with scratch_service() as service, service.http() as http, HTTPServer(("127.0.0.1", 0), _Receiver) as receiver:
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        http.post(
            "/v1/webhooks", json={"url": f"http://127.0.0.1:{receiver.server_port}", "events": ["forecast.created"]}
        )
        http.put("/v1/areas/PAST", json={"timezone": "Asia/Manila"})
        service.upload(demand_table(datetime(2024, 1, 1), 600 * PER_DAY), area="PAST")
        for name, is_busy in (("idle", False), ("during a backtest", True)):
            areas = [f"{name[0].upper()}{k}" for k in range(ROUNDS + 1)]
            for area in areas:
                _create(service, http, area)
            while _mark() + STEP - _now() < ROUNDS_NEED:
                time.sleep(1)
            rounds = _during_a_backtest(http, partial(_rounds, http, areas)) if is_busy else _rounds(http, areas)
            cycle_ms, direct_ms = (1000 * median(column) for column in zip(*rounds[1:], strict=True))
            show(f"The last input, a run and its forecast, called directly, {name}", direct_ms, "ms")
            show(f"From the last input to the webhook, {name}", cycle_ms, "ms", direct_ms, "required 3")
        receiver.shutdown()


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def _mark() -> datetime:
    return (now := _now()) - (now - datetime.min) % STEP


def _create(service: Service, http: httpx.Client, area: str) -> None:
    http.put(f"/v1/areas/{area}", json={"timezone": "UTC", "smoothing_factor": 0.8})
    service.upload(pl.DataFrame({"node": node_codes(NODES), "source": "real_time"}), area=area)
    service.upload(demand_table(_mark() - timedelta(days=16), 16 * PER_DAY - 1), area=area)
    service.upload(node_table(_mark(), range(-12, 0), NODES), area=area)


def _rounds(http: httpx.Client, areas: list[str]) -> list[tuple[float, float]]:
    return [_round(http, area, _mark()) for area in areas]


def _round(http: httpx.Client, area: str, mark: datetime) -> tuple[float, float]:
    """Both times begin with the post of the interval's demand, its last input."""
    path, loads_mw = f"/v1/areas/{area}", node_loads_mw(range(1), NODES)[0]
    demand_mw = float(demand_table(mark - timedelta(days=16), 16 * PER_DAY)["demand_mw"][-1])

    def send_demand(mw: float) -> None:
        http.post("/v1/readings/demand", json={"items": [{"area": area, "interval_end": f"{mark}", "demand_mw": mw}]})

    def directly() -> None:
        send_demand(demand_mw + 1)
        run_id = http.post(f"{path}/predispatch-runs", json={"first_interval_end": f"{mark + STEP}"}).json()["id"]
        http.post(f"{path}/nodal-forecasts", json={"run_id": run_id})

    http.put(f"{path}/cycle", json={"enabled": True})
    by_node = dict(zip(node_codes(NODES), loads_mw.tolist(), strict=True))
    http.post(f"{path}/snapshots", content=json.dumps({"timestamp": f"{mark}", "loads_mw": by_node}))
    time.sleep(0.3)
    start = time.perf_counter()
    send_demand(demand_mw)
    by_cycle = heard.get(timeout=30) - start
    http.put(f"{path}/cycle", json={"enabled": False})
    time.sleep(0.3)
    direct = seconds(directly)
    heard.get(timeout=30)  # A forecast that is made by hand for the present is announced too.
    return by_cycle, direct


def _during_a_backtest(http: httpx.Client, work: Callable[[], list[tuple[float, float]]]) -> list[tuple[float, float]]:
    body = {"start": "2024-07-15", "end": "2025-08-15", "methods": ["adaptive"]}
    job = http.post("/v1/areas/PAST/predispatch-backtests", json=body, headers={"Prefer": "respond-async"})
    while "Fitting" not in (http.get(job.headers["Location"]).json()["stage"] or ""):
        time.sleep(0.2)
    rounds = work()
    http.delete(job.headers["Location"])  # It is refused, and so raises, if the backtest did not last throughout.
    return rounds
