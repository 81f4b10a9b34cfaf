"""Judge a whole area's quantity over time, such as its demand, by its history and by the readings that follow.

`screen_series` is the entry point. A *position* is an index into the series. A *witness* is a second series that
measures the same thing by another route. A jump is *impossible* if history rules its value out, and else *possible*.
"""

from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, equal_run_bounds
from app.calc.base.clock import DAY_US, HOUR_US
from app.calc.screening.faults import (
    MAX_LEVEL_RISE_RATIO,
    READINGS_TO_CONFIRM_LEVEL,
    Fault,
    Finding,
    OperatorDecision,
    OperatorDecisionCodes,
    classify_fault,
    is_error_code,
    known_faults,
)

HISTORY_DAYS = 14
LOOKBACK_US = (HISTORY_DAYS + 2) * DAY_US
"""A series that starts this long before a reading gives it the same verdict as any longer one."""
MIN_HISTORY_READINGS = 12
"""The fewest earlier readings by which a reading can be judged."""
MAX_FAULT_US = HISTORY_DAYS * DAY_US
"""How many readings after a jump are followed, as the time that they would span without gaps."""
MAX_GAP_US = HOUR_US
"""After a longer gap in the readings, a possible jump is not flagged."""
BACKWARD_PASS_READINGS = 48
"""How many readings are screened in reverse, to judge the first ones, which have no history."""
JUMP_CHANGE_MULTIPLE = 20
JUMP_SHARE_OF_PEAK = 0.15
"""A jump exceeds both this share of the peak and JUMP_CHANGE_MULTIPLE median changes, or else a quarter of the peak."""
MIN_SHARE_AFTER_TRIP = 1 / 3
"""The least share of the level that a trip leaves. Victoria's demand has truly fallen to 44% in five minutes."""
MAX_PEAK_RATIO = 1.25
"""A jump to over this many times the peak is impossible."""
MAX_PEAK_RATIO_ON_FIRST_DAY = 3
"""The same limit while there is under a day of history."""
MAX_SPIKE_READINGS = 2
"""A possible jump that is undone after at most this many readings was a spike."""
MIN_FROZEN_READINGS = 5
MAX_FROZEN_US = HOUR_US
"""Markets have published one value for most of an hour while suspended, so less than this is only suspect."""
FROZEN_CHECK_MAX_REPEAT_SHARE = 0.1
"""A series can be found frozen only if under this share of its readings repeat the one before."""


@dataclass(frozen=True)
class ScreeningResult:
    """A series without its contradicted readings, and the findings in order of position."""

    values: Floats
    """The readings, with NaN for those that are contradicted."""
    findings: list[Finding]
    revised_later: Mask
    """The positions at which, had the series ended there, some verdict would have differed from the final one."""


class _History(NamedTuple):
    """What the trusted readings of the last two weeks allow."""

    jump: float
    """The size of change beyond which a reading has jumped."""
    lowest: float
    highest: float
    """With `lowest`, the range of the readings, less the outer 1% at each end."""
    most_rise: float
    """The largest possible value, as a multiple of the peak."""
    lively: bool
    """Whether the readings seldom repeat, so that a repeat is a sign of a fault."""


def screen_series(
    values: Floats,
    *,
    first_us: int,
    step_us: int,
    decisions: OperatorDecisionCodes | None = None,
    witness: Floats | None = None,
    lone_spikes: bool = True,
) -> ScreeningResult:
    """Find the faulty readings among values that are `step_us` apart from `first_us` on. NaN is a missing reading.

    `witness` measures the same thing at the same times by another route. With `lone_spikes`, a possible jump is
    contradicted if the next readings undo it. Without, only a witness can contradict one.
    """
    screening = _SeriesScreening(values, first_us, step_us, decisions, witness, lone_spikes)
    screening.check_first_readings()
    screening.check_frozen_runs()
    screening.check_jumps()
    findings = [screening.findings[position] for position in sorted(screening.findings)]
    return ScreeningResult(screening.trusted, findings, screening.revised_later)


