"""Five-minute pre-dispatch runs."""

from dataclasses import asdict, dataclass
from typing import Any, TypeVar, get_args

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import defer

from app.calc import predispatch as method
from app.calc.arrays import Ints, optional
from app.calc.clock import to_utc
from app.calc.predispatch import INTERVAL_MINUTES, RUN_INTERVALS, STEP_US, DemandHistory
from app.db.models import Area, NodalForecast, PredispatchRun
from app.db.series import Catalogue
from app.errors import InsufficientDataError, InvalidInputError
from app.schemas.common import LARGEST_QUANTITY, Page
from app.schemas.predispatch import DemandField, ForecastQuery, RunIn, RunOut, RunSummary
from app.services import areas, audit
from app.services.context import Context
from app.services.paging import page_rows

DEMAND_FIELDS: tuple[DemandField, ...] = get_args(DemandField)
Forecast = TypeVar("Forecast", PredispatchRun, NodalForecast)


@dataclass(frozen=True)
class Demand:
    """Both of an area's demand series over a stretch of time."""

    series: dict[DemandField, DemandHistory]
    input_revision: int

    def basis(self, start_us: int, end_us: int) -> DemandField | None:
        """The series with more values in the window, and the measured one on a tie."""
        counts = {field: self.series[field].count_in(start_us, end_us) for field in DEMAND_FIELDS}
        return max(DEMAND_FIELDS, key=counts.__getitem__) if any(counts.values()) else None

    def starting_value(self, start_us: int) -> tuple[DemandField, float] | None:
        """The dispatch demand of the interval that ends then, else its measured demand."""
        values = ((field, float(self.series[field].at(np.array(start_us)))) for field in reversed(DEMAND_FIELDS))
        return next(((field, mw) for field, mw in values if not np.isnan(mw)), None)


def load_demand(ctx: Context, area: Area, first_mark_us: int, last_mark_us: int) -> Demand:
    grid, catalogue = area.clock.grid(INTERVAL_MINUTES), Catalogue(ctx.session, [area], ["demand"])
    slots = grid.within(first_mark_us - STEP_US, last_mark_us)
    readings = {field: catalogue.read_slots(area, "demand", field, grid, slots) for field in DEMAND_FIELDS}
    return Demand(
        {field: DemandHistory(grid.start_us(slots.start + 1), found.values) for field, found in readings.items()},
        max(found.latest_revision for found in readings.values()),
    )


def create(ctx: Context, area_code: str, body: RunIn) -> RunOut:
    area = areas.find_active(ctx, area_code)
    first_slot = area.clock.slot_ending(body.first_interval_end, INTERVAL_MINUTES, "first_interval_end")
    starts_us = area.clock.grid(INTERVAL_MINUTES).starts_us(range(first_slot, first_slot + RUN_INTERVALS))
    run = PredispatchRun(
        area_id=area.id,
        method=body.method,
        first_interval_end=to_utc(starts_us[0] + STEP_US),
        created_at=ctx.now(),
        created_by=ctx.caller.name,
        document=_profile_run(ctx, area, starts_us, body),
    )
    ctx.session.add(run)
    ctx.session.flush()
    audit.record(ctx, "create", "predispatch_run", f"{area.code}/{run.id}", after=_summarise(area, run))
    return _describe(area, run)


def read(ctx: Context, area_code: str, run_id: int) -> RunOut:
    area = areas.find(ctx, area_code)
    return _describe(area, areas.record_of(ctx, area, PredispatchRun, run_id, "run"))


def search(ctx: Context, area_code: str, query: ForecastQuery) -> Page[RunSummary]:
    area = areas.find(ctx, area_code)
    runs, next_cursor = forecasts_page(ctx, area, PredispatchRun, query)
    return Page(items=[_summarise(area, run) for run in runs], next_cursor=next_cursor)


