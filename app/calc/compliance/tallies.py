"""All that a verdict and its caveats need of a stretch of intervals. Those of neighbouring stretches add up."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from app.calc.base.arrays import Mask
from app.calc.compliance import provisional_checks
from app.calc.compliance.errors import ErrorAccumulator
from app.calc.compliance.formulas import EXCLUSION_REASONS, AccuracyLimits
from app.calc.compliance.intervals import NOT_EXCLUDED, REQUIRED_INPUTS, IntervalAssessment, IntervalInputs

TallyVariant = Literal["all", "without_assumed", "without_suspect", "unrestricted", "outside_transition"]


@dataclass(frozen=True)
class IntervalTotals:
    errors: ErrorAccumulator
    excluded: int
    missing: int

    @classmethod
    def from_assessment(cls, assessment: IntervalAssessment, part: slice | Mask = slice(None)) -> "IntervalTotals":
        errors_pct, used = assessment.errors_pct[part], assessment.used[part]
        errors = ErrorAccumulator(errors_pct if used.all() else errors_pct[used])
        return cls(errors, _count(assessment.excluded[part]), _count(assessment.missing[part]))

    @property
    def expected(self) -> int:
        return self.errors.count + self.excluded + self.missing

    def extended_with(self, later: "IntervalTotals") -> "IntervalTotals":
        assert not later.errors.folded_count
        errors = self.errors.extended_with(later.errors.unfolded_pct)
        return IntervalTotals(errors, self.excluded + later.excluded, self.missing + later.missing)


class PeriodConditions(NamedTuple):
    """What only the whole period can tell, though it settles which intervals are doubted."""

    is_mostly_unreviewed: bool = False
    assumed_loadings_decide: bool = False


@dataclass(frozen=True)
class Tally:
    conditions: PeriodConditions
    """Those under which it was made."""
    variants: dict[TallyVariant, IntervalTotals]
    """Without those that are the same as `all`."""
    counts: dict[str, int]
    """Of intervals: by exclusion reason, by the input that they lack, and by caveat."""
    input_revision: int

    def totals(self, variant: TallyVariant = "all") -> IntervalTotals:
        return self.variants.get(variant, self.variants["all"])

    def extended_with(self, later: "Tally") -> "Tally":
        return Tally(
            self.conditions,
            {name: self.totals(name).extended_with(later.totals(name)) for name in self.variants | later.variants},
            {name: count + later.counts[name] for name, count in self.counts.items()},
            max(self.input_revision, later.input_revision),
        )

    def fold(self, most_intervals: int) -> "Tally":
        folded = {name: replace(each, errors=each.errors.fold(most_intervals)) for name, each in self.variants.items()}
        return Tally(self.conditions, folded, self.counts, self.input_revision)

    def actual_conditions(self, limits: AccuracyLimits) -> PeriodConditions:
        """If this is a whole period's. Where they are not those under which it was made, it must be made again."""
        whole, others = self.totals(), self.variants.get("without_assumed")
        return PeriodConditions(
            2 * self.counts["unreviewed"] > whole.expected,
            others is not None and provisional_checks.verdicts_differ(whole.errors, others.errors, limits),
        )


def build_tally(
    inputs: IntervalInputs,
    assessment: IntervalAssessment,
    doubts: PeriodConditions,
    *,
    stand_ins: Mask,
    in_transition: Mask,
    revision: int,
) -> Tally:
    assumed, unreviewed = (
        provisional_checks.assumed_loading_mask(inputs, assessment),
        provisional_checks.unreviewed_exclusion_mask(inputs, assessment),
    )
    suspect = provisional_checks.impossible_reading_mask(inputs, assessment)
    if doubts.assumed_loadings_decide:
        suspect |= assumed
    doubtful = (
        unreviewed if doubts.is_mostly_unreviewed else provisional_checks.doubtful_restrictions(inputs, assessment)
    )
    flags = {name: assessment.missing & np.isnan(getattr(inputs, name)) for name in REQUIRED_INPUTS} | {
        "assumed": assumed,
        "unreviewed": unreviewed,
        "suspect": suspect,
        "doubtful": doubtful,
        "unsubmitted": assessment.unsubmitted,
        "stand_in": stand_ins & assessment.used,
        "in_transition": in_transition,
    }
    counts = {name: _count(chosen) for name, chosen in flags.items()}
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
    return Tally(doubts, variants, counts, revision)


def _count(flags: Mask) -> int:
    return int(np.count_nonzero(flags))
