"""Check a file, import it, and withdraw an import."""

import io
from collections.abc import Iterator, Sequence
from typing import get_args

from fastapi import Response
from fastapi.responses import RedirectResponse

from app.config import MIB
from app.console import jobs, samples
from app.console.parsing import inputs_named, parse_fields
from app.console.rendering import url
from app.console.routes import belongs_to, page_router
from app.console.setup import additions
from app.console.setup.additions import parse_code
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


@router.get("")
def list_imports(visit: DataSender) -> Response:
    return _imports_page(visit)


@router.post("")
def check_or_import(visit: DataSender) -> Response:
    """The browser keeps the file between the check and the import, so the server keeps nothing."""
    try:
        if not (uploads := visit.uploads("file")):
            raise InvalidInputError("Choose a file first.", type="required", field="file")
        lists = {
            name: [line.strip() for line in visit.form_value(name).splitlines() if line.strip()]
            for name in ("column", "sheet", "missing")
        }
        options = visit.parse_form(
            ImportOptions, **lists, filename=uploads[0].filename, dry_run=visit.form_value("action") != "import"
        )
        imports.check_permitted(visit.call.caller, options, options.kind)
        is_long = not options.dry_run and uploads[0].content.seek(0, io.SEEK_END) > LONG_IMPORT_BYTES
        if is_long and (job := jobs.queue_if_worker_runs(visit, "import", options, options.filename, uploads[0])):
            return RedirectResponse(job, 303)
        not_registered = _register(visit) if visit.form_value("action") == "register" else None
        try:
            parsed = imports.parse_file(visit.call.backend.settings, visit.call.caller, options, uploads[0])
            result = visit.call.as_dry_run(options.dry_run or visit.call.dry_run).run(imports.store_file, parsed)
        except UnknownCodesError as error:
            return _imports_page(visit.with_error(not_registered or error), unknown=error.codes)
    except NodecastError as error:
        return _imports_page(visit.with_error(error))
    return _imports_page(visit, result)


def _register(visit: Visit) -> NodecastError | None:
    """The areas and units that the file lacked, all or none. It gives any refusal, to show beside the same fields."""

    def typed(role: str, names: Sequence[str]) -> Iterator[tuple[str, str, dict[str, str]]]:
        for k, code in enumerate(visit.form_values(f"new_{role}")):
            yield f"{role}{k}_{{}}", parse_code(code), {name: visit.form_value(f"{role}{k}_{name}") for name in names}

    def register(ctx: Context) -> None:
        ctx.caller.require_operator("Registering areas and units")
        for pattern, code, fields in typed("area", ["timezone"]):
            with inputs_named(pattern):
                additions.add_area(ctx, code, parse_fields(AreaIn, fields))
        for pattern, code, fields in typed("unit", list(UnitIn.model_fields)):
            with inputs_named(pattern):
                additions.add_unit(ctx, code, parse_fields(UnitIn, fields), visit.form_value("units_timezone"))

    try:
        visit.call.run(register)
    except NodecastError as error:
        return error
    return None


@router.get("/templates/{name}")
@belongs_to("/console/imports")
def download_template(visit: DataSender, name: str) -> Response:
    if name in samples.SAMPLE_BUILDERS:
        return download_response(samples.SAMPLE_BUILDERS[name](visit.call.backend.now()), CSV, f"synthetic-{name}.csv")
    if name not in get_args(ImportKind):
        raise NotFoundError(f"There is no template {name}.", "The imports page lists them.")
    return download_response(samples.template_csv(name), CSV, f"{name}-template.csv")


@router.get("/{id}")
def show_import(visit: DataSender, id: Id) -> Response:
    return visit.render("import", result=visit.call.run(imports.read, id))


@router.post("/{id}/withdraw")
@belongs_to("/console/imports/{id}")
def withdraw_import(visit: Operator, id: Id) -> Response:
    moved = move_to_pool_if_large(visit.call, id)
    if moved:
        return moved
    if visit.form_value("action") == "preview":
        preview = visit.call.as_dry_run().run(withdrawal.withdraw, id, visit.parse_form(WithdrawalOptions))
        return visit.render("import", result=preview)

    def withdraw() -> str:
        visit.call.run(withdrawal.withdraw, id, visit.parse_form(WithdrawalOptions))
        return url("imports", id)

    return visit.submit(withdraw, lambda again: show_import(again, id))


def _imports_page(
    visit: Visit, result: ImportOut | None = None, unknown: dict[str, list[str]] | None = None
) -> Response:
    listed, caller = visit.call.run(imports.search, visit.parse_query(PageQuery, limit=25)), visit.call.caller
    return visit.render(
        "imports",
        imports=listed,
        result=result,
        kinds=get_args(ImportKind),
        unknown=unknown if caller.is_operator else None,
        **additions.known_codes(visit),
    )
