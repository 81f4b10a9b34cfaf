"""Check a webhook's delivery, as Standard Webhooks describes."""

import base64
import hmac
import json
import re
import time
from collections.abc import Iterable
from typing import Any, Protocol


class WebhookError(ValueError):
    """The delivery is not from the service, or is too old to trust."""


class Headers(Protocol):
    """A mapping, or the headers of any web framework."""

    def items(self) -> Iterable[tuple[str, str]]: ...


def verify_webhook(
    secret: str | Iterable[str], body: bytes | str, headers: Headers, *, tolerance_seconds: float = 300
) -> dict[str, Any]:
    """The delivery's `type`, `timestamp` and `data`. It raises WebhookError unless the service signed it just now.

    Args:
        secret: The webhook's `secret`, or several while one replaces another.
        body: The request's body exactly as it came, and not parsed.
        headers: The request's headers.
        tolerance_seconds: How far the time of sending may be from this machine's, either way.
    """
    keys = [_key_of(each) for each in ([secret] if isinstance(secret, str) else secret)]
    given = {name.lower(): value for name, value in headers.items()}
    names = ("webhook-id", "webhook-timestamp", "webhook-signature")
    if lacking := [name for name in names if not given.get(name)]:
        raise WebhookError(f"The delivery lacks the header {lacking[0]}.")
    message_id, sent_at, signatures = (given[name] for name in names)
    if not re.fullmatch(r"[0-9]{1,18}", sent_at):
        raise WebhookError("The delivery's webhook-timestamp is not a count of seconds.")
    if abs(time.time() - int(sent_at)) > tolerance_seconds:
        raise WebhookError(f"The delivery was not sent within {tolerance_seconds:g} s of now. Check both clocks.")

    signed = _bytes_of(f"{message_id}.{sent_at}.") + _bytes_of(body)
    expected = [b"v1," + base64.b64encode(hmac.digest(key, signed, "sha256")) for key in keys]
    if not any(hmac.compare_digest(ours, theirs) for ours in expected for theirs in _bytes_of(signatures).split()):
        raise WebhookError("No signature matches. Check the secret, and pass the body exactly as it came.")
    event: dict[str, Any] = json.loads(body)
    return event


def _bytes_of(text: bytes | str) -> bytes:
    return text.encode(errors="surrogatepass") if isinstance(text, str) else text


def _key_of(secret: str) -> bytes:
    """A bad secret is the receiver's own fault, so it is no WebhookError, which would blame the sender."""
    try:
        key = base64.b64decode(secret.strip().removeprefix("whsec_") + "==")
    except ValueError:
        key = b""
    if not key:
        raise ValueError("The secret is not one that the service gave. Those are whsec_ and then base64.")
    return key
