"""Routes that read and rebuild an area's factors, and set its pre-defined factors and loss percentages."""

from typing import Annotated

from fastapi import Query, Response
from pydantic import BaseModel

from app.routers.plumbing.admission import cycle_route
from app.routers.plumbing.calls import Operator, System
from app.routers.plumbing.jobs import JOB_ACCEPTED_RESPONSES, queue_or_run
from app.routers.plumbing.parameters import AreaCode, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.ldf.factors import (
    CalculatedFactorsOut,
    CellQuery,
    EffectiveQuery,
    FactorQuery,
    FactorSet,
    FactorsOut,
    LossCellOut,
    LossPercentagesIn,
    PredefinedLdfsIn,
    RebuildOut,
)
from app.services.ldf import current, input_tables

router = api_router("Load distribution factors", "/areas/{area}")
CellParams = Annotated[CellQuery, Query()]


@router.get("/ldfs")
def list_factors(call: System, area: AreaCode, query: Annotated[FactorQuery, Query()]) -> Page[CalculatedFactorsOut]:
    """List an area's calculated factors for each day type and hour, without overrides."""
    return call.run(current.read_calculated, area, query)


@router.get("/ldfs/effective")
@cycle_route
def read_effective_factors(call: System, area: AreaCode, query: Annotated[EffectiveQuery, Query()]) -> FactorSet:
    """Get the factors that a forecast made now would use for one interval, with overrides and transfers applied."""
    return call.run(current.read_effective, area, query)


@router.post("/ldfs/rebuild", response_model=RebuildOut, responses=JOB_ACCEPTED_RESPONSES)
def rebuild_factors(call: Operator, area: AreaCode, why: ReasonParams) -> BaseModel | Response:
    """Recalculate an area's factors by replaying every stored snapshot in time order.

    The replay uses today's nodes, calendar and settings. Rebuild to apply late or corrected snapshots.
    """
    return queue_or_run(call, "rebuild", why, area)


@router.put("/predefined-ldfs")
def put_predefined_factors(call: Operator, area: AreaCode, body: PredefinedLdfsIn) -> Page[FactorsOut]:
    """Set pre-defined factors, which come from metered history and give estimated nodes their base MW."""
    return call.run(input_tables.put_predefined, area, body)


@router.get("/predefined-ldfs")
def list_predefined_factors(call: System, area: AreaCode, query: CellParams) -> Page[FactorsOut]:
    """List the pre-defined factors of the day types and hours that have them.

    At other times a node uses its `initial_ldf` or, without one, its last measured share.
    """
    return call.run(input_tables.read_predefined, area, query)


@router.put("/loss-percentages")
def put_loss_percentages(call: Operator, area: AreaCode, body: LossPercentagesIn) -> Page[LossCellOut]:
    """Set, by day type and hour, the percentage of demand that is taken off as losses to give net load."""
    return call.run(input_tables.put_losses, area, body)


@router.get("/loss-percentages")
def list_loss_percentages(call: System, area: AreaCode, query: CellParams) -> Page[LossCellOut]:
    """List the loss percentages that have been set. Other day types and hours use the area's `default_loss_pct`."""
    return call.run(input_tables.read_losses, area, query)
