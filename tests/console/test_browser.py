"""The console in real headless Chromium."""

import re
from dataclasses import replace
from datetime import datetime

import pytest
from playwright.sync_api import expect

from tests.console.support import MARKUP, drop, fill, follow, press
from tests.support import column, effective, sample_area, sample_snapshot, unit_with_errors

pytestmark = pytest.mark.slow


def test_an_override_is_previewed_saved_and_revoked(api, sign_in):
    sample_area(api)
    page = sign_in(api.as_role("operator"))
    follow(page, "Factors", "B", "Override this node")
    page.get_by_label("Date", exact=True).fill("2031-05-06")
    page.locator("select[name=hour]").select_option("14")
    page.get_by_label("Factor 1").fill("65")
    page.get_by_label("Reason").fill(MARKUP)
    press(page, "Preview")
    # The others had 0.7 between them, and are left 0.35.
    expect(page.get_by_role("row", name="C 40.0000% 20.0000% -20.0000")).to_be_visible()
    assert api.items("/areas/FA/ldf-overrides") == []
    page.get_by_label("Factor 1").fill("30")
    expect(page.get_by_role("button", name="Save override")).to_be_disabled()
    page.get_by_label("Factor 1").fill("65")
    press(page, "Preview")
    press(page, "Save override")
    expect(page.get_by_role("cell", name=MARKUP)).to_be_visible()
    assert effective(api, "2031-05-06T14:30")["factors"] == pytest.approx({"A": 0.1, "B": 0.65, "C": 0.2, "D": 0.05})

    page.get_by_placeholder("Why").fill("Done")
    press(page, "Revoke")
    expect(page.get_by_text("Revoked")).to_be_visible()
    assert effective(api, "2031-05-06T14:30")["factors"]["B"] == pytest.approx(0.3)


def test_an_upload_shows_its_errors_by_row_and_is_stored_only_when_confirmed(api, sign_in):
    sample_area(api)
    page = sign_in(api.as_role("operator"))
    follow(page, "Imports")

    def choose(second_mw):
        content = f"area,interval_end,demand_mw\nFA,2025-03-14 17:55,5012.4\nFA,2025-03-14 18:00,{second_mw}\n"
        page.locator("input[type=file]").set_input_files(
            {"name": "d.csv", "mimeType": "text/csv", "buffer": content.encode()}
        )

    choose("high")
    expect(page.get_by_role("alert")).to_contain_text("ow 3")
    choose("5020.9")
    expect(page.get_by_role("cell", name="5020.9")).to_be_visible()
    assert api.items("/imports") == []
    press(page, "Import")
    expect(page.get_by_text("Stored as import")).to_be_visible()
    stored = api.items("/readings/demand", area="FA", start="2025-03-14", end="2025-03-15")
    assert column(stored, "demand_mw") == [5012.4, 5020.9]


def test_a_claim_from_a_phone_is_approved_and_changes_the_result(api, sign_in):
    api.set_time("2025-06-01T00:00+08:00")
    unit_with_errors(api, [2, 2, 50, 2], first=datetime(2025, 3, 1))
    phone = sign_in(api.as_role("participant", "P1"), width=390)
    for name in ("Perc95 % (limit)", "Status"):
        expect(phone.get_by_role("columnheader", name=name)).to_be_in_viewport(ratio=1)
    follow(phone, "SUN")
    expect(phone.get_by_text("Non-compliant. MAPE")).to_be_visible()
    assert phone.evaluate("document.documentElement.scrollWidth") <= 390
    phone.get_by_label("From, market time").fill("2025-03-01T02:00")
    phone.get_by_label("To", exact=True).fill("2025-03-01T03:00")
    phone.get_by_label("Note").fill(MARKUP)
    phone.get_by_label("Evidence").set_input_files({"name": "log.txt", "mimeType": "text/plain", "buffer": b"Tripped"})
    press(phone, "File claim")
    expect(phone.get_by_text("Pending")).to_be_visible()
    expect(phone.get_by_role("button", name="Approve")).to_have_count(0)
    assert api.get("/units/SUN/compliance", year=2025)["mape_pct"] == pytest.approx(14)

    desk = sign_in(api.as_role("operator"))
    follow(desk, "Claim 1")
    expect(desk.get_by_text(MARKUP)).to_be_visible()
    with desk.expect_download() as download:
        follow(desk, "log.txt")
    assert download.value.path().read_bytes() == b"Tripped"
    desk.get_by_label("Decision note").press("Enter")  # It must decide nothing.
    press(desk, "Approve")
    expect(desk.get_by_text("Approved")).to_be_visible()
    assert api.get("/units/SUN/compliance", year=2025)["mape_pct"] == pytest.approx(2)


