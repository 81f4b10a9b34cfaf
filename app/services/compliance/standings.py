"""A unit's period as tallies: that of its closed days, if there is one, and then the intervals since."""

from dataclasses import dataclass

import numpy as np

from app.calc.base.clock import DAY_US, to_day
from app.calc.compliance import tallies
from app.calc.compliance.errors import Errors
from app.calc.compliance.headroom import MOST_DAYS, Pattern
from app.calc.compliance.intervals import Assessment, assess
from app.calc.compliance.tallies import Doubts, Tally
from app.services.compliance.inputs import Loaded
from app.services.compliance.scopes import Scope
from app.services.registry import owners


@dataclass(frozen=True)
class Closed:
    """What the intervals before `end_slot` contribute."""

    end_slot: int
    tally: Tally
    pattern: Pattern


@dataclass(frozen=True)
class Standing:
    closed: Closed | None
    loaded: Loaded
    assessment: Assessment
    """These two are of the intervals after the closed ones."""
    tally: Tally
    """Of them all."""

    @classmethod
    def of(cls, loaded: Loaded, assessment: Assessment | None = None) -> "Standing":
        """Of a whole period that is loaded."""
        assessment = assessment or assess(loaded.inputs)
        standing = cls.after(None, loaded, assessment, Doubts())
        return standing if standing.holds else cls.after(None, loaded, assessment, standing.true_doubts)

    @classmethod
    def after(cls, closed: Closed | None, loaded: Loaded, assessment: Assessment, doubts: Doubts) -> "Standing":
        scope, inside = loaded.scope, np.zeros(len(loaded.slots), bool)
        if scope.transitions:
            inside = owners.within(scope.transitions, scope.grid.starts_us(loaded.slots))
        tally = tallies.tally(
            loaded.inputs,
            assessment,
            doubts,
            stand_ins=loaded.stand_ins,
            in_transition=inside,
            revision=loaded.input_revision,
        )
        tally = closed.tally.then(tally) if closed else tally
        # A period that has ended is summed in one go, as it always was.
        return cls(closed, loaded, assessment, tally.fold(_most_intervals(scope)) if scope.is_growing else tally)

    @property
    def true_doubts(self) -> Doubts:
        return self.tally.true_doubts(self.loaded.scope.limits)

    @property
    def holds(self) -> bool:
        return self.true_doubts == self.tally.doubts

    def pattern(self) -> Pattern:
        scope, used = self.loaded.scope, self.assessment.used
        starts_us = scope.grid.starts_us(self.loaded.slots)[used]
        return (self.closed.pattern if self.closed else Pattern.empty()).then(
            self.assessment.errors_pct[used],
            walls_us=scope.clock.walls_us(starts_us) - to_day(scope.days[0]) * DAY_US,
            shown=owners.within(scope.shown, starts_us),
            limit_pct=scope.limits.perc95_pct,
        )

    def settled_errors(self) -> Errors | None:
        """Without those of the last day or billing period, if its base may yet grow."""
        scope, firsts = self.loaded.scope, self.loaded.inputs.span_firsts
        if not scope.is_growing or not len(firsts):
            return None
        errors_pct = self.assessment.errors_pct[: firsts[-1]][self.assessment.used[: firsts[-1]]]
        errors = self.closed.tally.scored().errors.then(errors_pct) if self.closed else Errors(errors_pct)
        return errors.fold(_most_intervals(scope))

    def close(self) -> Closed:
        return Closed(self.loaded.slots.stop, self.tally, self.pattern())


def _most_intervals(scope: Scope) -> int:
    return (MOST_DAYS + 1) * DAY_US // scope.grid.step_us
