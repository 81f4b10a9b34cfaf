"""The Studies pages, which run and show an area's accuracy, loss and methodology studies."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, get_args

from fastapi import Response

from app.console import jobs
from app.console.ranges import latest_data_range
from app.console.routes import page_router
from app.console.visits import System
from app.reports import studies as documents
from app.reports.document import Document
from app.routers.plumbing.downloads import report_response
from app.routers.plumbing.parameters import AreaCode, Id
from app.schemas.base.common import FormatQuery, JobKind, PageQuery
from app.schemas.studies.accuracy import AccuracyStudyIn, Comparison, MethodologyStudyIn
from app.schemas.studies.losses import LossStudyIn
from app.schemas.studies.periods import StudyIn
from app.services.registry import areas
from app.services.registry.frozen_results import ResultStore
from app.services.studies import accuracy, losses

router = page_router("/console/areas/{area}/studies")


class StudyKind(NamedTuple):
    """How one kind of study is requested, stored and laid out."""

    job_kind: JobKind
    request_model: type[StudyIn]
    store: ResultStore[Any]
    build_document: Callable[[Any], Document]


STUDY_KINDS = {
    "accuracy": StudyKind("accuracy_study", AccuracyStudyIn, accuracy.accuracy_store, documents.accuracy_document),
    "loss": StudyKind("loss_study", LossStudyIn, losses.result_store, documents.loss_document),
    "methodology": StudyKind(
        "methodology_study",
        MethodologyStudyIn,
        accuracy.methodology_store,
        documents.methodology_document,
    ),
}
"""Each kind of study, by its name in addresses and on the forms' buttons."""


@router.get("")
def list_studies(visit: System, area: AreaCode) -> Response:
    """Show a form for each kind of study, and the area's latest studies of all kinds, newest first."""
    registration = visit.call.run(areas.read, area)
    studies = []
    for name, kind in STUDY_KINDS.items():
        for study in visit.call.run(kind.store.search, area, PageQuery(limit=30)).items:
            studies.append((name, study))
    studies.sort(key=lambda name_and_study: -name_and_study[1].id)
    return visit.render(
        "studies",
        area=registration,
        studies=studies,
        month=latest_data_range(visit, registration, 28, ["generation", "energy_balances"]),
        comparisons=get_args(Comparison),
    )


@router.post("")
def make_study(visit: System, area: AreaCode) -> Response:
    """Start the kind of study whose button was pressed."""
    kind = visit.form_choice("kind", STUDY_KINDS)
    return jobs.queue_or_run(visit, kind.job_kind, visit.parse_form(kind.request_model), area)


@router.get("/{kind}/{id}")
def show_study(visit: System, area: AreaCode, kind: Literal["accuracy", "loss", "methodology"], id: Id) -> Response:
    """Show a stored study as a page, or download it if the address gives a `format`."""
    study = visit.call.run(STUDY_KINDS[kind].store.read, area, id)
    document = STUDY_KINDS[kind].build_document(study)
    file_format = visit.parse_query(FormatQuery).format
    if file_format != "json":  # The API's default format stands for the page.
        return report_response(visit.call, document, file_format)
    return visit.render(
        "study", area=visit.call.run(areas.read, area), document=document, path=("areas", area, "studies", kind, id)
    )
