"""Mark a report's inputs when it is issued, and tell later which of them have changed."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import select

from app.calc.base.arrays import Floats, Ints, runs_of
from app.calc.base.clock import to_us
from app.db.models import Area, ComplianceReport, Unit
from app.db.segments import Version
from app.db.series import Catalogue
from app.schemas.compliance.reports import Cause, InputChange
from app.schemas.compliance.verdicts import Period
from app.services.base.context import Context
from app.services.compliance.inputs import INPUT_KINDS, Scope, approved_windows, capacity_mw, scopes_of, window_reasons

Marks = dict[str, dict[str, Any]]
COMPARED: tuple[Cause, ...] = ("exclusions", "registration", "standards")


def report_scopes(ctx: Context, period: Period, area: Area | None, now_us: int) -> list[Scope]:
    """The units of a report, and the intervals that had ended at `now_us`."""
    statement = select(Unit).order_by(Unit.code)
    fleet = list(ctx.session.scalars(statement.filter_by(area_id=area.id) if area else statement))
    return [replace(scope, now_us=now_us) for scope in scopes_of(ctx, fleet, period) if scope.registered_slots]


def marks_of(ctx: Context, scopes: Sequence[Scope]) -> Marks:
    return _marks(ctx, scopes, Catalogue(ctx.session, [scope.unit for scope in scopes], INPUT_KINDS))


def changes_since(ctx: Context, report: ComplianceReport) -> list[InputChange]:
    """Intervals that have ended since the report are not its inputs, so they do not count."""
    period = Period(year=report.year, through=report.through)
    scopes = report_scopes(ctx, period, report.area, to_us(report.created_at))
    catalogue = Catalogue(ctx.session, [scope.unit for scope in scopes], INPUT_KINDS)
    old, new = report.input_marks, _marks(ctx, scopes, catalogue)
    causes: dict[str, list[Cause]] = {unit: ["unit_removed"] for unit in old.keys() - new.keys()}
    for scope in scopes:
        if (unit := scope.terms.unit) not in old:
            causes[unit] = ["unit_added"] if scope.slots else []
            continue
        causes[unit] = ["readings"] if _is_revised(catalogue, scope, old[unit]["revision"]) else []
        causes[unit] += [cause for cause in COMPARED if old[unit][cause] != new[unit][cause]]
    return [InputChange(unit=unit, causes=found) for unit, found in sorted(causes.items()) if found]


def _marks(ctx: Context, scopes: Sequence[Scope], catalogue: Catalogue) -> Marks:
    return {
        scope.terms.unit: {
            "revision": max(
                (s.latest_revision for kind in INPUT_KINDS for s in catalogue.of(scope.unit, kind)), default=0
            ),
            "participant": scope.terms.participant,
            # Of the intervals and not of the windows, so that a window which adds nothing changes nothing.
            "exclusions": _digest(window_reasons(scope.grid, scope.slots, windows)),
            "registration": _registration(scope),
            "standards": [float(scope.limits.mape_pct), float(scope.limits.perc95_pct), scope.sanctionable],
        }
        for scope, windows in zip(scopes, approved_windows(ctx, scopes), strict=True)
    }


def _registration(scope: Scope) -> list[Any]:
    terms, slots = scope.terms, scope.slots
    return [
        terms.area,
        terms.participant,
        terms.technology,
        slots.start,
        slots.stop,
        _digest(capacity_mw(scope, slots)),
    ]


def _digest(values: Ints | Floats) -> str:
    firsts, ends = runs_of(values)
    return hashlib.sha256(repr((ends.tolist(), values[firsts].tolist())).encode()).hexdigest()


def _is_revised(catalogue: Catalogue, scope: Scope, known_revision: int) -> bool:
    start_us, end_us = (scope.grid.start_us(slot) for slot in (scope.slots.start, scope.slots.stop))
    for series in (series for kind in INPUT_KINDS for series in catalogue.of(scope.unit, kind)):
        if series.latest_revision > known_revision:
            grid, since = scope.clock.grid(series.interval_minutes), Version(after_revision=known_revision)
            if catalogue.read_slots(
                scope.unit, series.kind, series.field, grid, grid.within(start_us, end_us), since
            ).latest_revision:
                return True
    return False
