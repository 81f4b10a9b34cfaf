"""Each party in turn tries to move a verdict by what it sends, withholds or times."""

from dataclasses import replace
from datetime import datetime

import pytest
from pytest import approx

from tests.compliance.support import FIRST, intervals, result, unit_of
from tests.support import HOUR, Browser, column, refused, register_unit, table, unit_with_errors

METER = "unit,interval_end,metered_mwh\nSUN,2025-03-01 01:00,{}\n"
WINDOW = {"unit": "SUN", "start": "2025-03-01T00:00", "end": "2025-03-01T01:00"}


def project(api, *ends, mw):
    items = [{"unit": "SUN", "interval_end": end, "projected_output_mw": mw} for end in ends]
    return api.send("POST", "/readings/projections", json={"items": items})


def test_a_projection_is_fixed_once_its_interval_has_a_target(api):
    api.set_time("2025-03-01T08:30+08:00")
    register_unit(api)
    portal, (scheduled, silent, later) = api.as_role("participant", "P1"), [f"2025-03-01T{h}:00" for h in (10, 11, 12)]
    assert project(portal, scheduled, mw=80).is_success
    api.upload(table("interval_end,dispatch_target_mw", [(scheduled, 80), (silent, 0)]), unit="SUN")
    refused(project(portal, later, scheduled, mw=80.001), 409, "dispatch target")
    refused(project(portal, silent, mw=5), 409, "dispatch target")
    refused(portal.try_upload(f"interval_end,projected_output_mw\n{scheduled},81", unit="SUN"), 409)
    refused(project(portal, "2025-03-01T09:00", mw=5), 403, "already started")
    assert project(portal, scheduled, later, mw=80).json()["rows_stored"] == 1
    assert project(api, scheduled, mw=70).is_success


def test_a_target_at_the_capacity_then_in_force_restricts_nothing(api):
    unit_of(api, [(100, 120, 100, 40)] * 2 + [(100, 120, 99, 40)], first=datetime(2025, 3, 1, 23))
    assert column(intervals(api), "state") == ["used", "used", "excluded"]
    api.put("/units/SUN/capacities/2025-03-02", installed_capacity_mw=150)
    assert column(intervals(api), "state") == ["used", "excluded", "excluded"]


@pytest.mark.parametrize("contrived", [(79.96, 80.04, 80, 20), (50, 110, 99, 20), (80, 80, -32768, 20)], ids=str)
def test_a_pass_that_rests_on_doubtful_restrictions_is_provisional(api, contrived):
    honest, restricted = [(50, 50, 50, 48)] * 30, [(80, 80, 40, 40)] * 5
    unit_of(api, honest + restricted + [contrived] * 10)
    found = result(api)
    assert (found["status"], found["doubtful_restrictions"]) == ("compliant", 10)
    assert found["provisional_reasons"] == ["doubtful_restrictions"]
    assert found["with_doubtful_restrictions"]["mape_pct"] == approx((30 * 2 + 10 * 60) / 40)
    api.post("/exclusions", unit="SUN", start="2025-03-02T11:00", end="2025-03-03", reason="dispatch_restricted")
    assert (result(api)["doubtful_restrictions"], result(api)["provisional"]) == (0, False)


@pytest.mark.parametrize(
    ("error_pct", "unsubmitted", "status", "depends"),
    [
        (2, 4, "compliant", False),
        (2, 5, "compliant", True),
        (18.5, 4, "non_compliant", True),
        (19, 4, "non_compliant", False),
    ],
)
def test_a_verdict_that_missing_intervals_could_reverse_is_provisional(api, error_pct, unsubmitted, status, depends):
    """Of 100 errors, Perc95 is at rank 95.95, so five of 100% fail it. 96 of 18.5% and four of 0 average 17.76%."""
    unit_of(api, [(50, 50, None, 50 + error_pct)] * (100 - unsubmitted) + [(50, None, None, 95)] * unsubmitted)
    found = result(api)
    assert (found["status"], found["depends_on_missing"], found["unsubmitted_intervals"]) == (
        status,
        depends,
        unsubmitted,
    )
    assert found["provisional_reasons"] == ["depends_on_missing"] * depends


