"""Files to start from: a template of each kind, and synthetic data for a first forecast and a first verdict."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats
from app.schemas.base.kinds import READING_KINDS, RECORD_KINDS

SAMPLE_DAYS = 15
MINUTES_PER_DAY = 24 * 60
SAMPLE_CAPACITY_MW = 100


def template_csv(kind: str) -> bytes:
    """Return a CSV file with every column that a kind of import has, over a few example rows to replace."""
    definition = READING_KINDS.get(kind) or RECORD_KINDS[kind]
    rows = definition.example[:3]
    column_names = dict.fromkeys([*rows[0], *definition.fields])  # In order, and each only once.
    return _csv(**{name: [row.get(name) for row in rows] for name in column_names})


def _interval_ends(now: datetime, minutes: int) -> list[datetime]:
    """Return the ends of the sample's intervals, up to the present. Their offset suits an area on any clock."""
    last_end = now.replace(minute=now.minute // minutes * minutes, second=0, microsecond=0)
    count = SAMPLE_DAYS * MINUTES_PER_DAY // minutes
    return [last_end - timedelta(minutes=minutes * steps_back) for steps_back in range(count, -1, -1)]


def _wind_mw(ends: list[datetime]) -> Floats:
    """Return a wind unit's output: two slow waves that depend only on the time, so that the two files agree."""
    hours = np.array([end.timestamp() / 3600 for end in ends])
    return np.asarray(50 + 25 * np.sin(hours / 7) + 15 * np.sin(hours / 29)).round(1)


def _demand(now: datetime) -> bytes:
    """Return an area's five-minute demand: a daily wave with a little noise."""
    ends = _interval_ends(now, 5)
    hours_of_day = np.array([end.hour + end.minute / 60 for end in ends])
    noise_mw = np.random.default_rng(0).normal(0, 6, len(ends))
    demand_mw = 5000 + 800 * np.sin(hours_of_day * np.pi / 12) + noise_mw
    return _csv(area="SAMPLE", interval_end=_as_text(ends), demand_mw=demand_mw.round(1))


def _projections(now: datetime) -> bytes:
    """Return a wind unit's hourly projections. Each hour's initial loading is the projection of the hour before."""
    ends = _interval_ends(now, 60)
    output_mw = _wind_mw(ends)
    return _csv(
        unit="SAMPLE_WIND",
        interval_end=_as_text(ends[1:]),
        initial_loading_mw=output_mw[:-1],
        projected_output_mw=output_mw[1:],
    )


def _meters(now: datetime) -> bytes:
    """Return the same unit's hourly meter readings, which differ from its projections by noise."""
    ends = _interval_ends(now, 60)
    noise_mwh = np.random.default_rng(0).normal(0, 8, len(ends))
    metered_mwh = (_wind_mw(ends) + noise_mwh).clip(0, SAMPLE_CAPACITY_MW).round(2)
    return _csv(unit="SAMPLE_WIND", interval_end=_as_text(ends[1:]), metered_mwh=metered_mwh[1:])


def _as_text(moments: list[datetime]) -> list[str]:
    return [moment.isoformat() for moment in moments]


def _csv(**columns: Any) -> bytes:
    return pl.DataFrame(columns).write_csv().encode()


SAMPLE_BUILDERS: dict[str, Callable[[datetime], bytes]] = {
    "sample-demand": _demand,
    "sample-projections": _projections,
    "sample-meters": _meters,
}
"""For each synthetic file's name: the function that writes it as CSV, given the present time."""