class _SeriesScreening:
    """The working state of one series' screening. Each `check_` method adds findings, and blanks `trusted`."""

    def __init__(
        self,
        values: Floats,
        first_us: int,
        step_us: int,
        decisions: OperatorDecisionCodes | None,
        witness: Floats | None,
        lone_spikes: bool,
    ) -> None:
        self.values = values
        self.trusted = values.copy()
        """The values, with NaN for those that have been contradicted so far."""
        self.revised_later = np.zeros(len(values), bool)
        self.first_us = first_us
        self.step_us = step_us
        self.witness = witness
        self.lone_spikes = lone_spikes
        self.accepted = np.zeros(len(values), bool) if decisions is None else decisions == OperatorDecision.ACCEPTED
        self.findings: dict[int, Finding] = {}
        self._history_by_midnight: dict[int, _History | None] = {}
        for position, fault in known_faults(values, decisions).items():
            self._contradict(position, fault, np.nan)

    def check_first_readings(self) -> None:
        """Judge the first readings, and those after a long outage, by what follows them, since they have no history."""
        positions = np.flatnonzero(~np.isnan(self.trusted))
        gap_steps = np.diff(positions, prepend=-np.inf)
        outage_steps = (HISTORY_DAYS - 1) * DAY_US // self.step_us
        for first in np.flatnonzero(gap_steps > outage_steps).tolist():
            opening = positions[first : first + BACKWARD_PASS_READINGS]
            self._check_backwards(opening[::-1])

    def _check_backwards(self, latest_first: Ints) -> None:
        """Look for jumps in these positions in reverse time, and contradict the faults among the earliest of them."""
        if len(latest_first) < BACKWARD_PASS_READINGS:
            return
        if latest_first[0] - latest_first[-1] > 2 * BACKWARD_PASS_READINGS:
            return
        backwards = _SeriesScreening(
            self.trusted[latest_first], 0, self.step_us, decisions=None, witness=None, lone_spikes=self.lone_spikes
        )
        backwards.check_jumps()
        for finding in backwards.findings.values():
            if finding.contradicted and finding.position >= len(latest_first) - MIN_HISTORY_READINGS:
                position = int(latest_first[finding.position])
                self._contradict(position, finding.fault, finding.expected, settled_at=int(latest_first[0]))

    def check_frozen_runs(self) -> None:
        """Flag each long run of one value, if the series seldom repeats, both in its history and just before."""
        firsts, ends = equal_run_bounds(self.trusted)
        is_long = ends - firsts >= MIN_FROZEN_READINGS
        for first, end in zip(firsts[is_long].tolist(), ends[is_long].tolist(), strict=True):
            history = self._history(first)
            if history is None or not history.lively or self.accepted[first]:
                continue
            recent = self.trusted[max(0, first - 3 * MIN_HISTORY_READINGS) : first]
            recent_changes = np.diff(recent[~np.isnan(recent)])
            if len(recent_changes) >= MIN_HISTORY_READINGS and _seldom_repeats(recent_changes):
                self._flag_frozen_run(first, end, history)

    def _flag_frozen_run(self, first: int, end: int, history: _History) -> None:
        """Flag the repeats in [first, end). They are contradicted if the run is too long or its value is impossible."""
        level = self._level_before(first)
        too_long_at = first + max(MIN_FROZEN_READINGS, MAX_FROZEN_US // self.step_us)
        fault = _impossible_jump_fault(float(self.values[first]), level, history)
        if fault is not None:
            # A stuck zero or code is named for what it is, from its first reading.
            for position in range(first, end):
                self._contradict(position, fault, level)
        elif end > too_long_at:
            for position in range(first + 1, end):
                self._contradict(position, "frozen", np.nan, settled_at=too_long_at)
        else:
            for position in range(first + 1, end):
                self._suspect(position, "frozen", np.nan)
        self._history_by_midnight.clear()

    def check_jumps(self) -> None:
        """Find each jump from the level, in time order, and judge the readings that follow it."""
        self._history_by_midnight.clear()
        positions = np.flatnonzero(~np.isnan(self.trusted))
        present = self.trusted[positions]
        # This cheap filter spares most readings the work of a history. Its indexes are into `positions`.
        may_be_jump = np.abs(np.diff(present)) > JUMP_SHARE_OF_PEAK / 2 * np.abs(present[:-1])
        next_unjudged = 0
        for index in (np.flatnonzero(may_be_jump) + 1).tolist():
            if index < next_unjudged:
                continue
            position = int(positions[index])
            history = self._history(position)
            if history is None:
                continue
            level = self._level_before(position)
            if abs(present[index] - level) > history.jump and not self.accepted[position]:
                from_jump = positions[index : index + MAX_FAULT_US // self.step_us].tolist()
                next_unjudged = index + self._judge_from_jump(from_jump, level, history)

    def _judge_from_jump(self, positions: list[int], level: float, history: _History) -> int:
        """Contradict the readings from a jump on, until one is possible or they last. Return the count judged."""
        values: list[float] = self.values[positions].tolist()
        for offset, (position, value) in enumerate(zip(positions, values, strict=True)):
            fault = None if self.accepted[position] else _impossible_jump_fault(value, level, history)
            if fault is None:
                if offset == 0:
                    return self._judge_possible_jump(positions, level)
                return offset
            # True demand moves on while its sign stays wrong.
            if value * level < 0 and fault == "spike" and classify_fault(values[0], level) == "flipped_sign":
                fault = "flipped_sign"
            is_denied = fault == "flipped_sign" or self._witness_denies(positions[0], position, level)
            latest_values = values[max(0, offset + 1 - READINGS_TO_CONFIRM_LEVEL) : offset + 1]
            if not is_denied and _has_lasted(latest_values, history):
                self._judge_new_level(positions[offset:], level, history)
                return offset + 1
            self._contradict(position, fault, level)
        return len(positions)

    def _judge_new_level(self, positions: list[int], level: float, history: _History) -> None:
        """Trust an impossible level that has lasted, unless a later jump back shows that it was a fault."""
        values = self.values[positions]
        is_possible = [_impossible_jump_fault(value, level, history) is None for value in values.tolist()]
        if any(is_possible):
            back = is_possible.index(True)
            jumped_back = abs(values[back] - values[back - 1]) > abs(values[0] - level) / 2
            if jumped_back:
                for position in positions[:back]:
                    fault = classify_fault(self.values[position], level)
                    self._contradict(position, fault, level, settled_at=positions[back])
                return
        self._suspect(positions[0], "jump", level)

    def _judge_possible_jump(self, positions: list[int], level: float) -> int:
        """Trust a jump that may be a trip, unless the next readings or a witness deny it. Return the count judged."""
        first = positions[0]
        jump_size = abs(self.values[first] - level)
        max_gap_steps = max(1, MAX_GAP_US // self.step_us)
        follows_long_gap = np.isnan(self.trusted[max(0, first - max_gap_steps) : first]).all()
        if follows_long_gap:
            return 1
        if self.lone_spikes:
            for offset, position in enumerate(positions[1 : MAX_SPIKE_READINGS + 1], 1):
                is_soon = position - first <= MAX_SPIKE_READINGS + 1
                if is_soon and abs(self.values[position] - level) < jump_size / 4:
                    for spike_position in positions[:offset]:
                        self._contradict(spike_position, "spike", level, settled_at=position)
                    return offset + 1
        if self._witness_is_steady(first, jump_size):
            # One series may show a trip a reading before the other does, so a single denial stands only at the end.
            denied = list(takewhile(lambda position: self._witness_denies(first, position, level), positions))
            if len(positions) == 1 or len(denied) > 1:
                for position in denied or [first]:
                    self._contradict(position, "spike", level)
                return max(1, len(denied))
            self.revised_later[first : positions[1]] = True
        self._suspect(first, "jump", level)
        return 1

    def _witness_is_steady(self, position: int, jump_size: float) -> bool:
        """Return whether a witness moved by under a quarter of the jump, over the three readings up to `position`."""
        if self.witness is None or position < 2 or np.isnan(self.witness[position - 1 : position + 1]).any():
            return False
        recent = self.witness[position - 2 : position + 1]
        return bool(np.nanmax(recent) - np.nanmin(recent) < jump_size / 4)

    def _witness_denies(self, first: int, position: int, level: float) -> bool:
        """Return whether a witness that is not stuck has failed to follow the jump at `first`, as of `position`."""
        witness = self.witness
        if witness is None or first < 1:
            return False
        is_stuck = witness[position] == witness[first - 1] == witness[position - 1]
        if is_stuck:
            return False
        witness_change = witness[position] - witness[first - 1]
        unexplained = self.values[position] - level - witness_change
        return bool(abs(unexplained) > abs(self.values[first] - level) / 2)

    def _history(self, position: int) -> _History | None:
        """Summarise the whole UTC days before a reading, or all before it while those hold under a day of readings.

        The result is None if there are too few readings even so.
        """
        steps_since_midnight = (self.first_us + position * self.step_us) % DAY_US // self.step_us
        midnight = position - steps_since_midnight
        if midnight not in self._history_by_midnight:
            day_of_readings = max(MIN_HISTORY_READINGS, DAY_US // self.step_us)
            self._history_by_midnight[midnight] = self._history_before(midnight, min_readings=day_of_readings)
        return self._history_by_midnight[midnight] or self._history_before(position, min_readings=MIN_HISTORY_READINGS)

    def _history_before(self, end: int, *, min_readings: int) -> _History | None:
        """Summarise the trusted readings of the HISTORY_DAYS before position `end`. None if there are too few."""
        steps_per_day = DAY_US // self.step_us
        past = self.trusted[max(0, end - HISTORY_DAYS * steps_per_day) : max(0, end)]
        past = past[~np.isnan(past)]
        if len(past) < min_readings:
            return None
        ordered = np.sort(past)
        outlier_count = len(past) // 100
        lowest = float(ordered[outlier_count])
        highest = float(ordered[-1 - outlier_count])
        peak = max(highest, -lowest)
        changes = np.abs(np.diff(past))
        jump = max(JUMP_CHANGE_MULTIPLE * float(np.median(changes)), JUMP_SHARE_OF_PEAK * peak)
        # Where a step is long, changes are large beside the level, and a dropout must still count as a jump.
        jump = min(jump, peak / 4)
        if jump == 0:
            jump = np.inf  # A history of zeros rules nothing out.
        max_peak_ratio = MAX_PEAK_RATIO if len(past) >= steps_per_day else MAX_PEAK_RATIO_ON_FIRST_DAY
        return _History(jump, lowest, highest, max_peak_ratio, _seldom_repeats(changes))

    def _level_before(self, position: int) -> float:
        """Return the last trusted value before a position. There must be one."""
        previous = self.trusted[position - 1]
        if not np.isnan(previous):
            return float(previous)
        past = self.trusted[:position]
        return float(past[~np.isnan(past)][-1])

    def _contradict(self, position: int, fault: Fault, expected: float, *, settled_at: int = 0) -> None:
        """Set a reading aside, unless an operator accepted it. `settled_at` is the later position that decided it."""
        if not self.accepted[position]:
            self.trusted[position] = np.nan
            value = float(self.values[position])
            self.findings[position] = Finding(position, fault, contradicted=True, value=value, expected=expected)
            self.revised_later[position:settled_at] = True

    def _suspect(self, position: int, fault: Fault, expected: float) -> None:
        """Flag a reading but go on trusting it. A reading that an operator accepted is not flagged."""
        if not self.accepted[position]:
            value = float(self.values[position])
            self.findings[position] = Finding(position, fault, contradicted=False, value=value, expected=expected)


def _impossible_jump_fault(value: float, level: float, history: _History) -> Fault | None:
    """Return the fault of a value that cannot follow `level`. None if the value is no jump, or is a possible one."""
    is_jump = abs(value - level) > history.jump
    if not is_jump:
        return None
    fault = classify_fault(value, level)
    peak = max(history.highest, level)
    too_low = value < min(history.lowest, MIN_SHARE_AFTER_TRIP * level)
    too_high = value > history.most_rise * max(peak, 0)
    returns_from_negative = value > 0 > level and value <= peak
    if (fault != "spike" and not returns_from_negative) or too_low or too_high:
        return fault
    return None


def _seldom_repeats(changes: Floats) -> bool:
    return bool(np.mean(changes == 0) < FROZEN_CHECK_MAX_REPEAT_SHARE)


def _has_lasted(values: list[float], history: _History) -> bool:
    """Return whether the last values agree on a level. A stuck value confirms nothing, nor one in the wrong unit."""
    latest = values[-READINGS_TO_CONFIRM_LEVEL:]
    size = max(map(abs, latest))
    agree = len(latest) == READINGS_TO_CONFIRM_LEVEL and max(latest) - min(latest) <= size / 4
    is_stuck = len(set(latest)) == 1 and (history.lively or size == 0)
    is_same_unit = size < MAX_LEVEL_RISE_RATIO * max(history.highest, -history.lowest)
    return agree and not is_stuck and is_same_unit


def impossible_forecasts(forecasts: Floats, history: Floats) -> Mask:
    """Mark the forecasts far outside all that the quantity has been, or with too little history the error codes.

    The bounds are wide, because a forecast that is merely poor must be kept.
    """
    past = history[~np.isnan(history)]
    if len(past) < MIN_HISTORY_READINGS:
        return is_error_code(forecasts)
    lowest = float(past.min())
    peak = float(np.abs(past).max())
    stays_well_above_zero = lowest > peak / 5
    floor = MIN_SHARE_AFTER_TRIP * lowest if stays_well_above_zero else lowest - peak / 2
    return np.asarray((forecasts < floor) | (forecasts > MAX_PEAK_RATIO_ON_FIRST_DAY * peak))


def median_outlier_mask(values: Floats) -> Mask:
    """Mark the error codes, and the values under a third of the median or over three times it.

    This is for neighbouring values that have no history to be judged by.
    """
    median = float(np.median(values))
    too_low = values < MIN_SHARE_AFTER_TRIP * median
    too_high = MIN_SHARE_AFTER_TRIP * values > median
    return np.asarray(is_error_code(values) | too_low | too_high)
