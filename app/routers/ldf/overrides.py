"""Routes by which an operator fixes nodes' factors by hand."""

from typing import Annotated

from fastapi import Query

from app.routers.plumbing.calls import Operator, System
from app.routers.plumbing.parameters import AreaCode, Id, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.ldf.overrides import OverrideIn, OverrideOut, OverridePreview, OverrideQuery
from app.services.ldf import current, overrides

router = api_router("Load distribution factors", "/areas/{area}")


@router.post("/ldf-overrides", status_code=201)
def create_override(call: Operator, area: AreaCode, body: OverrideIn) -> OverrideOut:
    """Fix some nodes' factors for some hours of a date or a day type. The other factors are scaled to fit.

    Where overrides name the same node and hour, a dated one beats a recurring one. Otherwise the newer wins.
    """
    return call.create(overrides.create, overrides.read, area, body=body)


@router.get("/ldf-overrides")
def list_overrides(call: System, area: AreaCode, query: Annotated[OverrideQuery, Query()]) -> Page[OverrideOut]:
    """List an area's overrides, newest first, including the revoked ones."""
    return call.run(overrides.search, area, query)


@router.get("/ldf-overrides/{id}")
def read_override(call: System, area: AreaCode, id: Id) -> OverrideOut:
    """Get an override, with who made it and why."""
    return call.run(overrides.read, area, id)


@router.delete("/ldf-overrides/{id}")
def revoke_override(call: Operator, area: AreaCode, id: Id, why: ReasonParams) -> OverrideOut:
    """Revoke an override, so that it no longer replaces the calculated factors. Its record is kept."""
    return call.run(overrides.revoke, area, id, why)


@router.post("/ldf-overrides/preview")
def preview_override(call: Operator, area: AreaCode, body: OverrideIn) -> OverridePreview:
    """Show what an override would do to every node's factor, without storing it."""
    return call.as_dry_run().run(current.preview_override, area, body)
