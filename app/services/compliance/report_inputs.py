"""Mark a report's inputs when it is issued, and tell later which of them have changed."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Floats, Ints, equal_run_bounds
from app.calc.base.clock import to_us
from app.calc.compliance.intervals import NOT_EXCLUDED, assess_intervals
from app.calc.compliance.options import StandardOptions
from app.db.models import Area, ComplianceReport, Series, Unit
from app.db.readings import reading
from app.db.readings.series import SeriesCatalogue
from app.db.readings.versions import RevisionFilter
from app.schemas.compliance.reports import Cause, InputChange
from app.schemas.compliance.verdicts import Period
from app.services.base.context import Context
from app.services.compliance import cached_results
from app.services.compliance.inputs import (
    INPUT_KINDS,
    ExclusionWindow,
    LoadedUnit,
    approved_windows,
    capacity_mw,
    early_import_cutoffs_us,
    window_reasons,
)
from app.services.compliance.scopes import AssessmentScope, build_scopes
from app.services.registry import owners

InputMarks = dict[str, dict[str, Any]]
CAUSE_BY_MARK: dict[str, Cause] = {
    "exclusions": "exclusions",
    "unreviewed": "exclusions",
    "registration": "registration",
    "standards": "standards",
    "transition": "standards",
}
"""By the mark that shows each."""


def report_scopes(ctx: Context, period: Period, area: Area | None, now_us: int) -> list[AssessmentScope]:
    """The units of a report, and the intervals that had ended at `now_us`."""
    statement = select(Unit).order_by(Unit.code)
    fleet = list(ctx.session.scalars(statement.filter_by(area_id=area.id) if area else statement))
    return [replace(scope, now_us=now_us) for scope in build_scopes(ctx, fleet, period) if scope.registered_slots]


def input_marks(ctx: Context, scopes: Sequence[AssessmentScope]) -> InputMarks:
    return _marks(ctx, scopes, SeriesCatalogue(ctx.session, [scope.unit for scope in scopes], INPUT_KINDS))


def changes_since(ctx: Context, report: ComplianceReport) -> list[InputChange]:
    """Intervals that have ended since the report are not its inputs, so they do not count."""
    period = Period(year=report.year, through=report.through)
    scopes = report_scopes(ctx, period, report.area, to_us(report.created_at))
    catalogue = SeriesCatalogue(ctx.session, [scope.unit for scope in scopes], INPUT_KINDS)
    old, new = report.input_marks, _marks(ctx, scopes, catalogue)
    causes: dict[str, list[Cause]] = {unit: ["unit_removed"] for unit in old.keys() - new.keys()}
    for scope in scopes:
        if (unit := scope.registration.unit) not in old:
            # Without a date of registration, only its readings show that it was there in that period.
            was_there = scope.elapsed_slots and (scope.registration.registered_from or _is_revised(catalogue, scope, 0))
            causes[unit] = ["unit_added"] if was_there else []
            continue
        is_cleared = not set(old[unit].get("early", ())) <= set(new[unit]["early"])
        causes[unit] = ["readings"] if is_cleared or _is_revised(catalogue, scope, old[unit]["revision"]) else []
        differing = (
            cause for mark, cause in CAUSE_BY_MARK.items() if mark in old[unit] and old[unit][mark] != new[unit][mark]
        )
        causes[unit] += dict.fromkeys(differing)
    unchanged = [scope for scope in scopes if not causes[scope.registration.unit] and scope.registration.unit in old]
    by_first_release = [scope for scope in unchanged if "participant" in old[scope.registration.unit]]
    for scope, differs in zip(
        by_first_release, cached_results.from_inputs(ctx, by_first_release, _excluded_at_capacity), strict=True
    ):
        causes[scope.registration.unit] = ["standards"] if differs else []
    return [InputChange(unit=unit, causes=found) for unit, found in sorted(causes.items()) if found]


def _marks(ctx: Context, scopes: Sequence[AssessmentScope], catalogue: SeriesCatalogue) -> InputMarks:
    early = _early_revisions(ctx, scopes)
    return {
        scope.registration.unit: {
            "revision": max(
                (s.latest_revision for kind in INPUT_KINDS for s in catalogue.series_of(scope.unit, kind)), default=0
            ),
            "early": early[scope.unit.id],
            # Of the intervals and not of the windows, so that a window which adds nothing changes nothing.
            "exclusions": _digest(window_reasons(scope.grid, scope.elapsed_slots, windows)),
            "unreviewed": _unreviewed(scope, windows),
            "registration": _registration(scope),
            "standards": _standards(scope),
            "transition": _transition(scope),
        }
        for scope, windows in zip(scopes, approved_windows(ctx, scopes), strict=True)
    }


def _early_revisions(ctx: Context, scopes: Sequence[AssessmentScope]) -> dict[int, list[int]]:
    """By unit, the imports whose meter readings are suspect for having come early."""
    found = defaultdict[int, list[int]](list)
    meters = select(Series.id, Series.unit_id).filter_by(kind="unit_meters")
    revisions = sorted(early_import_cutoffs_us(ctx, scopes))
    unit_ids = dict(ctx.session.execute(meters).all()) if revisions else {}
    for revision in revisions:
        written = {series_id for series_id, _ in reading.rows_written_by(ctx.session, revision)}
        for unit_id in {unit_ids[series_id] for series_id in written & unit_ids.keys()}:
            found[unit_id or 0].append(revision)
    return found


def _excluded_at_capacity(loaded: LoadedUnit) -> bool:
    """Release 1.0.0 took a target at capacity for a restriction, if the projection was above it."""
    inputs = loaded.inputs
    return bool(((inputs.dispatch_target_mw < inputs.projected_output_mw) & ~assess_intervals(inputs).excluded).any())


def _standards(scope: AssessmentScope) -> list[Any]:
    """Here and in `_registration`, what release 1.0.0 lacked is there only where used, so that its marks match."""
    marks: list[Any] = [float(scope.limits.mape_pct), float(scope.limits.perc95_pct), scope.is_sanctionable]
    return marks + (list(astuple(scope.options)) if scope.options != StandardOptions() else [])


def _unreviewed(scope: AssessmentScope, windows: list[ExclusionWindow]) -> str | None:
    if len(reviewed := [window for window in windows if window.is_reviewed]) == len(windows):
        return None
    excluded, confirmed = (
        window_reasons(scope.grid, scope.elapsed_slots, each) != NOT_EXCLUDED for each in (windows, reviewed)
    )
    return _digest((excluded != confirmed).astype(np.int64)) if (excluded != confirmed).any() else None


def _transition(scope: AssessmentScope) -> str | None:
    inside = owners.in_spans_mask(
        scope.transitions, scope.grid.starts_us(scope.elapsed_slots if scope.transitions else range(0))
    )
    return _digest(inside.astype(np.int64)) if inside.any() else None


def _registration(scope: AssessmentScope) -> list[Any]:
    terms, slots = scope.registration, scope.elapsed_slots
    return [
        terms.area,
        scope.tenures[-1].participant,
        terms.technology,
        slots.start,
        slots.stop,
        _digest(capacity_mw(scope, slots)),
        *(f"{tenure.participant} until {tenure.end}" for tenure in scope.tenures[:-1]),
    ]


def _digest(values: Ints | Floats) -> str:
    firsts, ends = equal_run_bounds(values)
    return hashlib.sha256(repr((ends.tolist(), values[firsts].tolist())).encode()).hexdigest()


def _is_revised(catalogue: SeriesCatalogue, scope: AssessmentScope, known_revision: int) -> bool:
    """A value that has changed and changed back is not."""
    start_us, end_us = (scope.grid.start_us(slot) for slot in (scope.elapsed_slots.start, scope.elapsed_slots.stop))
    for series in (series for kind in INPUT_KINDS for series in catalogue.series_of(scope.unit, kind)):
        if series.latest_revision > known_revision:
            grid = scope.clock.grid(series.interval_minutes)
            read = partial(
                catalogue.read_slots, scope.unit, series.kind, series.field, grid, grid.slots_within(start_us, end_us)
            )
            since = read(RevisionFilter(after_revision=known_revision))
            if (written := since.revisions > 0).any():
                then = read(RevisionFilter(through_revision=known_revision))
                if not np.array_equal(since.values[written], then.values[written], equal_nan=True):
                    return True
    return False
