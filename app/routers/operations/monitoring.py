"""Give every request an id, a log line and metrics, and serve those metrics to Prometheus."""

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

from app.errors import UnexpectedError
from app.logs import request_id
from app.routers.plumbing.calls import Call, System
from app.routers.plumbing.problems import problem_response
from app.routers.plumbing.request_state import get_request_state
from app.routers.plumbing.routes import JsonRoute
from app.services.operations import gauges

log = logging.getLogger(__name__)
router = APIRouter(tags=["Health"], route_class=JsonRoute)

REQUEST_ID_PATTERN = re.compile(r"[\w.:-]{1,64}", re.ASCII)
"""A caller's own X-Request-ID is used only if it matches this."""
PROBE_PATHS = ("/healthz", "/readyz", "/metrics")
LATENCY_BUCKETS_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)

_request_registry = CollectorRegistry()
_request_counter = Counter(
    "nodecast_requests", "Requests answered", ("method", "route", "status"), registry=_request_registry
)
_request_seconds = Histogram(
    "nodecast_request_seconds",
    "Time to answer",
    ("method", "route"),
    registry=_request_registry,
    buckets=LATENCY_BUCKETS_SECONDS,
)


class MonitoringMiddleware:
    """ASGI middleware that sets each request's X-Request-ID, and logs and counts the request.

    It also answers an unexpected exception with a 500 problem document that quotes the id.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer one request under a request id, and record its metrics and its log line."""
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        offered_id = Headers(scope=scope).get("x-request-id", "")
        started = time.perf_counter()
        status = 0  # Until the response starts.
        own_id = offered_id if REQUEST_ID_PATTERN.fullmatch(offered_id) else uuid.uuid4().hex
        request_id.set(own_id)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message)["X-Request-ID"] = own_id
            await send(message)

        try:
            await self.app(scope, receive, send_with_id)
        except Exception:
            log.exception("Unexpected error")
            if status:  # Part of a response has been sent, so it is too late for another.
                raise
            response = problem_response(UnexpectedError(own_id))
            await response(scope, receive, send_with_id)
        finally:
            _record(scope, status, time.perf_counter() - started)
        return None


def _record(scope: Scope, status: int, seconds: float) -> None:
    """Count a finished request in the metrics, and log it unless it is a successful probe."""
    # A label is never a caller's own text, so that callers cannot add series to the metrics without limit.
    route = getattr(scope.get("route"), "path", "other")
    method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
    _request_counter.labels(method, route, status).inc()
    _request_seconds.labels(method, route).observe(seconds)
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
    """Get Prometheus metrics: requests, the age of each area's last snapshot and run, open alerts, and workers."""
    request_metrics = _request_metrics()
    gauge_metrics = _gauge_metrics(call)
    return Response(generate_latest(request_metrics) + generate_latest(gauge_metrics), media_type=CONTENT_TYPE_LATEST)


def _request_metrics() -> CollectorRegistry:
    """Return the request counts and times: of all web processes if there are several, or else of this one."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return _request_registry
    registry = CollectorRegistry()
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return registry


def _gauge_metrics(call: Call) -> CollectorRegistry:
    """Read the gauges from the database, and return them in a new registry."""
    families = []
    for gauge in call.run(gauges.read):
        family = GaugeMetricFamily(f"nodecast_{gauge.name}", gauge.description, labels=gauge.labels)
        for labels, value in gauge.values.items():
            family.add_metric(labels, value)
        families.append(family)
    registry = CollectorRegistry()
    registry.register(_FixedCollector(*families))
    return registry


class _FixedCollector:
    """A Prometheus collector of metrics that have already been read."""

    def __init__(self, *families: Metric) -> None:
        self.families = families

    def collect(self) -> tuple[Metric, ...]:
        """Return the metrics. Prometheus's registry calls this."""
        return self.families
