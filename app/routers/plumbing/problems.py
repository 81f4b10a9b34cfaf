"""Every failure as an RFC 9457 problem document."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app import logs
from app.db.engine import UNREACHABLE
from app.errors import NodecastError, UnavailableError
from app.schemas.base.common import Problem, describe_fault

MEDIA_TYPE = "application/problem+json"
MOST_ERRORS = 20
HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "2"}}
CODES = {404: "not_found", 405: "method_not_allowed", 413: "too_large", 422: "invalid_input"}


def problem(
    status: int, code: str, detail: str, errors: Sequence[str] = (), headers: Mapping[str, str] | None = None
) -> Response:
    document = Problem.model_construct(
        title=HTTPStatus(status).phrase, status=status, detail=detail, code=code, errors=list(errors)
    )
    # Escaped to ASCII, since a message may quote text that is not valid Unicode.
    body = json.dumps({name: getattr(document, name) for name in Problem.model_fields})
    return Response(body, status, HEADERS.get(status, {}) | dict(headers or {}), MEDIA_TYPE)


def install(app: FastAPI) -> None:
    @app.exception_handler(NodecastError)
    async def refusal(_request: Request, error: NodecastError) -> Response:
        return problem(error.status, error.code, error.detail, error.errors, error.headers)

    @app.exception_handler(RequestValidationError)
    async def invalid(_request: Request, error: RequestValidationError) -> Response:
        faults = [
            f"The body is not valid JSON: {fault['ctx']['error']} at character {fault['loc'][-1]}."
            if fault["type"] == "json_invalid"
            else describe_fault(fault)
            for fault in error.errors()[:MOST_ERRORS]
        ]
        return problem(422, CODES[422], " ".join(faults), faults)

    @app.exception_handler(HTTPException)
    async def http_error(request: Request, error: HTTPException) -> Response:
        status, detail = error.status_code, error.detail
        if status == 400:
            status, detail = 422, f"The body cannot be read: {detail}"
        elif status in (404, 405):
            detail = f"There is no route {request.method} {request.scope['path']}. /docs lists them."
        return problem(status, CODES.get(status, "error"), detail, headers=error.headers)

    @app.exception_handler(ClientDisconnect)
    async def cut_short(_request: Request, _error: ClientDisconnect) -> Response:
        return problem(422, CODES[422], "The upload was cut short, and nothing was stored.")

    async def database_down(_request: Request, error: Exception) -> Response:
        logs.database_unavailable(error)
        detail = "The database is unavailable. Try again shortly, with the same Idempotency-Key if there was one."
        return problem(UnavailableError.status, UnavailableError.code, detail)

    for error_type in UNREACHABLE:
        app.add_exception_handler(error_type, database_down)
