"""A unit that is registered for just the intervals that a test gives it."""

from datetime import datetime, timedelta

from tests.support import register_unit, table

FIRST = datetime(2025, 3, 1)


def unit_of(api, rows, unit="SUN", first=FIRST, minutes=60, **fields):
    """Each row is initial loading, projected output and dispatch target in MW, and metered MWh. Capacity is 100 MW."""
    step = timedelta(minutes=minutes)
    register_unit(api, unit, registered_from=first.isoformat(), interval_minutes=minutes, **fields)
    api.delete(f"/units/{unit}", at=(first + len(rows) * step).isoformat())
    timed = [(first + k * step, *row) for k, row in enumerate(rows)]
    header = "interval_start,initial_loading_mw,projected_output_mw,dispatch_target_mw"
    api.upload(table(header, [row[:4] for row in timed]), unit=unit)
    api.upload(table("interval_start,metered_mwh", [(row[0], row[4]) for row in timed]), unit=unit)


def result(api, unit="SUN", **query):
    return api.get(f"/units/{unit}/compliance", **{"year": 2025} | query)


def intervals(api, unit="SUN", **query):
    return api.items(f"/units/{unit}/compliance/intervals", **{"year": 2025} | query)
