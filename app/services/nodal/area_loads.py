"""The area's load in each interval of a nodal forecast: from a run, from the request, or from gross generation."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats
from app.calc.base.clock import IntervalGrid, to_us
from app.calc.studies.formulas import schedule_mw
from app.db.models import Area
from app.db.readings.series import SeriesCatalogue
from app.errors import InsufficientDataError, InvalidInputError, join_names
from app.schemas.nodal.forecasts import MOST_INTERVALS, NodalForecastIn, StoredGeneration
from app.services.base.context import Context
from app.services.predispatch import runs
from app.services.screening.flag_messages import warnings_from_flags
from app.services.screening.series import SeriesScreener


class AreaLoad(NamedTuple):
    start_us: int
    demand_mw: float | None
    net_load_mw: float | None = None
    gross_forecasts_mw: tuple[float, float] | None = None


def area_loads(ctx: Context, area: Area, body: NodalForecastIn) -> list[AreaLoad]:
    grid = area.clock.grid(body.interval_minutes)
    if body.intervals:
        slots = _distinct_slots(area, grid, [interval.interval_end for interval in body.intervals], "intervals")
        return [
            AreaLoad(grid.start_us(slot), given.demand_mw, given.net_load_mw)
            for slot, given in zip(slots, body.intervals, strict=True)
        ]
    if points := body.generation_forecasts:
        slots = _distinct_slots(area, grid, [point.interval_end for point in points], "generation_forecasts")
        if slots != list(range(slots[0], slots[0] + len(slots))):
            raise InvalidInputError(
                f"generation_forecasts must be consecutive {grid.minutes}-minute periods. Check interval_minutes."
            )
        return _from_generation(grid, slots[0], np.array([point.forecast_mw for point in points]))
    if body.stored_generation:
        return _from_stored_generation(ctx, area, grid, body.stored_generation)
    run = runs.read(ctx, area.code, body.run_id or 0)
    return [AreaLoad(to_us(interval.interval_start), interval.demand_mw) for interval in run.intervals]


def _distinct_slots(area: Area, grid: IntervalGrid, ends: Sequence[datetime], name: str) -> list[int]:
    slots: dict[int, None] = {}
    for k, end in enumerate(ends):
        if (slot := area.clock.slot_ending(end, grid.minutes, f"{name}[{k}].interval_end")) in slots:
            raise InvalidInputError(f"The interval ending {end.isoformat()} is given twice. Give it once.")
        slots[slot] = None
    return list(slots)


def _from_stored_generation(ctx: Context, area: Area, grid: IntervalGrid, wanted: StoredGeneration) -> list[AreaLoad]:
    slots = grid.slots_starting_in(*ctx.checked_range_us(area.clock, wanted.start, wanted.end))
    if not 1 <= len(slots) <= MOST_INTERVALS:
        raise InvalidInputError(
            f"stored_generation must span 1 to {MOST_INTERVALS:,} periods, and this spans {len(slots):,}."
        )
    needed = range(slots.start, slots.stop + 1)
    catalogue = SeriesCatalogue(ctx.session, [area], ["generation"])
    stored = SeriesScreener(ctx, catalogue, area, "generation", grid, needed).screened_series("forecast_mw")
    # The caller chose these as the forecast itself, so nothing can stand in for one.
    if untrue := [flag for flag in stored.flags() if flag.set_aside]:
        raise InsufficientDataError(
            f"{warnings_from_flags(untrue)[0]} Correct it, accept it, or give generation_forecasts."
        )
    gross_mw = stored.values
    if len(ends_us := grid.starts_us(needed)[np.isnan(gross_mw)] + grid.step_us):
        raise InsufficientDataError(
            f"There is no {grid.minutes}-minute generation forecast for the period ending "
            f"{join_names((area.clock.to_local(end_us).isoformat() for end_us in ends_us), most=3)}. Import it, "
            "or check interval_minutes."
        )
    return _from_generation(grid, slots.start, gross_mw)


def _from_generation(grid: IntervalGrid, first_slot: int, gross_mw: Floats) -> list[AreaLoad]:
    return [
        AreaLoad(
            grid.start_us(first_slot + k), demand_mw, gross_forecasts_mw=(float(gross_mw[k]), float(gross_mw[k + 1]))
        )
        for k, demand_mw in enumerate(schedule_mw(gross_mw)[:-1].tolist())
    ]
