"""The demo's three areas, and their true loads at any time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.base.clock import INTERVAL_US, iso_weekday
from app.demo.synthetic import CLOCK, correlated_noise, daily_peak, hours_of_day

LOSS_PCT = 2.0
NODE_TYPES = ("CITY", "TOWN", "WORKS")
PEAK_SHAPE, MEAN_SHAPE = 0.92, 0.76
DEMAND_DAYS = 35


@dataclass(frozen=True)
class DemoArea:
    code: str
    peak_mw: float
    node_count: int

    @property
    def node_codes(self) -> list[str]:
        return [f"{self.code[0]}_{NODE_TYPES[k % 3]}_{k // 3 + 1}" for k in range(self.node_count)]

    @property
    def measured_nodes(self) -> list[str]:
        return self.node_codes[:-2]


NORTH, CENTRAL, SOUTH = AREAS = (DemoArea("NORTH", 9000, 18), DemoArea("CENTRAL", 2200, 12), DemoArea("SOUTH", 2000, 9))


class Loads(NamedTuple):
    nodes_mw: Floats
    """Mark by node."""
    demand_mw: Floats


def true_loads(area: DemoArea, marks_us: Ints) -> Loads:
    """At consecutive marks. Cities peak in office hours, towns in the evening, and works run almost flat."""
    hours, steps = hours_of_day(marks_us), marks_us // INTERVAL_US
    weekend = iso_weekday(CLOCK.day_numbers(marks_us)) > 5
    shapes = (
        0.55 + np.where(weekend, 0.25, 0.45) * (0.7 * daily_peak(hours, 10.5, 2.8) + 0.9 * daily_peak(hours, 15, 3.4)),
        0.55 + 0.15 * daily_peak(hours, 13, 4) + 0.4 * daily_peak(hours, 20, 2.6),
        0.8 + np.where(weekend, 0.03, 0.12) * daily_peak(hours, 13, 5),
    )
    weather = (
        1
        + 0.025 * correlated_noise(f"{area.code} weather", steps, 300)
        + 0.003 * correlated_noise(f"{area.code} gusts", steps, 6)
    )
    sizes = np.random.default_rng(area.node_count).uniform(0.4, 1.6, area.node_count)
    sizes_mw = sizes * area.peak_mw / (PEAK_SHAPE * sizes.sum())
    own = [shapes[k % 3] * (1 + 0.012 * correlated_noise(node, steps, 20)) for k, node in enumerate(area.node_codes)]
    nodes_mw = np.column_stack(own) * sizes_mw * weather[:, None]
    net_mw = nodes_mw.sum(axis=1)
    return Loads(nodes_mw, net_mw / (1 - LOSS_PCT / 100 * net_mw / (MEAN_SHAPE * sizes_mw.sum())))
