"""Answer a browser with a page when no route takes its request. A program still gets the API's problem document."""

from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import cast

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException

from app.console import problem_pages
from app.console.routes import redirect_to_page_of_form

ExceptionHandler = Callable[[Request, HTTPException], Awaitable[Response]]


def install_handler(app: FastAPI) -> None:
    """Put the console's handler of 404 and 405 in front of the API's, which must already be installed."""
    answer_as_api = cast(ExceptionHandler, app.exception_handlers[HTTPException])

    @app.exception_handler(HTTPException)
    async def answer_wrong_address(request: Request, failure: HTTPException) -> Response:
        if not _wants_page(request, failure.status_code):
            return await answer_as_api(request, failure)
        redirect = redirect_to_page_of_form(request)
        if redirect:
            return redirect
        is_unknown = failure.status_code == HTTPStatus.NOT_FOUND
        error = problem_pages.no_such_page() if is_unknown else problem_pages.WrongMethodError()
        error.headers.update(failure.headers or {})
        return problem_pages.problem_page(request, error, await problem_pages.find_viewer(request, error))


def _wants_page(request: Request, status: int) -> bool:
    """Tell whether a request is the console's to answer: any under /console, and a browser's outside the API."""
    if status not in (HTTPStatus.NOT_FOUND, HTTPStatus.METHOD_NOT_ALLOWED):
        return False
    first_segment = request.scope["path"].removeprefix("/").partition("/")[0]
    if first_segment == "console":
        return True
    if first_segment == "v1" or "text/html" not in request.headers.get("accept", ""):
        return False
    # Any other address that exists, such as /healthz, is one of the API's.
    return status == HTTPStatus.NOT_FOUND or first_segment in ("", "static")
