from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.routers.plumbing.bodies import received_upload, upload_body, upload_limit
from app.routers.plumbing.calls import Operator, Sender
from app.routers.plumbing.jobs import MAY_BE_A_JOB, as_job, prefers_a_job
from app.routers.plumbing.parameters import Id, Paging
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.readings.imports import ImportOptions, ImportOut, WithdrawalOptions
from app.services.readings import files, imports, withdrawal

router = api_router("Imports", "/imports")

DRY_RUN: dict[int | str, dict[str, Any]] = {200: {"model": ImportOut, "description": "A dry run"}}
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
    responses=DRY_RUN | MAY_BE_A_JOB,
    openapi_extra=upload_body("text/csv", EXAMPLE_FILE),
)
async def import_file(
    call: Sender, request: Request, options: Annotated[ImportOptions, Query()]
) -> ImportOut | Response:
    """Store a file, sent as the raw body or as multipart `file`: CSV, Excel or Parquet, plain, gzip or zip.

    It is stored whole or not at all. Files of nodes, units and exclusions need an operator.
    A participant may send only its own projected output, and a metering provider only meters.
    """
    imports.check_permitted(call.caller, options, options.kind)
    settings = call.backend.settings
    read_early = None if prefers_a_job(call) else partial(files.read_early, settings, call.caller, options)
    async with received_upload(request, *upload_limit(settings, call.caller), read_early) as upload:
        if prefers_a_job(call):
            named = options.model_copy(update={"filename": options.filename or upload.filename})
            accepted = await run_in_threadpool(as_job, call, "import", named, named.filename, upload)
            assert accepted is not None
            return accepted
        result = await run_in_threadpool(
            call.create_once, lambda ctx: imports.import_file(ctx, options, upload), imports.read, lambda: upload.sha256
        )
    call.response.status_code = 200 if result.dry_run else 201
    return result


@router.get("")
def list_imports(call: Sender, query: Paging) -> Page[ImportOut]:
    """Files and typed rows that were stored, newest first. A participant or a metering key sees only its own."""
    return call.run(imports.search, query)


@router.get("/{id}")
def read_import(call: Sender, id: Id) -> ImportOut:
    """What an import did."""
    return call.run(imports.read, id)


@router.delete("/{id}")
def withdraw_import(call: Operator, id: Id, options: Annotated[WithdrawalOptions, Query()]) -> ImportOut:
    """Take back what only this import gave: readings, exclusions and snapshots. `dry_run` shows the effect first."""
    return call.run(withdrawal.withdraw, id, options)
