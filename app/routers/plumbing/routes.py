"""The steps that come before every API route's own code: check the key and query, receive the body, wait for a slot."""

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
"""The names of all routes' query parameters. Each route adds its own when it is declared."""


def allowed_roles(route: APIRoute) -> list[str]:
    """Return the roles that a route's `call` parameter admits, or a console page's `visit` parameter.

    The list is empty if the route needs no key.
    """
    return [role for dependency in route.dependant.dependencies for role in dependency.own_oauth_scopes or ()]


class JsonRoute(APIRoute):
    """The route class of the API, which wraps FastAPI's handler in the checks that every route shares.

    The key is checked before the body is received, so that a caller without one cannot make the service store a body.
    """

    def get_route_handler(self) -> Handler:
        """Return the function that answers this route's requests. FastAPI calls this when the route is declared."""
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

            if takes_a_file:
                # The endpoint checks the query first, and then receives the body with `handle_upload`.
                response = await run_endpoint(request)
            elif self.body_field:
                response = await _run_with_json_body(request, run_endpoint)
            else:
                response = await run_when_admitted(request, lambda: run_endpoint(request))
            if state.dry_run:
                response.headers[DRY_RUN_HEADER] = "true"
            return response

        return report_interruptions(handle)


async def _run_with_json_body(request: Request, run_endpoint: Handler) -> Response:
    """Receive a JSON body and run the endpoint once it is admitted. A large body is parsed in the pool."""
    limit = SizeLimit(request.app.state.backend.settings.max_json_mib, "NODECAST_MAX_JSON_MIB")
    await bodies.receive_body(request, limit)
    await recheck_key_if_slow(request)
    # `curl -d` labels every body as a form, so the label is ignored. That allows no cross-site request forgery, since
    # a browser does not add an API key by itself as it would a cookie.
    MutableHeaders(scope=request.scope)["content-type"] = "application/json"
    is_large = bodies.is_large(request)
    json_request = StrictJsonRequest(request.scope, bodies.replay_body(request))
    return await run_when_admitted(request, lambda: run_endpoint(json_request), use_pool=is_large)


def api_router(tag: str, prefix: str = "") -> APIRouter:
    """Return a new router for paths under /v1 + `prefix`.

    `tag` is the routes' heading in /docs and names their module in the Python client. Describe a new one in
    `openapi.TAG_DESCRIPTIONS`.
    """
    return APIRouter(prefix=f"/v1{prefix}", tags=[tag], route_class=JsonRoute)
