"""Five-minute pre-dispatch (AEMO, "5-Minute Pre-Dispatch Demand Forecasting Using Historical Demand Change Profile").

The last axis of every array runs over a run's twelve intervals.
"""

from dataclasses import dataclass

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import DAY_US, INTERVAL_US, MarketClock, iso_weekday, to_date
from app.calc.predispatch.series import DemandHistory

RUN_INTERVALS = 12
HISTORY_WINDOW_DAYS = 14
_FRIDAY = 5

CAP_PRESETS_MW = {
    "SA1": (-100.0, 100.0),
    "QLD1": (-300.0, 350.0),
    "VIC1": (-300.0, 400.0),
    "NSW1": (-400.0, 550.0),
    "SNOWY1": (0.0, 0.0),
}
"""The lower and upper caps of section 4.2.4, step 2."""


@dataclass(frozen=True)
class ChangeProfile:
    """How demand changed over each interval's time of day on recent days of the same type (Table A1)."""

    weekend: Mask
    """Whether the interval starts on a Saturday or a Sunday."""
    history_days: Ints
    """How many past days the averages rest on. With none, they are NaN."""
    average_change_mw: Floats
    average_start_demand_mw: Floats
    change_ratio: Floats


@dataclass(frozen=True)
class ProfileForecast:
    """A run's demand by the profile method, with each step of its workings (Tables A2 and A3)."""

    raw_initial_demand_mw: Floats
    """The demand at the interval's start. The raw figures are chained without caps."""
    raw_change_mw: Floats
    raw_demand_mw: Floats
    capped_change_mw: Floats
    solver_change_mw: Floats
    """The capped changes, but 0 for the first interval (step 3)."""
    demand_mw: Floats


def history_window_us(clock: MarketClock, run_day: int) -> tuple[int, int]:
    """Return the start and end of the 14 whole days before `run_day`, in which a run's first interval starts."""
    return clock.midnight_us(to_date(run_day - HISTORY_WINDOW_DAYS)), clock.midnight_us(to_date(run_day))


def change_ratio(*, average_change_mw: Floats, average_start_demand_mw: Floats) -> Floats:
    """Return the average change as a fraction of the average demand at its start (section 4.2.3).

    The ratio is 0 where that demand is 0, or NaN for lack of history.
    """
    # Decimal readings that cancel exactly can leave a residue of about 1e-17 in binary.
    usable = np.abs(average_start_demand_mw) > 1e-9
    return np.divide(average_change_mw, average_start_demand_mw, out=np.zeros(usable.shape), where=usable)


def change_profile(history: DemandHistory, clock: MarketClock, *, run_day: int, starts_us: Ints) -> ChangeProfile:
    """Average the past changes in demand for the intervals that start at `starts_us` (section 4.2.3).

    `run_day` is the number of the day on which the run begins. A past day counts for an interval if both are weekdays
    or both weekend days, and the past day has demand at both ends of that time of day.
    """
    days, time_of_day_us = np.divmod(clock.wall_times_us(starts_us), DAY_US)
    weekend = iso_weekday(days) > _FRIDAY
    past_days = np.arange(run_day - HISTORY_WINDOW_DAYS, run_day)
    # From here, the last axis runs over the past days. A time that a clock change skipped does not exist.
    past_starts_us, _, exists = clock.resolve_wall_times_us(past_days * DAY_US + time_of_day_us[..., None])

    start_mw = history.at(past_starts_us)
    change_mw = history.at(past_starts_us + INTERVAL_US) - start_mw
    is_same_day_type = (iso_weekday(past_days) > _FRIDAY) == weekend[..., None]
    counted = exists & is_same_day_type & ~np.isnan(change_mw)
    history_days = counted.sum(axis=-1)

    divisor = np.where(history_days > 0, history_days, np.nan)
    average_change_mw = np.where(counted, change_mw, 0).sum(axis=-1) / divisor
    average_start_mw = np.where(counted, start_mw, 0).sum(axis=-1) / divisor
    ratio = change_ratio(average_change_mw=average_change_mw, average_start_demand_mw=average_start_mw)
    return ChangeProfile(weekend, history_days, average_change_mw, average_start_mw, ratio)


def profile_forecast(
    change_ratios: Floats,
    *,
    initial_demand_mw: Floats | float,
    first_interval_demand_mw: Floats | float | None = None,
    lower_cap_mw: float | None = None,
    upper_cap_mw: float | None = None,
) -> ProfileForecast:
    """Apply the change ratios to the initial demand, and cap each change (section 4.2.4). A cap of None is no cap.

    Without `first_interval_demand_mw`, the first interval is the initial demand plus its own capped change.
    """
    # Step 1 chains the uncapped demands.
    raw_initial_mw = np.empty_like(change_ratios)
    raw_change_mw = np.empty_like(change_ratios)
    level_mw = np.asarray(initial_demand_mw, np.float64)
    for interval in range(change_ratios.shape[-1]):
        raw_initial_mw[..., interval] = level_mw
        raw_change_mw[..., interval] = level_mw * change_ratios[..., interval]
        level_mw = level_mw + raw_change_mw[..., interval]

    # Steps 2 and 3. Adding zero turns the -0.0 of a zero cap into 0.0.
    capped_change_mw = np.clip(raw_change_mw, lower_cap_mw, upper_cap_mw) + 0.0
    solver_change_mw = capped_change_mw.copy()
    solver_change_mw[..., 0] = 0

    # Step 5 chains the capped changes from the first interval's demand.
    terms_mw = capped_change_mw.copy()
    if first_interval_demand_mw is None:
        terms_mw[..., 0] = initial_demand_mw + capped_change_mw[..., 0]
    else:
        terms_mw[..., 0] = first_interval_demand_mw
    demand_mw = np.cumsum(terms_mw, axis=-1)
    raw_demand_mw = raw_initial_mw + raw_change_mw
    return ProfileForecast(raw_initial_mw, raw_change_mw, raw_demand_mw, capped_change_mw, solver_change_mw, demand_mw)
