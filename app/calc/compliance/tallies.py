"""Reduce a stretch of a unit's intervals to a *tally*: all that a verdict and its caveats need of them.

The tallies of neighbouring stretches add up, so a running year need not assess its closed days again.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from app.calc.base.arrays import Mask
from app.calc.compliance import provisional_checks
from app.calc.compliance.errors import ErrorAccumulator
from app.calc.compliance.formulas import EXCLUSION_REASONS, AccuracyLimits
from app.calc.compliance.intervals import NOT_EXCLUDED, REQUIRED_INPUTS, IntervalAssessment, IntervalInputs

TallyVariant = Literal["all", "without_assumed", "without_suspect", "unrestricted", "outside_transition"]
"""A way of totalling the intervals.

- `all` gives the verdict itself.
- `without_assumed` leaves out the intervals whose initial loading was taken as 0.
- `without_suspect` treats the suspect intervals as having no meter reading.
- `unrestricted` does not exclude the doubtful restrictions.
- `outside_transition` leaves out the intervals in a transition period.
"""


@dataclass(frozen=True)
class IntervalTotals:
    """The errors of a stretch's used intervals, with counts of its excluded and missing ones."""

    errors: ErrorAccumulator
    excluded: int
    missing: int

    @classmethod
    def from_assessment(cls, assessment: IntervalAssessment, part: slice | Mask = slice(None)) -> "IntervalTotals":
        """Total the intervals that `part` selects, which by default is all of them."""
        errors_pct = assessment.errors_pct[part]
        used = assessment.used[part]
        errors = ErrorAccumulator(errors_pct if used.all() else errors_pct[used])
        return cls(errors, _count(assessment.excluded[part]), _count(assessment.missing[part]))

    @property
    def expected(self) -> int:
        """The number of intervals, whether used, excluded or missing."""
        return self.errors.count + self.excluded + self.missing

    def extended_with(self, later: "IntervalTotals") -> "IntervalTotals":
        """Return these totals plus those of the next stretch, whose errors must not be folded."""
        assert not later.errors.folded_count
        errors = self.errors.extended_with(later.errors.unfolded_pct)
        return IntervalTotals(errors, self.excluded + later.excluded, self.missing + later.missing)


class PeriodConditions(NamedTuple):
    """Two facts that only a whole period can tell, and that decide which of its intervals are suspect or doubtful."""

    is_mostly_unreviewed: bool = False
    """Whether over half of the period is excluded without an operator's review. All of that is then doubtful."""
    assumed_loadings_decide: bool = False
    """Whether the status differs without the intervals whose initial loading was taken as 0. They are then suspect."""


@dataclass(frozen=True)
class Tally:
    """One stretch's totals, as they stand and without each kind of weak data, and its counts of intervals."""

    conditions: PeriodConditions
    """The conditions that were supposed when the tally was built."""
    variants: dict[TallyVariant, IntervalTotals]
    """`all`, and each other variant for which the stretch has weak data. Read them with `totals`."""
    counts: dict[str, int]
    """Numbers of intervals: by exclusion reason, by missing input, and by each caveat that `build_tally` names."""
    input_revision: int

    def totals(self, variant: TallyVariant = "all") -> IntervalTotals:
        """Return one variant's totals. They are those of `all` if the stretch has no weak data of that kind."""
        return self.variants.get(variant, self.variants["all"])

    def extended_with(self, later: "Tally") -> "Tally":
        """Return this tally plus the next stretch's, which must be unfolded and built under the same conditions."""
        names = self.variants | later.variants
        variants = {name: self.totals(name).extended_with(later.totals(name)) for name in names}
        counts = {name: count + later.counts[name] for name, count in self.counts.items()}
        return Tally(self.conditions, variants, counts, max(self.input_revision, later.input_revision))

    def fold(self, most_intervals: int) -> "Tally":
        """Return the tally with every variant's errors folded, as by `ErrorAccumulator.fold`, to save memory."""
        folded = {
            name: replace(totals, errors=totals.errors.fold(most_intervals)) for name, totals in self.variants.items()
        }
        return Tally(self.conditions, folded, self.counts, self.input_revision)

    def actual_conditions(self, limits: AccuracyLimits) -> PeriodConditions:
        """Return the conditions that hold, given that this tally covers a whole period.

        If they differ from `conditions`, the tally must be built again under them.
        """
        totals = self.totals()
        is_mostly_unreviewed = 2 * self.counts["unreviewed"] > totals.expected
        without_assumed = self.variants.get("without_assumed")
        assumed_loadings_decide = False
        if without_assumed is not None:
            assumed_loadings_decide = provisional_checks.verdicts_differ(totals.errors, without_assumed.errors, limits)
        return PeriodConditions(is_mostly_unreviewed, assumed_loadings_decide)


def build_tally(
    inputs: IntervalInputs,
    assessment: IntervalAssessment,
    conditions: PeriodConditions,
    *,
    stand_ins: Mask,
    in_transition: Mask,
    revision: int,
) -> Tally:
    """Tally one assessed stretch, supposing that its whole period has these `conditions`.

    `stand_ins` marks the intervals whose projection is a stand-in, and `in_transition` those in a transition period.
    `revision` is the latest revision among the inputs.
    """
    assumed = provisional_checks.assumed_loading_mask(inputs, assessment)
    unreviewed = provisional_checks.unreviewed_exclusion_mask(inputs, assessment)
    suspect = provisional_checks.impossible_reading_mask(inputs, assessment)
    if conditions.assumed_loadings_decide:
        suspect |= assumed
    if conditions.is_mostly_unreviewed:
        doubtful = unreviewed
    else:
        doubtful = provisional_checks.doubtful_restrictions(inputs, assessment)

    masks: dict[str, Mask] = {name: assessment.missing & np.isnan(getattr(inputs, name)) for name in REQUIRED_INPUTS}
    masks |= {
        "assumed": assumed,
        "unreviewed": unreviewed,
        "suspect": suspect,
        "doubtful": doubtful,
        "unsubmitted": assessment.unsubmitted,
        "stand_in": stand_ins & assessment.used,
        "in_transition": in_transition,
    }
    counts = {name: _count(mask) for name, mask in masks.items()}
    by_reason = np.bincount(assessment.exclusion_reasons[assessment.excluded], minlength=NOT_EXCLUDED).tolist()
    counts.update(zip(EXCLUSION_REASONS, by_reason, strict=True))

    variants: dict[TallyVariant, IntervalTotals] = {"all": IntervalTotals.from_assessment(assessment)}
    if counts["assumed"]:
        variants["without_assumed"] = IntervalTotals.from_assessment(assessment, ~assumed)
    if counts["suspect"]:
        variants["without_suspect"] = IntervalTotals.from_assessment(
            provisional_checks.assess_without_suspect(inputs, suspect)
        )
    if counts["doubtful"]:
        variants["unrestricted"] = IntervalTotals.from_assessment(
            provisional_checks.assess_without_restrictions(inputs, doubtful)
        )
    if counts["in_transition"]:
        variants["outside_transition"] = IntervalTotals.from_assessment(assessment, ~in_transition)
    return Tally(conditions, variants, counts, revision)


def _count(mask: Mask) -> int:
    return int(np.count_nonzero(mask))
