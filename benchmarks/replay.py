"""What putting history right costs as it grows, and what live snapshots feel of it."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from statistics import median

import httpx
import polars as pl
import psycopg

from benchmarks.cycle import NODES, START, Market
from benchmarks.harness import Service, scratch_service, seconds, show
from benchmarks.synthetic import PER_DAY, STEP, node_codes, node_table

FEW_NODES = 20
ROUNDS = 9
TARGET = "required 1.5, goal 1"


def as_history_grows() -> None:
    _against_a_tenth(NODES, days=1)
    _against_a_tenth(NODES, days=7)
    _against_a_tenth(FEW_NODES, days=18)
    _against_a_tenth(FEW_NODES, days=1, posted=True)


def _against_a_tenth(node_count: int, *, days: int, posted: bool = False) -> None:
    print(f"  {node_count:,} nodes, {10 * days} days to {days}, {'posted one by one' if posted else 'from files'}")
    with scratch_service() as small, scratch_service() as large, small.http() as http, large.http() as large_http:
        young = _with_history(small, http, node_count, days, posted=posted)
        old = _with_history(large, large_http, node_count, 10 * days, posted=posted)
        _recent_changes([(small, young), (large, old)])
        show("Checkpoints, of the snapshots' storage", _checkpoints_pct(large), "%")


def beside_live_snapshots() -> None:
    with scratch_service() as service, service.http() as http:
        _long_replays(_with_history(service, http, NODES, 30))


def _with_history(service: Service, http: httpx.Client, node_count: int, days: int, *, posted: bool = False) -> Market:
    market = Market(http, "GRID", node_count)
    http.put("/v1/areas/GRID", json={"timezone": "Asia/Manila", "smoothing_factor": 0.8})
    service.upload(pl.DataFrame({"node": node_codes(node_count), "source": "real_time"}), area="GRID")
    if posted:
        for step in range(-days * PER_DAY, 0):
            market.snapshot(market.body(step))
    else:
        for first in range(-days * PER_DAY, 0, 10 * PER_DAY):
            service.upload(node_table(START, range(first, min(0, first + 10 * PER_DAY)), node_count), area="GRID")
    return market


def _recent_changes(pair: Sequence[tuple[Service, Market]]) -> None:
    """The two services take turns. Each round adds snapshots, so that the checkpoints fall at other distances."""
    rounds = [[_round_ms(service, market, 3 * k) for service, market in pair] for k in range(ROUNDS)]
    (young, old), void = rounds[0], "Voiding a recent snapshot"
    show("The first void", old[void], "ms", young[void], TARGET)
    for name in young:
        young_ms, old_ms = (median(taken[name] for taken in column) for column in zip(*rounds, strict=True))
        show(name, old_ms, "ms", young_ms, TARGET if name == void else "")


def _round_ms(service: Service, market: Market, step: int) -> dict[str, float]:
    http, path, (giver, taker) = market.http, f"/v1/areas/{market.area}", node_codes(2)
    market.snapshot(market.body(step))
    market.snapshot(market.body(step + 1))
    void_id = _id_at(market, step + 1)
    service.upload(node_table(START, range(step + 2, step + 3), market.node_count), area=market.area)
    import_id = http.get("/v1/imports", params={"limit": 1}).json()["items"][0]["id"]
    at, why = f"{START + step * STEP}", {"reason": "A benchmark"}
    span = {"start": at, "end": f"{START + (step + 1) * STEP}"} | why
    decision = {"kind": "node_loads", "node": giver, "at": at, "reading": "rejected"} | why
    transfer = {"from_node": giver, "to_node": taker, "share_pct": 10} | span
    changes = {
        "Voiding a recent snapshot": partial(http.delete, f"{path}/snapshots/{void_id}"),
        "Withdrawing a recent import": partial(http.delete, f"/v1/imports/{import_id}"),
        "Marking a recent event": partial(http.post, f"{path}/events", json=span),
        "Rejecting a recent reading": partial(http.post, f"{path}/flag-decisions", json=decision),
        "Entering a recent transfer": partial(http.post, f"{path}/transfers", json=transfer),
    }
    return {name: 1000 * seconds(change) for name, change in changes.items()}


def _id_at(market: Market, step: int) -> int:
    span = {"start": f"{START + step * STEP}", "end": f"{START + (step + 1) * STEP}"}
    return int(market.http.get(f"/v1/areas/{market.area}/snapshots", params=span).json()["items"][0]["id"])


def _checkpoints_pct(service: Service) -> float:
    query = "SELECT sum(pg_total_relation_size(name)) FROM unnest(%s::regclass[]) AS name"
    with psycopg.connect(service.database_url.replace("+psycopg", ""), autocommit=True) as connection:
        connection.execute("VACUUM FULL ldf_checkpoints, ldf_checkpoint_cells")
        checkpoints, snapshots = (
            float(connection.execute(query, [tables]).fetchall()[0][0])
            for tables in (["ldf_checkpoints", "ldf_checkpoint_cells"], ["snapshots", "segments"])
        )
    return 100 * checkpoints / snapshots


def _long_replays(market: Market) -> None:
    http, path, steps = market.http, f"/v1/areas/{market.area}", count()
    _, idle_ms = _snapshots_during(market, steps, partial(time.sleep, 5))
    works = {
        "voiding one 29 days old": partial(http.delete, f"{path}/snapshots/{_id_at(market, -29 * PER_DAY)}"),
        "a rebuild of 30 days": partial(http.post, f"{path}/ldfs/rebuild"),
    }
    for name, work in works.items():
        work_seconds, busy_ms = _snapshots_during(market, steps, work)
        show(name.capitalize(), work_seconds, "s")
        show("  The median snapshot meanwhile", median(busy_ms), "ms", median(idle_ms), "to the idle median")
        show("  The slowest", max(busy_ms), "ms", max(idle_ms), "to the slowest when idle")


def _snapshots_during(market: Market, steps: Iterator[int], work: Callable[[], object]) -> tuple[float, list[float]]:
    """The work's seconds, and each snapshot's milliseconds."""
    taken_ms = []
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(seconds, work)
        while not working.done():
            taken_ms.append(1000 * seconds(partial(market.snapshot, market.body(next(steps)))))
            time.sleep(0.1)
        return working.result(), taken_ms
