"""What an operator wants to know of each area at a glance."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import none_if_nan
from app.calc.base.clock import HOUR_US, INTERVAL_US, to_date, to_us
from app.db.models import Area, LdfOverride, PredispatchRun, Snapshot
from app.errors import InvalidInputError
from app.schemas.ldf.overrides import OverrideOut
from app.schemas.predispatch.runs import RunOut
from app.schemas.screening.flags import Flag, ScreenedKind
from app.schemas.upkeep.proposals import NodeChange, TelemetryProposalIn
from app.services.base.context import Context
from app.services.ldf import overrides
from app.services.ldf.store import load_calendar_around
from app.services.predispatch import live, runs
from app.services.predispatch.history import load_demand
from app.services.registry import areas
from app.services.registry.nodes import load_node_set
from app.services.screening import flags
from app.services.upkeep import telemetry

RECENT_US = 3 * HOUR_US
LIVE_READING_KINDS: tuple[ScreenedKind, ...] = ("demand", "node_loads", "area_balances")


@dataclass(frozen=True)
class Freshness:
    area: str
    last_snapshot_at: datetime | None
    last_run_at: datetime | None


@dataclass(frozen=True)
class AreaOverview:
    area: str
    name: str | None
    timezone: str
    now: datetime
    freshness: Freshness
    run: RunOut | None
    actuals_mw: list[tuple[datetime, float | None]]
    overrides_in_force: list[OverrideOut]
    upcoming_override_count: int
    contradicted_reading_count: int
    """Of demand and snapshots, within RECENT_US."""
    suspect_nodes: list[NodeChange] | None
    """None if there are too few snapshots to judge."""


def _freshness(ctx: Context, area: Area, run: PredispatchRun | None) -> Freshness:
    snapshot_at = select(func.max(Snapshot.taken_at)).filter_by(
        area_id=area.id, voided_at=None, not_applied_reason=None
    )
    run_at = (run.created_at if live.is_live(run) else min(run.created_at, run.first_interval_end)) if run else None
    return Freshness(area.code, areas.local_time(area, ctx.session.scalar(snapshot_at)), areas.local_time(area, run_at))


def active_areas(ctx: Context) -> list[Area]:
    return list(ctx.session.scalars(select(Area).filter_by(retired_at=None).order_by(Area.code)))


def freshness_of_areas(ctx: Context) -> list[Freshness]:
    return [_freshness(ctx, area, live.latest_run(ctx, area)) for area in active_areas(ctx)]


def area_overviews(ctx: Context) -> list[AreaOverview]:
    return [_of_area(ctx, area) for area in active_areas(ctx)]


def actuals_around(ctx: Context, area_code: str, run: RunOut) -> list[tuple[datetime, float | None]]:
    """The hours before a run, and as much of its own hour as has arrived."""
    area = areas.find(ctx, area_code)
    marks_us = np.arange(
        to_us(run.intervals[0].interval_start) - RECENT_US, to_us(run.intervals[-1].interval_end) + 1, INTERVAL_US
    )
    field = runs.scored_against(run.initial_demand_source, run.history_basis)
    values_mw = load_demand(ctx, area, int(marks_us[0]), int(marks_us[-1])).series[field].at(marks_us)
    return [
        (area.clock.to_local(int(mark_us)), none_if_nan(mw)) for mark_us, mw in zip(marks_us, values_mw, strict=True)
    ]


def contradicted_flags(ctx: Context, area: Area, within_us: int) -> list[Flag]:
    range_us = ctx.now_us() - within_us, ctx.now_us() + INTERVAL_US
    return [
        flag
        for kind in LIVE_READING_KINDS
        for flag in flags.flags_of_kind(ctx, area, kind, range_us)
        if flag.contradicted
    ]


def _of_area(ctx: Context, area: Area) -> AreaOverview:
    now_us = np.array([ctx.now_us()])
    latest = live.latest_run(ctx, area)
    run = runs.read(ctx, area.code, latest.id) if latest else None

    calendar = load_calendar_around(ctx, area, now_us)
    today, (cell,) = to_date(calendar.table_days_and_hours(now_us)[0][0]), calendar.cells(now_us)
    standing = overrides.list_active(ctx, area, LdfOverride.day.is_(None) | (LdfOverride.day >= today))
    holding = set(
        overrides.resolve(
            standing, overrides.OverrideHour(today, *cell), load_node_set(ctx, area)
        ).override_ids.values()
    )
    later = [
        o
        for o in standing
        if o.id not in holding and (o.day is None or (o.day, o.last_hour or o.hour) > (today, cell.hour))
    ]
    try:
        suspects = [change for change in telemetry.propose(ctx, area, TelemetryProposalIn()).nodes if change.faults]
    except InvalidInputError:
        suspects = None
    return AreaOverview(
        area=area.code,
        name=area.name,
        timezone=area.timezone,
        now=area.clock.to_local(ctx.now()),
        freshness=_freshness(ctx, area, latest),
        run=run,
        actuals_mw=actuals_around(ctx, area.code, run) if run else [],
        overrides_in_force=[overrides.describe(area, override) for override in standing if override.id in holding],
        upcoming_override_count=len(later),
        contradicted_reading_count=len(contradicted_flags(ctx, area, RECENT_US)),
        suspect_nodes=suspects,
    )
