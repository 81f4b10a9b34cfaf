from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from app.config import Settings
from app.services.base.context import SERVER_CALLER
from app.services.registry import api_keys
from tests.support import column, refused, register_unit, sample_area, table, unit_with_errors

OVERRIDE = {"date": "2019-12-19", "hour": 14, "factors": {"A": 0.5}, "reason": "Feeder transfer"}


def test_a_key_is_shown_once_stored_hashed_and_revocable(api):
    made = api.post("/api-keys", name="Feed", role="system")
    feed = replace(api, key=made["key"])
    assert feed.items("/areas") == []
    assert api.get(f"/api-keys/{made['id']}")["key"] is None
    with api.backend.engine.connect() as connection:
        stored = connection.scalars(
            text("SELECT k::text FROM api_keys k UNION ALL SELECT a::text FROM audit_log a")
        ).all()
    assert made["key"] not in "".join(stored)
    api.delete(f"/api-keys/{made['id']}")
    refused(feed.send("GET", "/areas"), 401, "revoked")


def test_no_key_or_a_wrong_one_is_401(api):
    for key in (None, "nonsense"):
        response = replace(api, key=key).send("GET", "/areas")
        refused(response, 401)
        assert response.headers["www-authenticate"] == "Bearer"


def test_the_last_admin_key_cannot_be_revoked(api):
    (only,) = api.items("/api-keys")
    refused(api.send("DELETE", f"/api-keys/{only['id']}"), 409, "last admin")


def test_changing_the_configured_admin_key_replaces_it(api):
    changed = replace(api.backend, settings=Settings(admin_key="another-admin-key-0123456789"))
    assert changed.transact(SERVER_CALLER, api_keys.ensure_admin_key) is None
    refused(api.send("GET", "/areas"), 401)
    assert replace(api, key="another-admin-key-0123456789").items("/areas") == []


def test_a_participant_sees_only_its_own_units(api):
    unit_with_errors(api, [1], "MINE")
    unit_with_errors(api, [1], "THEIRS", participant="P2")
    theirs = api.post("/exclusions", unit="THEIRS", start="2025-03-01", end="2025-03-02", reason="outage")
    portal = api.as_role("participant", "P1")
    assert column(portal.items("/units"), "unit") == column(portal.items("/compliance", year=2025), "unit") == ["MINE"]
    assert column(portal.items("/participants"), "participant") == ["P1"]
    assert portal.items("/exclusions") == portal.items("/imports") == []
    for path in (
        "/units/THEIRS",
        "/units/THEIRS/compliance?year=2025",
        "/units/THEIRS/compliance/intervals?year=2025&format=csv",
        "/readings/unit_meters?unit=THEIRS&start=2025-03-01&end=2025-03-02",
        "/participants/P2",
        f"/exclusions/{theirs['id']}",
        f"/imports/{api.items('/imports')[0]['id']}",
    ):
        refused(portal.send("GET", path), 404)
    refused(portal.send("GET", "/readings/demand?area=LUZON&start=2025-03-01&end=2025-03-02"), 403)


def test_a_system_key_cannot_change_the_registry_through_an_import(api):
    sample_area(api)
    feed = api.as_role("system")
    refused(feed.try_upload("area,node,source\nFA,E,real_time\n"), 403, "operator")
    loads = "area,node,timestamp,load_mw\nFA,A,2019-12-19 14:25,1\n"
    refused(feed.try_upload(loads, unknown="register"), 403, "operator")
    assert feed.upload(loads)["rows_stored"] == 1


def test_a_participant_writes_only_its_own_projected_output_for_intervals_to_come(api):
    register_unit(api, "MINE")
    register_unit(api, "THEIRS", participant="P2")
    portal = api.as_role("participant", "P1")
    api.set_time("2025-03-01T10:30:00+08:00")

    def post(**fields):
        row = {"unit": "MINE", "interval_end": "2025-03-01T12:00", "projected_output_mw": 60} | fields
        return portal.send("POST", "/readings/projections", json={"items": [row]})

    refused(post(interval_end="2025-03-01T11:00"), 403, "already started")
    refused(post(initial_loading_mw=1), 403, "only projected_output_mw")
    refused(post(dispatch_target_mw=1), 403, "only projected_output_mw")
    refused(post(unit="THEIRS"), 404, "THEIRS")
    refused(portal.try_upload(table("unit,interval_end,metered_mwh", [("MINE", "2025-03-01 12:00", 5)])), 403)
    refused(portal.try_upload("unit,start,end,reason\nMINE,2025-03-01,2025-03-02,outage\n"), 403)
    assert post().status_code == 201
    assert portal.upload("unit,interval_end,projected_output_mw\nMINE,2025-03-01 13:00,70\n")["rows_stored"] == 1
    rows = portal.items("/readings/projections", unit="MINE", start="2025-03-01", end="2025-03-02")
    assert [(row["projected_output_mw"], row["author"]) for row in rows] == [
        (60, "A participant"),
        (70, "A participant"),
    ]


def test_the_audit_log_has_who_when_before_after_and_why(api):
    api.set_time("2025-02-01T00:00:00+00:00")
    sample_area(api)
    operator = api.as_role("operator")
    api.set_time("2025-03-01T02:00:00+00:00")
    operator.put("/areas/FA/nodes/A", source="estimated", initial_ldf=0.2, reason="Meter failed")
    operator.put("/areas/FA/nodes/A", source="estimated", initial_ldf=0.2, reason="No change, so no entry")
    change, creation = operator.items("/audit-log", subject_type="node", subject="FA/A")
    assert (change["actor"], change["role"], change["action"], change["reason"]) == (
        "A operator",
        "operator",
        "update",
        "Meter failed",
    )
    assert (change["before"]["source"], change["after"]["source"]) == ("real_time", "estimated")
    assert (creation["action"], creation["before"]) == ("create", None)
    assert operator.items("/audit-log", start="2025-03-01", end="2025-03-02") == [change]


@pytest.mark.parametrize(
    "statement", ["UPDATE audit_log SET actor = 'x'", "DELETE FROM segments", "TRUNCATE revisions CASCADE"]
)
def test_the_database_itself_refuses_to_rewrite_the_record(backend, statement):
    with pytest.raises(DBAPIError, match="append-only"), backend.engine.begin() as connection:
        connection.execute(text(statement))


def test_retries_with_one_idempotency_key_create_one_thing(api):
    sample_area(api)

    def post(body=OVERRIDE):
        return api.send("POST", "/areas/FA/ldf-overrides", json=body, headers={"Idempotency-Key": "one"})

    with ThreadPoolExecutor(8) as pool:
        responses = list(pool.map(lambda _: post(), range(8)))
    assert {(response.status_code, response.text) for response in responses} == {(201, responses[0].text)}
    assert sum("idempotent-replayed" in response.headers for response in responses) == 7
    assert len(api.items("/areas/FA/ldf-overrides")) == 1
    refused(post(OVERRIDE | {"hour": 15}), 409, "different request")


def test_a_refused_request_does_not_use_up_its_idempotency_key(api):
    content, headers = "area,interval_end,demand_mw\nFA,2024-01-01 00:05,1\n", {"Idempotency-Key": "file"}
    refused(api.send("POST", "/imports", content=content, headers=headers), 422)
    sample_area(api)
    first, again = (api.call("POST", "/imports", content=content, headers=headers) for _ in range(2))
    assert first == again
    assert first["rows_stored"] == 1
