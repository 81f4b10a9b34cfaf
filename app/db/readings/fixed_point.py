"""Store readings losslessly as small integers, which is possible because a meter gives only a few decimals.

For example, 50.25 and 51.5 have 2 decimals and the base 5023, and become the one-byte codes 2 and 127.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Floats, Ints
from app.db.float_arrays import BIG_ENDIAN_DOUBLE

ByteMatrix = NDArray[np.uint8]
"""Encoded numbers, with a row of bytes for each."""
MAX_DECIMALS = 9
SAMPLE_SIZE = 200
"""About how many values are tried first, to rule out a number of decimals cheaply."""
ERASED = -np.inf
"""The value that is written to withdraw a reading."""
_SPECIAL_VALUES = np.array([np.nan, ERASED])
"""What the codes 0 and 1 stand for. The codes of numbers begin at 2."""
_MAX_SCALED_MAGNITUDE = 2**50
"""The limit on value x 10 ** decimals, safely within the integers that a double holds exactly."""


class FixedPointScale(NamedTuple):
    """How some values are stored as integer codes: each is exactly (code + base) / 10 ** decimals, in doubles.

    The default scale, `FixedPointScale()`, stores plain doubles instead.
    """

    value_bytes: int = BIG_ENDIAN_DOUBLE.itemsize
    """The size of one code. At 8, the size of a double, the values are stored as they are."""
    decimals: int = 0
    base: int = 0

    @classmethod
    def fit(cls, values: Floats) -> "FixedPointScale":
        """Return the scale with the fewest decimals that reproduces every value exactly, or else the default scale."""
        is_number = np.isfinite(values)
        numbers = values.ravel() if is_number.all() else values[is_number]
        if not len(numbers):
            return cls()
        lowest = float(numbers.min())
        highest = float(numbers.max())
        sample = numbers[:: len(numbers) // SAMPLE_SIZE + 1]
        for decimals in range(MAX_DECIMALS + 1):
            factor = 10**decimals
            if max(highest, -lowest) * factor > _MAX_SCALED_MAGNITUDE:
                break
            if _survive_rounding(sample, factor) and _survive_rounding(numbers, factor):
                base = round(lowest * factor) - len(_SPECIAL_VALUES)
                largest_code = round(highest * factor) - base
                return cls(bytes_needed(largest_code), decimals, base)
        return cls()

    def encode(self, values: Floats) -> ByteMatrix:
        """Return a row of `value_bytes` bytes for each value. The scale must have been fitted to these values."""
        if self.value_bytes == BIG_ENDIAN_DOUBLE.itemsize:
            return values.astype(BIG_ENDIAN_DOUBLE).view(np.uint8).reshape(-1, BIG_ENDIAN_DOUBLE.itemsize)
        codes = np.rint(values.ravel() * 10**self.decimals)
        codes -= self.base
        special = np.flatnonzero(~np.isfinite(codes))
        codes[special] = np.isinf(codes[special])  # As a number, this is code 0 for NaN and code 1 for ERASED.
        return encode_integers(codes, self.value_bytes)

    def decode(self, packed: bytes) -> Floats:
        """Return the values that `encode` turned into these bytes, as a flat array."""
        return decode_rows(packed, self.value_bytes, np.array([self.decimals]), np.array([self.base])).ravel()


def _survive_rounding(numbers: Floats, factor: int) -> bool:
    """Tell whether every number comes back bit for bit from the nearest integer to number x factor."""
    restored = np.rint(numbers * factor)
    restored += 0.0  # This turns minus zero into zero, as storing it in an integer would.
    restored /= factor
    return np.array_equal(restored.view(np.int64), numbers.view(np.int64))


def decode_rows(packed: bytes, value_bytes: int, decimals: Ints, bases: Ints) -> Floats:
    """Decode rows of one length, laid end to end, into a matrix. Each row has its own decimals and base."""
    if value_bytes == BIG_ENDIAN_DOUBLE.itemsize:
        return np.frombuffer(packed, BIG_ENDIAN_DOUBLE).astype(np.float64).reshape(len(bases), -1)
    codes = _read_unsigned(packed, value_bytes).reshape(len(bases), -1)
    values = codes.astype(np.float64)
    values += bases.astype(np.float64)[:, None]
    values /= (10**decimals).astype(np.float64)[:, None]
    if codes.size and codes.min() < len(_SPECIAL_VALUES):
        is_special = codes < len(_SPECIAL_VALUES)
        values[is_special] = _SPECIAL_VALUES[codes[is_special]]
    return values


def bytes_needed(largest: int) -> int:
    """Return how many bytes hold every unsigned integer up to `largest`, which is at least one."""
    return max(1, (largest.bit_length() + 7) // 8)


def encode_integers(numbers: Ints | Floats, size_bytes: int) -> ByteMatrix:
    """Return whole numbers as unsigned big-endian integers, with a row of `size_bytes` bytes for each."""
    word_bytes = 4 if size_bytes <= 4 else 8
    words = numbers.astype(f">u{word_bytes}").view(np.uint8).reshape(-1, word_bytes)
    # Keep each word's last bytes, column by column, since NumPy copies long columns much faster than short rows.
    encoded = np.empty((len(words), size_bytes), np.uint8)
    for from_end in range(1, size_bytes + 1):
        encoded[:, -from_end] = words[:, -from_end]
    return encoded


def decode_integers(packed: bytes, size_bytes: int) -> Ints:
    """Return the integers that `encode_integers` turned into these bytes."""
    return _read_unsigned(packed, size_bytes).astype(np.int64, copy=False)


def _read_unsigned(packed: bytes, size_bytes: int) -> NDArray[np.int32 | np.int64]:
    """Read big-endian unsigned integers of any size up to 8 bytes, as int32 where that is wide enough."""
    word = np.dtype(np.int32 if size_bytes < 4 else np.int64)
    if size_bytes in (1, 2, 4, 8):
        return np.frombuffer(packed, f">u{size_bytes}").astype(word)
    # NumPy has no integers of 3, 5, 6 or 7 bytes. Read overlapping words, each of which ends with one number, and mask
    # off the leading bytes that belong to the number before. The padding gives the first word its leading bytes.
    padded = bytes(word.itemsize - size_bytes) + packed
    count = len(packed) // size_bytes
    numbers = np.ndarray(count, word.newbyteorder(">"), padded, strides=(size_bytes,)).astype(word)
    numbers &= 256**size_bytes - 1
    return numbers
