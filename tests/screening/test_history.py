"""Studies and proposals, which learn from a long range."""

from datetime import datetime, timedelta

import pytest
from pytest import approx

from tests.screening.feeds import LOADS, flags, register, snapshot
from tests.support import HOUR, STEP, column, refused, table

ENDS = [datetime(2025, 3, 1) + k * timedelta(minutes=30) for k in range(1, 21 * 48 + 1)]
RANGE = {"start": "2025-03-01", "end": "2025-03-22"}


def loss_study(api, spoilt, **settings):
    api.put("/areas/R", timezone="Asia/Manila", **settings)
    rows = [(end, *spoilt.get(k, (2500, 2489))) for k, end in enumerate(ENDS)]
    assert api.upload(table("interval_end,injection_mwh,withdrawal_mwh", rows), area="R")["warnings"]
    return api.post("/areas/R/loss-studies", **RANGE, assumed_loss_pct=0.6)


@pytest.mark.parametrize(
    ("flows_mwh", "field", "fault"),
    [
        ((2500, 0), "withdrawal_mwh", "dropout"),
        ((25_000, 2489), "injection_mwh", "spike"),
        ((0, 2489), "injection_mwh", "dropout"),
        ((2500, 2000), "withdrawal_mwh", "imbalance"),
    ],
)
def test_one_wrong_meter_does_not_move_a_loss_study(api, flows_mwh, field, fault):
    study = loss_study(api, {500: flows_mwh, 600: (1250, 1244.5)})
    assert (study["mean_pct"], study["conclusive"], study["periods_missing"]) == (approx(0.44), True, 1)
    assert [(flag["field"], flag["fault"]) for flag in study["flags"]] == [(field, fault)]
    assert flags(api) == study["flags"]
    for name in ("csv", "xlsx", "html"):
        assert api.send("GET", f"/areas/R/loss-studies/{study['id']}?format={name}").is_success


def test_a_loss_study_is_inconclusive_with_untrue_readings_in_it_or_many_left_out(api):
    literal = loss_study(api, {500: (2500, 0)}, screening="flag")
    assert literal["mean_pct"] == approx((0.44 * 1007 + 100) / 1008)
    thinned = loss_study(api, dict.fromkeys(range(400, 450), (2500, 0)))
    assert [(study["conclusive"], study["recommendation"]) for study in (literal, thinned)] == [(False, "keep")] * 2


@pytest.mark.parametrize("place", [0, 500, len(ENDS) - 1])
def test_one_wrong_actual_does_not_move_an_accuracy_study_but_a_poor_forecast_counts(api, place):
    api.put("/areas/R", timezone="Asia/Manila")
    actuals_mw = [5000 + 10 * (k % 7) for k in range(len(ENDS))]
    rows = [
        (end, mw * (0.7 if k == 300 else 1.008), 0.4 if k == place else mw)
        for k, (end, mw) in enumerate(zip(ENDS, actuals_mw, strict=True))
    ]
    api.upload(table("interval_end,forecast_mw,actual_mw", rows), area="R")
    study = api.post("/areas/R/accuracy-studies", **RANGE, comparison="forecast_vs_actual")
    assert (study["periods"], study["mape_pct"]) == (1007, approx((0.8 * 1006 + 30) / 1007))
    assert [(flag["value"], flag["fault"]) for flag in study["flags"]] == [(0.4, "dropout")]


def test_proposed_factors_leave_out_wrong_meters_events_and_transfers(api):
    register(api)
    starts = [datetime(2025, 3, 1) + k * HOUR for k in range(21 * 24)]
    spoilt = {100: {"D": 20_000}, 150: {"A": 0}, 200: {"B": -300}, 250: {"C": 150}, 300: {"A": 450, "B": 350}}
    rows = [
        (node, start, mwh * (1 + k % 3 / 1000))
        for k, start in enumerate(starts)
        for node, mwh in (LOADS | spoilt.get(k, {})).items()
    ]
    assert api.upload(table("node,interval_start,metered_mwh", rows), area="R")["warnings"]
    for path, k, fields in (
        ("events", 250, {"nodes": ["C"]}),
        ("transfers", 300, {"from_node": "A", "to_node": "B", "mw": 50}),
    ):
        api.post(
            f"/areas/R/{path}", start=starts[k].isoformat(), end=starts[k + 1].isoformat(), reason="Work", **fields
        )
    proposal = api.post("/areas/R/proposals/predefined-ldfs", **RANGE, min_days=2)
    assert column(proposal["factor_cells"], "after") == [approx({n: mw / 1000 for n, mw in LOADS.items()})] * 168
    assert column(proposal["flags"], "fault") == ["spike", "dropout", "flipped_sign"]
    assert flags(api) == proposal["flags"] and "2 intervals are in an event" in proposal["warnings"][0]


