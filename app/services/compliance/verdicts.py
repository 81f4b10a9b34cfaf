"""A unit's MAPE and Perc95 against the standards, for the fleet, and interval by interval."""

from datetime import datetime
from typing import get_args

import numpy as np
import polars as pl

from app.calc.base.arrays import Flags, Ints
from app.calc.compliance import formulas
from app.calc.compliance.formulas import EXCLUSION_REASONS
from app.calc.compliance.intervals import NOT_EXCLUDED, Assessment, assess
from app.db.models import Unit
from app.errors import NotFoundError
from app.formats.export import as_csv, iso_times
from app.schemas.base.common import Page
from app.schemas.compliance.verdicts import (
    BreakdownQuery,
    ComplianceInterval,
    ComplianceOut,
    ComplianceQuery,
    FleetQuery,
    IntervalCounts,
    Period,
    ProvisionalReason,
    RequiredInput,
)
from app.services.base.context import Context
from app.services.base.paging import cursor_for, key_of, page_rows, whole_number
from app.services.compliance.inputs import Loaded, Scope, load, results_of, scopes_of
from app.services.registry import units


def status(ctx: Context, unit_code: str, query: ComplianceQuery) -> ComplianceOut:
    return _assessed(load_unit(ctx, unit_code, query, query.as_of))


def fleet(ctx: Context, query: FleetQuery) -> Page[ComplianceOut]:
    """Every unit that the caller may see and that is registered for some of the period."""
    rows, next_cursor = page_rows(ctx.session, units.matching(ctx, query), Unit.code, query)
    scopes = [scope for scope in scopes_of(ctx, rows, query, query.as_of) if scope.registered_slots]
    return Page(items=results_of(ctx, scopes, _assessed), next_cursor=next_cursor)


def _assessed(loaded: Loaded) -> ComplianceOut:
    return describe(loaded, assess(loaded.inputs))


def breakdown(ctx: Context, unit_code: str, query: BreakdownQuery) -> Page[ComplianceInterval]:
    frame = _intervals(ctx, unit_code, query)
    if query.cursor:
        frame = frame.filter(pl.col("slot") > key_of(query.cursor, whole_number))
    next_cursor = cursor_for(frame["slot"][query.limit - 1]) if frame.height > query.limit else None
    items = [ComplianceInterval(**row) for row in frame.head(query.limit).drop("slot").iter_rows(named=True)]
    return Page(items=items, next_cursor=next_cursor)


def breakdown_csv(ctx: Context, unit_code: str, query: BreakdownQuery) -> bytes:
    return as_csv(_intervals(ctx, unit_code, query).select(pl.lit(unit_code).alias("unit"), pl.exclude("slot")))


def load_unit(ctx: Context, unit_code: str, period: Period, as_of: datetime | None = None) -> Loaded:
    for loaded in load(ctx, scopes_of(ctx, [units.find(ctx, unit_code)], period, as_of)):
        return loaded
    raise NotFoundError(f"Unit {unit_code} was not yet in the registry at as_of. Give a later time.")


def describe(loaded: Loaded, assessment: Assessment) -> ComplianceOut:
    scope, terms = loaded.scope, loaded.scope.terms
    limits, counts = scope.limits, interval_counts(assessment)
    coverage_pct = 100 * counts.used / (counts.used + counts.missing) if counts.used + counts.missing else None
    provisional_reasons = _provisional_reasons(scope, coverage_pct)
    verdict = formulas.verdict(assessment.errors_pct[assessment.used], limits)
    by_reason = np.bincount(assessment.reasons, minlength=NOT_EXCLUDED).tolist()
    return ComplianceOut(
        **terms.model_dump(include={"unit", "name", "area", "participant", "technology"}),
        year=scope.period.year,
        through=scope.period.through,
        period_start=scope.clock.local(scope.start_us),
        period_end=scope.clock.local(scope.end_us),
        status=verdict.status,
        mape_pct=verdict.mape_pct,
        perc95_pct=verdict.perc95_pct,
        mape_limit_pct=limits.mape_pct,
        perc95_limit_pct=limits.perc95_pct,
        sanctionable=scope.sanctionable,
        provisional=bool(provisional_reasons),
        provisional_reasons=provisional_reasons,
        coverage_pct=coverage_pct,
        intervals=counts,
        missing_by_input={name: int(np.count_nonzero(flags)) for name, flags in lacking(loaded, assessment).items()},
        excluded_by_reason=dict(zip(EXCLUSION_REASONS, by_reason, strict=False)),
        rule_version=formulas.RULE_VERSION,
        input_revision=loaded.input_revision,
    )


