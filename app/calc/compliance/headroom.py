"""Early warning: what a unit can still afford in a running year. The manual has no such clause."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.compliance.formulas import Limits, at_limit, is_below, verdict

AT_RISK_SHARE_OF_LIMIT = 0.9


@dataclass(frozen=True)
class Headroom:
    affordable_mean_error_pct: float | None
    intervals_at_limit: int
    affordable_intervals_at_limit: int | None
    failure_certain: bool
    at_risk: bool


def headroom(errors_pct: Floats, limits: Limits, *, remaining: int, missing: int, unsettled: int = 0) -> Headroom:
    """The allowances suppose that every remaining interval is used, and that the missing ones stay missing.

    The last `unsettled` errors can still fall, since their base may yet grow.
    """
    total = len(errors_pct) + remaining
    can_pass_mape = remaining > 0 and is_below(float(errors_pct.sum()) / total, limits.mape_pct)
    mean_pct = (limits.mape_pct * total - float(errors_pct.sum())) / remaining if can_pass_mape else None

    # Perc95 lies between the errors ranked either side of 0.95 (N + 1), so it is sure to pass if the upper one does.
    upper_rank = min(total, -(-95 * (total + 1) // 100))
    already = int(at_limit(errors_pct, limits.perc95_pct).sum())
    spare = total - upper_rank - already

    # Each further error of zero can only lower both figures, so this is the best that can still happen.
    best = verdict(
        np.append(errors_pct[: len(errors_pct) - unsettled], np.zeros(unsettled + remaining + missing)), limits
    )
    near = Limits(limits.mape_pct * AT_RISK_SHARE_OF_LIMIT, limits.perc95_pct * AT_RISK_SHARE_OF_LIMIT)
    return Headroom(
        affordable_mean_error_pct=mean_pct,
        intervals_at_limit=already,
        affordable_intervals_at_limit=min(spare, remaining) if spare >= 0 else None,
        failure_certain=best.status == "non_compliant",
        at_risk=verdict(errors_pct, near).status == "non_compliant",
    )


class Group(NamedTuple):
    label: int
    mean_error_pct: float
    intervals: int
    intervals_at_limit: int


def worst_groups(labels: Ints, errors_pct: Floats, *, limit_pct: float, count: int) -> list[Group]:
    """The groups with the largest mean error, the lower label first on a tie."""
    distinct, group = np.unique(labels, return_inverse=True)
    sizes = np.bincount(group)
    means_pct = np.bincount(group, errors_pct) / sizes
    bad = np.bincount(group, at_limit(errors_pct, limit_pct))
    worst = np.argsort(-means_pct, kind="stable")[:count]
    return [Group(int(distinct[k]), float(means_pct[k]), int(sizes[k]), int(bad[k])) for k in worst]
