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
"""The limit on a webhook's whole attempt, and on each step of an email's."""
CONNECT_TIMEOUT_SECONDS = 5
"""The limit on connecting to each of a webhook's addresses."""
SMTP_ACCEPTED = 250


async def send(message: Message, settings: Settings) -> AttemptResult:
    """Try once to send a webhook or an email, and return how that ended. A failure to deliver is not raised.

    An error is described only in fixed words, since a server's own could disclose anything that Nodecast can reach.
    """
    try:
        if message.channel == "email":
            return await asyncio.to_thread(_send_email, message, settings)
        async with asyncio.timeout(TIMEOUT_SECONDS):
            return await _post_webhook(message)
    except (TimeoutError, httpx.TimeoutException):
        return AttemptResult(error="It did not answer in time.")
    except (socket.gaierror, UnicodeError):
        return AttemptResult(error="Its host's name is not known.")
    except smtplib.SMTPRecipientsRefused as refused:
        smtp_code, _ = next(iter(refused.recipients.values()))  # A message has only one recipient.
        return AttemptResult(smtp_code, "The mail server refused the address.")
    except smtplib.SMTPAuthenticationError as refused:
        return AttemptResult(refused.smtp_code, "The mail server refused the user or the password.")
    except smtplib.SMTPResponseException as refused:
        return AttemptResult(refused.smtp_code, "The mail server refused the message.")
    except smtplib.SMTPNotSupportedError:
        return AttemptResult(
            error="The mail server offers no STARTTLS or no login, and a password is never sent in clear."
        )
    except (OSError, httpx.HTTPError) as error:
        if _is_certificate_failure(error):
            return AttemptResult(error="Its certificate is not trusted.")
        return AttemptResult(error="The connection failed.")


def _is_certificate_failure(error: BaseException) -> bool:
    """Tell whether an error, or any in its chain of causes, is a failure to verify a server's certificate."""
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, ssl.SSLCertVerificationError):
            return True
        # httpcore raises its error again `from None`, which leaves the original only in `__context__`.
        link = link.__cause__ or link.__context__
    return False


@cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()


async def _post_webhook(message: Message) -> AttemptResult:
    """Post a signed event to the first of its host's addresses that connects, unless any of them is forbidden.

    The connection goes to the very address that was checked, so the name cannot be pointed elsewhere in between.
    """
    url = httpx.URL(message.address)
    host = url.raw_host.decode()
    addresses = await _resolve(host)
    *earlier_addresses, last_address = addresses
    # What follows a "%" is an IPv6 zone.
    if any(is_forbidden(ip_address(address.partition("%")[0])) for address in addresses):
        return AttemptResult(error="Its host has a link-local address, which is refused.")
    body = json.dumps(message.content, separators=(",", ":"))
    headers = _signed_headers(message, url, body)
    timeout = httpx.Timeout(TIMEOUT_SECONDS, connect=CONNECT_TIMEOUT_SECONDS)
    async with httpx.AsyncClient(
        verify=_tls_context(), trust_env=False, follow_redirects=False, timeout=timeout
    ) as http:

        async def post_to(address: str) -> AttemptResult:
            # The certificate is still checked against the host's name. Streaming leaves the response's body unread.
            pinned_url = url.copy_with(host=address)
            async with http.stream(
                "POST", pinned_url, content=body, headers=headers, extensions={"sni_hostname": host}
            ) as response:
                return _result_of(response)

        for address in earlier_addresses:
            with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                return await post_to(address)
        return await post_to(last_address)


async def _resolve(host: str) -> list[str]:
    """Look up a host's IP addresses, and return each once, in the resolver's order."""
    entries = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    addresses = [str(socket_address[0]) for *_, socket_address in entries]
    return list(dict.fromkeys(addresses))


def _signed_headers(message: Message, url: httpx.URL, body: str) -> dict[str, str]:
    """Return a webhook's headers, with the body signed as of now according to Standard Webhooks."""
    now = datetime.now(UTC)
    return {
        "Host": url.netloc.decode(),
        "Content-Type": "application/json",
        "User-Agent": f"Nodecast/{__version__}",
        "webhook-id": message.message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(message.secret or "").sign(message.message_id, now, body),
    }


def _result_of(response: httpx.Response) -> AttemptResult:
    if response.is_success:
        return AttemptResult(response.status_code)
    if httpx.codes.is_redirect(response.status_code):
        return AttemptResult(response.status_code, "A redirect is not followed.")
    return AttemptResult(response.status_code, "It answered with an error.")


def _send_email(message: Message, settings: Settings) -> AttemptResult:
    """Hand an email to the server of NODECAST_SMTP_URL. This blocks, and raises smtplib's errors."""
    if settings.smtp_url is None:
        return AttemptResult(error="NODECAST_SMTP_URL is not set where the worker runs.")
    url = urlsplit(settings.smtp_url.get_secret_value())
    host = url.hostname or ""
    is_local = _is_loopback(host)
    server: smtplib.SMTP
    if url.scheme == "smtps":
        port = url.port or smtplib.SMTP_SSL_PORT
        server = smtplib.SMTP_SSL(host, port, socket.gethostname(), timeout=TIMEOUT_SECONDS, context=_tls_context())
    else:
        port = url.port or smtplib.SMTP_PORT
        server = smtplib.SMTP(host, port, socket.gethostname(), timeout=TIMEOUT_SECONDS)
    with closing(server):
        server.ehlo()
        # With a login, STARTTLS is tried even if it is not offered. That fails, so no password is sent unencrypted.
        if url.scheme == "smtp" and not is_local and (url.username or server.has_extn("starttls")):
            server.starttls(context=_tls_context())
        if url.username:
            server.login(unquote(url.username), unquote(url.password or ""))
        email = _compose_email(message, settings.smtp_from)
        server.sendmail(settings.smtp_from, [message.address], email.as_string())
        with suppress(OSError):  # The email has been accepted, so a failure to sign off must not cause a retry.
            server.quit()
    return AttemptResult(SMTP_ACCEPTED)


def _is_loopback(host: str) -> bool:
    if host == "localhost":
        return True
    address = parse_ip_address(host)
    return address is not None and address.is_loopback


def _compose_email(message: Message, sender: str) -> MIMEText:
    email = MIMEText(message.content["text"], "plain", "utf-8")
    subject = " ".join(message.content["subject"].split())  # A header must be on one line.
    # "=?" begins an encoded word. A code that contains it is itself encoded, to reach the reader as it was written.
    charset = "us-ascii" if subject.isascii() and "=?" not in subject else "utf-8"
    sender_domain = sender.partition("@")[2]
    email["Subject"] = Header(subject, charset, header_name="Subject").encode()
    email["From"] = sender
    email["To"] = message.address
    email["Date"] = formatdate(usegmt=True)
    email["Message-ID"] = f"<{message.message_id}@{sender_domain}>"
    email["Auto-Submitted"] = "auto-generated"
    return email
