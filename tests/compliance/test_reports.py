import io
from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest
from pypdf import PdfReader

from tests.support import column, csv_rows, refused, register_unit, unit_with_errors

CORRECTION = "unit,interval_end,metered_mwh\nSUN,2025-03-01 05:00,50\n"
HOSTILE = '=HYPERLINK("x") <script>alert(1)</script> #panic("p") *b* $x$ @ref'


@pytest.fixture(autouse=True)
def fleet(api):
    api.set_time("2025-03-02T00:00:00+08:00")
    unit_with_errors(api, [3, 5, 12, 15, 45])
    unit_with_errors(api, [1, 2], "THEIRS", participant="P2", technology="wind")
    api.set_time("2026-02-01T00:00:00+08:00")


def issue(api, **body):
    return api.post("/compliance-reports", **{"year": 2025} | body)


def causes(api, report):
    return {
        change["unit"]: change["causes"] for change in api.get(f"/compliance-reports/{report['id']}")["stale_because"]
    }


def file(api, report, file_format, prefix=""):
    response = api.send("GET", f"{prefix}/compliance-reports/{report['id']}?format={file_format}")
    assert response.is_success, response.text
    return response


def pdf_text(response):
    return " ".join(" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(response.content)).pages)


def test_a_report_is_frozen_turns_stale_and_is_superseded(api):
    first = issue(api)
    assert first["units"] == api.items("/compliance", year=2025)
    assert (first["kind"], first["due_date"], first["stale"], first["fleet"]["non_compliant"]) == (
        "annual",
        "2026-02-25",
        False,
        1,
    )
    files = {name: file(api, first, name).content for name in ("csv", "xlsx", "html", "pdf")}

    api.upload(CORRECTION)
    stale = api.get(f"/compliance-reports/{first['id']}")
    assert stale == first | {"stale": True, "stale_because": [{"unit": "SUN", "causes": ["readings"]}]}
    assert {name: file(api, first, name).content for name in files} == files
    assert file(api, first, "csv").headers["nodecast-stale"] == "true"

    second = api.post(f"/compliance-reports/{first['id']}/reissue", note="Meter corrected")
    (change,) = second["changes"]
    assert (second["edition"], second["supersedes_id"], second["stale"]) == (2, first["id"], False)
    assert (change["causes"], change["before"]["mape_pct"], change["after"]["mape_pct"]) == (["readings"], 16, 7)
    assert "Changes since report" in file(api, second, "html").text
    assert column(api.items("/compliance-reports"), "superseded_by_id") == [None, second["id"]]
    refused(api.send("POST", f"/compliance-reports/{first['id']}/reissue"), 409, "superseded")
    assert issue(api)["supersedes_id"] == second["id"]


def test_each_kind_of_input_makes_a_report_stale(api):
    for change, expected in [
        (
            lambda: api.post("/exclusions", unit="SUN", start="2025-05-01", end="2025-05-02", reason="outage"),
            {"SUN": ["exclusions"]},
        ),
        (lambda: api.put("/units/SUN/capacities/2025-06-01", installed_capacity_mw=5), {"SUN": ["registration"]}),
        (
            lambda: api.post("/standards", technology="wind", mape_limit_pct=1, perc95_limit_pct=2),
            {"THEIRS": ["standards"]},
        ),
        (lambda: register_unit(api, "NEW", registered_from="2023-01-01"), {"NEW": ["unit_added"]}),
        (lambda: unit_with_errors(api, [1], "UNDATED"), {"UNDATED": ["unit_added"]}),
        (
            lambda: api.post("/transition-periods", start="2025-03-01", end="2025-03-02"),
            {unit: ["standards"] for unit in ("NEW", "SUN", "THEIRS", "UNDATED")},
        ),
        (lambda: api.delete("/units/NEW", at="2024-01-01"), {"NEW": ["unit_removed"]}),
    ]:
        report = issue(api)
        change()
        assert causes(api, report) == expected


def test_what_is_not_an_input_leaves_a_report_fresh(api):
    api.set_time("2025-04-10T00:00:00+08:00")
    monthly, running = issue(api, through="2025-03"), issue(api)
    api.set_time("2025-05-10T00:00:00+08:00")
    unit_with_errors(api, [3, 5, 12, 15, 45], name="Renamed, with the same readings")
    unit_with_errors(api, [9], first=datetime(2025, 4, 10))
    api.post("/exclusions", unit="SUN", start="2025-04-10", end="2025-04-11", reason="outage")
    api.as_role("participant", "P1").post(
        "/exclusions", unit="SUN", start="2025-03-01", end="2025-03-02", reason="outage"
    )
    api.put("/units/SUN/capacities/2025-05-01", installed_capacity_mw=5)
    assert causes(api, monthly) == causes(api, running) == {}
    unit_with_errors(api, [9], first=datetime(2025, 3, 26))
    assert (causes(api, monthly), causes(api, running)) == ({}, {"SUN": ["readings"]})


def test_the_monthly_report_runs_through_the_latest_final_period(api):
    refused(api.send("POST", "/compliance-reports", json={"year": 2025, "kind": "monthly"}), 422, "final")
    for period in ("2025-01", "2025-02", "2026-01"):
        api.put(f"/billing-periods/{period}", final=True)
    report = issue(api, kind="monthly")
    assert (report["through"], report["last_day"], report["billing_final"]) == ("2025-02", "2025-02-25", True)
    assert column(report["units"], "status") == ["no_data"] * 2
    assert "no usable data" in pdf_text(file(api, report, "pdf"))
    assert not issue(api, through="2025-03")["billing_final"]
    refused(api.send("POST", "/compliance-reports", json={"year": 2090}), 422, "nothing to report")


def test_the_review_counts_who_would_pass_proposed_limits(api):
    unit_with_errors(api, [4], "B")
    unit_with_errors(api, [10], "C")
    proposed = {"solar": {"mape_limit_pct": 10, "perc95_limit_pct": 50}}
    report = issue(api, kind="review", proposed_limits=proposed)
    solar, wind = report["technologies"]
    assert (solar["compliant"], solar["proposal"]["would_pass"], solar["proposal"]["would_fail"], wind["proposal"]) == (
        2,
        1,
        2,
        None,
    )
    assert list(solar["mape"].values()) == [4, 4, 10, 16, 16]
    assert sum(column(solar["distribution"], "intervals")) == 7
    assert "1 would pass and 2 would fail" in pdf_text(file(api, report, "pdf"))

    body = {"year": 2025, "kind": "end_of_transition", "proposed_limits": proposed}
    refused(api.send("POST", "/compliance-reports", json=body), 422, "transition")
    api.post("/transition-periods", start="2025-01-01", end="2026-01-01")
    ending = issue(api, **body)
    assert (ending["due_date"], set(column(ending["units"], "sanctionable"))) == ("2025-12-31", {False})


def test_a_participant_gets_only_its_own_units_in_every_format(api):
    report, portal = issue(api, note="THEIRS did well"), api.as_role("participant", "P1")
    api.upload("unit,interval_end,metered_mwh\nTHEIRS,2025-03-01 05:00,50\n")
    own = portal.get(f"/compliance-reports/{report['id']}")
    assert (column(own["units"], "unit"), own["fleet"]["units"], own["stale"]) == (["SUN"], 1, False)
    for text in (
        str(own),
        str(portal.items("/compliance-reports")),
        file(portal, report, "csv").text,
        file(portal, report, "html").text,
    ):
        assert "THEIRS" not in text
        assert "wind" not in text.lower()
    api.put("/participants/P3", name="No units")
    for name in ("csv", "xlsx", "html", "pdf"):
        assert b"SUN" not in file(api.as_role("participant", "P3"), report, name).content


def test_only_a_published_summary_is_public(api):
    report, anyone = issue(api, note="Internal"), replace(api, key=None)
    path = f"/compliance-reports/{report['id']}"
    refused(anyone.send("GET", f"/public{path}"), 404)
    api.post(f"{path}/publication")
    summary = anyone.get(f"/public{path}")
    assert [(unit["unit"], unit["status"]) for unit in summary["units"]] == [
        ("SUN", "non_compliant"),
        ("THEIRS", "compliant"),
    ]
    assert not {"details", "note", "created_by", "changes"} & summary.keys()
    assert "Internal" not in pdf_text(file(anyone, report, "pdf", "/public"))
    refused(anyone.send("GET", path), 401)

    second = issue(api)
    assert column(anyone.items("/public/compliance-reports"), "superseded_by_id") == [None]
    api.upload(CORRECTION)
    refused(api.send("POST", f"/compliance-reports/{second['id']}/publication"), 409, "stale")
    api.delete(f"{path}/publication")
    assert anyone.items("/public/compliance-reports") == []


def test_every_format_has_the_figures_and_keeps_users_text_as_text(api):
    register_unit(api, name=HOSTILE)
    report = issue(api, note=HOSTILE)

    row = csv_rows(file(api, report, "csv"))[0]
    assert (row["name"], row["mape_pct"], row["perc95_2025_03_pct"]) == (f"'{HOSTILE}", "16.0", "45.0")
    assert (row["intervals_with_error_from_3_pct"], row["rule_version"]) == ("2", report["rule_version"])

    workbook = openpyxl.load_workbook(io.BytesIO(file(api, report, "xlsx").content))
    cells = [cell for sheet in workbook for line in sheet.iter_rows() for cell in line]
    assert [cell.data_type for cell in cells if cell.value == HOSTILE] == ["s"] * 3
    assert dict(zip(*list(workbook["Units"].values)[:2], strict=True))["mape_pct"] == 16

    page = file(api, report, "html").text
    assert (page.count("<svg"), "<script" in page, page.count("&lt;script&gt;")) == (4, False, 2)

    text = pdf_text(file(api, report, "pdf"))
    assert text.count(HOSTILE) == 2
    assert "Perc95 45.00% is not below 30%" in text
    assert "Issue 1.0 (2017)" in text


def test_a_figure_just_below_its_limit_is_not_shown_as_equal_to_it(api):
    unit_with_errors(api, [17.9996], "EDGE")
    assert "MAPE 17.9996% is below 18%" in file(api, issue(api), "html").text


def test_a_report_says_who_sends_and_signs_it_and_all_that_it_rests_on(api):
    api.put("/participants/P2", name=HOSTILE)
    api.put("/units/SUN/capacities/2025-07-01", installed_capacity_mw=120)
    api.put("/units/SUN/owners/2025-09-01", participant="P2")
    window = {"unit": "SUN", "start": "2025-03-01T04:00", "end": "2025-03-01T05:00", "reason": "outage"}
    claim = api.as_role("participant", "P1").post("/exclusions", **window)
    api.as_role("operator").post(f"/exclusions/{claim['id']}/decision", status="approved")
    report = issue(api, issuer="Example Operator", signatories=[{"role": "Approved by", "title": "President"}])
    text = pdf_text(file(api, report, "pdf"))
    for wanted in (
        "From Example Operator To The PEM Board",
        "For Example Operator Approved by",
        "President",
        "100 MW, then 120 MW from 1 July 2025",
        f"P1 Power (P1), then {HOSTILE} (P2) from 1 September 2025",
        "1 Mar 2025 04:00 to 1 Mar 2025 05:00 Outage A participant A operator 1 Feb 2026",
    ):
        assert wanted in text
    workbook = openpyxl.load_workbook(io.BytesIO(file(api, report, "xlsx").content))
    summary, excluded = (
        dict(zip(*list(workbook[name].values)[:2], strict=True)) for name in ("Summary", "Exclusion windows")
    )
    assert (workbook.active.title, summary["Participant"], summary["MAPE (%)"]) == ("Summary", HOSTILE, 8.75)
    assert (summary["Last day"], excluded["From"]) == (datetime(2025, 12, 25), datetime(2025, 3, 1, 4))
    assert api.as_role("participant", "P2").get(f"/compliance-reports/{report['id']}")["exclusions"] == []
    second = api.post(f"/compliance-reports/{report['id']}/reissue", addressee="The regulator")
    assert second["letter"] == report["letter"] | {"addressee": "The regulator"}


def test_a_draft_issues_nothing(api):
    first, log = issue(api), api.items("/audit-log")
    draft = api.post("/compliance-reports/draft", year=2025)
    assert (draft["units"], draft["edition"], "id" in draft) == (first["units"], 2, False)
    files = {
        name: api.send("POST", f"/compliance-reports/draft?format={name}", json={"year": 2025})
        for name in ("csv", "xlsx", "html", "pdf")
    }
    assert all("draft" in response.headers["content-disposition"] for response in files.values())
    assert openpyxl.load_workbook(io.BytesIO(files["xlsx"].content)).active.title == "Report"
    assert all("DRAFT" in page.extract_text() for page in PdfReader(io.BytesIO(files["pdf"].content)).pages)
    assert (column(api.items("/compliance-reports"), "superseded_by_id"), api.items("/audit-log")) == ([None], log)
    assert issue(api)["id"] == first["id"] + 1
