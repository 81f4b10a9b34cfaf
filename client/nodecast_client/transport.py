"""How a client talks to the service: retries, refusals, pages, uploads, and waiting for jobs.

It imports no models, so that the server's older `app.client` can use it with its own.
"""

import math
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any, Generic, Protocol, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic_core import to_json, to_jsonable_python

PREFIX = "/v1"
WORTH_RETRYING = {429, 502, 503, 504}
LONGEST_WAIT_SECONDS = 30
POLL_SECONDS = 0.3
RESTART_SECONDS = 300
CHUNK_BYTES = 1024 * 1024
RESENT_BYTES_PER_SECOND = 2 * 1024 * 1024
"""Asking after a request sends its body again, so a large one is asked after less often."""


class _Problem(Protocol):
    status: int
    detail: str
    code: str


class _Job(Protocol):
    id: int
    result_url: str | None

    @property
    def status(self) -> str: ...

    @property
    def problem(self) -> Any: ...


Problem = TypeVar("Problem", bound=_Problem)
Job = TypeVar("Job", bound=_Job)


class RefusalError(Exception, Generic[Problem]):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.detail)
        self.problem = problem

    def __reduce__(self) -> tuple[type[Self], tuple[Problem]]:
        return type(self), (self.problem,)  # So that it can come back from another process.

    @property
    def status(self) -> int:
        return self.problem.status


class JobTimeoutError(TimeoutError):
    """The wait for a job ran out. The job goes on, and `job_id` names it."""

    def __init__(self, job_id: int) -> None:
        super().__init__(job_id)
        self.job_id = job_id

    def __str__(self) -> str:
        return f"Job {self.job_id} has not ended yet. If it stays queued, check that a worker is running."


def is_passing(error: httpx.TransportError | RefusalError[Any]) -> bool:
    """Whether the service is only away or busy, and has not refused."""
    return not isinstance(error, RefusalError) or error.status in WORTH_RETRYING


def path_of(*parts: object) -> str:
    return "".join(f"/{quote(str(part), safe='')}" for part in parts)


class Upload:
    """The rest of a seekable stream, which can be sent more than once."""

    def __init__(self, stream: IO[bytes], on_progress: Callable[[int], object] | None = None) -> None:
        self._stream, self._on_progress, self._start = stream, on_progress, stream.tell()
        stream.seek(0, os.SEEK_END)
        self._size = stream.tell() - self._start

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[bytes]:
        self._stream.seek(self._start)
        sent = 0
        while chunk := self._stream.read(min(CHUNK_BYTES, self._size - sent)):
            yield chunk
            sent += len(chunk)
            if self._on_progress:
                self._on_progress(sent)


@dataclass(frozen=True)
class _Waiting(Generic[Job]):
    on_progress: Callable[[Job], object] | None = None
    timeout_seconds: float | None = None


