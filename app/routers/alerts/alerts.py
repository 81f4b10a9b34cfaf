"""Routes that list and acknowledge alerts."""

from typing import Annotated

from fastapi import Query

from app.routers.plumbing.calls import Operator, VerdictReader
from app.routers.plumbing.parameters import Id, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.alerts.alerts import AlertOut, AlertQuery
from app.schemas.base.common import Page
from app.services.alerts import alerts

router = api_router("Alerts", "/alerts")


@router.get("")
def list_alerts(call: VerdictReader, query: Annotated[AlertQuery, Query()]) -> Page[AlertOut]:
    """List alerts, newest first. A participant sees those of its own units and claims."""
    return call.run(alerts.search, query)


@router.get("/{id}")
def read_alert(call: VerdictReader, id: Id) -> AlertOut:
    """Get an alert. A worker opens each alert once, and closes it when its cause has gone."""
    return call.run(alerts.read, id)


@router.post("/{id}/acknowledgement")
def acknowledge_alert(call: Operator, id: Id, why: ReasonParams) -> AlertOut:
    """Record that someone has seen an alert. The alert stays open for as long as its cause lasts."""
    return call.run(alerts.acknowledge, id, why)
