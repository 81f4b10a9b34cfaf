"""Runs' errors by horizon and by hour, for backtests and for stored runs alike."""

from typing import Any, NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.calc.base.clock import DAY_US, HOUR_US, INTERVAL_MINUTES, INTERVAL_US, MarketClock
from app.calc.predispatch.formulas import RUN_INTERVALS
from app.calc.predispatch.scores import score_forecast
from app.schemas.predispatch.backtests import MethodScore
from app.schemas.predispatch.runs import DemandField

HORIZONS_US = np.arange(1, RUN_INTERVALS + 1) * INTERVAL_US


class MethodForecasts(NamedTuple):
    """Run by horizon. A run that the method cannot make is missing."""

    demand_mw: Floats
    capped: Mask | None = None
    band_mw: tuple[Floats, Floats] | None = None


def score_method(
    clock: MarketClock,
    starts_us: Ints,
    made: MethodForecasts,
    actual_mw: Floats,
    from_dispatch: Mask,
    kept: Mask,
    steps: Mask | None = None,
) -> MethodScore:
    """Over the runs that are `kept`, and of those only the `steps`, run by horizon, if they are given."""
    forecast_mw, actual_mw = made.demand_mw[kept], actual_mw[kept]
    counted = np.ones(actual_mw.shape, bool) if steps is None else steps[kept]
    horizons = np.arange(RUN_INTERVALS)
    hours = clock.wall_times_us(starts_us[kept, None] + HORIZONS_US - INTERVAL_US) % DAY_US // HOUR_US
    inside = nan_array(*actual_mw.shape)
    if made.band_mw:
        low_mw, high_mw = (edge[kept] for edge in made.band_mw)
        inside = np.where(np.isnan(low_mw), np.nan, (low_mw <= actual_mw) & (actual_mw <= high_mw))

    def scored(part: Mask) -> dict[str, Any]:
        coverage_pct = 100 * float(np.nanmean(inside[part])) if np.isfinite(inside[part]).any() else None
        return score_forecast(forecast_mw=forecast_mw[part], actual_mw=actual_mw[part])._asdict() | {
            "coverage_80_pct": coverage_pct
        }

    counts: dict[DemandField, int] = {
        "demand_mw": int((~from_dispatch[kept]).sum()),
        "dispatch_demand_mw": int(from_dispatch[kept].sum()),
    }
    return MethodScore(
        **scored(counted),
        scored_against={field: count for field, count in counts.items() if count},
        caps_bind_pct=None if made.capped is None else 100 * float(made.capped[kept][counted].mean()),
        by_horizon=[
            scored(counted & (horizons == k)) | {"minutes": (k + 1) * INTERVAL_MINUTES}
            for k in horizons[counted.any(axis=0)].tolist()
        ],
        by_hour=[
            scored(counted & (hours == hour)) | {"hour_of_day": hour} for hour in np.unique(hours[counted]).tolist()
        ],
    )
