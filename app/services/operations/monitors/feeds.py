"""Feeds that have stopped, or that send what cannot be true. Each area has one alert, whatever its size."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from sqlalchemy import select

from app.calc.base.clock import DAY_US, MINUTE_US, SECOND_US, STEP_US, to_us
from app.db.engine import fetch
from app.db.models import Area, Cycle, Series, Unit
from app.db.series import BLOCK_SLOTS
from app.errors import listed
from app.services.alerts import alerts
from app.services.alerts.alerts import Condition
from app.services.base.context import Context
from app.services.operations.overview import LIVE_KINDS, active_areas
from app.services.screening import flags
from app.services.screening.wording import warnings_of

RECENT_US = 15 * MINUTE_US
ABANDONED_US = 7 * DAY_US
FEEDS = {
    "node_loads": "snapshots",
    "area_balances": "generation figures",
    "demand": "demand",
    "unit_meters": "unit meters",
}
_ARRIVALS = """
    SELECT max(anchor_us + (first_index + length(readings) / 8) * %s::bigint) AS latest_us, recorded_at
    FROM (SELECT * FROM segments WHERE series_id = %s AND anchor_us <= %s ORDER BY anchor_us DESC LIMIT %s) AS recent
    JOIN revisions ON id = revision AND origin IN ('import', 'snapshot')
    GROUP BY revision, recorded_at ORDER BY 1 DESC, 2
"""


class _Feed(NamedTuple):
    name: str
    latest_us: int
    gap_us: int
    """Between its last two arrivals' readings."""
    is_live: bool
    """Its last readings came soon after their time, unlike a file of history."""


def quiet(ctx: Context) -> Iterator[Condition]:
    standing, now_us = alerts.open_of(ctx, "feed_quiet"), ctx.now_us()
    for area in active_areas(ctx):
        alert, cycle = standing.get(area.code), ctx.session.get(Cycle, area.id)
        silent = []
        for feed in _feeds(ctx, area):
            allowed_us = 3 * feed.gap_us
            if cycle and cycle.enabled_at and feed.gap_us < 2 * STEP_US and feed.name != FEEDS["unit_meters"]:
                allowed_us = STEP_US + (cycle.deadline_seconds + 10) * SECOND_US
            # Filling in part of an outage from a file does not end it.
            is_watched = feed.is_live or bool(alert and f"No {feed.name} " in alert.detail)
            is_given_up = now_us - feed.latest_us > ABANDONED_US and (alert is None or alert.acknowledged_at)
            if is_watched and not is_given_up and now_us - feed.latest_us > allowed_us:
                silent.append(f"No {feed.name} since {area.clock.local(feed.latest_us):%Y-%m-%d %H:%M}.")
        if silent:
            yield Condition(area.code, f"A feed of {area.code} has gone quiet", " ".join(silent), area)


def _feeds(ctx: Context, area: Area) -> Iterator[_Feed]:
    of_units = Series.unit_id.in_(select(Unit.id).filter_by(area_id=area.id, retired_at=None))
    statement = select(Series).where(Series.kind.in_(FEEDS), (Series.area_id == area.id) | of_units)
    newest = {series.kind: series for series in ctx.session.scalars(statement.order_by(Series.latest_revision))}
    for kind, series in newest.items():
        step_us, now_us = series.interval_minutes * MINUTE_US, ctx.now_us()
        rows = fetch(ctx.session, _ARRIVALS, step_us, series.id, now_us + STEP_US, 2 * BLOCK_SLOTS if step_us else 12)
        arrivals = {us: to_us(recorded_at) for us, recorded_at in reversed(rows) if us <= now_us + STEP_US}
        latest_us = sorted(arrivals)[-4:]
        if len(latest_us) > 1:
            # The shortest, since an outage before the last arrival is not its cadence.
            gap_us = max(STEP_US, min(later - earlier for earlier, later in pairwise(latest_us)))
            lag_us = arrivals[latest_us[-1]] - latest_us[-1]
            yield _Feed(FEEDS[kind], latest_us[-1], gap_us, gap_us <= DAY_US and lag_us < 3 * gap_us)


def set_aside(ctx: Context) -> Iterator[Condition]:
    range_us = ctx.now_us() - RECENT_US, ctx.now_us() + STEP_US
    for area in active_areas(ctx):
        found = [flag for kind in LIVE_KINDS for flag in flags.of_kind(ctx, area, kind, range_us) if flag.contradicted]
        if found:
            title = f"Readings of {area.code} " + ("were set aside" if area.substitutes else "cannot be true")
            names = listed(dict.fromkeys(flag.node or flag.field for flag in found))
            detail = f"{len(found):,} in the last 15 minutes, of {names}. {warnings_of(found[-1:])[0]}"
            yield Condition(area.code, title, detail, area)
