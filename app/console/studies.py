"""Accuracy, loss and methodology studies."""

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


@router.get("")
def list_studies(visit: System, area: AreaCode) -> Response:
    found = visit.call.run(areas.read, area)
    made = [
        (kind, item)
        for kind, study in STUDY_KINDS.items()
        for item in visit.call.run(study.store.search, area, PageQuery(limit=30)).items
    ]
    made.sort(key=lambda pair: -pair[1].id)
    return visit.render(
        "studies",
        area=found,
        studies=made,
        month=latest_data_range(visit, found, 28, ["generation", "energy_balances"]),
        comparisons=get_args(Comparison),
    )


@router.post("")
def make_study(visit: System, area: AreaCode) -> Response:
    def make() -> str | Response:
        study = visit.form_choice("kind", STUDY_KINDS)
        return jobs.queue_or_run_for_page(visit, study.job_kind, visit.parse_form(study.request_model), area)

    return visit.submit(make, lambda again: list_studies(again, area))


@router.get("/{kind}/{id}")
def show_study(visit: System, area: AreaCode, kind: Literal["accuracy", "loss", "methodology"], id: Id) -> Response:
    document = STUDY_KINDS[kind].build_document(visit.call.run(STUDY_KINDS[kind].store.read, area, id))
    if (file_format := visit.parse_query(FormatQuery).format) != "json":
        return report_response(visit.call, document, file_format)
    return visit.render(
        "study", area=visit.call.run(areas.read, area), document=document, path=("areas", area, "studies", kind, id)
    )
