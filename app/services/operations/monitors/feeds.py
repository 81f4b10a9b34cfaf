"""Monitors of feeds that have stopped, or that send readings which screening contradicts.

A feed is an area's snapshots, generation figures or demand, or one unit's meter. No feed is registered: its usual gap
is inferred from its last few arrivals, each of which is one request that stored readings. Whatever its size, an area
has at most one alert for its own quiet feeds, one for its units' meters, and one for contradicted readings.
"""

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
"""A feed that has been quiet for this long has ended for good, unless its alert still awaits acknowledgement."""
FEED_NAME_BY_KIND = {"node_loads": "snapshots", "area_balances": "generation figures", "demand": "demand"}
RECENT_ROWS = 12
"""How many of a series' latest stored rows are searched for arrivals."""
RECENT_ARRIVALS = 4
"""How many of a series' latest arrivals its usual gap is inferred from."""
QUIET_AFTER_GAPS = 3
"""A feed is quiet, and an arrival is late, after this many of the feed's usual gaps."""
UNKNOWN_GAP_US = 2 * DAY_US
"""The gap of a series with only one arrival, which is too long for the series to count as live."""
DEADLINE_GRACE_SECONDS = 10
"""How long after the cycle's deadline a five-minute feed becomes quiet."""
# Voids and withdrawals write revisions too, but those are not arrivals.
_ARRIVAL_TIMES_SQL = """
    SELECT id, recorded_at FROM revisions WHERE id = ANY(%s::bigint[]) AND origin IN ('import', 'snapshot') ORDER BY id
"""


class _Feed(NamedTuple):
    """What a series' last few arrivals show of its feed."""

    latest_us: int
    """The time of the last reading, which is not when it arrived."""
    gap_us: int
    """The usual gap: the shortest between the last readings of successive arrivals, but at least five minutes."""
    is_live: bool
    """Whether readings come at least daily and the last came soon after its time, unlike a file of history."""


def quiet_feeds(ctx: Context) -> Iterator[Condition]:
    """Yield for each area a condition if any of its own live feeds has stopped, and another if any unit's meter has."""
    open_alerts = alerts.open_by_subject(ctx, "feed_quiet")
    for area in active_areas(ctx):
        yield from _quiet_area_feeds(ctx, area, open_alerts)
        yield from _quiet_meters(ctx, area, open_alerts)


def _quiet_area_feeds(ctx: Context, area: Area, open_alerts: dict[str, Alert]) -> Iterator[Condition]:
    cycle = ctx.session.get(Cycle, area.id)
    cycle_limit_us = None
    if cycle and cycle.enabled_at:
        cycle_limit_us = INTERVAL_US + (cycle.deadline_seconds + DEADLINE_GRACE_SECONDS) * SECOND_US
    quiet = _find_quiet(ctx, _area_feeds(ctx, area), open_alerts.get(area.code), cycle_limit_us)
    if quiet:
        detail = " ".join(f"No {name} since {_format_time(area, latest_us)}." for name, latest_us in quiet.items())
        yield Condition(area.code, f"A feed of {area.code} has gone quiet", detail, area, faulty_parts=list(quiet))


def _quiet_meters(ctx: Context, area: Area, open_alerts: dict[str, Alert]) -> Iterator[Condition]:
    subject = f"{area.code}/meters"
    alert = open_alerts.get(subject)
    quiet = _find_quiet(ctx, _meter_feeds(ctx, area, alert), alert, cycle_limit_us=None)
    if quiet:
        title = f"Unit meters in {area.code} have gone quiet"
        detail = f"None for {join_names(quiet)} since {_format_time(area, max(quiet.values()))}."
        yield Condition(subject, title, detail, area, units=list(quiet), faulty_parts=list(quiet))


def _format_time(area: Area, instant_us: int) -> str:
    return f"{area.clock.to_local(instant_us):%Y-%m-%d %H:%M}"


def _find_quiet(
    ctx: Context, named_series: Iterable[tuple[str, Series]], alert: Alert | None, cycle_limit_us: int | None
) -> dict[str, int]:
    """Return the time of each quiet feed's last reading, by the feed's name and in order of name.

    `alert` is these feeds' open alert, if any. With `cycle_limit_us`, a five-minute feed is quiet once its last reading
    is older than that, in place of QUIET_AFTER_GAPS.
    """
    feed_by_name: dict[str, _Feed] = {}
    for name, series in named_series:
        feed = _infer_feed(ctx, series)
        if feed:
            # Of a feed's several series, the one with the latest reading stands for it. Feeds compare by that first.
            feed_by_name[name] = max(feed, feed_by_name.get(name, feed))
    now_us = ctx.now_us()
    quiet = {}
    for name, feed in sorted(feed_by_name.items()):
        age_us = now_us - feed.latest_us
        is_five_minute_feed = feed.gap_us < 2 * INTERVAL_US
        allowed_us = cycle_limit_us if cycle_limit_us and is_five_minute_feed else QUIET_AFTER_GAPS * feed.gap_us
        is_alerted = alert is not None and name in alert.parts
        is_unacknowledged = is_alerted and alert is not None and not alert.acknowledged_at
        is_abandoned = age_us > ABANDONED_AFTER_US and not is_unacknowledged
        # Filling in part of an outage from a file makes the feed look not live, but must not end its alert.
        is_watched = feed.is_live or is_alerted
        if is_watched and not is_abandoned and age_us > allowed_us:
            quiet[name] = feed.latest_us
    return quiet


