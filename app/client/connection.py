"""Give the transport of `nodecast_client` the server's own models."""

from typing import Any, TypeVar

from pydantic import BaseModel

from app.schemas.base.common import Problem
from app.schemas.jobs.jobs import JobOut
from nodecast_client.transport import RefusalError, Transport, path_of

Model = TypeVar("Model", bound=BaseModel)


class ProblemError(RefusalError[Problem]):
    """The service refused a request. `problem` is its RFC 9457 document."""


class Connection(Transport[JobOut]):
    """A transport that reads jobs and refusals as the server's own models."""

    _read_job = staticmethod(JobOut.model_validate_json)
    _read_refusal = staticmethod(lambda document: ProblemError(Problem.model_validate(document)))

    def job(self, job_id: int) -> JobOut:
        """Read a job, to see how far it has come."""
        return self._call(JobOut, "GET", path_of("jobs", job_id))

    def cancel_job(self, job_id: int) -> JobOut:
        """Cancel a job that has not ended."""
        return self._call(JobOut, "DELETE", path_of("jobs", job_id))

    def _call(self, model: type[Model], method: str, path: str, /, **fields: Any) -> Model:
        response = (
            self.request(method, path, json=fields)
            if method in ("POST", "PUT")
            else self.request(method, path, params=fields)
        )
        return model.model_validate_json(response.content)
