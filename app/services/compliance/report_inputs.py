"""Fingerprint a report's inputs when it is issued, and tell later which have changed and so made it stale.

A "mark" is one small JSON value that stands for one input of one unit, such as a revision number or a digest. Marks are
stored with the report and compared with fresh ones for as long as it exists. So a mark's form must never change, and a
mark that an older report lacks is not compared.
"""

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
"""A report's marks, by unit code and then by the mark's name."""
CAUSE_BY_MARK: dict[str, Cause] = {
    "exclusions": "exclusions",
    "unreviewed": "exclusions",
    "registration": "registration",
    "standards": "standards",
    "transition": "standards",
}
"""The cause to report when each mark differs. The marks "revision" and "early" need more than a test of equality."""


def report_scopes(ctx: Context, period: Period, area: Area | None, now_us: int) -> list[AssessmentScope]:
    """Return the scope of each unit that is registered in the period, in one area or all, in order of code.

    Only the intervals that had ended at `now_us` count as elapsed. Everything else is as it stands at present.
    """
    statement = select(Unit).order_by(Unit.code)
    if area:
        statement = statement.filter_by(area_id=area.id)
    fleet = list(ctx.session.scalars(statement))
    return [replace(scope, now_us=now_us) for scope in build_scopes(ctx, fleet, period) if scope.registered_slots]


def input_marks(ctx: Context, scopes: Sequence[AssessmentScope]) -> InputMarks:
    """Return the fingerprints of these scopes' present inputs, to store with a new report."""
    catalogue = SeriesCatalogue(ctx.session, [scope.unit for scope in scopes], INPUT_KINDS)
    return _marks(ctx, scopes, catalogue)


def changes_since(ctx: Context, report: ComplianceReport) -> list[InputChange]:
    """List the units whose inputs have changed since the report was issued, with the causes. Any makes it stale.

    Intervals that have ended since the report was issued are not its inputs, so their readings do not count.
    """
    period = Period(year=report.year, through=report.through)
    scopes = report_scopes(ctx, period, report.area, to_us(report.created_at))
    catalogue = SeriesCatalogue(ctx.session, [scope.unit for scope in scopes], INPUT_KINDS)
    old_marks = report.input_marks
    new_marks = _marks(ctx, scopes, catalogue)

    causes_by_unit: dict[str, list[Cause]] = {code: ["unit_removed"] for code in old_marks.keys() - new_marks.keys()}
    first_release_scopes = []
    for scope in scopes:
        code = scope.registration.unit
        if code not in old_marks:
            if _belongs_in_report(catalogue, scope):
                causes_by_unit[code] = ["unit_added"]
            continue
        causes = _causes_of_change(catalogue, scope, old_marks[code], new_marks[code])
        if causes:
            causes_by_unit[code] = causes
        elif "participant" in old_marks[code]:  # Only release 1.0.0 wrote this mark.
            first_release_scopes.append(scope)

    # A report of release 1.0.0 is also stale if a rule that has changed since then affects one of its units.
    are_affected = cached_results.describe_inputs(ctx, first_release_scopes, _first_release_excluded_more)
    for scope, is_affected in zip(first_release_scopes, are_affected, strict=True):
        if is_affected:
            causes_by_unit[scope.registration.unit] = ["standards"]
    return [InputChange(unit=code, causes=causes) for code, causes in sorted(causes_by_unit.items())]


def _belongs_in_report(catalogue: SeriesCatalogue, scope: AssessmentScope) -> bool:
    """Tell whether a unit that the report lacks was operating in the report's elapsed intervals."""
    if not scope.elapsed_slots:
        return False
    if scope.registration.registered_from:
        return True
    # Without a date of registration, only its readings show that the unit existed in that period.
    return _readings_changed_since(catalogue, scope, known_revision=0)


def _causes_of_change(
    catalogue: SeriesCatalogue, scope: AssessmentScope, old: dict[str, Any], new: dict[str, Any]
) -> list[Cause]:
    """Compare one unit's stored marks with its present ones, and return each cause of a difference once."""
    causes: list[Cause] = []
    # Withdrawing an early import can clear a suspect reading without changing any value.
    cleared_early_imports = set(old.get("early", ())) - set(new["early"])
    if cleared_early_imports or _readings_changed_since(catalogue, scope, old["revision"]):
        causes.append("readings")
    for mark, cause in CAUSE_BY_MARK.items():
        if mark in old and old[mark] != new[mark] and cause not in causes:
            causes.append(cause)
    return causes


def _marks(ctx: Context, scopes: Sequence[AssessmentScope], catalogue: SeriesCatalogue) -> InputMarks:
    early_revisions_by_unit = _early_revisions_by_unit(ctx, scopes)
    return {
        scope.registration.unit: {
            "revision": max((series.latest_revision for series in _input_series(catalogue, scope)), default=0),
            "early": early_revisions_by_unit[scope.unit.id],
            # This digests the intervals and not the windows, so that a window which adds nothing changes nothing.
            "exclusions": _digest(window_reasons(scope.grid, scope.elapsed_slots, windows)),
            "unreviewed": _unreviewed_mark(scope, windows),
            "registration": _registration_mark(scope),
            "standards": _standards_mark(scope),
            "transition": _transition_mark(scope),
        }
        for scope, windows in zip(scopes, approved_windows(ctx, scopes), strict=True)
    }


