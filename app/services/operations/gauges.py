"""The state of the service as numbers, for a monitoring system."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import func, select

from app.db.models import Delivery, Job
from app.services.alerts import alerts
from app.services.base.context import Context
from app.services.jobs import jobs
from app.services.operations import overview


class Gauge(NamedTuple):
    """One metric, with a value for each combination of its labels."""

    name: str
    description: str
    labels: tuple[str, ...]
    """The labels' names."""
    values: dict[tuple[str, ...], float]
    """Keyed by the labels' values, in the order of `labels`. A gauge without labels has the one key `()`."""


def read(ctx: Context) -> list[Gauge]:
    """Measure the age of each area's last snapshot and run, the open alerts, the workers and their backlog."""
    freshness = overview.freshness_of_areas(ctx)
    alert_counts = alerts.open_counts(ctx)
    now = ctx.now()
    open_alerts: dict[tuple[str, ...], float] = {
        (kind, str(is_acknowledged).lower()): alert_counts[kind, is_acknowledged]
        for kind in alerts.ALERT_KINDS
        for is_acknowledged in (False, True)
    }
    unfinished = select(func.count(Job.id)).where(~jobs.HAS_ENDED)
    pending = select(func.count(Delivery.id)).where(Delivery.status == "pending")
    return [
        _age_gauge("snapshot", {times.area: times.last_snapshot_at for times in freshness}, now),
        _age_gauge("run", {times.area: times.last_run_at for times in freshness}, now),
        Gauge("alerts_open", "Alerts that are open", ("kind", "acknowledged"), open_alerts),
        Gauge("worker_up", "1 if any worker is running", (), {(): jobs.worker_status(ctx).running}),
        Gauge("jobs_unfinished", "Jobs that are queued or running", (), {(): ctx.session.scalar(unfinished) or 0}),
        Gauge("deliveries_pending", "Webhooks and emails still to send", (), {(): ctx.session.scalar(pending) or 0}),
    ]


def _age_gauge(noun: str, last_at_by_area: dict[str, datetime | None], now: datetime) -> Gauge:
    """Return the gauge of seconds since each area's last snapshot or run. An area that has had none has no value."""
    ages_seconds: dict[tuple[str, ...], float] = {
        (area,): (now - last_at).total_seconds() for area, last_at in last_at_by_area.items() if last_at
    }
    return Gauge(f"last_{noun}_age_seconds", f"Time since the area's last {noun}", ("area",), ages_seconds)
