"""Routes of methodology studies, which compare two ways of forecasting an area's load."""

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
from app.schemas.studies.accuracy import MethodologyStudyIn, MethodologyStudyOut
from app.services.studies.accuracy import methodology_store

router = api_router("Studies", "/areas/{area}")


@router.post(
    "/methodology-studies", status_code=201, response_model=MethodologyStudyOut, responses=JOB_ACCEPTED_RESPONSES
)
def create_methodology_study(call: System, area: AreaCode, body: MethodologyStudyIn) -> BaseModel | Response:
    """Score the generation forecast and the direct load forecast on the same periods, and test the difference."""
    return queue_or_run(call, "methodology_study", body, area)


@router.get("/methodology-studies")
def list_methodology_studies(call: System, area: AreaCode, query: PageParams) -> Page[StudySummary]:
    """List an area's methodology studies, newest first."""
    return call.run(methodology_store.search, area, query)


@router.get("/methodology-studies/{id}", response_model=MethodologyStudyOut, responses=REPORT_FILE_RESPONSES)
def read_methodology_study(call: System, area: AreaCode, id: Id, query: FormatParams) -> MethodologyStudyOut | Response:
    """Get a methodology study's stored result, as JSON or as a file. Later data does not change it."""
    study = call.run(methodology_store.read, area, id)
    if query.format == "json":
        return study
    return report_response(call, documents.methodology_document(study), query.format)
