"""Show what a decision does to units' figures, such as approving a claim or withdrawing an import."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from app.calc.base.clock import MarketClock, to_us
from app.calc.compliance.formulas import EXCLUSION_REASONS, compliance_year_of
from app.calc.compliance.intervals import assess_intervals
from app.db.models import Exclusion, Unit
from app.schemas.base.common import Page
from app.schemas.compliance.verdicts import ExclusionImpact, Figures, Period, ResultChange
from app.services.base.context import Context
from app.services.compliance import exclusions, verdicts
from app.services.compliance.inputs import ExclusionWindow, LoadedUnit, load, window_reasons
from app.services.compliance.scopes import build_scopes, visible_to_caller
from app.services.registry import units

FiguresByYear = Mapping[tuple[str, int], Figures]
"""Figures, keyed by the unit's code and the compliance year."""


def exclusion_impact(ctx: Context, exclusion_id: int) -> Page[ExclusionImpact]:
    """Return the figures with and without an exclusion, for each year that it touches and each unit that it covers.

    The exclusion's own status makes no difference. All other approved exclusions count in both sets of figures.
    """
    exclusion = exclusions.find(ctx, exclusion_id)
    fleet = covered_units(ctx, exclusion)
    window = ExclusionWindow(
        exclusion_id=exclusion.id,
        start_us=to_us(exclusion.starts_at),
        end_us=to_us(exclusion.ends_at),
        reason_index=EXCLUSION_REASONS.index(exclusion.reason),
    )
    impacts = []
    for year in _years_touched(exclusion.owner.clock, exclusion.starts_at, exclusion.ends_at):
        scopes = visible_to_caller(ctx, build_scopes(ctx, fleet, Period.model_construct(year=year)))
        registered_scopes = [scope for scope in scopes if scope.registered_slots]
        for loaded in load(ctx, registered_scopes):
            other_windows = [other for other in loaded.windows if other.exclusion_id != exclusion.id]
            impacts.append(
                ExclusionImpact(
                    unit=loaded.scope.registration.unit,
                    year=year,
                    without_exclusion=_figures_with_windows(loaded, other_windows),
                    with_exclusion=_figures_with_windows(loaded, [*other_windows, window]),
                )
            )
    return Page(items=impacts)


def covered_units(ctx: Context, exclusion: Exclusion) -> list[Unit]:
    """Return the exclusion's unit, or all the units of its area, in order of code and as far as the caller may see."""
    is_covered = (Unit.id == exclusion.unit_id) | (Unit.area_id == exclusion.area_id)
    return list(ctx.session.scalars(units.select_visible(ctx).where(is_covered).order_by(Unit.code)))


def figures_by_year(ctx: Context, spans: Iterable[tuple[str, datetime, datetime]]) -> FiguresByYear:
    """Calculate afresh the figures of every year that a span touches. A span is (unit code, start, end)."""
    fleet_by_year: dict[int, set[Unit]] = {}
    for unit_code, start, end in spans:
        unit = units.find(ctx, unit_code)
        for year in _years_touched(unit.clock, start, end):
            fleet_by_year.setdefault(year, set()).add(unit)
    figures = {}
    for year, fleet in fleet_by_year.items():
        scopes = build_scopes(ctx, list(fleet), Period.model_construct(year=year))
        for loaded in load(ctx, scopes):
            figures[loaded.scope.registration.unit, year] = _figures_with_windows(loaded, loaded.windows)
    return figures


def result_changes(before: FiguresByYear, after: FiguresByYear) -> list[ResultChange]:
    """Return the units and years whose figures differ between two calls of `figures_by_year` with the same spans."""
    return [
        ResultChange(unit=unit, year=year, before=before[unit, year], after=after[unit, year])
        for unit, year in sorted(before)
        if before[unit, year] != after[unit, year]
    ]


def _years_touched(clock: MarketClock, start: datetime, end: datetime) -> range:
    """Return the compliance years that overlap [start, end)."""
    last_instant = end - timedelta(microseconds=1)
    first_year = compliance_year_of(clock.to_local(start).date())
    last_year = compliance_year_of(clock.to_local(last_instant).date())
    return range(first_year, last_year + 1)


def _figures_with_windows(loaded: LoadedUnit, windows: list[ExclusionWindow]) -> Figures:
    """Return the figures that the unit would have if these were its approved windows."""
    scope = loaded.scope
    inputs = replace(loaded.inputs, window_reasons=window_reasons(scope.grid, scope.elapsed_slots, windows))
    return verdicts.figures(assess_intervals(inputs), scope.limits)