class Transport(Generic[Job]):
    _read_job: Callable[[bytes], Job]
    _read_refusal: Callable[[Any], RefusalError[Any]]
    """From a problem document. It raises ValueError for anything else."""

    def __init__(
        self,
        url: str,
        key: str | None = None,
        *,
        timeout_seconds: float = 600,
        retries: int = 4,
        backoff_seconds: float = 0.5,
        in_progress_seconds: float = 3600,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        """Connect to the service at `url`. Only the open routes answer without a key.

        Args:
            timeout_seconds: The longest that one try waits for its answer.
            retries: How often to try again after a lost connection, a 429, or a 502 to 504.
            backoff_seconds: The first wait between tries. It doubles, and a longer `Retry-After` is obeyed.
            in_progress_seconds: The longest to wait for an earlier try that the service is still working on.
            transport: For a proxy or your own certificates, an `httpx.HTTPTransport`.
        """
        self._url = url.rstrip("/")
        self._http = httpx.Client(
            base_url=self._url + PREFIX,
            headers={"Authorization": f"Bearer {key}"} if key else None,
            timeout=httpx.Timeout(timeout_seconds, connect=10),
            transport=transport,
        )
        self._retries, self._backoff_seconds = retries, backoff_seconds
        self._in_progress_seconds = in_progress_seconds
        self._as_jobs: _Waiting[Job] | None = None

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
        return self._send(method, path, params, None if json is None else to_json(json))

    def items(self, path: str, **params: Any) -> Iterator[dict[str, Any]]:
        """Every item of any list, page after page."""
        while True:
            page = self.request("GET", path, params=params).json()
            yield from page["items"]
            if not page["next_cursor"]:
                return
            params["cursor"] = page["next_cursor"]

    @contextmanager
    def as_jobs(
        self, on_progress: Callable[[Job], object] = lambda job: None, *, timeout_seconds: float | None = None
    ) -> Iterator[None]:
        """Within this, a long request is left to a worker and waited for. It returns or raises as it would have.

        An interrupt cancels the job. After `timeout_seconds` it raises JobTimeoutError, and the job goes on.
        """
        before, self._as_jobs = self._as_jobs, _Waiting(on_progress, timeout_seconds)
        try:
            yield
        finally:
            self._as_jobs = before

    def wait_for_job(
        self, job_id: int, *, on_progress: Callable[[Job], object] | None = None, timeout_seconds: float | None = None
    ) -> Job:
        """The job, once it has succeeded. One that failed or was cancelled raises ProblemError.

        After `timeout_seconds` it raises JobTimeoutError. Neither that nor an interrupt cancels the job.
        """
        return self._succeeded(self._after_any_restart(job_id), _Waiting(on_progress, timeout_seconds))

    def _send(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None,
        body: bytes | Upload | None,
        idempotency_key: str | None = None,
    ) -> httpx.Response:
        query = to_jsonable_python({name: value for name, value in (params or {}).items() if value is not None})
        headers = {"Content-Type": "application/json"}
        if isinstance(body, Upload):
            headers = {"Content-Type": "application/octet-stream", "Content-Length": str(len(body))}
        if method == "POST":
            headers["Idempotency-Key"] = idempotency_key or str(uuid.uuid4())
            headers |= {"Prefer": "respond-async"} if self._as_jobs else {}
        response = self._answered(
            lambda: self._http.request(method, path, params=query or None, content=body, headers=headers),
            len(body or b""),
        )
        if response.status_code == 202:
            return self._result_of(self._read_job(response.content), query.get("format"))
        if _is_kept_elsewhere(response):
            return self.request("GET", response.headers["Location"].removeprefix(PREFIX))
        return response

    def _answered(self, send: Callable[[], httpx.Response], body_bytes: int) -> httpx.Response:
        """Try again, and wait for as long as the service says that it is still working on an earlier try."""
        failures, polls, deadline = 0, 0, math.inf
        while True:
            began, asked_seconds = time.monotonic(), 0
            try:
                response = send()
            except httpx.TransportError as error:
                if failures == self._retries or isinstance(error, httpx.UnsupportedProtocol | httpx.LocalProtocolError):
                    raise
            else:
                if response.is_success or _is_kept_elsewhere(response):
                    return response
                refusal, asked_seconds, now = self._refusal_in(response), _retry_after(response), time.monotonic()
                if refusal.problem.code == "in_progress":
                    deadline = min(deadline, now + self._in_progress_seconds)
                    if now >= deadline:
                        raise refusal
                    resting_seconds = max(body_bytes / RESENT_BYTES_PER_SECOND, now - began, POLL_SECONDS)
                    time.sleep(min(max(asked_seconds, self._backoff(polls), resting_seconds), deadline - now))
                    # The work is known to be going on, so faults that are far apart do not add up to giving it up.
                    failures, polls = 0, polls + 1
                    continue
                if not is_passing(refusal) or failures == self._retries:
                    raise refusal
            time.sleep(max(self._backoff(failures), min(asked_seconds, LONGEST_WAIT_SECONDS)))
            failures += 1

    def _backoff(self, waits_before: int) -> float:
        return min(self._backoff_seconds * 2.0 ** min(waits_before, 64), LONGEST_WAIT_SECONDS)

    def _refusal_in(self, response: httpx.Response) -> RefusalError[Any]:
        try:
            return self._read_refusal(response.json())
        except ValueError:  # A proxy's own error page.
            detail = f"{response.request.url.host} answered {response.status_code} {response.reason_phrase}."
            return self._refusal(response.status_code, response.reason_phrase, "http_error", detail)

    def _refusal(self, status: int, title: str, code: str, detail: str) -> RefusalError[Any]:
        return self._read_refusal({"status": status, "title": title, "code": code, "detail": detail})

    def _result_of(self, job: Job, file_format: str | None) -> httpx.Response:
        try:
            result_url = self._succeeded(job, self._as_jobs or _Waiting()).result_url
        except KeyboardInterrupt:
            with suppress(RefusalError):
                self.request("DELETE", path_of("jobs", job.id))
            raise
        assert result_url is not None
        return self.request("GET", result_url.removeprefix(PREFIX), params={"format": file_format})

    def _succeeded(self, job: Job, waiting: _Waiting[Job]) -> Job:
        deadline = time.monotonic() + (math.inf if waiting.timeout_seconds is None else waiting.timeout_seconds)
        while job.status not in ("succeeded", "failed", "cancelled"):
            if waiting.on_progress:
                waiting.on_progress(job)
            if time.monotonic() >= deadline:
                raise JobTimeoutError(job.id)
            time.sleep(POLL_SECONDS)
            job = self._after_any_restart(job.id)
        if job.problem:
            raise self._read_refusal(job.problem)
        if job.result_url is None:
            raise self._refusal(409, "Conflict", "conflict", f"Job {job.id} was cancelled.")
        return job

    def _after_any_restart(self, job_id: int) -> Job:
        """The job outlives the service, so its caller waits for that to come back."""
        deadline = time.monotonic() + RESTART_SECONDS
        while True:
            try:
                return self._read_job(self.request("GET", path_of("jobs", job_id)).content)
            except (httpx.TransportError, RefusalError) as error:
                if time.monotonic() > deadline or not is_passing(error):
                    raise
            time.sleep(POLL_SECONDS)


def _retry_after(response: httpx.Response) -> int:
    asked = response.headers.get("Retry-After", "")
    return int(asked) if asked.isdecimal() else 0


def _is_kept_elsewhere(response: httpx.Response) -> bool:
    """A job's result may have its own address. No other redirect is followed, so the key goes to no other host."""
    return response.status_code == 303 and response.headers.get("Location", "").startswith(f"{PREFIX}/")
