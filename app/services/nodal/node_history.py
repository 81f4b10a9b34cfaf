"""One node's load, factor and forecasts over time, for the console's charts.

The queries read only that node's element of each stored array, so a year of history stays small.
"""

import math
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
"""A range with more nodal forecasts than this is sampled at even steps."""
_NEVER_US = 2**62

# PostgreSQL counts an array's elements from 1, hence the "+ 1" after each node's position.
# Of several snapshots at one instant, the newest that was applied wins. A snapshot that was not applied gives NULL.
_TABLE_FACTORS_SQL = """
    SELECT DISTINCT ON (taken_at) taken_at, CASE WHEN not_applied_reason IS NULL THEN ldf_old[%s::integer + 1] END
    FROM snapshots WHERE area_id = %s AND taken_at >= %s AND taken_at < %s AND voided_at IS NULL
    ORDER BY taken_at, not_applied_reason IS NOT NULL, id DESC
"""
# The newest nodal forecast for each first interval.
_FORECAST_IDS_SQL = """
    SELECT max(id) FROM nodal_forecasts WHERE area_id = %s AND first_interval_end >= %s AND first_interval_end < %s
    GROUP BY first_interval_end ORDER BY first_interval_end
"""
# The first interval's net load, and the node's excepted load and factor in it. `factors` holds the factor sets end to
# end, so the CASE stops a node that was registered later from reading into the second set.
_FIRST_INTERVALS_SQL = """
    SELECT first_interval_end, (document -> 'intervals' -> 0 ->> 'net_load_mw')::float8,
        (document -> 'excepted_loads_mw' -> %s::text ->> 0)::float8,
        CASE WHEN %s::integer < cardinality(factors) / json_array_length(document -> 'factor_sets')
        THEN factors[%s::integer + 1] END
    FROM nodal_forecasts WHERE id = ANY(%s::bigint[]) ORDER BY 1
"""
# One snapshot is taken from each side of the instant, which an index can do, and only those two are sorted by distance.
_NEAREST_SNAPSHOT_SQL = """
    SELECT id FROM (
        (SELECT id, taken_at FROM snapshots WHERE area_id = %s AND taken_at <= %s AND voided_at IS NULL
        ORDER BY taken_at DESC, not_applied_reason IS NOT NULL, id DESC LIMIT 1)
        UNION ALL (SELECT id, taken_at FROM snapshots WHERE area_id = %s AND taken_at > %s AND voided_at IS NULL
        ORDER BY taken_at, not_applied_reason IS NOT NULL, id DESC LIMIT 1)
    ) AS around ORDER BY abs(extract(epoch FROM taken_at - %s)) LIMIT 1
"""


class TimeSeries(NamedTuple):
    """Values at instants, in order of time. NaN is a missing value."""

    instants_us: Ints
    values: Floats


class OverrideSpan(NamedTuple):
    """An unbroken stretch of time in which an override fixed the node's factor."""

    override_id: int
    start_us: int
    end_us: int
    factor: float
    reason: str


@dataclass(frozen=True)
class NodeHistory:
    """All that the console charts for one node over a range."""

    loads_mw: TimeSeries
    """The node's load at each snapshot, as it was sent."""
    factors: TimeSeries
    """The node's factor in the table, as each snapshot found it."""
    forecasts_mw: TimeSeries
    """The node's load in the first interval of each nodal forecast, and in every interval of the last."""
    forecast_factors: TimeSeries
    """The factor that each forecast used for its first interval, with overrides and transfers."""
    forecasts_are_sampled: bool
    """Whether some forecasts are left out, because the range has over `MAX_FORECASTS`."""
    overrides: list[OverrideSpan]


