"""Four people do their whole job in real Chromium, whose clock is not the market's."""

import io
from datetime import datetime
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader
from sqlalchemy import text

from tests.console.support import MARKUP, downloaded, drag, drawn, drop, fill, follow, plot, press, spot
from tests.readings import wesm
from tests.support import HOUR, STEP, column, effective, register_unit, table, unit_with_errors
from tests.workers import tick, work

pytestmark = pytest.mark.slow


def asked(page):
    return {name: value for name, (value,) in parse_qs(urlsplit(page.url).query).items()}


def test_a_newcomer_gets_from_an_empty_service_to_a_forecast_and_a_verdict(api, sign_in):
    api.set_time("2025-06-01T00:02Z")
    page = sign_in(api)
    projections, meters = (downloaded(page, f"synthetic {name}") for name in ("projections", "meters"))
    follow(page, "Import demand")
    assert downloaded(page, "demand").startswith(b"area,interval_end,demand_mw,dispatch_demand_mw\n")
    rows = [(datetime(2024, 3, 14, 18) - k * STEP, 5000) for k in range(15 * 288)]
    drop(page, table("interval_end,demand_mw", rows).encode())
    expect(page.get_by_role("alert")).to_contain_text("no area column")
    page.get_by_label("Area, if the file has no such column").fill("EAST")
    press(page, "Check the file")
    page.get_by_label("Time zone of EAST").fill("Asia/Manila")
    press(page, "Add and check again")
    press(page, "Import")
    follow(page, "Forecast EAST")
    expect(page.get_by_label("First interval ends")).to_have_value("2024-03-14T18:05")
    expect(page.get_by_label("Up to, not including")).to_have_value("2024-03-15")
    press(page, "Make a run")
    times, demand_mw = drawn(page, "Forecast")
    assert (times[0], demand_mw) == ("2024-03-14T18:05:00", [5000] * 12)

    follow(page, "Setup", "Import projections")
    drop(page, projections)
    unit = {
        "Area": "EAST",
        "Participant": "WINDCO",
        "Technology": "wind",
        "Capacity, MW": 100,
        "Interval, minutes": "60",
    }
    fill(page.get_by_role("group", name="New unit SAMPLE_WIND"), unit)
    page.get_by_label("Capacity, MW").press("Enter")
    press(page, "Import")
    expect(page.get_by_text("Stored as import")).to_be_visible()
    drop(page, meters, "meters.csv")
    press(page, "Import")
    follow(page, "See SAMPLE_WIND")
    # Fifteen days of a year's first five months prove nothing.
    expect(page.get_by_text("Unproven. In the intervals that could be used, MAPE")).to_be_visible()


def test_a_plant_analyst_finds_a_bad_day_and_claims_for_a_span_of_it(api, sign_in):
    api.set_time("2025-03-03T00:10+08:00")
    unit_with_errors(api, [2] * 34 + [40, 45] + [2] * 10)
    api.post("/exclusions", unit="SUN", start="2025-03-02T03:00", end="2025-03-02T05:00", reason="outage")
    portal = api.as_role("participant", "P1")
    portal.upload("interval_end,projected_output_mw\n2025-03-03 03:00,71.5\n", unit="SUN")
    page = sign_in(portal)
    follow(page, "SUN")
    expect(page.get_by_role("row", name="Mon 02:00 71.5 ✓ 1 of 1")).to_be_visible()
    expect(page.get_by_role("row", name="Mon 03:00")).to_contain_text("0 of 1")
    expect(page.get_by_role("row", name="Meters")).to_contain_text("2025-03-02 22:00")
    expect(page.locator(".bias").get_by_role("row", name="10:00")).to_contain_text("+21.0")
    page.get_by_role("link", name="2025-03-02: MAPE").click()

    expect(page.get_by_text("24 intervals: 2 at or over the Perc95 limit, 2 excluded and 2 missing")).to_be_visible()
    assert (drawn(page, "Metered")[1][9:13], drawn(page, "At or over the limit")[1]) == ([48, 10, 5, 48], [40, 45])
    assert plot(page).evaluate("p => p.layout.shapes.map(s => [s.name, s.x0.slice(11, 16)])") == [
        ["Missing", "22:00"],
        ["Excluded: outage", "03:00"],
    ]
    page.mouse.move(*spot(page, "2025-03-02 10:30"))
    expect(page.locator(".hoverlayer")).to_contain_text("Metered : 10")
    drag(page, "2025-03-02 08:00", "2025-03-02 14:00")
    expect(page.get_by_text("at or over the Perc95 limit, 0 excluded and 0 missing")).to_be_visible()
    page.reload()
    assert plot(page).evaluate("p => p.layout.xaxis.range[0]").startswith(asked(page)["start"])
    assert "2025-03-02T07:50" < asked(page)["start"] < "2025-03-02T08:10"

    press(page, "Select a span")
    drag(page, "2025-03-02 10:05", "2025-03-02 11:55")
    expect(page.get_by_label("From, market time")).to_have_value("2025-03-02T10:00")
    press(page, "File claim")
    expect(page.get_by_text("Pending")).to_be_visible()
    (claim,) = api.items("/exclusions", status="pending")
    assert (claim["start"], claim["end"]) == ("2025-03-02T10:00:00+08:00", "2025-03-02T12:00:00+08:00")


