"""Each kind of alert opens once and closes by itself."""

from datetime import datetime

import pytest

from app.worker.tasks import Tasks
from tests.cycle.support import at, demand, demand_mw, feed, live_area, snapshot
from tests.support import HOUR, column, refused, register_unit, table, unit_with_errors
from tests.workers import ASYNC, Receiver, tick, work


@pytest.fixture(autouse=True)
def no_monitor_fails(caplog):
    yield
    assert [record for record in caplog.get_records("call") if record.name.endswith("watching")] == []


def history(api, **filters):
    return [(alert["kind"], alert["status"]) for alert in reversed(api.items("/alerts", **filters))]


def run_for(api, steps):
    for k in steps:
        feed(api, k)
        tick(api, at(k, 75))


def review(api):
    Tasks(api.backend).plan_upkeep()
    work(api)


@pytest.mark.slow
def test_an_outage_is_one_alert_and_its_missed_forecasts_another(api):
    live_area(api)
    with Receiver() as receiver:
        api.post("/webhooks", url=receiver.url, events=["alert.opened", "alert.closed"])
        run_for(api, range(3))
        assert history(api) == []
        for k in range(3, 9):
            tick(api, at(k, 75))
        assert history(api) == [("feed_quiet", "open")]
        assert api.get("/alerts/1")["detail"].count("since 2031-03-14 10:10") == 2
        for k in range(9, 12):
            tick(api, at(k, 75))
        demand(api, 3)
        tick(api)
        assert history(api, status="open") == [("feed_quiet", "open"), ("run_missed", "open")]
        assert "none for 2031-03-14 10:50 to 2031-03-14 11:00" in api.get("/alerts/2")["detail"]
        run_for(api, range(12, 20))
    assert history(api) == [("feed_quiet", "closed"), ("run_missed", "closed")]
    assert column(receiver.events, "type") == ["alert.opened"] * 2 + ["alert.closed"] * 2


def test_a_feed_that_is_always_late_is_one_alert(api):
    live_area(api)
    run_for(api, range(2))
    for k in range(2, 6):
        tick(api, at(k, 75))
        api.set_time(str(at(k, 100)))
        snapshot(api, k)
        demand(api, k)
        tick(api, at(k, 105))
    assert history(api) == [("feed_quiet", "open")]


def test_a_feed_is_watched_without_a_cycle_and_a_file_of_history_is_no_feed(api):
    live_area(api, enabled=None)
    live_area(api, "OLD", enabled=None)
    for k in (-500, -499):
        snapshot(api, k, "OLD")
    for k in (0, 6, 12):
        api.set_time(str(at(k, 2)))
        snapshot(api, k)
    tick(api, at(29))
    assert history(api) == []
    tick(api, at(31))
    assert [(alert["area"], alert["detail"]) for alert in api.items("/alerts")] == [
        ("A", "No snapshots since 2031-03-14 11:00.")
    ]
    tick(api, at(3000))
    assert history(api) == [("feed_quiet", "open")]
    api.post("/alerts/1/acknowledgement")
    tick(api)
    tick(api, at(3007))
    assert history(api) == [("feed_quiet", "closed")]


def test_downtime_is_reported_when_a_worker_is_back(api):
    live_area(api)
    run_for(api, range(2))
    for k in range(2, 9):
        feed(api, k)
    tick(api)
    (alert,) = api.items("/alerts")
    assert alert["detail"] == "There is none for 2031-03-14 10:15 to 2031-03-14 10:40. No worker made it in time."


def test_many_untrue_readings_are_one_alert_and_their_degraded_forecast_another(api):
    nodes = dict.fromkeys(map("N{}".format, range(40)), 0.025)
    live_area(api, nodes=nodes)
    for k in range(7):
        api.set_time(str(at(k, 2)))
        loads_mw = {node: 4294967.295 if k in (1, 2) and node < "N3" else demand_mw(k) / 40 for node in nodes}
        api.post("/areas/A/snapshots", timestamp=at(k).isoformat(), loads_mw=loads_mw, generation_mw=demand_mw(k))
        demand(api, k)
        tick(api)
        if k == 2:
            assert history(api) == [("readings_set_aside", "open"), ("run_degraded", "open")]
    assert history(api) == [("readings_set_aside", "closed"), ("run_degraded", "closed")]


def test_missing_projections_by_owner_or_for_the_whole_area(api):
    api.set_time("2031-03-14T10:20+08:00")
    for k in range(1, 6):
        register_unit(api, f"U{k}", participant=f"P{k}")
    tick(api)
    assert [(alert["participant"], len(alert["units"])) for alert in api.items("/alerts")] == [(None, 5)]
    api.upload(
        table(
            "unit,interval_end,projected_output_mw",
            [(f"U{k}", f"2031-03-14 {hour}:00", 0) for k in (1, 2, 3) for hour in (12, 13)],
        )
    )
    api.post("/exclusions", unit="U4", start="2031-03-14", end="2031-03-15", reason="outage")
    tick(api)
    tick(api, "2031-03-14T11:21+08:00")
    assert [(alert["participant"], alert["units"]) for alert in api.items("/alerts", status="open")] == [("P5", ["U5"])]
    assert [len(api.as_role("participant", code).items("/alerts")) for code in ("P5", "P1")] == [1, 0]
    refused(api.as_role("participant", "P1").send("GET", "/alerts/2"), 404)