def test_a_unit_with_hardly_any_data_is_not_on_track(api):
    api.set_time("2025-04-01T00:00+08:00")
    unit_with_errors(api, [2] * 30)
    assert api.get("/units/SUN/compliance/headroom")["outlook"] == "too_little_data"
    for path in ("compliance", "overview", "units/SUN"):
        page = Browser(api).http.get(f"/console/{path}").text
        assert "Too little data" in page and "On track" not in page and "✓&nbsp;Compliant" not in page


@pytest.mark.parametrize("wrong", [(50, 50, None, 4294967.295), (50, 50, None, -48), (65535, 50, None, 48)], ids=str)
def test_a_suspect_reading_counts_and_makes_the_verdict_provisional(api, wrong):
    unit_of(api, [(50, 50, None, 48)] * 99 + [wrong])
    found = result(api)
    assert found["mape_pct"] == approx((99 * 2 + abs((wrong[0] + 50) / 2 - wrong[3])) / 100)
    assert (found["suspect_intervals"], found["provisional_reasons"]) == (1, ["suspect_readings"])
    assert (found["without_suspect"]["mape_pct"], column(intervals(api), "suspect").index(True)) == (2, 99)


def test_an_error_code_that_becomes_the_base_cannot_pass_a_unit_unremarked(api):
    unit_of(api, [(50, 50, None, 20)] * 23 + [(50, 50, None, 1e6)])
    api.post("/exclusions", unit="SUN", start="2025-03-01T23:00", end="2025-03-02", reason="outage")
    api.post("/standards", technology="solar", mape_limit_pct=18, perc95_limit_pct=30, error_base="max_metered_day")
    found = result(api)
    assert (found["status"], found["provisional"], found["without_suspect"]["mape_pct"]) == ("compliant", True, 150)


def test_a_meter_reading_sent_before_its_interval_is_suspect_until_its_import_is_withdrawn(api):
    api.set_time("2025-02-28T12:00+08:00")
    register_unit(api)
    early = api.as_role("metering").upload(METER.format(48))
    assert "in the future" in early["warnings"][0]
    api.set_time("2025-03-05T00:00+08:00")
    unit_with_errors(api, [2, 2])
    assert api.items("/compliance", year=2025)[0]["suspect_intervals"] == 1
    api.set_time("2025-03-05T00:30+08:00")
    api.delete(f"/imports/{early['id']}")
    (found,) = api.items("/compliance", year=2025)
    assert (found["suspect_intervals"], found["intervals"]["used"]) == (0, 2)
    assert result(api, as_of="2025-03-05T00:10")["suspect_intervals"] == 1


def test_a_metering_key_writes_and_reads_only_meters(api):
    unit_with_errors(api, [3])
    metering, day = api.as_role("metering"), {"unit": "SUN", "start": "2025-03-01", "end": "2025-03-02"}
    own = metering.upload(METER.format(49))
    assert column(metering.items("/readings/unit_meters", **day), "author") == ["A metering"]
    assert column(metering.items("/imports"), "id") == [own["id"]]
    refused(metering.send("GET", "/readings/projections", params=day), 403)
    for content in (
        "unit,interval_end,dispatch_target_mw\nSUN,2025-03-01 01:00,0",
        "area,interval_end,demand_mw\nLUZON,2025-03-01 01:00,0",
        "unit,start,end,reason\nSUN,2025-03-01,2025-03-02,outage",
    ):
        refused(metering.try_upload(content), 403)
    refused(metering.try_upload(METER.format(1), unknown="register"), 403)


