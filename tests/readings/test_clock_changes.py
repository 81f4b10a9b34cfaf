"""Hours and intervals as publishers name them, above all on the two days when the clock changes."""

from datetime import datetime

import pytest

from tests.readings.support import advice_in, in_utc, markets, said
from tests.support import HOUR, refused, table

SPRING, AUTUMN = "2024-03-10", "2024-11-03"
LATER = list(range(4, 25))


@pytest.fixture(autouse=True)
def areas(api):
    markets(api)


def actual(api, area="NY"):
    return in_utc(api, "generation", "actual_mw", area=area)


def whole_day(day, per_hour=1):
    """1, 2, 3 and so on for each interval of New York's day, which starts at 05:00 or 04:00 UTC."""
    first, hours = (datetime(2024, 3, 10, 5), 23) if day == SPRING else (datetime(2024, 11, 3, 4), 25)
    return {f"{first + k * HOUR / per_hour:%m-%d %H:%M}": k for k in range(1, hours * per_hour + 1)}


@pytest.mark.parametrize(
    ("day", "name", "labels"),
    [
        (AUTUMN, "Hour Ending", range(1, 26)),
        (AUTUMN, "Hour Ending", [1, 2, "2X", 3, *LATER]),
        (AUTUMN, "Hour Ending", [1, 2, "02*", 3, *LATER]),
        (AUTUMN, "Hour Ending", [1, 2, 2, 3, *LATER]),
        (AUTUMN, "Hour Ending", [1, 1, 2, 3, *LATER]),
        (AUTUMN, "Hour Ending", [1, 2, 25, 3, *LATER]),
        (AUTUMN, "Hour Ending", ["01:00", "02:00", "02:00 DST", *(f"{h:02}:00" for h in range(3, 25))]),
        (AUTUMN, "Hour", [f"HE{h:02}" for h in range(1, 26)]),
        (AUTUMN, "Hour Beginning", [0, 1, 1, *range(2, 24)]),
        (AUTUMN, "Hour Beginning", range(25)),
        (SPRING, "Hour Ending", [1, 2, *LATER]),
        (SPRING, "Hour Ending", [1, 3, *LATER]),
        (SPRING, "Hour Ending", range(1, 24)),
        (SPRING, "HE", [f"{h}00" for h in (1, 2, *LATER)]),
        (SPRING, "Hour Beginning", [0, 1, *range(3, 24)]),
    ],
)
@pytest.mark.parametrize("order", [1, -1], ids=["in order", "newest first"])
def test_numbered_hours(api, day, name, labels, order):
    rows = [(day, label, k) for k, label in enumerate(labels, 1)]
    api.upload(table(f"Date,{name},actual_mw", rows[::order]), area="NY")
    assert actual(api) == whole_day(day)


@pytest.mark.parametrize("name", ["Hour Ending", "interval_end"])
@pytest.mark.parametrize(
    ("day", "hours"),
    [(AUTUMN, ["01:00", "02:00", "02:00 DST"]), (AUTUMN, ["01:00", "01:00", "02:00"]), (SPRING, ["01:00", "02:00"])],
)
def test_stamps_that_end_an_hour(api, name, day, hours):
    times = [*hours, *(f"{h:02}:00" for h in range(3 if day == AUTUMN else 4, 25))]
    api.upload(table(f"{name},actual_mw", [(f"{day} {time}", k) for k, time in enumerate(times, 1)]), area="NY")
    assert actual(api) == whole_day(day)


@pytest.mark.parametrize(
    "cell",
    [
        "{day} {start} - {day} {end}",
        "{day} {start}-{end}",
        "{day}T{start}/{day}T{end}",
        "{day} {start} to {end}",
        "{day},{start} - {end}",
    ],
)
@pytest.mark.parametrize(
    ("day", "starts"), [(AUTUMN, [*range(4), *range(2, 48)]), (SPRING, [*range(4), *range(6, 48)])], ids=["back", "on"]
)
def test_start_and_end_in_one_cell(api, cell, day, starts):
    def clock(half_hours):
        return f"{half_hours // 2:02}:{half_hours % 2 * 30:02}"

    rows = [(cell.format(day=day, start=clock(n), end=clock(n + 1)), k) for k, n in enumerate(starts, 1)]
    api.upload(table("Date," * ("," in cell) + "Time,actual_mw", rows), area="NY")
    assert actual(api) == whole_day(day, per_hour=2)


def test_an_offset_is_not_a_range(api):
    api.upload("interval_end,actual_mw\n2024-01-10 04:00-05:00,1\n2024-01-10 05:00-05:00,2\n", area="NY")
    assert actual(api) == {"01-10 09:00": 1, "01-10 10:00": 2}


@pytest.mark.parametrize("blank", [2, 3])
def test_a_blank_row_in_the_skipped_hour(api, blank):
    rows = [(SPRING, hour, None if hour == blank else hour - (hour > blank)) for hour in range(1, 25)]
    assert api.upload(table("Date,HE,actual_mw", rows), area="NY")["skipped"] == {"blank": 1}
    assert actual(api) == whole_day(SPRING)


