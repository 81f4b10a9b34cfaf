"""Decide how long one owner's intervals are. A wrong length would misread every value, so doubt is refused."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from app.calc.arrays import Ints
from app.calc.clock import MINUTE_US, MarketClock
from app.db.models import Unit
from app.db.series import Owner
from app.errors import InvalidInputError, listed
from app.formats.kinds import Kind
from app.schemas.common import INTERVAL_LENGTHS

USUAL_MINUTES = (15, 30, 60)
ROWS_THAT_PROVE_A_STEP = 12


@dataclass(frozen=True)
class Spacing:
    count: int
    commonest_minutes: float
    regular_minutes: int
    """The step on whose multiples every time falls, if it is also the commonest gap. Otherwise 0."""

    @classmethod
    def of(cls, clock: MarketClock, times_us: Ints) -> "Spacing":
        ordered_us = times_us if (times_us[1:] > times_us[:-1]).all() else np.unique(times_us)
        gaps_us = np.diff(ordered_us)
        if not len(gaps_us):
            return cls(1, 0, 0)
        commonest_us = int(gaps_us.min())
        if (gaps_us == commonest_us).mean() < 0.5:
            lengths_us, counts = np.unique(gaps_us, return_counts=True)
            commonest_us = int(lengths_us[counts.argmax()])
        is_regular = (
            commonest_us % MINUTE_US == 0
            and not (gaps_us % commonest_us).any()
            and not (clock.walls_us(ordered_us[:1]) % commonest_us).any()
        )
        return cls(len(ordered_us), commonest_us / MINUTE_US, commonest_us // MINUTE_US if is_regular else 0)


def interval_minutes_of(kind: Kind, owner: Owner, times_us: Ints, declared: int | None, stored: Collection[int]) -> int:
    """`declared` is what the request or the rows state, and `stored` the lengths that the owner already has."""
    subject = f"{kind.name} of {kind.owner} {owner.code}"
    spacing = Spacing.of(owner.clock, times_us)
    native = owner.interval_minutes if isinstance(owner, Unit) else kind.interval_minutes
    if declared is not None:
        if native and declared != native and not (kind.is_energy and native % declared == 0):
            finer = ", or of a length that divides it" if kind.is_energy else ""
            raise InvalidInputError(
                f"The {subject} must be {native}-minute intervals{finer}, not {declared}-minute ones."
            )
        if spacing.count >= ROWS_THAT_PROVE_A_STEP and declared < spacing.regular_minutes <= 60:
            raise InvalidInputError(
                f"The intervals are said to be {declared} minutes long, but all "
                f"{spacing.count:,} times in the {subject} "
                f"fall on a {spacing.regular_minutes}-minute step. Send data of the stated length."
            )
        return declared
    if native is None:
        return _from_data_alone(subject, spacing, stored)

    if _looks_coarser(kind, spacing, native):
        raise InvalidInputError(
            f"The {subject} must be {native}-minute intervals, but the rows are "
            f"{spacing.regular_minutes} minutes apart, "
            f"and longer intervals are never split. If they are a few {native}-minute ones, pass "
            f"interval_minutes={native}."
        )
    if kind.is_energy and spacing.regular_minutes and native % spacing.regular_minutes == 0:
        return spacing.regular_minutes
    if set(stored) - {native}:
        raise InvalidInputError(
            f"The {subject} has {listed(sorted(stored))}-minute readings, and these rows do not show their own length. "
            "Pass interval_minutes."
        )
    return native


def _looks_coarser(kind: Kind, spacing: Spacing, native: int) -> bool:
    """Energy over a longer interval is a wrong number, and power merely a sparse one, so energy needs less proof."""
    if spacing.regular_minutes <= native:
        return False
    if spacing.regular_minutes in USUAL_MINUTES:
        return spacing.count >= (2 if kind.is_energy else 3)
    return kind.is_energy and spacing.count >= 4


def _from_data_alone(subject: str, spacing: Spacing, stored: Collection[int]) -> int:
    step = int(spacing.commonest_minutes) if spacing.commonest_minutes in INTERVAL_LENGTHS else 0
    if step and (not stored or step in stored or spacing.count >= ROWS_THAT_PROVE_A_STEP or step < min(stored)):
        return step
    if len(stored) == 1:
        return min(stored)
    raise InvalidInputError(f"The rows do not show how long the intervals in the {subject} are. Pass interval_minutes.")