def test_the_system_operator_files_only_its_own_grounds_and_touches_no_other_window(api):
    unit_with_errors(api, [45, 3])
    grid, portal = api.as_role("system_operator"), api.as_role("participant", "P1")
    refused(grid.send("POST", "/exclusions", json=WINDOW | {"reason": "outage"}), 403, "operator_restricted")
    own = grid.post("/exclusions", **WINDOW | {"unit": None, "area": "LUZON"}, reason="market_intervention")
    assert (own["status"], own["decided_by"], result(api)["mape_pct"]) == ("approved", "A system_operator", 3)
    claim = portal.post("/exclusions", **WINDOW, reason="operator_restricted")
    theirs = api.post("/exclusions", **WINDOW, reason="operator_restricted")
    assert column(grid.items("/exclusions"), "id") == [theirs["id"], own["id"]]
    refused(grid.send("DELETE", f"/exclusions/{claim['id']}"), 404)
    refused(grid.send("DELETE", f"/exclusions/{theirs['id']}"), 403, "another party")
    refused(portal.send("DELETE", f"/exclusions/{own['id']}"), 403)
    assert grid.delete(f"/exclusions/{own['id']}")["status"] == "withdrawn"


def test_nobody_but_an_operator_with_a_reason_moves_a_locked_period(api):
    unit_with_errors(api, [3, 5])
    metering, grid = api.as_role("metering"), api.as_role("system_operator")
    standing = grid.post(
        "/exclusions", **WINDOW | {"start": "2025-03-09", "end": "2025-03-10"}, reason="operator_restricted"
    )
    correction = metering.upload(METER.format(46))
    assert api.put("/billing-periods/2025-03", locked=True)["final"] is False
    assert api.put("/billing-periods/2025-03", final=True)["locked"] is True
    before = result(api)

    quarters = table("interval_end,metered_mwh", [(FIRST + k * HOUR / 4, 12) for k in range(1, 5)])
    for caller, options in (
        (metering, {"reason": "Recalibrated"}),
        (api.as_role("system"), {}),
        (api, {"reason": " "}),
    ):
        refused(caller.try_upload(METER.format(50), **options), 409, "2025-03 is locked")
        refused(caller.try_upload(quarters, unit="SUN", **options), 409, "locked")
        refused(caller.try_upload("unit,interval_end,metered_mwh\nSUN,2025-03-26 00:00,1", **options), 409, "locked")
    refused(api.send("DELETE", f"/imports/{correction['id']}"), 409, "Give a reason")
    assert "needs a reason" in api.delete(f"/imports/{correction['id']}", dry_run=True)["withdrawal"]["warnings"][0]
    assert grid.post("/exclusions", **WINDOW, reason="operator_restricted")["status"] == "pending"
    refused(grid.send("DELETE", f"/exclusions/{standing['id']}"), 403, "locked")
    assert result(api) == before

    assert metering.upload(METER.format(46) + "SUN,2025-03-26 01:00,1\n")["rows_stored"] == 1
    assert "locked" in api.upload(METER.format(50), reason="Ordered by the board")["warnings"][0]
    assert api.items("/audit-log", subject_type="import")[0]["reason"] == "Ordered by the board"
    api.put("/billing-periods/2025-03", locked=False)
    assert metering.upload(METER.format(49))["warnings"] == []
    refused(api.send("PUT", "/billing-periods/2098-01", json={"locked": True}), 409, "has not ended")
    refused(api.send("PUT", "/billing-periods/2025-01", json={}), 422, "final, locked")


def test_one_as_of_has_one_answer_though_the_clock_steps_back(api):
    api.set_time("2025-04-01T10:00+08:00")
    unit_with_errors(api, [3, 45])
    api.set_time("2025-04-01T15:00+08:00")
    answer = result(api, as_of="2025-04-01T14:00")
    api.set_time("2025-04-01T09:00+08:00")
    api.upload(METER.format(1))
    api.post("/exclusions", **WINDOW, reason="outage")
    api.post("/standards", technology="solar", mape_limit_pct=50, perc95_limit_pct=60)
    api.post("/transition-periods", start="2025-01-01", end="2026-01-01")
    api.put("/units/SUN/capacities/2025-01-01", installed_capacity_mw=500)
    assert result(api, as_of="2025-04-01T14:00") == answer != result(api)
    times = [datetime.fromisoformat(at) for at in column(api.items("/audit-log"), "at")]
    assert times == sorted(set(times), reverse=True)


