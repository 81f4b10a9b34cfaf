"""The bodies and headers that webhooks really receive are those that the OpenAPI document describes."""

import json
from typing import get_args

from app.routers.plumbing.openapi_webhooks import EVENTS
from app.schemas.alerts.subscriptions import EventType
from tests.cycle.support import at, demand, feed, live_area, snapshot
from tests.openapi_changes import current_document
from tests.support import unit_with_errors
from tests.workers import ASYNC, Receiver, tick, work


def cause_every_event(api):
    """Work a live area and a unit until each type of event has been sent to webhook 1."""
    api.post("/webhooks/1/test")
    for step in range(12):  # The snapshots stop, which opens an alert. Then demand stops too, which widens it.
        api.set_time(str(at(step, 2)))
        if step < 8:
            snapshot(api, step)
        if step < 11:
            demand(api, step)
        tick(api, at(step, 75))
    feed(api, 12)

    unit_with_errors(api, [1])
    api.as_role("participant", "P1").post(
        "/exclusions", unit="SUN", start="2025-03-01", end="2025-03-02", reason="outage"
    )
    api.call("POST", "/exclusions/1/evidence", content="The inverter tripped.")
    tick(api)
    api.post("/exclusions/1/decision", status="approved")
    tick(api)  # The claim's alert closes.

    api.send("POST", "/compliance-reports", ASYNC, json={"year": 2025})
    api.send("POST", "/imports?area=A", ASYNC, content="not,a\nknown,table\n")  # A job that fails has a problem.
    work(api)


def test_every_type_of_event_is_documented():
    assert list(current_document()["webhooks"]) == [*get_args(EventType), "test"]


def test_what_is_delivered_fits_the_document(api):
    live_area(api)
    with Receiver() as receiver:
        api.post("/webhooks", url=receiver.url, events=get_args(EventType))
        cause_every_event(api)
    assert {event["type"] for event in receiver.events} == EVENTS.keys()

    webhooks = current_document()["webhooks"]
    for headers, body in receiver.got:
        event = json.loads(body)
        parsed = EVENTS[event["type"]].body.model_validate_json(body, strict=True, extra="forbid")
        assert parsed.model_dump(mode="json") == event
        documented_headers = {parameter["name"] for parameter in webhooks[event["type"]]["post"]["parameters"]}
        assert {name for name in headers if name.startswith("webhook-")} == documented_headers
