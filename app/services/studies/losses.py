"""Measure an area's physical losses, and compare them with the assumed loss factor (section 2.2)."""

from typing import Any

import numpy as np

from app.calc.base.arrays import Floats, Ints, none_if_nan
from app.calc.studies import formulas
from app.calc.studies.histograms import histogram_of
from app.errors import InsufficientDataError
from app.schemas.base.kinds import READING_KINDS
from app.schemas.studies.losses import LossFigures, LossStudyIn, LossStudyOut, NegativeLosses, NegativePeriod
from app.services.base.context import Context
from app.services.registry import areas
from app.services.registry.frozen_results import ResultStore
from app.services.studies.periods import StudyPeriods, histogram_bins

result_store = ResultStore("loss_study", LossStudyOut)
MAX_NEGATIVE_PERIODS_LISTED = 10_000
MAX_SET_ASIDE_SHARE = 0.02
"""A study is inconclusive if screening set aside more periods than this share of the number that it used."""


def create(ctx: Context, area_code: str, body: LossStudyIn) -> LossStudyOut:
    """Study an area's losses over a range, recommend keeping or revising its loss factor, and store the result.

    A loss is (injection + import) - (withdrawal + export), as a percentage of the injection. Raises
    InsufficientDataError if no period has both injection and withdrawal, or if every injection is zero.
    """
    area = areas.find(ctx, area_code)
    periods = StudyPeriods(ctx, area, body, "energy_balances")
    flows_mwh = {
        field: periods.read("energy_balances", field, blank_is_zero=field in ("import_mwh", "export_mwh"))
        for field in READING_KINDS["energy_balances"].fields
    }
    is_complete = periods.complete_mask(flows_mwh["injection_mwh"], flows_mwh["withdrawal_mwh"])
    flows_mwh = {field: values[is_complete] for field, values in flows_mwh.items()}

    losses_mwh = formulas.loss_mwh(**flows_mwh)
    losses_pct = formulas.percentage_of(losses_mwh, flows_mwh["injection_mwh"])
    has_injection = ~np.isnan(losses_pct)
    if not has_injection.any():
        raise InsufficientDataError("Every period in the range has zero injection, so none has a loss percentage.")
    figures = _loss_figures(losses_pct[has_injection])
    histogram = histogram_of(losses_pct[has_injection], body.bin_width_pct, field="bin_width_pct")
    assumed_pct = area.default_loss_pct if body.assumed_loss_pct is None else body.assumed_loss_pct
    reference_mw = body.reference_demand_mw or float(flows_mwh["injection_mwh"].mean()) / periods.period_hours

    is_negative = losses_mwh < 0
    negative_count = int(is_negative.sum())
    is_plausible = has_injection & ~is_negative
    negative_losses = _describe_negative_losses(
        periods,
        starts_us=periods.starts_us[is_complete][is_negative],
        losses_mw=losses_mwh[is_negative] / periods.period_hours,
        losses_pct=losses_pct[is_negative],
        needed_pct=_meter_error_needed_pct(losses_mwh, flows_mwh)[is_negative],
        tolerance_pct=body.meter_tolerance_pct,
    )
    screening_problem = _screening_problem(periods, int(is_complete.sum()))
    fields = {
        "zero_injection_periods": int((~has_injection).sum()),
        "negative_periods": negative_count,
        "conclusive": not negative_count and not screening_problem,
        "without_negative": _loss_figures(losses_pct[is_plausible]) if is_plausible.any() else None,
        "negative": negative_losses,
        "meter_tolerance_pct": body.meter_tolerance_pct,
        "assumed_loss_pct": assumed_pct,
        "reference_demand_mw": reference_mw,
        "gap_mw": formulas.loss_gap_mw(assumed_pct=assumed_pct, measured_pct=figures.mean_pct, demand_mw=reference_mw),
        "bin_width_pct": histogram.width,
        "histogram": histogram_bins(histogram),
    }
    recommendation = _recommendation_fields(assumed_pct, figures.mean_pct, negative_count, screening_problem)
    common_fields = periods.common_result_fields(is_complete, _blank_flow_warnings(flows_mwh))
    return result_store.store(ctx, area, body, common_fields | dict(figures) | fields | recommendation)


