"""Alerts."""

from fastapi import Response

from app.console.rendering import url
from app.console.routes import belongs_to, page_router
from app.console.visits import Operator, VerdictReader
from app.routers.plumbing.parameters import Id
from app.schemas.alerts.alerts import AlertQuery
from app.schemas.base.common import Explained
from app.services.alerts import alerts
from app.services.jobs import jobs

router = page_router("/console/alerts")


@router.get("")
def list_alerts(visit: VerdictReader) -> Response:
    query = visit.parse_query(AlertQuery, status=visit.query_param("status") or "open", limit=50)
    found = visit.call.run(alerts.search, query)
    return visit.render("alerts", query=query, alerts=found, workers=visit.call.run(jobs.worker_status))


@router.post("/{id}")
@belongs_to("/console/alerts")
def acknowledge_alert(visit: Operator, id: Id) -> Response:
    return visit.submit_and_redirect(
        lambda: visit.call.run(alerts.acknowledge, id, visit.parse_form(Explained)), url("alerts"), list_alerts
    )
