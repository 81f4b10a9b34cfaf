"""Every page and form over plain HTTP, and what guards them."""

import html
import re
from datetime import datetime
from typing import get_args

import pytest
from fastapi.testclient import TestClient

from app.demo import complete_demo, load_demo
from app.schemas.readings.imports import ImportKind
from tests.console.support import crawl, utc_times
from tests.support import Browser, column, register_unit, sample_area, sample_snapshot, unit_with_errors
from tests.workers import work

MARKUP = "<script>alert(1)</script>"
OVERRIDE = {"date": "2031-05-06", "hour": 14, "node": "A", "factor_pct": 50, "reason": "Works", "action": "save"}


@pytest.mark.slow
def test_every_page_and_form_works_on_the_demo_market(api):
    load_demo(api.backend, "", admin_key=None)
    complete_demo(api.backend)
    work(api, only="run_job")
    operator = Browser(api.as_role("operator"))
    today = api.backend.now().date()
    week = {"start": today.fromordinal(today.toordinal() - 5), "end": today.fromordinal(today.toordinal() - 4)}
    last_run = api.items("/areas/NORTH/predispatch-runs")[0]
    for path, fields, shown in (
        ("predispatch", {"first_interval_end": last_run["first_interval_end"], "method": "adaptive"}, "P10"),
        ("predispatch", week | {"action": "backtests", "methods": ["profile", "persistence"]}, "288 runs"),
        ("studies", week | {"kind": "accuracy", "comparison": "schedule_vs_actual"}, "Distribution of errors"),
        ("studies", week | {"kind": "loss"}, "Distribution of losses"),
        ("proposals", {"kind": "telemetry"}, "frozen"),
        ("proposals/3", {"action": "apply", "picks": "yes", "nodes": "N_TOWN_2"}, "Applied"),
        ("calendar", {"date": "2031-01-02", "day_type": 9, "name": "Feast"}, "Feast"),
        ("calendar", {"date": "2031-01-02", "action": "reset"}, "Special days"),
    ):
        response = operator.post(f"/console/areas/NORTH/{path}", **fields)
        assert (response.status_code, shown in response.text) == (200, True), (path, response.text)
    assert api.get("/areas/NORTH/nodes/N_TOWN_2")["source"] == "estimated"
    for number in range(1, 5):
        assert "Factors" in operator.http.get(f"/console/areas/NORTH/proposals/{number}").text
    assert "Reported in time" in operator.post("/console/notices/1/report", text="No damage").text

    screening = "".join(operator.http.get(f"/console/areas/CENTRAL/{page}").text for page in ("screening", "transfers"))
    assert [text in screening for text in ("error code", "dropout", "Feeder work", "load shedding")] == [True] * 4
    assert "2 faulty readings" in operator.http.get("/console/overview").text

    pages = crawl(operator)
    assert len(pages) > 25
    assert utc_times(pages) == []
    assert utc_times(crawl(Browser(api))) == []  # An admin has the keys and the webhooks too.
    assert not [kind for kind, text in pages.items() if re.search(r'(src|<link[^>]*href)="(https?:)?//', text)]
    seen = " ".join(crawl(Browser(api.as_role("participant", "WINDCO"))).values())
    assert ("WIND_1" in seen, "HYDRO_1 in" in seen, "Audit log" in seen) == (True, False, False)
    assert "Save override" not in " ".join(crawl(Browser(api.as_role("system"))).values())
    assert "depends on missing" in operator.http.get("/console/compliance").text
    for role, shown in (("metering", "Check the file"), ("system_operator", "Line maintenance")):
        seen = " ".join(crawl(Browser(api.as_role(role))).values())
        assert (shown in seen, "MAPE" in seen, "Gearbox" in seen) == (True, False, False)