def test_the_public_sees_that_a_correction_has_made_a_report_stale(api):
    unit_of(api, [(50, 50, None, 48)] * 20)
    unit_of(api, [(50, 50, None, 48)] * 20, "OTHER")
    report, anyone = api.post("/compliance-reports", year=2025)["id"], replace(api, key=None)
    register_unit(api, "NEW")
    api.post(f"/compliance-reports/{report}/publication")
    path = f"/public/compliance-reports/{report}"
    assert anyone.get(path)["stale"] is False and "Stale" not in anyone.send("GET", f"{path}?format=html").text
    wrong = api.upload(METER.format(0))
    summary = anyone.get(path)
    assert [(u["unit"], u["status"], u["coverage_pct"], u["stale"]) for u in summary["units"]] == [
        ("OTHER", "compliant", 100, False),
        ("SUN", "compliant", 100, True),
    ]
    assert column(anyone.items("/public/compliance-reports"), "stale") == [summary["stale"]] == [True]
    assert "the inputs of SUN have changed" in anyone.send("GET", f"{path}?format=html").text
    assert "Stale" in api.http.get("/console/published").text
    api.delete(f"/imports/{wrong['id']}")
    assert anyone.get(path)["stale"] is False


def test_silence_and_doubtful_restrictions_count_together(api):
    unit_of(api, [(50, 50, 50, 48)] * 194 + [(50, None, None, 95)] * 6 + [(50, 50.04, 50, 95)] * 6)
    found = result(api)
    assert (found["depends_on_missing"], found["with_doubtful_restrictions"]["status"]) == (False, "compliant")
    assert found["provisional_reasons"] == ["doubtful_restrictions"]


@pytest.mark.parametrize("by", ["targets", "the system operator"])
def test_a_pass_on_a_period_that_is_mostly_excluded_awaits_an_operators_review(api, by):
    unit_of(api, [(50, 50, 49 if by == "targets" else None, 5)] * 24 + [(50, 50, None, 48)] * 20)
    day = WINDOW | {"end": "2025-03-02", "reason": "operator_restricted"}
    if by != "targets":
        api.as_role("system_operator").post("/exclusions", **day)
    assert (result(api)["status"], result(api)["provisional_reasons"]) == ("compliant", ["doubtful_restrictions"])
    report = api.post("/compliance-reports", year=2025)["id"]
    api.post("/exclusions", **day)
    assert (result(api)["provisional"], api.get(f"/compliance-reports/{report}")["stale"]) == (False, True)


def test_a_year_that_is_cut_short_says_so(api):
    unit_with_errors(api, [2] * 24 + [45] * 24)
    assert "past results" in api.delete("/units/SUN", at="2025-03-02")["warnings"][0]
    report = api.post("/compliance-reports", year=2025)["id"]
    api.post(f"/compliance-reports/{report}/publication")
    for prefix in ("", "/public"):
        page = api.send("GET", f"{prefix}/compliance-reports/{report}?format=html").text
        assert "SUN was registered only until 2 Mar 2025 00:00" in page
    assert "retired_at" in register_unit(api)["warnings"][0]


def test_one_early_part_makes_an_interval_suspect_and_clearing_it_makes_a_report_stale(api):
    def quarters(*numbers):
        rows = [(FIRST + k * HOUR / 4, 12) for k in numbers]
        return api.upload(table("interval_end,metered_mwh", rows), unit="SUN", interval_minutes=15)["id"]

    api.set_time("2025-02-28T12:00+08:00")
    register_unit(api)
    early = quarters(1, 2, 3)
    api.set_time("2025-03-05T00:00+08:00")
    api.upload("interval_end,initial_loading_mw,projected_output_mw\n2025-03-01 01:00,50,50", unit="SUN")
    quarters(1, 2, 3, 4)
    report = api.post("/compliance-reports", year=2025)
    api.delete(f"/imports/{early}")
    assert (report["units"][0]["suspect_intervals"], result(api)["suspect_intervals"], result(api)["mape_pct"]) == (
        1,
        0,
        2,
    )
    assert api.get(f"/compliance-reports/{report['id']}")["stale"] is True
