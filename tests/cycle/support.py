"""An area whose feeds run up to MARK."""

from datetime import UTC, datetime, timedelta

from tests.support import STEP, table

MARK = datetime(2031, 3, 14, 10, tzinfo=UTC)


def at(steps, seconds=0):
    return MARK + steps * STEP + timedelta(seconds=seconds)


def demand_mw(steps):
    return 5000 + steps * 37 % 50


def live_area(api, code="A", *, days=15, feed=True, nodes=None, **cycle):
    """Its history ends one interval before MARK. With `feed` false, it has only snapshots."""
    api.set_time(str(at(-1, 10)))
    api.put(f"/areas/{code}", timezone="UTC")
    for node, share in ({"X": 0.7, "Y": 0.3} if nodes is None else nodes).items():
        api.put(f"/areas/{code}/nodes/{node}", source="real_time", initial_ldf=share)
    header = "interval_end,demand_mw" if feed else "timestamp,generation_mw"
    api.upload(table(header, [(at(k).isoformat(), demand_mw(k)) for k in range(-days * 288, 0)]), area=code)
    api.set_time(str(at(0, 1)))
    if cycle.get("enabled", True) is not None:
        api.put(f"/areas/{code}/cycle", **{"enabled": True} | cycle)


def snapshot(api, steps, area="A", *, generation=False, seconds=0, **loads_mw):
    mw = demand_mw(steps)
    body = {"loads_mw": {"X": 0.6 * mw, "Y": 0.4 * mw} | loads_mw} | ({"generation_mw": mw} if generation else {})
    return api.post(f"/areas/{area}/snapshots", timestamp=at(steps, seconds).isoformat(), **body)


def demand(api, steps, area="A", mw=None):
    reading = {"area": area, "interval_end": at(steps).isoformat(), "demand_mw": mw or demand_mw(steps)}
    return api.post("/readings/demand", items=[reading])


def feed(api, steps, area="A"):
    api.set_time(str(at(steps, 2)))
    snapshot(api, steps, area)
    demand(api, steps, area)


def made(api, area="A"):
    """The steps at which the cycle's runs start, oldest first."""
    runs = [run for run in api.items(f"/areas/{area}/predispatch-runs") if run["created_by"] == "Five-minute cycle"]
    return [(datetime.fromisoformat(run["first_interval_end"]) - MARK) // STEP - 1 for run in reversed(runs)]
