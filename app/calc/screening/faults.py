"""What can be wrong with a reading, and the tests that need no history."""

from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Floats, Mask
from app.calc.base.clock import MINUTE_US

Fault = Literal["error_code", "spike", "dropout", "flipped_sign", "frozen", "jump", "imbalance", "future", "rejected"]

ERROR_CODE_THRESHOLD_MW = 1e6
"""No market area comes near this, and the codes of 32-bit registers pass it even in kW."""
MAX_CLOCK_SKEW_US = 5 * MINUTE_US
"""How fast a sender's clock may be."""
MAX_CARRY_FORWARD_US = 30 * MINUTE_US
"""How long the last good value stands in."""
READINGS_TO_CONFIRM_LEVEL = 3
"""A level that this many readings in a row agree on has lasted."""
MAX_LEVEL_RISE_RATIO = 100
"""Times the size so far. More is a change of unit, however long it lasts."""
DROPOUT_SHARE = 0.03
"""Of the expected value. Less is next to nothing."""
FLIPPED_SIGN_TOLERANCE = 0.3
MAX_OUTPUT_TO_CAPACITY_RATIO = 1.25
MAX_DRAW_TO_CAPACITY_RATIO = 0.25


class OperatorDecision(IntEnum):
    """What is known of a reading beforehand, whatever its value."""

    NONE = 0
    ACCEPTED = 1
    REJECTED = 2
    FUTURE = 3


OperatorDecisionCodes = NDArray[np.int8]


class Finding(NamedTuple):
    position: int
    """The reading's index in the array that was judged."""
    fault: Fault
    contradicted: bool
    """Whether it cannot be true. Otherwise it is only suspect."""
    value: float
    expected: float
    """What the evidence points to. It is missing if there is none."""


def is_error_code(values: Floats) -> Mask:
    return np.abs(values) >= ERROR_CODE_THRESHOLD_MW


def classify_fault(value: float, expected: float) -> Fault:
    """The name for a reading that is known to be wrong."""
    if abs(value) >= ERROR_CODE_THRESHOLD_MW:
        return "error_code"
    if abs(value) < DROPOUT_SHARE * abs(expected):
        return "dropout"
    return "flipped_sign" if abs(value + expected) < FLIPPED_SIGN_TOLERANCE * abs(expected) else "spike"


def known_faults(values: Floats, rulings: OperatorDecisionCodes | None) -> dict[int, Fault]:
    """Error codes, and what has been ruled out, by place."""
    wrong = is_error_code(values)
    if rulings is None:
        return dict.fromkeys(np.flatnonzero(wrong).tolist(), "error_code")
    wrong = (wrong | (rulings != OperatorDecision.NONE)) & (rulings != OperatorDecision.ACCEPTED) & ~np.isnan(values)
    names: dict[int, Fault] = {
        OperatorDecision.NONE: "error_code",
        OperatorDecision.REJECTED: "rejected",
        OperatorDecision.FUTURE: "future",
    }
    return {place: names[int(rulings[place])] for place in np.flatnonzero(wrong).tolist()}


def outside_generator_range(values: Floats, *, at_capacity: Floats | float) -> Mask:
    """A unit cannot give far more than its capacity, or draw more than a small part of it."""
    return (values > MAX_OUTPUT_TO_CAPACITY_RATIO * at_capacity) | (values < -MAX_DRAW_TO_CAPACITY_RATIO * at_capacity)