def forecasts_page(
    ctx: Context, area: Area, table: type[Forecast], query: ForecastQuery
) -> tuple[list[Forecast], str | None]:
    statement = select(table).filter_by(area_id=area.id).options(defer(table.document))
    if query.start:
        statement = statement.where(table.first_interval_end > to_utc(area.clock.bound_us(query.start)))
    if query.end:
        statement = statement.where(table.first_interval_end <= to_utc(area.clock.bound_us(query.end)))
    return page_rows(ctx.session, statement, table.id, query, newest_first=True)


def _profile_run(ctx: Context, area: Area, starts_us: Ints, body: RunIn) -> dict[str, Any]:
    clock, start_us = area.clock, int(starts_us[0])
    run_day = int(clock.days(starts_us)[0])
    window_us = method.history_window_us(clock, run_day)
    demand = load_demand(ctx, area, window_us[0], start_us)
    history_start, history_end = (clock.local(bound_us).isoformat() for bound_us in window_us)
    if (basis := demand.basis(*window_us)) is None:
        raise InsufficientDataError(
            f"Area {area.code} has no demand history from {history_start} to {history_end}, the two weeks before the "
            "run's day. Import demand for them."
        )
    starting = (
        demand.starting_value(start_us) if body.initial_demand_mw is None else ("request", body.initial_demand_mw)
    )
    if starting is None:
        raise InsufficientDataError(
            f"Area {area.code} has no demand for the interval ending {clock.local(start_us).isoformat()}, from which "
            "the run starts. Store it, or give initial_demand_mw."
        )

    profile = method.change_profile(demand.series[basis], clock, run_day=run_day, starts_us=starts_us)
    forecast = method.forecast(
        profile.change_ratio,
        initial_demand_mw=starting[1],
        first_interval_demand_mw=body.first_interval_demand_mw,
        lower_cap_mw=area.lower_cap_mw,
        upper_cap_mw=area.upper_cap_mw,
    )
    if not (np.abs(forecast.demand_mw) <= LARGEST_QUANTITY).all():
        raise InvalidInputError("The history averages so near zero that the forecast runs away. Set caps on the area.")
    steps = asdict(profile) | asdict(forecast)
    weekend, history_days = steps.pop("weekend"), steps.pop("history_days")
    return {
        "history_basis": basis,
        "history_start": history_start,
        "history_end": history_end,
        "input_revision": demand.input_revision,
        "initial_demand_source": starting[0],
        "initial_demand_mw": starting[1],
        "first_interval_demand_mw": body.first_interval_demand_mw,
        "lower_cap_mw": area.lower_cap_mw,
        "upper_cap_mw": area.upper_cap_mw,
        "warnings": _thin_history_warnings(profile),
        "intervals": [
            {
                "interval_start": clock.local(starts_us[k]).isoformat(),
                "interval_end": clock.local(starts_us[k] + STEP_US).isoformat(),
                "day_type": "weekend" if weekend[k] else "weekday",
                "history_days": int(history_days[k]),
                **{name: optional(values[k]) for name, values in steps.items()},
            }
            for k in range(RUN_INTERVALS)
        ],
    }


def _thin_history_warnings(profile: method.ChangeProfile) -> list[str]:
    days, whole = profile.history_days, np.where(profile.weekend, 4, 10)
    warnings = []
    if (thin := (days > 0) & (days < whole)).any():
        warnings.append(
            f"The history is thin for {thin.sum()} of the 12 intervals: as few as {days[thin].min()} of the 10 "
            "weekdays or 4 weekend days have both ends of the interval."
        )
    if (days == 0).any():
        warnings.append(f"No day of history covers {(days == 0).sum()} of the 12 intervals, so their change is 0.")
    return warnings


def _summarise(area: Area, run: PredispatchRun) -> RunSummary:
    return RunSummary(
        id=run.id,
        area=area.code,
        method=run.method,
        first_interval_end=area.clock.local(run.first_interval_end),
        created_at=area.clock.local(run.created_at),
        created_by=run.created_by,
    )


def _describe(area: Area, run: PredispatchRun) -> RunOut:
    return RunOut(**dict(_summarise(area, run)), **run.document)
