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
"""How far back the overview looks for actual demand and for contradicted readings."""
LIVE_READING_KINDS: tuple[ScreenedKind, ...] = ("demand", "node_loads", "area_balances")
"""The kinds of reading that feed live forecasts."""


@dataclass(frozen=True)
class Freshness:
    """When an area last had a snapshot and a run, on its own clock. None means never."""

    area: str
    last_snapshot_at: datetime | None
    """The timestamp of the latest snapshot that was applied and is not void."""
    last_run_at: datetime | None
    """When the latest run was made. A run that was made too late to be live counts from its first interval's end."""


@dataclass(frozen=True)
class AreaOverview:
    """One area's entry on the console's Overview page."""

    area: str
    name: str | None
    timezone: str
    now: datetime
    freshness: Freshness
    run: RunOut | None
    """The latest demand forecast, or None if there is none."""
    actuals_mw: list[tuple[datetime, float | None]]
    """The actual demand to plot with the run: see `actuals_around`."""
    overrides_in_force: list[OverrideOut]
    """The overrides that set some node's factor in the present hour."""
    upcoming_override_count: int
    """How many other overrides recur, or are dated and still have hours to come."""
    contradicted_reading_count: int
    """How many readings of LIVE_READING_KINDS screening has contradicted within RECENT_US."""
    suspect_nodes: list[NodeChange] | None
    """The nodes whose telemetry looked faulty in the last day. None if there are too few snapshots to judge."""


def _freshness(ctx: Context, area: Area, run: PredispatchRun | None) -> Freshness:
    if run is None:
        run_at = None
    elif live.is_live(run):
        run_at = run.created_at
    else:
        # A new run for a time long past must not make the area look up to date.
        run_at = min(run.created_at, run.first_interval_end)
    latest_snapshot = select(func.max(Snapshot.taken_at)).filter_by(
        area_id=area.id, voided_at=None, not_applied_reason=None
    )
    snapshot_at = ctx.session.scalar(latest_snapshot)
    return Freshness(area.code, areas.local_time(area, snapshot_at), areas.local_time(area, run_at))


def active_areas(ctx: Context) -> list[Area]:
    """Return the areas that are not retired, in order of code."""
    return list(ctx.session.scalars(select(Area).filter_by(retired_at=None).order_by(Area.code)))


def freshness_of_areas(ctx: Context) -> list[Freshness]:
    """Return when each active area last had a snapshot and a run."""
    return [_freshness(ctx, area, live.latest_run(ctx, area)) for area in active_areas(ctx)]


def area_overviews(ctx: Context) -> list[AreaOverview]:
    """Return each active area's latest forecast, overrides and signs of bad data, in order of code."""
    return [_overview_of(ctx, area) for area in active_areas(ctx)]


def actuals_around(ctx: Context, area_code: str, run: RunOut) -> list[tuple[datetime, float | None]]:
    """Return the actual demand in MW every five minutes, from RECENT_US before a run to the end of its hour.

    Each item is a local time and the value then, which is None if it is missing or yet to come. The series is the one
    that the run is scored against.
    """
    area = areas.find(ctx, area_code)
    first_us = to_us(run.intervals[0].interval_start) - RECENT_US
    last_us = to_us(run.intervals[-1].interval_end)
    marks_us = np.arange(first_us, last_us + 1, INTERVAL_US)
    field = runs.scored_against(run.initial_demand_source, run.history_basis)
    values_mw = load_demand(ctx, area, int(marks_us[0]), int(marks_us[-1])).series[field].at(marks_us)
    return [
        (area.clock.to_local(int(mark_us)), none_if_nan(mw)) for mark_us, mw in zip(marks_us, values_mw, strict=True)
    ]


def contradicted_flags(ctx: Context, area: Area, within_us: int) -> list[Flag]:
    """Return the flags of the area's demand, loads and balances in the last `within_us` that other evidence disproves.

    Readings up to one interval ahead of the clock are included. Readings that are only suspect are not.
    """
    range_us = ctx.now_us() - within_us, ctx.now_us() + INTERVAL_US
    return [
        flag
        for kind in LIVE_READING_KINDS
        for flag in flags.flags_of_kind(ctx, area, kind, range_us)
        if flag.contradicted
    ]


def _overview_of(ctx: Context, area: Area) -> AreaOverview:
    now_us = ctx.now_us()
    latest_run = live.latest_run(ctx, area)
    run = runs.read(ctx, area.code, latest_run.id) if latest_run else None
    in_force, upcoming = _overrides_in_force_and_upcoming(ctx, area, now_us)
    suspect_nodes = _suspect_nodes(ctx, area)
    return AreaOverview(
        area=area.code,
        name=area.name,
        timezone=area.timezone,
        now=area.clock.to_local(ctx.now()),
        freshness=_freshness(ctx, area, latest_run),
        run=run,
        actuals_mw=actuals_around(ctx, area.code, run) if run else [],
        overrides_in_force=[overrides.describe(area, override) for override in in_force],
        upcoming_override_count=len(upcoming),
        contradicted_reading_count=len(contradicted_flags(ctx, area, RECENT_US)),
        suspect_nodes=suspect_nodes,
    )


def _overrides_in_force_and_upcoming(
    ctx: Context, area: Area, now_us: int
) -> tuple[list[LdfOverride], list[LdfOverride]]:
    """Return the overrides that win some node in the present hour, and the others that cover a later hour."""
    instants_us = np.array([now_us])
    calendar = load_calendar_around(ctx, area, instants_us)
    # This is the factor table's day, which runs from 01:00 to 01:00.
    (day_number,), _ = calendar.table_days_and_hours(instants_us)
    today = to_date(day_number)
    (cell,) = calendar.cells(instants_us)
    # An override without a day recurs on its day type.
    active = overrides.list_active(ctx, area, LdfOverride.day.is_(None) | (LdfOverride.day >= today))
    resolved = overrides.resolve(active, overrides.OverrideHour(today, *cell), load_node_set(ctx, area))
    winning_ids = set(resolved.override_ids.values())
    in_force = []
    upcoming = []
    for override in active:
        last_hour = override.last_hour or override.hour
        if override.id in winning_ids:
            in_force.append(override)
        elif override.day is None or (override.day, last_hour) > (today, cell.hour):
            upcoming.append(override)
    return in_force, upcoming


def _suspect_nodes(ctx: Context, area: Area) -> list[NodeChange] | None:
    """Return the faulty nodes of a telemetry proposal made now, or None if there are too few snapshots for one."""
    try:
        proposal = telemetry.propose(ctx, area, TelemetryProposalIn())
    except InvalidInputError:
        return None
    return [change for change in proposal.nodes if change.faults]
