"""Store a file or a list of typed rows as one import, whole or not at all, and read the record of what imports did.

A file takes two calls: `parse_file` outside any transaction, and then `store_file` within one.
"""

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
from app.remedies import Wording, see_list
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
"""The fields of `ImportOut` that the audit log records."""
_FIELDS_NOT_IN_SUMMARY = {"id", "dry_run", "created_at", "created_by", "withdrawn_at", "withdrawn_by", "withdrawal"}
"""The fields of `ImportOut` that a revision's stored summary leaves out. `_describe` supplies them."""


def check_permitted(caller: Caller, options: WriteOptions, kind: str | None) -> None:
    """Raise ForbiddenError if the caller's role rules out these options or this kind, before any data is read."""
    if options.unknown == "register":
        action = Wording(api="unknown=register", command="--unknown register", console="Registering unknown codes")
        caller.require_operator(action)
    if kind in RECORD_KINDS:
        caller.require_operator(f"Importing {kind}")
    if kind:
        permissions.require_writable_kind(caller, kind)


class ParsedFile(NamedTuple):
    """An upload's rows, ready to be checked and stored."""

    options: ImportOptions
    records: list[Records]
    """The tables of nodes, units, exclusions and market reports."""
    row_stores: list[RowStore]
    """The readings, in one store for each layout."""
    findings: Findings
    filename: str | None
    sha256: str


def parse_file(settings: Settings, caller: Caller, options: ImportOptions, upload: Upload) -> ParsedFile:
    """Read an upload into typed rows. This is slow and needs no database, so do it before the transaction."""
    check_permitted(caller, options, options.kind)
    findings = Findings()
    limits = UploadLimits.from_settings(settings, is_participant=caller.role == "participant")
    records, row_stores = read_upload(upload.content, options, limits, findings, permissions.writable_fields(caller))
    return ParsedFile(options, records, row_stores, findings, options.filename or upload.filename, upload.sha256)


def store_file(ctx: Context, file: ParsedFile) -> ImportOut:
    """Check a parsed file's rows against the registry, and store them as one import."""
    findings = deepcopy(file.findings)  # The transaction may be retried, and each try adds to the findings.
    return _store(
        ctx, file.records, file.row_stores, file.options, findings, filename=file.filename, sha256=file.sha256
    )


def import_rows(ctx: Context, kind: str, options: WriteOptions, items: Sequence[BaseModel]) -> ImportOut:
    """Check typed rows of one kind, and store them as one import."""
    check_permitted(ctx.caller, options, kind)
    batch = batch_from_items(READING_KINDS[kind], items, options.interval_minutes)
    return _store(ctx, [], [RowStore.from_batch(batch)], options, Findings())


def read(ctx: Context, import_id: int) -> ImportOut:
    """Return what an import did, and its withdrawal if it has one. Raise NotFoundError if the caller cannot see it."""
    revision = ctx.session.scalar(_select_visible(ctx).where(Revision.id == import_id))
    if revision is None:
        raise NotFoundError(f"There is no import {import_id}.", see_list("/v1/imports", page="Imports"))
    return _describe(ctx, revision)


def search(ctx: Context, query: PageQuery) -> Page[ImportOut]:
    """Return a page of the imports that the caller may see, newest first."""
    statement = _select_visible(ctx)
    return fetch_page(
        ctx.session, statement, Revision.id, query, lambda revision: _describe(ctx, revision), newest_first=True
    )


def _store(
    ctx: Context,
    records: list[Records],
    row_stores: list[RowStore],
    options: WriteOptions,
    findings: Findings,
    *,
    filename: str | None = None,
    sha256: str | None = None,
) -> ImportOut:
    """Ingest the rows, and record the result in the audit log and as the revision's summary."""
    outcome = ingest(ctx, records, row_stores, options, findings)
    rows_skipped = findings.skipped.total()
    rows_accepted = outcome.rows_stored + outcome.rows_unchanged
    rows_read = rows_accepted + rows_skipped
    if not rows_read:
        raise InvalidInputError("The file has a header but no rows below it.", type="unreadable_file")
    if not rows_accepted:
        findings.warn(f"Every row was skipped, so nothing was stored: {join_names(findings.skipped)}.")
    result = ImportOut(
        id=None if ctx.dry_run else outcome.revision,
        dry_run=ctx.dry_run,
        created_at=ctx.stamp(),
        created_by=ctx.caller.name,
        filename=filename,
        sha256=sha256,
        format=_only_or_mixed({part.format for part in outcome.parts}),
        kind=_only_or_mixed({part.kind for part in outcome.parts}),
        rows_read=rows_read,
        rows_stored=outcome.rows_stored,
        rows_unchanged=outcome.rows_unchanged,
        rows_skipped=rows_skipped,
        skipped=findings.skipped,
        snapshots=outcome.snapshot_counts,
        registered=outcome.registered_codes,
        warnings=findings.warnings,
        parts=outcome.parts,
        spans=outcome.spans,
        marked_cells=findings.marked_cells,
        new_units=outcome.new_units if ctx.dry_run else [],
    )
    audited = result.model_dump(include=AUDITED_FIELDS)
    audit.record(ctx, "create", "import", outcome.revision, after=audited, reason=options.reason)
    summary = result.model_dump(mode="json", exclude=_FIELDS_NOT_IN_SUMMARY)
    revisions.record(ctx, outcome.revision, "import", summary)
    return result


def _only_or_mixed(names: set[str]) -> str:
    return names.pop() if len(names) == 1 else "mixed"


def _select_visible(ctx: Context) -> Select[Revision]:
    """Select the imports that the caller may see: a metering key's own, a participant's own, or else all."""
    statement = select(Revision).filter_by(origin="import")
    if ctx.caller.role == "metering":
        return statement.filter_by(api_key_id=ctx.caller.key_id)
    if ctx.caller.participant_id is not None:
        return statement.filter_by(participant_id=ctx.caller.participant_id)
    return statement


def _describe(ctx: Context, revision: Revision) -> ImportOut:
    """Rebuild an import's result from its revision's summary, and add its withdrawal if it has one."""
    withdrawal = ctx.session.get(ImportWithdrawal, revision.id)
    withdrawing_revision = ctx.session.get(Revision, withdrawal.revision) if withdrawal else None
    return ImportOut(
        id=revision.id,
        created_at=revision.recorded_at,
        created_by=revision.author,
        withdrawn_at=withdrawing_revision.recorded_at if withdrawing_revision else None,
        withdrawn_by=withdrawing_revision.author if withdrawing_revision else None,
        withdrawal=withdrawing_revision.summary if withdrawing_revision else None,
        **revision.summary or {},
    )
