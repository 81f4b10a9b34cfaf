"""Judge a whole area's quantity over time, such as its demand, by its history and by the readings that follow."""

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
MAX_FAULT_US = HISTORY_DAYS * DAY_US
MAX_GAP_US = HOUR_US
"""After a longer one, a possible value is no surprise."""
BACKWARD_PASS_READINGS = 48
JUMP_CHANGE_MULTIPLE = 20
JUMP_SHARE_OF_PEAK = 0.15
"""A jump exceeds both this and JUMP_CHANGES median changes."""
MIN_SHARE_AFTER_TRIP = 1 / 3
"""Of the level before. Victoria's demand has truly fallen to 44% of it in five minutes."""
MAX_PEAK_RATIO = 1.25
MAX_PEAK_RATIO_ON_FIRST_DAY = 3
MAX_SPIKE_READINGS = 2
MIN_FROZEN_READINGS = 5
MAX_FROZEN_US = HOUR_US
"""Markets have published one value for most of an hour while suspended, so less than this is only suspect."""
FROZEN_CHECK_MAX_REPEAT_SHARE = 0.1


@dataclass(frozen=True)
class ScreeningResult:
    values: Floats
    """Missing where contradicted."""
    findings: list[Finding]
    revised_later: Mask
    """The places at which, without the later readings, some verdict was not yet what it is now."""


class _History(NamedTuple):
    jump: float
    lowest: float
    highest: float
    most_rise: float
    lively: bool
    """Whether its values seldom repeat, so that a repeat says something."""


def screen_series(
    values: Floats,
    *,
    first_us: int,
    step_us: int,
    rulings: OperatorDecisionCodes | None = None,
    witness: Floats | None = None,
    lone_spikes: bool = True,
) -> ScreeningResult:
    """`witness` measures the same thing by another route. Without `lone_spikes`, a possible value always stands."""
    judge = _Judge(values, first_us, step_us, rulings, witness, lone_spikes)
    judge.opening()
    judge.frozen()
    judge.jumps()
    return ScreeningResult(judge.believed, [judge.findings[place] for place in sorted(judge.findings)], judge.unsettled)


