from datetime import datetime, timedelta

import pytest
from pytest import approx

from tests.screening.feeds import flags, marks
from tests.support import HOUR, STEP, column, refused, table

NOW = datetime(2025, 3, 19, 9)
DAY = timedelta(days=1)


def true_mw(at):
    """Synthetic: it rises by 2 MW an interval until noon, and then falls."""
    return 5000 - 2 * abs((at.hour * 60 + at.minute) // 5 - 144)


TRUE_RUN = [true_mw(NOW + k * STEP) for k in range(1, 13)]


def send(api, values, field="demand_mw", area="R"):
    return api.upload(table(f"interval_end,{field}", values.items()), area=area)


def load(api, last=NOW, days=15, area="R", **settings):
    api.put(f"/areas/{area}", timezone="Asia/Manila", **settings)
    assert send(api, {at: true_mw(at) for at in marks(NOW - days * DAY, last)}, area=area)["warnings"] == []


def run(api, start=NOW, **body):
    return api.post("/areas/R/predispatch-runs", first_interval_end=(start + STEP).isoformat(), **body)


def forecast(made):
    return column(made["intervals"], "demand_mw")


@pytest.mark.parametrize(
    ("sent_mw", "fault"), [(4.7, "dropout"), (-4900, "flipped_sign"), (49_000, "spike"), (4294967.295, "error_code")]
)
def test_a_wrong_latest_demand_is_replaced_by_the_one_before_carried_forward(api, sent_mw, fault):
    load(api)
    assert run(api)["quality"] == "sound"
    assert "set aside" in send(api, {NOW: sent_mw})["warnings"][0]
    made = run(api)
    assert forecast(made) == approx(TRUE_RUN)
    assert (made["quality"], made["initial_demand_late_minutes"]) == ("degraded", 5)
    assert [(f["value"], f["fault"], f["stand_in"]) for f in made["flags"]] == [(sent_mw, fault, approx(true_mw(NOW)))]
    send(api, {NOW: true_mw(NOW)})
    assert flags(api) == [] and api.get(f"/areas/R/predispatch-runs/{made['id']}") == made


def test_wrong_history_drops_out_of_the_profile(api):
    load(api)
    send(api, {NOW - DAY: 0, NOW - 2 * DAY + HOUR: 2500})
    made = run(api)
    assert forecast(made) == approx(TRUE_RUN) and made["quality"] == "flagged"
    assert column(made["intervals"], "history_days") == [9] + [10] * 10 + [9]
    assert column(made["flags"], "fault") == ["spike", "dropout"]


def test_with_flag_the_documents_arithmetic_stands_and_the_adaptive_method_is_still_screened(api):
    load(api, screening="flag")
    send(api, {NOW: 4.7})
    literal = run(api)
    assert forecast(literal)[0] == approx(4.7 * true_mw(NOW + STEP) / true_mw(NOW))
    assert (literal["quality"], literal["flags"][0]["set_aside"]) == ("degraded", False)
    assert forecast(run(api, method="adaptive")) == approx(TRUE_RUN, abs=1)


def test_a_trip_is_believed_at_once_unless_another_measurement_denies_it(api):
    load(api)
    send(api, {NOW: 2400})
    believed = run(api)
    assert (believed["initial_demand_mw"], column(believed["flags"], "fault")) == (2400, ["jump"])
    api.upload(table("timestamp,generation_mw", [(at, true_mw(at)) for at in marks(NOW - HOUR, NOW)]), area="R")
    assert forecast(run(api)) == approx(TRUE_RUN)
    send(api, {NOW + STEP: 2410})
    assert run(api, NOW + STEP)["initial_demand_mw"] == 2410
    assert forecast(run(api)) == approx(TRUE_RUN)


def test_a_late_reading_is_carried_for_half_an_hour_and_no_longer(api):
    load(api, last=NOW - 6 * STEP)
    made = run(api)
    assert (forecast(made), made["initial_demand_late_minutes"]) == (approx(TRUE_RUN), 30)
    body = {"first_interval_end": (NOW + 2 * STEP).isoformat()}
    refused(api.send("POST", "/areas/R/predispatch-runs", json=body), 422, "half-hour", "initial_demand_mw")


def test_a_stuck_feed_is_flagged_and_after_an_hour_refused(api):
    load(api)
    send(api, dict.fromkeys(marks(NOW + STEP, NOW + 2 * HOUR), true_mw(NOW)))
    assert {(f["fault"], f["set_aside"]) for f in run(api, NOW + 8 * STEP)["flags"]} == {("frozen", False)}
    body = {"first_interval_end": (NOW + 2 * HOUR).isoformat()}
    refused(api.send("POST", "/areas/R/predispatch-runs", json=body), 422, "frozen")


def test_a_measurement_that_came_before_its_time_stays_aside_until_it_is_accepted(api):
    load(api, last=NOW - STEP)
    api.set_time((NOW - HOUR).isoformat() + "+08:00")
    assert "future" in send(api, {NOW: 4800})["warnings"][0]
    api.set_time((NOW + HOUR).isoformat() + "+08:00")
    assert forecast(run(api)) == approx(TRUE_RUN) and column(flags(api), "fault") == ["future"]
    api.post("/areas/R/flag-decisions", kind="demand", at=NOW.isoformat(), reading="accepted", reason="Clock mended")
    assert run(api)["initial_demand_mw"] == 4800 and flags(api) == []


def test_an_event_starts_a_run_but_teaches_no_later_one(api):
    load(api)
    shed = NOW - 7 * DAY + 3 * STEP
    send(api, {at: true_mw(at) - 1500 for at in marks(shed, shed + 3 * HOUR)})
    assert forecast(run(api))[-1] < TRUE_RUN[-1] - 100
    event = api.post("/areas/R/events", start=shed.isoformat(), end=(shed + 3 * HOUR).isoformat(), reason="Shedding")
    for method in ("profile", "adaptive"):
        assert forecast(run(api, method=method)) == approx(TRUE_RUN, abs=1)
        assert run(api, shed + HOUR, method=method)["initial_demand_mw"] == true_mw(shed + HOUR) - 1500
    api.delete(f"/areas/R/events/{event['id']}")
    assert forecast(run(api))[-1] < TRUE_RUN[-1] - 100


def test_another_areas_error_code_does_not_reach_an_adaptive_run(api):
    noisy = {at: true_mw(at) + (k * 7919 % 31) for k, at in enumerate(marks(NOW - 8 * DAY, NOW))}
    for area in ("R", "PEER"):
        api.put(f"/areas/{area}", timezone="Asia/Manila")
        send(api, noisy, area=area)
    clean = run(api, method="adaptive")
    send(api, {NOW: 4294967.295, NOW - 3 * DAY: 4294967.295}, area="PEER")
    made = run(api, method="adaptive")
    assert made["adaptive"]["peer_areas"] == ["PEER"] and forecast(made) == approx(forecast(clean), abs=10)
    assert [(flag["area"], flag["fault"]) for flag in made["flags"]] == [("PEER", "error_code")]


def test_a_backtest_is_not_scored_against_a_wrong_reading(api):
    load(api, last=NOW + 4 * HOUR)
    send(api, {NOW + 90 * timedelta(minutes=1): 0})
    result = api.post("/areas/R/predispatch-backtests", start=NOW.isoformat(), end=(NOW + 2 * HOUR).isoformat())
    assert (result["runs"], result["methods"]["profile"]["mae_mw"]) == (24 - 13, approx(0, abs=1e-6))
    assert column(result["flags"], "fault") == ["dropout"]


def test_demand_that_passes_through_zero_is_real_and_its_ratio_is_called_unsound(api):
    api.put("/areas/R", timezone="Asia/Manila")
    send(api, {at: 10 * (4980 - true_mw(at)) for at in marks(NOW - 15 * DAY, NOW + 4 * HOUR)})
    made = run(api, NOW + 2 * HOUR)
    assert (made["initial_demand_mw"], made["quality"], flags(api)) == (40, "degraded", [])
    assert "unsound" in made["warnings"][0]


@pytest.mark.parametrize("times", [0.5, 10])
def test_a_lasting_fault_stays_aside_while_the_other_series_denies_it(api, times):
    load(api)
    spoilt = {at: true_mw(at) * (times if at > NOW - HOUR else 1) for at in marks(NOW - 2 * DAY, NOW)}
    send(api, spoilt, "dispatch_demand_mw")
    assert forecast(run(api)) == approx(TRUE_RUN) and len(flags(api, set_aside=True)) == 12


@pytest.mark.parametrize("times", [-1, 10])
def test_a_fault_of_days_is_not_learnt(api, times):
    load(api)
    send(api, {at: true_mw(at) * times for at in marks(NOW - 7 * DAY + STEP, NOW - 5 * DAY + 3 * STEP)})
    assert forecast(run(api)) == approx(TRUE_RUN)


def test_an_impossible_half_hourly_forecast_gives_way_to_an_earlier_one(api):
    load(api)
    rows = [(NOW - HOUR, NOW + k * HOUR / 2, 4950) for k in range(4)] + [(NOW - STEP, NOW + HOUR, 65535)]
    api.upload(table("issued_at,interval_end,forecast_mw", rows), area="R", interval_minutes=30)
    made = run(api, method="half_hourly")
    assert forecast(made)[1:] == [4950] * 11 and "set aside" in made["warnings"][0]


def test_a_rejected_value_that_comes_back_is_still_rejected(api):
    load(api)
    api.post("/areas/R/flag-decisions", kind="demand", at=NOW.isoformat(), reading="rejected", reason="Bad feed")
    correction = send(api, {NOW: true_mw(NOW) + 9})
    assert flags(api) == []
    api.delete(f"/imports/{correction['id']}")
    assert column(flags(api), "fault") == ["rejected"]
    send(api, {NOW: true_mw(NOW) + 5})
    assert flags(api) == []
    send(api, {NOW: true_mw(NOW)})
    assert column(flags(api), "fault") == ["rejected"]


def test_a_measurement_that_came_early_is_still_early_when_a_withdrawal_brings_it_back(api):
    api.set_time(f"{NOW.isoformat()}+08:00")
    load(api)
    send(api, {NOW + HOUR: 4950})
    api.set_time(f"{(NOW + DAY).isoformat()}+08:00")
    api.delete(f"/imports/{send(api, {NOW + HOUR: 4960})['id']}")
    assert column(flags(api), "fault") == ["future"]


def test_a_score_says_why_it_has_no_actual(api):
    load(api)
    made = run(api)
    send(api, {NOW + k * STEP: 0 if k == 3 else TRUE_RUN[k - 1] for k in range(1, 13)})
    scored = api.get(f"/areas/R/predispatch-runs/{made['id']}/score")
    assert (scored["intervals"][2]["actual_mw"], column(scored["flags"], "fault")) == (None, ["dropout"])
