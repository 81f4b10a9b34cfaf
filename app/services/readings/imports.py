"""Imports: a file or a list of typed rows, stored whole or not at all, with a record of what it did."""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial

from pydantic import BaseModel
from sqlalchemy import Select, select

from app.db.models import ImportWithdrawal, Revision
from app.errors import InvalidInputError, NotFoundError, listed
from app.formats.findings import Findings
from app.formats.kinds import KINDS, RECORD_KINDS
from app.formats.tables.batch import Records
from app.formats.tables.stack import Stack
from app.formats.typed_rows import batch_of
from app.schemas.base.common import Page, PageQuery
from app.schemas.readings.imports import ImportOptions, ImportOut, WriteOptions
from app.services.base import audit, revisions
from app.services.base.context import Caller, Context
from app.services.base.paging import page
from app.services.base.uploads import Upload
from app.services.readings import files
from app.services.readings.ingest import permissions
from app.services.readings.ingest.pipeline import ingest

QUICK_ROWS = 5000
AUDITED_FIELDS = {"filename", "sha256", "format", "kind", "rows_stored", "rows_unchanged", "rows_skipped"}


def check_permitted(caller: Caller, options: WriteOptions, kind: str | None) -> None:
    """What can be refused before any of the data is read."""
    if options.unknown == "register":
        caller.require_operator("unknown=register")
    if kind in RECORD_KINDS:
        caller.require_operator(f"Importing {kind}")
    if kind:
        permissions.require_kind(caller, kind)


def import_file(ctx: Context, options: ImportOptions, upload: Upload) -> ImportOut:
    check_permitted(ctx.caller, options, options.kind)
    parsed, sha256 = ctx.outside(upload, None, lambda: lambda _: (files.read(ctx, options, upload), upload.sha256))
    filename, findings = options.filename or upload.filename, deepcopy(parsed.findings)  # Each try adds its own.
    return _store(ctx, parsed.records, parsed.stacks, options, findings, filename=filename, sha256=sha256)


def import_rows(ctx: Context, kind: str, options: WriteOptions, items: Sequence[BaseModel]) -> ImportOut:
    check_permitted(ctx.caller, options, kind)
    convert = partial(batch_of, KINDS[kind], items, options.interval_minutes)
    batch = convert() if len(items) <= QUICK_ROWS else ctx.outside("rows", None, lambda: lambda _: convert())
    return _store(ctx, [], [Stack.of(batch)], options, Findings())


def read(ctx: Context, import_id: int) -> ImportOut:
    if revision := ctx.session.scalar(_visible(ctx).where(Revision.id == import_id)):
        return _describe(ctx, revision)
    raise NotFoundError(f"There is no import {import_id}. GET /v1/imports lists those that this key can see.")


def search(ctx: Context, query: PageQuery) -> Page[ImportOut]:
    return page(
        ctx.session, _visible(ctx), Revision.id, query, lambda revision: _describe(ctx, revision), newest_first=True
    )


def _store(
    ctx: Context,
    records: list[Records],
    stacks: list[Stack],
    options: WriteOptions,
    findings: Findings,
    *,
    filename: str | None = None,
    sha256: str | None = None,
) -> ImportOut:
    # A dry run does all that a real one does, and then takes it back.
    trial = ctx.session.begin_nested() if options.dry_run else None
    outcome = ingest(ctx, records, stacks, options, findings)
    skipped = findings.skipped.total()
    if not outcome.stored + outcome.unchanged + skipped:
        raise InvalidInputError("The file has a header but no rows below it.")
    if not outcome.stored + outcome.unchanged:
        findings.warn(f"Every row was skipped, so nothing was stored: {listed(findings.skipped)}.")
    kinds, formats = {part.kind for part in outcome.parts}, {part.format for part in outcome.parts}
    result = ImportOut(
        id=None if trial else outcome.revision,
        dry_run=options.dry_run,
        created_at=ctx.stamp(),
        created_by=ctx.caller.name,
        filename=filename,
        sha256=sha256,
        format=formats.pop() if len(formats) == 1 else "mixed",
        kind=kinds.pop() if len(kinds) == 1 else "mixed",
        rows_read=outcome.stored + outcome.unchanged + skipped,
        rows_stored=outcome.stored,
        rows_unchanged=outcome.unchanged,
        rows_skipped=skipped,
        skipped=findings.skipped,
        snapshots=outcome.snapshots,
        registered=outcome.registered,
        warnings=findings.warnings,
        parts=outcome.parts,
        spans=outcome.spans,
        marked_cells=findings.marked_cells,
        new_units=outcome.new_units if trial else [],
    )
    if trial:
        trial.rollback()
        return result
    audit.record(
        ctx, "create", "import", result.id, after=result.model_dump(include=AUDITED_FIELDS), reason=options.reason
    )
    summary = result.model_dump(
        mode="json", exclude={"id", "dry_run", "created_at", "created_by", "withdrawn_at", "withdrawn_by", "withdrawal"}
    )
    result.created_at = revisions.record(ctx, outcome.revision, "import", summary)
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
