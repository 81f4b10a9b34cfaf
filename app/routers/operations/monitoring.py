"""A request id, a log line and metrics for every request."""

import logging
import os
import re
import time
import uuid
from http import HTTPMethod

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.errors import NodecastError
from app.logs import request_id
from app.routers.plumbing.calls import System
from app.routers.plumbing.problems import problem_response
from app.routers.plumbing.request_state import get_request_state
from app.routers.plumbing.routes import JsonRoute
from app.services.operations import gauges

log = logging.getLogger(__name__)
router = APIRouter(tags=["Health"], route_class=JsonRoute)

REQUEST_ID_PATTERN = re.compile(r"[\w.:-]{1,64}", re.ASCII)
PROBE_PATHS = ("/healthz", "/readyz", "/metrics")
LATENCY_BUCKETS_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)

_own = CollectorRegistry()
_requests = Counter("nodecast_requests", "Requests answered", ("method", "route", "status"), registry=_own)
_seconds = Histogram(
    "nodecast_request_seconds", "Time to answer", ("method", "route"), registry=_own, buckets=LATENCY_BUCKETS_SECONDS
)


class MonitoringMiddleware:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        given, started, status = Headers(scope=scope).get("x-request-id", ""), time.perf_counter(), 0
        request_id.set(own_id := given if REQUEST_ID_PATTERN.fullmatch(given) else uuid.uuid4().hex)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, MutableHeaders(scope=message)["X-Request-ID"] = message["status"], own_id
            await send(message)

        try:
            await self.app(scope, receive, send_with_id)
        except Exception:
            log.exception("Unexpected error")
            if status:
                raise
            detail = f"Something went wrong in the service. Its log has the details, under request {own_id}."
            await problem_response(NodecastError(detail))(scope, receive, send_with_id)
        finally:
            _record(scope, status, time.perf_counter() - started)
        return None


def _record(scope: Scope, status: int, seconds: float) -> None:
    # Labels are only ever the service's own words, so that callers cannot grow the metrics.
    route = getattr(scope.get("route"), "path", "other")
    method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
    _requests.labels(method, route, status).inc()
    _seconds.labels(method, route).observe(seconds)
    if route not in PROBE_PATHS or status != 200:
        caller = get_request_state(Request(scope)).caller
        fields = {
            "method": method,
            "path": scope["path"] if caller else route,
            "status": status,
            "duration_ms": round(1000 * seconds, 1),
            "address": scope.get("client") and scope["client"][0],
            "key_id": caller and caller.key_id,
        }
        log.info("Request", extra={"fields": fields})


@router.get("/metrics", response_class=PlainTextResponse)
def read_metrics(call: System) -> Response:
    """Prometheus metrics: requests, the age of each area's last snapshot and run, open alerts, and workers."""
    requests, state = _own, CollectorRegistry()
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        MultiProcessCollector(requests := CollectorRegistry())  # type: ignore[no-untyped-call]
    families = []
    for gauge in call.run(gauges.read):
        families.append(family := GaugeMetricFamily(f"nodecast_{gauge.name}", gauge.description, labels=gauge.labels))
        for labels, value in gauge.values.items():
            family.add_metric(labels, value)
    state.register(_Families(*families))
    return Response(generate_latest(requests) + generate_latest(state), media_type=CONTENT_TYPE_LATEST)


class _Families:
    def __init__(self, *families: Metric) -> None:
        self.families = families

    def collect(self) -> tuple[Metric, ...]:
        return self.families
