"""A unit's period as tallies: that of its closed days, if there is one, and then the intervals since."""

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
    """What the intervals before `end_slot` contribute."""

    end_slot: int
    tally: Tally
    pattern: ErrorPattern


@dataclass(frozen=True)
class YearToDate:
    closed_days: ClosedDays | None
    loaded: LoadedUnit
    assessment: IntervalAssessment
    """These two are of the intervals after the closed ones."""
    tally: Tally
    """Of them all."""

    @classmethod
    def from_whole_period(cls, loaded: LoadedUnit, assessment: IntervalAssessment | None = None) -> "YearToDate":
        """Of a whole period that is loaded."""
        assessment = assessment or assess_intervals(loaded.inputs)
        standing = cls.from_closed_days(None, loaded, assessment, PeriodConditions())
        return (
            standing
            if standing.is_consistent
            else cls.from_closed_days(None, loaded, assessment, standing.actual_conditions)
        )

    @classmethod
    def from_closed_days(
        cls, closed: ClosedDays | None, loaded: LoadedUnit, assessment: IntervalAssessment, doubts: PeriodConditions
    ) -> "YearToDate":
        scope, inside = loaded.scope, np.zeros(len(loaded.slots), bool)
        if scope.transitions:
            inside = owners.in_spans_mask(scope.transitions, scope.grid.starts_us(loaded.slots))
        tally = tallies.build_tally(
            loaded.inputs,
            assessment,
            doubts,
            stand_ins=loaded.is_stand_in,
            in_transition=inside,
            revision=loaded.input_revision,
        )
        tally = closed.tally.extended_with(tally) if closed else tally
        # A period that has ended is summed in one go, as it always was.
        return cls(
            closed, loaded, assessment, tally.fold(_most_intervals(scope)) if scope.has_intervals_to_come else tally
        )

    @property
    def actual_conditions(self) -> PeriodConditions:
        return self.tally.actual_conditions(self.loaded.scope.limits)

    @property
    def is_consistent(self) -> bool:
        return self.actual_conditions == self.tally.conditions

    def error_pattern(self) -> ErrorPattern:
        scope, used = self.loaded.scope, self.assessment.used
        starts_us = scope.grid.starts_us(self.loaded.slots)[used]
        return (self.closed_days.pattern if self.closed_days else ErrorPattern.empty()).extended_with(
            self.assessment.errors_pct[used],
            walls_us=scope.clock.wall_times_us(starts_us) - to_day_number(scope.date_range[0]) * DAY_US,
            shown=owners.in_spans_mask(scope.visible_spans, starts_us),
            limit_pct=scope.limits.perc95_pct,
        )

    def settled_errors(self) -> ErrorAccumulator | None:
        """Without those of the last day or billing period, if its base may yet grow."""
        scope, firsts = self.loaded.scope, self.loaded.inputs.span_start_indexes
        if not scope.has_intervals_to_come or not len(firsts):
            return None
        errors_pct = self.assessment.errors_pct[: firsts[-1]][self.assessment.used[: firsts[-1]]]
        errors = (
            self.closed_days.tally.totals().errors.extended_with(errors_pct)
            if self.closed_days
            else ErrorAccumulator(errors_pct)
        )
        return errors.fold(_most_intervals(scope))

    def to_closed_days(self) -> ClosedDays:
        return ClosedDays(self.loaded.slots.stop, self.tally, self.error_pattern())


def _most_intervals(scope: AssessmentScope) -> int:
    return (MAX_DAYS_IN_YEAR + 1) * DAY_US // scope.grid.step_us
