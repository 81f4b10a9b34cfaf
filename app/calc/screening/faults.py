"""What can be wrong with a reading, and the tests that need no history."""

from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Flags, Floats
from app.calc.base.clock import MINUTE_US

Fault = Literal["error_code", "spike", "dropout", "flipped_sign", "frozen", "jump", "imbalance", "future", "rejected"]

LARGEST_TRUE_MW = 1e6
"""No market area comes near this, and the codes of 32-bit registers pass it even in kW."""
MOST_AHEAD_US = 5 * MINUTE_US
"""How fast a sender's clock may be."""
MOST_CARRIED_US = 30 * MINUTE_US
"""How long the last good value stands in."""
LASTING_READINGS = 3
"""A level that this many readings in a row agree on has lasted."""
MOST_LASTING_RISE = 100
"""Times the size so far. More is a change of unit, however long it lasts."""
DROPOUT_SHARE = 0.03
"""Of the expected value. Less is next to nothing."""
MIRROR_TOLERANCE = 0.3
MOST_OUTPUT_TO_CAPACITY = 1.25
MOST_DRAW_TO_CAPACITY = 0.25


class Ruling(IntEnum):
    """What is known of a reading beforehand, whatever its value."""

    NONE = 0
    ACCEPTED = 1
    REJECTED = 2
    FUTURE = 3


Rulings = NDArray[np.int8]


class Finding(NamedTuple):
    place: int
    """The reading's index in the array that was judged."""
    fault: Fault
    contradicted: bool
    """Whether it cannot be true. Otherwise it is only suspect."""
    value: float
    expected: float
    """What the evidence points to. It is missing if there is none."""


def is_error_code(values: Floats) -> Flags:
    return np.abs(values) >= LARGEST_TRUE_MW


def fault_of(value: float, expected: float) -> Fault:
    """The name for a reading that is known to be wrong."""
    if abs(value) >= LARGEST_TRUE_MW:
        return "error_code"
    if abs(value) < DROPOUT_SHARE * abs(expected):
        return "dropout"
    return "flipped_sign" if abs(value + expected) < MIRROR_TOLERANCE * abs(expected) else "spike"


def known_faults(values: Floats, rulings: Rulings | None) -> dict[int, Fault]:
    """Error codes, and what has been ruled out, by place."""
    wrong = is_error_code(values)
    if rulings is None:
        return dict.fromkeys(np.flatnonzero(wrong).tolist(), "error_code")
    wrong = (wrong | (rulings != Ruling.NONE)) & (rulings != Ruling.ACCEPTED) & ~np.isnan(values)
    names: dict[int, Fault] = {Ruling.NONE: "error_code", Ruling.REJECTED: "rejected", Ruling.FUTURE: "future"}
    return {place: names[int(rulings[place])] for place in np.flatnonzero(wrong).tolist()}


def beyond_a_generator(values: Floats, *, at_capacity: Floats | float) -> Flags:
    """A unit cannot give far more than its capacity, or draw more than a small part of it."""
    return (values > MOST_OUTPUT_TO_CAPACITY * at_capacity) | (values < -MOST_DRAW_TO_CAPACITY * at_capacity)
