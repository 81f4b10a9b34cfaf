"""Answer every failure of the API with an RFC 9457 problem document."""

import json
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app import logs
from app.db.sql_helpers import CONNECTION_ERRORS
from app.errors import DatabaseUnavailableError, InvalidInputError, NodecastError, NotFoundError, TooLargeError
from app.schemas.base.common import Problem
from app.schemas.base.validation import fault_from_validation

PROBLEM_MEDIA_TYPE = "application/problem+json"
MAX_ERRORS = 20
HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "2"}}


def problem_response(error: NodecastError) -> Response:
    """Return the response that reports a refusal."""
    return _response(Problem.from_error(error), error.headers)


def install_handlers(app: FastAPI) -> None:
    """Add the exception handlers that turn each kind of failure into a problem document."""

    @app.exception_handler(NodecastError)
    async def refusal(_request: Request, error: NodecastError) -> Response:
        return problem_response(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(_request: Request, error: RequestValidationError) -> Response:
        faults = [fault_from_validation(each) for each in error.errors()[:MAX_ERRORS]]
        return problem_response(InvalidInputError.from_faults(faults))

    @app.exception_handler(HTTPException)
    async def http_error(request: Request, error: HTTPException) -> Response:
        return _response(_problem_of_http_exception(request, error), error.headers or {})

    @app.exception_handler(ClientDisconnect)
    async def cut_short(_request: Request, _error: ClientDisconnect) -> Response:
        error = InvalidInputError(
            "The upload was cut short, and nothing was stored.", "Send it again.", type="try_again"
        )
        return problem_response(error)

    async def database_down(_request: Request, error: Exception) -> Response:
        logs.log_database_unavailable(error)
        return problem_response(DatabaseUnavailableError())

    for error_type in CONNECTION_ERRORS:
        app.add_exception_handler(error_type, database_down)


def _problem_of_http_exception(request: Request, error: HTTPException) -> Problem:
    """Describe an error that Starlette or FastAPI raised itself: an unknown route, or a body that it cannot parse."""
    if error.status_code == 400:
        return Problem.from_error(InvalidInputError(f"The body cannot be read: {error.detail}"))
    if error.status_code == 413:
        return Problem.from_error(TooLargeError(error.detail))
    if error.status_code == 422:
        return Problem.from_error(InvalidInputError(error.detail))

    no_route = NotFoundError(f"There is no route {request.method} {request.scope['path']}.", "/docs lists them.")
    if error.status_code == 404:
        return Problem.from_error(no_route)
    if error.status_code == 405:
        problem = Problem.from_error(no_route)
        problem.code = "method_not_allowed"
    else:
        problem = Problem.from_error(NodecastError(error.detail))
        problem.code = "error"
    problem.status = error.status_code
    problem.title = HTTPStatus(error.status_code).phrase
    return problem


def _response(problem: Problem, headers: Mapping[str, str]) -> Response:
    # `json` escapes to ASCII. Pydantic's encoder would fail on a message that quotes text that is not valid Unicode.
    body = json.dumps(problem.model_dump())
    return Response(body, problem.status, HEADERS_BY_STATUS.get(problem.status, {}) | dict(headers), PROBLEM_MEDIA_TYPE)
