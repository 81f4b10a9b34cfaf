"""Name what can be wrong with a reading, and run the tests that need no history."""

from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Floats, Mask
from app.calc.base.clock import MINUTE_US

Fault = Literal["error_code", "spike", "dropout", "flipped_sign", "frozen", "jump", "imbalance", "future", "rejected"]
"""What screening found in a reading. docs/methods/screening.md gives each rule. Unrelated to `app.errors.Fault`."""

ERROR_CODE_THRESHOLD_MW = 1e6
"""No market area comes near this, and the codes of 32-bit registers pass it even in kW."""
MAX_CLOCK_SKEW_US = 5 * MINUTE_US
"""How far ahead a sender's clock may run before its readings count as coming from the future."""
MAX_CARRY_FORWARD_US = 30 * MINUTE_US
"""How long the last good value may stand in for readings that are missing or set aside."""
READINGS_TO_CONFIRM_LEVEL = 3
"""A new level has lasted once this many readings in a row agree on it."""
MAX_LEVEL_RISE_RATIO = 100
"""A level this many times the largest so far is a change of unit, however long it lasts."""
DROPOUT_SHARE = 0.03
"""A wrong reading under this share of its expected value is a dropout."""
FLIPPED_SIGN_TOLERANCE = 0.3
"""A reading mirrors its expected value if the two cancel to within this share of the expected value."""
MAX_OUTPUT_TO_CAPACITY_RATIO = 1.25
MAX_DRAW_TO_CAPACITY_RATIO = 0.25


class OperatorDecision(IntEnum):
    """What is known of a reading before screening, whatever its value.

    An operator's ACCEPTED overrules every test, and REJECTED sets the reading aside. FUTURE is not an operator's
    decision: Nodecast assigns it to a reading that arrived before the time that it measures, which sets it aside too.
    """

    NONE = 0
    ACCEPTED = 1
    REJECTED = 2
    FUTURE = 3


OperatorDecisionCodes = NDArray[np.int8]
"""An `OperatorDecision` for each reading of an array."""


class Finding(NamedTuple):
    """Screening's flag on one reading, with the value that was sent and the one that was expected."""

    position: int
    """The reading's index in the array that was judged."""
    fault: Fault
    contradicted: bool
    """Whether the reading cannot be true. Otherwise it is only suspect."""
    value: float
    expected: float
    """The value that the evidence points to, or NaN if there is none."""


def is_error_code(values: Floats) -> Mask:
    """Mark the values, of either sign, that are too large to be measurements."""
    return np.abs(values) >= ERROR_CODE_THRESHOLD_MW


def classify_fault(value: float, expected: float) -> Fault:
    """Name the fault of a reading that is already known to be wrong. It is a spike if no other name fits."""
    if abs(value) >= ERROR_CODE_THRESHOLD_MW:
        return "error_code"
    if abs(value) < DROPOUT_SHARE * abs(expected):
        return "dropout"
    if abs(value + expected) < FLIPPED_SIGN_TOLERANCE * abs(expected):
        return "flipped_sign"
    return "spike"


def known_faults(values: Floats, decisions: OperatorDecisionCodes | None) -> dict[int, Fault]:
    """Return, by position, the error codes and the rejected and future readings. Accepted readings are left out."""
    wrong = is_error_code(values)
    if decisions is None:
        return dict.fromkeys(np.flatnonzero(wrong).tolist(), "error_code")
    wrong |= decisions != OperatorDecision.NONE
    wrong &= (decisions != OperatorDecision.ACCEPTED) & ~np.isnan(values)
    fault_by_decision: dict[int, Fault] = {
        OperatorDecision.NONE: "error_code",
        OperatorDecision.REJECTED: "rejected",
        OperatorDecision.FUTURE: "future",
    }
    return {position: fault_by_decision[int(decisions[position])] for position in np.flatnonzero(wrong).tolist()}


def outside_generator_range(values: Floats, *, at_capacity: Floats | float) -> Mask:
    """Mark the readings in which a unit gives far more than its capacity, or draws more than a small part of it.

    `at_capacity` is what the unit would read at full output, in the same unit as `values` (MW or MWh).
    """
    return (values > MAX_OUTPUT_TO_CAPACITY_RATIO * at_capacity) | (values < -MAX_DRAW_TO_CAPACITY_RATIO * at_capacity)
