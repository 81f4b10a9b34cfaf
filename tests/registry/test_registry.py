import pytest

from tests.support import column, effective, refused, register_unit, sample_area, sample_snapshot, unit_with_errors


def test_an_area_is_created_replaced_retired_and_reinstated(api):
    assert api.put("/areas/FA", timezone="Asia/Manila", default_loss_pct=2)["default_loss_pct"] == 2
    assert api.put("/areas/FA", timezone="Asia/Tokyo")["default_loss_pct"] == 0
    assert api.delete("/areas/FA")["retired_at"].endswith("+09:00")
    assert api.items("/areas") == []
    assert column(api.items("/areas", include_retired=True), "area") == ["FA"]
    refused(api.send("PUT", "/areas/FA/nodes/A", json={"source": "real_time"}), 409, "retired")
    assert api.put("/areas/FA", timezone="Asia/Tokyo")["retired_at"] is None


@pytest.mark.parametrize(
    ("code", "caps", "expected"),
    [
        ("NSW1", {}, (-400, 550)),
        ("SNOWY1", {}, (0, 0)),
        ("TAS1", {}, (None, None)),
        ("NSW1", {"lower_cap_mw": None, "upper_cap_mw": None}, (None, None)),
        ("SA1", {"lower_cap_mw": -5, "upper_cap_mw": 7}, (-5, 7)),
    ],
)
def test_aemo_regions_take_their_preset_caps(api, code, caps, expected):
    area = api.put(f"/areas/{code}", timezone="Australia/Brisbane", **caps)
    assert (area["lower_cap_mw"], area["upper_cap_mw"]) == expected


def test_bad_areas_are_refused_with_the_cause(api):
    for fields, mention in [
        ({"timezone": "Mars/Olympus"}, "Mars/Olympus"),
        ({"smoothing_factor": 1.5}, "smoothing_factor"),
        ({"smoothing_factor": "0.5"}, "smoothing_factor"),
        ({"smoothing_factor": True}, "smoothing_factor"),
        ({"lower_cap_mw": 10}, "lower_cap_mw"),
        ({"colour": "red"}, "colour"),
        ({"name": "a\x00b"}, "control characters"),
    ]:
        refused(api.send("PUT", "/areas/FA", json={"timezone": "Asia/Manila"} | fields), 422, mention)
    refused(api.send("PUT", "/areas/a%00b", json={"timezone": "UTC"}), 422, "printable")
    assert api.items("/areas") == []


def test_what_would_move_stored_readings_cannot_change(api):
    unit_with_errors(api, [1])
    refused(api.send("PUT", "/areas/LUZON", json={"timezone": "Asia/Tokyo"}), 409, "time zone")
    body = {"area": "LUZON", "participant": "P1", "technology": "wind", "installed_capacity_mw": 50}
    refused(api.send("PUT", "/units/SUN", json=body | {"interval_minutes": 5}), 409, "60-minute")
    assert api.put("/units/SUN", **body, interval_minutes=60)["technology"] == "wind"


def test_a_unit_needs_a_known_area_and_participant(api):
    body = {
        "area": "LUZON",
        "participant": "P1",
        "technology": "wind",
        "installed_capacity_mw": 5,
        "interval_minutes": 5,
    }
    refused(api.send("PUT", "/units/U", json=body), 422, "LUZON")
    api.put("/areas/LUZON", timezone="Asia/Manila")
    refused(api.send("PUT", "/units/U", json=body), 422, "P1")
    refused(api.send("PUT", "/units/U", json=body | {"interval_minutes": 7}), 422, "divide an hour")
    refused(api.send("PUT", "/units/U", json=body | {"installed_capacity_mw": 0}), 422, "installed_capacity_mw")


def test_owners_are_retired_after_their_units(api):
    register_unit(api)
    portal = api.as_role("participant", "P1")
    refused(api.send("DELETE", "/participants/P1"), 409, "units")
    refused(api.send("DELETE", "/areas/LUZON"), 409, "units")
    api.delete("/units/SUN", at="2025-01-01")
    api.delete("/participants/P1")
    assert api.items("/units") == api.items("/participants") == []
    assert api.get("/units/SUN")["retired_at"] == "2025-01-01T00:00:00+08:00"
    refused(portal.send("GET", "/units"), 401)


def test_a_retired_node_loses_its_factor(api):
    sample_area(api)
    api.delete("/areas/FA/nodes/C")
    assert effective(api, "2019-12-19T14:00")["factors"] == pytest.approx({"A": 1 / 3, "B": 1 / 2, "D": 1 / 6})
    assert column(sample_snapshot(api)["nodes"], "node") == ["A", "B", "D"]
    assert column(api.items("/areas/FA/nodes", source="real_time"), "node") == ["A", "B"]


def test_the_calendar(api):
    sample_area(api)
    api.put("/areas/FA/calendar/2019-12-25", day_type=8, name="Christmas")
    api.put("/areas/FA/calendar/2019-12-30", day_type=7)
    assert column(api.items("/areas/FA/calendar", start="2019-12-25", end="2019-12-30"), "name") == ["Christmas"]
    assert effective(api, "2019-12-30T09:00")["day_type"] == 7
    assert api.delete("/areas/FA/calendar/2019-12-25")["day_type"] == 3
    refused(api.send("PUT", "/areas/FA/calendar/2019-02-30", json={"day_type": 8}), 422, "date")
    refused(api.send("PUT", "/areas/FA/calendar/2019-12-25", json={"day_type": 10}), 422, "day_type")


def test_lists_come_in_pages(api):
    api.put("/areas/FA", timezone="UTC")
    codes = ["HUD VL", "N.Y.C.", "Parañaque", "a", "b"]
    for code in reversed(codes):
        api.put(f"/areas/FA/nodes/{code}", source="real_time")
    seen, cursor = [], {}
    for _ in range(3):
        page = api.get("/areas/FA/nodes", limit=2, **cursor)
        seen += column(page["items"], "node")
        cursor = {"cursor": page["next_cursor"]}
    assert (seen, cursor) == (codes, {"cursor": None})
    refused(api.send("GET", "/audit-log?cursor=nonsense"), 422, "cursor")
