from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.calc.base.clock import HOUR_US, MarketClock, to_day_number, to_us
from app.calc.ldf.day_types import FactorCalendar
from app.errors import InvalidInputError

MANILA, NEW_YORK = MarketClock("Asia/Manila"), MarketClock("America/New_York")


def instants(clock, *walls):
    return np.array([clock.instant_us(datetime.fromisoformat(wall)) for wall in walls])


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Lord_Howe", "Asia/Kolkata", "America/Sao_Paulo"])
def test_conversions_agree_with_zoneinfo(zone):
    clock, rules = MarketClock(zone), ZoneInfo(zone)
    walls = [datetime(2018, 1, 1) + timedelta(minutes=30 * k) for k in range(48 * 365)]
    first_us, last_us, exists = clock.resolve_wall_times_us(np.array([to_us(wall) for wall in walls]))
    for k, wall in enumerate(walls):
        early, late = wall.replace(tzinfo=rules), wall.replace(tzinfo=rules, fold=1)
        assert exists[k] == (early.astimezone(UTC).astimezone(rules).replace(tzinfo=None) == wall)
        if exists[k]:
            assert (first_us[k], last_us[k]) == (early.timestamp() * 1e6, late.timestamp() * 1e6)


@pytest.mark.parametrize(("day", "hours"), [(date(2019, 3, 10), 23), (date(2019, 11, 3), 25), (date(2019, 6, 1), 24)])
def test_days_have_their_true_length(day, hours):
    assert NEW_YORK.midnight_us(day + timedelta(days=1)) - NEW_YORK.midnight_us(day) == hours * HOUR_US


def test_a_day_whose_midnight_is_skipped_starts_at_one():
    clock = MarketClock("America/Sao_Paulo")
    assert clock.to_local(clock.range_bound_us(datetime(2018, 11, 4))).isoformat() == "2018-11-04T01:00:00-02:00"


@pytest.mark.parametrize(
    ("wall", "cause"), [("2019-03-10T02:30", "does not exist"), ("2019-11-03T01:30", "occurs twice")]
)
def test_a_time_that_is_not_one_instant_is_refused(wall, cause):
    with pytest.raises(InvalidInputError, match=cause):
        instants(NEW_YORK, wall)


def test_hourly_intervals_follow_a_half_hour_zone():
    clock = MarketClock("Asia/Kolkata")
    assert clock.grid(60).is_boundary(instants(clock, "2025-03-01T10:00", "2025-03-01T10:30")).tolist() == [True, False]


@pytest.mark.parametrize(
    ("wall", "cell", "next_hour"),
    [
        ("2019-12-19T09:00", (4, 9), (4, 10)),  # Day types, item 2
        ("2019-12-17T14:25", (2, 14), (2, 15)),  # Steps 1 and 4
        ("2019-12-19T00:45", (3, 24), (4, 1)),  # Step 4
        ("2019-12-04T19:55", (3, 19), (3, 20)),  # Use of LDF in Nodal Forecast
        ("2019-12-25T12:00", (8, 12), (8, 13)),  # Day types, item 3
        ("2019-12-25T00:30", (2, 24), (8, 1)),
        ("2019-12-26T00:30", (8, 24), (4, 1)),
        ("2019-12-19T23:59:59", (4, 23), (4, 24)),
    ],
)
def test_day_types_and_hours_of_the_manual(wall, cell, next_hour):
    calendar = FactorCalendar(MANILA, {to_day_number(date(2019, 12, 25)): 8})
    assert calendar.cells(instants(MANILA, wall)) == [cell]
    assert calendar.next_hour_cells(instants(MANILA, wall)) == [next_hour]


def test_hour_14_covers_the_intervals_ending_1405_to_1500():
    ends_us = instants(MANILA, "2019-12-19T14:00") + np.arange(14) * HOUR_US // 12
    assert [cell.hour for cell in FactorCalendar(MANILA, {}).cells(ends_us - HOUR_US // 12)] == [13, *[14] * 12, 15]


def test_the_next_hour_follows_clock_changes():
    starts_us = instants(NEW_YORK, "2019-03-10T01:30", "2019-11-03T01:30-04:00", "2019-11-03T01:30-05:00")
    assert FactorCalendar(NEW_YORK, {}).next_hour_cells(starts_us) == [(7, 3), (7, 1), (7, 2)]
