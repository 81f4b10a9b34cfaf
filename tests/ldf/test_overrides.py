import pytest
from pytest import approx

from tests.support import effective, refused, sample_area, sample_snapshot
from tests.worked_examples import TABLE_4

THURSDAY = "2019-12-19T14:10"


@pytest.fixture(autouse=True)
def area(api):
    sample_area(api)


def attempt(api, factors, hour=14, **when):
    body = {"hour": hour, "factors": factors, "reason": "Feeder transfer", **(when or {"date": "2019-12-19"})}
    return api.send("POST", "/areas/FA/ldf-overrides", json=body)


def override(api, factors, **when):
    response = attempt(api, factors, **when)
    assert response.status_code == 201, response.text
    return response.json()["id"]


def test_calculation_goes_on_beneath_an_override(api):
    made = override(api, {"A": 0.6})
    in_force = effective(api, THURSDAY)
    assert in_force["factors"] == approx({"A": 0.6, "B": 0.15, "C": 0.2, "D": 0.05})
    assert (in_force["origins"]["A"], in_force["origins"]["B"], in_force["override_ids"]) == (
        "override",
        "initial",
        {"A": made},
    )
    assert in_force["scale"] == approx(0.5)
    sample_snapshot(api)
    assert effective(api, THURSDAY)["factors"]["A"] == 0.6
    assert effective(api, "2019-12-19T15:00")["factors"] == approx(TABLE_4, abs=5e-6)

    assert api.delete(f"/areas/FA/ldf-overrides/{made}", reason="Transfer undone")["status"] == "revoked"
    assert effective(api, THURSDAY)["factors"] == approx(TABLE_4, abs=5e-6)
    assert [item["id"] for item in api.items("/areas/FA/ldf-overrides", status="revoked")] == [made]
    assert api.items("/audit-log", subject_type="ldf_override")[0]["reason"] == "Transfer undone"


def test_the_dated_override_wins_and_then_the_newer_node_by_node(api):
    override(api, {"A": 0.5})
    override(api, {"A": 0.1, "B": 0.1}, day_type=4)
    override(api, {"B": 0.25}, day_type=4)
    assert effective(api, THURSDAY)["factors"] == approx({"A": 0.5, "B": 0.25, "C": 0.2, "D": 0.05})
    assert effective(api, "2019-12-26T14:10")["factors"] == approx({"A": 0.1, "B": 0.25, "C": 0.52, "D": 0.13})
    assert effective(api, "2019-12-20T14:10")["factors"]["A"] == 0.2


def test_hour_24_falls_on_the_next_calendar_date(api):
    override(api, {"A": 0.5}, hour=24)
    assert [effective(api, at)["factors"]["A"] for at in ("2019-12-19T00:30", "2019-12-20T00:30")] == [0.2, 0.5]


def test_overrides_that_cannot_hold_are_refused(api):
    api.put("/areas/FA/nodes/X", source="excepted")
    refused(attempt(api, {"A": 0.7, "B": 0.7}), 422, "more than 1")
    refused(attempt(api, dict.fromkeys("ABCD", 0.2)), 422, "every node")
    refused(attempt(api, {"X": 0.1}), 422, "X")
    refused(attempt(api, {"A": 0.1}, date="2019-12-19", day_type=4), 422, "either")
    dated = override(api, {"A": 0.7})
    refused(attempt(api, {"B": 0.7}), 422, f"override {dated}")
    refused(attempt(api, {"B": 0.7}, day_type=4), 422, "2019-12-19")
    assert len(api.items("/areas/FA/ldf-overrides")) == 1


def test_neither_a_revocation_nor_a_calendar_change_can_bring_overrides_into_conflict(api):
    override(api, {"A": 0.8})
    hiding = override(api, {"A": 0.1})
    override(api, {"B": 0.8})
    refused(api.send("DELETE", f"/areas/FA/ldf-overrides/{hiding}"), 409, "more than 1")
    override(api, {"C": 0.5}, day_type=8)
    refused(api.send("PUT", "/areas/FA/calendar/2019-12-19", json={"day_type": 8}), 409, "more than 1")
    assert effective(api, THURSDAY)["factors"] == approx({"A": 0.1, "B": 0.8, "C": 0.08, "D": 0.02})


def test_retiring_a_node_leaves_factors_that_sum_to_one_with_a_warning(api):
    override(api, {"A": 0.1, "B": 0.1, "C": 0.3, "D": 0.5})
    api.delete("/areas/FA/nodes/D")
    in_force = effective(api, THURSDAY)
    assert in_force["factors"] == approx({"A": 0.2, "B": 0.2, "C": 0.6})
    assert "scaled" in in_force["warnings"][0]


def test_only_a_node_with_embedded_generation_takes_a_negative_override(api):
    refused(attempt(api, {"A": -0.1}), 422, "negative")
    sample_snapshot(api, A=-500)
    override(api, {"A": -0.1})
    assert sum(effective(api, THURSDAY)["factors"].values()) == approx(1)


def test_an_override_spans_hours_and_clashes_in_any_of_them(api):
    body = {"date": "2019-12-19", "hour": 8, "last_hour": 15, "factors": {"A": 0.6}, "reason": "Feeder work"}
    made = api.post("/areas/FA/ldf-overrides", **body)
    factors = [effective(api, f"2019-12-19T{at}")["factors"]["A"] for at in ("07:55", "08:00", "15:55", "16:00")]
    assert factors == [0.2, 0.6, 0.6, 0.2]
    assert (
        api.items("/areas/FA/ldf-overrides", hour=12) == [made] and api.items("/areas/FA/ldf-overrides", hour=16) == []
    )
    recurring = {"day_type": 4, "hour": 15, "last_hour": 20, "factors": {"B": 0.5}, "reason": "Clash"}
    refused(api.send("POST", "/areas/FA/ldf-overrides", json=recurring), 422, "hour 15", "1.1")
    refused(api.send("POST", "/areas/FA/ldf-overrides", json=body | {"last_hour": 7}), 422, "last_hour")


def test_an_override_in_the_past_or_far_from_the_calculated_factor_draws_a_warning(api):
    api.set_time("2019-12-19T14:30+08:00")
    for hour, factor, mentions in ((14, 0.25, []), (13, 0.25, ["already passed"]), (15, 0.02, ["2% against 20%"])):
        body = {"date": "2019-12-19", "hour": hour, "factors": {"A": factor}, "reason": "Works"}
        warnings = api.post("/areas/FA/ldf-overrides/preview", **body)["warnings"]
        assert api.post("/areas/FA/ldf-overrides", **body)["warnings"] == warnings
        assert all(mention in warning for mention, warning in zip(mentions, warnings, strict=True))
