"""Routes of loss studies, which measure an area's network losses."""

from fastapi import Response
from pydantic import BaseModel

from app.reports import studies as documents
from app.routers.plumbing.calls import System
from app.routers.plumbing.downloads import REPORT_FILE_RESPONSES, report_response
from app.routers.plumbing.jobs import JOB_ACCEPTED_RESPONSES, queue_or_run
from app.routers.plumbing.parameters import AreaCode, FormatParams, Id, PageParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.registry.frozen_results import StudySummary
from app.schemas.studies.losses import LossStudyIn, LossStudyOut
from app.services.studies import losses

router = api_router("Studies", "/areas/{area}")


@router.post("/loss-studies", status_code=201, response_model=LossStudyOut, responses=JOB_ACCEPTED_RESPONSES)
def create_loss_study(call: System, area: AreaCode, body: LossStudyIn) -> BaseModel | Response:
    """Measure an area's losses from its stored `energy_balances`, and compare them with the assumed loss factor."""
    return queue_or_run(call, "loss_study", body, area)


@router.get("/loss-studies")
def list_loss_studies(call: System, area: AreaCode, query: PageParams) -> Page[StudySummary]:
    """List an area's loss studies, newest first."""
    return call.run(losses.result_store.search, area, query)


@router.get("/loss-studies/{id}", response_model=LossStudyOut, responses=REPORT_FILE_RESPONSES)
def read_loss_study(call: System, area: AreaCode, id: Id, query: FormatParams) -> LossStudyOut | Response:
    """Get a loss study's stored result, as JSON or as a file. Later data does not change it."""
    study = call.run(losses.result_store.read, area, id)
    if query.format == "json":
        return study
    return report_response(call, documents.loss_document(study), query.format)
