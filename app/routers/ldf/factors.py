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
    """The current factors by day type and hour, without overrides."""
    return call.run(current.read_calculated, area, query)


@router.get("/ldfs/effective")
@cycle_route
def read_effective_factors(call: System, area: AreaCode, query: Annotated[EffectiveQuery, Query()]) -> FactorSet:
    """The factors that a forecast for this interval would use now, with overrides applied."""
    return call.run(current.read_effective, area, query)


@router.post("/ldfs/rebuild", response_model=RebuildOut, responses=JOB_ACCEPTED_RESPONSES)
def rebuild_factors(call: Operator, area: AreaCode, why: ReasonParams) -> BaseModel | Response:
    """Replay every stored snapshot in time order, with today's nodes, calendar and settings."""
    return queue_or_run(call, "rebuild", why, area)


@router.put("/predefined-ldfs")
def put_predefined_factors(call: Operator, area: AreaCode, body: PredefinedLdfsIn) -> Page[FactorsOut]:
    """Set the factors, from metered history, by which estimated nodes get their base MW."""
    return call.run(input_tables.put_predefined, area, body)


@router.get("/predefined-ldfs")
def list_predefined_factors(call: System, area: AreaCode, query: CellParams) -> Page[FactorsOut]:
    """The cells that have been set. Elsewhere a node uses its `initial_ldf`, and then its last measured share."""
    return call.run(input_tables.read_predefined, area, query)


@router.put("/loss-percentages")
def put_loss_percentages(call: Operator, area: AreaCode, body: LossPercentagesIn) -> Page[LossCellOut]:
    """Set the losses that are taken off demand to give net load."""
    return call.run(input_tables.put_losses, area, body)


@router.get("/loss-percentages")
def list_loss_percentages(call: System, area: AreaCode, query: CellParams) -> Page[LossCellOut]:
    """The cells that have been set. The others use the area's `default_loss_pct`."""
    return call.run(input_tables.read_losses, area, query)
