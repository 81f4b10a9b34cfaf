# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Jobs: methods."""

from typing import Any, Literal

from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import JobOut, WorkersOut
from nodecast_client.transport import path_of


class JobsRoutes(Connection):
    def jobs(
        self,
        *,
        limit: int | None = None,
        status: Literal["queued", "running", "succeeded", "failed", "cancelled"] | None = None,
        kind: Literal[
            "predispatch_backtest",
            "ldf_backtest",
            "accuracy_study",
            "methodology_study",
            "loss_study",
            "report",
            "report_reissue",
            "report_draft",
            "rebuild",
            "import",
        ]
        | None = None,
    ) -> Listing[JobOut]:
        """List the jobs made with `Prefer: respond-async`, newest first. A key sees those whose result it may read.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/jobs`

        Args:
            limit: The most items to return. The default is 1000.
            status: Only jobs with this status.
            kind: Only jobs of this kind.
        """
        return self._list(JobOut, "/jobs", query={"limit": limit, "status": status, "kind": kind})

    def job(self, id: int) -> JobOut:
        """Get a job's status and progress. A job that succeeded has a `result_url`, and one that failed has a
        `problem`.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/jobs/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("jobs", id))
        return JobOut.model_validate_json(response.content)

    def cancel_job(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> JobOut:
        """Cancel a job, so that none of its work is stored. A job that has already succeeded or failed answers 409.

        Roles: admin, operator, system, participant, metering.

        `DELETE /v1/jobs/{id}`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call("DELETE", path_of("jobs", id), query={"reason": reason, "dry_run": dry_run})
        return JobOut.model_validate_json(response.content)

    def job_result(self, id: int) -> Any:
        """Get the result of a job that succeeded.

        The result of a rebuild, a dry run or a draft report is returned here, and a draft can be had in any
        `format`. For other jobs, the answer is a redirect to what the job created.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/jobs/{id}/result`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("jobs", id, "result"))
        return response.json()

    def job_result_file(self, id: int, file_format: Literal["csv", "xlsx", "html", "pdf"]) -> bytes:
        """Get the result of a job that succeeded.

        The result of a rebuild, a dry run or a draft report is returned here, and a draft can be had in any
        `format`. For other jobs, the answer is a redirect to what the job created.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/jobs/{id}/result`, as a file.

        Args:
            id: The `id` that the record was given when it was created.
        """
        return self._call("GET", path_of("jobs", id, "result"), query={"format": file_format}).content

    def workers(self) -> WorkersOut:
        """Check whether any background worker is running. Jobs, the cycle, alerts and deliveries all need one.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/workers`
        """
        response = self._call("GET", "/workers")
        return WorkersOut.model_validate_json(response.content)
