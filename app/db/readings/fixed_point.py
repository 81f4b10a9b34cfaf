"""Numbers in as few bytes as hold them exactly."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Floats, Ints
from app.db.float_arrays import BIG_ENDIAN_DOUBLE

ByteMatrix = NDArray[np.uint8]
MAX_DECIMALS = 9
SAMPLE_SIZE = 200
ERASED = -np.inf
"""The value that is written to take a reading back."""
_NOT_NUMBERS = np.array([np.nan, ERASED])
"""What the codes 0 and 1 stand for."""


class FixedPointScale(NamedTuple):
    """A meter gives a few decimals. Each such value is exactly (code + base) / 10 ** decimals, in doubles."""

    value_bytes: int = BIG_ENDIAN_DOUBLE.itemsize
    """At the size of a double, the values are stored as they are."""
    decimals: int = 0
    base: int = 0

    @classmethod
    def fit(cls, values: Floats) -> "FixedPointScale":
        """Find the smallest integers that give back every value exactly, or else plain doubles."""
        numbers = values.ravel() if (is_number := np.isfinite(values)).all() else values[is_number]
        if not len(numbers):
            return cls()
        lowest, highest = float(numbers.min()), float(numbers.max())
        for decimals in range(MAX_DECIMALS + 1):
            factor = 10**decimals
            if max(highest, -lowest) * factor > 2**50:
                break
            if _are_exact(numbers[:: len(numbers) // SAMPLE_SIZE + 1], factor) and _are_exact(numbers, factor):
                base = round(lowest * factor) - len(_NOT_NUMBERS)
                return cls(bytes_needed(round(highest * factor) - base), decimals, base)
        return cls()

    def encode(self, values: Floats) -> ByteMatrix:
        if self.value_bytes == BIG_ENDIAN_DOUBLE.itemsize:
            return values.astype(BIG_ENDIAN_DOUBLE).view(np.uint8).reshape(-1, BIG_ENDIAN_DOUBLE.itemsize)
        codes = np.rint(values.ravel() * 10**self.decimals)
        codes -= self.base
        others = np.flatnonzero(~np.isfinite(codes))
        codes[others] = np.isinf(codes[others])  # NaN becomes code 0, and ERASED code 1.
        return encode_integers(codes, self.value_bytes)

    def decode(self, packed: bytes) -> Floats:
        return decode_rows(packed, self.value_bytes, np.array([self.decimals]), np.array([self.base])).ravel()


def _are_exact(numbers: Floats, factor: int) -> bool:
    again = np.rint(numbers * factor)
    again += 0.0  # An integer has no minus zero.
    again /= factor
    return np.array_equal(again.view(np.int64), numbers.view(np.int64))


def decode_rows(packed: bytes, value_bytes: int, decimals: Ints, bases: Ints) -> Floats:
    """Decode rows of one length into a matrix. Each row has its own decimals and base."""
    if value_bytes == BIG_ENDIAN_DOUBLE.itemsize:
        return np.frombuffer(packed, BIG_ENDIAN_DOUBLE).astype(np.float64).reshape(len(bases), -1)
    codes = _words(packed, value_bytes).reshape(len(bases), -1)
    values = codes.astype(np.float64)
    values += bases.astype(np.float64)[:, None]
    values /= (10**decimals).astype(np.float64)[:, None]
    if codes.size and codes.min() < len(_NOT_NUMBERS):
        is_other = codes < len(_NOT_NUMBERS)
        values[is_other] = _NOT_NUMBERS[codes[is_other]]
    return values


def bytes_needed(largest: int) -> int:
    return max(1, -(-largest.bit_length() // 8))


def encode_integers(numbers: Ints | Floats, size_bytes: int) -> ByteMatrix:
    """Unsigned and big-endian, with a row for each."""
    word_bytes = 4 if size_bytes <= 4 else 8
    words = numbers.astype(f">u{word_bytes}").view(np.uint8).reshape(-1, word_bytes)
    kept = np.empty((len(words), size_bytes), np.uint8)
    for byte in range(1, size_bytes + 1):  # NumPy copies long columns much faster than short rows.
        kept[:, -byte] = words[:, -byte]
    return kept


def decode_integers(packed: bytes, size_bytes: int) -> Ints:
    return _words(packed, size_bytes).astype(np.int64, copy=False)


def _words(packed: bytes, size_bytes: int) -> NDArray[np.int32 | np.int64]:
    word = np.dtype(np.int32 if size_bytes < 4 else np.int64)
    if size_bytes in (1, 2, 4, 8):
        return np.frombuffer(packed, f">u{size_bytes}").astype(word)
    # Each is read as the last bytes of a word, which overlaps the one before.
    padded = bytes(word.itemsize - size_bytes) + packed
    numbers = np.ndarray(len(packed) // size_bytes, word.newbyteorder(">"), padded, strides=(size_bytes,)).astype(word)
    numbers &= 256**size_bytes - 1
    return numbers