def test_proposed_losses_leave_out_wrong_balances_and_events(api):
    register(api)
    times = [datetime(2025, 3, 1) + k * HOUR for k in range(21 * 24)]
    spoilt = {100: (10_000, 20), 200: (1000, 900), 250: (1000, 4294967.295), 300: (1000, 40)}
    rows = [(at, *spoilt.get(k, (1000 + 50 * (k % 2), 20 + k % 2))) for k, at in enumerate(times)]
    api.upload(table("timestamp,generation_mw,loss_mw", rows), area="R")
    api.post("/areas/R/events", start=times[300].isoformat(), end=times[301].isoformat(), reason="Typhoon")
    proposal = api.post("/areas/R/proposals/loss-percentages", **RANGE, min_days=2)
    assert column(proposal["loss_cells"], "after_pct") == approx([2] * 168)
    assert column(proposal["flags"], "fault") == ["spike", "imbalance", "error_code"]


def test_a_wrong_generation_forecast_is_refused_if_stored_and_warned_of_if_given(api):
    register(api)
    snapshot(api, ENDS[40])
    api.set_time(f"{ENDS[40].isoformat()}+08:00")
    points = [
        {"interval_end": end.isoformat(), "forecast_mw": 0 if k == 42 else 5000 + k} for k, end in enumerate(ENDS[:45])
    ]
    api.post("/readings/generation", items=[point | {"area": "R"} for point in points])
    stored = {"stored_generation": {"start": ENDS[40].isoformat(), "end": ENDS[42].isoformat()}, "interval_minutes": 30}
    refused(api.send("POST", "/areas/R/nodal-forecasts", json=stored), 422, "dropout")
    made = api.post("/areas/R/nodal-forecasts", generation_forecasts=points[41:44], interval_minutes=30)
    assert (made["quality"], "has 0 MW" in made["warnings"][0]) == ("degraded", True)


@pytest.mark.parametrize(
    ("wrong", "with_demand", "fault"),
    [
        ({"D": 200}, False, "spike"),
        ({"D": -20}, False, "flipped_sign"),
        ({"C": 0}, True, "dropout"),
        ({"C": 0}, False, "jump"),
    ],
)
def test_a_meter_that_is_steadily_wrong_for_hours_is_flagged_throughout(api, wrong, with_demand, fault):
    register(api)
    scales = {end: 1 + k % 3 / 1000 for k, end in enumerate(ENDS)}
    if with_demand:
        demand = [(end - k * STEP, 1020 * scale) for end, scale in scales.items() for k in range(6)]
        api.upload(table("interval_end,demand_mw", demand), area="R")
    spoilt = {*ENDS[300:310], *ENDS[700:706]}
    rows = [
        (node, end, mw / 2 * scale)
        for end, scale in scales.items()
        for node, mw in (LOADS | (wrong if end in spoilt else {})).items()
    ]
    api.upload(table("node,interval_end,metered_mwh", rows), area="R")
    proposal = api.post("/areas/R/proposals/predefined-ldfs", **RANGE, min_days=2)
    assert [(flag["fault"], flag["set_aside"]) for flag in proposal["flags"]] == [(fault, fault != "jump")] * 16
    is_clean = column(proposal["factor_cells"], "after") == [approx({n: mw / 1000 for n, mw in LOADS.items()})] * 168
    assert is_clean == (fault != "jump")


def send_meters(api, loads_at):
    rows = [(node, end, mw / 2 * (1 + k % 3 / 1000)) for k, end in enumerate(ENDS) for node, mw in loads_at(k).items()]
    api.upload(table("node,interval_end,metered_mwh", rows), area="R")


def proposed(api, **span):
    return column(api.post("/areas/R/proposals/predefined-ldfs", **RANGE | span, min_days=1)["factor_cells"], "after")


@pytest.mark.parametrize(
    "wrong",
    [
        lambda k: {"C": -180} if 100 <= k < 360 else {},
        lambda k: {"C": 1800} if 100 <= k < 400 else {},
        lambda k: {"C": 1800 * (k != 520)} if 500 <= k < 560 else {},
        lambda k: {"C": 1800, "D": 200} if k >= 900 else {},
    ],
    ids=["flipped since before", "tenfold since before", "with a zero inside", "two until the end"],
)
def test_a_fault_that_the_range_or_the_data_cuts_off_is_not_learnt(api, wrong):
    register(api)
    send_meters(api, lambda k: LOADS | wrong(k))
    assert proposed(api, start="2025-03-08") == [approx({n: mw / 1000 for n, mw in LOADS.items()}, rel=1e-3)] * 168


@pytest.mark.parametrize("amount", [{"share_pct": 40}, {"mw": 200}])
def test_a_lasting_transfer_moves_the_meters_of_an_area_without_snapshots(api, amount):
    register(api)
    moved = LOADS | {"A": 300, "B": 500}
    send_meters(api, lambda k: moved if k >= 480 else LOADS)
    api.post("/areas/R/transfers", from_node="A", to_node="B", start="2025-03-11", reason="Split", **amount)
    assert proposed(api) == [approx({n: mw / 1000 for n, mw in moved.items()}, rel=2e-3)] * 168
