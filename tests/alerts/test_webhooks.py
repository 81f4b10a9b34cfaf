"""Webhooks, to receivers of the tests' own on loopback."""

import asyncio
import base64
import hmac
import socket
from datetime import datetime, timedelta
from ipaddress import ip_address
from itertools import pairwise

import pytest

from app.errors import InvalidInputError
from app.services.alerts import sending
from app.services.alerts.addresses import is_forbidden, validate_webhook_url
from app.worker.tasks import Tasks
from tests.support import column, refused, unit_with_errors
from tests.workers import Receiver, queued, work

CLAIM = {"unit": "SUN", "start": "2025-03-01", "end": "2025-03-02", "reason": "outage"}


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


def hook(api, url, *events):
    return api.post("/webhooks", url=url, events=events or ["claim.filed"])


@pytest.mark.parametrize(
    "host",
    [
        *("169.254.169.254", "169.254.0.1.", "2852039166", "0xa9fea9fe", "169.254.43518", "0251.0376.0251.0376"),
        *("[fe80::1]", "[FE80::1%25eth0]", "[::ffff:169.254.169.254]", "[64:ff9b::a9fe:a9fe]", "[2002:a9fe:a9fe::]"),
        *("[fd00:ec2::254]", "100.100.100.200", "0.0.0.0", "[::]", "224.0.0.1", "user:secret@receiver.example", ""),
    ],
)
def test_an_address_that_is_refused(host):
    with pytest.raises(InvalidInputError):
        validate_webhook_url(f"http://{host}/hook")


def test_addresses_that_are_allowed():
    assert not any(is_forbidden(ip_address(text)) for text in ("127.0.0.1", "::1", "10.1.2.3", "fd12::1", "192.0.2.1"))
    assert validate_webhook_url("https://receiver.example:8443/a?b=c").port == 8443


def test_a_name_is_checked_by_its_address_at_each_delivery(api, receiver, monkeypatch):
    hook(api, receiver.url.replace("127.0.0.1", "localhost"))
    api.post("/webhooks/1/test")
    work(api)
    assert receiver.got[0][0]["Host"] == f"localhost:{receiver.server_port}"
    monkeypatch.setattr(sending, "is_forbidden", lambda address: address.is_loopback)
    api.post("/webhooks/1/test")
    work(api)
    assert ("refused" in api.get("/deliveries/2")["attempts"][0]["error"], len(receiver.got)) == (True, 1)


def test_events_are_signed_and_go_to_those_who_want_them(api, receiver):
    unit_with_errors(api, [1])
    secret = hook(api, receiver.url + "?token=abc", "claim.filed", "claim.decided", "report.issued")["secret"]
    hook(api, receiver.url, "forecast.created")
    api.as_role("participant", "P1").post("/exclusions", **CLAIM, note='Bi\u00f1an "line"\r\nX-Evil: 1')
    api.post("/exclusions/1/decision", status="approved")
    api.post("/compliance-reports", year=2025)
    work(api)
    assert column(receiver.events, "type") == ["claim.filed", "claim.decided", "report.issued"]
    assert receiver.events[0]["data"]["note"] == 'Bi\u00f1an "line"\r\nX-Evil: 1'
    for headers, body in receiver.got:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        digest = hmac.digest(base64.b64decode(secret.removeprefix("whsec_")), signed, "sha256")
        assert headers["webhook-signature"] == f"v1,{base64.b64encode(digest).decode()}"
    logged = str(api.items("/audit-log", subject_type="webhook"))
    assert (api.get("/webhooks/1")["secret"], secret in logged, "token" in logged) == (None, False, False)
    assert api.as_role("operator").items("/deliveries") == []


def test_what_is_rolled_back_is_not_told(api, receiver):
    unit_with_errors(api, [1])
    hook(api, receiver.url, "claim.decided")
    api.as_role("participant", "P1").post("/exclusions", **CLAIM)
    refused(api.send("POST", "/exclusion-decisions", json={"ids": [1, 99], "status": "approved"}), 404)
    assert (api.items("/deliveries"), queued(api)) == ([], [])


def test_waits_grow_until_it_is_given_up_and_no_body_is_shown(api, receiver):
    api.set_time("2031-01-01T00:00Z")
    receiver.status = 500
    hook(api, receiver.url)
    api.post("/webhooks/1/test")
    work(api)
    while (delivery := api.get("/deliveries/1"))["status"] == "pending":
        api.set_time(delivery["next_attempt_at"])
        work(api, retries=True)
    times = [datetime.fromisoformat(attempt["at"]) for attempt in delivery["attempts"]]
    waits = [round((later - earlier).total_seconds()) for earlier, later in pairwise(times)]
    assert (waits[:4], waits == sorted(waits), times[-1] - times[0] > timedelta(days=3)) == (
        [5, 20, 60, 300],
        True,
        True,
    )
    assert ({headers["webhook-id"] for headers, _ in receiver.got}, "secret" in str(delivery)) == (
        {delivery["message_id"]},
        False,
    )
    receiver.status = 204
    api.post("/deliveries/1/retry")
    work(api)
    assert api.get("/deliveries/1")["status"] == "delivered"


def test_a_redirect_is_not_followed(api, receiver):
    with Receiver() as elsewhere:
        receiver.status, receiver.extra_headers = 307, {"Location": elsewhere.url}
        hook(api, receiver.url)
        api.post("/webhooks/1/test")
        work(api)
    assert (api.get("/deliveries/1")["attempts"][0]["status_code"], elsewhere.got) == (307, [])


def test_a_receiver_that_is_back_gets_its_backlog_once_and_a_revoked_one_nothing(api, receiver):
    receiver.status = 503
    for number in (1, 2):
        hook(api, receiver.url)
        api.post(f"/webhooks/{number}/test")
    for _ in range(4):
        work(api, retries=True)
    receiver.status, receiver.got = 204, []
    api.delete("/webhooks/2")
    api.post("/webhooks/1/test")
    work(api)
    assert column(api.items("/deliveries"), "status") == ["delivered", "failed", "delivered"]
    work(api, retries=True)
    assert len(receiver.got) == 2


def test_a_receiver_that_hangs_gets_only_a_few_at_once(api):
    async def deliver_all(listener):
        tasks = Tasks(api.backend)
        sends = [asyncio.create_task(tasks.deliver(number, 0)) for number in range(1, 11)]
        while sum(send.done() for send in sends) < 4:
            await asyncio.sleep(0.05)
        listener.close()
        await asyncio.gather(*sends)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        hook(api, f"http://127.0.0.1:{listener.getsockname()[1]}")
        for _ in range(10):
            api.post("/webhooks/1/test")
        asyncio.run(deliver_all(listener))
    assert (
        sorted(len(delivery["attempts"]) for delivery in api.items("/deliveries", status="pending"))
        == [0] * 4 + [1] * 6
    )
