"""Where each node's base MW came from in a snapshot."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Flags

Sources = NDArray[np.uint8]
"""A Source for each node."""


class Source(IntEnum):
    """A snapshot's record keeps these letters, one for each node."""

    MEASURED = ord("r")
    ESTIMATED = ord("e")
    SILENT = ord("s")
    """A real-time node that was estimated for want of a value."""
    SET_ASIDE = ord("a")
    """A real-time node that was estimated because its value could not be true."""
    EXCEPTED = ord("x")
    RETIRED = ord("-")


def sources_of(*, real_time: Flags, estimated: Flags, excepted: Flags, measured: Flags, sent: Flags) -> Sources:
    sources = np.full(len(real_time), Source.RETIRED, np.uint8)
    sources[excepted], sources[estimated], sources[real_time] = Source.EXCEPTED, Source.ESTIMATED, Source.SILENT
    sources[real_time & sent] = Source.SET_ASIDE
    sources[measured] = Source.MEASURED
    return sources


def to_letters(sources: Sources) -> str:
    return sources.tobytes().decode()


def from_letters(letters: str) -> Sources:
    return np.frombuffer(letters.encode(), np.uint8)
