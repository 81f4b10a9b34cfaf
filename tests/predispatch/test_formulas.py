from datetime import UTC, date, datetime, timedelta
from statistics import fmean
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from app.calc.base.clock import MarketClock, to_day_number, to_us
from app.calc.predispatch.formulas import (
    CAP_PRESETS_MW,
    change_profile,
    change_ratio,
    history_window_us,
    profile_forecast,
)
from app.calc.predispatch.series import DemandHistory
from tests.support import STEP
from tests.worked_examples import RATIOS, TABLE_A1, TABLE_A2, TABLE_A3


def test_table_a1():
    changes_mw, starts_mw, ratios = np.array(TABLE_A1).T
    # The table rounds its starting demands to 0.01 MW, which is what limits the agreement.
    assert change_ratio(average_change_mw=changes_mw, average_start_demand_mw=starts_mw) == approx(ratios, abs=1e-8)


def test_tables_a2_and_a3():
    result = profile_forecast(
        np.array(RATIOS), initial_demand_mw=7900, first_interval_demand_mw=7200, lower_cap_mw=-400, upper_cap_mw=550
    )
    changes_mw, demands_mw = np.array(TABLE_A2).T
    assert result.raw_initial_demand_mw == approx([7900, *demands_mw[:-1]], abs=2e-5)
    assert result.raw_change_mw == approx(changes_mw, abs=1e-5)
    assert result.raw_demand_mw == approx(demands_mw, abs=2e-5)
    assert result.solver_change_mw == approx([0, *changes_mw[1:]], abs=1e-5)
    assert result.demand_mw == approx(TABLE_A3, abs=2e-5)


def test_the_examples_window():
    clock = MarketClock("Australia/Brisbane")
    window = [clock.to_local(bound).isoformat() for bound in history_window_us(clock, to_day_number(date(2003, 12, 5)))]
    assert window == ["2003-11-21T00:00:00+10:00", "2003-12-05T00:00:00+10:00"]


def test_the_documents_caps():
    assert CAP_PRESETS_MW == {
        "SA1": (-100, 100),
        "QLD1": (-300, 350),
        "VIC1": (-300, 400),
        "NSW1": (-400, 550),
        "SNOWY1": (0, 0),
    }


def test_caps_apply_after_an_uncapped_chain():
    result = profile_forecast(
        np.array([0.2, 0.5, 0.01, -0.5]), initial_demand_mw=1000, lower_cap_mw=-100, upper_cap_mw=100
    )
    assert result.raw_demand_mw == approx([1200, 1800, 1818, 909])
    assert result.demand_mw == approx([1100, 1200, 1218, 1118])


def test_a_zero_denominator_gives_a_zero_ratio():
    starts_mw = np.array([0, (0.1 + 0.2 - 0.3) / 3, np.nan, -50])
    assert change_ratio(average_change_mw=np.full(4, 5.0), average_start_demand_mw=starts_mw).tolist() == [
        0,
        0,
        0,
        -0.1,
    ]


def profile_by_hand(demand, zone, start, run_day):
    """Section 4.2.3 with dates and dictionaries."""
    local, pairs = start.astimezone(zone), []
    for day in (run_day - timedelta(days=back) for back in range(1, 15)):
        past = datetime.combine(day, local.time().replace(fold=0), zone)
        instant = past.astimezone(UTC)
        exists = instant.astimezone(zone).time() == past.time()
        if exists and (day.weekday() > 4) == (local.weekday() > 4) and instant in demand and instant + STEP in demand:
            pairs.append((demand[instant], demand[instant + STEP]))
    return len(pairs), fmean(end - begin for begin, end in pairs) / fmean(begin for begin, _ in pairs) if pairs else 0


@pytest.mark.parametrize(
    "first_start",
    [
        "2019-03-16T01:35-04:00",
        "2019-03-10T01:35-05:00",
        "2019-11-03T01:35-04:00",
        "2019-11-09T01:20-05:00",
        "2019-11-08T23:30-05:00",
    ],
)
def test_the_profile_matches_a_calculation_by_hand_with_gaps_and_clock_changes(first_start):
    zone, first = ZoneInfo("America/New_York"), datetime.fromisoformat(first_start).astimezone(UTC)
    rng = np.random.default_rng(7)
    marks = [first + k * STEP for k in range(-16 * 288, 24)]
    values = np.where(rng.random(len(marks)) < 0.1, np.nan, rng.uniform(500, 1500, len(marks)))
    demand = {mark: value for mark, value in zip(marks, values, strict=True) if not np.isnan(value)}
    starts, run_day = [first + k * STEP for k in range(12)], first.astimezone(zone).date()

    profile = change_profile(
        DemandHistory(to_us(marks[0]), values),
        MarketClock(zone.key),
        run_day=to_day_number(run_day),
        starts_us=np.array([to_us(start) for start in starts]),
    )
    days, ratios = zip(*(profile_by_hand(demand, zone, start, run_day) for start in starts), strict=True)
    assert profile.history_days.tolist() == list(days)
    assert profile.change_ratio == approx(ratios, rel=1e-12)
