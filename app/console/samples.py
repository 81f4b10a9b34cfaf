"""Files to start from: a template of each kind, and synthetic data for a first forecast and a first verdict."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from app.calc.base.arrays import Floats
from app.schemas.base.kinds import READING_KINDS, RECORD_KINDS

SAMPLE_DAYS = 15


def template_csv(kind: str) -> bytes:
    """Every column that the kind has, over a few rows to replace."""
    described = READING_KINDS.get(kind) or RECORD_KINDS[kind]
    rows = described.example[:3]
    columns = dict.fromkeys([*rows[0], *described.fields])
    return pl.DataFrame({name: [row.get(name) for row in rows] for name in columns}).write_csv().encode()


def _ends(now: datetime, minutes: int) -> tuple[list[str], Floats]:
    """Up to the present, with the hour of each day. They have an offset, so they suit an area on any clock."""
    last = now.replace(minute=now.minute // minutes * minutes, second=0, microsecond=0)
    ends = [last - timedelta(minutes=minutes * k) for k in range(SAMPLE_DAYS * 1440 // minutes, -1, -1)]
    return [end.isoformat() for end in ends], np.array([end.hour + end.minute / 60 for end in ends])


def _wind_mw(ends: list[str]) -> Floats:
    hours = np.array([datetime.fromisoformat(end).timestamp() / 3600 for end in ends])
    return np.asarray(50 + 25 * np.sin(hours / 7) + 15 * np.sin(hours / 29)).round(1)


def _demand(now: datetime) -> bytes:
    ends, hours = _ends(now, 5)
    demand_mw = 5000 + 800 * np.sin(hours * np.pi / 12) + np.random.default_rng(0).normal(0, 6, len(ends))
    return _csv(area="SAMPLE", interval_end=ends, demand_mw=demand_mw.round(1))


def _projections(now: datetime) -> bytes:
    ends, _ = _ends(now, 60)
    output_mw = _wind_mw(ends)
    return _csv(
        unit="SAMPLE_WIND", interval_end=ends[1:], initial_loading_mw=output_mw[:-1], projected_output_mw=output_mw[1:]
    )


def _meters(now: datetime) -> bytes:
    ends, _ = _ends(now, 60)
    metered_mwh = (_wind_mw(ends) + np.random.default_rng(0).normal(0, 8, len(ends))).clip(0, 100).round(2)
    return _csv(unit="SAMPLE_WIND", interval_end=ends[1:], metered_mwh=metered_mwh[1:])


def _csv(**columns: Any) -> bytes:
    return pl.DataFrame(columns).write_csv().encode()


SAMPLE_BUILDERS: dict[str, Callable[[datetime], bytes]] = {
    "sample-demand": _demand,
    "sample-projections": _projections,
    "sample-meters": _meters,
}
