"""A browser's session: its cookie, who holds it, and the two checks that a form came from the console's own page."""

import hashlib
import hmac
from collections import OrderedDict
from urllib.parse import urlsplit

from fastapi import Request, Response
from starlette.datastructures import FormData

from app.errors import ForbiddenError, UnauthenticatedError
from app.routers.plumbing.admission import run_credential_check
from app.routers.plumbing.calls import client_address
from app.services.base.context import Caller
from app.services.registry import api_keys

SESSION_COOKIE = "nodecast_session"
MAX_REMEMBERED_VIEWERS = 1000

_viewers_by_csrf_token = OrderedDict[str, Caller]()
"""Who held each session when this process last looked it up, oldest first. Only the event loop's thread uses it."""


def session_token(request: Request) -> str:
    """Return the token in the request's session cookie, or "" if it has none."""
    return request.cookies.get(SESSION_COOKIE, "")


def set_session_cookie(response: Response, request: Request, token: str) -> None:
    """Give the browser a session cookie that scripts cannot read, and that other sites' forms do not send."""
    seconds = int(api_keys.SESSION_DURATION.total_seconds())
    is_https = request.url.scheme == "https"
    response.set_cookie(SESSION_COOKIE, token, seconds, httponly=True, samesite="lax", secure=is_https)


async def authenticate_session(request: Request) -> Caller:
    """Look up the holder of the request's session, or raise UnauthenticatedError."""
    token = request.cookies.get(SESSION_COOKIE)
    backend = request.app.state.backend
    caller = await run_credential_check(
        request, token, api_keys.authenticate_session, backend, token, client_address(request)
    )
    _viewers_by_csrf_token.pop(csrf_token(request), None)
    if caller is None:
        raise UnauthenticatedError("Sign in to go on.")
    _viewers_by_csrf_token[csrf_token(request)] = caller
    if len(_viewers_by_csrf_token) > MAX_REMEMBERED_VIEWERS:
        _viewers_by_csrf_token.popitem(last=False)
    return caller


def last_known_viewer(request: Request) -> Caller | None:
    """Return who held the session at its last look-up, for a page's header when it cannot be looked up now.

    The session may have ended since, so never grant anything on the strength of this.
    """
    return _viewers_by_csrf_token.get(csrf_token(request))


def csrf_token(request: Request) -> str:
    """Return the token that this session's forms must send back. Another site cannot work it out."""
    return hmac.new(session_token(request).encode(), b"form", hashlib.sha256).hexdigest()


def require_csrf_token(request: Request, form: FormData) -> None:
    """Raise ForbiddenError unless the form has this session's token."""
    if not _has_csrf_token(request, form):
        raise ForbiddenError(
            "This form is from an earlier sign-in, or from another site.", "Check it, and send it again."
        )


def require_same_site(request: Request) -> None:
    """Raise ForbiddenError if the browser says that another site sent the request."""
    if _is_from_another_site(request):
        raise ForbiddenError("This form was sent from another site.", "Open the console and try again there.")


def is_from_own_page(request: Request, form: FormData) -> bool:
    """Tell whether a form is known to come from the console, so that its values may be put back into a page.

    Another site must not be able to prepare a form for a person to send. So without the session's token, the browser
    itself must vouch for the form's origin, as it does for a page that was opened before the latest sign-in.
    """
    if _is_from_another_site(request):
        return False
    is_vouched_for = request.headers.get("sec-fetch-site") == "same-origin" or _has_own_origin(request)
    return is_vouched_for or _has_csrf_token(request, form)


def _has_csrf_token(request: Request, form: FormData) -> bool:
    sent_tokens = [value.strip() for value in form.getlist("csrf") if isinstance(value, str)]
    if not sent_tokens:
        return False
    return hmac.compare_digest(sent_tokens[0].encode(errors="replace"), csrf_token(request).encode())


def _is_from_another_site(request: Request) -> bool:
    """Go by Sec-Fetch-Site, or by Origin where that is not sent. A request with neither is not from a browser."""
    site = request.headers.get("sec-fetch-site")
    if site:
        return site not in ("same-origin", "none")
    return bool(request.headers.get("origin")) and not _has_own_origin(request)


def _has_own_origin(request: Request) -> bool:
    origin = request.headers.get("origin")
    if not origin:
        return False
    return urlsplit(origin).netloc == request.headers.get("host")
