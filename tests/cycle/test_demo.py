from datetime import UTC, datetime

import pytest

from app.demo import feed, load_demo
from tests.support import STEP, column
from tests.workers import tick


@pytest.mark.slow
def test_the_demo_feeds_itself_with_a_glitch_and_a_late_feed(api, monkeypatch):
    monkeypatch.setattr(feed, "complete_demo", lambda backend: None)
    # SOUTH is late for the third interval after this, and CENTRAL's demand drops out in the same one.
    start = datetime.fromtimestamp((datetime(2031, 3, 14, tzinfo=UTC).timestamp() // 300 // 154 * 154 - 3) * 300, UTC)
    api.set_time(str(start))
    load_demo(api.backend, "", admin_key=None)
    for k in range(1, 6):
        api.set_time(str(start + (k + 0.01) * STEP))
        feed.send_new_readings(api.backend)
        tick(api)
        tick(api, start + (k + 0.3) * STEP)
    qualities = {area: column(api.items(f"/areas/{area}/cycle/intervals"), "quality") for area in ("NORTH", "SOUTH")}
    assert qualities == {"NORTH": ["flagged"] * 5, "SOUTH": ["sound", "degraded", "degraded", "sound", "sound"]}
    alerts = {(alert["kind"], alert["area"]) for alert in api.items("/alerts")}
    assert {("feed_quiet", "SOUTH"), ("readings_set_aside", "CENTRAL")} <= alerts
    assert not {"no_projection", "run_missed"} & {kind for kind, _ in alerts}
    span = {"start": start.isoformat(), "end": (start + 12 * STEP).isoformat()}
    assert len(api.items("/readings/projections", unit="SOLAR_1", **span)) == 12