def test_a_year_of_five_minutes_is_thinned_and_keeps_its_spike_and_its_gap(api, sign_in):
    register_unit(api, interval_minutes=5)
    ends = [datetime(2024, 12, 26) + k * STEP for k in range(1, 365 * 288 + 1)]
    api.upload(
        table("interval_end,initial_loading_mw,projected_output_mw", [(end, 48, 48) for end in ends]), unit="SUN"
    )
    meters = [(end, 8 if k == 54_321 else 4) for k, end in enumerate(ends) if k != 77_777]
    api.upload(table("interval_end,metered_mwh", meters), unit="SUN")
    page = sign_in(api)
    follow(page, "Compliance", "SUN", "Chart the year")
    _, metered_mw = drawn(page, "Metered")
    assert (len(metered_mw) < 2500, metered_mw.count(96), metered_mw.count(None)) == (True, 1, 1)


def test_the_control_room_explains_a_factor_and_acts_on_what_it_sees(api, sign_in):
    first, codes = datetime(2025, 3, 3, 8), [f"N{k:04}" for k in range(1500)]
    api.set_time("2025-03-03T10:01+08:00")
    api.put("/areas/GRID", timezone="Asia/Manila", smoothing_factor=0.8)
    api.upload(table("node,source", [(code, "real_time") for code in codes]), area="GRID")
    loads = [[first + k * STEP, *(4 + (n + k) % 2 * 0.01 for n in range(1500))] for k in range(25)]
    loads[12][1 + 1234] = 4294967.295
    api.upload(table(",".join(["timestamp", *codes]), loads), area="GRID")
    api.upload(
        table("interval_end,demand_mw", [(first + 2 * HOUR - k * STEP, 6000 + k % 3) for k in range(2400)]), area="GRID"
    )
    api.post("/areas/GRID/ldf-overrides", date="2025-03-03", hour=8, factors={"N1234": 0.001}, reason=MARKUP)
    api.put("/areas/GRID/cycle", enabled=True, deadline_seconds=0)
    tick(api)
    tick(api, "2025-03-03T10:40+08:00")

    page = sign_in(api.as_role("operator"))
    alert = api.items("/alerts", status="open", area="GRID")[0]
    expect(page.get_by_text(alert["title"])).to_be_visible()
    follow(page, "Alerts")
    press(page, f"Acknowledge alert {alert['id']}")
    expect(page.get_by_text("Acknowledged by")).to_be_visible()

    follow(page, "Forecast")
    expect(page.get_by_text("The largest 100 of 1,500 nodes")).to_be_visible()
    assert downloaded(page, "Download all nodes (CSV)").count(b"\n") == 1 + 12 * 1500
    page.get_by_label("Find a node").fill("n1234")
    expect(page.get_by_text("1 node, largest first")).to_be_visible()
    follow(page, "N1234")
    assert (drawn(page, "Load")[1][10:14], drawn(page, "Flagged")[0]) == (
        [4, 4.01, None, 4.01],
        ["2025-03-03T09:00:00"],
    )
    assert plot(page).evaluate("p => p.layout.shapes.map(s => [s.name, s.x0, s.x1])") == [
        ["Override", "2025-03-03T08:00:00", "2025-03-03T09:00:00"]
    ]
    stored = api.get("/areas/GRID/forecast")["nodal_forecast"]["intervals"]
    assert drawn(page, "Forecast")[1][-12:] == pytest.approx([each["loads_mw"]["N1234"] for each in stored])
    drag(page, "2025-03-03 07:50", "2025-03-03 11:00")
    expect(page.locator(".timeline[data-drawn^='2025-03-03T07']")).to_be_visible()
    page.mouse.move(*spot(page, "2025-03-03 09:30"))
    expect(page.locator(".hoverlayer")).to_contain_text("09:30")
    page.mouse.click(*spot(page, "2025-03-03 09:30"))
    expect(page.get_by_role("heading", name="Snapshot of 2025-03-03 09:30")).to_be_visible()
    expect(page.get_by_text("All nodes came to 6,007.500 MW, so its share was 0.0666%")).to_be_visible()

    follow(page, "Screening")
    page.get_by_role("row", name="error code").get_by_placeholder("Why").fill("A stuck register")
    page.get_by_role("row", name="error code").get_by_role("button", name="Reject").click()
    fill(page, {"Event starts": "2025-03-03T09:40", "Event ends": "2025-03-03T09:50", "What happened": "Shedding"})
    press(page, "Mark the event")
    expect(page.get_by_role("cell", name="Shedding")).to_be_visible()
    assert (column(api.items("/areas/GRID/flag-decisions"), "node"), len(api.items("/areas/GRID/events"))) == (
        ["N1234"],
        1,
    )

    follow(page, "Overrides")
    expect(page.get_by_text("Ended")).to_be_visible()
    follow(page, "Transfers")
    fill(page, {"From node": "N0001", "To node": "N0002", "MW": 1.5, "Starts": "2025-03-03T11:00", "Reason": "Works"})
    press(page, "Preview")
    expect(page.get_by_role("row", name="N0001").get_by_role("cell")).to_contain_text(["4.0", "2.5"])
    assert api.items("/areas/GRID/transfers") == []
    press(page, "Save transfer")
    expect(page.get_by_text("To come")).to_be_visible()
    assert effective(api, "2025-03-03T11:00", "GRID")["factors"]["N0001"] == pytest.approx(2.5 / 6007.5, rel=0.01)


