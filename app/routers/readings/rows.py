"""Routes that store readings sent as JSON rows, and read stored readings back."""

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
KindName = Annotated[
    str,
    Path(description="The kind of reading.", examples=["demand"], json_schema_extra={"enum": [*sorted(READING_KINDS)]}),
]

KIND_DESCRIPTIONS = {
    "area_balances": "an area's generation, imports, exports and losses at given instants",
    "node_loads": "the loads of an area's nodes at given instants",
    "demand": "an area's five-minute demand, from which pre-dispatch runs forecast",
    "node_meters": "the energy metered at an area's nodes",
    "demand_forecasts": "an area's half-hourly demand forecasts, each with its time of issue",
    "generation": "an area's forecast, scheduled and actual generation, for studies",
    "energy_balances": "the energy injected into and withdrawn from an area, for studies",
    "projections": "units' initial loading, projected output and dispatch targets",
    "unit_meters": "the energy metered at units",
}
"""What each kind's POST route says that it stores. A kind that is not here is described by its name."""


def _call_type_for(kind: ReadingKind) -> Any:
    """Return the type of `call` that admits the roles that may post this kind of reading."""
    if kind.is_meter:
        return MeterDataSender
    if kind.owner == "unit":
        # Projections are posted by the same roles as read verdicts: the system roles, and a unit's own participant.
        return VerdictReader
    return System


def _add_post_route(kind: ReadingKind) -> None:
    """Declare the POST route of one kind of reading. Each kind has its own, so that OpenAPI can type its rows."""
    call_type: Any = _call_type_for(kind)
    example = {"items": kind.example}
    body_type: Any = Annotated[Rows[kind.row_type], Body(examples=[example])]  # type: ignore[name-defined]
    contents = KIND_DESCRIPTIONS.get(kind.name, f"`{kind.name}` readings")
    description = (
        f"Store {contents}.\n\n"
        "All the rows are stored, or none. A value that differs from the stored one becomes a new revision."
    )

    @router.post(
        f"/{kind.name}", status_code=201, responses=DRY_RUN_RESPONSES, name=f"post_{kind.name}", description=description
    )
    @cycle_route
    def post_readings(call: call_type, options: Annotated[WriteOptions, Query()], body: body_type) -> ImportOut:
        result: ImportOut = call.create_idempotently(
            lambda ctx: imports.import_rows(ctx, kind.name, options, body.items), imports.read, body
        )
        call.response.status_code = 200 if result.dry_run else 201
        return result


for _kind in READING_KINDS.values():
    _add_post_route(_kind)


@router.post("/{kind}", include_in_schema=False, response_model=None)
def post_unknown_kind(call: DataSender, kind: str) -> NoReturn:
    """Refuse a POST for a kind of reading that does not exist, and name the kinds that do."""
    raise queries.unknown_kind_error(kind)


@router.get("/{kind}", response_model=Page[ReadingOut], responses=EXPORT_FILE_RESPONSES)
def list_readings(call: DataSender, kind: KindName, query: Annotated[ReadingsQuery, Query()]) -> Response:
    """List an area's or a unit's readings of one kind, in time order, as JSON, CSV or Parquet.

    Each value is the latest revision, or the one that was stored at `as_of`.
    """
    export = call.run(queries.search, kind, query)
    return export_response(export, ReadingOut, query.format, f"{query.area or query.unit}-{kind}")