class _Judge:
    def __init__(
        self,
        values: Floats,
        first_us: int,
        step_us: int,
        rulings: OperatorDecisionCodes | None,
        witness: Floats | None,
        lone_spikes: bool,
    ) -> None:
        self.values, self.believed, self.unsettled = values, values.copy(), np.zeros(len(values), bool)
        self.first_us, self.step_us, self.witness, self.lone_spikes = first_us, step_us, witness, lone_spikes
        self.accepted = np.zeros(len(values), bool) if rulings is None else rulings == OperatorDecision.ACCEPTED
        self.findings: dict[int, Finding] = {}
        self._histories: dict[int, _History | None] = {}
        for place, fault in known_faults(values, rulings).items():
            self._contradict(place, fault, np.nan)

    def opening(self) -> None:
        """The first readings, and those after a long outage, have no history. They are judged backwards."""
        places = np.flatnonzero(~np.isnan(self.believed))
        gaps = np.diff(places, prepend=-np.inf)
        for first in np.flatnonzero(gaps > (HISTORY_DAYS - 1) * DAY_US // self.step_us).tolist():
            self._backwards(places[first : first + BACKWARD_PASS_READINGS][::-1])

    def _backwards(self, places: Ints) -> None:
        if len(places) < BACKWARD_PASS_READINGS or places[0] - places[-1] > 2 * BACKWARD_PASS_READINGS:
            return
        backwards = _Judge(self.believed[places], 0, self.step_us, None, None, self.lone_spikes)
        backwards.jumps()
        for found in backwards.findings.values():
            if found.contradicted and found.position >= len(places) - MIN_HISTORY_READINGS:
                self._contradict(int(places[found.position]), found.fault, found.expected, settled_at=int(places[0]))

    def frozen(self) -> None:
        firsts, ends = equal_run_bounds(self.believed)
        long = ends - firsts >= MIN_FROZEN_READINGS
        for first, end in zip(firsts[long].tolist(), ends[long].tolist(), strict=True):
            before = self.believed[max(0, first - 3 * MIN_HISTORY_READINGS) : first]
            changes = np.diff(before[~np.isnan(before)])
            history = self._history(first)
            if (
                history
                and history.lively
                and not self.accepted[first]
                and len(changes) >= MIN_HISTORY_READINGS
                and _is_lively(changes)
            ):
                self._stuck(first, end, history)

    def _stuck(self, first: int, end: int, history: _History) -> None:
        level, too_long = self._level_before(first), first + max(MIN_FROZEN_READINGS, MAX_FROZEN_US // self.step_us)
        # A stuck zero or code is named for what it is, from its first reading.
        fault = self._impossible(float(self.values[first]), level, history)
        for place in range(first + (fault is None), end):
            if fault:
                self._contradict(place, fault, level)
            elif end > too_long:
                self._contradict(place, "frozen", np.nan, settled_at=too_long)
            else:
                self._suspect(place, "frozen", np.nan)
        self._histories.clear()

    def jumps(self) -> None:
        self._histories.clear()
        places = np.flatnonzero(~np.isnan(self.believed))
        present = self.believed[places]
        worth_a_look = np.abs(np.diff(present)) > JUMP_SHARE_OF_PEAK / 2 * np.abs(present[:-1])
        resume = 0
        for k in (np.flatnonzero(worth_a_look) + 1).tolist():
            if k >= resume and (history := self._history(int(places[k]))):
                level = self._level_before(int(places[k]))
                if abs(present[k] - level) > history.jump and not self.accepted[places[k]]:
                    following = places[k : k + MAX_FAULT_US // self.step_us].tolist()
                    resume = k + self._after_jump(following, level, history)

    def _after_jump(self, places: list[int], level: float, history: _History) -> int:
        """Judge the readings from a jump on, and say how many that settles."""
        values: list[float] = self.values[places].tolist()
        for k, (place, value) in enumerate(zip(places, values, strict=True)):
            if self.accepted[place] or (fault := self._impossible(value, level, history)) is None:
                return k if k else self._possible_jump(places, level, history)
            # True demand moves on while its sign stays wrong.
            if value * level < 0 and fault == "spike" and classify_fault(values[0], level) == "flipped_sign":
                fault = "flipped_sign"
            is_denied = fault == "flipped_sign" or self._witness_denies(places[0], place, level)
            if not is_denied and _has_lasted(values[max(0, k + 1 - READINGS_TO_CONFIRM_LEVEL) : k + 1], history):
                self._new_level(places[k:], level, history)
                return k + 1
            self._contradict(place, fault, level)
        return len(places)

    def _impossible(self, value: float, level: float, history: _History) -> Fault | None:
        if not abs(value - level) > history.jump:
            return None
        fault, peak = classify_fault(value, level), max(history.highest, level)
        too_low = value < min(history.lowest, MIN_SHARE_AFTER_TRIP * level)
        is_return = value > 0 > level and value <= peak
        too_high = value > history.most_rise * max(peak, 0)
        return fault if (fault != "spike" and not is_return) or too_low or too_high else None

    def _new_level(self, places: list[int], level: float, history: _History) -> None:
        """It is followed from here. If it ends as it began, by a jump back, it was a fault all along."""
        values = self.values[places]
        back = np.flatnonzero([self._impossible(value, level, history) is None for value in values.tolist()])
        if len(back) and abs(values[back[0]] - values[back[0] - 1]) > abs(values[0] - level) / 2:
            for place in places[: back[0]]:
                self._contradict(place, classify_fault(self.values[place], level), level, settled_at=places[back[0]])
        else:
            self._suspect(places[0], "jump", level)

    def _possible_jump(self, places: list[int], level: float, history: _History) -> int:
        """It may be a trip, so it is believed until a witness or the next readings say otherwise."""
        first, size = places[0], abs(self.values[places[0]] - level)
        if np.isnan(self.believed[max(0, first - max(1, MAX_GAP_US // self.step_us)) : first]).all():
            return 1
        if self.lone_spikes:
            for k, place in enumerate(places[1 : MAX_SPIKE_READINGS + 1], 1):
                is_soon = place - first <= MAX_SPIKE_READINGS + 1
                if is_soon and abs(self.values[place] - level) < size / 4:
                    for spiked in places[:k]:
                        self._contradict(spiked, "spike", level, settled_at=place)
                    return k + 1
        if self._witness_disagrees(first, size):
            # One series may show a trip a reading before the other does.
            denied = list(takewhile(lambda place: self._witness_denies(first, place, level), places))
            if len(places) == 1 or len(denied) > 1:
                for place in denied or [first]:
                    self._contradict(place, "spike", level)
                return max(1, len(denied))
            self.unsettled[first : places[1]] = True
        self._suspect(first, "jump", level)
        return 1

    def _witness_disagrees(self, place: int, size: float) -> bool:
        if self.witness is None or place < 2 or np.isnan(self.witness[place - 1 : place + 1]).any():
            return False
        recent = self.witness[place - 2 : place + 1]
        return bool(np.nanmax(recent) - np.nanmin(recent) < size / 4)

    def _witness_denies(self, first: int, place: int, level: float) -> bool:
        """Whether, since the jump at `first`, a witness that is alive has not gone the same way."""
        if (
            self.witness is None
            or first < 1
            or self.witness[place] == self.witness[first - 1] == self.witness[place - 1]
        ):
            return False
        unexplained = self.values[place] - level - (self.witness[place] - self.witness[first - 1])
        return bool(abs(unexplained) > abs(self.values[first] - level) / 2)

    def _history(self, place: int) -> _History | None:
        """Of the whole UTC days before the reading, or of all before it while there is not yet one."""
        midnight = place - (self.first_us + place * self.step_us) % DAY_US // self.step_us
        if midnight not in self._histories:
            self._histories[midnight] = self._history_before(
                midnight, least=max(MIN_HISTORY_READINGS, DAY_US // self.step_us)
            )
        return self._histories[midnight] or self._history_before(place, least=MIN_HISTORY_READINGS)

    def _history_before(self, end: int, *, least: int) -> _History | None:
        per_day = DAY_US // self.step_us
        past = self.believed[max(0, end - HISTORY_DAYS * per_day) : max(0, end)]
        if len(past := past[~np.isnan(past)]) < least:
            return None
        ordered, changes, tail = np.sort(past), np.abs(np.diff(past)), len(past) // 100
        lowest, highest = float(ordered[tail]), float(ordered[-1 - tail])
        jump = max(JUMP_CHANGE_MULTIPLE * float(np.median(changes)), JUMP_SHARE_OF_PEAK * max(highest, -lowest))
        # Where a step is long, changes are large beside the level, and a dropout must still count as a jump.
        jump = min(jump, max(highest, -lowest) / 4) or np.inf
        most_rise = MAX_PEAK_RATIO if len(past) >= per_day else MAX_PEAK_RATIO_ON_FIRST_DAY
        return _History(jump, lowest, highest, most_rise, _is_lively(changes))

    def _level_before(self, place: int) -> float:
        if not np.isnan(level := self.believed[place - 1]):
            return float(level)
        past = self.believed[:place]
        return float(past[~np.isnan(past)][-1])

    def _contradict(self, place: int, fault: Fault, expected: float, *, settled_at: int = 0) -> None:
        if not self.accepted[place]:
            self.believed[place] = np.nan
            self.findings[place] = Finding(place, fault, True, float(self.values[place]), expected)
            self.unsettled[place:settled_at] = True

    def _suspect(self, place: int, fault: Fault, expected: float) -> None:
        if not self.accepted[place]:
            self.findings[place] = Finding(place, fault, False, float(self.values[place]), expected)


def _is_lively(changes: Floats) -> bool:
    return bool(np.mean(changes == 0) < FROZEN_CHECK_MAX_REPEAT_SHARE)


def _has_lasted(values: list[float], history: _History) -> bool:
    """A stuck value confirms nothing, and nor does one in the wrong unit."""
    last = values[-READINGS_TO_CONFIRM_LEVEL:]
    size = max(map(abs, last))
    agree = len(last) == READINGS_TO_CONFIRM_LEVEL and max(last) - min(last) <= size / 4
    is_stuck = len(set(last)) == 1 and (history.lively or size == 0)
    return agree and not is_stuck and size < MAX_LEVEL_RISE_RATIO * max(history.highest, -history.lowest)


def impossible_forecasts(forecasts: Floats, history: Floats) -> Mask:
    """A poor forecast is still one. These are error codes, or far outside all that the quantity has been."""
    if len(past := history[~np.isnan(history)]) < MIN_HISTORY_READINGS:
        return is_error_code(forecasts)
    lowest, peak = float(past.min()), float(np.abs(past).max())
    too_low = forecasts < (MIN_SHARE_AFTER_TRIP * lowest if lowest > peak / 5 else lowest - peak / 2)
    return np.asarray(too_low | (forecasts > MAX_PEAK_RATIO_ON_FIRST_DAY * peak))


def median_outlier_mask(values: Floats) -> Mask:
    """For neighbouring values that have no history to be judged by."""
    usual = float(np.median(values))
    return np.asarray(
        is_error_code(values) | (values < MIN_SHARE_AFTER_TRIP * usual) | (MIN_SHARE_AFTER_TRIP * values > usual)
    )
