"""One attempt at a delivery, over HTTP or SMTP. No transaction is open meanwhile."""

import asyncio
import json
import smtplib
import socket
import ssl
from contextlib import closing, suppress
from datetime import UTC, datetime
from email.header import Header
from email.mime.text import MIMEText
from email.utils import formatdate
from functools import cache
from ipaddress import ip_address
from urllib.parse import unquote, urlsplit

import httpx
from standardwebhooks import Webhook

from app import __version__
from app.config import Settings
from app.services.alerts.addresses import is_forbidden, parse_ip_address
from app.services.alerts.deliveries import AttemptResult, Message

TIMEOUT_SECONDS = 15
CONNECT_TIMEOUT_SECONDS = 5


async def send(letter: Message, settings: Settings) -> AttemptResult:
    """An error names only its sort, since a server's own words could be anything that it can reach."""
    try:
        if letter.channel == "email":
            return await asyncio.to_thread(_mail, letter, settings)
        async with asyncio.timeout(TIMEOUT_SECONDS):
            return await _post(letter)
    except (TimeoutError, httpx.TimeoutException):
        return AttemptResult(error="It did not answer in time.")
    except (socket.gaierror, UnicodeError):
        return AttemptResult(error="Its host's name is not known.")
    except smtplib.SMTPRecipientsRefused as refused:
        return AttemptResult(next(iter(refused.recipients.values()))[0], "The mail server refused the address.")
    except smtplib.SMTPAuthenticationError as refused:
        return AttemptResult(refused.smtp_code, "The mail server refused the user or the password.")
    except smtplib.SMTPResponseException as refused:
        return AttemptResult(refused.smtp_code, "The mail server refused the message.")
    except smtplib.SMTPNotSupportedError:
        return AttemptResult(
            error="The mail server offers no STARTTLS or no login, and a password is never sent in clear."
        )
    except (OSError, httpx.HTTPError) as error:
        is_untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
        return AttemptResult(error="Its certificate is not trusted." if is_untrusted else "The connection failed.")


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


async def _post(letter: Message) -> AttemptResult:
    """It connects to the very address that it has checked, so a name cannot change in between."""
    url = httpx.URL(letter.address)
    host = url.raw_host.decode()
    found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    *earlier, last = addresses = list(dict.fromkeys(str(entry[4][0]) for entry in found))
    if any(is_forbidden(ip_address(address.partition("%")[0])) for address in addresses):
        return AttemptResult(error="Its host has a link-local address, which is refused.")
    body, now = json.dumps(letter.content, separators=(",", ":")), datetime.now(UTC)
    headers = {
        "Host": url.netloc.decode(),
        "Content-Type": "application/json",
        "User-Agent": f"Nodecast/{__version__}",
        "webhook-id": letter.message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(letter.secret or "").sign(letter.message_id, now, body),
    }
    timeout = httpx.Timeout(TIMEOUT_SECONDS, connect=CONNECT_TIMEOUT_SECONDS)
    async with httpx.AsyncClient(verify=_tls(), trust_env=False, follow_redirects=False, timeout=timeout) as http:

        async def post_to(address: str) -> AttemptResult:
            pinned = url.copy_with(host=address)
            async with http.stream(
                "POST", pinned, content=body, headers=headers, extensions={"sni_hostname": host}
            ) as answer:
                why = "A redirect is not followed." if answer.status_code // 100 == 3 else "It answered with an error."
                return AttemptResult(answer.status_code, None if answer.is_success else why)

        for address in earlier:
            with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                return await post_to(address)
        return await post_to(last)


def _mail(letter: Message, settings: Settings) -> AttemptResult:
    if settings.smtp_url is None:
        return AttemptResult(error="NODECAST_SMTP_URL is not set where the worker runs.")
    url = urlsplit(settings.smtp_url.get_secret_value())
    host = url.hostname or ""
    is_local = host == "localhost" or ((address := parse_ip_address(host)) is not None and address.is_loopback)
    server = (
        smtplib.SMTP_SSL(host, url.port or 465, socket.gethostname(), timeout=TIMEOUT_SECONDS, context=_tls())
        if url.scheme == "smtps"
        else smtplib.SMTP(host, url.port or 25, socket.gethostname(), timeout=TIMEOUT_SECONDS)
    )
    with closing(server):
        server.ehlo()
        if url.scheme == "smtp" and not is_local and (url.username or server.has_extn("starttls")):
            server.starttls(context=_tls())
        if url.username:
            server.login(unquote(url.username), unquote(url.password or ""))
        server.sendmail(settings.smtp_from, [letter.address], _message(letter, settings.smtp_from).as_string())
        with suppress(OSError):  # It has been accepted.
            server.quit()
    return AttemptResult(250)


def _message(letter: Message, sender: str) -> MIMEText:
    message, subject = MIMEText(letter.content["text"], "plain", "utf-8"), " ".join(letter.content["subject"].split())
    # A code that looks like an encoded word must reach the reader as it was written.
    charset = "us-ascii" if subject.isascii() and "=?" not in subject else "utf-8"
    message["Subject"] = Header(subject, charset, header_name="Subject").encode()
    message["From"], message["To"], message["Date"] = sender, letter.address, formatdate(usegmt=True)
    message["Message-ID"] = f"<{letter.message_id}@{sender.partition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    return message
