"""Decide how long one owner's intervals are. A wrong length would misread every value, so an unclear one is refused.

A length is *declared* if the rows, the publisher or the `interval_minutes` option state it. Otherwise it is inferred
from the rows' spacing and from what is stored. The *native* length is the unit's own, or that of a kind with only one.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.calc.base.arrays import Ints, equal_run_bounds
from app.calc.base.clock import DAY_US, MINUTE_US
from app.db.models import Unit
from app.db.readings.series import Owner
from app.errors import InvalidInputError, join_names
from app.remedies import Wording, joined, pass_option, sentence
from app.schemas.base.common import INTERVAL_LENGTHS
from app.schemas.base.kinds import ReadingKind
from app.services.readings.wording import in_words

COMMON_INTERVAL_MINUTES = (15, 30, 60)
MIN_ROWS_TO_PROVE_STEP = 12
BOTH_ENDS_ADVICE = "give both interval_start and interval_end"
STATE_THE_LENGTH = sentence(pass_option("interval_minutes"), ".")
"""The remedy for rows that do not show their length."""


@dataclass(frozen=True)
class TimeSpacing:
    """The gaps between one owner's times, and what they show about the length of its intervals."""

    kind: ReadingKind
    owner: Owner
    times_us: Ints
    """The distinct times, in order."""

    @classmethod
    def of(cls, kind: ReadingKind, owner: Owner, times_us: Ints) -> "TimeSpacing":
        """Make the spacing of times that may be repeated or out of order."""
        is_increasing = (times_us[1:] > times_us[:-1]).all()
        return cls(kind, owner, times_us if is_increasing else np.unique(times_us))

    @property
    def has_enough_rows(self) -> bool:
        """Whether there are so many times that their step is no coincidence."""
        return len(self.times_us) >= MIN_ROWS_TO_PROVE_STEP

    @cached_property
    def gaps_us(self) -> Ints:
        """The time from each row to the next."""
        return np.diff(self.times_us)

    @cached_property
    def commonest_gap_minutes(self) -> float:
        """The most frequent gap, or the shortest of several. It is 0 if there is only one time."""
        if not len(self.gaps_us):
            return 0
        shortest_us = self.gaps_us.min()
        if (self.gaps_us == shortest_us).mean() >= 0.5:  # This is the usual case, and needs no sort.
            return int(shortest_us) / MINUTE_US
        distinct_gaps_us, counts = np.unique(self.gaps_us, return_counts=True)
        return int(distinct_gaps_us[counts.argmax()]) / MINUTE_US

    @cached_property
    def regular_step_minutes(self) -> int:
        """The commonest gap, if it is whole minutes and every time falls on a multiple of it. Otherwise 0."""
        step_us = int(self.commonest_gap_minutes) * MINUTE_US
        if not step_us or self.commonest_gap_minutes % 1:
            return 0
        first_wall_us = self.owner.clock.wall_times_us(self.times_us[:1])[0]
        if first_wall_us % step_us:
            return 0
        other_gaps_us = self.gaps_us[self.gaps_us != step_us]
        if (other_gaps_us % step_us).any():
            return 0
        return step_us // MINUTE_US

    def evidence_of_coarser_run(self, minutes: int) -> str | None:
        """Describe the first long run of rows at a step longer than `minutes`, or return None if there is none.

        Such a run appears when a file's resolution changes part of the way through. For power, a step of more than an
        hour does not count.
        """
        run_starts, run_ends = equal_run_bounds(self.gaps_us)
        step_minutes = self.gaps_us[run_starts] // MINUTE_US
        row_counts = run_ends - run_starts + 1
        is_coarser = (row_counts >= MIN_ROWS_TO_PROVE_STEP) & (step_minutes > minutes)
        if not self.kind.is_energy:
            is_coarser &= step_minutes <= 60
        if not is_coarser.any():
            return None
        run = is_coarser.argmax()
        since = self.owner.clock.to_local(self.times_us[run_starts[run]])
        return f"the rows from {since} are on a {step_minutes[run]}-minute step"

    def evidence_of_coarser_step(self, minutes: int) -> str | None:
        """Say why the rows as a whole seem to be intervals longer than `minutes`, or return None if they do not.

        Energy over a longer interval is a wrong number, and power only a sparse one, so energy needs less proof.
        """
        row_count = len(self.times_us)
        is_energy = self.kind.is_energy
        step_minutes = self.regular_step_minutes
        if step_minutes in COMMON_INTERVAL_MINUTES:
            is_proved = row_count >= (2 if is_energy else 3)
        else:
            is_proved = is_energy and row_count >= 4
        if step_minutes > minutes and is_proved:
            return f"the rows are {step_minutes} minutes apart"
        if is_energy and row_count > 1 and self._is_all_midnights():
            return "the rows are all at midnight, like daily or monthly totals"
        return None

    def _is_all_midnights(self) -> bool:
        if self.gaps_us.min() <= DAY_US // 2:
            return False
        return not (self.owner.clock.wall_times_us(self.times_us) % DAY_US).any()


