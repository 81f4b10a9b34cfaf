"""Feeds that have stopped, or that send what cannot be true. Each area has one alert, whatever its size."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from app.calc.base.clock import DAY_US, INTERVAL_US, MINUTE_US, SECOND_US, to_us, to_utc
from app.db.models import Alert, Area, Cycle, Revision, Series, Unit
from app.db.readings import reading
from app.db.sql_helpers import fetch
from app.errors import join_names
from app.services.alerts import alerts
from app.services.alerts.alerts import Condition
from app.services.base.context import Context
from app.services.operations.overview import active_areas, contradicted_flags
from app.services.screening.flag_messages import warnings_from_flags

SET_ASIDE_LOOKBACK_US = 15 * MINUTE_US
ABANDONED_AFTER_US = 7 * DAY_US
FEED_NAME_BY_KIND = {"node_loads": "snapshots", "area_balances": "generation figures", "demand": "demand"}
RECENT_ROWS = 12
_RECORDED = """
    SELECT id, recorded_at FROM revisions WHERE id = ANY(%s::bigint[]) AND origin IN ('import', 'snapshot') ORDER BY id
"""


class _Feed(NamedTuple):
    latest_us: int
    gap_us: int
    """The shortest between its last few arrivals' readings."""
    is_live: bool
    """Its last readings came soon after their time, unlike a file of history."""


def quiet_feeds(ctx: Context) -> Iterator[Condition]:
    standing = alerts.open_by_subject(ctx, "feed_quiet")
    for area in active_areas(ctx):
        cycle = ctx.session.get(Cycle, area.id)
        due_us = INTERVAL_US + (cycle.deadline_seconds + 10) * SECOND_US if cycle and cycle.enabled_at else None
        if silent := _silent(ctx, _area_feeds(ctx, area), standing.get(area.code), due_us):
            detail = " ".join(f"No {name} since {_shown(area, latest_us)}." for name, latest_us in silent.items())
            yield Condition(area.code, f"A feed of {area.code} has gone quiet", detail, area, faulty_parts=[*silent])
        alert = standing.get(subject := f"{area.code}/meters")
        if silent := _silent(ctx, _meter_feeds(ctx, area, alert), alert, None):
            detail = f"None for {join_names(silent)} since {_shown(area, max(silent.values()))}."
            title = f"Unit meters in {area.code} have gone quiet"
            yield Condition(subject, title, detail, area, units=[*silent], faulty_parts=[*silent])


def _shown(area: Area, instant_us: int) -> str:
    return f"{area.clock.to_local(instant_us):%Y-%m-%d %H:%M}"


def _silent(
    ctx: Context, feeds: Iterable[tuple[str, Series]], alert: Alert | None, due_us: int | None
) -> dict[str, int]:
    """The time of each quiet feed's last reading. A five-minute feed is quiet after `due_us`, if that is given."""
    found = [(name, feed) for name, series in feeds if (feed := _feed_of(ctx, series))]
    silent, now_us = {}, ctx.now_us()
    # Of a feed's several series, the one that reaches furthest speaks for it.
    for name, feed in sorted(dict(sorted(found, key=lambda pair: pair[1])).items()):
        allowed_us = due_us if due_us and feed.gap_us < 2 * INTERVAL_US else 3 * feed.gap_us
        # Filling in part of an outage from a file does not end it.
        is_alerted = alert is not None and name in alert.parts
        is_awaited = is_alerted and alert is not None and not alert.acknowledged_at
        is_given_up = now_us - feed.latest_us > ABANDONED_AFTER_US and not is_awaited
        if (feed.is_live or is_alerted) and not is_given_up and now_us - feed.latest_us > allowed_us:
            silent[name] = feed.latest_us
    return silent


def _area_feeds(ctx: Context, area: Area) -> list[tuple[str, Series]]:
    statement = select(Series).filter_by(area_id=area.id).where(Series.kind.in_(FEED_NAME_BY_KIND))
    return [(FEED_NAME_BY_KIND[series.kind], series) for series in ctx.session.scalars(statement)]


def _meter_feeds(ctx: Context, area: Area, alert: Alert | None) -> list[tuple[str, Series]]:
    """Without those that have only just been written to, which in a live fleet is nearly all."""
    statement = select(Unit.code, Series).join(Series).join(Revision, Revision.id == Series.latest_revision)
    statement = statement.where(Unit.area_id == area.id, Unit.retired_at.is_(None), Series.kind == "unit_meters")
    is_fresh = Revision.recorded_at.between(to_utc(ctx.now_us() - 2 * INTERVAL_US), to_utc(ctx.now_us() + INTERVAL_US))
    is_doubtful = ~is_fresh | Unit.code.in_(alert.parts if alert else ())
    doubtful = statement.where(is_doubtful).with_only_columns(Unit.id).correlate(None)
    return [(code, series) for code, series in ctx.session.execute(statement.where(Unit.id.in_(doubtful)))]


def _feed_of(ctx: Context, series: Series) -> _Feed | None:
    until_us = ctx.now_us() + INTERVAL_US
    arrivals = _arrivals(ctx, series, until_us)
    if not (latest_us := sorted(arrivals)[-4:]):
        return None
    # An outage before the last arrival is not its cadence.
    gap_us = max(INTERVAL_US, min((later - earlier for earlier, later in pairwise(latest_us)), default=2 * DAY_US))
    arrived_us = arrivals[latest_us[-1]]
    # A stamp that is ahead of the clock does not tell when the reading came, so the feed may well be live.
    is_prompt = arrived_us - latest_us[-1] < 3 * gap_us or arrived_us > until_us
    return _Feed(latest_us[-1], gap_us, gap_us <= DAY_US and is_prompt)


def _arrivals(ctx: Context, series: Series, until_us: int) -> dict[int, int]:
    """Give the time at which each of the series' last posts came, by the time of its last reading."""
    found_us = reading.stored_anchors(ctx.session, [series.id], 0, until_us + 1, limit=RECENT_ROWS, newest_first=True)
    anchors_us = np.array(found_us, np.int64)
    rows, writes = reading.read_history(ctx.session, series.id, anchors_us)
    ends_us = anchors_us[rows] + (writes.places + 1) * series.interval_minutes * MINUTE_US
    revisions, indexes = np.unique(writes.revisions, return_inverse=True)
    latest_us = np.zeros(len(revisions), np.int64)
    np.maximum.at(latest_us, indexes, ends_us)
    by_revision = dict(zip(revisions.tolist(), latest_us.tolist(), strict=True))
    arrivals: dict[int, int] = {}
    for revision, recorded_at in fetch(ctx.session, _RECORDED, list(by_revision)):
        if by_revision[revision] <= until_us:
            arrivals.setdefault(by_revision[revision], to_us(recorded_at))
    return arrivals


def set_aside_readings(ctx: Context) -> Iterator[Condition]:
    for area in active_areas(ctx):
        if found := contradicted_flags(ctx, area, SET_ASIDE_LOOKBACK_US):
            title = f"Readings of {area.code} " + (
                "were set aside" if area.substitutes_bad_readings else "cannot be true"
            )
            names = join_names(dict.fromkeys(flag.node or flag.field for flag in found))
            detail = f"{len(found):,} in the last 15 minutes, of {names}. {warnings_from_flags(found[-1:])[0]}"
            yield Condition(area.code, title, detail, area, faulty_parts=sorted({flag.kind for flag in found}))