def test_the_forms_around_a_verdict(api):
    api.set_time("2026-01-10T00:00Z")
    unit_with_errors(api, [45, 3])
    operator, grid = Browser(api), Browser(api.as_role("system_operator"))
    window = {"unit": "SUN", "start": "2025-03-01T00:00", "end": "2025-03-01T01:00", "reason": "operator_restricted"}
    assert "Approved" in grid.post("/console/claims", **window).text
    assert "Locked: 2025-03" in operator.post("/console/billing-periods", period="2025-03", action="lock").text
    assert operator.post("/console/reports", year=2025, action="draft").content.startswith(b"%PDF")
    assert "nothing to report" in operator.post("/console/reports", year=2090, action="draft").text
    assert operator.http.get("/console/units/SUN/workbook?billing_period=2025-03").content.startswith(b"PK")
    preview = operator.post("/console/imports/2/withdraw", action="preview").text
    assert ["would do" in preview, "No data" in preview, "is locked" in preview] == [True] * 3
    assert (api.items("/compliance-reports"), api.get("/imports/2")["withdrawn_at"]) == ([], None)
    assert "withdrawal did" in operator.post("/console/imports/2/withdraw", reason="Wrong unit").text


def test_an_empty_service_says_what_to_do(api):
    pages = crawl(Browser(api))
    assert "There are no areas yet" in pages["/"]
    api.put("/areas/BARE", timezone="UTC")
    assert "No runs yet" in " ".join(crawl(Browser(api)).values())


def test_users_text_stays_text(api):
    sample_area(api, name=MARKUP)
    sample_snapshot(api)
    api.put('/areas/FA/nodes/"><b>?#', source="real_time")
    api.post("/areas/FA/ldf-overrides", day_type=1, hour=1, factors={"A": 0.5}, reason=MARKUP)
    api.put("/areas/FA/calendar/2031-01-01", day_type=8, name=MARKUP)
    unit_with_errors(api, [40], "<b>U", name=MARKUP)
    api.post("/exclusions", unit="<b>U", start="2025-04-01", end="2025-04-02", reason="outage", note=MARKUP)
    api.post(f"/compliance-reports/{api.post('/compliance-reports', year=2025, note=MARKUP)['id']}/publication")
    browser = Browser(api)
    text = " ".join([*crawl(browser).values(), browser.http.get("/console/units/<b>U?year=2025").text])
    assert (MARKUP in text, "<b>" in text, html.escape(MARKUP) in text) == (False, False, True)


def test_the_session_cookie_is_guarded_and_is_not_the_key(api):
    http = TestClient(api.http.app, base_url="https://testserver", follow_redirects=False)
    assert http.post("/console/sign-in", data={"key": "wrong"}).status_code == 401
    response = http.post("/console/sign-in", data={"key": api.key, "next": "//elsewhere.example/"})
    cookie = response.headers["set-cookie"]
    assert all(flag in cookie for flag in ("HttpOnly", "SameSite=lax", "Secure"))
    assert (api.key in cookie, response.headers["location"]) == (False, "/")
    assert http.get("/v1/areas").status_code == 401


@pytest.mark.parametrize("ending", ["sign-out", "revocation", "expiry"])
def test_a_session_ends(api, ending):
    api.set_time("2025-06-01T00:00Z")
    browser = Browser(api.as_role("operator"))
    cookies = dict(browser.http.cookies)
    if ending == "sign-out":
        browser.post("/console/sign-out")
    elif ending == "revocation":
        api.delete(f"/api-keys/{api.items('/api-keys')[-1]['id']}")
    else:
        api.set_time("2025-06-01T12:01Z")
    assert TestClient(api.http.app, cookies=cookies).get("/console/overview").status_code == 401


def test_a_form_from_another_site_or_session_changes_nothing(api):
    sample_area(api)
    browser, path = Browser(api), "/console/areas/FA/overrides"
    for response in (
        browser.http.post(path, data=OVERRIDE),
        browser.post(path, **OVERRIDE, csrf=Browser(api).csrf),
        browser.post(path, {"Origin": "https://elsewhere.example"}, **OVERRIDE),
        browser.post(path, {"Sec-Fetch-Site": "cross-site"}, **OVERRIDE),
    ):
        assert response.status_code == 403
    assert api.items("/areas/FA/ldf-overrides") == []


