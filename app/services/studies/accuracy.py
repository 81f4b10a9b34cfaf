"""Study a generation forecast's accuracy (section 2.1), and whether a direct load forecast is better (section 2.3)."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Floats, Ints, none_if_nan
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
"""The fewest complete periods with which two methodologies can be compared."""
_WEEK_DEGREES_OF_FREEDOM = 7
"""The test has at most one degree of freedom for each day of data. With fewer than a week's, the study warns."""
_DEFAULT_THRESHOLD_STDEVS = 3
"""Unless the request gives a threshold, an error counts as large beyond this many standard deviations."""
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
"""The MAPEs that the paper quotes in sections 1 and 2.1 and footnote 5. Every accuracy study repeats them."""


def create(ctx: Context, area_code: str, body: AccuracyStudyIn) -> AccuracyStudyOut:
    """Score an area's generation forecast against the actual over a range, and store the result (section 2.1).

    An error is forecast minus actual, in MW. Raises InsufficientDataError if no period has both.
    """
    area = areas.find(ctx, area_code)
    periods = StudyPeriods(ctx, area, body, "generation")
    forecast_mw, actual_mw = _read_forecast_and_actual(periods, body.comparison)
    hint = "A schedule also needs its neighbours." if "schedule" in body.comparison else None
    is_complete = periods.complete_mask(forecast_mw, actual_mw, hint=hint)
    forecast_mw = forecast_mw[is_complete]
    actual_mw = actual_mw[is_complete]
    starts_us = periods.starts_us[is_complete]

    overall = formulas.compute_accuracy(forecast_mw=forecast_mw, actual_mw=actual_mw)
    errors_mw = forecast_mw - actual_mw
    errors_pct = formulas.percentage_of(errors_mw, actual_mw)
    histogram = histogram_of(errors_mw, body.bin_width_mw, field="bin_width_mw")
    threshold_mw = body.threshold_mw or _DEFAULT_THRESHOLD_STDEVS * (overall.stdev_mw or 0)
    worst_indexes = np.argsort(-np.abs(errors_mw), kind="stable")[: body.worst_count]
    worst_periods = [
        {
            **periods.interval_fields(starts_us[index]),
            "forecast_mw": forecast_mw[index],
            "actual_mw": actual_mw[index],
            "error_mw": errors_mw[index],
            "error_pct": none_if_nan(errors_pct[index]),
        }
        for index in worst_indexes
    ]
    fields = {
        "comparison": body.comparison,
        "zero_actual_periods": int(np.isnan(errors_pct).sum()),
        "bin_width_mw": histogram.width,
        "histogram": histogram_bins(histogram),
        "beyond": _count_beyond(errors_mw, threshold_mw),
        "worst_periods": worst_periods,
        **_breakdowns(periods, starts_us, forecast_mw=forecast_mw, actual_mw=actual_mw),
        "other_markets": OTHER_MARKETS_ACCURACY,
    }
    common_fields = periods.common_result_fields(is_complete, [])
    return accuracy_store.store(ctx, area, body, common_fields | asdict(overall) | fields)


