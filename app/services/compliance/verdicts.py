"""Give a unit's verdict: its MAPE and Perc95 against the limits, the counts behind them, and why they may change."""

from datetime import datetime, timedelta

import numpy as np

from app.calc.base.arrays import Mask
from app.calc.base.clock import to_us
from app.calc.compliance import formulas, provisional_checks
from app.calc.compliance.formulas import EXCLUSION_REASONS
from app.calc.compliance.intervals import REQUIRED_INPUTS, IntervalAssessment
from app.calc.compliance.tallies import IntervalTotals, Tally, TallyVariant
from app.db.models import Unit
from app.errors import NotFoundError
from app.remedies import Wording, sentence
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
    """Return one unit's verdict for the period, from the cache if its inputs have not changed."""
    scope = unit_scope(ctx, unit_code, query, query.as_of)
    return cached_results.describe_totals(ctx, [scope], describe)[0]


def fleet_verdicts(ctx: Context, query: FleetQuery) -> Page[ComplianceOut]:
    """Return a page of verdicts, for each matching unit that is visible and registered in the period."""
    _, end_day = formulas.compliance_year_dates(query.year, query.through_month)
    last_day = end_day - timedelta(days=1)
    matching = units.select_matching(ctx, query, lambda _: last_day)
    fleet, next_cursor = fetch_page_rows(ctx.session, matching, Unit.code, query)
    visible_scopes = visible_to_caller(ctx, build_scopes(ctx, fleet, query, query.as_of))
    scopes = [scope for scope in visible_scopes if scope.registered_slots]
    return Page(items=cached_results.describe_totals(ctx, scopes, describe), next_cursor=next_cursor)


def load_unit(ctx: Context, unit_code: str, period: Period, as_of: datetime | None = None) -> LoadedUnit:
    """Read one unit's inputs for all the period's elapsed intervals. Raises NotFoundError as `unit_scope` does."""
    scope = unit_scope(ctx, unit_code, period, as_of)
    return next(load(ctx, [scope]))


def unit_scope(ctx: Context, unit_code: str, period: Period, as_of: datetime | None = None) -> AssessmentScope:
    """Return one unit's scope for the period, as the caller may see it.

    Raises NotFoundError if the unit is unknown, was not in the registry at `as_of`, or was another participant's
    throughout the period.
    """
    unit = units.find(ctx, unit_code)
    scopes = build_scopes(ctx, [unit], period, as_of)
    if not scopes:
        moment = Wording(api="as_of", command="the time given by --as-of", console="that time")
        raise NotFoundError(
            sentence(f"Unit {unit_code} was not yet in the registry at ", moment, "."),
            "Give a later time.",
            field="as_of",
        )
    visible_scopes = visible_to_caller(ctx, scopes)
    if not visible_scopes:
        raise NotFoundError(f"That period is another owner's. {owners.describe_ownership(ctx, unit)}.")
    return visible_scopes[0]


