"""A unit's five-minute year, read back in each format."""

import re
from collections.abc import Callable
from functools import partial
from statistics import median

import httpx

from benchmarks.harness import scratch_service, seconds, show
from benchmarks.synthetic import CAPACITY_MW, YEAR, unit_year

ROUNDS = 7
LARGEST_LIMIT = 200_000
THE_YEAR = {"start": f"{YEAR - 1}-12-26", "end": f"{YEAR}-12-26"}


def a_units_year() -> None:
    with scratch_service() as service, service.http() as http:
        http.put("/v1/areas/GRID", json={"timezone": "Asia/Manila"})
        http.put("/v1/participants/P", json={"name": "P"})
        terms = {"technology": "wind", "installed_capacity_mw": CAPACITY_MW, "interval_minutes": 5}
        http.put("/v1/units/U000", json={"area": "GRID", "participant": "P"} | terms)
        for table in unit_year(range(1)):
            service.upload(table)
        _compare(http, "Projections", "/v1/readings/projections", {"unit": "U000"} | THE_YEAR)
        _compare(http, "The breakdown", "/v1/units/U000/compliance/intervals", {"year": str(YEAR)})


def read_whole(http: httpx.Client, path: str, query: dict[str, str], encoding: str = "gzip") -> int:
    """Through every page, and unpacked but not parsed. It gives the bytes that were sent."""
    response = http.get(path, params=query | {"limit": LARGEST_LIMIT}, headers={"Accept-Encoding": encoding})
    more = re.search(rb'"next_cursor":"([\w-]+)"}$', response.content[-100:])
    rest = read_whole(http, path, query | {"cursor": more[1].decode()}, encoding) if more else 0
    return response.num_bytes_downloaded + rest


def _compare(http: httpx.Client, name: str, path: str, query: dict[str, str]) -> None:
    for encoding in ("gzip", "identity"):
        reads: dict[str, Callable[[], int]] = {
            title: partial(read_whole, http, path, query | {"format": title.lower()}, encoding)
            for title in ("CSV", "JSON", "Parquet")
        }
        sizes_mb = [read() / 1e6 for read in reads.values()]
        rounds = [[1000 * seconds(read) for read in reads.values()] for _ in range(ROUNDS)]
        times_ms = list(map(median, zip(*rounds, strict=True)))
        for title, size_mb, time_ms in zip(reads, sizes_mb, times_ms, strict=True):
            target = "required 2.5, goal 1" * (title == "JSON")
            show(f"{name} as {title}, accepting {encoding}, {size_mb:.1f} MB", time_ms, "ms", times_ms[0], target)
