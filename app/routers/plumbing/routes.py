"""The steps that come before every API route's own code: the key, the query, the body and the turn."""

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import MutableHeaders

from app.config import SizeLimit
from app.routers.plumbing import bodies, query_checks
from app.routers.plumbing.admission import CYCLE_ENDPOINTS, Handler, report_interruptions, run_when_admitted
from app.routers.plumbing.calls import authenticate, recheck_key_if_slow, require_role
from app.routers.plumbing.json_bodies import StrictJsonRequest
from app.routers.plumbing.query_checks import DRY_RUN
from app.routers.plumbing.request_state import get_request_state

DRY_RUN_HEADER = "Nodecast-Dry-Run"
_PARAMETERS_OF_ANY_ROUTE = {DRY_RUN}
"""Each route adds its own when it is declared."""


def allowed_roles(route: APIRoute) -> list[str]:
    """Give the roles that a route's `call` or `visit` parameter admits. There are none if it needs no key."""
    return [role for dependency in route.dependant.dependencies for role in dependency.own_oauth_scopes or ()]


class JsonRoute(APIRoute):
    """A route of the API."""

    def get_route_handler(self) -> Handler:
        run_endpoint = super().get_route_handler()
        roles = allowed_roles(self)
        parameters = query_checks.declared_parameters(self)
        _PARAMETERS_OF_ANY_ROUTE.update(parameters)
        takes_a_file = "requestBody" in (self.openapi_extra or {})

        async def handle(request: Request) -> Response:
            state = get_request_state(request)
            state.is_cycle_route = self.endpoint in CYCLE_ENDPOINTS
            if roles:
                require_role(await authenticate(request), roles)
            query_checks.reject_misplaced_parameters(request, parameters, _PARAMETERS_OF_ANY_ROUTE)
            state.dry_run = query_checks.is_dry_run(request)
            if DRY_RUN in request.query_params and DRY_RUN not in parameters:
                request.scope["query_string"] = query_checks.query_without_dry_run(request)
                request = Request(request.scope, request.receive)

            if takes_a_file:  # Its endpoint checks the query first, and then receives the body with `with_upload`.
                response = await run_endpoint(request)
            elif self.body_field:
                response = await _with_json_body(request, run_endpoint)
            else:
                response = await run_when_admitted(request, lambda: run_endpoint(request))
            if state.dry_run:
                response.headers[DRY_RUN_HEADER] = "true"
            return response

        return report_interruptions(handle)


async def _with_json_body(request: Request, run_endpoint: Handler) -> Response:
    limit = SizeLimit(request.app.state.backend.settings.max_json_mib, "NODECAST_MAX_JSON_MIB")
    await bodies.receive_body(request, limit)
    await recheck_key_if_slow(request)
    # `curl -d` labels everything as a form. Keys are not cookies, so taking it as JSON opens no door.
    MutableHeaders(scope=request.scope)["content-type"] = "application/json"
    is_large = bodies.is_large(request)
    json_request = StrictJsonRequest(request.scope, bodies.replay_body(request))
    return await run_when_admitted(request, lambda: run_endpoint(json_request), use_pool=is_large)


def api_router(tag: str, prefix: str = "") -> APIRouter:
    """Make a router under /v1, whose routes are listed under this heading of /docs."""
    return APIRouter(prefix=f"/v1{prefix}", tags=[tag], route_class=JsonRoute)
