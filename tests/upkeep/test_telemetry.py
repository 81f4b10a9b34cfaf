import numpy as np
import pytest

from app.calc.base.clock import HOUR_US, MINUTE_US
from app.calc.upkeep import telemetry

NAN = np.nan


def healthy():
    return 50 + 15 * np.sin(np.arange(288) / 288 * 2 * np.pi) + np.random.default_rng(3).normal(size=288)


def changed(where, value):
    loads = healthy()
    loads[where] = value
    return loads


@pytest.mark.parametrize(
    ("loads", "metered_mw", "faults"),
    [
        (healthy(), NAN, []),
        (changed(slice(100, 104), NAN), NAN, []),
        (changed(slice(0, 144), 0), NAN, []),
        (np.zeros(288), NAN, []),
        (np.zeros(288), 0, []),
        (np.where(np.arange(288) // 20 == 7, healthy() * 4, 0), NAN, []),
        (np.zeros(288), 40, ["stuck_at_zero"]),
        (changed(slice(-30, None), 51.5), NAN, ["frozen"]),
        (changed(slice(20, 120), 51.5), NAN, ["frozen"]),
        (changed(slice(-30, None), NAN), NAN, ["absent"]),
        (changed(slice(0, None, 3), NAN), NAN, ["absent"]),
        (changed(slice(5, None, 30), 900), NAN, ["wild"]),
        (changed(slice(5, 20), 1e6), NAN, ["wild"]),
    ],
)
def test_telemetry_faults(loads, metered_mw, faults):
    instants_us = np.arange(288) * 5 * MINUTE_US
    health = telemetry.assess_telemetry(
        instants_us, loads, stale_after_us=2 * HOUR_US, area_load_mw=2000, metered_mw=metered_mw
    )
    assert health.faults == faults
