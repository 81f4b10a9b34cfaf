from fastapi import Response

from app.reports import studies as documents
from app.routers.plumbing.bodies import api_router
from app.routers.plumbing.calls import System
from app.routers.plumbing.downloads import ALSO_RENDERED, rendered
from app.routers.plumbing.parameters import AreaCode, Format, Id, Paging
from app.schemas.base.common import Page
from app.schemas.studies.accuracy import (
    AccuracyStudyIn,
    AccuracyStudyOut,
    LossStudyIn,
    LossStudyOut,
    MethodologyStudyIn,
    MethodologyStudyOut,
    StudySummary,
)
from app.services.studies import accuracy, losses
from app.services.studies.accuracy import accuracy_shelf, methodology_shelf

router = api_router("Studies", "/areas/{area}")


@router.post("/accuracy-studies", status_code=201)
def create_accuracy_study(call: System, area: AreaCode, body: AccuracyStudyIn) -> AccuracyStudyOut:
    """Score the stored `generation` forecasts or schedules over a range."""
    return call.create(accuracy.create, accuracy_shelf.read, area, body=body, frozen_view=True)


@router.get("/accuracy-studies")
def list_accuracy_studies(call: System, area: AreaCode, query: Paging) -> Page[StudySummary]:
    """Accuracy studies, newest first."""
    return call.run(accuracy_shelf.search, area, query)


@router.get("/accuracy-studies/{id}", response_model=AccuracyStudyOut, responses=ALSO_RENDERED)
def read_accuracy_study(call: System, area: AreaCode, id: Id, query: Format) -> AccuracyStudyOut | Response:
    """An accuracy study as it was made."""
    study = call.run(accuracy_shelf.read, area, id)
    return study if query.format == "json" else rendered(documents.accuracy_document(study), query.format)


@router.post("/loss-studies", status_code=201)
def create_loss_study(call: System, area: AreaCode, body: LossStudyIn) -> LossStudyOut:
    """Measure losses from the stored `energy_balances`, and set them against the assumed factor."""
    return call.create(losses.create, losses.shelf.read, area, body=body, frozen_view=True)


@router.get("/loss-studies")
def list_loss_studies(call: System, area: AreaCode, query: Paging) -> Page[StudySummary]:
    """Loss studies, newest first."""
    return call.run(losses.shelf.search, area, query)


@router.get("/loss-studies/{id}", response_model=LossStudyOut, responses=ALSO_RENDERED)
def read_loss_study(call: System, area: AreaCode, id: Id, query: Format) -> LossStudyOut | Response:
    """A loss study as it was made."""
    study = call.run(losses.shelf.read, area, id)
    return study if query.format == "json" else rendered(documents.loss_document(study), query.format)


@router.post("/methodology-studies", status_code=201)
def create_methodology_study(call: System, area: AreaCode, body: MethodologyStudyIn) -> MethodologyStudyOut:
    """Score the generation forecast and the direct load forecast on the same periods, and test the difference."""
    return call.create(accuracy.compare_methodologies, methodology_shelf.read, area, body=body, frozen_view=True)


@router.get("/methodology-studies")
def list_methodology_studies(call: System, area: AreaCode, query: Paging) -> Page[StudySummary]:
    """Methodology studies, newest first."""
    return call.run(methodology_shelf.search, area, query)


@router.get("/methodology-studies/{id}", response_model=MethodologyStudyOut, responses=ALSO_RENDERED)
def read_methodology_study(call: System, area: AreaCode, id: Id, query: Format) -> MethodologyStudyOut | Response:
    """A methodology study as it was made."""
    study = call.run(methodology_shelf.read, area, id)
    return study if query.format == "json" else rendered(documents.methodology_document(study), query.format)
