"""Routes that import files, list what was imported, and withdraw an import."""

from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response

from app.routers.plumbing.calls import Call, DataSender, Operator
from app.routers.plumbing.jobs import JOB_ACCEPTED_RESPONSES, prefers_async, respond_with_job
from app.routers.plumbing.parameters import Id, PageParams
from app.routers.plumbing.routes import api_router
from app.routers.plumbing.uploads import handle_upload, upload_openapi_body
from app.schemas.base.common import Page
from app.schemas.readings.imports import ImportOptions, ImportOut, WithdrawalOptions
from app.services.base.uploads import Upload
from app.services.readings import imports, withdrawal

router = api_router("Imports", "/imports")

LARGE_IMPORT_ROWS = 20_000
"""An import of more rows than this is withdrawn in the pool."""
DRY_RUN_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"model": ImportOut, "description": "With `dry_run=true`: what would be stored"}
}
EXAMPLE_FILE = """area,node,source,initial_ldf
EXAMPLE,A,real_time,0.2
EXAMPLE,B,real_time,0.3
EXAMPLE,C,real_time,0.4
EXAMPLE,D,estimated,0.1
"""


@router.post(
    "",
    status_code=201,
    response_model=ImportOut,
    responses=DRY_RUN_RESPONSES | JOB_ACCEPTED_RESPONSES,
    openapi_extra=upload_openapi_body("text/csv", EXAMPLE_FILE),
)
async def import_file(
    call: DataSender, request: Request, options: Annotated[ImportOptions, Query()]
) -> ImportOut | Response:
    """Import a file of readings, nodes, units or exclusions. It is stored whole or not at all.

    Send the file as the raw body or as the multipart field `file`. It may be CSV, Excel or Parquet, and plain, gzipped
    or zipped.

    Files of nodes, units and exclusions need an operator. A participant may send only its own projected output, and a
    metering provider only meter readings.
    """
    imports.check_permitted(call.caller, options, options.kind)
    settings = call.backend.settings

    def queue(upload: Upload) -> Response:
        job_options = options.model_copy(update={"filename": options.filename or upload.filename})
        return respond_with_job(call, "import", job_options, job_options.filename, upload)

    def parse_and_store(upload: Upload) -> ImportOut:
        call.response.status_code = 200 if call.dry_run else 201
        earlier = call.earlier_result(imports.read, upload.sha256)
        if earlier:
            return earlier
        parsed = imports.parse_file(settings, call.caller, options, upload)
        return call.create_idempotently(partial(imports.store_file, file=parsed), imports.read, upload.sha256)

    limit = settings.upload_limit(call.caller.role)
    if prefers_async(call):
        return await handle_upload(request, limit, queue, parses_it=False)
    return await handle_upload(request, limit, parse_and_store, parses_it=True)


@router.get("")
def list_imports(call: DataSender, query: PageParams) -> Page[ImportOut]:
    """List the imports of files and of JSON rows, newest first. A participant or metering key sees only its own."""
    return call.run(imports.search, query)


@router.get("/{id}")
def read_import(call: DataSender, id: Id) -> ImportOut:
    """Get an import's outcome: how many rows it read, stored and skipped, and its warnings."""
    return call.run(imports.read, id)


@router.delete("/{id}", response_model=ImportOut)
def withdraw_import(call: Operator, id: Id, options: Annotated[WithdrawalOptions, Query()]) -> ImportOut | Response:
    """Withdraw an import, undoing the readings, exclusions and snapshots that only it supplied.

    Pass `dry_run=true` to see the effect first.
    """
    return move_to_pool_if_large(call, id) or call.run(withdrawal.withdraw, id, options)


def move_to_pool_if_large(call: Call, import_id: int) -> Response | None:
    """Return the marker that moves a large import's withdrawal to the pool, or None to withdraw it here."""
    rows_read = call.run(imports.read, import_id).rows_read
    return call.move_to_pool() if rows_read > LARGE_IMPORT_ROWS else None
