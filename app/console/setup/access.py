"""API keys."""

from typing import get_args

from fastapi import Response

from app.console.rendering import url
from app.console.routes import belongs_to, page_router
from app.console.setup.additions import known_codes
from app.console.visits import Admin, Visit
from app.errors import NodecastError
from app.routers.plumbing.parameters import Id
from app.schemas.base.common import Explained, PageQuery, Role
from app.schemas.registry.api_keys import ApiKeyIn, ApiKeyOut
from app.services.registry import api_keys

router = page_router("/console/setup/keys")


@router.get("")
def list_keys(visit: Admin) -> Response:
    return _keys_page(visit)


@router.post("")
def create_key(visit: Admin) -> Response:
    """The answer is the page itself, since the key is never stored and must not be put in an address."""
    try:
        return _keys_page(
            visit.with_empty_form(), visit.call.create(api_keys.create, api_keys.read, body=visit.parse_form(ApiKeyIn))
        )
    except NodecastError as error:
        return _keys_page(visit.with_error(error))


@router.post("/{id}")
@belongs_to("/console/setup/keys")
def revoke_key(visit: Admin, id: Id) -> Response:
    return visit.submit_and_redirect(
        lambda: visit.call.run(api_keys.revoke, id, visit.parse_form(Explained)), url("setup", "keys"), list_keys
    )


def _keys_page(visit: Visit, made: ApiKeyOut | None = None) -> Response:
    keys = visit.call.run(api_keys.search, visit.parse_query(PageQuery, limit=200))
    return visit.render("setup/keys", keys=keys, made=made, roles=get_args(Role), **known_codes(visit))
