"""The Alerts page, where an operator sees what is wrong and acknowledges it."""

from fastapi import Response

from app.console.rendering import redirect, url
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
    """Show the open alerts that the viewer may see, or the closed ones if the address asks for those."""
    query = visit.parse_query(AlertQuery, status=visit.query_param("status") or "open", limit=50)
    matching = visit.call.run(alerts.search, query)
    return visit.render("alerts", query=query, alerts=matching, workers=visit.call.run(jobs.worker_status))


@router.post("/{id}")
@belongs_to("/console/alerts")
def acknowledge_alert(visit: Operator, id: Id) -> Response:
    """Record that an operator has seen an alert. That does not close it."""
    visit.call.run(alerts.acknowledge, id, visit.parse_form(Explained))
    return redirect(url("alerts"))