def _area_feeds(ctx: Context, area: Area) -> list[tuple[str, Series]]:
    """Return the series of the area's own feeds, each with its feed's name."""
    statement = select(Series).filter_by(area_id=area.id).where(Series.kind.in_(FEED_NAME_BY_KIND))
    return [(FEED_NAME_BY_KIND[series.kind], series) for series in ctx.session.scalars(statement)]


def _meter_feeds(ctx: Context, area: Area, alert: Alert | None) -> list[tuple[str, Series]]:
    """Return the meter series of those of the area's units that may be quiet, each with its unit's code.

    To save work, a unit is left out if all its series have just been written to and it is not in the open alert. In a
    live fleet that is nearly every unit.
    """
    meters = select(Unit.code, Series).join(Series).join(Revision, Revision.id == Series.latest_revision)
    meters = meters.where(Unit.area_id == area.id, Unit.retired_at.is_(None), Series.kind == "unit_meters")
    is_fresh = Revision.recorded_at.between(to_utc(ctx.now_us() - 2 * INTERVAL_US), to_utc(ctx.now_us() + INTERVAL_US))
    may_be_quiet = ~is_fresh | Unit.code.in_(alert.parts if alert else ())
    # Units are picked first, so that each comes with all its series. `correlate(None)` keeps the subquery's own FROM.
    unit_ids = meters.where(may_be_quiet).with_only_columns(Unit.id).correlate(None)
    return [(code, series) for code, series in ctx.session.execute(meters.where(Unit.id.in_(unit_ids)))]


def _infer_feed(ctx: Context, series: Series) -> _Feed | None:
    """Work out a series' usual gap and whether it is live, or return None if it has had no arrivals."""
    until_us = ctx.now_us() + INTERVAL_US
    arrivals = _arrivals(ctx, series, until_us)
    if not arrivals:
        return None
    reading_times_us = sorted(arrivals)[-RECENT_ARRIVALS:]
    # The shortest gap is taken, so that an outage before the last arrival is not mistaken for the usual gap.
    gaps_us = [later - earlier for earlier, later in pairwise(reading_times_us)]
    gap_us = max(INTERVAL_US, min(gaps_us, default=UNKNOWN_GAP_US))
    latest_us = reading_times_us[-1]
    arrived_us = arrivals[latest_us]
    # A stamp that is ahead of the clock does not tell when the reading came, so the feed may well be live.
    is_prompt = arrived_us - latest_us < QUIET_AFTER_GAPS * gap_us or arrived_us > until_us
    return _Feed(latest_us, gap_us, is_live=gap_us <= DAY_US and is_prompt)


def _arrivals(ctx: Context, series: Series, until_us: int) -> dict[int, int]:
    """Return when each of the series' recent arrivals was recorded, keyed by the time of its last reading.

    An arrival with readings beyond `until_us` is left out. Of several with the same last reading, the first counts.
    """
    last_reading_us_by_revision = _last_reading_by_revision(ctx, series, until_us)
    arrivals: dict[int, int] = {}
    for revision, recorded_at in fetch(ctx.session, _ARRIVAL_TIMES_SQL, list(last_reading_us_by_revision)):
        last_reading_us = last_reading_us_by_revision[revision]
        if last_reading_us <= until_us:
            arrivals.setdefault(last_reading_us, to_us(recorded_at))
    return arrivals


def _last_reading_by_revision(ctx: Context, series: Series, until_us: int) -> dict[int, int]:
    """Return the time of the last reading that each revision wrote in the series' latest rows up to `until_us`."""
    anchors = reading.stored_anchors(ctx.session, [series.id], 0, until_us + 1, limit=RECENT_ROWS, newest_first=True)
    anchors_us = np.array(anchors, np.int64)
    row_indexes, writes = reading.read_history(ctx.session, series.id, anchors_us)
    # A reading's time is its interval's end. A series of instants has 0 minutes, so its time is the row's anchor.
    ends_us = anchors_us[row_indexes] + (writes.places + 1) * series.interval_minutes * MINUTE_US
    # Group the writes by revision, and take the largest end in each group.
    revisions, revision_indexes = np.unique(writes.revisions, return_inverse=True)
    latest_us = np.zeros(len(revisions), np.int64)
    np.maximum.at(latest_us, revision_indexes, ends_us)
    return dict(zip(revisions.tolist(), latest_us.tolist(), strict=True))


def set_aside_readings(ctx: Context) -> Iterator[Condition]:
    """Yield a condition for each area with contradicted readings in the last 15 minutes, even if it only flags them."""
    for area in active_areas(ctx):
        flags = contradicted_flags(ctx, area, SET_ASIDE_LOOKBACK_US)
        if not flags:
            continue
        outcome = "were set aside" if area.substitutes_bad_readings else "cannot be true"
        names = join_names(dict.fromkeys(flag.node or flag.field for flag in flags))
        example = warnings_from_flags(flags[-1:])[0]
        yield Condition(
            subject=area.code,
            title=f"Readings of {area.code} {outcome}",
            detail=f"{len(flags):,} in the last 15 minutes, of {names}. {example}",
            area=area,
            faulty_parts=sorted({flag.kind for flag in flags}),
        )
