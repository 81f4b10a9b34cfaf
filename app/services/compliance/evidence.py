"""Store and read the files that support a claim or a notice. A file is stored as it was sent, and never parsed."""

import io
from collections.abc import Sequence

from app.calc.base.clock import MarketClock
from app.config import MIB
from app.db.models import Evidence, Exclusion, Notice
from app.errors import ConflictError, InvalidInputError, NotFoundError, TooLargeError
from app.remedies import Wording
from app.schemas.compliance.exclusions import EvidenceOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.uploads import Upload

MAX_FILES = 20
"""The most files that one claim or notice can have."""


def attach(
    ctx: Context, case: Exclusion | Notice, subject_type: str, clock: MarketClock, upload: Upload
) -> EvidenceOut:
    """Store an uploaded file with an exclusion or a notice, whose row the caller must have locked.

    `subject_type` is "exclusion" or "notice", for messages and the audit log. Raises ConflictError if the case already
    has MAX_FILES, TooLargeError if the file is over the size limit, and InvalidInputError if it is empty.
    """
    if len(case.evidence) >= MAX_FILES:
        raise ConflictError(f"This {subject_type} already has {MAX_FILES} files, which is the most that it can hold.")
    size_bytes = upload.content.seek(0, io.SEEK_END)
    if size_bytes > ctx.settings.max_evidence_mib * MIB:
        raise TooLargeError(
            f"The file is larger than {ctx.settings.max_evidence_mib} MiB.",
            "Split it, or raise NODECAST_MAX_EVIDENCE_MIB.",
            field="file",
        )
    upload.content.seek(0)
    content = upload.content.read()
    if not content:
        remedy = Wording(
            api="Send it as the raw body, or as the multipart field `file`.",
            command="Choose another file.",
            console="Choose another file.",
        )
        raise InvalidInputError("The file is empty.", remedy, type="unreadable_file", field="file")
    file = Evidence(
        filename=upload.filename or "evidence",
        size_bytes=len(content),
        sha256=upload.sha256,
        content=content,
        created_at=ctx.now(),
        created_by=ctx.caller.name,
    )
    case.evidence.append(file)
    ctx.session.flush()
    audit.record(ctx, "attach", subject_type, case.id, after=describe(file, clock))
    return describe(file, clock)


def read(files: Sequence[Evidence], evidence_id: int, clock: MarketClock) -> tuple[EvidenceOut, bytes]:
    """Return the description and the content of the file with this id. Raises NotFoundError if it is not in `files`."""
    for file in files:
        if file.id == evidence_id:
            return describe(file, clock), file.content
    raise NotFoundError(f"There is no file {evidence_id} among its evidence.")


def describe(file: Evidence, clock: MarketClock) -> EvidenceOut:
    """Return a file's name, size and digest in the API's form, with its time of upload on the market clock."""
    described = EvidenceOut.model_validate(file, from_attributes=True)
    return described.model_copy(update={"created_at": clock.to_local(file.created_at)})
