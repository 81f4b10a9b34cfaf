"""Intervals for which the cycle made a poor forecast, or none. Three sound ones in a row close the alert."""

from collections.abc import Iterator

from sqlalchemy import func, select

from app.calc.base.clock import INTERVAL_US, to_us, to_utc
from app.db.models import Area, Cycle, CycleInterval
from app.services.alerts import alerts
from app.services.alerts.alerts import Condition
from app.services.base.context import Context
from app.services.cycle import settings

WATCHED_INTERVALS = 3


def missed_runs(ctx: Context) -> Iterator[Condition]:
    present_us = ctx.current_interval_start_us() + INTERVAL_US
    for area, cycle in settings.list_enabled(ctx):
        # The present interval has an entry without a run only once its deadline has passed.
        recent = _recent(ctx, area, cycle)
        lost = [us for us, entry in recent.items() if (entry.run_id is None if entry else us < present_us)]
        if lost:
            made = select(func.max(CycleInterval.interval_end)).filter_by(area_id=area.id)
            before = made.where(CycleInterval.run_id.is_not(None), CycleInterval.interval_end < to_utc(lost[-1]))
            first_us = max(
                to_us(ctx.session.scalar(before) or to_utc(0)) + INTERVAL_US, min(lost[0], _first_end_us(cycle))
            )
            why = entry.detail if (entry := recent[lost[-1]]) else "No worker made it in time."
            span = " to ".join(
                f"{area.clock.to_local(us):%Y-%m-%d %H:%M}" for us in dict.fromkeys((first_us, lost[-1]))
            )
            yield Condition(area.code, f"{area.code} has missed a forecast", f"There is none for {span}. {why}", area)


def degraded_runs(ctx: Context) -> Iterator[Condition]:
    standing = alerts.open_by_subject(ctx, "run_degraded")
    for area, cycle in settings.list_enabled(ctx):
        poor = [entry for entry in _recent(ctx, area, cycle).values() if entry and entry.quality == "degraded"]
        # What a quiet feed has caused is not news, even once that feed is back.
        if poor and area.code not in standing and (outage := alerts.find_latest(ctx, "feed_quiet", area.code)):
            back_us = to_us(outage.clear_since or ctx.now())
            poor = [entry for entry in poor if to_us(entry.interval_end) - INTERVAL_US > back_us]
        if poor:
            detail = f"Run {poor[-1].run_id}, for {area.clock.to_local(poor[-1].interval_end):%H:%M}: {poor[-1].detail}"
            yield Condition(area.code, f"The forecast of {area.code} is degraded", detail, area)


def _first_end_us(cycle: Cycle) -> int:
    """Of the first whole interval since the cycle was enabled."""
    return (to_us(cycle.enabled_at or to_utc(0)) // INTERVAL_US + 2) * INTERVAL_US


def _recent(ctx: Context, area: Area, cycle: Cycle) -> dict[int, CycleInterval | None]:
    """By their ends, the present interval and those just before it."""
    ends_us = [ctx.current_interval_start_us() + k * INTERVAL_US for k in range(1 - WATCHED_INTERVALS, 2)]
    entries = {us: ctx.session.get(CycleInterval, (area.id, to_utc(us))) for us in ends_us}
    return {us: entry for us, entry in entries.items() if entry or us >= _first_end_us(cycle)}