def test_a_compliance_officer_approves_drafts_issues_and_publishes(api, sign_in):
    api.set_time("2026-09-01T00:00Z")
    wesm.plant(api)
    api.upload(wesm.instructions(20, 20, ("20 06:00", "SETPOINT")))
    api.upload(wesm.outages(22, (21, 25)))
    unit_with_errors(api, [3, 5, 7.45], "LATER", first=datetime(2026, 3, 1), area="OTHER")
    with api.backend.engine.begin() as connection:  # The test stands in for a worker, so that it can look meanwhile.
        connection.execute(text("INSERT INTO procrastinate_workers (last_heartbeat) VALUES (now() + '1 hour')"))
    page = sign_in(api.as_role("operator"), width=1440)
    follow(page, "Compliance", "Claims")
    press(page, "Approve those ticked")
    expect(page.get_by_role("cell", name="Approved")).to_have_count(2)

    def wait_for_the_job():
        expect(page.get_by_role("progressbar")).to_be_visible()
        work(api, only="run_job")

    follow(page, "Reports")
    expect(page.get_by_label("Year")).to_have_value("2026")
    page.get_by_label("Through").select_option("2026-03")
    page.locator("select[name=kind]").select_option("monthly")
    press(page, "Read a draft")
    wait_for_the_job()
    expect(page.get_by_role("cell", name="5.15").first).to_be_visible()
    press(page, "Issue")
    expect(page.get_by_role("heading", name="Issue the monthly report through 2026-03?")).to_be_visible()
    assert api.items("/compliance-reports") == []
    press(page, "Issue the report")
    wait_for_the_job()
    assert "5.15" in "".join(sheet.extract_text() for sheet in PdfReader(io.BytesIO(downloaded(page, "PDF"))).pages)
    press(page, "Publish")
    assert api.items("/public/compliance-reports") == []
    press(page, "Publish the report")
    press(page, "Sign out")
    follow(page, "Published reports")
    page.get_by_role("link", name="edition 1").click()
    expect(page.get_by_role("cell", name="5.15").first).to_be_visible()
