"""Open, close, list and acknowledge alerts.

A monitor reports the conditions of one kind that hold now, and `reconcile` makes the open alerts agree with them. An
alert opens when its condition is first seen, widens when a new part is at fault, and closes when the condition ends.
"""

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
from app.remedies import see_list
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
"""How long the condition must stay away before an alert of these kinds closes. Other kinds close at once."""
KINDS_WITHOUT_CLOSING_EMAIL = ("claim_filed", "claim_decided", "job_failed", "report_due")
"""Nobody needs an email to say that these are over."""


@dataclass(frozen=True)
class Condition:
    """Something that a monitor finds to need attention now, with the text of its alert."""

    subject: str
    """What tells this condition from others of its kind, such as an area's code. Each has at most one open alert."""
    title: str
    detail: str
    area: Area | None = None
    participant: Participant | None = None
    """The one participant that may see the alert. With None, no participant may."""
    units: list[str] = field(default_factory=list)
    """The codes of the units concerned."""
    faulty_parts: list[str] = field(default_factory=list)
    """The feeds or units at fault. A new one widens the alert, which is sent again and must be acknowledged again."""


Monitor = Callable[[Context], Iterable[Condition]]
"""A function that returns every condition of one kind that holds now."""


def reconcile(ctx: Context, kind: AlertKind, monitor: Monitor) -> None:
    """Run a monitor, then open, update and close the alerts of its kind to match, and notify the subscribers."""
    lock(ctx.session, AdvisoryLock.ALERTS, [ALERT_KINDS.index(kind)])
    conditions = {condition.subject: condition for condition in monitor(ctx)}
    open_alerts = open_by_subject(ctx, kind)
    now = ctx.now()

    opened = []
    widened = []
    for subject, condition in conditions.items():
        alert = open_alerts.get(subject)
        if alert is None:
            alert = Alert(kind=kind, subject=subject, opened_at=now, parts=[])
            opened.append(alert)
        elif not set(condition.faulty_parts).issubset(alert.parts):
            alert.acknowledged_at = None
            alert.acknowledged_by = None
            widened.append(alert)
        _copy_condition(alert, condition)
        # Under a repeatable read, `open_alerts` can lack one that was opened while this waited for the lock. Inserting
        # it again then restarts the transaction. For an alert that is already stored, this call only flushes.
        insert_racing_row(ctx.session, alert)

    closed = []
    for subject, alert in open_alerts.items():
        if subject in conditions:
            continue
        alert.clear_since = alert.clear_since or now
        if now - alert.clear_since >= CLOSE_DELAYS.get(kind, timedelta(0)):
            alert.closed_at = now
            closed.append(alert)

    ctx.session.flush()
    _notify(ctx, kind, opened, widened, closed)


def _copy_condition(alert: Alert, condition: Condition) -> None:
    """Update an alert from a condition that holds now. Its parts only grow, so one that fails again is not news."""
    alert.parts = sorted({*alert.parts, *condition.faulty_parts})
    alert.title = condition.title
    alert.detail = condition.detail
    alert.units = condition.units
    alert.clear_since = None
    alert.area = condition.area
    alert.participant = condition.participant


def _notify(ctx: Context, kind: AlertKind, opened: list[Alert], widened: list[Alert], closed: list[Alert]) -> None:
    """Queue the webhooks and emails for the alerts of one kind that have changed."""
    outbox.publish(ctx, "alert.opened", *map(describe, opened))
    outbox.publish(ctx, "alert.widened", *map(describe, widened))
    outbox.publish(ctx, "alert.closed", *map(describe, closed))
    to_email = opened + widened
    if kind not in KINDS_WITHOUT_CLOSING_EMAIL:
        to_email += closed
    outbox.email_alerts(ctx, [describe(alert) for alert in to_email])


def open_by_subject(ctx: Context, kind: AlertKind) -> dict[str, Alert]:
    """Return the alerts of this kind that have not closed, keyed by subject, whoever the caller is."""
    open_alerts = ctx.session.scalars(select(Alert).filter_by(kind=kind, closed_at=None))
    return {alert.subject: alert for alert in open_alerts}


def find_latest(ctx: Context, kind: AlertKind, subject: str) -> Alert | None:
    """Return the newest alert of this kind and subject, open or closed, or None if there has never been one."""
    return ctx.session.scalar(select(Alert).filter_by(kind=kind, subject=subject).order_by(Alert.id.desc()).limit(1))


def read(ctx: Context, alert_id: int) -> AlertOut:
    """Return one alert. Raises NotFoundError unless the caller may see it."""
    return describe(_find_among(ctx, _select_visible(ctx), alert_id))


def search(ctx: Context, query: AlertQuery) -> Page[AlertOut]:
    """Return a page of the matching alerts that the caller may see, newest first."""
    statement = _select_visible(ctx)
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
    """Record that the caller has seen an alert, unless someone already has. The alert stays open."""
    alert = _find_among(ctx, _select_visible(ctx).with_for_update(), alert_id)
    if alert.acknowledged_at is None:
        alert.acknowledged_at = ctx.now()
        alert.acknowledged_by = ctx.caller.name
        audit.record(ctx, "acknowledge", "alert", alert_id, after={"title": alert.title}, reason=why.reason)
    return describe(alert)


def open_counts(ctx: Context) -> Counter[tuple[str, bool]]:
    """Count all open alerts, keyed by their kind and whether they have been acknowledged."""
    groups = Alert.kind, Alert.acknowledged_at.is_not(None)
    rows = ctx.session.execute(select(*groups, func.count()).where(Alert.closed_at.is_(None)).group_by(*groups))
    return Counter({(kind, is_acknowledged): count for kind, is_acknowledged, count in rows})


def _select_visible(ctx: Context) -> Select[Alert]:
    """Return a query for a participant's own alerts, or for all alerts if the caller is not a participant."""
    own_id = ctx.caller.participant_id
    return select(Alert) if own_id is None else select(Alert).filter_by(participant_id=own_id)


def _find_among(ctx: Context, statement: Select[Alert], alert_id: int) -> Alert:
    alert = ctx.session.scalar(statement.where(Alert.id == alert_id))
    if alert is None:
        raise NotFoundError(f"There is no alert {alert_id}.", see_list("/v1/alerts", page="Alerts"))
    return alert


def describe(alert: Alert) -> AlertOut:
    """Turn an alert's row into its response, with times on its area's clock, or in UTC if it has no area."""
    clock = alert.area.clock if alert.area else MarketClock("UTC")
    return AlertOut(
        id=alert.id,
        kind=alert.kind,
        status="closed" if alert.closed_at else "open",
        title=alert.title,
        detail=alert.detail,
        area=alert.area and alert.area.code,
        participant=alert.participant and alert.participant.code,
        units=alert.units,
        opened_at=clock.to_local(alert.opened_at),
        clear_since=alert.clear_since and clock.to_local(alert.clear_since),
        closed_at=alert.closed_at and clock.to_local(alert.closed_at),
        acknowledged_at=alert.acknowledged_at and clock.to_local(alert.acknowledged_at),
        acknowledged_by=alert.acknowledged_by,
    )
