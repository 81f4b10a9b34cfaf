"""The operator's files: capacities, dispatch instructions and outages."""

from itertools import permutations

import pytest

from tests.readings.support import said
from tests.readings.wesm import UNIT, capacities, instructions, outages, plant
from tests.support import Browser, column, refused, zipped

SUSPENSION = "MARKET INTERVENTION/SUSPENSION"


@pytest.fixture(autouse=True)
def unit(api):
    plant(api)


def changes(api):
    return {c["effective_from"][8:]: c["installed_capacity_mw"] for c in api.get(f"/units/{UNIT}")["capacity_changes"]}


def windows(api, status="pending"):
    found = api.items("/exclusions", status=status)
    return sorted((w["start"][8:16].replace("T", " "), w["end"][8:16].replace("T", " ")) for w in found)


def approve_all(api):
    ids = column(api.items("/exclusions", status="pending", inferred=True), "id")
    return api.post("/exclusion-decisions", ids=ids, status="approved", note="Checked")["items"]


@pytest.mark.parametrize("order", list(permutations(range(4)))[::3], ids=str)
def test_capacities_change_from_the_first_day_with_a_new_figure_in_any_order(api, order):
    files = [capacities(1, 60), capacities(2, 55), capacities(3, 55), capacities(4, 60)]
    for k in (*order, order[0]):
        result = api.upload(files[k])
    assert changes(api) == {"02": 55, "04": 60}
    assert (result["rows_unchanged"], result["skipped"]) == (1, {"footer": 1, "inactive": 2, "unknown_unit": 2})


def test_a_capacity_file_changes_nothing_else_and_can_be_withdrawn(api):
    api.put(f"/units/{UNIT}/capacities/2025-03-10", installed_capacity_mw=70)
    wrong = api.upload(capacities(2, 6, participant="BUYER"))
    assert "6 MW from 2025-03-02" in said(wrong) and "under 'BUYER'" in said(wrong)
    assert "keeps the 70 MW" in said(api.upload(capacities(10, 60)))
    assert (changes(api), api.get(f"/units/{UNIT}")["participant"]) == ({"02": 6, "10": 70}, "P1")
    api.delete(f"/imports/{wrong['id']}", dry_run=True)
    assert changes(api) == {"02": 6, "10": 70}
    api.delete(f"/imports/{wrong['id']}")
    assert changes(api) == {"10": 70}
    assert api.items("/audit-log", subject_type="unit")[0]["reason"] == f"Import {wrong['id']} was withdrawn"


@pytest.mark.parametrize("role", ["system", "metering", "participant"])
def test_only_an_operator_imports_them(api, role):
    sender = api.as_role(role, "P1" if role == "participant" else None)
    for content in (capacities(1, 5), instructions(20, 20, ("20 06:00", "SETPOINT")), outages(20, (19, 25))):
        refused(sender.try_upload(content), 403, "operator")


def test_instructions_open_and_close_windows(api):
    content = instructions(
        *(20, 20),
        ("20 06:01", 'PPC CONTROLLER "ON"', "VRE OUTPUT RESTRICTION", 'Set "PPC ON", then\nwait, 1, 2, 3, 4, 5, 6'),
        ("20 07:00", "SETPOINT", "VRE OUTPUT RESTRICTION", "To be lifted; PPC off at noon"),
        ("20 09:30", "PPC  OFF"),
        ("20 10:00", "ADVISE NOT TO CUT-IN", SUSPENSION, 'A 5" gap'),
        ("20 10:30", "DO NOT FOLLOW RTD", SUSPENSION),
        ("20 11:00", "FOLLOW RTD", "RTD"),
        ("20 12:00", "LIFTED", SUSPENSION),
        ("20 15:00", "SETPOINT"),
    )
    assert "never closed" in said(api.upload(content))
    assert windows(api) == [("20 06:01", "20 09:30"), ("20 10:00", "20 11:00"), ("20 15:00", "21 00:00")]
    found = sorted(api.items("/exclusions"), key=lambda window: window["start"])
    assert column(found, "reason") == ["operator_restricted", "market_intervention", "operator_restricted"]
    assert '06:01 PPC CONTROLLER "ON" (VRE OUTPUT RESTRICTION) 60 to 10 MW. Set "PPC ON", then wait' in found[0]["note"]
    assert "never closed" in found[2]["note"]
    assert len(api.as_role("participant", "P1").items("/exclusions")) == 3
    refused(api.try_upload(content.replace("03/20/2025 09:30", "03/20/2025 29:30")), 422, "Row 9")


NIGHT = [("20 22:00", "PPC CONTROLLER ON"), ("21 02:00", "PPC CONTROLLER OFF"), ("21 06:00", "PPC CONTROLLER ON")]
REPORTS = [instructions(20, 20, NIGHT[0]), instructions(21, 21, *NIGHT[1:]), instructions(15, 21, *NIGHT)]


@pytest.mark.parametrize("order", [*permutations(range(3)), (0, 1), (1, 0, 1)], ids=str)
def test_daily_and_weekly_reports_give_the_same_windows_in_any_order(api, order):
    for k in order:
        api.upload(REPORTS[k])
    assert windows(api) == [("20 22:00", "21 02:00"), ("21 06:00", "22 00:00")]


