"""The state of the service as numbers, for a monitoring system."""

from typing import NamedTuple

from sqlalchemy import func, select

from app.db.models import Delivery, Job
from app.services.alerts import alerts
from app.services.base.context import Context
from app.services.jobs import jobs
from app.services.operations import overview


class Gauge(NamedTuple):
    name: str
    description: str
    labels: tuple[str, ...]
    values: dict[tuple[str, ...], float]


def read(ctx: Context) -> list[Gauge]:
    freshness, counts, now = overview.freshness_of_areas(ctx), alerts.open_counts(ctx), ctx.now()
    ages = [
        Gauge(
            f"last_{name}_age_seconds",
            f"Time since the area's last {name}",
            ("area",),
            {(of.area,): (now - at).total_seconds() for of in freshness if (at := getattr(of, f"last_{name}_at"))},
        )
        for name in ("snapshot", "run")
    ]
    open_alerts: dict[tuple[str, ...], float] = {
        (kind, str(seen).lower()): counts[kind, seen] for kind in alerts.ALERT_KINDS for seen in (False, True)
    }
    unfinished = select(func.count(Job.id)).where(~jobs.HAS_ENDED)
    pending = select(func.count(Delivery.id)).where(Delivery.status == "pending")
    return [
        *ages,
        Gauge("alerts_open", "Alerts that are open", ("kind", "acknowledged"), open_alerts),
        Gauge("worker_up", "1 if any worker is running", (), {(): jobs.worker_status(ctx).running}),
        Gauge("jobs_unfinished", "Jobs that are queued or running", (), {(): ctx.session.scalar(unfinished) or 0}),
        Gauge("deliveries_pending", "Webhooks and emails still to send", (), {(): ctx.session.scalar(pending) or 0}),
    ]
