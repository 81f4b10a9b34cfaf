"""Show what lies behind a unit's MAPE and Perc95: their trend, the errors' distribution, and the missing intervals."""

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
    """Load a unit's period, and return its figures by billing period and the histogram of its errors."""
    loaded = verdicts.load_unit(ctx, unit_code, query, query.as_of)
    return analyse(loaded, assess_intervals(loaded.inputs))


def analyse(loaded: LoadedUnit, assessment: IntervalAssessment) -> UnitAnalysis:
    """Return a loaded unit's figures for each billing period, alone and for the year to date, and its histogram."""
    scope = loaded.scope
    monthly = []
    start_index = 0
    for month in range(1, scope.period.through_month + 1):
        _, end_day = formulas.compliance_year_dates(scope.period.year, month)
        end_slot = scope.grid.slot_at(scope.clock.midnight_us(end_day))
        end_index = max(0, end_slot - scope.elapsed_slots.start)
        month_figures = verdicts.figures(assessment, scope.limits, slice(start_index, end_index))
        year_figures = verdicts.figures(assessment, scope.limits, slice(end_index))
        has_intervals = month_figures.intervals.expected > 0
        monthly.append(
            BillingPeriodFigures(
                billing_period=f"{scope.period.year}-{month:02}",
                intervals=month_figures.intervals,
                mape_pct=month_figures.mape_pct,
                perc95_pct=month_figures.perc95_pct,
                year_to_date_mape_pct=year_figures.mape_pct if has_intervals else None,
                year_to_date_perc95_pct=year_figures.perc95_pct if has_intervals else None,
            )
        )
        start_index = end_index
    bin_counts = error_bin_counts(assessment.errors_pct[assessment.used])
    return UnitAnalysis(unit=scope.registration.unit, monthly=monthly, distribution=error_bins(bin_counts))


def error_bins(counts: Ints) -> list[ErrorBin]:
    """Pair each count of intervals with its bin's edges from ERROR_BINS_PCT. The last bin has no upper edge."""
    upper_edges_pct = [*ERROR_BINS_PCT[1:], None]
    return [
        ErrorBin(from_pct=lower_pct, below_pct=upper_pct, intervals=count)
        for lower_pct, upper_pct, count in zip(ERROR_BINS_PCT, upper_edges_pct, counts.tolist(), strict=True)
    ]


class MissingRanges:
    """A unit's runs of consecutive missing intervals, in time order, within the time that the caller may see.

    All the intervals of a range lack the same inputs and have the same owner, so a gap that spans a sale is two ranges.
    Range `n` is `start_indexes[n]` up to, but not including, `end_indexes[n]` in the loaded arrays.
    """

    def __init__(self, loaded: LoadedUnit, assessment: IntervalAssessment) -> None:
        scope = loaded.scope
        self.scope = scope
        self.missing_by_input = verdicts.missing_masks_by_input(loaded, assessment)
        starts_us = scope.grid.starts_us(scope.elapsed_slots)
        is_listed = assessment.missing & owners.in_spans_mask(scope.visible_spans, starts_us)
        tenure_starts_us = [scope.clock.midnight_us(tenure.start) for tenure in scope.tenures if tenure.start]
        tenure_numbers = np.searchsorted(tenure_starts_us, starts_us, side="right")

        # Pack each interval's traits into one integer, so that a run of equal integers is a run of like intervals.
        # Each mask takes one bit. The tenure's number can need several, so it comes last.
        traits = [*self.missing_by_input.values(), is_listed, tenure_numbers]
        labels = np.sum([trait * 2**bit for bit, trait in enumerate(traits)], axis=0)
        run_starts, run_ends = equal_run_bounds(labels)
        is_listed_run = is_listed[run_starts]
        self.start_indexes = run_starts[is_listed_run]
        self.end_indexes = run_ends[is_listed_run]

    def __len__(self) -> int:
        return len(self.start_indexes)

    def describe(self, range_numbers: Ints) -> list[MissingRange]:
        """Return these ranges in the API's form, each with its local times and the inputs that it lacks."""
        grid = self.scope.grid
        clock = self.scope.clock
        first_slot = self.scope.elapsed_slots.start
        start_indexes = self.start_indexes[range_numbers].tolist()
        end_indexes = self.end_indexes[range_numbers].tolist()
        return [
            MissingRange(
                start=clock.to_local(grid.start_us(first_slot + start_index)),
                end=clock.to_local(grid.start_us(first_slot + end_index)),
                intervals=end_index - start_index,
                inputs=[name for name, is_missing in self.missing_by_input.items() if is_missing[start_index]],
            )
            for start_index, end_index in zip(start_indexes, end_indexes, strict=True)
        ]

    def longest(self, count: int) -> list[MissingRange]:
        """Return the `count` ranges with the most intervals, in time order. The earlier range wins a tie."""
        lengths = self.end_indexes - self.start_indexes
        longest_first = np.argsort(-lengths, kind="stable")
        return self.describe(np.sort(longest_first[:count]))


def search_missing_ranges(ctx: Context, unit_code: str, query: MissingQuery) -> Page[MissingRange]:
    """Return a page of a unit's runs of missing intervals, in time order. The cursor is the next run's start index."""
    loaded = verdicts.load_unit(ctx, unit_code, query, query.as_of)
    ranges = MissingRanges(loaded, assess_intervals(loaded.inputs))
    from_index = decode_cursor(query.cursor, parse_cursor_int) if query.cursor else 0
    range_numbers = np.flatnonzero(ranges.start_indexes >= from_index)
    next_cursor = None
    if len(range_numbers) > query.limit:
        first_of_next_page = range_numbers[query.limit]
        next_cursor = encode_cursor(ranges.start_indexes[first_of_next_page])
    return Page(items=ranges.describe(range_numbers[: query.limit]), next_cursor=next_cursor)
