"""Decide how long one owner's intervals are. A wrong length would misread every value, so doubt is refused."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Ints, runs_of
from app.calc.base.clock import DAY_US, MINUTE_US
from app.db.models import Unit
from app.db.readings.series import Owner
from app.errors import InvalidInputError, listed
from app.schemas.base.common import INTERVAL_LENGTHS
from app.schemas.base.kinds import Kind

USUAL_MINUTES = (15, 30, 60)
ROWS_THAT_PROVE_A_STEP = 12
BOTH_ENDS = "give both interval_start and interval_end"


@dataclass(frozen=True)
class Spacing:
    kind: Kind
    owner: Owner
    times_us: Ints
    """Distinct, and in order."""

    @classmethod
    def of(cls, kind: Kind, owner: Owner, times_us: Ints) -> "Spacing":
        return cls(kind, owner, times_us if (times_us[1:] > times_us[:-1]).all() else np.unique(times_us))

    @property
    def subject(self) -> str:
        return f"The {self.kind.name} of {self.kind.owner} {self.owner.code}"

    @property
    def is_proof(self) -> bool:
        return len(self.times_us) >= ROWS_THAT_PROVE_A_STEP

    @cached_property
    def gaps_us(self) -> Ints:
        return np.diff(self.times_us)

    @cached_property
    def commonest_minutes(self) -> float:
        if not len(self.gaps_us):
            return 0
        if (self.gaps_us == self.gaps_us.min()).mean() >= 0.5:
            return int(self.gaps_us.min()) / MINUTE_US
        lengths_us, counts = np.unique(self.gaps_us, return_counts=True)
        return int(lengths_us[counts.argmax()]) / MINUTE_US

    @cached_property
    def regular_minutes(self) -> int:
        """The commonest gap, if every time falls on a multiple of it. Otherwise 0."""
        step_us = int(self.commonest_minutes) * MINUTE_US
        if not step_us or self.commonest_minutes % 1 or self.owner.clock.walls_us(self.times_us[:1])[0] % step_us:
            return 0
        return 0 if (self.gaps_us[self.gaps_us != step_us] % step_us).any() else step_us // MINUTE_US

    def coarser_stretch(self, minutes: int) -> str | None:
        """A long run of rows at a longer step, as when a file's resolution changes part of the way through."""
        firsts, ends = runs_of(self.gaps_us)
        steps = self.gaps_us[firsts] // MINUTE_US
        suspect = (ends - firsts + 1 >= ROWS_THAT_PROVE_A_STEP) & (steps > minutes)
        suspect &= self.kind.is_energy | (steps <= 60)
        if not suspect.any():
            return None
        first, step = firsts[suspect][0], steps[suspect][0]
        return f"the rows from {self.owner.clock.local(self.times_us[first])} are on a {step}-minute step"

    def coarser_throughout(self, minutes: int) -> str | None:
        """Energy over a longer interval is a wrong number, and power only a sparse one, so energy needs less proof."""
        count, is_energy, step = len(self.times_us), self.kind.is_energy, self.regular_minutes
        enough = (2 if is_energy else 3) if step in USUAL_MINUTES else (4 if is_energy else np.inf)
        if step > minutes and count >= enough:
            return f"the rows are {step} minutes apart"
        if (
            is_energy
            and count > 1
            and self.gaps_us.min() > DAY_US // 2
            and not (self.owner.clock.walls_us(self.times_us) % DAY_US).any()
        ):
            return "the rows are all at midnight, like daily or monthly totals"
        return None


def stated_minutes(kind: Kind, owner: Owner, minutes: int) -> int:
    """A length that the rows themselves state."""
    native = native_minutes(kind, owner)
    if native and minutes != native and not (kind.is_energy and native % minutes == 0):
        finer = ", or of a length that divides it" if kind.is_energy else ""
        raise InvalidInputError(
            f"The {kind.name} of {kind.owner} {owner.code} must be {native}-minute intervals{finer}, "
            f"not {minutes}-minute ones."
        )
    return minutes


def interval_minutes_of(kind: Kind, owner: Owner, times_us: Ints, declared: int | None, stored: Collection[int]) -> int:
    """`declared` is the request's parameter, and `stored` the lengths that the owner already has."""
    spacing = Spacing.of(kind, owner, times_us)
    minutes = stated_minutes(kind, owner, declared) if declared else _inferred(spacing, stored)
    if stretch := spacing.coarser_stretch(minutes):
        raise InvalidInputError(
            f"{spacing.subject} would be read as {minutes}-minute intervals, but {stretch}. Send each length in a file "
            f"of its own, or if they truly are {minutes} minutes long, {BOTH_ENDS}."
        )
    return minutes


def native_minutes(kind: Kind, owner: Owner) -> int | None:
    return owner.interval_minutes if isinstance(owner, Unit) else kind.interval_minutes


def _inferred(spacing: Spacing, stored: Collection[int]) -> int:
    native = native_minutes(spacing.kind, spacing.owner)
    if native and (evidence := spacing.coarser_throughout(native)):
        remedy = BOTH_ENDS if spacing.is_proof else f"pass interval_minutes={native}"
        raise InvalidInputError(
            f"{spacing.subject} must be {native}-minute intervals, but {evidence}, and longer intervals are never "
            f"split. If they are a few {native}-minute ones, {remedy}."
        )
    if native and not spacing.kind.is_energy:
        return native
    if native:
        step = spacing.regular_minutes if spacing.regular_minutes and native % spacing.regular_minutes == 0 else 0
    else:
        step = int(spacing.commonest_minutes) if spacing.commonest_minutes in INTERVAL_LENGTHS else 0

    # A few corrections to stored finer readings can be any distance apart.
    if step and (spacing.is_proof or all(length >= step for length in stored) or (spacing.kind.issued and step == 30)):
        return step
    if native and set(stored) <= {native}:
        return native
    if not native and len(stored) == 1 and not (spacing.kind.is_energy and spacing.coarser_throughout(min(stored))):
        return min(stored)
    has = f" has {listed(sorted(stored))}-minute readings" if stored else " has no readings yet"
    raise InvalidInputError(
        f"{spacing.subject}{has}, and these rows do not show how long their intervals are. Pass interval_minutes."
    )
