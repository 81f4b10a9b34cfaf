"""An area's cycle: its settings, and its log."""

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
IS_RUNNING = Cycle.enabled_at.is_not(None) & Area.retired_at.is_(None)


def put(ctx: Context, area_code: str, body: CycleIn) -> CycleOut:
    area = areas.find_locked(ctx, area_code)
    nodes = load_node_set(ctx, area)
    if others := body.excepted_loads_mw.keys() - set(nodes.codes_where(nodes.is_excepted)):
        raise InvalidInputError(
            f"{join_names(sorted(others))} is not an excepted node. Leave it out of excepted_loads_mw."
        )
    before, cycle = _describe(ctx, area), ctx.session.get(Cycle, area.id) or Cycle(area_id=area.id)
    for name in SETTING_NAMES:
        setattr(cycle, name, getattr(body if name in body.model_fields_set else before, name))
    cycle.enabled_at = (cycle.enabled_at or ctx.now()) if body.enabled else None
    ctx.session.add(cycle)
    ctx.session.flush()
    if body.enabled:
        queue.defer(ctx, "advance_cycle", area_id=area.id)
        if "adaptive" in (cycle.demand_method, cycle.factor_method):
            queue.defer_unless_waiting(ctx, "fit_models")
    audit.record_create_or_update(ctx, "cycle", area.code, before, after := _describe(ctx, area), body.reason)
    return after


def read(ctx: Context, area_code: str) -> CycleOut:
    return _describe(ctx, areas.find(ctx, area_code))


def search_intervals(ctx: Context, area_code: str, query: ForecastQuery) -> Page[CycleIntervalOut]:
    area, end = areas.find(ctx, area_code), CycleInterval.interval_end
    statement = select(CycleInterval).filter_by(area_id=area.id)
    if query.start:
        statement = statement.where(end > to_utc(area.clock.range_bound_us(query.start)))
    if query.end:
        statement = statement.where(end <= to_utc(area.clock.range_bound_us(query.end)))
    return fetch_page(ctx.session, statement, end, query, lambda row: _describe_interval(area, row), newest_first=True)


def list_enabled(ctx: Context) -> list[tuple[Area, Cycle]]:
    statement = select(Area, Cycle).join(Cycle).where(IS_RUNNING)
    return [(area, cycle) for area, cycle in ctx.session.execute(statement.order_by(Area.code))]


def _describe(ctx: Context, area: Area) -> CycleOut:
    cycle = ctx.session.get(Cycle, area.id)
    enabled_at = areas.local_time(area, cycle.enabled_at if cycle else None)
    settings = {name: getattr(cycle or CycleIn(enabled=False), name) for name in SETTING_NAMES}
    return CycleOut(area=area.code, enabled=enabled_at is not None, enabled_at=enabled_at, **settings)


def _describe_interval(area: Area, row: CycleInterval) -> CycleIntervalOut:
    return CycleIntervalOut(
        interval_start=area.clock.to_local(to_us(row.interval_end) - INTERVAL_US),
        interval_end=area.clock.to_local(row.interval_end),
        run_id=row.run_id,
        quality=row.quality,
        detail=row.detail,
    )
