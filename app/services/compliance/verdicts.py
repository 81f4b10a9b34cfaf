"""A unit's MAPE and Perc95 against the standards, with what they rest on."""

from dataclasses import asdict
from datetime import datetime, timedelta
from typing import get_args

import numpy as np

from app.calc.base.arrays import Flags
from app.calc.base.clock import to_us
from app.calc.compliance import caveats, formulas
from app.calc.compliance.formulas import EXCLUSION_REASONS
from app.calc.compliance.intervals import NOT_EXCLUDED, Assessment, assess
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
from app.services.base.paging import page_rows
from app.services.compliance.inputs import Loaded, load, results_of
from app.services.compliance.scopes import Scope, scopes_of, shown_to_caller
from app.services.registry import owners, units


def status(ctx: Context, unit_code: str, query: ComplianceQuery) -> ComplianceOut:
    return _assessed(load_unit(ctx, unit_code, query, query.as_of))


def fleet(ctx: Context, query: FleetQuery) -> Page[ComplianceOut]:
    """Every unit that the caller may see and that is registered for some of the period."""
    last_day = formulas.year_dates(query.year, query.through_month)[1] - timedelta(days=1)
    rows, next_cursor = page_rows(ctx.session, units.matching(ctx, query, lambda _: last_day), Unit.code, query)
    scopes = [
        scope for scope in shown_to_caller(ctx, scopes_of(ctx, rows, query, query.as_of)) if scope.registered_slots
    ]
    return Page(items=results_of(ctx, scopes, _assessed), next_cursor=next_cursor)


def _assessed(loaded: Loaded) -> ComplianceOut:
    return describe(loaded, assess(loaded.inputs))


def load_unit(ctx: Context, unit_code: str, period: Period, as_of: datetime | None = None) -> Loaded:
    unit = units.find(ctx, unit_code)
    if not (scopes := scopes_of(ctx, [unit], period, as_of)):
        raise NotFoundError(f"Unit {unit_code} was not yet in the registry at as_of. Give a later time.")
    for loaded in load(ctx, shown_to_caller(ctx, scopes)):
        return loaded
    raise NotFoundError(f"That period is another owner's. {owners.own_time_words(ctx, unit)}.")


def describe(loaded: Loaded, assessment: Assessment) -> ComplianceOut:
    scope, inputs, limits = loaded.scope, loaded.inputs, loaded.scope.limits
    result = figures(assessment, limits)
    counted = result.intervals.used + result.intervals.missing
    by_reason = np.bincount(assessment.reasons, minlength=NOT_EXCLUDED).tolist()
    suspect = caveats.suspect_intervals(inputs, assessment, limits)
    doubtful = caveats.doubtful_restrictions(inputs, assessment)
    unrestricted = caveats.unrestricted(inputs, doubtful) if doubtful.any() else None
    described = ComplianceOut(
        **scope.terms.model_dump(include={"unit", "name", "area", "technology"}),
        **dict(result),
        **asdict(scope.options),
        participant=scope.owners[-1].participant,
        owners=scope.owners,
        capacities=scope.capacities,
        registered_from=_if_inside(scope, scope.terms.registered_from),
        retired_at=_if_inside(scope, scope.terms.retired_at),
        year=scope.period.year,
        through=scope.period.through,
        period_start=scope.clock.local(scope.start_us),
        period_end=scope.clock.local(scope.end_us),
        mape_limit_pct=limits.mape_pct,
        perc95_limit_pct=limits.perc95_pct,
        sanctionable=scope.sanctionable,
        provisional=False,
        provisional_reasons=[],
        coverage_pct=100 * result.intervals.used / counted if counted else None,
        missing_by_input={name: int(np.count_nonzero(flags)) for name, flags in lacking(loaded, assessment).items()},
        excluded_by_reason=dict(zip(EXCLUSION_REASONS, by_reason, strict=False)),
        rule_version=formulas.RULE_VERSION,
        input_revision=loaded.input_revision,
        unsubmitted_intervals=int(np.count_nonzero(assessment.unsubmitted)),
        stand_in_intervals=int(np.count_nonzero(loaded.stand_ins & assessment.used)),
        depends_on_missing=caveats.depends_on_missing(assessment, result.status, limits),
        suspect_intervals=int(np.count_nonzero(suspect)),
        without_suspect=figures(caveats.without(inputs, suspect), limits) if suspect.any() else None,
        doubtful_restrictions=int(np.count_nonzero(doubtful)),
        with_doubtful_restrictions=figures(unrestricted, limits) if unrestricted else None,
        outside_transition=_outside_transition(scope, assessment),
    )
    # A few contrived restrictions and a little silence can pass a unit together that neither would alone.
    is_helped = bool(unrestricted and result.status != "non_compliant" and caveats.could_fail(unrestricted, limits))
    described.provisional_reasons = _provisional_reasons(scope, described, rests_on_doubtful=is_helped)
    described.provisional = bool(described.provisional_reasons)
    return described


def figures(assessment: Assessment, limits: formulas.Limits, part: slice | Flags = slice(None)) -> Figures:
    used, excluded, missing = (
        int(np.count_nonzero(flags[part])) for flags in (assessment.used, assessment.excluded, assessment.missing)
    )
    return Figures(
        **asdict(formulas.verdict(assessment.errors_pct[part][assessment.used[part]], limits)),
        intervals=IntervalCounts(expected=used + excluded + missing, used=used, excluded=excluded, missing=missing),
    )


def lacking(loaded: Loaded, assessment: Assessment) -> dict[RequiredInput, Flags]:
    """For each input, the missing intervals that lack it."""
    return {name: assessment.missing & np.isnan(getattr(loaded.inputs, name)) for name in get_args(RequiredInput)}


def _if_inside(scope: Scope, moment: datetime | None) -> datetime | None:
    return moment if moment and scope.start_us < to_us(moment) < scope.end_us else None


def _outside_transition(scope: Scope, assessment: Assessment) -> Figures | None:
    if not scope.transitions:
        return None
    inside = owners.within(scope.transitions, scope.grid.starts_us(scope.slots))
    return figures(assessment, scope.limits, ~inside) if inside.any() and not inside.all() else None


def _provisional_reasons(scope: Scope, result: ComplianceOut, *, rests_on_doubtful: bool) -> list[ProvisionalReason]:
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
