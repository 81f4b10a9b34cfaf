from datetime import UTC, datetime, timedelta
from email.message import Message

import pytest
from standardwebhooks import Webhook

from nodecast_client import WebhookError, verify_webhook
from tests.support import unit_with_errors
from tests.workers import Receiver, work

SECRET, OTHER = "whsec_" + "QUJD" * 8, "whsec_" + "REVG" * 8
BODY = '{"type": "claim.filed", "data": {"note": "Bi\u00f1an"}}'


def signed(secret=SECRET, age_seconds=0):
    at = datetime.now(UTC) - timedelta(seconds=age_seconds)
    signature = Webhook(secret).sign("msg_1", at, BODY)
    return {"webhook-id": "msg_1", "webhook-timestamp": str(int(at.timestamp())), "webhook-signature": signature}


def test_the_services_own_delivery_is_verified(api, nodecast):
    unit_with_errors(api, [1])
    with Receiver() as receiver:
        secret = nodecast.create_webhook(url=receiver.url, events=["report.issued"]).secret
        report = nodecast.issue_report(year=2025)
        work(api)
    ((headers, body),) = receiver.got
    event = verify_webhook(secret, body, headers)
    assert (event["type"], event["data"]["id"]) == ("report.issued", report.id)
    with pytest.raises(WebhookError, match="No signature"):
        verify_webhook(secret, body + b" ", headers)


def test_any_one_signature_by_any_one_secret_will_do():
    ours, headers = signed(), Message()
    ours["webhook-signature"] = f"v1a,AAAA {signed(OTHER)['webhook-signature']} junk {ours['webhook-signature']}"
    for name, value in ours.items():
        headers[name.title()] = value
    for secret in (SECRET, SECRET.removeprefix("whsec_"), ["whsec_R0hJ", SECRET]):
        assert verify_webhook(secret, BODY, headers) == verify_webhook(secret, BODY.encode(), ours)
    assert verify_webhook(SECRET, BODY, signed(age_seconds=900), tolerance_seconds=1000)["type"] == "claim.filed"


@pytest.mark.parametrize(
    ("headers", "mention"),
    [
        (lambda: signed(OTHER), "No signature"),
        (lambda: signed() | {"webhook-id": "msg_2"}, "No signature"),
        (lambda: signed() | {"webhook-timestamp": signed(age_seconds=9)["webhook-timestamp"]}, "No signature"),
        (lambda: signed() | {"webhook-signature": "v2" + signed()["webhook-signature"][2:]}, "No signature"),
        (lambda: signed() | {"webhook-signature": "v1,\u00e9\udcff"}, "No signature"),
        (lambda: signed(age_seconds=310), "within 300 s"),
        (lambda: signed(age_seconds=-310), "within 300 s"),
        (lambda: signed() | {"webhook-timestamp": "nan"}, "count of seconds"),
        (lambda: signed() | {"webhook-timestamp": "9" * 400}, "count of seconds"),
        (lambda: signed() | {"webhook-signature": ""}, "lacks the header webhook-signature"),
        (dict, "lacks"),
    ],
)
def test_a_delivery_that_is_refused(headers, mention):
    with pytest.raises(WebhookError, match=mention):
        verify_webhook(SECRET, BODY, headers())


@pytest.mark.parametrize("secret", ["", "whsec_", "whsec_A", "\u00e9"])
def test_a_secret_that_was_never_set_verifies_nothing(secret):
    with pytest.raises(ValueError, match="secret is not one"):
        verify_webhook(secret, BODY, signed())
