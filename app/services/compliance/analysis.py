"""Behind a unit's two figures: their trend and distribution, and the gaps."""

import numpy as np

from app.calc.base.arrays import Ints, equal_run_bounds
from app.calc.compliance import formulas
from app.calc.compliance.intervals import ERROR_BINS_PCT, IntervalAssessment, assess_intervals, error_bin_counts
from app.schemas.base.common import Page
from app.schemas.compliance.verdicts import (
    BillingPeriodFigures,
    ComplianceQuery,
    ErrorBin,
    MissingQuery,
    MissingRange,
    UnitAnalysis,
)
from app.services.base.context import Context
from app.services.base.paging import decode_cursor, encode_cursor, parse_cursor_int
from app.services.compliance import verdicts
from app.services.compliance.inputs import LoadedUnit
from app.services.registry import owners


def unit_analysis(ctx: Context, unit_code: str, query: ComplianceQuery) -> UnitAnalysis:
    loaded = verdicts.load_unit(ctx, unit_code, query, query.as_of)
    return analyse(loaded, assess_intervals(loaded.inputs))


def analyse(loaded: LoadedUnit, assessment: IntervalAssessment) -> UnitAnalysis:
    scope, monthly, first = loaded.scope, [], 0
    for month in range(1, scope.period.through_month + 1):
        end_us = scope.clock.midnight_us(formulas.compliance_year_dates(scope.period.year, month)[1])
        part = slice(first, max(0, scope.grid.slot_at(end_us) - scope.elapsed_slots.start))
        own, to_date = (verdicts.figures(assessment, scope.limits, span) for span in (part, slice(part.stop)))
        counts = own.intervals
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
    distribution = error_bins(error_bin_counts(assessment.errors_pct[assessment.used]))
    return UnitAnalysis(unit=scope.registration.unit, monthly=monthly, distribution=distribution)


def error_bins(counts: Ints) -> list[ErrorBin]:
    edges = zip(ERROR_BINS_PCT, [*ERROR_BINS_PCT[1:], None], counts.tolist(), strict=True)
    return [ErrorBin(from_pct=low, below_pct=high, intervals=count) for low, high, count in edges]


class MissingRanges:
    """A unit's runs of missing intervals that lack the same inputs."""

    def __init__(self, loaded: LoadedUnit, assessment: IntervalAssessment) -> None:
        self.scope, self.missing_by_input = loaded.scope, verdicts.missing_masks_by_input(loaded, assessment)
        grid, slots = self.scope.grid, self.scope.elapsed_slots
        shown = assessment.missing & owners.in_spans_mask(self.scope.visible_spans, grid.starts_us(slots))
        # A gap that spans a sale is two, one for each owner.
        sales_us = [self.scope.clock.midnight_us(tenure.start) for tenure in self.scope.tenures if tenure.start]
        marks = [*self.missing_by_input.values(), shown, np.searchsorted(sales_us, grid.starts_us(slots), side="right")]
        firsts, ends = equal_run_bounds(np.sum([flags * 2**bit for bit, flags in enumerate(marks)], axis=0))
        self.start_indexes, self.end_indexes = firsts[shown[firsts]], ends[shown[firsts]]

    def __len__(self) -> int:
        return len(self.start_indexes)

    def describe(self, chosen: Ints) -> list[MissingRange]:
        grid, clock, first_slot = self.scope.grid, self.scope.clock, self.scope.elapsed_slots.start
        return [
            MissingRange(
                start=clock.to_local(grid.start_us(first_slot + first)),
                end=clock.to_local(grid.start_us(first_slot + end)),
                intervals=end - first,
                inputs=[name for name, flags in self.missing_by_input.items() if flags[first]],
            )
            for first, end in zip(self.start_indexes[chosen].tolist(), self.end_indexes[chosen].tolist(), strict=True)
        ]

    def longest(self, count: int) -> list[MissingRange]:
        return self.describe(np.sort(np.argsort(self.start_indexes - self.end_indexes, kind="stable")[:count]))


def search_missing_ranges(ctx: Context, unit_code: str, query: MissingQuery) -> Page[MissingRange]:
    loaded = verdicts.load_unit(ctx, unit_code, query, query.as_of)
    gaps = MissingRanges(loaded, assess_intervals(loaded.inputs))
    later = np.flatnonzero(gaps.start_indexes >= (decode_cursor(query.cursor, parse_cursor_int) if query.cursor else 0))
    next_cursor = encode_cursor(gaps.start_indexes[later[query.limit]]) if len(later) > query.limit else None
    return Page(items=gaps.describe(later[: query.limit]), next_cursor=next_cursor)
