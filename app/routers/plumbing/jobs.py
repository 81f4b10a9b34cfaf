"""`Prefer: respond-async`, by which a long request becomes a job (RFC 7240)."""

import re
from typing import Any

from fastapi import Response
from pydantic import BaseModel

from app.routers.plumbing.calls import Call
from app.schemas.base.common import JobKind
from app.schemas.jobs.jobs import JobOut
from app.services.base.uploads import Upload
from app.services.jobs import jobs

MAY_BE_A_JOB: dict[int | str, dict[str, Any]] = {
    202: {"model": JobOut, "description": "With `Prefer: respond-async`: the job, which `Location` names"}
}


def prefers_a_job(call: Call) -> bool:
    preferences = ",".join(call.request.headers.getlist("Prefer"))
    return re.search(r"(?i)(^|,)\s*respond-async\s*($|[,;])", preferences) is not None


def as_job(
    call: Call, kind: JobKind, body: BaseModel, subject: str | None = None, upload: Upload | None = None
) -> Response | None:
    """None unless the caller prefers one."""
    if not prefers_a_job(call):
        return None
    job = call.create_once(
        lambda ctx: jobs.submit(ctx, kind, subject, body, upload),
        jobs.read,
        lambda: upload.sha256 if upload else body,
        variant=" job",
    )
    headers = {"Location": f"/v1/jobs/{job.id}", "Preference-Applied": "respond-async", **call.response.headers}
    return Response(job.model_dump_json(), 202, headers, "application/json")
