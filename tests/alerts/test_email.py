"""Alerts by email, to a mail server of the tests' own on loopback."""

import pytest
from aiosmtpd.smtp import AuthResult
from pydantic import SecretStr

from tests.support import refused, register_unit
from tests.workers import mail_server, tick, work

ROOM, OWNER, OTHER = "room@operator.example", "desk@one.example", "desk@two.example"


def send_through(api, url):
    api.backend.settings = api.backend.settings.model_copy(update={"smtp_url": SecretStr(url)})


@pytest.fixture
def mailbox(api):
    with mail_server() as (mailbox, port):
        send_through(api, f"smtp://127.0.0.1:{port}")
        yield mailbox


def test_a_participant_hears_only_of_its_own_units_and_a_batch_is_one_message(api, mailbox):
    register_unit(api)
    register_unit(api, "WIND", participant="P2")
    for address, holder in ((ROOM, None), (OWNER, "P1"), (OTHER, "P2")):
        api.post("/email-subscriptions", address=address, participant=holder)
    api.post("/email-subscriptions", address="reports@operator.example", kinds=["report_due"])
    tick(api)
    assert len(mailbox.messages) == 3
    (room,), (owner,), (other,) = map(mailbox.of, (ROOM, OWNER, OTHER))
    assert room["Subject"] == "Nodecast: No projection for the coming hour: SUN, and 1 more"
    texts = [message["Subject"] + message.get_content() for message in (room, owner, other)]
    assert [("SUN" in text, "WIND" in text) for text in texts] == [(True, True), (True, False), (False, True)]
    tick(api)
    assert len(mailbox.messages) == 3


@pytest.mark.parametrize("code", ["=?utf-8?q?A=0D=0ABcc:_x@y.example?=", "BI\u00d1AN <b>, x@y.example"])
def test_users_text_stays_text(api, mailbox, code):
    register_unit(api)
    header = "unit,area,participant,technology,installed_capacity_mw,interval_minutes"
    api.upload(f'{header}\n"{code}",LUZON,P1,wind,5,60\n')
    api.delete("/units/SUN")
    api.post("/email-subscriptions", address=ROOM)
    tick(api)
    ((to, message),) = mailbox.messages
    assert (to, message["Subject"], message["Bcc"]) == (
        [ROOM],
        f"Nodecast: No projection for the coming hour: {code}",
        None,
    )
    assert (code in message.get_content(), message.get_content_type()) == (True, "text/plain")
    for address in ("a@b.example\n", "a@b.example\nBcc: c@d.example", "a@b.example, c@d.example", "nobody"):
        refused(api.send("POST", "/email-subscriptions", json={"address": address}), 422, "address")


@pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")
def test_the_log_says_what_is_wrong_with_the_mail_server(api):
    def authenticate(_server, _session, _envelope, _mechanism, login):
        return AuthResult(success=(login.login, login.password) == (b"me", b"p@ss"), handled=False)

    api.post("/email-subscriptions", address=ROOM)
    api.post("/email-subscriptions/1/test")
    work(api)
    with mail_server(authenticator=authenticate, auth_required=True, auth_require_tls=False) as (mailbox, port):
        for password in ("wrong", "p%40ss"):
            send_through(api, f"smtp://me:{password}@127.0.0.1:{port}")
            work(api, retries=True)
    errors = [attempt["error"] for attempt in api.as_role("operator").get("/deliveries/1")["attempts"]]
    assert ("NODECAST_SMTP_URL" in errors[0], "password" in errors[1], errors[2]) == (True, True, None)
    assert len(mailbox.messages) == 1
