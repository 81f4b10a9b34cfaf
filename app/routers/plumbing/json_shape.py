"""Refuse JSON that the parser would take seconds over without ever letting another thread run."""

import numpy as np

from app.capacity import errands
from app.config import MIB
from app.errors import TooLargeError

MOST_ARRAYS = 50_000
LARGEST_OBJECT_MIB = 8
"""The parser pauses only where an object ends."""


def require_ordinary_shape(body: bytes) -> None:
    text = np.frombuffer(body.replace(b"\\\\", b"").replace(b'\\"', b""), np.uint8)
    arrays, last_end, is_in_string = 0, 0, False
    for first in range(0, len(text), MIB):
        errands.checkpoint()
        piece = text[first : first + MIB]
        outside = np.logical_xor.accumulate(piece == ord('"')) == is_in_string
        is_in_string = not outside[-1]
        arrays += int(np.count_nonzero(outside & (piece == ord("["))))
        last_end = first if (outside & (piece == ord("}"))).any() else last_end
        if arrays > MOST_ARRAYS or first - last_end > LARGEST_OBJECT_MIB * MIB:
            raise TooLargeError(
                f"The JSON has over {MOST_ARRAYS:,} arrays, or over {LARGEST_OBJECT_MIB} MiB in one object. "
                "Check it against /docs, where rows are objects, or split it."
            )
