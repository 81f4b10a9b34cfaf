from typing import Annotated, Any, NoReturn

from fastapi import Body, Path, Query, Response

from app.routers.plumbing.admission import cycle_route
from app.routers.plumbing.calls import DataSender, MeterDataSender, System, VerdictReader
from app.routers.plumbing.downloads import EXPORT_FILE_RESPONSES, export_response
from app.routers.plumbing.routes import api_router
from app.routers.readings.imports import DRY_RUN_RESPONSES
from app.schemas.base.common import Page
from app.schemas.base.kinds import READING_KINDS, ReadingKind
from app.schemas.readings.imports import ImportOut, WriteOptions
from app.schemas.readings.rows import ReadingOut, ReadingsQuery, Rows
from app.services.readings import imports, queries

router = api_router("Readings", "/readings")
KindName = Annotated[str, Path(examples=["demand"], json_schema_extra={"enum": [*sorted(READING_KINDS)]})]


def _add_post_route(kind: ReadingKind) -> None:
    """Each kind has its own route, so that its rows are typed in the OpenAPI document."""
    role: Any = MeterDataSender if kind.is_meter else VerdictReader if kind.owner == "unit" else System
    rows: Any = Annotated[Rows[kind.row_type], Body(examples=[{"items": kind.example}])]  # type: ignore[name-defined]

    @router.post(f"/{kind.name}", status_code=201, responses=DRY_RUN_RESPONSES, name=f"post_{kind.name}")
    @cycle_route
    def post_readings(call: role, options: Annotated[WriteOptions, Query()], body: rows) -> ImportOut:
        """Store typed rows, whole or not at all. A value that differs from the stored one is a new revision."""
        result: ImportOut = call.create_idempotently(
            lambda ctx: imports.import_rows(ctx, kind.name, options, body.items), imports.read, body
        )
        call.response.status_code = 200 if result.dry_run else 201
        return result


for _kind in READING_KINDS.values():
    _add_post_route(_kind)


@router.post("/{kind}", include_in_schema=False, response_model=None)
def post_unknown_kind(call: DataSender, kind: str) -> NoReturn:
    raise queries.unknown_kind_error(kind)


@router.get("/{kind}", response_model=Page[ReadingOut], responses=EXPORT_FILE_RESPONSES)
def list_readings(call: DataSender, kind: KindName, query: Annotated[ReadingsQuery, Query()]) -> Response:
    """An area's or a unit's readings in time order: the latest revision, or the one that stood at `as_of`."""
    export = call.run(queries.search, kind, query)
    return export_response(export, ReadingOut, query.format, f"{query.area or query.unit}-{kind}")