def describe(year_to_date: YearToDate) -> ComplianceOut:
    """Turn a unit's totals into its verdict in the API's form, with the reasons why it is provisional, if any."""
    scope = year_to_date.loaded.scope
    registration = scope.registration
    limits = scope.limits
    tenures = scope.tenures
    tally = year_to_date.tally
    counts = tally.counts
    totals = tally.totals()
    result = _figures_from_totals(totals, limits)
    unexcluded_count = result.intervals.used + result.intervals.missing
    is_partly_in_transition = 0 < counts["in_transition"] < totals.expected

    def variant_figures(variant: TallyVariant) -> Figures:
        return _figures_from_totals(tally.totals(variant), limits)

    verdict = ComplianceOut(
        unit=registration.unit,
        name=registration.name,
        area=registration.area,
        technology=registration.technology,
        **vars(result),
        **vars(scope.options),
        participant=tenures[-1].participant,
        owners=tenures,
        capacities=scope.capacities,
        registered_from=_if_inside_period(scope, registration.registered_from),
        retired_at=_if_inside_period(scope, registration.retired_at),
        year=scope.period.year,
        through=scope.period.through,
        period_start=scope.clock.to_local(scope.start_us),
        period_end=scope.clock.to_local(scope.end_us),
        mape_limit_pct=limits.mape_pct,
        perc95_limit_pct=limits.perc95_pct,
        sanctionable=scope.is_sanctionable,
        provisional=False,  # This and its reasons are set below, from the other fields.
        provisional_reasons=[],
        coverage_pct=100 * result.intervals.used / unexcluded_count if unexcluded_count else None,
        missing_by_input={name: counts[name] for name in REQUIRED_INPUTS},
        excluded_by_reason={reason: counts[reason] for reason in EXCLUSION_REASONS},
        rule_version=formulas.RULE_VERSION,
        input_revision=tally.input_revision,
        unsubmitted_intervals=counts["unsubmitted"],
        stand_in_intervals=counts["stand_in"],
        depends_on_missing=provisional_checks.depends_on_missing(totals.errors, totals.missing, limits),
        suspect_intervals=counts["suspect"],
        without_suspect=variant_figures("without_suspect") if counts["suspect"] else None,
        doubtful_restrictions=counts["doubtful"],
        with_doubtful_restrictions=variant_figures("unrestricted") if counts["doubtful"] else None,
        outside_transition=variant_figures("outside_transition") if is_partly_in_transition else None,
    )
    verdict.provisional_reasons = _provisional_reasons(scope, tally, verdict)
    verdict.provisional = bool(verdict.provisional_reasons)
    return verdict


def figures(
    assessment: IntervalAssessment, limits: formulas.AccuracyLimits, part: slice | Mask = slice(None)
) -> Figures:
    """Return the MAPE, Perc95, status and interval counts of the intervals that `part` selects, by default all."""
    return _figures_from_totals(IntervalTotals.from_assessment(assessment, part), limits)


def _figures_from_totals(totals: IntervalTotals, limits: formulas.AccuracyLimits) -> Figures:
    counts = IntervalCounts(
        expected=totals.expected, used=totals.errors.count, excluded=totals.excluded, missing=totals.missing
    )
    return Figures(**vars(totals.errors.verdict(limits)), intervals=counts)


def missing_masks_by_input(loaded: LoadedUnit, assessment: IntervalAssessment) -> dict[RequiredInput, Mask]:
    """Return, for each required input, a mask of the missing intervals that lack it. One interval can lack several."""
    return {name: assessment.missing & np.isnan(getattr(loaded.inputs, name)) for name in REQUIRED_INPUTS}


def _if_inside_period(scope: AssessmentScope, moment: datetime | None) -> datetime | None:
    """Return the moment if it is strictly within the scope's period, and otherwise None."""
    if moment and scope.start_us < to_us(moment) < scope.end_us:
        return moment
    return None


def _provisional_reasons(scope: AssessmentScope, tally: Tally, verdict: ComplianceOut) -> list[ProvisionalReason]:
    """List the reasons why a verdict may still change. The list is empty if the verdict is firm."""
    has_low_coverage = verdict.coverage_pct is not None and verdict.coverage_pct < scope.min_coverage_pct
    applies_by_reason: dict[ProvisionalReason, bool] = {
        "year_running": scope.year_is_running,
        "part_year": scope.period.through_month < 12,
        "low_coverage": has_low_coverage,
        "depends_on_missing": bool(verdict.depends_on_missing) and not has_low_coverage,
        "suspect_readings": bool(verdict.suspect_intervals),
        "doubtful_restrictions": _relies_on_doubtful_restrictions(scope, tally, verdict),
        "stand_ins": bool(verdict.stand_in_intervals),
    }
    return [reason for reason, applies in applies_by_reason.items() if applies]


def _relies_on_doubtful_restrictions(scope: AssessmentScope, tally: Tally, verdict: ComplianceOut) -> bool:
    """Tell whether a unit that is not failing could fail if its doubtful restrictions excluded nothing.

    The missing intervals are taken at their worst too. A few contrived restrictions and a few withheld readings can
    together pass a unit that neither would pass alone.
    """
    if not verdict.doubtful_restrictions or verdict.status == "non_compliant":
        return False
    unrestricted = tally.totals("unrestricted")
    return provisional_checks.could_fail(unrestricted.errors, unrestricted.missing, scope.limits)
