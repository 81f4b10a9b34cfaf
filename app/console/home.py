"""Pages that belong to no one subject: signing in and out, the overview, the first steps and the audit log."""

from urllib.parse import parse_qs

from fastapi import Response

from app.console.predispatch import run_timeline
from app.console.rendering import redirect, render_page, url
from app.console.routes import belongs_to, page_router
from app.console.sessions import SESSION_COOKIE, session_token, set_session_cookie
from app.console.visits import AnyRole, Operator, System
from app.routers.plumbing.bodies import read_body
from app.routers.plumbing.calls import AnonymousRequest, client_address
from app.schemas.alerts.alerts import AlertQuery
from app.schemas.base.audit import AuditQuery
from app.schemas.compliance.exclusions import ExclusionQuery
from app.schemas.compliance.verdicts import FleetHeadroomQuery
from app.schemas.registry.areas import RegistryQuery
from app.services.alerts import alerts
from app.services.base import audit
from app.services.compliance import exclusions, headroom
from app.services.jobs import jobs
from app.services.operations import first_steps, overview
from app.services.registry import api_keys, areas

router = page_router("")
LANDING_PAGES = {"participant": "compliance", "metering": "imports", "system_operator": "claims"}
"""The first page of each role that may not see the overview."""


@router.get("/")
def show_landing_page(request: AnonymousRequest) -> Response:
    """Send a signed-in person to their role's first page, and ask anyone else for a key."""
    backend = request.app.state.backend
    caller = api_keys.authenticate_session(backend, request.cookies.get(SESSION_COOKIE), client_address(request))
    if caller:
        return redirect(url(LANDING_PAGES.get(caller.role, "overview")))
    return render_page("sign_in", next="")


@router.post("/console/sign-in")
@belongs_to("/")
def sign_in(request: AnonymousRequest) -> Response:
    """Exchange an API key for a session cookie, and go on to the page that was wanted if it is the console's."""
    backend = request.app.state.backend
    form = parse_qs(read_body(request).decode(errors="replace"))
    key = form.get("key", [""])[0].strip()
    caller = api_keys.authenticate(backend, key, client_address(request))
    token = backend.transact(caller, api_keys.open_session, lock_wait_seconds=backend.settings.max_wait_seconds)
    next_address = form.get("next", [""])[0]
    response = redirect(next_address if next_address.startswith("/console/") else "/")
    set_session_cookie(response, request, token)
    return response


@router.post("/console/sign-out")
@belongs_to("/")
def sign_out(visit: AnyRole) -> Response:
    """End the session, both in the database and in the browser."""
    visit.call.run(api_keys.close_session, session_token(visit.call.request))
    response = redirect("/")
    response.delete_cookie(SESSION_COOKIE)
    return response


@router.get("/console/overview")
def show_overview(visit: System) -> Response:
    """Show each area's latest forecast and health, the open alerts, the pending claims and the units at risk."""
    overviews = visit.call.run(overview.area_overviews)
    fleet = visit.call.run(headroom.fleet_headroom, FleetHeadroomQuery()).items
    steps = visit.call.run(first_steps.read)
    has_got_started = steps.has_run or steps.unit_with_projections_and_meters
    areas_with_charts = []
    for area in overviews:
        chart = run_timeline(area.run, area.timezone, area.actuals_mw) if area.run else None
        areas_with_charts.append((area, chart))
    return visit.render(
        "overview",
        steps=None if has_got_started else steps,
        alerts=visit.call.run(alerts.search, AlertQuery(status="open")),
        workers=visit.call.run(jobs.worker_status),
        areas=areas_with_charts,
        claims=visit.call.run(exclusions.search, ExclusionQuery(status="pending")).items,
        at_risk=[unit for unit in fleet if unit.at_risk or unit.outlook not in ("on_track", None)],
    )


@router.get("/console/setup")
def show_first_steps(visit: Operator) -> Response:
    """Show the checklist that leads from an empty service to a first forecast and a first verdict."""
    return visit.render("setup/start", steps=visit.call.run(first_steps.read))


@router.get("/console/areas")
def choose_area(visit: System) -> Response:
    """Redirect to the `page` of the `area` in the address, or of the first area. The menu and area picker use this."""
    parameters = visit.call.request.query_params
    codes = [area.area for area in visit.call.run(areas.search, RegistryQuery()).items]
    code = parameters.get("area") or next(iter(codes), None)
    if not code:
        return redirect(url("overview"))
    return redirect(url("areas", code, parameters.get("page") or "factors"))


@router.get("/console/audit")
def show_audit_log(visit: Operator) -> Response:
    """Show who changed what, newest first, filtered by the address's parameters."""
    query = visit.parse_query(AuditQuery, limit=100)
    return visit.render("audit", query=query, entries=visit.call.run(audit.search, query))
