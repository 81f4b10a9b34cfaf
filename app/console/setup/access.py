"""Setup > Keys, where an admin makes and revokes API keys."""

from typing import get_args

from fastapi import Response

from app.console.rendering import redirect, url
from app.console.routes import belongs_to, page_router
from app.console.setup.additions import known_codes
from app.console.visits import Admin, Visit
from app.routers.plumbing.parameters import Id
from app.schemas.base.common import Explained, PageQuery, Role
from app.schemas.registry.api_keys import ApiKeyIn, ApiKeyOut
from app.services.registry import api_keys

router = page_router("/console/setup/keys")


@router.get("")
def list_keys(visit: Admin) -> Response:
    """Show the name and role of every key, and the form that makes one."""
    return _keys_page(visit)


@router.post("")
def create_key(visit: Admin) -> Response:
    """Make a key and show it once. There is no redirect, since the key is not stored and must not be in an address."""
    new_key = visit.call.create(api_keys.create, api_keys.read, body=visit.parse_form(ApiKeyIn))
    return _keys_page(visit.with_empty_form(), new_key)


@router.post("/{id}")
@belongs_to("/console/setup/keys")
def revoke_key(visit: Admin, id: Id) -> Response:
    """Stop a key from working, which also ends its sessions."""
    visit.call.run(api_keys.revoke, id, visit.parse_form(Explained))
    return redirect(url("setup", "keys"))


def _keys_page(visit: Visit, created: ApiKeyOut | None = None) -> Response:
    keys = visit.call.run(api_keys.search, visit.parse_query(PageQuery, limit=200))
    return visit.render("setup/keys", keys=keys, created=created, roles=get_args(Role), **known_codes(visit))
