from typing import Annotated

from fastapi import Query, Response

from app.routers.bodies import api_router
from app.routers.calls import AnyRole
from app.routers.downloads import ALSO_CSV, CSV, download
from app.routers.parameters import UnitCode
from app.schemas.common import Page
from app.schemas.compliance import BreakdownQuery, ComplianceInterval, ComplianceOut, ComplianceQuery, FleetQuery
from app.services import compliance

router = api_router("Compliance")


@router.get("/compliance")
def list_compliance(call: AnyRole, query: Annotated[FleetQuery, Query()]) -> Page[ComplianceOut]:
    """The status of every unit that the key may see and that is registered for some of the period."""
    return call.run(compliance.fleet, query)


@router.get("/units/{unit}/compliance")
def read_compliance(call: AnyRole, unit: UnitCode, query: Annotated[ComplianceQuery, Query()]) -> ComplianceOut:
    """A unit's MAPE and Perc95 against its limits, for a year or through one of its billing periods."""
    return call.run(compliance.status, unit, query)


@router.get("/units/{unit}/compliance/intervals", response_model=Page[ComplianceInterval], responses=ALSO_CSV)
def list_compliance_intervals(
    call: AnyRole, unit: UnitCode, query: Annotated[BreakdownQuery, Query()]
) -> Page[ComplianceInterval] | Response:
    """Every expected interval's inputs, error and state, from which the two figures can be worked out again."""
    if query.format == "csv":
        return download(
            call.run(compliance.breakdown_csv, unit, query), CSV, f"{unit}-{query.through or query.year}.csv"
        )
    return call.run(compliance.breakdown, unit, query)
