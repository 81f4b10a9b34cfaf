"""AEMO's earlier method (section 3.2.1), which interpolates half-hourly forecasts."""

import numpy as np

from app.calc.base.arrays import Floats, Ints, fill_missing
from app.calc.base.clock import INTERVAL_US, MINUTE_US, MarketClock
from app.calc.predispatch.formulas import RUN_INTERVALS

HALF_HOUR_MINUTES = 30
HALF_HOUR_US = HALF_HOUR_MINUTES * MINUTE_US


def half_hour_marks_us(clock: MarketClock, start_us: Ints) -> Ints:
    """The four ends of half-hours around a run: the last at or before its start, and the next three."""
    grid = clock.grid(HALF_HOUR_MINUTES)
    return grid.starts_us(grid.slots_at(start_us)[..., None] + np.arange(4))


def half_hourly_forecast(
    marks_us: Ints,
    marks_mw: Floats,
    *,
    start_us: Ints,
    initial_demand_mw: Floats,
    first_interval_demand_mw: float | None = None,
    lower_cap_mw: float | None = None,
    upper_cap_mw: float | None = None,
) -> Floats:
    """Section 3.2.1: demand changes linearly within each half-hour. The result is missing where a forecast is.

    Without a forecast for the first mark, the line starts from the first interval's demand, else the initial one.
    """
    times_us = start_us[..., None] + np.arange(RUN_INTERVALS + 1) * INTERVAL_US
    lacks_first = np.isnan(marks_mw[..., 0])
    marks_us, marks_mw = marks_us.copy(), marks_mw.copy()
    own_us, own_mw = (
        (start_us, initial_demand_mw)
        if first_interval_demand_mw is None
        else (start_us + INTERVAL_US, first_interval_demand_mw)
    )
    marks_us[..., 0] = np.where(lacks_first, own_us, marks_us[..., 0])
    marks_mw[..., 0] = np.where(lacks_first, own_mw, marks_mw[..., 0])

    after = np.maximum((times_us[..., None] > marks_us[..., None, :]).sum(axis=-1), 1)
    from_us, to_us = (np.take_along_axis(marks_us, index, axis=-1) for index in (after - 1, after))
    from_mw, to_mw = (np.take_along_axis(marks_mw, index, axis=-1) for index in (after - 1, after))
    line_mw = from_mw + (to_mw - from_mw) * (times_us - from_us) / np.maximum(to_us - from_us, 1)
    line_mw = np.where(times_us == to_us, to_mw, line_mw)

    first_change_mw = np.clip(line_mw[..., 1] - line_mw[..., 0], lower_cap_mw, upper_cap_mw)
    first_mw = fill_missing(initial_demand_mw + first_change_mw, line_mw[..., 1])
    line_mw[..., 1] = first_mw if first_interval_demand_mw is None else first_interval_demand_mw
    return line_mw[..., 1:]