def test_a_unit_at_risk_is_its_present_owners_affair(api):
    api.set_time("2025-03-03T00:00+08:00")
    unit_with_errors(api, [17] * 48, registered_from="2025-03-01")
    unit_with_errors(api, [2] * 48, "GOOD", registered_from="2025-03-01")
    review(api)
    review(api)
    (alert,) = api.items("/alerts", kind="unit_at_risk")
    assert (alert["units"], alert["participant"], "17.00% against a limit of 18%" in alert["detail"]) == (
        ["SUN"],
        "P1",
        True,
    )
    api.upload(
        table("interval_end,metered_mwh", [(datetime(2025, 3, 1, 1) + k * HOUR, 50) for k in range(48)]), unit="SUN"
    )
    review(api)
    api.set_time("2025-03-03T06:01+08:00")
    review(api)
    assert history(api, kind="unit_at_risk") == [("unit_at_risk", "closed")]


def test_claims_and_their_acknowledgement(api):
    api.set_time("2025-04-01T00:00Z")
    unit_with_errors(api, [1])
    api.delete("/units/SUN")
    owner = api.as_role("participant", "P1")
    owner.post("/exclusions", unit="SUN", start="2025-03-01", end="2025-03-02", reason="outage")
    tick(api)
    assert api.as_role("operator").post("/alerts/1/acknowledgement")["acknowledged_by"] == "A operator"
    assert (history(api, acknowledged=False), len(api.items("/audit-log", subject_type="alert"))) == ([], 1)
    metrics = api.http.get("/metrics", headers={"Authorization": f"Bearer {api.key}"}).text
    assert 'nodecast_alerts_open{acknowledged="true",kind="claim_filed"} 1.0' in metrics
    assert "nodecast_worker_up 0.0" in metrics
    api.post("/exclusions/1/decision", status="rejected", note="No evidence")
    tick(api)
    assert history(owner) == [("claim_filed", "closed"), ("claim_decided", "open")]
    tick(api, "2025-04-02T00:01Z")
    assert history(api, status="open") == []


def test_reports_that_are_due_or_stale(api):
    api.set_time("2026-01-20T00:00Z")
    unit_with_errors(api, [1])
    api.delete("/units/SUN")
    tick(api)
    assert history(api) == []
    api.put("/billing-periods/2025-11", final=True)
    tick(api)
    assert column(api.items("/alerts"), "title") == [
        "The annual report for 2025 is due",
        "The monthly report for 2025-11 is due",
    ]
    api.post("/compliance-reports", year=2025)
    api.upload("interval_end,metered_mwh\n2025-03-01 01:00,20\n", unit="SUN")
    tick(api)
    review(api)
    assert history(api, status="open") == [("report_stale", "open")]
    api.post("/compliance-reports/1/reissue")
    work(api)
    assert history(api, status="open") == []


def test_failed_jobs_and_deliveries(api):
    api.put("/areas/A", timezone="UTC")
    for mw in ("x", "y"):
        api.send("POST", "/imports?area=A", ASYNC, content=f"interval_end,demand_mw\n2025-03-01 01:00,{mw}\n")
    with Receiver() as receiver:
        receiver.status = 500
        api.post("/webhooks", url=receiver.url, events=["job.finished"])
        for _ in range(4):
            work(api, retries=True)
        tick(api)
        assert history(api) == [("job_failed", "open"), ("delivery_failing", "open")]
        receiver.status = 204
        api.send("POST", "/imports?area=A", ASYNC, content="interval_end,demand_mw\n2025-03-01 01:00,5\n")
        tick(api)
    assert history(api, status="open") == []


def test_a_feed_that_loses_one_interval_in_four_is_one_alert(api):
    live_area(api)
    for k in range(13):
        run_for(api, [k]) if k % 4 < 3 else tick(api, at(k, 75))
    assert history(api) == [("feed_quiet", "open")]


def test_an_acknowledged_outage_does_not_hide_the_next(api):
    live_area(api)
    for unit in "UV":
        register_unit(api, unit, "UTC", area="A", interval_minutes=5)
    with Receiver() as receiver:
        api.post("/webhooks", url=receiver.url, events=["alert.widened"])
        for k in range(12):
            api.set_time(str(at(k, 2)))
            api.upload(
                table("unit,interval_end,metered_mwh", [(unit, at(k).isoformat(), 1) for unit in "UV"[: 1 + (k < 3)]])
            )
            snapshot(api, k) if k < 8 else None
            demand(api, k) if k < 11 else None
            api.upload(f"interval_end,dispatch_demand_mw\n2020-01-01 00:05,{k}\n", area="A")
            tick(api, at(k, 75))
            for alert in api.items("/alerts", acknowledged=False) if k < 11 else ():
                api.post(f"/alerts/{alert['id']}/acknowledgement")
    grid, meters = api.items("/alerts", kind="feed_quiet")
    assert (meters["units"], grid["acknowledged_at"], len(receiver.events)) == (["V"], None, 1)
    assert grid["detail"] == "No demand since 2031-03-14 10:50. No snapshots since 2031-03-14 10:35."
