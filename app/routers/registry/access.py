"""Routes that manage API keys and search the audit log."""

from typing import Annotated

from fastapi import Query

from app.routers.plumbing.calls import Admin, Operator
from app.routers.plumbing.parameters import Id, PageParams, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.audit import AuditEntryOut, AuditQuery
from app.schemas.base.common import Page
from app.schemas.registry.api_keys import ApiKeyIn, ApiKeyOut
from app.services.base import audit
from app.services.registry import api_keys

router = api_router("Keys and audit")


@router.post("/api-keys", status_code=201)
def create_api_key(call: Admin, body: ApiKeyIn) -> ApiKeyOut:
    """Create an API key with one role.

    Save the `key` in the answer. It cannot be shown again, not even to a retry.
    """
    return call.create(api_keys.create, api_keys.read, body=body)


@router.get("/api-keys")
def list_api_keys(call: Admin, query: PageParams) -> Page[ApiKeyOut]:
    """List every key's holder and role, including the revoked keys. The keys themselves are not shown."""
    return call.run(api_keys.search, query)


@router.get("/api-keys/{id}")
def read_api_key(call: Admin, id: Id) -> ApiKeyOut:
    """Get one key's holder and role. The key itself is not shown."""
    return call.run(api_keys.read, id)


@router.delete("/api-keys/{id}")
def revoke_api_key(call: Admin, id: Id, why: ReasonParams) -> ApiKeyOut:
    """Revoke a key, so that it stops working at once. The last admin key cannot be revoked."""
    return call.run(api_keys.revoke, id, why)


@router.get("/audit-log")
def search_audit_log(call: Operator, query: Annotated[AuditQuery, Query()]) -> Page[AuditEntryOut]:
    """List recorded changes, newest first: who made each, when and why, with the state before and after."""
    return call.run(audit.search, query)
