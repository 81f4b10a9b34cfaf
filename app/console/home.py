"""Signing in and out, the overview, and the audit log."""

from urllib.parse import parse_qs

from fastapi import Response
from fastapi.responses import RedirectResponse

from app.console.predispatch import run_timeline
from app.console.rendering import render_page, url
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


@router.get("/")
def show_landing_page(request: AnonymousRequest) -> Response:
    caller = api_keys.authenticate_session(
        request.app.state.backend, request.cookies.get(SESSION_COOKIE), client_address(request)
    )
    if caller:
        return RedirectResponse(url(LANDING_PAGES.get(caller.role, "overview")), 303)
    return render_page("sign_in", next="")


@router.post("/console/sign-in")
@belongs_to("/")
def sign_in(request: AnonymousRequest) -> Response:
    backend = request.app.state.backend
    form = parse_qs(read_body(request).decode(errors="replace"))
    caller = api_keys.authenticate(backend, form.get("key", [""])[0].strip(), client_address(request))
    token = backend.transact(caller, api_keys.open_session, lock_wait_seconds=backend.settings.max_wait_seconds)
    wanted = form.get("next", [""])[0]
    response = RedirectResponse(wanted if wanted.startswith("/console/") else "/", 303)
    set_session_cookie(response, request, token)
    return response


@router.post("/console/sign-out")
@belongs_to("/")
def sign_out(visit: AnyRole) -> Response:
    visit.call.run(api_keys.close_session, session_token(visit.call.request))
    response = RedirectResponse("/", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response


@router.get("/console/overview")
def show_overview(visit: System) -> Response:
    found, fleet = (
        visit.call.run(overview.area_overviews),
        visit.call.run(headroom.fleet_headroom, FleetHeadroomQuery()).items,
    )
    steps = visit.call.run(first_steps.read)
    return visit.render(
        "overview",
        steps=None if steps.has_run or steps.unit_with_projections_and_meters else steps,
        alerts=visit.call.run(alerts.search, AlertQuery(status="open")),
        workers=visit.call.run(jobs.worker_status),
        areas=[(area, area.run and run_timeline(area.run, area.timezone, area.actuals_mw)) for area in found],
        claims=visit.call.run(exclusions.search, ExclusionQuery(status="pending")).items,
        at_risk=[unit for unit in fleet if unit.at_risk or unit.outlook not in ("on_track", None)],
    )


@router.get("/console/setup")
def show_first_steps(visit: Operator) -> Response:
    return visit.render("setup/start", steps=visit.call.run(first_steps.read))


@router.get("/console/areas")
def choose_area(visit: System) -> Response:
    """The navigation's way into a page that needs an area."""
    given = visit.call.request.query_params
    codes = [area.area for area in visit.call.run(areas.search, RegistryQuery()).items]
    code = given.get("area") or next(iter(codes), None)
    return RedirectResponse(url("areas", code, given.get("page") or "factors") if code else url("overview"), 303)


@router.get("/console/audit")
def show_audit_log(visit: Operator) -> Response:
    query = visit.parse_query(AuditQuery, limit=100)
    return visit.render("audit", query=query, entries=visit.call.run(audit.search, query))
