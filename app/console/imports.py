"""Check a file, import it, and withdraw an import."""

from typing import get_args

from fastapi import Response

from app.console.rendering import url
from app.console.visits import Operator, Sender, Visit, page_router
from app.errors import InvalidInputError, NodecastError
from app.routers.plumbing.parameters import Id
from app.schemas.base.common import PageQuery
from app.schemas.readings.imports import ImportKind, ImportOptions, ImportOut, WithdrawalOptions
from app.services.readings import imports, withdrawal

router = page_router("/console/imports")


@router.get("")
def list_imports(visit: Sender) -> Response:
    return _imports_page(visit)


@router.post("")
def check_or_import(visit: Sender) -> Response:
    """The browser keeps the file between the check and the import, so the server keeps nothing."""
    try:
        if not (uploads := visit.uploads("file")):
            raise InvalidInputError("Choose a file first.")
        lists = {
            name: [line.strip() for line in visit.text(name).splitlines() if line.strip()]
            for name in ("column", "sheet", "missing")
        }
        options = visit.body(ImportOptions, **lists, dry_run=visit.text("action") != "import")
        result = visit.call.run(imports.import_file, options, uploads[0])
    except NodecastError as error:
        return _imports_page(visit.refused(error))
    return _imports_page(visit, result)


@router.get("/{id}")
def show_import(visit: Sender, id: Id) -> Response:
    return visit.page("import", result=visit.call.run(imports.read, id))


@router.post("/{id}/withdraw")
def withdraw_import(visit: Operator, id: Id) -> Response:
    if visit.text("action") == "preview":
        return visit.page(
            "import", result=visit.call.run(withdrawal.withdraw, id, visit.body(WithdrawalOptions, dry_run=True))
        )

    def withdraw() -> str:
        visit.call.run(withdrawal.withdraw, id, visit.body(WithdrawalOptions, dry_run=False))
        return url("imports", id)

    return visit.submit(withdraw, lambda again: show_import(again, id))


def _imports_page(visit: Visit, result: ImportOut | None = None) -> Response:
    listed = visit.call.run(imports.search, visit.query(PageQuery, limit=25))
    return visit.page("imports", imports=listed, result=result, kinds=get_args(ImportKind))
