"""Physical losses against the assumed loss factor (section 2.2)."""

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


def create(ctx: Context, area_code: str, body: LossStudyIn) -> LossStudyOut:
    area = areas.find(ctx, area_code)
    periods = StudyPeriods(ctx, area, body, "energy_balances")
    flows_mwh = {
        field: periods.read("energy_balances", field, blank_is_zero=field in ("import_mwh", "export_mwh"))
        for field in READING_KINDS["energy_balances"].fields
    }
    chosen = periods.complete_mask(flows_mwh["injection_mwh"], flows_mwh["withdrawal_mwh"])
    flows_mwh = {field: values[chosen] for field, values in flows_mwh.items()}

    losses_mwh = formulas.loss_mwh(**flows_mwh)
    losses_pct = formulas.percentage_of(losses_mwh, flows_mwh["injection_mwh"])
    known, negative = ~np.isnan(losses_pct), losses_mwh < 0
    if not known.any():
        raise InsufficientDataError("Every period in the range has zero injection, so none has a loss percentage.")
    figures, histogram = _figures(losses_pct[known]), histogram_of(losses_pct[known], body.bin_width_pct)
    assumed_pct = area.default_loss_pct if body.assumed_loss_pct is None else body.assumed_loss_pct
    reference_mw = body.reference_demand_mw or float(flows_mwh["injection_mwh"].mean()) / periods.period_hours
    needed_pct = np.nan_to_num(formulas.percentage_of(-losses_mwh, np.nansum(np.abs(list(flows_mwh.values())), axis=0)))

    doubt = _doubt(periods, int(chosen.sum()))
    fields = {
        "zero_injection_periods": int((~known).sum()),
        "negative_periods": int(negative.sum()),
        "conclusive": not negative.any() and not doubt,
        "without_negative": _figures(losses_pct[known & ~negative]) if (known & ~negative).any() else None,
        "negative": _negative(
            periods,
            *(values[negative] for values in (losses_mwh / periods.period_hours, losses_pct, needed_pct)),
            starts_us=periods.starts_us[chosen][negative],
            tolerance_pct=body.meter_tolerance_pct,
        ),
        "meter_tolerance_pct": body.meter_tolerance_pct,
        "assumed_loss_pct": assumed_pct,
        "reference_demand_mw": reference_mw,
        "gap_mw": formulas.loss_gap_mw(assumed_pct=assumed_pct, measured_pct=figures.mean_pct, demand_mw=reference_mw),
        "bin_width_pct": histogram.width,
        "histogram": histogram_bins(histogram),
    }
    warnings = [
        f"{np.isnan(values).sum():,} periods have no {field}, though others do. They are taken to have had no flow."
        for field, values in flows_mwh.items()
        if 0 < np.isnan(values).sum() < len(values)
    ]
    advice = _recommendation(assumed_pct, figures.mean_pct, int(negative.sum()), doubt)
    return result_store.store(
        ctx, area, body, periods.common_result_fields(chosen, warnings) | dict(figures) | fields | advice
    )


def _doubt(periods: StudyPeriods, used: int) -> str | None:
    """Why screening keeps the study from being conclusive, if it does."""
    if any(flag.contradicted and not flag.set_aside for flag in periods.flags):
        return "The figures include readings that cannot be true"
    if periods.is_set_aside[1:-1].sum() > MAX_SET_ASIDE_SHARE * used:
        return "Too many periods were set aside"
    return None


def _figures(losses_pct: Floats) -> LossFigures:
    mean, stdev, median = formulas.summarise(losses_pct)
    return LossFigures(mean_pct=mean, stdev_pct=stdev, median_pct=median)


def _negative(
    periods: StudyPeriods,
    losses_mw: Floats,
    losses_pct: Floats,
    needed_pct: Floats,
    *,
    starts_us: Ints,
    tolerance_pct: float,
) -> NegativeLosses | None:
    if not len(losses_mw):
        return None
    within = needed_pct.round(9) <= tolerance_pct
    return NegativeLosses(
        mean_mw=-losses_mw.mean(),
        largest_mw=-losses_mw.min(),
        periods_within_tolerance=int(within.sum()),
        tolerance_could_explain=bool(within.all()),
        items=[
            NegativePeriod(
                **periods.interval_fields(starts_us[k]),
                loss_mw=losses_mw[k],
                loss_pct=none_if_nan(losses_pct[k]),
                tolerance_needed_pct=needed_pct[k],
                within_tolerance=bool(within[k]),
            )
            for k in np.sort(np.argsort(losses_mw, kind="stable")[:MAX_NEGATIVE_PERIODS_LISTED])
        ],
    )


def _recommendation(
    assumed_pct: float, measured_pct: float, negative_periods: int, doubt: str | None
) -> dict[str, Any]:
    """The paper keeps the factor while negative losses are unresolved, and draws a conclusion only without them."""
    if negative_periods:
        verdict, reason = (
            "keep",
            "Some losses are negative, so no firm conclusion can be drawn until the metering is investigated.",
        )
    elif doubt:
        verdict, reason = "keep", f"{doubt}, so no firm conclusion can be drawn until the metering is investigated."
    elif round(measured_pct, 2) == round(assumed_pct, 2):
        verdict, reason = "keep", "No loss is negative, and the mean agrees with the factor to two decimals."
    else:
        verdict, reason = "revise", "No loss is negative, so the measured mean can replace the factor."
    recommended_pct = assumed_pct if verdict == "keep" else round(measured_pct, 2)
    return {"recommendation": verdict, "recommended_loss_pct": recommended_pct, "recommendation_reason": reason}
