"""The console in real headless Chromium."""

import os
import shutil
from datetime import datetime
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

from tests.support import column, effective, sample_area, unit_with_errors

MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        found = shutil.which("chromium") or shutil.which("chromium-browser") or playwright.chromium.executable_path
        if not Path(found).exists():
            (pytest.fail if os.environ.get("CI") else pytest.skip)("Install Chromium to test the console in a browser.")
        browser = playwright.chromium.launch(executable_path=found)
        yield browser
        browser.close()


@pytest.fixture
def sign_in(browser, url):
    """Every page that it opens must end without a console error, a dialog or a request to another host."""
    contexts, faults = [], []

    def signed_in(api, width=1280):
        contexts.append(browser.new_context(base_url=url, viewport={"width": width, "height": 800}))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        # Chromium logs every refusal's status as an error.
        page.on("console", lambda m: m.type == "error" and "status of 422" not in m.text and faults.append(m.text))
        page.goto("/")
        page.get_by_label("API key").fill(api.key)
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Sign out")).to_be_visible()
        return page

    yield signed_in
    for context in contexts:
        context.close()
    assert faults == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, *names):
    for name in names:
        page.get_by_role("link", name=name, exact=True).click()


def test_an_override_is_previewed_saved_and_revoked(api, sign_in):
    sample_area(api)
    page = sign_in(api.as_role("operator"))
    follow(page, "Factors", "B", "Override this node")
    page.get_by_label("Date", exact=True).fill("2031-05-06")
    page.locator("select[name=hour]").select_option("14")
    page.get_by_label("Factor 1").fill("0.65")
    page.get_by_label("Reason").fill(MARKUP)
    press(page, "Preview")
    # The others had 0.7 between them, and are left 0.35.
    expect(page.get_by_role("row", name="C 0.400000 0.200000 -0.200000")).to_be_visible()
    assert api.items("/areas/FA/ldf-overrides") == []
    page.get_by_label("Factor 1").fill("0.3")
    expect(page.get_by_role("button", name="Save override")).to_be_disabled()
    page.get_by_label("Factor 1").fill("0.65")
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
    follow(phone, "SUN")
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
    press(desk, "Approve")
    expect(desk.get_by_text("Approved")).to_be_visible()
    assert api.get("/units/SUN/compliance", year=2025)["mape_pct"] == pytest.approx(2)


def test_a_report_is_issued_downloaded_and_published(api, sign_in):
    unit_with_errors(api, [3, 5, 7.45])
    page = sign_in(api.as_role("operator"))
    follow(page, "Compliance", "Reports")
    page.get_by_label("Year").fill("2025")
    press(page, "Issue")
    with page.expect_download() as download:
        follow(page, "PDF")
    assert "5.15" in "".join(sheet.extract_text() for sheet in PdfReader(download.value.path()).pages)
    press(page, "Publish")
    press(page, "Sign out")
    follow(page, "Published reports", "Annual compliance report, edition 1")
    expect(page.get_by_role("cell", name="5.15").first).to_be_visible()
