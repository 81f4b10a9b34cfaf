"""Numbers in as few bytes as hold them exactly."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Floats, Ints
from app.db.float_arrays import VALUE

Octets = NDArray[np.uint8]
MOST_DECIMALS = 9
_NOT_NUMBERS = np.array([np.nan, -np.inf])
"""What the codes 0 and 1 stand for."""


class Scale(NamedTuple):
    """A meter gives a few decimals. Each such value is exactly (code + base) / 10 ** decimals, in doubles."""

    value_bytes: int = VALUE.itemsize
    """At the size of a double, the values are stored as they are."""
    decimals: int = 0
    base: int = 0

    @classmethod
    def of(cls, values: Floats) -> "Scale":
        numbers = values[np.isfinite(values)]
        for decimals in range(MOST_DECIMALS + 1) if len(numbers) else ():
            if np.abs(numbers).max() * 10**decimals > 2**50:
                break
            whole = np.rint(numbers * 10**decimals).astype(np.int64)
            if (whole / 10**decimals).tobytes() == numbers.tobytes():
                base = int(whole.min()) - len(_NOT_NUMBERS)
                return cls(bytes_for(int(whole.max()) - base), decimals, base)
        return cls()

    def octets(self, values: Floats) -> Octets:
        if self.value_bytes == VALUE.itemsize:
            return values.astype(VALUE).view(np.uint8).reshape(-1, VALUE.itemsize)
        codes = np.where(np.isfinite(values), np.rint(values * 10**self.decimals) - self.base, np.isinf(values))
        return octets(codes.astype(np.int64), self.value_bytes)

    def values(self, packed: bytes) -> Floats:
        if self.value_bytes == VALUE.itemsize:
            return np.frombuffer(packed, VALUE).astype(np.float64)
        codes = integers(packed, self.value_bytes)
        return scaled_back(codes, *np.array([[len(codes)], [self.decimals], [self.base]]))


def scaled_back(codes: Ints, counts: Ints, decimals: Ints, bases: Ints) -> Floats:
    """The codes of some rows, end to end. The other arrays have an item for each row."""
    values = np.repeat(bases.astype(np.float64), counts)
    values += codes
    values /= float(10 ** decimals[0]) if decimals.min() == decimals.max() else np.repeat(10**decimals, counts)
    others = np.flatnonzero(codes < len(_NOT_NUMBERS))
    values[others] = _NOT_NUMBERS[codes[others]]
    return values


def bytes_for(largest: int) -> int:
    return max(1, -(-largest.bit_length() // 8))


def octets(numbers: Ints, size_bytes: int) -> Octets:
    """Unsigned and big-endian, with a row for each."""
    return numbers.astype(">i8").view(np.uint8).reshape(-1, 8)[:, 8 - size_bytes :]


def integers(packed: bytes, size_bytes: int) -> Ints:
    if size_bytes in (1, 2, 4, 8):
        return np.frombuffer(packed, f">u{size_bytes}").astype(np.int64)
    # Each is read as the last bytes of eight, which overlap the one before.
    overlapping = np.ndarray(len(packed) // size_bytes, ">i8", bytes(8 - size_bytes) + packed, strides=(size_bytes,))
    return np.asarray(overlapping & (256**size_bytes - 1), np.int64)
