"""Imports: a file or a list of typed rows, stored whole or not at all, with a record of what it did."""

from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

from pydantic import BaseModel
from sqlalchemy import Select, select

from app.config import Settings
from app.db.models import ImportWithdrawal, Revision
from app.errors import InvalidInputError, NotFoundError, join_names
from app.formats.findings import Findings
from app.formats.limits import UploadLimits
from app.formats.tables.batch import Records
from app.formats.tables.row_store import RowStore
from app.formats.typed_rows import batch_from_items
from app.formats.upload import read_upload
from app.schemas.base.common import Page, PageQuery
from app.schemas.base.kinds import READING_KINDS, RECORD_KINDS
from app.schemas.readings.imports import ImportOptions, ImportOut, WriteOptions
from app.services.base import audit, revisions
from app.services.base.context import Caller, Context
from app.services.base.paging import fetch_page
from app.services.base.uploads import Upload
from app.services.readings.ingest import permissions
from app.services.readings.ingest.pipeline import ingest

AUDITED_FIELDS = {"filename", "sha256", "format", "kind", "rows_stored", "rows_unchanged", "rows_skipped"}


def check_permitted(caller: Caller, options: WriteOptions, kind: str | None) -> None:
    """What can be refused before any of the data is read."""
    if options.unknown == "register":
        caller.require_operator("unknown=register")
    if kind in RECORD_KINDS:
        caller.require_operator(f"Importing {kind}")
    if kind:
        permissions.require_writable_kind(caller, kind)


class ParsedFile(NamedTuple):
    """An upload's rows, ready to be checked and stored."""

    options: ImportOptions
    records: list[Records]
    stacks: list[RowStore]
    findings: Findings
    filename: str | None
    sha256: str


def parse_file(settings: Settings, caller: Caller, options: ImportOptions, upload: Upload) -> ParsedFile:
    """Read an upload into typed rows. This is slow and needs no database, so do it before the transaction."""
    check_permitted(caller, options, options.kind)
    findings = Findings()
    limits = UploadLimits.from_settings(settings, is_participant=caller.role == "participant")
    records, stacks = read_upload(upload.content, options, limits, findings, permissions.writable_fields(caller))
    return ParsedFile(options, records, stacks, findings, options.filename or upload.filename, upload.sha256)


def store_file(ctx: Context, file: ParsedFile) -> ImportOut:
    """Check a parsed file's rows against the registry, and store them as one import."""
    findings = deepcopy(file.findings)  # The transaction may be begun again, and each try adds to them.
    return _store(ctx, file.records, file.stacks, file.options, findings, filename=file.filename, sha256=file.sha256)


def import_rows(ctx: Context, kind: str, options: WriteOptions, items: Sequence[BaseModel]) -> ImportOut:
    """Check typed rows of one kind, and store them as one import."""
    check_permitted(ctx.caller, options, kind)
    batch = batch_from_items(READING_KINDS[kind], items, options.interval_minutes)
    return _store(ctx, [], [RowStore.from_batch(batch)], options, Findings())


def read(ctx: Context, import_id: int) -> ImportOut:
    if revision := ctx.session.scalar(_visible(ctx).where(Revision.id == import_id)):
        return _describe(ctx, revision)
    raise NotFoundError(f"There is no import {import_id}. GET /v1/imports lists those that this key can see.")


def search(ctx: Context, query: PageQuery) -> Page[ImportOut]:
    return fetch_page(
        ctx.session, _visible(ctx), Revision.id, query, lambda revision: _describe(ctx, revision), newest_first=True
    )


def _store(
    ctx: Context,
    records: list[Records],
    stacks: list[RowStore],
    options: WriteOptions,
    findings: Findings,
    *,
    filename: str | None = None,
    sha256: str | None = None,
) -> ImportOut:
    outcome = ingest(ctx, records, stacks, options, findings)
    skipped = findings.skipped.total()
    if not outcome.rows_stored + outcome.rows_unchanged + skipped:
        raise InvalidInputError("The file has a header but no rows below it.")
    if not outcome.rows_stored + outcome.rows_unchanged:
        findings.warn(f"Every row was skipped, so nothing was stored: {join_names(findings.skipped)}.")
    kinds, formats = {part.kind for part in outcome.parts}, {part.format for part in outcome.parts}
    result = ImportOut(
        id=None if ctx.dry_run else outcome.revision,
        dry_run=ctx.dry_run,
        created_at=ctx.stamp(),
        created_by=ctx.caller.name,
        filename=filename,
        sha256=sha256,
        format=formats.pop() if len(formats) == 1 else "mixed",
        kind=kinds.pop() if len(kinds) == 1 else "mixed",
        rows_read=outcome.rows_stored + outcome.rows_unchanged + skipped,
        rows_stored=outcome.rows_stored,
        rows_unchanged=outcome.rows_unchanged,
        rows_skipped=skipped,
        skipped=findings.skipped,
        snapshots=outcome.snapshot_counts,
        registered=outcome.registered_codes,
        warnings=findings.warnings,
        parts=outcome.parts,
        spans=outcome.spans,
        marked_cells=findings.marked_cells,
        new_units=outcome.new_units if ctx.dry_run else [],
    )
    audit.record(
        ctx,
        "create",
        "import",
        outcome.revision,
        after=result.model_dump(include=AUDITED_FIELDS),
        reason=options.reason,
    )
    summary = result.model_dump(
        mode="json", exclude={"id", "dry_run", "created_at", "created_by", "withdrawn_at", "withdrawn_by", "withdrawal"}
    )
    revisions.record(ctx, outcome.revision, "import", summary)
    return result


def _visible(ctx: Context) -> Select[Revision]:
    statement = select(Revision).filter_by(origin="import")
    if ctx.caller.role == "metering":
        return statement.filter_by(api_key_id=ctx.caller.key_id)
    own_id = ctx.caller.participant_id
    return statement if own_id is None else statement.filter_by(participant_id=own_id)


def _describe(ctx: Context, revision: Revision) -> ImportOut:
    withdrawal = ctx.session.get(ImportWithdrawal, revision.id)
    undone = ctx.session.get(Revision, withdrawal.revision) if withdrawal else None
    return ImportOut(
        id=revision.id,
        created_at=revision.recorded_at,
        created_by=revision.author,
        withdrawn_at=undone and undone.recorded_at,
        withdrawn_by=undone and undone.author,
        withdrawal=undone and undone.summary,
        **revision.summary or {},
    )