@pytest.mark.parametrize(
    "last", ["2024-07-02,00:00", "2024-07-01,00:00", "2024-07-01,0", "2024-07-01,24:00", "2024-07-02,12:00 AM"]
)
def test_hour_ending_midnight(api, last):
    api.upload(f"Date,Hour Ending,actual_mw\n2024-07-01,10 PM,22\n2024-07-01,23:00,23\n{last},24\n", area="MNL")
    assert actual(api, "MNL") == {"07-01 14:00": 22, "07-01 15:00": 23, "07-01 16:00": 24}


@pytest.mark.parametrize("label", [25, "2X", "14:30", "soon"])
def test_an_hour_that_the_day_does_not_have(api, label):
    refused(api.try_upload(f"Date,HE,actual_mw\n2024-07-01,{label},1\n", area="NY"), 422, "Row 2, column 'HE'")


def test_a_fixed_offset_is_neither_advised_nor_taken_for_a_file_that_follows_the_clock(api):
    rows = [(SPRING, hour, 1) for hour in (1, 2, 4, 5)] + [("2024-07-01", 12, 7)] + [(AUTUMN, h, 1) for h in (1, 2, 3)]
    content = table("Date,HE,actual_mw", rows)
    assert set(advice_in(api.try_upload(content, area="NY"))) == {("clock_change", "skip")}
    assert advice_in(api.try_upload(content, area="NY", timezone="UTC-5")) == [("timezone", "America/New_York")]
    assert api.upload(content, area="NY", clock_change="skip")["skipped"] == {"clock_change": 1}
    assert actual(api)["07-01 16:00"] == 7


def test_a_file_on_standard_time_is_told_its_offset(api):
    content = table("Date,HE,actual_mw", [*((SPRING, hour, hour) for hour in range(1, 25)), ("2024-07-01", 12, 70)])
    assert ("timezone", "UTC-5") in advice_in(api.try_upload(content, area="NY"))
    api.upload(content, area="NY", timezone="UTC-5")
    assert (actual(api)["07-01 17:00"], len(actual(api))) == (70, 25)


@pytest.mark.parametrize(
    ("labels", "per_hour"),
    [
        (range(1, 25), 1),
        (range(24), 1),
        ([f"HE{h:02}" for h in range(1, 25)], 1),
        ([f"TP{n}" for n in range(1, 49)], 2),
        ([f"{m // 60:02}:{m % 60:02}" for m in range(0, 1440, 30)], 2),
        ([f"{m // 60 % 24}:{m % 60:02}" for m in range(15, 1441, 15)], 4),
        ([f"{m // 60:02}:{m % 60:02}-{(m + 30) // 60:02}:{(m + 30) % 60:02}" for m in range(0, 1440, 30)], 2),
        ([f"{m // 60:02}:{m % 60:02} (MW)" for m in range(5, 1441, 5)], 12),
    ],
    ids=range(8),
)
def test_a_day_to_a_row(api, labels, per_hour):
    count = 24 * per_hour
    rows = [(f"{13 + day}/07/2024", *range(day * count + 1, (day + 1) * count + 1), 0) for day in (0, 1)]
    content = table(",".join(map(str, ["Date", *labels, "Total"])), rows)
    api.upload(content, area="MNL", kind="generation", field="actual_mw")
    first = datetime(2024, 7, 12, 16)
    assert actual(api, "MNL") == {f"{first + k * HOUR / per_hour:%m-%d %H:%M}": k for k in range(1, 2 * count + 1)}


@pytest.mark.parametrize(
    ("day", "cells"),
    [(AUTUMN, range(1, 51)), (SPRING, [*range(1, 47), *[None] * 4]), (SPRING, [1, 2, 3, 4, None, None, *range(5, 47)])],
)
def test_a_day_to_a_row_when_the_clock_changes(api, day, cells):
    content = table(",".join(map(str, ["Date", *range(1, 51)])), [(day, *cells)])
    api.upload(content, area="NY", kind="generation", field="actual_mw")
    assert actual(api) == whole_day(day, per_hour=2)


def test_a_day_to_a_row_of_one_nodes_loads(api):
    content = table(
        "Date,Unit," + ",".join(f"{h:02}:00" for h in range(24)), [("2024-07-01", "kW", *range(500, 12_500, 500))]
    )
    api.upload(content, area="MNL", kind="node_loads", node="SITE", unknown="register")
    loads = in_utc(api, "node_loads", "load_mw", area="MNL")
    assert (loads["06-30 16:00"], loads["07-01 15:00"], len(loads)) == (0.5, 12, 24)


def test_a_last_hour_25_says_how_it_was_read(api):
    content = table("Date,HE,actual_mw", [(AUTUMN, hour, 1) for hour in range(1, 26)])
    assert "numbered in time order" in said(api.upload(content, area="NY"))
