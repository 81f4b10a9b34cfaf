"""A synthetic area of four nodes whose loads sum to 1000 MW, and the ways to feed it."""

from datetime import datetime

from tests.support import STEP, table

MONDAY = datetime(2025, 3, 3, 1)
LOADS = {"A": 500, "B": 300, "C": 180, "D": 20}


def marks(first, last):
    return [first + k * STEP for k in range((last - first) // STEP + 1)]


def alive(loads, at):
    """All move a little together, so that nothing is frozen and the shares stay exact."""
    return {node: None if mw is None else mw * wobble(at) for node, mw in loads.items()}


def wobble(at):
    return 1 + (at.minute // 5 % 3) / 1024


def register(api, area="R", sources=None, **settings):
    api.put(f"/areas/{area}", timezone="Asia/Manila", **settings)
    api.upload(table("node,source", (dict.fromkeys(LOADS, "real_time") | (sources or {})).items()), area=area)


def feed(api, first, last, loads=LOADS, *, total_mw=None, area="R"):
    """`total_mw` is the generation, by default the loads' sum. False sends none."""
    times = marks(first, last)
    if total_mw is not False:
        total_mw = total_mw or sum(loads.values())
        api.upload(table("timestamp,generation_mw", [(at, total_mw * wobble(at)) for at in times]), area=area)
    rows = [(node, at, mw) for at in times for node, mw in alive(loads, at).items()]
    return api.upload(table("node,timestamp,load_mw", rows), area=area)


def snapshot(api, at, loads=LOADS, *, total_mw=1000, area="R"):
    generation_mw = None if total_mw is False else total_mw * wobble(at)
    return api.post(
        f"/areas/{area}/snapshots", timestamp=at.isoformat(), loads_mw=alive(loads, at), generation_mw=generation_mw
    )


def nodal_forecast(api, start, net_load_mw=1000, area="R", **fields):
    intervals = [{"interval_end": (start + STEP).isoformat(), "net_load_mw": net_load_mw}]
    return api.post(f"/areas/{area}/nodal-forecasts", intervals=intervals, **fields)


def split(api, start, net_load_mw=1000, **fields):
    return nodal_forecast(api, start, net_load_mw, **fields)["intervals"][0]["loads_mw"]


def flags(api, area="R", **filters):
    return api.items(f"/areas/{area}/flags", start="2025-02-01", end="2025-05-01", **filters)


def cells(api, area="R"):
    return {(cell["day_type"], cell["hour"]): cell["factors"] for cell in api.items(f"/areas/{area}/ldfs")}
