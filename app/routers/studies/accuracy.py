"""Routes of accuracy studies, which score an area's generation forecasts."""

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
from app.schemas.studies.accuracy import AccuracyStudyIn, AccuracyStudyOut
from app.services.studies.accuracy import accuracy_store

router = api_router("Studies", "/areas/{area}")


@router.post("/accuracy-studies", status_code=201, response_model=AccuracyStudyOut, responses=JOB_ACCEPTED_RESPONSES)
def create_accuracy_study(call: System, area: AreaCode, body: AccuracyStudyIn) -> BaseModel | Response:
    """Score an area's stored `generation` forecasts or schedules against the actuals, and store the result."""
    return queue_or_run(call, "accuracy_study", body, area)


@router.get("/accuracy-studies")
def list_accuracy_studies(call: System, area: AreaCode, query: PageParams) -> Page[StudySummary]:
    """List an area's accuracy studies, newest first."""
    return call.run(accuracy_store.search, area, query)


@router.get("/accuracy-studies/{id}", response_model=AccuracyStudyOut, responses=REPORT_FILE_RESPONSES)
def read_accuracy_study(call: System, area: AreaCode, id: Id, query: FormatParams) -> AccuracyStudyOut | Response:
    """Get an accuracy study's stored result, as JSON or as a file. Later data does not change it."""
    study = call.run(accuracy_store.read, area, id)
    if query.format == "json":
        return study
    return report_response(call, documents.accuracy_document(study), query.format)
