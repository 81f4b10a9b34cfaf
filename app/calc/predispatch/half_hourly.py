"""AEMO's earlier method (section 3.2.1), which interpolates half-hourly forecasts."""

import numpy as np

from app.calc.base.arrays import Floats, Ints, fill_missing
from app.calc.base.clock import INTERVAL_US, MINUTE_US, MarketClock
from app.calc.predispatch.formulas import RUN_INTERVALS

HALF_HOUR_MINUTES = 30
HALF_HOUR_US = HALF_HOUR_MINUTES * MINUTE_US


def half_hour_marks_us(clock: MarketClock, start_us: Ints) -> Ints:
    """Return the four ends of half-hours around each run: the last at or before its start, and the next three."""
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
    """Return a run's twelve demands, on straight lines between half-hourly forecasts (section 3.2.1).

    `marks_mw` has the forecasts for the `marks_us` that `half_hour_marks_us` gave. Without one for the first mark, the
    line starts from the first interval's demand, else the initial one. Any other NaN gives NaN in the lines to it.

    The first interval is `first_interval_demand_mw`, else the initial demand plus the line's first change, capped. If
    the initial demand is NaN too, the first interval lies on the line. No other interval is capped.
    """
    fallback_mw: Floats | float
    if first_interval_demand_mw is None:
        fallback_us = start_us
        fallback_mw = initial_demand_mw
    else:
        fallback_us = start_us + INTERVAL_US
        fallback_mw = first_interval_demand_mw
    first_is_missing = np.isnan(marks_mw[..., 0])
    marks_us = marks_us.copy()
    marks_mw = marks_mw.copy()
    marks_us[..., 0] = np.where(first_is_missing, fallback_us, marks_us[..., 0])
    marks_mw[..., 0] = np.where(first_is_missing, fallback_mw, marks_mw[..., 0])

    # Index 0 is the run's start, and 1 to 12 are the ends of its intervals.
    times_us = start_us[..., None] + np.arange(RUN_INTERVALS + 1) * INTERVAL_US
    line_mw = _interpolate(marks_us, marks_mw, times_us)

    if first_interval_demand_mw is None:
        first_change_mw = np.clip(line_mw[..., 1] - line_mw[..., 0], lower_cap_mw, upper_cap_mw)
        line_mw[..., 1] = fill_missing(initial_demand_mw + first_change_mw, line_mw[..., 1])
    else:
        line_mw[..., 1] = first_interval_demand_mw
    return line_mw[..., 1:]


def _interpolate(marks_us: Ints, marks_mw: Floats, times_us: Ints) -> Floats:
    """Interpolate linearly along the last axis, for many runs at once. The first line also extends backwards."""
    earlier_mark_counts = (times_us[..., None] > marks_us[..., None, :]).sum(axis=-1)
    next_mark = np.maximum(earlier_mark_counts, 1)
    from_us = np.take_along_axis(marks_us, next_mark - 1, axis=-1)
    to_us = np.take_along_axis(marks_us, next_mark, axis=-1)
    from_mw = np.take_along_axis(marks_mw, next_mark - 1, axis=-1)
    to_mw = np.take_along_axis(marks_mw, next_mark, axis=-1)
    line_mw = from_mw + (to_mw - from_mw) * (times_us - from_us) / np.maximum(to_us - from_us, 1)
    # A time on a mark takes that forecast exactly, even if the one before is missing.
    return np.where(times_us == to_us, to_mw, line_mw)
