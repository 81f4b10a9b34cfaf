"""A typed Python client. This module and the models in `app.schemas` that it takes and returns are public."""

import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel
from pydantic_core import to_json, to_jsonable_python

from app.calc.compliance.formulas import ExclusionReason
from app.schemas.alerts.alerts import AlertOut
from app.schemas.base.common import Page, Problem, Role
from app.schemas.compliance.days import DayResult
from app.schemas.compliance.exclusions import ExclusionOut
from app.schemas.compliance.reports import ReportOut, ReportSummary
from app.schemas.compliance.verdicts import ComplianceOut, HeadroomOut
from app.schemas.cycle.settings import CycleOut
from app.schemas.jobs.jobs import JobOut, WorkersOut
from app.schemas.ldf.backtests import FactorBacktestOut
from app.schemas.ldf.factors import FactorMethod, FactorSet
from app.schemas.ldf.overrides import OverrideOut
from app.schemas.ldf.snapshots import SnapshotOut
from app.schemas.ldf.transfers import TransferOut
from app.schemas.nodal.forecasts import ForecastInForce, NodalForecastOut
from app.schemas.predispatch.backtests import DemandBacktestOut, DemandMethod
from app.schemas.predispatch.runs import RunMethod, RunOut
from app.schemas.readings.imports import ImportOut
from app.schemas.registry.api_keys import ApiKeyOut
from app.schemas.registry.areas import AreaOut, NodeOut
from app.schemas.registry.units import ParticipantOut, UnitOut
from app.schemas.screening.flags import Flag
from app.schemas.upkeep.decisions import Decided, DecisionOut
from app.schemas.upkeep.events import EventOut

__all__ = ["Client", "ProblemError"]

Model = TypeVar("Model", bound=BaseModel)
Time = datetime | date | str

WORTH_RETRYING = {429, 502, 503, 504}
LONGEST_WAIT_SECONDS = 30
CHUNK_BYTES = 1024 * 1024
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


