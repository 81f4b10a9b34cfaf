"""Each kind of long work, described once for both ways to run it: as a job, and for a caller that waits."""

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
"""Does the work and returns its response, given the context, a subject such as an area's code, and the request."""


@dataclass(frozen=True)
class JobSpec:
    """How to run one kind of long work, and where its result goes."""

    request_model: type[BaseModel]
    """The class that a job's stored request is read back into."""
    run: JobFunction
    isolation: Isolation
    read_result: Callable[[Context, str, int], Any] | None = None
    """Reads a stored result again from its subject and id, to answer a retry."""
    result_path: str | None = None
    """The route, between `/v1` and the id, of a stored result. With None, the job holds the result, for operators."""
    subject_is_area: bool = False
    """Whether the subject is an area's code, which is then checked when the job is submitted."""


def _study(request_model: type[BaseModel], run: JobFunction, store: ResultStore[Any], route: str) -> JobSpec:
    """Describe a study or a backtest of an area."""
    return JobSpec(
        request_model,
        run,
        isolation="repeatable_read",
        read_result=store.read,
        result_path="/areas/{subject}/" + route,
        subject_is_area=True,
    )


def _report(request_model: type[BaseModel], run: JobFunction) -> JobSpec:
    """Describe a way to issue a compliance report."""
    return JobSpec(
        request_model,
        run,
        isolation="as_of_now",
        read_result=lambda ctx, _, report_id: reports.read(ctx, report_id),
        result_path="/compliance-reports",
    )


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
    # An import's file is parsed before the transaction begins, and `run` gets the parsed file in place of the request.
    "import": JobSpec(
        ImportOptions, lambda ctx, _, parsed: imports.store_file(ctx, parsed), "read_committed", result_path="/imports"
    ),
}
