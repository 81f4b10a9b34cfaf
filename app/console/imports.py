"""The Imports pages, which check a file, register what it names, import it, and withdraw an import."""

import io
from collections.abc import Iterable
from typing import get_args

from fastapi import Response

from app.config import MIB
from app.console import jobs, samples
from app.console.parsing import inputs_named, parse_fields
from app.console.rendering import redirect, url
from app.console.routes import belongs_to, page_router
from app.console.setup import additions
from app.console.visits import DataSender, Operator, Visit
from app.errors import InvalidInputError, NodecastError, NotFoundError, UnknownCodesError
from app.routers.plumbing.downloads import CSV, download_response
from app.routers.plumbing.parameters import Id
from app.routers.readings.imports import move_to_pool_if_large
from app.schemas.base.common import PageQuery
from app.schemas.readings.imports import ImportKind, ImportOptions, ImportOut, WithdrawalOptions
from app.schemas.registry.areas import AreaIn
from app.schemas.registry.units import UnitIn
from app.services.base.context import Context
from app.services.readings import imports, withdrawal

router = page_router("/console/imports")
LONG_IMPORT_BYTES = 8 * MIB
"""A larger file is imported by a job, if a worker is running."""


@router.get("")
def list_imports(visit: DataSender) -> Response:
    """Show the form for a file, the templates, and the history of imports."""
    return _imports_page(visit)


@router.post("")
def check_or_import(visit: DataSender) -> Response:
    """Store the file if "Import" was pressed. Otherwise only check it, after registering any codes that were added.

    The browser keeps the file between the check and the import, so the server keeps nothing.
    """
    uploads = visit.uploads("file")
    if not uploads:
        raise InvalidInputError("Choose a file first.", type="required", field="file")
    upload = uploads[0]
    action = visit.form_value("action")
    options = visit.parse_form(
        ImportOptions,
        column=visit.form_lines("column"),
        sheet=visit.form_lines("sheet"),
        missing=visit.form_lines("missing"),
        filename=upload.filename,
        dry_run=action != "import",
    )
    imports.check_permitted(visit.call.caller, options, options.kind)

    if not options.dry_run and upload.content.seek(0, io.SEEK_END) > LONG_IMPORT_BYTES:
        to_job_page = jobs.queue_if_worker_runs(visit, "import", options, options.filename, upload)
        if to_job_page:
            return to_job_page

    registration_error = _try_to_register(visit) if action == "register" else None
    try:
        parsed = imports.parse_file(visit.call.backend.settings, visit.call.caller, options, upload)
        result = visit.call.as_dry_run(options.dry_run or visit.call.dry_run).run(imports.store_file, parsed)
    except UnknownCodesError as error:
        return _imports_page(visit.with_error(registration_error or error), unknown_codes=error.codes)
    return _imports_page(visit, result)


def _try_to_register(visit: Visit) -> NodecastError | None:
    """Register the new areas and units that the form describes, all or none, and return the refusal if there is one.

    The refusal is not raised, since the file must still be checked to find the codes whose inputs are to be redrawn.
    The refusal is shown only with those inputs, so not if the file turns out to have no unknown codes.
    """

    def typed_fields(prefix: str, names: Iterable[str]) -> dict[str, str]:
        return {name: visit.form_value(prefix + name) for name in names}

    def register(ctx: Context) -> None:
        ctx.caller.require_operator("Registering areas and units")
        for number, text in enumerate(visit.form_values("new_area")):
            code = additions.parse_code(text)
            prefix = f"area{number}_"
            with inputs_named(prefix + "{}"):
                additions.add_area(ctx, code, parse_fields(AreaIn, typed_fields(prefix, ["timezone"])))
        for number, text in enumerate(visit.form_values("new_unit")):
            code = additions.parse_code(text)
            prefix = f"unit{number}_"
            with inputs_named(prefix + "{}"):
                unit = parse_fields(UnitIn, typed_fields(prefix, UnitIn.model_fields))
                additions.add_unit(ctx, code, unit, visit.form_value("units_timezone"))

    try:
        visit.call.run(register)
    except NodecastError as error:
        return error
    return None


@router.get("/templates/{name}")
@belongs_to("/console/imports")
def download_template(visit: DataSender, name: str) -> Response:
    """Download the CSV template of a kind of import, or one of the synthetic samples."""
    if name in samples.SAMPLE_BUILDERS:
        content = samples.SAMPLE_BUILDERS[name](visit.call.backend.now())
        return download_response(content, CSV, f"synthetic-{name}.csv")
    if name not in get_args(ImportKind):
        raise NotFoundError(f"There is no template {name}.", "The imports page lists them.")
    return download_response(samples.template_csv(name), CSV, f"{name}-template.csv")


@router.get("/{id}")
def show_import(visit: DataSender, id: Id) -> Response:
    """Show what an import stored and, to an operator, the form that withdraws it."""
    return visit.render("import", result=visit.call.run(imports.read, id))


@router.post("/{id}/withdraw")
@belongs_to("/console/imports/{id}")
def withdraw_import(visit: Operator, id: Id) -> Response:
    """Withdraw an import, or with "Preview" only show what that would do."""
    pool_marker = move_to_pool_if_large(visit.call, id)
    if pool_marker:  # The browser never sees this response. It has the route run again in a pool process.
        return pool_marker
    options = visit.parse_form(WithdrawalOptions)
    if visit.form_value("action") == "preview":
        return visit.render("import", result=visit.call.as_dry_run().run(withdrawal.withdraw, id, options))
    visit.call.run(withdrawal.withdraw, id, options)
    return redirect(url("imports", id))


def _imports_page(
    visit: Visit, result: ImportOut | None = None, unknown_codes: dict[str, list[str]] | None = None
) -> Response:
    """Draw the Imports page, with a file's result, or for an operator with inputs to register its unknown codes."""
    return visit.render(
        "imports",
        imports=visit.call.run(imports.search, visit.parse_query(PageQuery, limit=25)),
        result=result,
        kinds=get_args(ImportKind),
        unknown=unknown_codes if visit.call.caller.is_operator else None,
        **additions.known_codes(visit),
    )
