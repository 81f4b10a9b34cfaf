"""Files that support a claim or a notice. They are kept as sent, and never opened."""

import io
from collections.abc import Sequence

from app.calc.base.clock import MarketClock
from app.config import MIB
from app.db.models import Evidence, Exclusion, Notice
from app.errors import ConflictError, InvalidInputError, NotFoundError, TooLargeError
from app.schemas.compliance.exclusions import EvidenceOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.uploads import Upload

MAX_FILES = 20


def attach(
    ctx: Context, case: Exclusion | Notice, subject_type: str, clock: MarketClock, upload: Upload
) -> EvidenceOut:
    """The caller holds the case's lock."""
    if len(case.evidence) >= MAX_FILES:
        raise ConflictError(f"This {subject_type} already has {MAX_FILES} files, which is the most that it can hold.")
    if upload.content.seek(0, io.SEEK_END) > ctx.settings.max_evidence_mib * MIB:
        raise TooLargeError(
            f"The file is larger than {ctx.settings.max_evidence_mib} MiB. Split it, or raise "
            "NODECAST_MAX_EVIDENCE_MIB."
        )
    upload.content.seek(0)
    if not (content := upload.content.read()):
        raise InvalidInputError("The file is empty. Send it as the raw body, or as the multipart field `file`.")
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
    for file in files:
        if file.id == evidence_id:
            return describe(file, clock), file.content
    raise NotFoundError(f"There is no file {evidence_id} among its evidence.")


def describe(file: Evidence, clock: MarketClock) -> EvidenceOut:
    described = EvidenceOut.model_validate(file, from_attributes=True)
    return described.model_copy(update={"created_at": clock.to_local(file.created_at)})
