"""Decide how long one owner's intervals are. A wrong length would misread every value, so doubt is refused."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Ints, equal_run_bounds
from app.calc.base.clock import DAY_US, MINUTE_US
from app.db.models import Unit
from app.db.readings.series import Owner
from app.errors import InvalidInputError, join_names
from app.schemas.base.common import INTERVAL_LENGTHS
from app.schemas.base.kinds import ReadingKind

COMMON_INTERVAL_MINUTES = (15, 30, 60)
MIN_ROWS_TO_PROVE_STEP = 12
BOTH_ENDS_ADVICE = "give both interval_start and interval_end"


@dataclass(frozen=True)
class TimeSpacing:
    kind: ReadingKind
    owner: Owner
    times_us: Ints
    """Distinct, and in order."""

    @classmethod
    def of(cls, kind: ReadingKind, owner: Owner, times_us: Ints) -> "TimeSpacing":
        return cls(kind, owner, times_us if (times_us[1:] > times_us[:-1]).all() else np.unique(times_us))

    @property
    def message_subject(self) -> str:
        return f"The {self.kind.name} of {self.kind.owner} {self.owner.code}"

    @property
    def has_enough_rows(self) -> bool:
        return len(self.times_us) >= MIN_ROWS_TO_PROVE_STEP

    @cached_property
    def gaps_us(self) -> Ints:
        return np.diff(self.times_us)

    @cached_property
    def commonest_gap_minutes(self) -> float:
        if not len(self.gaps_us):
            return 0
        if (self.gaps_us == self.gaps_us.min()).mean() >= 0.5:
            return int(self.gaps_us.min()) / MINUTE_US
        lengths_us, counts = np.unique(self.gaps_us, return_counts=True)
        return int(lengths_us[counts.argmax()]) / MINUTE_US

    @cached_property
    def regular_step_minutes(self) -> int:
        """The commonest gap, if every time falls on a multiple of it. Otherwise 0."""
        step_us = int(self.commonest_gap_minutes) * MINUTE_US
        if (
            not step_us
            or self.commonest_gap_minutes % 1
            or self.owner.clock.wall_times_us(self.times_us[:1])[0] % step_us
        ):
            return 0
        return 0 if (self.gaps_us[self.gaps_us != step_us] % step_us).any() else step_us // MINUTE_US

    def evidence_of_coarser_run(self, minutes: int) -> str | None:
        """A long run of rows at a longer step, as when a file's resolution changes part of the way through."""
        firsts, ends = equal_run_bounds(self.gaps_us)
        steps = self.gaps_us[firsts] // MINUTE_US
        suspect = (ends - firsts + 1 >= MIN_ROWS_TO_PROVE_STEP) & (steps > minutes)
        suspect &= self.kind.is_energy | (steps <= 60)
        if not suspect.any():
            return None
        first, step = firsts[suspect][0], steps[suspect][0]
        return f"the rows from {self.owner.clock.to_local(self.times_us[first])} are on a {step}-minute step"

    def evidence_of_coarser_step(self, minutes: int) -> str | None:
        """Energy over a longer interval is a wrong number, and power only a sparse one, so energy needs less proof."""
        count, is_energy, step = len(self.times_us), self.kind.is_energy, self.regular_step_minutes
        enough = (2 if is_energy else 3) if step in COMMON_INTERVAL_MINUTES else (4 if is_energy else np.inf)
        if step > minutes and count >= enough:
            return f"the rows are {step} minutes apart"
        if (
            is_energy
            and count > 1
            and self.gaps_us.min() > DAY_US // 2
            and not (self.owner.clock.wall_times_us(self.times_us) % DAY_US).any()
        ):
            return "the rows are all at midnight, like daily or monthly totals"
        return None


def check_declared_minutes(kind: ReadingKind, owner: Owner, minutes: int) -> int:
    """A length that the rows themselves state."""
    native = native_interval_minutes(kind, owner)
    if native and minutes != native and not (kind.is_energy and native % minutes == 0):
        finer = ", or of a length that divides it" if kind.is_energy else ""
        raise InvalidInputError(
            f"The {kind.name} of {kind.owner} {owner.code} must be {native}-minute intervals{finer}, "
            f"not {minutes}-minute ones."
        )
    return minutes


def resolve_interval_minutes(
    kind: ReadingKind, owner: Owner, times_us: Ints, declared: int | None, stored: Collection[int]
) -> int:
    """`declared` is the request's parameter, and `stored` the lengths that the owner already has."""
    spacing = TimeSpacing.of(kind, owner, times_us)
    minutes = check_declared_minutes(kind, owner, declared) if declared else _inferred(spacing, stored)
    if stretch := spacing.evidence_of_coarser_run(minutes):
        raise InvalidInputError(
            f"{spacing.message_subject} would be read as {minutes}-minute intervals, but {stretch}. Send each length in a file "
            f"of its own, or if they truly are {minutes} minutes long, {BOTH_ENDS_ADVICE}."
        )
    return minutes


def native_interval_minutes(kind: ReadingKind, owner: Owner) -> int | None:
    return owner.interval_minutes if isinstance(owner, Unit) else kind.interval_minutes


def _inferred(spacing: TimeSpacing, stored: Collection[int]) -> int:
    native = native_interval_minutes(spacing.kind, spacing.owner)
    if native and (evidence := spacing.evidence_of_coarser_step(native)):
        remedy = BOTH_ENDS_ADVICE if spacing.has_enough_rows else f"pass interval_minutes={native}"
        raise InvalidInputError(
            f"{spacing.message_subject} must be {native}-minute intervals, but {evidence}, and longer intervals are never "
            f"split. If they are a few {native}-minute ones, {remedy}."
        )
    if native and not spacing.kind.is_energy:
        return native
    if native:
        step = (
            spacing.regular_step_minutes
            if spacing.regular_step_minutes and native % spacing.regular_step_minutes == 0
            else 0
        )
    else:
        step = int(spacing.commonest_gap_minutes) if spacing.commonest_gap_minutes in INTERVAL_LENGTHS else 0

    # A few corrections to stored finer readings can be any distance apart.
    if step and (
        spacing.has_enough_rows
        or all(length >= step for length in stored)
        or (spacing.kind.has_issue_time and step == 30)
    ):
        return step
    if native and set(stored) <= {native}:
        return native
    if (
        not native
        and len(stored) == 1
        and not (spacing.kind.is_energy and spacing.evidence_of_coarser_step(min(stored)))
    ):
        return min(stored)
    has = f" has {join_names(sorted(stored))}-minute readings" if stored else " has no readings yet"
    raise InvalidInputError(
        f"{spacing.message_subject}{has}, and these rows do not show how long their intervals are. Pass interval_minutes."
    )
