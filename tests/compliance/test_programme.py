"""Claims, notices, standards, billing periods and early warning."""

from dataclasses import replace
from datetime import datetime

import pytest
from pytest import approx

from tests.support import column, refused, register_unit, unit_with_errors

CLAIM = {
    "unit": "SUN",
    "start": "2025-03-01T04:00",
    "end": "2025-03-01T05:00",
    "reason": "natural_calamity",
    "note": "Typhoon",
}


@pytest.fixture
def portal(api):
    unit_with_errors(api, [3, 5, 12, 15, 45])
    return api.as_role("participant", "P1")


def status(api, **query):
    return api.get("/units/SUN/compliance", **{"year": 2025} | query)


def test_a_claim_counts_only_once_approved_and_every_step_is_audited(api, portal):
    claim = portal.post("/exclusions", **CLAIM)
    path = f"/exclusions/{claim['id']}"
    assert (claim["status"], status(api)["status"]) == ("pending", "non_compliant")
    (impact,) = portal.items(f"{path}/impact")
    assert (impact["without_exclusion"]["mape_pct"], impact["with_exclusion"]["mape_pct"]) == (16, 8.75)

    sent = portal.call("POST", f"{path}/evidence", files={"file": ("bulletin.html", b"<script>\x00\xff")})
    download = api.send("GET", f"{path}/evidence/{sent['id']}")
    assert (download.content, download.headers["content-type"]) == (b"<script>\x00\xff", "application/octet-stream")

    refused(portal.send("POST", f"{path}/decision", json={"status": "approved"}), 403)
    decided = api.post(f"{path}/decision", status="approved", note="Confirmed")
    assert (decided["decision_note"], column(decided["evidence"], "filename")) == ("Confirmed", ["bulletin.html"])
    assert {name: status(api)[name] for name in impact["with_exclusion"]} == impact["with_exclusion"]
    assert api.items(f"{path}/impact") == [impact]
    refused(api.send("POST", f"{path}/decision", json={"status": "rejected"}), 409, "Withdraw")
    refused(portal.send("DELETE", path), 403)
    refused(portal.send("POST", f"{path}/evidence", content=b"more"), 409)
    assert column(api.items("/audit-log", subject_type="exclusion"), "action") == ["approve", "attach", "create"]


def test_rejected_and_withdrawn_claims_change_nothing(api, portal):
    rejected, withdrawn = (portal.post("/exclusions", **CLAIM)["id"] for _ in range(2))
    api.post(f"/exclusions/{rejected}/decision", status="rejected", note="No typhoon that day")
    portal.delete(f"/exclusions/{withdrawn}")
    refused(api.send("POST", f"/exclusions/{withdrawn}/decision", json={"status": "approved"}), 409)
    assert column(portal.items("/exclusions"), "status") == ["withdrawn", "rejected"]
    assert (status(api)["intervals"]["excluded"], api.items("/exclusions", status="pending")) == (0, [])


def test_a_participant_claims_only_for_its_own_units_and_evidence_has_limits(api, portal):
    register_unit(api, "THEIRS", participant="P2")
    refused(portal.send("POST", "/exclusions", json=CLAIM | {"unit": "THEIRS"}), 404)
    refused(portal.send("POST", "/exclusions", json=CLAIM | {"unit": None, "area": "LUZON"}), 403)
    whole_area = api.post("/exclusions", **CLAIM | {"unit": None, "area": "LUZON"})["id"]
    assert column(portal.items(f"/exclusions/{whole_area}/impact"), "unit") == ["SUN"]

    path = f"/exclusions/{portal.post('/exclusions', **CLAIM)['id']}/evidence"
    file = portal.call("POST", path, content=b"private")
    refused(api.as_role("participant", "P2").send("GET", f"{path}/{file['id']}"), 404)
    refused(portal.send("GET", f"/exclusions/{whole_area}/evidence/{file['id']}"), 404)
    refused(portal.send("POST", path, content=b""), 422, "empty")
    api.backend.settings = api.backend.settings.model_copy(update={"max_evidence_mib": 1})
    refused(portal.send("POST", path, content=bytes(2**20 + 1)), 413, "NODECAST_MAX_EVIDENCE_MIB")


def test_a_claim_across_the_year_end_shows_both_years(api, portal):
    claim = portal.post("/exclusions", **CLAIM | {"start": "2025-12-25", "end": "2025-12-27"})
    impacts = portal.items(f"/exclusions/{claim['id']}/impact")
    assert [(item["year"], item["with_exclusion"]["intervals"]["excluded"]) for item in impacts] == [
        (2025, 24),
        (2026, 24),
    ]