def test_a_wall_display_keeps_updating_under_focus_and_says_when_it_has_lost_the_service(api, sign_in):
    api.set_time("2019-12-19T14:26+08:00")
    sample_area(api)
    sample_snapshot(api)
    page = sign_in(api.as_role("system"), expected=["ERR_FAILED"])
    page.clock.install()
    page.reload()
    link = page.get_by_role("link", name="0 in force")
    link.focus()

    def later(moment, text):
        api.set_time(moment)
        page.clock.fast_forward(21_000)
        expect(page.get_by_text(text)).to_be_visible()

    later("2019-12-19T14:31+08:00", "6 min ago")
    expect(link).to_be_focused()
    page.route("**/overview", lambda route: route.abort())
    later("2019-12-19T14:33+08:00", "The service is not answering")
    expect(page.get_by_text("6 min ago")).to_be_hidden()
    expect(page.get_by_role("alert")).to_contain_text("Asia/Manila time")
    page.unroute("**/overview")
    later("2019-12-20T01:30+08:00", "Stale, 11 h ago")
    expect(page.get_by_text("The service is not answering")).to_be_hidden()
    later("2019-12-20T12:30+08:00", "Stale, 22 h ago")  # Past the twelve hours of a session that does not refresh.


def test_the_setup_forms(api, sign_in):
    api.set_time("2025-06-01T00:00Z")
    page = sign_in(api)
    follow(page, "Setup", "Areas")
    fill(page, {"Code": "EAST", "Time zone": "Asia/Manila"})
    press(page, "Add the area")
    fill(page, {"Node": "CITY", "Initial factor, %": "0.07"})
    press(page, "Add the node")
    page.get_by_label("Forecast every five minutes").check()
    press(page, "Save the cycle")
    follow(page, "Units")
    unit = {"Unit's code": "SUN", "Area": "EAST", "Participant": "P1", "Technology": "solar", "Capacity, MW": 90}
    fill(page, unit | {"Interval, minutes": "5"})
    press(page, "Add the unit")
    fill(page, {"Capacity from": "2025-04-01", "New capacity, MW": 120})
    press(page, "Change capacity")
    follow(page, "Units")
    fill(page, {"Participant's code": "P2", "Participant's name": MARKUP})
    press(page, "Add or rename")
    follow(page, "SUN")
    fill(page, {"Sold on": "2025-08-01", "New owner": "P2"})
    press(page, "Record the sale")
    follow(page, "Standards")
    fill(page, {"Technology": "solar", "MAPE limit, %": 15, "Perc95 limit, %": 25, "In force from": "2025-12-26"})
    press(page, "Add the standard")
    follow(page, "Notifications")
    fill(page, {"Receiver's URL": "http://127.0.0.1:9/hook"})
    page.get_by_label("forecast.created").check()
    press(page, "Add the webhook")
    expect(page.locator(".secret")).to_contain_text("whsec_")
    follow(page, "Keys")
    fill(page, {"For whom": "Portal", "Role": "participant", "Participant, for that role": "P1"})
    press(page, "Make the key")

    stored = replace(api, key=page.locator(".secret").inner_text()).get("/units/SUN")
    assert (stored["capacity_changes"][0]["installed_capacity_mw"], column(stored["owners"], "participant")) == (
        120,
        ["P1", "P2"],
    )
    assert (api.get("/areas/EAST/nodes/CITY")["initial_ldf"], api.get("/areas/EAST/cycle")["enabled"]) == (0.0007, True)
    assert (api.items("/standards")[0]["mape_limit_pct"], api.items("/webhooks")[0]["events"]) == (
        15,
        ["forecast.created"],
    )


def test_a_refused_form_marks_its_field_and_its_address_leads_back(api, sign_in):
    sample_area(api)
    page = sign_in(api)
    follow(page, "Setup", "Areas", "FA")
    fill(page, {"Node": "CITY", "Initial factor, %": "-5"})
    press(page, "Add the node")
    factor = page.get_by_label("Initial factor, %")
    expect(factor).to_have_value("-5")
    expect(factor).to_have_accessible_description("-5% is not allowed. Give 0% or more.")
    expect(page.get_by_role("alert")).to_contain_text("Initial factor, %: -5% is not allowed.")

    follow(page, "Keys")
    page.goto("/console/setup/keys/1")  # A form's address, as from the browser's history.
    expect(page.get_by_role("heading", name="Keys")).to_be_visible()


def test_a_refused_upload_marks_its_option_and_keeps_its_file(api, sign_in):
    sample_area(api)
    page = sign_in(api)
    follow(page, "Imports")
    page.get_by_text("Options, for what").click()
    zone = page.get_by_label("Time zone")
    zone.fill("Mars/Olympus")
    drop(page, b"area,interval_end,demand_mw\nFA,2025-03-14 17:55,5012.4\n")
    expect(zone).to_have_attribute("aria-invalid", "true")
    expect(zone).to_have_accessible_description(re.compile("Mars/Olympus"))
    zone.fill("")
    press(page, "Check the file")
    expect(page.get_by_role("cell", name="5012.4")).to_be_visible()
    expect(page.locator("[aria-invalid], .fault")).to_have_count(0)