def test_a_window_that_is_never_closed_does_not_run_into_later_reports(api):
    api.upload(zipped({"a.csv": REPORTS[1], "b.csv": instructions(25, 25, ("25 01:00", "LIFTED"))}))
    api.upload(instructions(22, 22, ("22 06:00", "PPC CONTROLLER ON"), ("22 08:00", "PPC CONTROLLER OFF")))
    assert windows(api) == [("21 06:00", "22 00:00"), ("22 06:00", "22 08:00")]


def test_the_title_settles_the_order_of_a_reports_dates(api):
    content = instructions(4, 4, ("04 06:00", "SETPOINT")).replace("03/04/2025", "04/03/2025")
    api.upload(content)
    assert api.items("/exclusions")[0]["start"] == "2025-03-04T06:00:00+08:00"


def test_what_has_been_decided_is_not_made_again(api):
    api.upload(REPORTS[0])
    assert column(approve_all(api), "status") == ["approved"]
    api.upload(REPORTS[2])
    assert windows(api) == [("21 00:00", "21 02:00"), ("21 06:00", "22 00:00")]
    rejected, withdrawn = column(api.items("/exclusions", status="pending"), "id")
    api.post(f"/exclusions/{rejected}/decision", status="rejected")
    api.delete(f"/exclusions/{withdrawn}")
    api.upload(REPORTS[2])
    assert (windows(api), windows(api, "approved")) == ([], [("20 22:00", "21 00:00")])
    assert api.get(f"/units/{UNIT}/compliance", year=2025)["excluded_by_reason"]["operator_restricted"] == 24


def test_a_bulk_decision_is_whole_or_not_at_all_and_audited(api):
    api.upload(REPORTS[0])
    (revised,) = column(api.items("/exclusions"), "id")
    import_id = api.upload(REPORTS[2])["id"]
    ids = column(api.items("/exclusions", import_id=import_id), "id")
    body = {"ids": [*ids, revised], "status": "approved"}
    refused(api.send("POST", "/exclusion-decisions", json=body), 409, "since revised")
    assert windows(api, "approved") == []
    browser = Browser(api)
    assert "Approve those ticked" in browser.http.get("/console/claims").text
    assert "Approve those ticked" not in browser.post("/console/claims/decisions", ids=ids, status="approved").text
    assert column(api.items("/audit-log", subject_type="exclusion"), "action")[:2] == ["approve"] * 2


def test_withdrawing_a_report_leaves_what_the_others_say(api):
    first, weekly = (api.upload(REPORTS[k])["id"] for k in (0, 2))
    api.delete(f"/imports/{weekly}")
    assert windows(api) == [("20 22:00", "21 00:00")]
    approve_all(api)
    assert len(api.delete(f"/imports/{first}")["withdrawal"]["exclusions_withdrawn"]) == 1
    assert windows(api) + windows(api, "approved") == []
    api.upload(REPORTS[0])
    assert len(windows(api)) == 1


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize("last_day", [23, 28])
def test_an_outage_ends_where_its_latest_run_says(api, order, last_day):
    files = [outages(20, (19, 24, range(12)), (19, 25, range(12, 24))), outages(21, (19, last_day))]
    for k in (*order, *order):
        api.upload(files[k])
    assert windows(api) == [("19 08:00", f"{last_day} 17:00")]


def test_an_outage_that_is_no_longer_listed_has_ended(api):
    api.upload(outages(20, (19, 25, range(20))))
    assert windows(api) == [("19 08:00", "25 17:00")]
    assert "no longer lists it" in said(api.upload(outages(22)))
    assert windows(api) == [("19 08:00", "22 00:05")]


def test_an_approved_outage_that_is_cut_short_draws_a_warning(api):
    api.upload(outages(20, (19, 25)))
    (window,) = approve_all(api)
    shorter = outages(21, (19, 22))
    assert "no longer support it from 2025-03-22 17:00" in said(api.upload(shorter))
    api.delete(f"/exclusions/{window['id']}")
    api.upload(shorter)
    assert windows(api) == [("19 08:00", "22 17:00")]


def test_a_postponed_outage_starts_at_its_new_time(api):
    api.upload(outages(20, (21, 25, range(12)), (22, 25, range(12, 24))))
    assert windows(api) == [("22 08:00", "25 17:00")]


def test_a_download_that_was_cut_short_and_a_quiet_day(api):
    whole = capacities(2, 55.5)
    refused(api.try_upload(whole[: whole.index("55.5") + 1]), 422, "middle of a row")
    assert "lacks its last line" in said(api.upload(whole[: whole.index("RESOURCE_INACTIVE")]))
    assert "lacks its last line" not in said(api.upload(whole) | api.upload(instructions(20, 20)))
    assert api.upload(outages(20, runs=0))["skipped"] == {"footer": 1}
    quiet = "".join(line for line in instructions(20, 20).splitlines(True) if "COAL" not in line)
    assert api.upload(quiet)["skipped"] == {"footer": 1}


def test_a_capacity_that_changes_in_a_locked_period_is_named(api):
    api.put("/billing-periods/2025-03", locked=True)
    assert "in locked billing periods: 2025-03" in said(api.upload(capacities(2, 55)))
