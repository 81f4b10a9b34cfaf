"""What each kind of job does: the same as its route does at once."""

from collections.abc import Callable
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import Any

from pydantic import BaseModel
from sqlalchemy import func, select

from app.db.models import Job, JobUpload
from app.schemas.base.common import Explained
from app.schemas.compliance.reports import ReissueIn, ReportIn
from app.schemas.ldf.backtests import FactorBacktestIn
from app.schemas.predispatch.backtests import DemandBacktestIn
from app.schemas.readings.imports import ImportOptions, ImportOut
from app.schemas.studies.accuracy import AccuracyStudyIn, MethodologyStudyIn
from app.schemas.studies.losses import LossStudyIn
from app.services.base.context import Context
from app.services.base.uploads import Upload
from app.services.compliance import drafts, reports
from app.services.ldf import backtests as factor_backtests
from app.services.ldf import replay
from app.services.predispatch import backtests as demand_backtests
from app.services.readings import imports
from app.services.studies import accuracy, losses


@dataclass(frozen=True)
class Kind:
    work: Callable[[Context, Job], BaseModel]
    result_path: str | None
    """Where a result with an id is read. Without one, the job keeps the result, for operators."""
    is_of_an_area: bool = False
    frozen_view: bool = True


def _of_an_area(
    create: Callable[[Context, str, Any], BaseModel], body: type[BaseModel], route: str | None, *, locks: bool = False
) -> Kind:
    return Kind(
        lambda ctx, job: create(ctx, job.subject or "", body.model_validate(job.body)),
        route and "/areas/{subject}/" + route,
        is_of_an_area=True,
        frozen_view=not locks,
    )


def _import(ctx: Context, job: Job) -> ImportOut:
    def fetched() -> Callable[[object], Upload]:
        count = ctx.session.scalar(select(func.count()).where(JobUpload.job_id == job.id)) or 0
        file = TemporaryFile()  # noqa: SIM115 (it is read in a later transaction, and goes with the job's process)
        for position in range(count):
            file.write(ctx.session.scalar(select(JobUpload.content).filter_by(job_id=job.id, position=position)) or b"")
        return lambda _: Upload(file)

    return imports.import_file(ctx, ImportOptions.model_validate(job.body), ctx.outside("upload", job.id, fetched))


KINDS = {
    "predispatch_backtest": _of_an_area(demand_backtests.create, DemandBacktestIn, "predispatch-backtests"),
    "ldf_backtest": _of_an_area(factor_backtests.create, FactorBacktestIn, "ldf-backtests"),
    "accuracy_study": _of_an_area(accuracy.create, AccuracyStudyIn, "accuracy-studies"),
    "methodology_study": _of_an_area(accuracy.compare_methodologies, MethodologyStudyIn, "methodology-studies"),
    "loss_study": _of_an_area(losses.create, LossStudyIn, "loss-studies"),
    "rebuild": _of_an_area(replay.rebuild, Explained, None, locks=True),
    "report": Kind(lambda ctx, job: reports.issue(ctx, ReportIn.model_validate(job.body)), "/compliance-reports"),
    "report_reissue": Kind(
        lambda ctx, job: reports.reissue(ctx, int(job.subject or 0), ReissueIn.model_validate(job.body)),
        "/compliance-reports",
    ),
    "report_draft": Kind(lambda ctx, job: drafts.draft(ctx, ReportIn.model_validate(job.body)), None),
    "import": Kind(_import, "/imports", frozen_view=False),
}