def test_a_refused_form_keeps_what_was_typed_and_one_sent_twice_acts_once(api):
    sample_area(api)
    browser, path = Browser(api), "/console/areas/FA/overrides"
    response = browser.post(path, **OVERRIDE | {"node": "Z"})
    assert (response.status_code, 'value="Works"' in response.text, 'role="alert"' in response.text) == (
        422,
        True,
        True,
    )
    assert [browser.post(path, **OVERRIDE, form_key="once").status_code for _ in range(2)] == [200, 200]
    assert column(api.items("/areas/FA/ldf-overrides"), "factors") == [{"A": 0.5}]


def test_a_participant_cannot_see_anothers_unit(api):
    register_unit(api)
    register_unit(api, "OTHER", participant="P2")
    browser = Browser(api.as_role("participant", "P1"))
    assert [browser.http.get(f"/console/units/{unit}").status_code for unit in ("SUN", "OTHER")] == [200, 404]


def test_every_template_is_read_as_its_kind(api):
    sample_area(api, "EXAMPLE")
    register_unit(api, "EXAMPLE_SUN", area="EXAMPLE", participant="EXAMPLE_CO")
    browser = Browser(api)
    for kind in get_args(ImportKind):
        assert api.upload(browser.http.get(f"/console/imports/templates/{kind}").content, dry_run=True)["kind"] == kind


def test_a_form_for_something_new_replaces_nothing(api):
    sample_area(api)
    browser = Browser(api)
    assert browser.post("/console/setup/areas", code="FA", timezone="Asia/Manila").status_code == 409
    assert browser.post("/console/setup/areas/FA", action="node", node="A", source="estimated").status_code == 409
    assert (api.get("/areas/FA")["smoothing_factor"], api.get("/areas/FA/nodes/A")["initial_ldf"]) == (0.8, 0.2)


def test_a_unit_that_is_certain_to_fail_is_offered_no_allowance(api):
    api.set_time("2025-12-25T12:00+08:00")
    unit_with_errors(api, [35] * 4 + [1] * 8, first=datetime(2025, 12, 25), registered_from="2025-12-25")
    page = Browser(api).http.get("/console/units/SUN").text
    assert ["Certain to fail" in page, "Perc95 cannot come back" in page, "stay below" in page] == [True, True, False]


def test_a_buyer_is_shown_nothing_of_the_sellers_time(api):
    api.set_time("2025-06-01T00:00Z")
    unit_with_errors(api, [7.77] * 3)
    api.put("/participants/P2", name="Buyer")
    api.put("/units/SUN/owners/2025-05-01", participant="P2")
    buyer = Browser(api.as_role("participant", "P2")).http
    output, unit = (
        buyer.get(f"/console/units/SUN{path}").text for path in ("/output?start=2025-01-01&end=2025-07-01", "")
    )
    assert ("42.23" in output, "2025-03-01" in output + unit) == (False, False)
    assert "42.23" in Browser(api).http.get("/console/units/SUN/output").text


def test_a_range_and_a_claim_in_an_hour_that_the_clocks_repeat_or_skip(api):
    register_unit(api, timezone="America/New_York")
    browser, path = Browser(api), "/console/units/SUN/output"
    assert "2 intervals" in browser.http.get(f"{path}?start=2025-11-02T01:00&end=2025-11-02T01:59").text
    assert browser.http.get(f"{path}?start=2025-03-09T02:30&end=2025-03-09T06:00").status_code == 200
    claim = {"start": "2025-11-02T01:00", "end": "2025-11-02T04:00", "reason": "outage"}
    assert '<input type="text" name="start" value="2025-11-02T01:00"' in browser.post(path, **claim).text
    assert "Approved" in browser.post(path, **claim | {"start": "2025-11-02T01:00-05:00"}).text


def test_accepting_an_error_code_needs_confirming(api):
    sample_area(api)
    sample_snapshot(api, A=4294967.295)
    flag = {"kind": "node_loads", "node": "A", "at": "2019-12-19T14:25", "fault": "error_code", "reason": "Sure"}
    assert "Accept an error code" in Browser(api).post("/console/areas/FA/screening", **flag, reading="accepted").text
    assert api.items("/areas/FA/flag-decisions") == []
