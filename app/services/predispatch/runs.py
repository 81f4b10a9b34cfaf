"""Make, store and read pre-dispatch runs, each a forecast of an area's demand for twelve five-minute intervals."""

from typing import Literal, TypeVar

from sqlalchemy import select
from sqlalchemy.orm import defer

from app.calc.base.clock import INTERVAL_MINUTES, INTERVAL_US, to_utc
from app.calc.predispatch.formulas import RUN_INTERVALS
from app.db.models import Area, NodalForecast, PredispatchRun
from app.schemas.base.common import Page
from app.schemas.predispatch.runs import DemandField, ForecastQuery, RunIn, RunOut, RunSummary
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page_rows
from app.services.predispatch.methods import adaptive_run, half_hourly_run, profile_run
from app.services.predispatch.run_inputs import RunRequest
from app.services.registry import areas

METHODS = {"profile": profile_run, "half_hourly": half_hourly_run, "adaptive": adaptive_run}
"""For each method, the function that works out a run's document."""
ForecastRow = TypeVar("ForecastRow", PredispatchRun, NodalForecast)


def create(ctx: Context, area_code: str, body: RunIn) -> RunOut:
    """Make a run by the requested method, store it and audit it. A stored run never changes.

    Raises `InsufficientDataError` if the method's inputs are not stored.
    """
    area = areas.find_active(ctx, area_code)
    first_slot = area.clock.slot_ending(body.first_interval_end, INTERVAL_MINUTES, "first_interval_end")
    starts_us = area.clock.grid(INTERVAL_MINUTES).starts_us(range(first_slot, first_slot + RUN_INTERVALS))
    run = PredispatchRun(
        area_id=area.id,
        method=body.method,
        first_interval_end=to_utc(starts_us[0] + INTERVAL_US),
        created_at=ctx.now(),
        created_by=ctx.caller.name,
        document=METHODS[body.method](RunRequest(ctx, area, starts_us, body)),
    )
    ctx.session.add(run)
    ctx.session.flush()
    audit.record(ctx, "create", "predispatch_run", f"{area.code}/{run.id}", after=_summarise(area, run))
    return _describe(area, run)


def read(ctx: Context, area_code: str, run_id: int) -> RunOut:
    """Return a stored run with its intervals. Raises `NotFoundError` if the area has no such id."""
    area = areas.find(ctx, area_code)
    return _describe(area, areas.find_record(ctx, area, PredispatchRun, run_id, "run"))


def search(ctx: Context, area_code: str, query: ForecastQuery) -> Page[RunSummary]:
    """Return a page of summaries of the area's runs, newest first."""
    area = areas.find(ctx, area_code)
    runs, next_cursor = forecasts_page(ctx, area, PredispatchRun, query)
    return Page(items=[_summarise(area, run) for run in runs], next_cursor=next_cursor)


def forecasts_page(
    ctx: Context, area: Area, table: type[ForecastRow], query: ForecastQuery
) -> tuple[list[ForecastRow], str | None]:
    """Return a page of runs or of nodal forecasts, newest first, and the next page's cursor.

    The query's range selects by the end of the first interval. The rows' documents are not loaded.
    """
    statement = select(table).filter_by(area_id=area.id).options(defer(table.document))
    if query.start:
        statement = statement.where(table.first_interval_end > to_utc(area.clock.range_bound_us(query.start, "start")))
    if query.end:
        statement = statement.where(table.first_interval_end <= to_utc(area.clock.range_bound_us(query.end, "end")))
    return fetch_page_rows(ctx.session, statement, table.id, query, newest_first=True)


def scored_against(source: Literal["request"] | DemandField | None, basis: DemandField | None) -> DemandField:
    """Return the demand series that holds a run's actuals: the `source` of its initial demand.

    If the initial demand came from neither series, the answer is the run's history `basis`, or else measured demand.
    """
    if source is None or source == "request":
        return basis or "demand_mw"
    return source


def _summarise(area: Area, run: PredispatchRun) -> RunSummary:
    return RunSummary(
        id=run.id,
        area=area.code,
        method=run.method,
        first_interval_end=area.clock.to_local(run.first_interval_end),
        created_at=area.clock.to_local(run.created_at),
        created_by=run.created_by,
    )


def _describe(area: Area, run: PredispatchRun) -> RunOut:
    return RunOut(**dict(_summarise(area, run)), **run.document)
