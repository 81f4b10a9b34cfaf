"""Score many runs of one method overall, by horizon and by hour, for backtests and for stored runs alike."""

from typing import Any, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.calc.base.clock import DAY_US, HOUR_US, INTERVAL_MINUTES, INTERVAL_US, MarketClock
from app.calc.predispatch.formulas import RUN_INTERVALS
from app.calc.predispatch.scores import score_forecast
from app.schemas.predispatch.backtests import MethodScore
from app.schemas.predispatch.runs import DemandField

HORIZONS_US = np.arange(1, RUN_INTERVALS + 1) * INTERVAL_US
"""The time from a run's start to the end of each of its intervals: 5 to 60 minutes."""


class MethodForecasts(NamedTuple):
    """One method's forecasts, with a row for each run and a column for each horizon."""

    demand_mw: Floats
    """NaN where the method cannot make the forecast."""
    capped: Mask | None = None
    """Where the area's caps limited the change. None for a method that does not report this."""
    band_mw: tuple[Floats, Floats] | None = None
    """The P10 and the P90. None for a method that has no band."""


def score_method(
    clock: MarketClock,
    starts_us: Ints,
    forecasts: MethodForecasts,
    actual_mw: Floats,
    from_dispatch: Mask,
    scored_runs: Mask,
    scored_steps: Mask | None = None,
) -> MethodScore:
    """Return a method's errors over `scored_runs`, and over only their `scored_steps` if those are given.

    `starts_us`, `from_dispatch` and `scored_runs` have a value for each run. `actual_mw` and `scored_steps` are run by
    horizon. `from_dispatch` marks the runs whose actuals are dispatch demand.
    """
    forecast_mw = forecasts.demand_mw[scored_runs]
    actual_mw = actual_mw[scored_runs]
    is_counted = np.ones(actual_mw.shape, bool) if scored_steps is None else scored_steps[scored_runs]
    horizons = np.arange(RUN_INTERVALS)
    # The local hour in which each interval starts.
    hours = clock.wall_times_us(starts_us[scored_runs, None] + HORIZONS_US - INTERVAL_US) % DAY_US // HOUR_US

    # 1 where the actual is inside the band, 0 where it is outside, and NaN where there is no band.
    in_band = nan_array(*actual_mw.shape)
    if forecasts.band_mw:
        p10_mw, p90_mw = (edge_mw[scored_runs] for edge_mw in forecasts.band_mw)
        in_band = np.where(np.isnan(p10_mw), np.nan, (p10_mw <= actual_mw) & (actual_mw <= p90_mw))

    def score_of(steps: Mask) -> dict[str, Any]:
        coverage_pct = 100 * float(np.nanmean(in_band[steps])) if np.isfinite(in_band[steps]).any() else None
        errors = score_forecast(forecast_mw=forecast_mw[steps], actual_mw=actual_mw[steps])
        return errors._asdict() | {"coverage_80_pct": coverage_pct}

    run_counts: dict[DemandField, int] = {
        "demand_mw": int((~from_dispatch[scored_runs]).sum()),
        "dispatch_demand_mw": int(from_dispatch[scored_runs].sum()),
    }
    caps_bind_pct = None
    if forecasts.capped is not None:
        caps_bind_pct = 100 * float(forecasts.capped[scored_runs][is_counted].mean())
    counted_horizons = horizons[is_counted.any(axis=0)].tolist()
    counted_hours = np.unique(hours[is_counted]).tolist()
    return MethodScore(
        **score_of(is_counted),
        scored_against={field: count for field, count in run_counts.items() if count},
        caps_bind_pct=caps_bind_pct,
        by_horizon=[
            score_of(is_counted & (horizons == horizon)) | {"minutes": (horizon + 1) * INTERVAL_MINUTES}
            for horizon in counted_horizons
        ],
        by_hour=[score_of(is_counted & (hours == hour)) | {"hour_of_day": hour} for hour in counted_hours],
    )