@pytest.mark.parametrize(
    ("reported", "before", "after"),
    [
        ("2025-03-03T23:59:59", "report_awaited", "reported_in_time"),
        ("2025-03-04T00:00:00", "report_overdue", "reported_late"),
    ],
)
def test_an_events_report_is_due_within_the_following_day(api, portal, reported, before, after):
    api.set_time("2025-03-01T12:00:00+08:00")
    notice = portal.post("/notices", unit="SUN", start="2025-03-02T23:30", description="Typhoon expected")
    path = f"/notices/{notice['id']}"
    assert notice["report_due_at"] == "2025-03-04T00:00:00+08:00"
    refused(portal.send("POST", f"{path}/report", json={"text": "Too early"}), 422, "after the event")
    api.set_time(f"{reported}+08:00")
    assert column(api.items("/notices", status=before), "status") == [before]
    refused(portal.send("PUT", path, json={"start": "2025-03-03T12:00", "description": "Later"}), 403)
    refused(portal.send("POST", f"{path}/report", json={"text": "Backdated", "received_at": "2025-03-03"}), 403)
    filed = portal.post(f"{path}/report", text="The site was shut")
    assert (filed["status"], filed["report_in_time"]) == (after, after == "reported_in_time")
    assert api.items("/notices", status=after) == [filed]
    refused(portal.send("DELETE", path), 403)
    refused(portal.send("POST", f"{path}/report", json={"text": "Another"}), 409)


def test_a_notice_is_private_and_can_be_moved_or_withdrawn_beforehand(api, portal):
    register_unit(api, "THEIRS", participant="P2")
    api.set_time("2025-03-01T12:00:00+08:00")
    path = f"/notices/{portal.post('/notices', unit='SUN', start='2025-03-02', description='Storm')['id']}"
    refused(api.as_role("participant", "P2").send("GET", path), 404)
    assert portal.put(path, start="2025-03-05", description="Slower storm")["report_due_at"].startswith("2025-03-07")
    assert portal.delete(path)["status"] == "withdrawn"


def test_a_period_uses_the_standard_in_force_on_its_last_day(api, portal):
    def set_limits(mape, since):
        return api.post(
            "/standards", technology="solar", effective_from=since, mape_limit_pct=mape, perc95_limit_pct=50
        )

    set_limits(10, "2025-12-26")
    assert (status(api)["mape_limit_pct"], status(api, year=2026)["mape_limit_pct"]) == (18, 10)
    set_limits(20, None)
    latest = set_limits(16, "2025-12-25")
    assert [status(api, **query)["status"] for query in ({}, {"through": "2025-11"})] == ["non_compliant", "compliant"]
    assert column(portal.items("/standards/in-force", on="2025-12-25"), "mape_limit_pct") == [16, 18, 9]
    api.delete(f"/standards/{latest['id']}")
    assert (status(api)["mape_limit_pct"], status(api, as_of=latest["created_at"])["mape_limit_pct"]) == (20, 16)


def test_each_interval_uses_the_capacity_then_in_force(api):
    unit_with_errors(api, [10, 10, 10], first=datetime(2025, 3, 1, 22))
    api.put("/units/SUN/capacities/2025-03-02", installed_capacity_mw=200)
    register_unit(api, name="A new name leaves the changes alone")
    assert column(api.items("/units/SUN/compliance/intervals", year=2025, state="used"), "error_pct") == [10, 10, 5]
    assert api.delete("/units/SUN/capacities/2025-03-02")["capacity_changes"] == []
    assert status(api)["mape_pct"] == 10


def test_only_a_transition_over_the_last_day_lifts_the_sanction(api, portal):
    before = status(api)
    assert api.post("/transition-periods", start="2023-12-26", end="2024-12-26")["warnings"] == []
    assert status(api) == before
    unit_with_errors(api, [7], first=datetime(2025, 7, 1))
    assert "can be sanctioned" in api.post("/transition-periods", start="2024-12-26", end="2025-07-01")["warnings"][0]
    found = status(api)
    assert (found["sanctionable"], found["mape_pct"], found["outside_transition"]["mape_pct"]) == (
        True,
        14.5,
        approx(7),
    )
    assert status(api, through="2025-06")["sanctionable"] is False
    assert "all of that year" in api.post("/transition-periods", start="2025-12-25", end="2026-12-26")["warnings"][0]
    assert status(api)["sanctionable"] is False


