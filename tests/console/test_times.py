"""Every time on a page is on the market's clock. The crawl of the demo, in test_pages.py, checks that too."""

from tests.console.support import crawl, utc_times, visible_text
from tests.support import Browser, register_unit, sample_area, sample_snapshot, unit_with_errors


def text_of(api, address):
    return visible_text(Browser(api).http.get(address).text)


def test_no_page_of_a_filled_service_shows_utc(api):
    api.set_time("2026-01-10T00:00Z")
    sample_area(api)
    sample_snapshot(api)
    unit_with_errors(api, [45, 3])
    api.post("/exclusions", unit="SUN", start="2025-04-01", end="2025-04-02", reason="outage")
    api.post(f"/compliance-reports/{api.post('/compliance-reports', year=2025)['id']}/publication")
    browser = Browser(api)
    pages = crawl(browser) | {"draft": browser.post("/console/reports", year=2025, action="read").text}
    assert utc_times(pages) == []
    assert "2026-01-10 08:00 +08:00" in visible_text(pages["/console/audit"])
    assert "Market time is Asia/Manila." in pages["/console/audit"]


def test_a_row_keeps_its_own_zone_and_the_rest_take_the_first_areas(api):
    api.set_time("2026-01-10T00:00Z")
    api.put("/areas/AAA", timezone="Australia/Brisbane")
    register_unit(api, timezone="Europe/London")
    api.post("/exclusions", unit="SUN", start="2026-01-01T06:00", end="2026-01-02", reason="outage")
    api.as_role("system")
    assert "2026-01-01 06:00 +00:00" in text_of(api, "/console/claims")
    assert "2026-01-10 10:00 +10:00" in text_of(api, "/console/setup/keys")


def test_a_service_with_no_area_shows_utc(api):
    api.set_time("2026-01-10T00:00Z")
    api.as_role("system")
    assert "2026-01-10 00:00 UTC" in text_of(api, "/console/setup/keys")