def load_between(ctx: Context, area_code: str, code: str, start: datetime, end: datetime) -> NodeHistory:
    """Read the history of the node with this `code`, from `start` up to but not including `end`."""
    area = areas.find(ctx, area_code)
    position = nodes.find(ctx, area, code).position
    range_us = ctx.checked_range_us(area.clock, start, end)
    range_utc = [to_utc(bound_us) for bound_us in range_us]
    factors = _to_time_series(fetch(ctx.session, _TABLE_FACTORS_SQL, position, area.id, *range_utc))

    forecast_ids = [forecast_id for (forecast_id,) in fetch(ctx.session, _FORECAST_IDS_SQL, area.id, *range_utc)]
    stride = max(1, math.ceil(len(forecast_ids) / MAX_FORECASTS))
    sampled_ids = forecast_ids[::stride]
    first_intervals = fetch(ctx.session, _FIRST_INTERVALS_SQL, code, position, position, sampled_ids)
    forecast_mw_by_end = {
        interval_end: _first_interval_load_mw(net_load_mw, excepted_mw, factor)
        for interval_end, net_load_mw, excepted_mw, factor in first_intervals
    }
    if forecast_ids:
        for interval in forecasts.read(ctx, area.code, forecast_ids[-1]).intervals:
            forecast_mw_by_end[to_utc(to_us(interval.interval_end))] = interval.loads_mw.get(code)

    return NodeHistory(
        loads_mw=_loads_at_snapshots(ctx, area, position, range_us, factors.instants_us),
        factors=factors,
        forecasts_mw=_to_time_series(sorted(forecast_mw_by_end.items())),
        forecast_factors=_to_time_series([(interval_end, factor) for interval_end, _, _, factor in first_intervals]),
        forecasts_are_sampled=len(sampled_ids) < len(forecast_ids),
        overrides=_override_spans(ctx, area, code, range_us),
    )


def nearest_snapshot_id(ctx: Context, area_code: str, at: datetime) -> int:
    """Return the id of the snapshot closest in time to `at`, however far. Raises `NotFoundError` if there is none."""
    area = areas.find(ctx, area_code)
    moment = to_utc(area.clock.range_bound_us(at, "at"))
    rows = fetch(ctx.session, _NEAREST_SNAPSHOT_SQL, area.id, moment, area.id, moment, moment)
    if not rows:
        raise NotFoundError(f"Area {area.code} has no snapshots yet.")
    return int(rows[0][0])


def _first_interval_load_mw(net_load_mw: float, excepted_mw: float | None, factor: float | None) -> float | None:
    """Return the node's own forecast if it was excepted, or else its factor times the net load. None if neither."""
    if excepted_mw is not None:
        return excepted_mw
    if not factor:
        return factor
    return factor * net_load_mw


def _to_time_series(rows: list[tuple[datetime, float | None]]) -> TimeSeries:
    instants_us = np.array([to_us(moment) for moment, _ in rows], np.int64)
    values = np.array([value for _, value in rows], float)
    return TimeSeries(instants_us, values)


def _loads_at_snapshots(
    ctx: Context, area: Area, position: int, range_us: tuple[int, int], instants_us: Ints
) -> TimeSeries:
    """Return the node's stored load at each of these snapshots, with NaN where a snapshot had none."""
    load_mw_by_instant = {}
    series = SeriesCatalogue(ctx.session, [area], ["node_loads"]).find(area, "node_loads", "load_mw")
    if series:
        stored = reading.read_place(ctx.session, series.id, *range_us, position)
        load_mw_by_instant = dict(zip(stored.anchors_us.tolist(), stored.values[:, 0].tolist(), strict=True))
    loads_mw = np.array([load_mw_by_instant.get(instant_us) for instant_us in instants_us.tolist()], float)
    return TimeSeries(instants_us, loads_mw)


def _override_spans(ctx: Context, area: Area, code: str, range_us: tuple[int, int]) -> list[OverrideSpan]:
    """Return the stretches of the range in which an override held the node's factor.

    An override for a day type counts from when it was made, and one for a date from its first hour. Both stop when
    they are revoked.
    """
    grid = area.clock.grid(60)
    hour_starts_us = grid.starts_us(range(grid.slot_at(range_us[0]), grid.slot_at(range_us[1] - 1) + 1))
    calendar = load_calendar_around(ctx, area, hour_starts_us)
    days, hours = calendar.table_days_and_hours(hour_starts_us)
    day_types = calendar.day_types(days)

    spans = []
    for override in ctx.session.scalars(select(LdfOverride).filter_by(area_id=area.id)):
        if code not in override.factors:
            continue
        if override.day:
            applies = days == to_day_number(override.day)
            valid_from_us = 0
        else:
            applies = day_types == override.day_type
            valid_from_us = to_us(override.created_at)
        applies &= np.isin(hours, overrides.hours_of(override))
        valid_until_us = to_us(override.revoked_at) if override.revoked_at else _NEVER_US
        for first, stop in zip(*equal_run_bounds(applies), strict=True):
            start_us = max(int(hour_starts_us[first]), valid_from_us)
            end_us = min(int(hour_starts_us[stop - 1]) + HOUR_US, valid_until_us)
            if applies[first] and start_us < end_us:
                spans.append(OverrideSpan(override.id, start_us, end_us, override.factors[code], override.reason))
    return spans
