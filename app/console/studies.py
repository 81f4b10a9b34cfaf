"""Accuracy, loss and methodology studies."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, get_args

from fastapi import Response

from app.console import jobs
from app.console.ranges import last_days
from app.console.visits import System, page_router
from app.reports import studies as documents
from app.reports.document import Document
from app.routers.plumbing.downloads import rendered
from app.routers.plumbing.parameters import AreaCode, Id
from app.schemas.base.common import FormatQuery, JobKind, PageQuery
from app.schemas.studies.accuracy import AccuracyStudyIn, Comparison, MethodologyStudyIn
from app.schemas.studies.losses import LossStudyIn
from app.schemas.studies.periods import StudyIn
from app.services.registry import areas
from app.services.registry.frozen_results import Shelf
from app.services.studies import accuracy, losses

router = page_router("/console/areas/{area}/studies")


class Study(NamedTuple):
    job: JobKind
    request: type[StudyIn]
    shelf: Shelf[Any]
    document: Callable[[Any], Document]


STUDIES = {
    "accuracy": Study("accuracy_study", AccuracyStudyIn, accuracy.accuracy_shelf, documents.accuracy_document),
    "loss": Study("loss_study", LossStudyIn, losses.shelf, documents.loss_document),
    "methodology": Study(
        "methodology_study",
        MethodologyStudyIn,
        accuracy.methodology_shelf,
        documents.methodology_document,
    ),
}


@router.get("")
def list_studies(visit: System, area: AreaCode) -> Response:
    found = visit.call.run(areas.read, area)
    made = [
        (kind, item)
        for kind, study in STUDIES.items()
        for item in visit.call.run(study.shelf.search, area, PageQuery(limit=30)).items
    ]
    made.sort(key=lambda pair: -pair[1].id)
    return visit.page(
        "studies",
        area=found,
        studies=made,
        month=last_days(visit, found, 28, ["generation", "energy_balances"]),
        comparisons=get_args(Comparison),
    )


@router.post("")
def make_study(visit: System, area: AreaCode) -> Response:
    def make() -> str | Response:
        study = visit.choice("kind", STUDIES)
        return jobs.start_or_wait(visit, study.job, visit.body(study.request), area)

    return visit.submit(make, lambda again: list_studies(again, area))


@router.get("/{kind}/{id}")
def show_study(visit: System, area: AreaCode, kind: Literal["accuracy", "loss", "methodology"], id: Id) -> Response:
    document = STUDIES[kind].document(visit.call.run(STUDIES[kind].shelf.read, area, id))
    if (file_format := visit.query(FormatQuery).format) != "json":
        return rendered(visit.call, document, file_format)
    return visit.page(
        "study", area=visit.call.run(areas.read, area), document=document, path=("areas", area, "studies", kind, id)
    )
