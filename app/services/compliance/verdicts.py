"""A unit's MAPE and Perc95 against the standards, with what they rest on."""

from datetime import datetime, timedelta

import numpy as np

from app.calc.base.arrays import Mask
from app.calc.base.clock import to_us
from app.calc.compliance import formulas, provisional_checks
from app.calc.compliance.formulas import EXCLUSION_REASONS
from app.calc.compliance.intervals import REQUIRED_INPUTS, IntervalAssessment
from app.calc.compliance.tallies import IntervalTotals
from app.db.models import Unit
from app.errors import NotFoundError
from app.schemas.base.common import Page
from app.schemas.compliance.verdicts import (
    ComplianceOut,
    ComplianceQuery,
    Figures,
    FleetQuery,
    IntervalCounts,
    Period,
    ProvisionalReason,
    RequiredInput,
)
from app.services.base.context import Context
from app.services.base.paging import fetch_page_rows
from app.services.compliance import cached_results
from app.services.compliance.inputs import LoadedUnit, load
from app.services.compliance.scopes import AssessmentScope, build_scopes, visible_to_caller
from app.services.compliance.year_to_date import YearToDate
from app.services.registry import owners, units


def unit_verdict(ctx: Context, unit_code: str, query: ComplianceQuery) -> ComplianceOut:
    return cached_results.from_year_to_date(ctx, [unit_scope(ctx, unit_code, query, query.as_of)], describe)[0]


def fleet_verdicts(ctx: Context, query: FleetQuery) -> Page[ComplianceOut]:
    """Every unit that the caller may see and that is registered for some of the period."""
    last_day = formulas.compliance_year_dates(query.year, query.through_month)[1] - timedelta(days=1)
    rows, next_cursor = fetch_page_rows(
        ctx.session, units.select_matching(ctx, query, lambda _: last_day), Unit.code, query
    )
    scopes = [
        scope for scope in visible_to_caller(ctx, build_scopes(ctx, rows, query, query.as_of)) if scope.registered_slots
    ]
    return Page(items=cached_results.from_year_to_date(ctx, scopes, describe), next_cursor=next_cursor)


def load_unit(ctx: Context, unit_code: str, period: Period, as_of: datetime | None = None) -> LoadedUnit:
    return next(load(ctx, [unit_scope(ctx, unit_code, period, as_of)]))


def unit_scope(ctx: Context, unit_code: str, period: Period, as_of: datetime | None = None) -> AssessmentScope:
    unit = units.find(ctx, unit_code)
    if not (scopes := build_scopes(ctx, [unit], period, as_of)):
        raise NotFoundError(f"Unit {unit_code} was not yet in the registry at as_of. Give a later time.")
    for scope in visible_to_caller(ctx, scopes):
        return scope
    raise NotFoundError(f"That period is another owner's. {owners.describe_ownership(ctx, unit)}.")


def describe(standing: YearToDate) -> ComplianceOut:
    scope, tally, counts = standing.loaded.scope, standing.tally, standing.tally.counts
    terms, limits, whole, tenures = scope.registration, scope.limits, tally.totals(), scope.tenures
    result, unrestricted = _figures(whole, limits), tally.totals("unrestricted")
    counted = result.intervals.used + result.intervals.missing
    described = ComplianceOut(
        unit=terms.unit,
        name=terms.name,
        area=terms.area,
        technology=terms.technology,
        **vars(result),
        **vars(scope.options),
        participant=tenures[-1].participant,
        owners=tenures,
        capacities=scope.capacities,
        registered_from=_if_inside(scope, scope.registration.registered_from),
        retired_at=_if_inside(scope, scope.registration.retired_at),
        year=scope.period.year,
        through=scope.period.through,
        period_start=scope.clock.to_local(scope.start_us),
        period_end=scope.clock.to_local(scope.end_us),
        mape_limit_pct=limits.mape_pct,
        perc95_limit_pct=limits.perc95_pct,
        sanctionable=scope.is_sanctionable,
        provisional=False,
        provisional_reasons=[],
        coverage_pct=100 * result.intervals.used / counted if counted else None,
        missing_by_input={name: counts[name] for name in REQUIRED_INPUTS},
        excluded_by_reason={reason: counts[reason] for reason in EXCLUSION_REASONS},
        rule_version=formulas.RULE_VERSION,
        input_revision=tally.input_revision,
        unsubmitted_intervals=counts["unsubmitted"],
        stand_in_intervals=counts["stand_in"],
        depends_on_missing=provisional_checks.depends_on_missing(whole.errors, whole.missing, limits),
        suspect_intervals=counts["suspect"],
        without_suspect=_figures(tally.totals("without_suspect"), limits) if counts["suspect"] else None,
        doubtful_restrictions=counts["doubtful"],
        with_doubtful_restrictions=_figures(unrestricted, limits) if counts["doubtful"] else None,
        outside_transition=_figures(tally.totals("outside_transition"), limits)
        if 0 < counts["in_transition"] < whole.expected
        else None,
    )
    # A few contrived restrictions and a little silence can pass a unit together that neither would alone.
    is_helped = (
        counts["doubtful"] > 0
        and result.status != "non_compliant"
        and provisional_checks.could_fail(unrestricted.errors, unrestricted.missing, limits)
    )
    described.provisional_reasons = _provisional_reasons(scope, described, rests_on_doubtful=is_helped)
    described.provisional = bool(described.provisional_reasons)
    return described


def figures(
    assessment: IntervalAssessment, limits: formulas.AccuracyLimits, part: slice | Mask = slice(None)
) -> Figures:
    return _figures(IntervalTotals.from_assessment(assessment, part), limits)


def _figures(scored: IntervalTotals, limits: formulas.AccuracyLimits) -> Figures:
    used, excluded, missing = scored.errors.count, scored.excluded, scored.missing
    return Figures(
        **vars(scored.errors.verdict(limits)),
        intervals=IntervalCounts(expected=scored.expected, used=used, excluded=excluded, missing=missing),
    )


def missing_masks_by_input(loaded: LoadedUnit, assessment: IntervalAssessment) -> dict[RequiredInput, Mask]:
    """For each input, the missing intervals that lack it."""
    return {name: assessment.missing & np.isnan(getattr(loaded.inputs, name)) for name in REQUIRED_INPUTS}


def _if_inside(scope: AssessmentScope, moment: datetime | None) -> datetime | None:
    return moment if moment and scope.start_us < to_us(moment) < scope.end_us else None


def _provisional_reasons(
    scope: AssessmentScope, result: ComplianceOut, *, rests_on_doubtful: bool
) -> list[ProvisionalReason]:
    is_thin = result.coverage_pct is not None and result.coverage_pct < scope.min_coverage_pct
    reasons: dict[ProvisionalReason, bool] = {
        "year_running": scope.year_is_running,
        "part_year": scope.period.through_month < 12,
        "low_coverage": is_thin,
        "depends_on_missing": bool(result.depends_on_missing) and not is_thin,
        "suspect_readings": bool(result.suspect_intervals),
        "doubtful_restrictions": rests_on_doubtful,
        "stand_ins": bool(result.stand_in_intervals),
    }
    return [reason for reason, holds in reasons.items() if holds]
