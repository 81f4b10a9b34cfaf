"""Behind a unit's two figures: their trend and distribution, the gaps, and what an exclusion would change."""

from dataclasses import asdict, replace
from datetime import timedelta

import numpy as np

from app.calc.base.arrays import Ints, runs_of
from app.calc.base.clock import to_us
from app.calc.compliance import formulas
from app.calc.compliance.formulas import EXCLUSION_REASONS
from app.calc.compliance.intervals import ERROR_BINS_PCT, Assessment, assess, error_counts
from app.db.models import Unit
from app.schemas.base.common import Page
from app.schemas.compliance.verdicts import (
    BillingPeriodFigures,
    ComplianceQuery,
    ErrorBin,
    ExclusionImpact,
    Figures,
    MissingQuery,
    MissingRange,
    Period,
    UnitAnalysis,
)
from app.services.base.context import Context
from app.services.base.paging import cursor_for, key_of, whole_number
from app.services.compliance import exclusions, verdicts
from app.services.compliance.inputs import Loaded, Window, load, scopes_of, window_reasons
from app.services.registry import units


def analysis(ctx: Context, unit_code: str, query: ComplianceQuery) -> UnitAnalysis:
    loaded = verdicts.load_unit(ctx, unit_code, query, query.as_of)
    return analyse(loaded, assess(loaded.inputs))


def analyse(loaded: Loaded, assessment: Assessment) -> UnitAnalysis:
    scope, monthly, first = loaded.scope, [], 0
    for month in range(1, scope.period.through_month + 1):
        end_us = scope.clock.midnight_us(formulas.year_dates(scope.period.year, month)[1])
        part = slice(first, max(0, scope.grid.slot_at(end_us) - scope.slots.start))
        own, to_date = (
            formulas.verdict(assessment.errors_pct[span][assessment.used[span]], scope.limits)
            for span in (part, slice(part.stop))
        )
        counts = verdicts.interval_counts(assessment, part)
        monthly.append(
            BillingPeriodFigures(
                billing_period=f"{scope.period.year}-{month:02}",
                intervals=counts,
                mape_pct=own.mape_pct,
                perc95_pct=own.perc95_pct,
                year_to_date_mape_pct=to_date.mape_pct if counts.expected else None,
                year_to_date_perc95_pct=to_date.perc95_pct if counts.expected else None,
            )
        )
        first = part.stop
    distribution = error_bins(error_counts(assessment.errors_pct[assessment.used]))
    return UnitAnalysis(unit=scope.terms.unit, monthly=monthly, distribution=distribution)


def error_bins(counts: Ints) -> list[ErrorBin]:
    edges = zip(ERROR_BINS_PCT, [*ERROR_BINS_PCT[1:], None], counts.tolist(), strict=True)
    return [ErrorBin(from_pct=low, below_pct=high, intervals=count) for low, high, count in edges]


class Gaps:
    """A unit's runs of missing intervals that lack the same inputs."""

    def __init__(self, loaded: Loaded, assessment: Assessment) -> None:
        self.scope, self.lacking = loaded.scope, verdicts.lacking(loaded, assessment)
        firsts, ends = runs_of(np.sum([flags * 2**bit for bit, flags in enumerate(self.lacking.values())], axis=0))
        self.firsts, self.ends = firsts[assessment.missing[firsts]], ends[assessment.missing[firsts]]

    def __len__(self) -> int:
        return len(self.firsts)

    def describe(self, chosen: Ints) -> list[MissingRange]:
        grid, clock, first_slot = self.scope.grid, self.scope.clock, self.scope.slots.start
        return [
            MissingRange(
                start=clock.local(grid.start_us(first_slot + first)),
                end=clock.local(grid.start_us(first_slot + end)),
                intervals=end - first,
                inputs=[name for name, flags in self.lacking.items() if flags[first]],
            )
            for first, end in zip(self.firsts[chosen].tolist(), self.ends[chosen].tolist(), strict=True)
        ]

    def longest(self, count: int) -> list[MissingRange]:
        return self.describe(np.sort(np.argsort(self.firsts - self.ends, kind="stable")[:count]))


def missing(ctx: Context, unit_code: str, query: MissingQuery) -> Page[MissingRange]:
    loaded = verdicts.load_unit(ctx, unit_code, query, query.as_of)
    gaps = Gaps(loaded, assess(loaded.inputs))
    later = np.flatnonzero(gaps.firsts >= (key_of(query.cursor, whole_number) if query.cursor else 0))
    next_cursor = cursor_for(gaps.firsts[later[query.limit]]) if len(later) > query.limit else None
    return Page(items=gaps.describe(later[: query.limit]), next_cursor=next_cursor)


def impact(ctx: Context, exclusion_id: int) -> Page[ExclusionImpact]:
    """Each year that the window touches, for each unit that it covers, with and without it."""
    exclusion = exclusions.find(ctx, exclusion_id)
    covered = units.visible(ctx).where((Unit.id == exclusion.unit_id) | (Unit.area_id == exclusion.area_id))
    fleet, clock = list(ctx.session.scalars(covered.order_by(Unit.code))), exclusion.owner.clock
    window = Window(
        exclusion.id, to_us(exclusion.starts_at), to_us(exclusion.ends_at), EXCLUSION_REASONS.index(exclusion.reason)
    )
    last_moment = exclusion.ends_at - timedelta(microseconds=1)
    first_year, last_year = (formulas.year_of(clock.local(at).date()) for at in (exclusion.starts_at, last_moment))
    items = []
    for year in range(first_year, last_year + 1):
        scopes = scopes_of(ctx, fleet, Period.model_construct(year=year))
        for loaded in load(ctx, [scope for scope in scopes if scope.registered_slots]):
            others = [other for other in loaded.windows if other.exclusion_id != exclusion.id]
            without, including = _figures(loaded, others), _figures(loaded, [*others, window])
            items.append(
                ExclusionImpact(
                    unit=loaded.scope.terms.unit, year=year, without_exclusion=without, with_exclusion=including
                )
            )
    return Page(items=items)


def _figures(loaded: Loaded, windows: list[Window]) -> Figures:
    scope = loaded.scope
    assessment = assess(replace(loaded.inputs, window_reasons=window_reasons(scope.grid, scope.slots, windows)))
    verdict = formulas.verdict(assessment.errors_pct[assessment.used], scope.limits)
    return Figures(**asdict(verdict), intervals=verdicts.interval_counts(assessment))