def interval_counts(assessment: Assessment, part: slice = slice(None)) -> IntervalCounts:
    used, excluded, missing = (
        int(np.count_nonzero(flags[part])) for flags in (assessment.used, assessment.excluded, assessment.missing)
    )
    return IntervalCounts(expected=used + excluded + missing, used=used, excluded=excluded, missing=missing)


def lacking(loaded: Loaded, assessment: Assessment) -> dict[RequiredInput, Flags]:
    """For each input, the missing intervals that lack it."""
    return {name: assessment.missing & np.isnan(getattr(loaded.inputs, name)) for name in get_args(RequiredInput)}


def _provisional_reasons(scope: Scope, coverage_pct: float | None) -> list[ProvisionalReason]:
    reasons: dict[ProvisionalReason, bool] = {
        "year_running": scope.year_is_running,
        "part_year": scope.period.through_month < 12,
        "low_coverage": coverage_pct is not None and coverage_pct < scope.min_coverage_pct,
    }
    return [reason for reason, holds in reasons.items() if holds]


def _intervals(ctx: Context, unit_code: str, query: BreakdownQuery) -> pl.DataFrame:
    loaded = load_unit(ctx, unit_code, query, query.as_of)
    scope, inputs, assessment = loaded.scope, loaded.inputs, assess(loaded.inputs)
    starts_us = scope.grid.starts_us(scope.slots)
    frame = pl.DataFrame(
        {
            "slot": scope.grid.slots_at(starts_us),
            "interval_start": iso_times(scope.clock, starts_us),
            "interval_end": iso_times(scope.clock, starts_us + scope.grid.step_us),
            "state": pl.Series(["used", "excluded", "missing"]).gather(assessment.excluded + 2 * assessment.missing),
            "initial_loading_mw": inputs.initial_loading_mw,
            "projected_output_mw": inputs.projected_output_mw,
            "dispatch_target_mw": inputs.dispatch_target_mw,
            "projected_mwh": assessment.projected_mwh,
            "metered_mwh": inputs.metered_mwh,
            "installed_capacity_mw": inputs.installed_capacity_mw,
            "error_pct": assessment.errors_pct,
            "exclusion_reason": pl.Series([*EXCLUSION_REASONS, None]).gather(assessment.reasons),
            "exclusion_id": pl.Series(_exclusion_ids(loaded, assessment)).replace(0, None),
        },
        nan_to_null=True,
    )
    start_us = scope.clock.bound_us(query.start) if query.start else scope.start_us
    end_us = scope.clock.bound_us(query.end) if query.end else scope.end_us
    frame = frame.filter((starts_us >= start_us) & (starts_us < end_us))
    return frame.filter(state=query.state) if query.state else frame


def _exclusion_ids(loaded: Loaded, assessment: Assessment) -> Ints:
    """For each interval, the oldest window that gives its reason, or 0."""
    grid, slots = loaded.scope.grid, loaded.scope.slots
    ids = np.zeros(len(slots), np.int64)
    for window in sorted(loaded.windows, reverse=True):
        covered = slice(
            max(0, grid.slot_at(window.start_us) - slots.start),
            max(0, grid.slot_at(window.end_us - 1) + 1 - slots.start),
        )
        ids[covered][assessment.reasons[covered] == window.reason] = window.exclusion_id
    return ids
