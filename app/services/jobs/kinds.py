"""Each kind of long work, described once for a job and for a caller that waits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from app.schemas.base.common import Explained
from app.schemas.compliance.reports import ReissueIn, ReportIn
from app.schemas.ldf.backtests import FactorBacktestIn
from app.schemas.predispatch.backtests import DemandBacktestIn
from app.schemas.readings.imports import ImportOptions
from app.schemas.studies.accuracy import AccuracyStudyIn, MethodologyStudyIn
from app.schemas.studies.losses import LossStudyIn
from app.services.base.context import Context, Isolation
from app.services.compliance import drafts, reports
from app.services.ldf import backtests as factor_backtests
from app.services.ldf import replay
from app.services.predispatch import backtests as demand_backtests
from app.services.readings import imports
from app.services.registry.frozen_results import ResultStore
from app.services.studies import accuracy, losses

JobFunction = Callable[[Context, str, Any], Any]
"""It is given its subject, such as an area's code, and its request."""


@dataclass(frozen=True)
class JobSpec:
    request_model: type[BaseModel]
    run: JobFunction
    isolation: Isolation
    read_result: Callable[[Context, str, int], Any] | None = None
    """How to read a stored result again by its id, for a retry."""
    result_path: str | None = None
    """Where a stored result is read. Without one, the job keeps the result, for operators."""
    subject_is_area: bool = False


def _study(request: type[BaseModel], work: JobFunction, shelf: ResultStore[Any], route: str) -> JobSpec:
    """Describe a study or a backtest of an area."""
    return JobSpec(request, work, "repeatable_read", shelf.read, "/areas/{subject}/" + route, subject_is_area=True)


def _report(request: type[BaseModel], work: JobFunction) -> JobSpec:
    """Describe a way to issue a compliance report."""
    return JobSpec(request, work, "as_of_now", lambda ctx, _, new_id: reports.read(ctx, new_id), "/compliance-reports")


JOB_SPECS = {
    "predispatch_backtest": _study(
        DemandBacktestIn, demand_backtests.create, demand_backtests.result_store, "predispatch-backtests"
    ),
    "ldf_backtest": _study(FactorBacktestIn, factor_backtests.create, factor_backtests.result_store, "ldf-backtests"),
    "accuracy_study": _study(AccuracyStudyIn, accuracy.create, accuracy.accuracy_store, "accuracy-studies"),
    "methodology_study": _study(
        MethodologyStudyIn, accuracy.compare_methodologies, accuracy.methodology_store, "methodology-studies"
    ),
    "loss_study": _study(LossStudyIn, losses.create, losses.result_store, "loss-studies"),
    "rebuild": JobSpec(Explained, replay.rebuild, "read_committed", subject_is_area=True),
    "report": _report(ReportIn, lambda ctx, _, body: reports.issue(ctx, body)),
    "report_reissue": _report(ReissueIn, lambda ctx, report_id, body: reports.reissue(ctx, int(report_id), body)),
    "report_draft": JobSpec(ReportIn, lambda ctx, _, body: drafts.draft(ctx, body), "as_of_now"),
    # Its file is parsed before the transaction begins, and its work is given the result in place of the request.
    "import": JobSpec(
        ImportOptions, lambda ctx, _, parsed: imports.store_file(ctx, parsed), "read_committed", result_path="/imports"
    ),
}