def test_what_makes_a_status_provisional(api):
    unit_with_errors(api, [1] * 19, registered_from="2025-03-01")
    api.delete("/units/SUN", at="2025-03-01T20:00")
    assert (status(api)["coverage_pct"], status(api)["provisional_reasons"]) == (95, ["depends_on_missing"])
    api.delete("/units/SUN", at="2025-03-01T19:00")
    assert status(api, through="2025-06")["provisional_reasons"] == ["part_year"]
    api.delete("/units/SUN", at="2025-03-01T21:00")
    api.set_time("2025-12-25T23:59:00+08:00")
    assert status(api)["provisional_reasons"] == ["year_running", "low_coverage"]


def test_missing_intervals_are_ranges_by_input(api):
    unit_with_errors(api, [1, 1], registered_from="2025-03-01")
    api.delete("/units/SUN", at="2025-03-01T08:00")
    api.upload(
        "interval_end,initial_loading_mw,projected_output_mw\n2025-03-01 03:00,1,1\n2025-03-01 "
        "04:00,1,1\n2025-03-01 05:00,,1\n",
        unit="SUN",
    )
    api.post("/exclusions", unit="SUN", start="2025-03-01T06:00", end="2025-03-01T07:00", reason="outage")
    first = api.get("/units/SUN/compliance/missing", year=2025, limit=3)
    gaps = first["items"] + api.items("/units/SUN/compliance/missing", year=2025, cursor=first["next_cursor"])
    everything = ["initial_loading_mw", "projected_output_mw", "metered_mwh"]
    assert [(gap["start"][11:16], gap["intervals"], gap["inputs"]) for gap in gaps] == [
        ("02:00", 2, ["metered_mwh"]),
        ("04:00", 1, ["initial_loading_mw", "metered_mwh"]),
        ("05:00", 1, everything),
        ("07:00", 1, everything),
    ]
    assert status(api)["missing_by_input"] == dict(zip(everything, (3, 2, 5), strict=True))


def test_the_trend_and_the_distribution(api):
    unit_with_errors(api, [2, 3, 70], first=datetime(2025, 2, 25, 22), registered_from="2025-02-01")
    analysis = api.get("/units/SUN/compliance/analysis", year=2025, through="2025-04")
    assert column(analysis["monthly"], "mape_pct") == [None, 2.5, 70, None]
    assert column(analysis["monthly"], "year_to_date_mape_pct") == [None, 2.5, 25, 25]
    assert [month["intervals"]["expected"] for month in analysis["monthly"]] == [0, 25 * 24, 28 * 24, 31 * 24]
    assert [(b["from_pct"], b["below_pct"]) for b in analysis["distribution"] if b["intervals"]] == [
        (0, 3),
        (3, 6),
        (60, None),
    ]


def test_a_billing_period_is_final_only_after_it_ends(api, portal):
    api.set_time("2025-03-25T23:00:00+08:00")
    refused(api.send("PUT", "/billing-periods/2025-03", json={"final": True}), 409, "2025-03-26")
    assert api.put("/billing-periods/2025-01", final=True)["start"] == "2024-12-26"
    periods = portal.items("/billing-periods", year=2025)
    assert (column(periods, "final"), periods[2]["start"]) == ([True] + [False] * 11, "2025-02-26")
    assert not api.put("/billing-periods/2025-01", final=False)["final"]
    refused(replace(api, key=None).send("GET", "/billing-periods?year=2025"), 401)


def test_early_warning(api):
    unit_with_errors(api, [40, 20, 0, 12], first=datetime(2025, 12, 23, 22), registered_from="2025-12-23T22:00")
    api.post("/exclusions", unit="SUN", start="2025-12-25T18:00", end="2025-12-27", reason="outage")
    api.set_time("2025-12-24T02:30:00+08:00")
    (result,) = api.as_role("participant", "P1").items("/compliance/headroom")
    assert result == api.get("/units/SUN/compliance/headroom", year=2025)
    assert result["remaining_intervals"] == 22 + 18
    assert result["affordable_mean_error_pct"] == approx((18 * 44 - 72) / 40)
    assert (result["intervals_at_limit"], result["affordable_intervals_at_limit"]) == (1, 0)
    assert (result["failure_certain"], result["at_risk"]) == (False, True)
    assert [(day["date"], day["mean_error_pct"]) for day in result["worst_days"]] == [
        ("2025-12-23", 30),
        ("2025-12-24", 6),
    ]
    assert column(result["worst_hours"], "hour_of_day") == [22, 23, 1, 0]
