"""Read an uploaded file into typed rows, outside any transaction, and if it can be while it still arrives."""

from collections.abc import Callable
from typing import NamedTuple

from app.config import Settings
from app.formats.arriving import ArrivingText
from app.formats.findings import Findings
from app.formats.limits import MEMORY_PER_ROW, UploadLimits
from app.formats.tables.batch import Records
from app.formats.tables.stack import Stack
from app.formats.text import BLOCK_BYTES, Text
from app.formats.upload import read_upload
from app.schemas.readings.imports import ImportOptions
from app.services.base.context import Caller, Context
from app.services.base.uploads import Arrival, Upload
from app.services.readings.ingest import permissions
from app.services.readings.ingest.rounds import most_rows_at_once


class Parsed(NamedTuple):
    records: list[Records]
    stacks: list[Stack]
    findings: Findings
    limits: UploadLimits
    """With what it has counted."""


def read(ctx: Context, options: ImportOptions, upload: Upload) -> Parsed:
    ctx.progress(0, "Reading the file")
    parsed: Parsed | None = upload.early.take() if upload.early else None
    if parsed is None:
        survey = upload.arrival.progress.survey if upload.arrival else None
        parsed = _parse(ctx.settings, ctx.caller, options, Text(upload.content, survey=survey))
    parsed.limits.hold_memory(MEMORY_PER_ROW * most_rows_at_once(parsed.stacks))
    return parsed


def read_early(
    settings: Settings,
    caller: Caller,
    options: ImportOptions,
    arrival: Arrival,
    size_bytes: int,
    meanwhile: Callable[[], None],
) -> Parsed | None:
    """The same as `read` would give, or else None or an error."""
    line_bytes = settings.max_line_kib * 1024
    text = ArrivingText(arrival.file.fileno(), size_bytes, arrival.progress, line_bytes=line_bytes, meanwhile=meanwhile)
    if b"\0" in text.head(BLOCK_BYTES):  # An archive or a workbook is of no use without its end.
        return None
    parsed = _parse(settings, caller, options, text)
    text.confirm()
    return parsed


def _parse(settings: Settings, caller: Caller, options: ImportOptions, sent: Text) -> Parsed:
    findings, limits = Findings(), UploadLimits.of(settings, is_participant=caller.role == "participant")
    return Parsed(*read_upload(sent, options, limits, findings, permissions.writable_fields(caller)), findings, limits)
