"""How the client talks to the service: retries, refusals, pages, and waiting for jobs."""

import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel
from pydantic_core import to_json, to_jsonable_python

from app.schemas.base.common import Problem
from app.schemas.jobs.jobs import JobOut

Model = TypeVar("Model", bound=BaseModel)

WORTH_RETRYING = {429, 502, 503, 504}
LONGEST_WAIT_SECONDS = 30
POLL_SECONDS = 0.3
RESTART_SECONDS = 300


class ProblemError(Exception):
    """The service refused a request. `problem` is its RFC 9457 document."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.detail)
        self.problem = problem

    @property
    def status(self) -> int:
        return self.problem.status


def is_passing(error: httpx.TransportError | ProblemError) -> bool:
    """Whether the service is only away or busy, and has not refused."""
    return not isinstance(error, ProblemError) or error.status in WORTH_RETRYING


class Connection:
    def __init__(
        self,
        url: str,
        key: str,
        *,
        timeout_seconds: float = 600,
        retries: int = 4,
        backoff_seconds: float = 0.5,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        timeout = httpx.Timeout(timeout_seconds, connect=10)
        self._http = httpx.Client(
            base_url=f"{url.rstrip('/')}/v1",
            headers={"Authorization": f"Bearer {key}"},
            timeout=timeout,
            transport=transport,
        )
        self._retries, self._backoff_seconds = retries, backoff_seconds
        self._on_job: Callable[[JobOut], object] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def request(
        self, method: str, path: str, *, params: Mapping[str, Any] | None = None, json: Any = None
    ) -> httpx.Response:
        """Any route, by its path under /v1."""
        return self._send(
            method, path, params, lambda: None if json is None else to_json(json), {"Content-Type": "application/json"}
        )

    def items(self, path: str, **params: Any) -> Iterator[dict[str, Any]]:
        """Every item of any list, page after page."""
        while True:
            page = self.request("GET", path, params=params).json()
            yield from page["items"]
            if not page["next_cursor"]:
                return
            params["cursor"] = page["next_cursor"]

    @contextmanager
    def as_jobs(self, on_progress: Callable[[JobOut], object] = lambda job: None) -> Iterator[None]:
        """Within this, a long request is left to a worker and waited for. It returns or raises as it would have.

        An interrupt cancels the job.
        """
        before, self._on_job = self._on_job, on_progress
        try:
            yield
        finally:
            self._on_job = before

    def job(self, job_id: int) -> JobOut:
        return self._call(JobOut, "GET", path_of("jobs", job_id))

    def cancel_job(self, job_id: int) -> JobOut:
        return self._call(JobOut, "DELETE", path_of("jobs", job_id))

    def _call(self, model: type[Model], method: str, path: str, /, **fields: Any) -> Model:
        response = (
            self.request(method, path, json=fields)
            if method in ("POST", "PUT")
            else self.request(method, path, params=fields)
        )
        return model.model_validate_json(response.content)

    def _send(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None,
        content: Callable[[], bytes | Iterator[bytes] | None],
        headers: dict[str, str],
    ) -> httpx.Response:
        query = to_jsonable_python({name: value for name, value in (params or {}).items() if value is not None})
        if method == "POST":
            headers = {"Idempotency-Key": str(uuid.uuid4())} | headers
            headers |= {"Prefer": "respond-async"} if self._on_job else {}
        attempt = 0
        while True:
            wait_seconds = self._backoff_seconds * 2**attempt
            try:
                response = self._http.request(method, path, params=query or None, content=content(), headers=headers)
            except httpx.TransportError as error:
                if attempt == self._retries or isinstance(error, httpx.UnsupportedProtocol | httpx.LocalProtocolError):
                    raise
            else:
                if response.status_code == 202:
                    return self._result_of(JobOut.model_validate_json(response.content), query.get("format"))
                if response.is_success:
                    return response
                if response.status_code not in WORTH_RETRYING or attempt == self._retries:
                    raise ProblemError(_problem(response))
                asked = response.headers.get("Retry-After", "")
                wait_seconds = max(wait_seconds, int(asked) if asked.isdecimal() else 0)
            time.sleep(min(wait_seconds, LONGEST_WAIT_SECONDS))
            attempt += 1

    def _result_of(self, job: JobOut, file_format: str | None) -> httpx.Response:
        try:
            while job.status in ("queued", "running"):
                if self._on_job:
                    self._on_job(job)
                time.sleep(POLL_SECONDS)
                job = self._after_any_restart(job.id)
        except KeyboardInterrupt:
            with suppress(ProblemError):
                self.cancel_job(job.id)
            raise
        if job.result_url is None:
            cancelled = Problem(title="Conflict", status=409, detail=f"Job {job.id} was cancelled.", code="conflict")
            raise ProblemError(job.problem or cancelled)
        return self.request("GET", job.result_url.removeprefix("/v1"), params={"format": file_format})

    def _after_any_restart(self, job_id: int) -> JobOut:
        """The job outlives the service, so its caller waits for that to come back."""
        deadline = time.monotonic() + RESTART_SECONDS
        while True:
            try:
                return self.job(job_id)
            except (httpx.TransportError, ProblemError) as error:
                if time.monotonic() > deadline or not is_passing(error):
                    raise
            time.sleep(POLL_SECONDS)


def path_of(*parts: object) -> str:
    return "".join(f"/{quote(str(part), safe='')}" for part in parts)


def _problem(response: httpx.Response) -> Problem:
    try:
        return Problem.model_validate_json(response.content)
    except ValueError:  # A proxy's own error page.
        detail = f"{response.request.url.host} answered {response.status_code} {response.reason_phrase}."
        return Problem(title=response.reason_phrase, status=response.status_code, detail=detail, code="http_error")
