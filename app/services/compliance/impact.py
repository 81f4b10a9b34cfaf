"""What a decision would do to units' figures, before it is taken."""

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
"""By unit and year."""


def exclusion_impact(ctx: Context, exclusion_id: int) -> Page[ExclusionImpact]:
    """Each year that the window touches, for each unit that it covers, with and without it."""
    exclusion = exclusions.find(ctx, exclusion_id)
    fleet, items = covered_units(ctx, exclusion), []
    window = ExclusionWindow(
        exclusion.id, to_us(exclusion.starts_at), to_us(exclusion.ends_at), EXCLUSION_REASONS.index(exclusion.reason)
    )
    for year in _years(exclusion.owner.clock, exclusion.starts_at, exclusion.ends_at):
        scopes = visible_to_caller(ctx, build_scopes(ctx, fleet, Period.model_construct(year=year)))
        for loaded in load(ctx, [scope for scope in scopes if scope.registered_slots]):
            others = [other for other in loaded.windows if other.exclusion_id != exclusion.id]
            without, including = _figures(loaded, others), _figures(loaded, [*others, window])
            items.append(
                ExclusionImpact(
                    unit=loaded.scope.registration.unit, year=year, without_exclusion=without, with_exclusion=including
                )
            )
    return Page(items=items)


def covered_units(ctx: Context, exclusion: Exclusion) -> list[Unit]:
    covered = units.select_visible(ctx).where((Unit.id == exclusion.unit_id) | (Unit.area_id == exclusion.area_id))
    return list(ctx.session.scalars(covered.order_by(Unit.code)))


def figures_by_year(ctx: Context, spans: Iterable[tuple[str, datetime, datetime]]) -> FiguresByYear:
    """Of the years that these spans of these units touch."""
    fleets: dict[int, set[Unit]] = {}
    for code, start, end in spans:
        unit = units.find(ctx, code)
        for year in _years(unit.clock, start, end):
            fleets.setdefault(year, set()).add(unit)
    return {
        (loaded.scope.registration.unit, year): _figures(loaded, loaded.windows)
        for year, fleet in fleets.items()
        for loaded in load(ctx, build_scopes(ctx, list(fleet), Period.model_construct(year=year)))
    }


def result_changes(before: FiguresByYear, after: FiguresByYear) -> list[ResultChange]:
    return [
        ResultChange(unit=unit, year=year, before=before[unit, year], after=after[unit, year])
        for unit, year in sorted(before)
        if before[unit, year] != after[unit, year]
    ]


def _years(clock: MarketClock, start: datetime, end: datetime) -> range:
    first, last = (compliance_year_of(clock.to_local(at).date()) for at in (start, end - timedelta(microseconds=1)))
    return range(first, last + 1)


def _figures(loaded: LoadedUnit, windows: list[ExclusionWindow]) -> Figures:
    scope = loaded.scope
    inputs = replace(loaded.inputs, window_reasons=window_reasons(scope.grid, scope.elapsed_slots, windows))
    return verdicts.figures(assess_intervals(inputs), scope.limits)
