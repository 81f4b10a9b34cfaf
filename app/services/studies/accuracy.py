"""How accurate a generation forecast is (section 2.1), and whether a direct load forecast is better (section 2.3)."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Floats, none_if_nan
from app.calc.base.clock import DAY_US, HOUR_US
from app.calc.studies import formulas
from app.calc.studies.histograms import histogram_of
from app.calc.studies.significance import diebold_mariano_test
from app.schemas.studies.accuracy import (
    AccuracyStudyIn,
    AccuracyStudyOut,
    Beyond,
    Comparison,
    MethodologyStudyIn,
    MethodologyStudyOut,
    QuotedAccuracy,
)
from app.services.base.context import Context
from app.services.ldf.store import load_calendar_around
from app.services.registry import areas
from app.services.registry.frozen_results import ResultStore
from app.services.studies.periods import StudyPeriods, histogram_bins

accuracy_store = ResultStore("accuracy_study", AccuracyStudyOut)
methodology_store = ResultStore("methodology_study", MethodologyStudyOut)

MIN_PERIODS_TO_TEST = 30
# Sections 1 and 2.1, and footnote 5.
OTHER_MARKETS_ACCURACY = [
    QuotedAccuracy(market=market, interval_minutes=minutes, lowest_mape_pct=lowest, highest_mape_pct=highest)
    for market, minutes, lowest, highest in (
        ("Singapore 2004, schedule against SCADA", 30, 0.82, 0.82),
        ("Singapore early 2004, forecast against meters", 30, 0.93, 0.93),
        ("Singapore 2003, forecast against SCADA", 30, 0.6, 0.6),
        ("NEMMCO (Australia)", 5, 0.45, 0.8),
        ("NEISO (New England)", 60, 2, 3),
        ("NZEM (New Zealand)", 30, None, 3),
    )
]


def create(ctx: Context, area_code: str, body: AccuracyStudyIn) -> AccuracyStudyOut:
    area = areas.find(ctx, area_code)
    periods = StudyPeriods(ctx, area, body, "generation")
    forecast_mw, actual_mw = _compared(periods, body.comparison)
    chosen = periods.complete_mask(
        forecast_mw, actual_mw, hint="A schedule also needs its neighbours. " * ("schedule" in body.comparison)
    )
    forecast_mw, actual_mw, starts_us = forecast_mw[chosen], actual_mw[chosen], periods.starts_us[chosen]

    overall, errors_mw = (
        formulas.compute_accuracy(forecast_mw=forecast_mw, actual_mw=actual_mw),
        forecast_mw - actual_mw,
    )
    errors_pct, histogram = (
        formulas.percentage_of(errors_mw, actual_mw),
        histogram_of(errors_mw, body.bin_width_mw),
    )
    walls_us = area.clock.wall_times_us(starts_us)

    def grouped(name: str, labels: NDArray[Any]) -> list[dict[str, Any]]:
        distinct, group = np.unique(labels, return_inverse=True)
        return [
            {
                name: label,
                **asdict(
                    formulas.compute_accuracy(forecast_mw=forecast_mw[group == k], actual_mw=actual_mw[group == k])
                ),
            }
            for k, label in enumerate(distinct.astype(str).tolist())
        ]

    fields = {
        "comparison": body.comparison,
        "zero_actual_periods": int(np.isnan(errors_pct).sum()),
        "bin_width_mw": histogram.width,
        "histogram": histogram_bins(histogram),
        "beyond": _beyond(errors_mw, body.threshold_mw or 3 * (overall.stdev_mw or 0)),
        "worst_periods": [
            periods.interval_fields(starts_us[k])
            | {
                "forecast_mw": forecast_mw[k],
                "actual_mw": actual_mw[k],
                "error_mw": errors_mw[k],
                "error_pct": none_if_nan(errors_pct[k]),
            }
            for k in np.argsort(-np.abs(errors_mw), kind="stable")[: body.worst_count]
        ],
        "by_month": grouped("month", walls_us.astype("datetime64[us]").astype("datetime64[M]")),
        "by_hour": grouped("hour_of_day", walls_us % DAY_US // HOUR_US),
        "by_day_type": grouped("day_type", load_calendar_around(ctx, area, starts_us).day_types(walls_us // DAY_US)),
        "other_markets": OTHER_MARKETS_ACCURACY,
    }
    return accuracy_store.store(ctx, area, body, periods.common_result_fields(chosen, []) | asdict(overall) | fields)


def compare_methodologies(ctx: Context, area_code: str, body: MethodologyStudyIn) -> MethodologyStudyOut:
    area = areas.find(ctx, area_code)
    periods = StudyPeriods(ctx, area, body, "generation")
    gross_mw, actual_mw = _compared(periods, "forecast_vs_actual")
    direct_mw = periods.read("generation", "direct_forecast_mw") + periods.read("generation", "auxiliary_mw")
    chosen = periods.complete_mask(gross_mw, direct_mw, actual_mw, least=MIN_PERIODS_TO_TEST)
    gross_mw, direct_mw, actual_mw = gross_mw[chosen], direct_mw[chosen], actual_mw[chosen]

    differences_mw = np.abs(gross_mw - actual_mw) - np.abs(direct_mw - actual_mw)
    test = diebold_mariano_test(differences_mw, periods_per_day=DAY_US // periods.grid.step_us)
    histogram, significant = (
        histogram_of(differences_mw, body.bin_width_mw),
        test.p_value < body.significance_level,
    )
    fields = {
        "generation_forecast": asdict(formulas.compute_accuracy(forecast_mw=gross_mw, actual_mw=actual_mw)),
        "direct_forecast": asdict(formulas.compute_accuracy(forecast_mw=direct_mw, actual_mw=actual_mw)),
        "difference_mw": test.mean,
        "standard_error_mw": test.standard_error,
        "degrees_of_freedom": test.degrees_of_freedom,
        "p_value": test.p_value,
        "significance_level": body.significance_level,
        "significant": significant,
        "better": ("direct_forecast" if test.mean > 0 else "generation_forecast") if significant else None,
        "bin_width_mw": histogram.width,
        "histogram": histogram_bins(histogram),
    }
    weak = ["With under a week of periods, the test can find only a large difference."] * (test.degrees_of_freedom < 7)
    return methodology_store.store(ctx, area, body, periods.common_result_fields(chosen, weak) | fields)


def _compared(periods: StudyPeriods, comparison: Comparison) -> tuple[Floats, Floats]:
    """The forecast and the actual."""
    forecast_mw = periods.read("generation", "scheduled_mw" if comparison == "schedule_vs_actual" else "forecast_mw")
    if comparison == "forecast_vs_metered":
        injection_mw = periods.read("energy_balances", "injection_mwh") / periods.period_hours
        return forecast_mw, injection_mw + periods.read("generation", "auxiliary_mw")
    if comparison == "forecast_via_schedule":
        forecast_mw = formulas.schedule_mw(forecast_mw)
    if comparison != "forecast_vs_actual":
        forecast_mw = formulas.period_average_mw(forecast_mw)
    return forecast_mw, periods.read("generation", "actual_mw")


def _beyond(errors_mw: Floats, threshold_mw: float) -> Beyond | None:
    if not threshold_mw:
        return None
    under, over = (int((sign * errors_mw.round(9) > threshold_mw).sum()) for sign in (-1, 1))
    return Beyond(threshold_mw=threshold_mw, under_forecast_periods=under, over_forecast_periods=over)
