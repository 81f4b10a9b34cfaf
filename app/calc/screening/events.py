"""Find the readings inside events: spans that an operator has marked as true but untypical. Nothing learns from them.

Each function takes the starts of intervals that are `length_us` long. The default length of 1 makes them instants.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Ints, Mask


class Event(NamedTuple):
    """A span [start, end) of untypical load, in the whole area or at some nodes."""

    start_us: int
    end_us: int
    nodes: list[int] | None
    """The positions of the affected nodes, or None for the whole area."""

    def overlaps(self, starts_us: Ints, length_us: int = 1) -> Mask:
        """Mark the instants or intervals that share any time with this event."""
        return (starts_us + length_us > self.start_us) & (starts_us < self.end_us)


def area_event_mask(events: Iterable[Event], starts_us: Ints, length_us: int = 1) -> Mask:
    """Mark the instants or intervals that an event of the whole area touches. Events at some nodes are ignored."""
    touched = np.zeros(len(starts_us), bool)
    for event in events:
        if event.nodes is None:
            touched |= event.overlaps(starts_us, length_us)
    return touched


def node_event_mask(events: Iterable[Event], starts_us: Ints, width: int, length_us: int = 1) -> Mask:
    """Mark, by time and by each of `width` nodes, the readings that an event of that node or of the area touches."""
    touched = np.zeros((len(starts_us), width), bool)
    for event in events:
        nodes = np.arange(width) if event.nodes is None else np.array(event.nodes)
        times = event.overlaps(starts_us, length_us)
        touched[np.ix_(times, nodes)] = True
    return touched
