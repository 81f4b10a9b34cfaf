"""The demo's three areas, and their true loads at any time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import INTERVAL_US, iso_weekday
from app.demo.synthetic import CLOCK, correlated_noise, daily_peak, hours_of_day

LOSS_PCT = 2.0
"""Losses as a percentage of demand, at about the mean load. The percentage rises in proportion to the load."""
NODE_TYPES = ("CITY", "TOWN", "WORKS")
"""An area's nodes take these types in rotation."""
PEAK_SHAPE = 0.92
MEAN_SHAPE = 0.76
"""Roughly the peak and the mean of an area's load, as shares of the sum of its nodes' sizes."""
DEMAND_DAYS = 35
"""How many days of demand the demo has once it is complete."""


@dataclass(frozen=True)
class DemoArea:
    """The size of one synthetic area, from which its nodes and their loads are generated."""

    code: str
    peak_mw: float
    node_count: int

    @property
    def node_codes(self) -> list[str]:
        """The code of every node, as in N_CITY_1, N_TOWN_1, N_WORKS_1, N_CITY_2."""
        codes = []
        for index in range(self.node_count):
            rotation, type_index = divmod(index, len(NODE_TYPES))
            codes.append(f"{self.code[0]}_{NODE_TYPES[type_index]}_{rotation + 1}")
        return codes

    @property
    def measured_nodes(self) -> list[str]:
        """The codes of the nodes that have real-time readings. The last two nodes have none, and are estimated."""
        return self.node_codes[:-2]


NORTH = DemoArea("NORTH", peak_mw=9000, node_count=18)
CENTRAL = DemoArea("CENTRAL", peak_mw=2200, node_count=12)
SOUTH = DemoArea("SOUTH", peak_mw=2000, node_count=9)
AREAS = (NORTH, CENTRAL, SOUTH)


class Loads(NamedTuple):
    """An area's loads and demand at a run of marks."""

    nodes_mw: Floats
    """A row for each mark, and a column for each node in the order of `DemoArea.node_codes`."""
    demand_mw: Floats
    """At each mark, the sum of the nodes' loads plus losses."""


def true_loads(area: DemoArea, marks_us: Ints) -> Loads:
    """Return an area's loads at consecutive marks, before any meter fault is added. The result is repeatable.

    A node's load is its size, times its type's daily shape, times its own noise, times the area's weather.
    """
    steps = marks_us // INTERVAL_US
    shapes = _daily_shapes(marks_us)
    weather = (
        1
        + 0.025 * correlated_noise(f"{area.code} weather", steps, memory_steps=300)
        + 0.003 * correlated_noise(f"{area.code} gusts", steps, memory_steps=6)
    )
    relative_sizes = np.random.default_rng(area.node_count).uniform(0.4, 1.6, area.node_count)
    sizes_mw = relative_sizes * area.peak_mw / (PEAK_SHAPE * relative_sizes.sum())
    node_shapes = []
    for index, node in enumerate(area.node_codes):
        node_noise = 1 + 0.012 * correlated_noise(node, steps, memory_steps=20)
        node_shapes.append(shapes[index % len(NODE_TYPES)] * node_noise)
    nodes_mw = np.column_stack(node_shapes) * sizes_mw * weather[:, None]
    net_load_mw = nodes_mw.sum(axis=1)
    loss_share = LOSS_PCT / 100 * net_load_mw / (MEAN_SHAPE * sizes_mw.sum())
    return Loads(nodes_mw, demand_mw=net_load_mw / (1 - loss_share))


def _daily_shapes(marks_us: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the load of each of the `NODE_TYPES` at each mark, as a share of a node's size.

    Cities peak in office hours, towns in the evening, and works run almost flat.
    """
    hours = hours_of_day(marks_us)
    is_weekend = iso_weekday(CLOCK.day_numbers(marks_us)) > 5
    office_hours = 0.7 * daily_peak(hours, centre=10.5, width=2.8) + 0.9 * daily_peak(hours, centre=15, width=3.4)
    city = 0.55 + np.where(is_weekend, 0.25, 0.45) * office_hours
    town = 0.55 + 0.15 * daily_peak(hours, centre=13, width=4) + 0.4 * daily_peak(hours, centre=20, width=2.6)
    works = 0.8 + np.where(is_weekend, 0.03, 0.12) * daily_peak(hours, centre=13, width=5)
    return city, town, works
