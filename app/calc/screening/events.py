"""Spans that the operator has marked as untypical. Their readings are true, but nothing learns from them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Ints, Mask


class Event(NamedTuple):
    start_us: int
    end_us: int
    nodes: list[int] | None
    """None is the whole area."""

    def overlaps(self, starts_us: Ints, length_us: int = 1) -> Mask:
        return (starts_us + length_us > self.start_us) & (starts_us < self.end_us)


def area_event_mask(events: Iterable[Event], starts_us: Ints, length_us: int = 1) -> Mask:
    """Which of these instants, or intervals, an event of the whole area touches."""
    touched = np.zeros(len(starts_us), bool)
    for event in events:
        if event.nodes is None:
            touched |= event.overlaps(starts_us, length_us)
    return touched


def node_event_mask(events: Iterable[Event], starts_us: Ints, width: int, length_us: int = 1) -> Mask:
    touched = np.zeros((len(starts_us), width), bool)
    for event in events:
        nodes = np.arange(width) if event.nodes is None else np.array(event.nodes)
        touched[np.ix_(event.overlaps(starts_us, length_us), nodes)] = True
    return touched