def _input_series(catalogue: SeriesCatalogue, scope: AssessmentScope) -> list[Series]:
    return [series for kind in INPUT_KINDS for series in catalogue.series_of(scope.unit, kind)]


def _early_revisions_by_unit(ctx: Context, scopes: Sequence[AssessmentScope]) -> dict[int, list[int]]:
    """Return, by unit id, the early imports that wrote meter readings of the unit. Any other id gives an empty list."""
    revisions_by_unit = defaultdict[int, list[int]](list)
    early_revisions = sorted(early_import_cutoffs_us(ctx, scopes))
    if not early_revisions:
        return revisions_by_unit
    meter_series = select(Series.id, Series.unit_id).filter_by(kind="unit_meters")
    unit_id_by_series = dict(ctx.session.execute(meter_series).all())
    for revision in early_revisions:
        series_ids = {series_id for series_id, _ in reading.rows_written_by(ctx.session, revision)}
        unit_ids = {unit_id_by_series[series_id] for series_id in series_ids if series_id in unit_id_by_series}
        for unit_id in unit_ids:
            revisions_by_unit[unit_id or 0].append(revision)  # The column is nullable, though never for a meter.
    return revisions_by_unit


def _first_release_excluded_more(loaded: LoadedUnit) -> bool:
    """Tell whether release 1.0.0 excluded any interval of the unit that is not excluded by the present rule.

    That release took any dispatch target below the projection for a restriction, even a target at capacity.
    """
    inputs = loaded.inputs
    is_below_projection = inputs.dispatch_target_mw < inputs.projected_output_mw
    return bool((is_below_projection & ~assess_intervals(inputs).excluded).any())


def _standards_mark(scope: AssessmentScope) -> list[Any]:
    """Return the limits, whether failure is sanctionable, and the standard's options.

    Default options are left out, so that the mark matches that of release 1.0.0, which had no options.
    """
    mark: list[Any] = [float(scope.limits.mape_pct), float(scope.limits.perc95_pct), scope.is_sanctionable]
    if scope.options != StandardOptions():
        mark += astuple(scope.options)
    return mark


def _unreviewed_mark(scope: AssessmentScope, windows: list[ExclusionWindow]) -> str | None:
    """Return a digest of the intervals that only unreviewed windows exclude, or None if there are none."""
    reviewed_windows = [window for window in windows if window.is_reviewed]
    if len(reviewed_windows) == len(windows):
        return None
    is_in_window = window_reasons(scope.grid, scope.elapsed_slots, windows) != NOT_EXCLUDED
    is_in_reviewed_window = window_reasons(scope.grid, scope.elapsed_slots, reviewed_windows) != NOT_EXCLUDED
    is_unreviewed = is_in_window != is_in_reviewed_window
    return _digest(is_unreviewed.astype(np.int64)) if is_unreviewed.any() else None


def _transition_mark(scope: AssessmentScope) -> str | None:
    """Return a digest of the elapsed intervals that are in a transition period, or None if there are none."""
    if not scope.transitions:
        return None
    is_in_transition = owners.in_spans_mask(scope.transitions, scope.grid.starts_us(scope.elapsed_slots))
    return _digest(is_in_transition.astype(np.int64)) if is_in_transition.any() else None


def _registration_mark(scope: AssessmentScope) -> list[Any]:
    """Return the unit's area, last owner, technology, elapsed slots, a digest of its capacities, and earlier owners.

    Earlier owners come last, so that without any the mark matches that of release 1.0.0, which had no dated owners.
    """
    slots = scope.elapsed_slots
    *earlier_tenures, last_tenure = scope.tenures
    return [
        scope.registration.area,
        last_tenure.participant,
        scope.registration.technology,
        slots.start,
        slots.stop,
        _digest(capacity_mw(scope, slots)),
        *(f"{tenure.participant} until {tenure.end}" for tenure in earlier_tenures),
    ]


def _digest(values: Ints | Floats) -> str:
    """Return the SHA-256 of an array's run-length encoding: where each run of equal values ends, and its value."""
    run_starts, run_ends = equal_run_bounds(values)
    runs = (run_ends.tolist(), values[run_starts].tolist())
    return hashlib.sha256(repr(runs).encode()).hexdigest()


def _readings_changed_since(catalogue: SeriesCatalogue, scope: AssessmentScope, known_revision: int) -> bool:
    """Tell whether any reading of the scope's elapsed intervals differs from what it was at that revision.

    A value that has changed and changed back does not differ.
    """
    start_us = scope.grid.start_us(scope.elapsed_slots.start)
    end_us = scope.grid.start_us(scope.elapsed_slots.stop)
    for series in _input_series(catalogue, scope):
        if series.latest_revision <= known_revision:
            continue
        grid = scope.clock.grid(series.interval_minutes)
        slots = grid.slots_within(start_us, end_us)
        read = partial(catalogue.read_slots, scope.unit, series.kind, series.field, grid, slots)
        newer = read(RevisionFilter(after_revision=known_revision))
        is_rewritten = newer.revisions > 0
        if not is_rewritten.any():
            continue
        older = read(RevisionFilter(through_revision=known_revision))
        if not np.array_equal(newer.values[is_rewritten], older.values[is_rewritten], equal_nan=True):
            return True
    return False
