"""Answer a failure with a page of its own, where there is no page to draw again or it cannot be drawn."""

import logging
from http import HTTPStatus

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException

from app import logs
from app.console import sessions
from app.console.form_state import FormState
from app.console.rendering import render_page
from app.db.sql_helpers import CONNECTION_ERRORS
from app.errors import (
    DatabaseUnavailableError,
    InvalidInputError,
    NodecastError,
    NotFoundError,
    UnauthenticatedError,
    UnexpectedError,
)
from app.routers.plumbing.request_state import get_request_state
from app.services.base.context import Caller

log = logging.getLogger(__name__)


class WrongMethodError(NodecastError):
    """The address exists, but not for the request's HTTP method."""

    status = 405
    default_type = "not_found"

    def __init__(self) -> None:
        super().__init__("This address cannot be used in that way.", "Go on from the console's menu.")


def no_such_page() -> NotFoundError:
    """Return the refusal of an address that names no page."""
    return NotFoundError("There is no page at this address.", "Check its spelling, or go on from the console's menu.")


def as_refusal(failure: Exception) -> NodecastError:
    """Put any failure of a console route as a refusal, and log those that are not the caller's doing."""
    if isinstance(failure, NodecastError):
        return failure
    if isinstance(failure, RequestValidationError):  # FastAPI validates only the path of a console route.
        return no_such_page()
    if isinstance(failure, HTTPException):  # Starlette's parser of forms raises these.
        return InvalidInputError("The form could not be read.", "Fill it in again.")
    if isinstance(failure, CONNECTION_ERRORS):
        logs.log_database_unavailable(failure)
        return DatabaseUnavailableError()
    log.error("Unexpected error", exc_info=failure)
    return UnexpectedError(logs.request_id.get())


def is_service_failure(error: NodecastError) -> bool:
    """Tell whether a refusal is for the service's state, and not for what was asked, so that a retry may succeed."""
    return error.status == HTTPStatus.TOO_MANY_REQUESTS or error.status >= HTTPStatus.INTERNAL_SERVER_ERROR


async def find_viewer(request: Request, error: NodecastError) -> Caller | None:
    """Return who is signed in, for the header of a page that reports `error`. It is None for a visitor."""
    caller = get_request_state(request).caller
    if caller or not sessions.session_token(request):
        return caller
    if is_service_failure(error):  # A look-up would only fail in the same way.
        return sessions.last_known_viewer(request)
    try:
        return await sessions.authenticate_session(request)
    except UnauthenticatedError:
        return None
    except (NodecastError, *CONNECTION_ERRORS):
        return sessions.last_known_viewer(request)


def problem_page(
    request: Request, error: NodecastError, viewer: Caller | None, form_to_resend: FormData | None = None
) -> Response:
    """Draw a page that only reports a refusal. It reads nothing from the database, so it can always be drawn."""
    resent_values = form_to_resend.multi_items() if form_to_resend else []
    page = render_page(
        "problem",
        error.status,
        viewer=viewer,
        csrf=sessions.csrf_token(request),
        form_state=FormState(error=error),
        resent_values=[(name, value) for name, value in resent_values if name != "csrf"],
        was_posted=request.method == "POST",
    )
    page.headers.update(error.headers)
    return page