def _meter_error_needed_pct(losses_mwh: Floats, flows_mwh: dict[str, Floats]) -> Floats:
    """Return how far every meter would have to be out to cause each negative loss: its share of all the flows."""
    total_flows_mwh = np.nansum(np.abs(list(flows_mwh.values())), axis=0)
    return np.nan_to_num(formulas.percentage_of(-losses_mwh, total_flows_mwh))


def _blank_flow_warnings(flows_mwh: dict[str, Floats]) -> list[str]:
    """Warn of each flow that is blank in some of the periods, but not in all."""
    warnings = []
    for field, values in flows_mwh.items():
        blank_count = np.isnan(values).sum()
        if 0 < blank_count < len(values):
            warnings.append(
                f"{blank_count:,} periods have no {field}, though others do. They are taken to have had no flow."
            )
    return warnings


def _screening_problem(periods: StudyPeriods, used_count: int) -> str | None:
    """Return why screening makes the study inconclusive, as the start of a sentence, or None if it does not."""
    if any(flag.contradicted and not flag.set_aside for flag in periods.flags):
        return "The figures include readings that cannot be true"
    if periods.set_aside_count > MAX_SET_ASIDE_SHARE * used_count:
        return "Too many periods were set aside"
    return None


def _loss_figures(losses_pct: Floats) -> LossFigures:
    mean, stdev, median = formulas.summarise(losses_pct)
    return LossFigures(mean_pct=mean, stdev_pct=stdev, median_pct=median)


def _describe_negative_losses(
    periods: StudyPeriods,
    *,
    starts_us: Ints,
    losses_mw: Floats,
    losses_pct: Floats,
    needed_pct: Floats,
    tolerance_pct: float,
) -> NegativeLosses | None:
    """Summarise the periods with a negative loss, and list the largest in time order. Return None if there are none.

    The arrays hold only those periods. `needed_pct` is the meter error that would explain each.
    """
    if not len(losses_mw):
        return None
    is_within_tolerance = needed_pct.round(9) <= tolerance_pct
    most_negative_first = np.argsort(losses_mw, kind="stable")
    listed_indexes = np.sort(most_negative_first[:MAX_NEGATIVE_PERIODS_LISTED])
    return NegativeLosses(
        mean_mw=-losses_mw.mean(),
        largest_mw=-losses_mw.min(),
        periods_within_tolerance=int(is_within_tolerance.sum()),
        tolerance_could_explain=bool(is_within_tolerance.all()),
        items=[
            NegativePeriod(
                **periods.interval_fields(starts_us[index]),
                loss_mw=losses_mw[index],
                loss_pct=none_if_nan(losses_pct[index]),
                tolerance_needed_pct=needed_pct[index],
                within_tolerance=bool(is_within_tolerance[index]),
            )
            for index in listed_indexes
        ],
    )


def _recommendation_fields(
    assumed_pct: float, measured_pct: float, negative_count: int, screening_problem: str | None
) -> dict[str, Any]:
    """Recommend keeping the assumed loss factor, or revising it to the measured mean to two decimals, and say why.

    The paper keeps the factor while negative losses are unresolved, and draws a conclusion only without them.
    """
    recommendation = "keep"
    recommended_pct = assumed_pct
    if negative_count:
        reason = "Some losses are negative, so no firm conclusion can be drawn until the metering is investigated."
    elif screening_problem:
        reason = f"{screening_problem}, so no firm conclusion can be drawn until the metering is investigated."
    elif round(measured_pct, 2) == round(assumed_pct, 2):
        reason = "No loss is negative, and the mean agrees with the factor to two decimals."
    else:
        recommendation = "revise"
        recommended_pct = round(measured_pct, 2)
        reason = "No loss is negative, so the measured mean can replace the factor."
    return {"recommendation": recommendation, "recommended_loss_pct": recommended_pct, "recommendation_reason": reason}
