"""Where each node's base MW came from in a snapshot."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Mask

SourceCodes = NDArray[np.uint8]
"""A Source for each node."""


class LoadSource(IntEnum):
    """A snapshot's record keeps these letters, one for each node."""

    MEASURED = ord("r")
    ESTIMATED = ord("e")
    SILENT = ord("s")
    """A real-time node that was estimated for want of a value."""
    SET_ASIDE = ord("a")
    """A real-time node that was estimated because its value could not be true."""
    EXCEPTED = ord("x")
    RETIRED = ord("-")


def classify_sources(*, real_time: Mask, estimated: Mask, excepted: Mask, measured: Mask, sent: Mask) -> SourceCodes:
    sources = np.full(len(real_time), LoadSource.RETIRED, np.uint8)
    sources[excepted], sources[estimated], sources[real_time] = (
        LoadSource.EXCEPTED,
        LoadSource.ESTIMATED,
        LoadSource.SILENT,
    )
    sources[real_time & sent] = LoadSource.SET_ASIDE
    sources[measured] = LoadSource.MEASURED
    return sources


def encode_sources(sources: SourceCodes) -> str:
    return sources.tobytes().decode()


def decode_sources(letters: str) -> SourceCodes:
    return np.frombuffer(letters.encode(), np.uint8)
