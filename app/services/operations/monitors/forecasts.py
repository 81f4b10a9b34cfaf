"""Monitors of intervals for which the cycle made a degraded forecast, or none. Three good ones close the alert."""

from collections.abc import Iterator

from sqlalchemy import func, select

from app.calc.base.clock import INTERVAL_US, to_us, to_utc
from app.db.models import Area, Cycle, CycleInterval
from app.services.alerts import alerts
from app.services.alerts.alerts import Condition
from app.services.base.context import Context
from app.services.cycle import settings

WATCHED_INTERVALS = 3
"""How many intervals before the present one are looked at."""


def missed_runs(ctx: Context) -> Iterator[Condition]:
    """Yield a condition for each area whose cycle is enabled, but has made no run for a recent interval."""
    present_end_us = ctx.current_interval_start_us() + INTERVAL_US
    for area, cycle in settings.list_enabled(ctx):
        recent = _recent_entries(ctx, area, cycle)
        missed_ends_us = [end_us for end_us, entry in recent.items() if _was_missed(entry, end_us, present_end_us)]
        if not missed_ends_us:
            continue
        first_us = _first_end_of_outage_us(ctx, area, cycle, missed_ends_us)
        last_us = missed_ends_us[-1]
        span = f"{area.clock.to_local(first_us):%Y-%m-%d %H:%M}"
        if last_us != first_us:
            span += f" to {area.clock.to_local(last_us):%Y-%m-%d %H:%M}"
        last_entry = recent[last_us]
        why = last_entry.detail if last_entry else "No worker made it in time."
        yield Condition(area.code, f"{area.code} has missed a forecast", f"There is none for {span}. {why}", area)


def _was_missed(entry: CycleInterval | None, end_us: int, present_end_us: int) -> bool:
    """Tell whether it is too late for an interval to get a run from the cycle, given its entry in the cycle's log."""
    if entry is None:
        return end_us < present_end_us
    # The present interval has an entry without a run only once its deadline has passed.
    return entry.run_id is None


def _first_end_of_outage_us(ctx: Context, area: Area, cycle: Cycle, missed_ends_us: list[int]) -> int:
    """Return the end of the first interval in the unbroken series of misses that leads up to the last one.

    The series may begin long before the watched intervals, but not in a time when the cycle was off.
    """
    last_run_before = (
        select(func.max(CycleInterval.interval_end))
        .filter_by(area_id=area.id)
        .where(CycleInterval.run_id.is_not(None), CycleInterval.interval_end < to_utc(missed_ends_us[-1]))
    )
    last_run_end_us = to_us(ctx.session.scalar(last_run_before) or to_utc(0))
    earliest_end_us = min(missed_ends_us[0], _first_end_us(cycle))
    return max(last_run_end_us + INTERVAL_US, earliest_end_us)


def degraded_runs(ctx: Context) -> Iterator[Condition]:
    """Yield a condition for each area with a recent degraded forecast. One caused by a quiet feed opens no alert."""
    open_alerts = alerts.open_by_subject(ctx, "run_degraded")
    for area, cycle in settings.list_enabled(ctx):
        entries = _recent_entries(ctx, area, cycle).values()
        degraded = [entry for entry in entries if entry and entry.quality == "degraded"]
        if degraded and area.code not in open_alerts:
            degraded = _since_last_feed_outage(ctx, area, degraded)
        if degraded:
            latest = degraded[-1]
            detail = f"Run {latest.run_id}, for {area.clock.to_local(latest.interval_end):%H:%M}: {latest.detail}"
            yield Condition(area.code, f"The forecast of {area.code} is degraded", detail, area)


def _since_last_feed_outage(ctx: Context, area: Area, entries: list[CycleInterval]) -> list[CycleInterval]:
    """Keep the entries whose intervals began after the area's last quiet feed came back, which is none while it is out.

    The feed has an alert of its own, so what it caused is not news, even once it is back.
    """
    outage = alerts.find_latest(ctx, "feed_quiet", area.code)
    if outage is None:
        return entries
    resumed_us = to_us(outage.clear_since or ctx.now())
    return [entry for entry in entries if to_us(entry.interval_end) - INTERVAL_US > resumed_us]


def _first_end_us(cycle: Cycle) -> int:
    """Return the end of the first interval that began after the cycle was enabled."""
    enabled_us = to_us(cycle.enabled_at or to_utc(0))
    next_start_us = (enabled_us // INTERVAL_US + 1) * INTERVAL_US
    return next_start_us + INTERVAL_US


def _recent_entries(ctx: Context, area: Area, cycle: Cycle) -> dict[int, CycleInterval | None]:
    """Return the cycle's log of the watched intervals and the present one, keyed by their ends, oldest first.

    An interval with no entry has None, or is left out if it began before the cycle was enabled.
    """
    entries = {}
    present_end_us = ctx.current_interval_start_us() + INTERVAL_US
    for end_us in range(present_end_us - WATCHED_INTERVALS * INTERVAL_US, present_end_us + 1, INTERVAL_US):
        entry = ctx.session.get(CycleInterval, (area.id, to_utc(end_us)))
        if entry or end_us >= _first_end_us(cycle):
            entries[end_us] = entry
    return entries
