"""Add up a unit's period so far, from the totals of its closed days, if there are any, and the intervals since.

A tally is counted under assumed `PeriodConditions`, which decide the intervals that are doubtful or suspect, but which
only the whole period can settle. If the finished tally shows that the assumption was wrong, it must be counted again.
"""

from dataclasses import dataclass

import numpy as np

from app.calc.base.clock import DAY_US, to_day_number
from app.calc.compliance import tallies
from app.calc.compliance.errors import ErrorAccumulator
from app.calc.compliance.headroom import MAX_DAYS_IN_YEAR, ErrorPattern
from app.calc.compliance.intervals import IntervalAssessment, assess_intervals
from app.calc.compliance.tallies import PeriodConditions, Tally
from app.services.compliance.inputs import LoadedUnit
from app.services.compliance.scopes import AssessmentScope
from app.services.registry import owners


@dataclass(frozen=True)
class ClosedDays:
    """The totals of a period's intervals before `end_slot`, which can be cached in place of their readings."""

    end_slot: int
    tally: Tally
    pattern: ErrorPattern
    """The same intervals' errors, grouped by day and by hour of the day."""


@dataclass(frozen=True)
class YearToDate:
    """A unit's totals from its period's start to the last loaded interval, from which its verdict is made."""

    closed_days: ClosedDays | None
    """The totals of the intervals before those in `loaded`, or None if `loaded` begins at the period's start."""
    loaded: LoadedUnit
    """The inputs of the intervals after the closed days."""
    assessment: IntervalAssessment
    """The errors and states of the intervals in `loaded`."""
    tally: Tally
    """The totals of the closed days and the loaded intervals together."""

    @classmethod
    def from_whole_period(cls, loaded: LoadedUnit, assessment: IntervalAssessment | None = None) -> "YearToDate":
        """Total a period whose elapsed intervals are all loaded. Pass the `assessment` if it is already calculated."""
        assessment = assessment or assess_intervals(loaded.inputs)
        first_attempt = cls.from_closed_days(None, loaded, assessment, PeriodConditions())
        if first_attempt.is_consistent:
            return first_attempt
        return cls.from_closed_days(None, loaded, assessment, first_attempt.actual_conditions)

    @classmethod
    def from_closed_days(
        cls,
        closed_days: ClosedDays | None,
        loaded: LoadedUnit,
        assessment: IntervalAssessment,
        conditions: PeriodConditions,
    ) -> "YearToDate":
        """Total the loaded intervals under these conditions, and add them to the closed days that they follow.

        The closed days must have been counted under the same conditions. Check `is_consistent` on the result.
        """
        scope = loaded.scope
        if scope.transitions:
            is_in_transition = owners.in_spans_mask(scope.transitions, scope.grid.starts_us(loaded.slots))
        else:
            is_in_transition = np.zeros(len(loaded.slots), bool)
        tally = tallies.build_tally(
            loaded.inputs,
            assessment,
            conditions,
            stand_ins=loaded.is_stand_in,
            in_transition=is_in_transition,
            revision=loaded.input_revision,
        )
        if closed_days:
            tally = closed_days.tally.extended_with(tally)
        # Folding sums a running period's errors in fixed blocks, so that the sum is the same with or without a cache.
        # A period that has ended is summed in one go. Folding it too would change the last bits of its figures.
        if scope.has_intervals_to_come:
            tally = tally.fold(_max_intervals_in_year(scope))
        return cls(closed_days, loaded, assessment, tally)

    @property
    def actual_conditions(self) -> PeriodConditions:
        """The conditions that the totals show to hold, whichever were assumed in counting them."""
        return self.tally.actual_conditions(self.loaded.scope.limits)

    @property
    def is_consistent(self) -> bool:
        """Whether the assumed conditions proved right. If not, count again under `actual_conditions`."""
        return self.actual_conditions == self.tally.conditions

    def error_pattern(self) -> ErrorPattern:
        """Return the errors so far by day of the year and by hour of the day, of the intervals the caller may see."""
        scope = self.loaded.scope
        is_used = self.assessment.used
        starts_us = scope.grid.starts_us(self.loaded.slots)[is_used]
        year_start_wall_us = to_day_number(scope.date_range[0]) * DAY_US
        closed_pattern = self.closed_days.pattern if self.closed_days else ErrorPattern.empty()
        return closed_pattern.extended_with(
            self.assessment.errors_pct[is_used],
            walls_us=scope.clock.wall_times_us(starts_us) - year_start_wall_us,
            shown=owners.in_spans_mask(scope.visible_spans, starts_us),
            limit_pct=scope.limits.perc95_pct,
        )

    def settled_errors(self) -> ErrorAccumulator | None:
        """Return the errors that later intervals cannot change, or None if that is all of them.

        If errors are a share of a day's or billing period's peak, those of the latest one fall whenever its peak grows.
        """
        scope = self.loaded.scope
        span_start_indexes = self.loaded.inputs.span_start_indexes
        if not scope.has_intervals_to_come or not len(span_start_indexes):
            return None
        before_latest_span = slice(span_start_indexes[-1])
        is_used = self.assessment.used[before_latest_span]
        errors_pct = self.assessment.errors_pct[before_latest_span][is_used]
        if self.closed_days:
            errors = self.closed_days.tally.totals().errors.extended_with(errors_pct)
        else:
            errors = ErrorAccumulator(errors_pct)
        return errors.fold(_max_intervals_in_year(scope))

    def to_closed_days(self) -> ClosedDays:
        """Return these totals without the loaded arrays, as the base to which later intervals are added."""
        return ClosedDays(self.loaded.slots.stop, self.tally, self.error_pattern())


def _max_intervals_in_year(scope: AssessmentScope) -> int:
    """Return an upper bound on a year's intervals, with a day to spare. It sets how many errors Perc95 can need."""
    return (MAX_DAYS_IN_YEAR + 1) * DAY_US // scope.grid.step_us
