"""All that a verdict and its caveats need of a stretch of intervals. Those of neighbouring stretches add up."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from app.calc.base.arrays import Flags
from app.calc.compliance import caveats
from app.calc.compliance.errors import Errors
from app.calc.compliance.formulas import EXCLUSION_REASONS, Limits
from app.calc.compliance.intervals import NOT_EXCLUDED, REQUIRED_INPUTS, Assessment, Inputs

Variant = Literal["all", "without_assumed", "without_suspect", "unrestricted", "outside_transition"]


@dataclass(frozen=True)
class Scored:
    errors: Errors
    excluded: int
    missing: int

    @classmethod
    def of(cls, assessment: Assessment, part: slice | Flags = slice(None)) -> "Scored":
        errors_pct, used = assessment.errors_pct[part], assessment.used[part]
        errors = Errors(errors_pct if used.all() else errors_pct[used])
        return cls(errors, _count(assessment.excluded[part]), _count(assessment.missing[part]))

    @property
    def expected(self) -> int:
        return self.errors.count + self.excluded + self.missing

    def then(self, later: "Scored") -> "Scored":
        assert not later.errors.folded
        errors = self.errors.then(later.errors.latest_pct)
        return Scored(errors, self.excluded + later.excluded, self.missing + later.missing)


class Doubts(NamedTuple):
    """What only the whole period can tell, though it settles which intervals are doubted."""

    is_mostly_unreviewed: bool = False
    assumed_loadings_decide: bool = False


@dataclass(frozen=True)
class Tally:
    doubts: Doubts
    """Those under which it was made."""
    variants: dict[Variant, Scored]
    """Without those that are the same as `all`."""
    counts: dict[str, int]
    """Of intervals: by exclusion reason, by the input that they lack, and by caveat."""
    input_revision: int

    def scored(self, variant: Variant = "all") -> Scored:
        return self.variants.get(variant, self.variants["all"])

    def then(self, later: "Tally") -> "Tally":
        return Tally(
            self.doubts,
            {name: self.scored(name).then(later.scored(name)) for name in self.variants | later.variants},
            {name: count + later.counts[name] for name, count in self.counts.items()},
            max(self.input_revision, later.input_revision),
        )

    def fold(self, most_intervals: int) -> "Tally":
        folded = {name: replace(each, errors=each.errors.fold(most_intervals)) for name, each in self.variants.items()}
        return Tally(self.doubts, folded, self.counts, self.input_revision)

    def true_doubts(self, limits: Limits) -> Doubts:
        """If this is a whole period's. Where they are not those under which it was made, it must be made again."""
        whole, others = self.scored(), self.variants.get("without_assumed")
        return Doubts(
            2 * self.counts["unreviewed"] > whole.expected,
            others is not None and caveats.verdicts_differ(whole.errors, others.errors, limits),
        )


def tally(
    inputs: Inputs, assessment: Assessment, doubts: Doubts, *, stand_ins: Flags, in_transition: Flags, revision: int
) -> Tally:
    assumed, unreviewed = caveats.with_assumed_loading(inputs, assessment), caveats.unreviewed(inputs, assessment)
    suspect = caveats.with_impossible_reading(inputs, assessment)
    if doubts.assumed_loadings_decide:
        suspect |= assumed
    doubtful = unreviewed if doubts.is_mostly_unreviewed else caveats.doubtful_restrictions(inputs, assessment)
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
    by_reason = np.bincount(assessment.reasons[assessment.excluded], minlength=NOT_EXCLUDED).tolist()
    counts.update(zip(EXCLUSION_REASONS, by_reason, strict=True))

    variants: dict[Variant, Scored] = {"all": Scored.of(assessment)}
    if counts["assumed"]:
        variants["without_assumed"] = Scored.of(assessment, ~assumed)
    if counts["suspect"]:
        variants["without_suspect"] = Scored.of(caveats.without(inputs, suspect))
    if counts["doubtful"]:
        variants["unrestricted"] = Scored.of(caveats.unrestricted(inputs, doubtful))
    if counts["in_transition"]:
        variants["outside_transition"] = Scored.of(assessment, ~in_transition)
    return Tally(doubts, variants, counts, revision)


def _count(flags: Flags) -> int:
    return int(np.count_nonzero(flags))
