"""One node over time: its load, factor and forecasts. Only its own column is read, so a year stays small."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Floats, Ints, equal_run_bounds
from app.calc.base.clock import HOUR_US, to_day_number, to_us, to_utc
from app.db.models import Area, LdfOverride
from app.db.readings import reading
from app.db.readings.series import SeriesCatalogue
from app.db.sql_helpers import fetch
from app.errors import NotFoundError
from app.services.base.context import Context
from app.services.ldf import overrides
from app.services.ldf.store import load_calendar_around
from app.services.nodal import forecasts
from app.services.registry import areas, nodes

MAX_FORECASTS = 3000

_FACTORS = """
    SELECT DISTINCT ON (taken_at) taken_at, CASE WHEN not_applied_reason IS NULL THEN ldf_old[%s::integer + 1] END
    FROM snapshots WHERE area_id = %s AND taken_at >= %s AND taken_at < %s AND voided_at IS NULL
    ORDER BY taken_at, not_applied_reason IS NOT NULL, id DESC
"""
_FORECAST_IDS = """
    SELECT max(id) FROM nodal_forecasts WHERE area_id = %s AND first_interval_end >= %s AND first_interval_end < %s
    GROUP BY first_interval_end ORDER BY first_interval_end
"""
_FIRST_INTERVALS = """
    SELECT first_interval_end, (document -> 'intervals' -> 0 ->> 'net_load_mw')::float8,
        (document -> 'excepted_loads_mw' -> %s::text ->> 0)::float8,
        CASE WHEN %s::integer < cardinality(factors) / json_array_length(document -> 'factor_sets')
        THEN factors[%s::integer + 1] END
    FROM nodal_forecasts WHERE id = ANY(%s::bigint[]) ORDER BY 1
"""
_NEAREST = """
    SELECT id FROM (
        (SELECT id, taken_at FROM snapshots WHERE area_id = %s AND taken_at <= %s AND voided_at IS NULL
        ORDER BY taken_at DESC, not_applied_reason IS NOT NULL, id DESC LIMIT 1)
        UNION ALL (SELECT id, taken_at FROM snapshots WHERE area_id = %s AND taken_at > %s AND voided_at IS NULL
        ORDER BY taken_at, not_applied_reason IS NOT NULL, id DESC LIMIT 1)
    ) AS around ORDER BY abs(extract(epoch FROM taken_at - %s)) LIMIT 1
"""


class TimeSeries(NamedTuple):
    instants_us: Ints
    values: Floats


class OverrideSpan(NamedTuple):
    override_id: int
    start_us: int
    end_us: int
    factor: float
    reason: str


@dataclass(frozen=True)
class NodeHistory:
    loads_mw: TimeSeries
    factors: TimeSeries
    """The table's, as each snapshot found it."""
    forecasts_mw: TimeSeries
    """The first interval of each forecast, and all of the last."""
    forecast_factors: TimeSeries
    """What those forecasts used, with overrides and transfers."""
    forecasts_are_sampled: bool
    overrides: list[OverrideSpan]


def load_between(ctx: Context, area_code: str, code: str, start: datetime, end: datetime) -> NodeHistory:
    area = areas.find(ctx, area_code)
    position, range_us = nodes.find(ctx, area, code).position, ctx.checked_range_us(area.clock, start, end)
    bounds = list(map(to_utc, range_us))
    factors = _points(fetch(ctx.session, _FACTORS, position, area.id, *bounds))
    ids = [number for (number,) in fetch(ctx.session, _FORECAST_IDS, area.id, *bounds)]
    shown = ids[:: -(-len(ids) // MAX_FORECASTS)] if ids else []
    firsts = fetch(ctx.session, _FIRST_INTERVALS, code, position, position, shown)
    forecast_mw = {at: given if given is not None else factor and factor * net for at, net, given, factor in firsts}
    for interval in forecasts.read(ctx, area.code, ids[-1]).intervals if ids else ():
        forecast_mw[to_utc(to_us(interval.interval_end))] = interval.loads_mw.get(code)
    return NodeHistory(
        loads_mw=_loads(ctx, area, position, range_us, factors.instants_us),
        factors=factors,
        forecasts_mw=_points(sorted(forecast_mw.items())),
        forecast_factors=_points([(at, factor) for at, _, _, factor in firsts]),
        forecasts_are_sampled=len(shown) < len(ids),
        overrides=_overridden(ctx, area, code, range_us),
    )


def nearest_snapshot_id(ctx: Context, area_code: str, at: datetime) -> int:
    area = areas.find(ctx, area_code)
    moment = to_utc(area.clock.range_bound_us(at))
    for (snapshot_id,) in fetch(ctx.session, _NEAREST, area.id, moment, area.id, moment, moment):
        return int(snapshot_id)
    raise NotFoundError(f"Area {area.code} has no snapshots yet.")


def _points(rows: list[tuple[datetime, float | None]]) -> TimeSeries:
    return TimeSeries(np.array([to_us(at) for at, _ in rows], np.int64), np.array([value for _, value in rows], float))


def _loads(ctx: Context, area: Area, position: int, range_us: tuple[int, int], instants_us: Ints) -> TimeSeries:
    """Missing at each snapshot that had none."""
    loads_mw = {}
    if series := SeriesCatalogue(ctx.session, [area], ["node_loads"]).find(area, "node_loads", "load_mw"):
        stored = reading.read_place(ctx.session, series.id, *range_us, position)
        loads_mw = dict(zip(stored.anchors_us.tolist(), stored.values[:, 0].tolist(), strict=True))
    return TimeSeries(instants_us, np.array([loads_mw.get(instant_us) for instant_us in instants_us.tolist()], float))


def _overridden(ctx: Context, area: Area, code: str, range_us: tuple[int, int]) -> list[OverrideSpan]:
    """From when each was made, or a dated one's first hour, until it ended or was revoked."""
    grid = area.clock.grid(60)
    starts_us = grid.starts_us(range(grid.slot_at(range_us[0]), grid.slot_at(range_us[1] - 1) + 1))
    calendar = load_calendar_around(ctx, area, starts_us)
    days, hours = calendar.table_days_and_hours(starts_us)
    day_types, found = calendar.day_types(days), []
    for override in ctx.session.scalars(select(LdfOverride).filter_by(area_id=area.id)):
        if code not in override.factors:
            continue
        holds = days == to_day_number(override.day) if override.day else day_types == override.day_type
        holds &= np.isin(hours, overrides.hours_of(override))
        for first, end in zip(*equal_run_bounds(holds), strict=True):
            start_us = max(int(starts_us[first]), 0 if override.day else to_us(override.created_at))
            end_us = min(
                int(starts_us[end - 1]) + HOUR_US, to_us(override.revoked_at) if override.revoked_at else 2**62
            )
            if holds[first] and start_us < end_us:
                found.append(OverrideSpan(override.id, start_us, end_us, override.factors[code], override.reason))
    return found
