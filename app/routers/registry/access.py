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
    """The answer holds the key. It cannot be shown again, not even to a retry."""
    return call.create(api_keys.create, api_keys.read, body=body)


@router.get("/api-keys")
def list_api_keys(call: Admin, query: PageParams) -> Page[ApiKeyOut]:
    """Every key's holder and role, the revoked ones included."""
    return call.run(api_keys.search, query)


@router.get("/api-keys/{id}")
def read_api_key(call: Admin, id: Id) -> ApiKeyOut:
    """A key's holder and role."""
    return call.run(api_keys.read, id)


@router.delete("/api-keys/{id}")
def revoke_api_key(call: Admin, id: Id, why: ReasonParams) -> ApiKeyOut:
    """The key stops working at once. The last admin key cannot be revoked."""
    return call.run(api_keys.revoke, id, why)


@router.get("/audit-log")
def search_audit_log(call: Operator, query: Annotated[AuditQuery, Query()]) -> Page[AuditEntryOut]:
    """Every change, newest first: who made it, when and why, with the state before and after."""
    return call.run(audit.search, query)