def check_declared_minutes(kind: ReadingKind, owner: Owner, minutes: int) -> int:
    """Return a declared length, or raise InvalidInputError if the owner's readings of this kind cannot have it.

    Where there is a native length, power must have exactly that, and energy may also have one that divides it.
    """
    native_minutes = native_interval_minutes(kind, owner)
    if not native_minutes or minutes == native_minutes or (kind.is_energy and native_minutes % minutes == 0):
        return minutes
    or_finer = ", or of a length that divides it" if kind.is_energy else ""
    rule = f" must be {native_minutes}-minute intervals{or_finer}, not {minutes}-minute ones."
    raise InvalidInputError(joined(_subject(kind, owner), rule), type="off_grid")


def resolve_interval_minutes(
    kind: ReadingKind, owner: Owner, times_us: Ints, declared_minutes: int | None, stored_lengths: Collection[int]
) -> int:
    """Return the length of the intervals that these times mark: the declared one, or else one that is inferred.

    `stored_lengths` are those that the owner already has. Raise InvalidInputError if the length is unclear, is not
    allowed, or is contradicted by a long run of the rows.
    """
    spacing = TimeSpacing.of(kind, owner, times_us)
    if declared_minutes:
        minutes = check_declared_minutes(kind, owner, declared_minutes)
    else:
        minutes = _infer_minutes(spacing, stored_lengths)
    evidence = spacing.evidence_of_coarser_run(minutes)
    if evidence:
        raise InvalidInputError(
            joined(_subject(kind, owner), f" would be read as {minutes}-minute intervals, but {evidence}."),
            f"Send each length in a file of its own, or if they truly are {minutes} minutes long, {BOTH_ENDS_ADVICE}.",
            type="ambiguous_file",
        )
    return minutes


def native_interval_minutes(kind: ReadingKind, owner: Owner) -> int | None:
    """Return the unit's own length of interval, or the kind's. None means that an area's kind can have any length."""
    return owner.interval_minutes if isinstance(owner, Unit) else kind.interval_minutes


def _infer_minutes(spacing: TimeSpacing, stored_lengths: Collection[int]) -> int:
    """Infer the length from the native one, the rows' step and the stored lengths, or refuse the rows."""
    kind = spacing.kind
    native_minutes = native_interval_minutes(kind, spacing.owner)
    if native_minutes:
        _refuse_if_coarser(spacing, native_minutes)
        if not kind.is_energy:
            return native_minutes

    step_minutes = _allowed_step_minutes(spacing, native_minutes)
    if step_minutes:
        # A few corrections to stored finer readings can be any distance apart, so their step proves nothing.
        has_no_finer_readings = all(length >= step_minutes for length in stored_lengths)
        # An area can have half-hourly forecasts beside finer ones, so that step is accepted however few the rows are.
        is_half_hourly_forecast = kind.has_issue_time and step_minutes == 30
        if spacing.has_enough_rows or has_no_finer_readings or is_half_hourly_forecast:
            return step_minutes

    # The rows do not show their length, so take the only one that the owner has.
    if native_minutes and set(stored_lengths) <= {native_minutes}:
        return native_minutes
    if not native_minutes and len(stored_lengths) == 1:
        (stored_minutes,) = stored_lengths
        if not (kind.is_energy and spacing.evidence_of_coarser_step(stored_minutes)):
            return stored_minutes

    stored = f"{join_names(sorted(stored_lengths))}-minute readings" if stored_lengths else "no readings yet"
    problem = f" has {stored}, and these rows do not show how long their intervals are."
    cause = joined(_subject(kind, spacing.owner), problem)
    raise InvalidInputError(cause, STATE_THE_LENGTH, type="ambiguous_file", field="interval_minutes")


def _allowed_step_minutes(spacing: TimeSpacing, native_minutes: int | None) -> int:
    """Return the rows' step if it is a length that the intervals could have. Otherwise return 0."""
    if native_minutes:
        step_minutes = spacing.regular_step_minutes
        return step_minutes if step_minutes and native_minutes % step_minutes == 0 else 0
    return int(spacing.commonest_gap_minutes) if spacing.commonest_gap_minutes in INTERVAL_LENGTHS else 0


def _refuse_if_coarser(spacing: TimeSpacing, native_minutes: int) -> None:
    """Raise InvalidInputError if the rows seem to be intervals longer than the native ones."""
    evidence = spacing.evidence_of_coarser_step(native_minutes)
    if not evidence:
        return
    # With many rows the option would not help, since `evidence_of_coarser_run` could then refuse them.
    advice = BOTH_ENDS_ADVICE if spacing.has_enough_rows else pass_option("interval_minutes", str(native_minutes))
    rule = f" must be {native_minutes}-minute intervals, but {evidence}, and longer intervals are never split."
    raise InvalidInputError(
        joined(_subject(spacing.kind, spacing.owner), rule),
        joined(f"If they are a few {native_minutes}-minute ones, ", advice, "."),
        type="ambiguous_file",
        field=None if spacing.has_enough_rows else "interval_minutes",
    )


def _subject(kind: ReadingKind, owner: Owner) -> Wording:
    """Return the start of a refusal, such as "The unit_meters of unit SUN"."""
    return joined("The ", in_words(kind.name), f" of {kind.owner} {owner.code}")
