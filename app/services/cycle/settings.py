"""Change and read the settings of an area's cycle, and read its log of intervals."""

from sqlalchemy import select

from app.calc.base.clock import INTERVAL_US, to_us, to_utc
from app.db.models import Area, Cycle, CycleInterval
from app.errors import InvalidInputError, join_names
from app.schemas.base.common import Page
from app.schemas.cycle.settings import CycleIn, CycleIntervalOut, CycleOut
from app.schemas.predispatch.runs import ForecastQuery
from app.services.base import audit, queue
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.registry import areas
from app.services.registry.nodes import load_node_set

SETTING_NAMES = {"demand_method", "factor_method", "deadline_seconds", "excepted_loads_mw"}
"""The fields that the request, the stored row and the response all share."""
IS_RUNNING = Cycle.enabled_at.is_not(None) & Area.retired_at.is_(None)
"""The SQL condition that a cycle is on and its area is not retired. The query must join the two tables."""


def put(ctx: Context, area_code: str, body: CycleIn) -> CycleOut:
    """Turn an area's cycle on or off, and store its settings. A setting that the request leaves out keeps its value.

    If the cycle is on, the present interval's forecast is queued at once, as is the fitting of any adaptive model.
    """
    area = areas.find_locked(ctx, area_code)
    nodes = load_node_set(ctx, area)
    not_excepted = body.excepted_loads_mw.keys() - set(nodes.codes_where(nodes.is_excepted))
    if not_excepted:
        raise InvalidInputError(
            f"{join_names(sorted(not_excepted))} is not an excepted node.",
            "Leave it out of excepted_loads_mw.",
            field="excepted_loads_mw",
        )

    before = _describe(ctx, area)
    cycle = ctx.session.get(Cycle, area.id) or Cycle(area_id=area.id)
    for name in SETTING_NAMES:
        source = body if name in body.model_fields_set else before
        setattr(cycle, name, getattr(source, name))
    if not body.enabled:
        cycle.enabled_at = None
    elif cycle.enabled_at is None:
        cycle.enabled_at = ctx.now()
    ctx.session.add(cycle)
    ctx.session.flush()

    if body.enabled:
        queue.defer(ctx, "advance_cycle", area_id=area.id)
        if "adaptive" in (cycle.demand_method, cycle.factor_method):
            queue.defer_unless_waiting(ctx, "fit_models")
    after = _describe(ctx, area)
    audit.record_create_or_update(ctx, "cycle", area.code, before, after, body.reason)
    return after


def read(ctx: Context, area_code: str) -> CycleOut:
    """Return the settings of an area's cycle. One that was never configured is off, and has the defaults."""
    return _describe(ctx, areas.find(ctx, area_code))


def search_intervals(ctx: Context, area_code: str, query: ForecastQuery) -> Page[CycleIntervalOut]:
    """Return a page of the cycle's log, which has each interval's run and quality, newest first."""
    area = areas.find(ctx, area_code)
    interval_end = CycleInterval.interval_end
    statement = select(CycleInterval).filter_by(area_id=area.id)
    if query.start:
        statement = statement.where(interval_end > to_utc(area.clock.range_bound_us(query.start, "start")))
    if query.end:
        statement = statement.where(interval_end <= to_utc(area.clock.range_bound_us(query.end, "end")))
    return fetch_page(
        ctx.session, statement, interval_end, query, lambda row: _describe_interval(area, row), newest_first=True
    )


def list_enabled(ctx: Context) -> list[tuple[Area, Cycle]]:
    """Return each active area whose cycle is on, with that cycle, in order of code."""
    statement = select(Area, Cycle).join(Cycle).where(IS_RUNNING).order_by(Area.code)
    return [(area, cycle) for area, cycle in ctx.session.execute(statement)]


def _describe(ctx: Context, area: Area) -> CycleOut:
    cycle = ctx.session.get(Cycle, area.id)
    enabled_at = areas.local_time(area, cycle.enabled_at if cycle else None)
    stored_or_default = cycle or CycleIn(enabled=False)
    settings = {name: getattr(stored_or_default, name) for name in SETTING_NAMES}
    return CycleOut(area=area.code, enabled=enabled_at is not None, enabled_at=enabled_at, **settings)


def _describe_interval(area: Area, row: CycleInterval) -> CycleIntervalOut:
    return CycleIntervalOut(
        interval_start=area.clock.to_local(to_us(row.interval_end) - INTERVAL_US),
        interval_end=area.clock.to_local(row.interval_end),
        run_id=row.run_id,
        quality=row.quality,
        detail=row.detail,
    )
