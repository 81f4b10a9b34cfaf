from typing import Annotated

from fastapi import Query

from app.routers.bodies import api_router
from app.routers.calls import AnyRole, Claimant
from app.routers.parameters import Id, Why
from app.schemas.common import Page
from app.schemas.exclusions import ExclusionIn, ExclusionOut, ExclusionQuery
from app.services import exclusions

router = api_router("Exclusions", "/exclusions")


@router.post("", status_code=201)
def create_exclusion(call: Claimant, body: ExclusionIn) -> ExclusionOut:
    """An operator's exclusion counts at once. A participant's is a claim, which is pending until it is decided."""
    return call.create(exclusions.create, exclusions.read, body=body)


@router.get("")
def list_exclusions(call: AnyRole, query: Annotated[ExclusionQuery, Query()]) -> Page[ExclusionOut]:
    """Exclusions and claims, newest first. A participant sees those that bear on its own units."""
    return call.run(exclusions.search, query)


@router.get("/{id}")
def read_exclusion(call: AnyRole, id: Id) -> ExclusionOut:
    """An exclusion, and what became of it."""
    return call.run(exclusions.read, id)


@router.delete("/{id}")
def withdraw_exclusion(call: Claimant, id: Id, why: Why) -> ExclusionOut:
    """It no longer counts, and the record is kept. A participant can withdraw only its own pending claim."""
    return call.run(exclusions.withdraw, id, why)