class Client:
    """Retries a lost connection, a 429 and a 502 to 504. Each POST has its own Idempotency-Key, so that is safe.

    Keyword arguments beyond those named are the route's other fields, as /docs lists them. Once the retries are
    spent, a lost connection raises httpx.TransportError.
    """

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
        return self._call(JobOut, "GET", _path("jobs", job_id))

    def cancel_job(self, job_id: int) -> JobOut:
        return self._call(JobOut, "DELETE", _path("jobs", job_id))

    def has_worker(self) -> bool:
        return self._call(WorkersOut, "GET", "/workers").running

    def alerts(self, **filters: Any) -> Iterator[AlertOut]:
        return map(AlertOut.model_validate, self.items("/alerts", **filters))

    # The registry

    def put_area(self, area: str, *, timezone: str, **fields: Any) -> AreaOut:
        return self._call(AreaOut, "PUT", _path("areas", area), timezone=timezone, **fields)

    def areas(self, **filters: Any) -> Iterator[AreaOut]:
        return map(AreaOut.model_validate, self.items("/areas", **filters))

    def put_node(self, area: str, node: str, *, source: str, **fields: Any) -> NodeOut:
        return self._call(NodeOut, "PUT", _path("areas", area, "nodes", node), source=source, **fields)

    def nodes(self, area: str, **filters: Any) -> Iterator[NodeOut]:
        return map(NodeOut.model_validate, self.items(_path("areas", area, "nodes"), **filters))

    def put_participant(self, participant: str, *, name: str) -> ParticipantOut:
        return self._call(ParticipantOut, "PUT", _path("participants", participant), name=name)

    def put_unit(self, unit: str, **fields: Any) -> UnitOut:
        return self._call(UnitOut, "PUT", _path("units", unit), **fields)

    def put_owner(self, unit: str, effective_from: date | str, *, participant: str, **fields: Any) -> UnitOut:
        path = _path("units", unit, "owners", effective_from)
        return self._call(UnitOut, "PUT", path, participant=participant, **fields)

    def units(self, **filters: Any) -> Iterator[UnitOut]:
        return map(UnitOut.model_validate, self.items("/units", **filters))

    def create_key(self, name: str, role: Role, *, participant: str | None = None) -> ApiKeyOut:
        return self._call(ApiKeyOut, "POST", "/api-keys", name=name, role=role, participant=participant)

    def keys(self) -> Iterator[ApiKeyOut]:
        return map(ApiKeyOut.model_validate, self.items("/api-keys"))

    def revoke_key(self, key_id: int) -> ApiKeyOut:
        return self._call(ApiKeyOut, "DELETE", _path("api-keys", key_id))

    # Readings

    def import_file(
        self,
        file: Path | str,
        *,
        on_progress: Callable[[int], object] | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> ImportOut:
        """The file is streamed. `on_progress` gets the bytes sent so far, from 0 again on a retry."""
        path = Path(file)

        def chunks() -> Iterator[bytes]:
            with path.open("rb") as stream:
                while chunk := stream.read(CHUNK_BYTES):
                    yield chunk
                    if on_progress:
                        on_progress(stream.tell())

        headers = {"Content-Type": "application/octet-stream", "Content-Length": str(path.stat().st_size)}
        headers |= {"Idempotency-Key": idempotency_key} if idempotency_key else {}
        name = "".join(letter if letter.isprintable() else "?" for letter in path.name[-200:])
        return ImportOut.model_validate_json(
            self._send("POST", "/imports", {"filename": name} | options, chunks, headers).content
        )

    def withdraw_import(self, import_id: int, *, reason: str | None = None, dry_run: bool = False) -> ImportOut:
        return self._call(ImportOut, "DELETE", _path("imports", import_id), reason=reason, dry_run=dry_run)

    def post_readings(self, kind: str, items: Sequence[Mapping[str, Any]], **options: Any) -> ImportOut:
        return ImportOut.model_validate_json(
            self.request("POST", _path("readings", kind), params=options, json={"items": items}).content
        )

    def readings(self, kind: str, *, start: Time, end: Time, **filters: Any) -> Iterator[dict[str, Any]]:
        return self.items(_path("readings", kind), start=start, end=end, **filters)

    # Factors and forecasts

    def post_snapshot(
        self, area: str, *, timestamp: Time, loads_mw: Mapping[str, float | None], **flows_mw: Any
    ) -> SnapshotOut:
        return self._call(
            SnapshotOut, "POST", _path("areas", area, "snapshots"), timestamp=timestamp, loads_mw=loads_mw, **flows_mw
        )

    def effective_factors(self, area: str, *, at: Time) -> FactorSet:
        return self._call(FactorSet, "GET", _path("areas", area, "ldfs", "effective"), at=at)

    def create_override(
        self, area: str, *, hour: int, factors: Mapping[str, float], reason: str, **when: Any
    ) -> OverrideOut:
        return self._call(
            OverrideOut,
            "POST",
            _path("areas", area, "ldf-overrides"),
            hour=hour,
            factors=factors,
            reason=reason,
            **when,
        )

    def revoke_override(self, area: str, override_id: int, *, reason: str | None = None) -> OverrideOut:
        return self._call(OverrideOut, "DELETE", _path("areas", area, "ldf-overrides", override_id), reason=reason)

    def create_transfer(
        self, area: str, *, from_node: str, to_node: str, start: Time, reason: str, **fields: Any
    ) -> TransferOut:
        path, nodes = _path("areas", area, "transfers"), {"from_node": from_node, "to_node": to_node}
        return self._call(TransferOut, "POST", path, start=start, reason=reason, **nodes, **fields)

    def create_event(self, area: str, *, start: Time, end: Time, reason: str, **fields: Any) -> EventOut:
        return self._call(
            EventOut, "POST", _path("areas", area, "events"), start=start, end=end, reason=reason, **fields
        )

    def flags(self, area: str, *, start: Time, end: Time, **filters: Any) -> Iterator[Flag]:
        return map(Flag.model_validate, self.items(_path("areas", area, "flags"), start=start, end=end, **filters))

    def decide(self, flag: Flag, reading: Decided, *, reason: str) -> DecisionOut:
        which = {"kind": flag.kind, "field": flag.field, "node": flag.node, "at": flag.time}
        path = _path("areas", flag.area, "flag-decisions")
        return self._call(DecisionOut, "POST", path, reading=reading, reason=reason, **which)

    def create_run(
        self, area: str, *, first_interval_end: Time, method: RunMethod = "profile", **fields: Any
    ) -> RunOut:
        return self._call(
            RunOut,
            "POST",
            _path("areas", area, "predispatch-runs"),
            first_interval_end=first_interval_end,
            method=method,
            **fields,
        )

    def create_nodal_forecast(self, area: str, *, method: FactorMethod = "smoothed", **fields: Any) -> NodalForecastOut:
        return self._call(NodalForecastOut, "POST", _path("areas", area, "nodal-forecasts"), method=method, **fields)

    def put_cycle(self, area: str, *, enabled: bool, **fields: Any) -> CycleOut:
        return self._call(CycleOut, "PUT", _path("areas", area, "cycle"), enabled=enabled, **fields)

    def forecast_in_force(self, area: str) -> ForecastInForce:
        return self._call(ForecastInForce, "GET", _path("areas", area, "forecast"))

    def backtest_demand(
        self, area: str, *, start: Time, end: Time, methods: Sequence[DemandMethod]
    ) -> DemandBacktestOut:
        return self._call(
            DemandBacktestOut,
            "POST",
            _path("areas", area, "predispatch-backtests"),
            start=start,
            end=end,
            methods=methods,
        )

    def backtest_factors(self, area: str, *, start: Time, end: Time, **fields: Any) -> FactorBacktestOut:
        return self._call(
            FactorBacktestOut, "POST", _path("areas", area, "ldf-backtests"), start=start, end=end, **fields
        )

    # Compliance

    def compliance(self, unit: str, *, year: int, **filters: Any) -> ComplianceOut:
        return self._call(ComplianceOut, "GET", _path("units", unit, "compliance"), year=year, **filters)

    def fleet_compliance(self, *, year: int, **filters: Any) -> Iterator[ComplianceOut]:
        return map(ComplianceOut.model_validate, self.items("/compliance", year=year, **filters))

    def compliance_days(self, unit: str, *, start: Time, end: Time, **options: Any) -> Iterator[DayResult]:
        path = _path("units", unit, "compliance", "days")
        return map(DayResult.model_validate, self.items(path, start=start, end=end, **options))

    def headroom(self, unit: str, *, year: int | None = None) -> HeadroomOut:
        return self._call(HeadroomOut, "GET", _path("units", unit, "compliance", "headroom"), year=year)

    def create_exclusion(self, *, start: Time, end: Time, reason: ExclusionReason, **fields: Any) -> ExclusionOut:
        return self._call(ExclusionOut, "POST", "/exclusions", start=start, end=end, reason=reason, **fields)

    def exclusions(self, **filters: Any) -> Iterator[ExclusionOut]:
        return map(ExclusionOut.model_validate, self.items("/exclusions", **filters))

    def decide_exclusions(self, ids: Sequence[int], *, status: str, note: str | None = None) -> list[ExclusionOut]:
        return self._call(Page[ExclusionOut], "POST", "/exclusion-decisions", ids=ids, status=status, note=note).items

    def issue_report(self, *, year: int, **fields: Any) -> ReportOut:
        return self._call(ReportOut, "POST", "/compliance-reports", year=year, **fields)

    def draft_report_file(self, file_format: str, *, year: int, **fields: Any) -> bytes:
        body = {"year": year, **fields}
        return self.request("POST", "/compliance-reports/draft", params={"format": file_format}, json=body).content

    def reports(self, **filters: Any) -> Iterator[ReportSummary]:
        return map(ReportSummary.model_validate, self.items("/compliance-reports", **filters))

    def report(self, report_id: int) -> ReportOut:
        return self._call(ReportOut, "GET", _path("compliance-reports", report_id))

    def report_file(self, report_id: int, file_format: str) -> bytes:
        return self.request("GET", _path("compliance-reports", report_id), params={"format": file_format}).content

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
                if time.monotonic() > deadline or getattr(error, "status", 503) not in WORTH_RETRYING:
                    raise
            time.sleep(POLL_SECONDS)


def _path(*parts: object) -> str:
    return "".join(f"/{quote(str(part), safe='')}" for part in parts)


def _problem(response: httpx.Response) -> Problem:
    try:
        return Problem.model_validate_json(response.content)
    except ValueError:  # A proxy's own error page.
        detail = f"{response.request.url.host} answered {response.status_code} {response.reason_phrase}."
        return Problem(title=response.reason_phrase, status=response.status_code, detail=detail, code="http_error")
