"""An alert opens when its condition is first seen, and closes when that has gone."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import get_args

from sqlalchemy import Select, func, select

from app.calc.base.clock import MarketClock
from app.db.models import Alert, Area, Participant
from app.db.sql_helpers import AdvisoryLock, lock
from app.db.transactions import insert_racing_row
from app.errors import NotFoundError
from app.schemas.alerts.alerts import AlertKind, AlertOut, AlertQuery
from app.schemas.base.common import Explained, Page
from app.services.alerts import outbox
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.registry import areas

ALERT_KINDS: tuple[AlertKind, ...] = get_args(AlertKind)
CLOSE_DELAYS: dict[str, timedelta] = {
    "feed_quiet": timedelta(minutes=30),
    "no_projection": timedelta(hours=1),
    "unit_at_risk": timedelta(hours=6),
}
"""How long these must stay clear before they close."""
KINDS_WITHOUT_CLOSING_EMAIL = ("claim_filed", "claim_decided", "job_failed", "report_due")
"""Nobody needs an email to say that these are over."""


@dataclass(frozen=True)
class Condition:
    subject: str
    title: str
    detail: str
    area: Area | None = None
    participant: Participant | None = None
    units: list[str] = field(default_factory=list)
    faulty_parts: list[str] = field(default_factory=list)
    """What is at fault. A new one is news, so the alert is told again and must be acknowledged again."""


Monitor = Callable[[Context], Iterable[Condition]]
"""It gives every condition of one kind that holds now."""


def reconcile(ctx: Context, kind: AlertKind, monitor: Monitor) -> None:
    lock(ctx.session, AdvisoryLock.ALERTS, [ALERT_KINDS.index(kind)])
    holding = {condition.subject: condition for condition in monitor(ctx)}
    standing, now = open_by_subject(ctx, kind), ctx.now()
    opened, widened, closed = [], [], []
    for subject, condition in holding.items():
        if (alert := standing.get(subject)) is None:
            opened.append(alert := Alert(kind=kind, subject=subject, opened_at=now, parts=[]))
        elif not set(condition.faulty_parts) <= set(alert.parts):
            alert.acknowledged_at = alert.acknowledged_by = None
            widened.append(alert)
        alert.parts = sorted({*alert.parts, *condition.faulty_parts})
        alert.title, alert.detail, alert.units = condition.title, condition.detail, condition.units
        alert.clear_since = None
        alert.area, alert.participant = condition.area, condition.participant
        insert_racing_row(ctx.session, alert)
    for alert in (alert for subject, alert in standing.items() if subject not in holding):
        alert.clear_since = alert.clear_since or now
        if now - alert.clear_since >= CLOSE_DELAYS.get(kind, timedelta(0)):
            alert.closed_at = now
            closed.append(alert)
    ctx.session.flush()
    outbox.publish(ctx, "alert.opened", *map(describe, opened))
    outbox.publish(ctx, "alert.widened", *map(describe, widened))
    outbox.publish(ctx, "alert.closed", *map(describe, closed))
    outbox.email_alerts(
        ctx, [describe(alert) for alert in opened + widened + closed * (kind not in KINDS_WITHOUT_CLOSING_EMAIL)]
    )


def open_by_subject(ctx: Context, kind: AlertKind) -> dict[str, Alert]:
    return {alert.subject: alert for alert in ctx.session.scalars(select(Alert).filter_by(kind=kind, closed_at=None))}


def find_latest(ctx: Context, kind: AlertKind, subject: str) -> Alert | None:
    return ctx.session.scalar(select(Alert).filter_by(kind=kind, subject=subject).order_by(Alert.id.desc()).limit(1))


def read(ctx: Context, alert_id: int) -> AlertOut:
    return describe(_found(ctx, _visible(ctx), alert_id))


def search(ctx: Context, query: AlertQuery) -> Page[AlertOut]:
    statement = _visible(ctx)
    if query.status:
        statement = statement.where(
            Alert.closed_at.is_(None) if query.status == "open" else Alert.closed_at.is_not(None)
        )
    if query.kind:
        statement = statement.filter_by(kind=query.kind)
    if query.area:
        statement = statement.filter_by(area_id=areas.find(ctx, query.area).id)
    if query.acknowledged is not None:
        statement = statement.where(Alert.acknowledged_at.is_not(None) == query.acknowledged)
    return fetch_page(ctx.session, statement, Alert.id, query, describe, newest_first=True)


def acknowledge(ctx: Context, alert_id: int, why: Explained) -> AlertOut:
    alert = _found(ctx, _visible(ctx).with_for_update(), alert_id)
    if alert.acknowledged_at is None:
        alert.acknowledged_at, alert.acknowledged_by = ctx.now(), ctx.caller.name
        audit.record(ctx, "acknowledge", "alert", alert_id, after={"title": alert.title}, reason=why.reason)
    return describe(alert)


def open_counts(ctx: Context) -> Counter[tuple[str, bool]]:
    """By kind, and whether they have been acknowledged."""
    groups = Alert.kind, Alert.acknowledged_at.is_not(None)
    rows = ctx.session.execute(select(*groups, func.count()).where(Alert.closed_at.is_(None)).group_by(*groups))
    return Counter({(kind, is_acknowledged): count for kind, is_acknowledged, count in rows})


def _visible(ctx: Context) -> Select[Alert]:
    own_id = ctx.caller.participant_id
    return select(Alert) if own_id is None else select(Alert).filter_by(participant_id=own_id)


def _found(ctx: Context, statement: Select[Alert], alert_id: int) -> Alert:
    if alert := ctx.session.scalar(statement.where(Alert.id == alert_id)):
        return alert
    raise NotFoundError(f"There is no alert {alert_id}. GET /v1/alerts lists those that this key can see.")


def describe(alert: Alert) -> AlertOut:
    clock = alert.area.clock if alert.area else MarketClock("UTC")
    times = {name: getattr(alert, name) for name in ("opened_at", "clear_since", "closed_at", "acknowledged_at")}
    return AlertOut(
        **{name: getattr(alert, name) for name in ("id", "kind", "title", "detail", "units", "acknowledged_by")},
        **{name: moment and clock.to_local(moment) for name, moment in times.items()},
        status="closed" if alert.closed_at else "open",
        area=alert.area and alert.area.code,
        participant=alert.participant and alert.participant.code,
    )
