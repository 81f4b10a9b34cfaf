"""Where each node's base MW came from in a snapshot."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from app.calc.base.arrays import Mask

SourceCodes = NDArray[np.uint8]
"""A LoadSource for each node."""


class LoadSource(IntEnum):
    """How a snapshot came by one node's load. Each value is the code of the character that is stored for it."""

    MEASURED = ord("r")
    ESTIMATED = ord("e")
    SILENT = ord("s")
    """A real-time node that was estimated because no value was sent."""
    SET_ASIDE = ord("a")
    """A real-time node that was estimated because screening contradicted its value."""
    EXCEPTED = ord("x")
    RETIRED = ord("-")


def classify_sources(*, real_time: Mask, estimated: Mask, excepted: Mask, measured: Mask, sent: Mask) -> SourceCodes:
    """Return each node's LoadSource in one snapshot.

    The first three masks are the nodes' registered sources. `sent` is the nodes for which a load arrived, and
    `measured` those whose load was used.
    """
    # Each assignment overrules those before it.
    sources = np.full(len(real_time), LoadSource.RETIRED, np.uint8)
    sources[excepted] = LoadSource.EXCEPTED
    sources[estimated] = LoadSource.ESTIMATED
    sources[real_time] = LoadSource.SILENT
    sources[real_time & sent] = LoadSource.SET_ASIDE
    sources[measured] = LoadSource.MEASURED
    return sources


def encode_sources(sources: SourceCodes) -> str:
    """Return the sources as they are stored, with one character for each node, such as "rrse"."""
    return sources.tobytes().decode()


def decode_sources(stored: str) -> SourceCodes:
    """Return the read-only array of sources that a snapshot's stored characters stand for."""
    return np.frombuffer(stored.encode(), np.uint8)