def compare_methodologies(ctx: Context, area_code: str, body: MethodologyStudyIn) -> MethodologyStudyOut:
    """Test whether the generation forecast or the direct load forecast errs less, and store the result (section 2.3).

    The direct forecast has the auxiliary load added, so that both are scored against actual generation. Raises
    InsufficientDataError if fewer than MIN_PERIODS_TO_TEST periods have every input.
    """
    area = areas.find(ctx, area_code)
    periods = StudyPeriods(ctx, area, body, "generation")
    gross_mw, actual_mw = _read_forecast_and_actual(periods, "forecast_vs_actual")
    direct_mw = periods.read("generation", "direct_forecast_mw") + periods.read("generation", "auxiliary_mw")
    is_complete = periods.complete_mask(gross_mw, direct_mw, actual_mw, min_periods=MIN_PERIODS_TO_TEST)
    gross_mw = gross_mw[is_complete]
    direct_mw = direct_mw[is_complete]
    actual_mw = actual_mw[is_complete]

    # A difference is positive where the direct forecast was nearer than the gross generation forecast.
    differences_mw = np.abs(gross_mw - actual_mw) - np.abs(direct_mw - actual_mw)
    test = diebold_mariano_test(differences_mw, periods_per_day=DAY_US // periods.grid.step_us)
    histogram = histogram_of(differences_mw, body.bin_width_mw, field="bin_width_mw")
    is_significant = test.p_value < body.significance_level
    better = None
    if is_significant:
        better = "direct_forecast" if test.mean > 0 else "generation_forecast"
    fields = {
        "generation_forecast": asdict(formulas.compute_accuracy(forecast_mw=gross_mw, actual_mw=actual_mw)),
        "direct_forecast": asdict(formulas.compute_accuracy(forecast_mw=direct_mw, actual_mw=actual_mw)),
        "difference_mw": test.mean,
        "standard_error_mw": test.standard_error,
        "degrees_of_freedom": test.degrees_of_freedom,
        "p_value": test.p_value,
        "significance_level": body.significance_level,
        "significant": is_significant,
        "better": better,
        "bin_width_mw": histogram.width,
        "histogram": histogram_bins(histogram),
    }
    warnings = []
    if test.degrees_of_freedom < _WEEK_DEGREES_OF_FREEDOM:
        warnings.append("With under a week of periods, the test can find only a large difference.")
    return methodology_store.store(ctx, area, body, periods.common_result_fields(is_complete, warnings) | fields)


def _read_forecast_and_actual(periods: StudyPeriods, comparison: Comparison) -> tuple[Floats, Floats]:
    """Return the forecast and the actual that this comparison uses, in MW. docs/methods/studies.md defines each."""
    forecast_field = "scheduled_mw" if comparison == "schedule_vs_actual" else "forecast_mw"
    forecast_mw = periods.read("generation", forecast_field)
    if comparison == "forecast_vs_metered":
        injection_mw = periods.read("energy_balances", "injection_mwh") / periods.period_hours
        return forecast_mw, injection_mw + periods.read("generation", "auxiliary_mw")
    if comparison == "forecast_via_schedule":
        forecast_mw = formulas.schedule_mw(forecast_mw)
    if comparison != "forecast_vs_actual":
        # A schedule is a target for a period's end, so a period's forecast is the mean of two schedules.
        forecast_mw = formulas.period_average_mw(forecast_mw)
    return forecast_mw, periods.read("generation", "actual_mw")


def _breakdowns(periods: StudyPeriods, starts_us: Ints, *, forecast_mw: Floats, actual_mw: Floats) -> dict[str, Any]:
    """Return the accuracy by month, by hour of the day and by day type, going by each period's local start."""

    def accuracy_by(label_field: str, labels: NDArray[Any]) -> list[dict[str, Any]]:
        distinct_labels, group_numbers = np.unique(labels, return_inverse=True)
        rows = []
        for group_number, label in enumerate(distinct_labels.astype(str).tolist()):
            is_in_group = group_numbers == group_number
            accuracy = formulas.compute_accuracy(forecast_mw=forecast_mw[is_in_group], actual_mw=actual_mw[is_in_group])
            rows.append({label_field: label, **asdict(accuracy)})
        return rows

    wall_times_us = periods.area.clock.wall_times_us(starts_us)
    calendar = load_calendar_around(periods.ctx, periods.area, starts_us)
    return {
        "by_month": accuracy_by("month", wall_times_us.astype("datetime64[us]").astype("datetime64[M]")),
        "by_hour": accuracy_by("hour_of_day", wall_times_us % DAY_US // HOUR_US),
        "by_day_type": accuracy_by("day_type", calendar.day_types(wall_times_us // DAY_US)),
    }


def _count_beyond(errors_mw: Floats, threshold_mw: float) -> Beyond | None:
    """Count the periods that were under-forecast and over-forecast by more than the threshold. None if that is 0."""
    if not threshold_mw:
        return None
    rounded_mw = errors_mw.round(9)  # So that binary noise cannot push an error at the threshold over it.
    return Beyond(
        threshold_mw=threshold_mw,
        under_forecast_periods=int((rounded_mw < -threshold_mw).sum()),
        over_forecast_periods=int((rounded_mw > threshold_mw).sum()),
    )
