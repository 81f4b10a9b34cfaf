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
    """The load to be split in one interval, as either a demand or a net load."""

    start_us: int
    demand_mw: float | None
    """The load including losses. None if the request gave the net load instead."""
    net_load_mw: float | None = None
    gross_forecasts_mw: tuple[float, float] | None = None
    """The generation forecasts of this period and the next, if `demand_mw` is their mean."""


def area_loads(ctx: Context, area: Area, body: NodalForecastIn) -> list[AreaLoad]:
    """Return the area's load in each interval, from whichever of its four sources the request names.

    Raises `InvalidInputError` for unsuitable intervals, and `InsufficientDataError` if a stored generation forecast is
    missing or set aside.
    """
    grid = area.clock.grid(body.interval_minutes)
    if body.intervals:
        slots = _distinct_slots(area, grid, [interval.interval_end for interval in body.intervals], "intervals")
        return [
            AreaLoad(grid.start_us(slot), interval.demand_mw, interval.net_load_mw)
            for slot, interval in zip(slots, body.intervals, strict=True)
        ]
    if body.generation_forecasts:
        points = body.generation_forecasts
        slots = _distinct_slots(area, grid, [point.interval_end for point in points], "generation_forecasts")
        if slots != list(range(slots[0], slots[0] + len(slots))):
            raise InvalidInputError(
                f"generation_forecasts must be consecutive {grid.minutes}-minute periods.",
                "Check interval_minutes.",
                field="generation_forecasts",
            )
        return _from_generation(grid, slots[0], np.array([point.forecast_mw for point in points]))
    if body.stored_generation:
        return _from_stored_generation(ctx, area, grid, body.stored_generation)
    run = runs.read(ctx, area.code, body.run_id or 0)  # The schema requires one source, so there is a run_id here.
    return [AreaLoad(to_us(interval.interval_start), interval.demand_mw) for interval in run.intervals]


def _distinct_slots(area: Area, grid: IntervalGrid, ends: Sequence[datetime], list_name: str) -> list[int]:
    """Return the slot of each interval end, in order. Refuse an end that is off the grid or given twice."""
    slots: dict[int, None] = {}  # An ordered set.
    for index, end in enumerate(ends):
        field = f"{list_name}[{index}].interval_end"
        slot = area.clock.slot_ending(end, grid.minutes, field)
        if slot in slots:
            raise InvalidInputError(
                f"The interval ending {end.isoformat()} is given twice.", "Give it once.", type="duplicate", field=field
            )
        slots[slot] = None
    return list(slots)


def _from_stored_generation(ctx: Context, area: Area, grid: IntervalGrid, span: StoredGeneration) -> list[AreaLoad]:
    """Derive the loads of a range from the stored generation forecasts of that range and of the period after it."""
    slots = grid.slots_starting_in(*ctx.checked_range_us(area.clock, span.start, span.end))
    if not 1 <= len(slots) <= MOST_INTERVALS:
        raise InvalidInputError(
            f"stored_generation must span 1 to {MOST_INTERVALS:,} periods, and this spans {len(slots):,}.",
            type="out_of_range",
            field="stored_generation",
        )
    needed_slots = range(slots.start, slots.stop + 1)
    catalogue = SeriesCatalogue(ctx.session, [area], ["generation"])
    generation = SeriesScreener(ctx, catalogue, area, "generation", grid, needed_slots).screened_series("forecast_mw")

    # The caller chose these values as the forecast itself, so nothing can stand in for one that is set aside.
    set_aside_flags = [flag for flag in generation.flags() if flag.set_aside]
    if set_aside_flags:
        raise InsufficientDataError(
            warnings_from_flags(set_aside_flags)[0],
            "Correct it, accept it, or give generation_forecasts.",
            field="stored_generation",
        )

    gross_mw = generation.values
    missing_ends_us = grid.starts_us(needed_slots)[np.isnan(gross_mw)] + grid.step_us
    if len(missing_ends_us):
        missing_ends = join_names((area.clock.to_local(end_us).isoformat() for end_us in missing_ends_us), most=3)
        raise InsufficientDataError(
            f"There is no {grid.minutes}-minute generation forecast for the period ending {missing_ends}.",
            "Import it, or check interval_minutes.",
            field="stored_generation",
        )
    return _from_generation(grid, slots.start, gross_mw)


def _from_generation(grid: IntervalGrid, first_slot: int, gross_mw: Floats) -> list[AreaLoad]:
    """Take each period's demand as the mean of its generation forecast and the next. The last period gives no load."""
    demands_mw = schedule_mw(gross_mw)[:-1].tolist()
    return [
        AreaLoad(
            grid.start_us(first_slot + period),
            demand_mw,
            gross_forecasts_mw=(float(gross_mw[period]), float(gross_mw[period + 1])),
        )
        for period, demand_mw in enumerate(demands_mw)
    ]
