"""An area's factors, overrides and calendar."""

from datetime import datetime, time, timedelta

from fastapi import Response

from app.console.parsing import percent_to_fraction
from app.console.ranges import area_now
from app.console.rendering import url
from app.console.routes import belongs_to, page_router
from app.console.visits import Operator, System, Visit
from app.errors import InvalidInputError, NodecastError
from app.routers.plumbing.parameters import AreaCode, Id
from app.schemas.base.common import Day, Explained, Input
from app.schemas.ldf.factors import FactorQuery
from app.schemas.ldf.overrides import OverrideIn, OverrideOut, OverridePreview, OverrideQuery
from app.schemas.registry.areas import CalendarDayIn, CalendarQuery, NodeQuery
from app.services.ldf import calendar, current, overrides
from app.services.registry import areas, nodes

router = page_router("/console/areas/{area}")
MAX_NODES_SHOWN = 40
OVERRIDE_FORM_ROWS = 4
MAX_PREVIEW_ROWS = 30


class _Date(Input):
    date: Day


@router.get("/factors")
def show_factors(visit: System, area: AreaCode) -> Response:
    query = visit.parse_query(NodeQuery, limit=MAX_NODES_SHOWN)
    found = visit.call.run(nodes.search, area, query)
    code = visit.parse_query(FactorQuery).node or next((node.node for node in found.items), None)
    cells = visit.call.run(current.read_calculated, area, FactorQuery(node=code)).items if code else []
    factors = [cell.factors[code or ""] for cell in cells]
    return visit.render(
        "factors",
        area=visit.call.run(areas.read, area),
        query=query,
        found=found,
        node=code and visit.call.run(nodes.read, area, code),
        cells={
            (cell.day_type, cell.hour): (factor, cell.snapshot_at) for cell, factor in zip(cells, factors, strict=True)
        },
        lowest=min(factors, default=0),
        highest=max(factors, default=0),
    )


@router.get("/overrides")
def show_overrides(visit: System, area: AreaCode) -> Response:
    return _overrides_page(visit, area)


@router.post("/overrides")
def submit_override(visit: Operator, area: AreaCode) -> Response:
    def save() -> str:
        visit.call.create(overrides.create, overrides.read, area, body=_override(visit))
        return url("areas", area, "overrides")

    if visit.form_value("action") == "save":
        return visit.submit(save, lambda again: _overrides_page(again, area))
    try:
        body = _override(visit)
        return _overrides_page(visit, area, body, visit.call.as_dry_run().run(current.preview_override, area, body))
    except NodecastError as error:
        return _overrides_page(visit.with_error(error), area)


@router.post("/overrides/{id}/revoke")
@belongs_to("/console/areas/{area}/overrides")
def revoke_override(visit: Operator, area: AreaCode, id: Id) -> Response:
    def revoke() -> str:
        visit.call.run(overrides.revoke, area, id, visit.parse_form(Explained))
        return url("areas", area, "overrides")

    return visit.submit(revoke, lambda again: _overrides_page(again, area))


def _override(visit: Visit) -> OverrideIn:
    rows = [
        (node, factor)
        for node, factor in zip(visit.form_values("node"), visit.form_values("factor_pct"), strict=False)
        if node or factor
    ]
    if len(dict(rows)) < len(rows):
        raise InvalidInputError("A node is given twice.", "Give each once.", type="duplicate", field="factors")
    factors = {node: percent_to_fraction(typed, field=f"factors.{node}") for node, typed in rows}
    return visit.parse_form(
        OverrideIn,
        factors=factors,
        typed_in_percent=["factors"],
        **({"date": None} if visit.form_value("day_type") else {}),
    )


def _standing(override: OverrideOut, now: datetime) -> str:
    """The API's `active` says only that it has not been revoked."""
    if override.status == "revoked" or override.date is None:
        return "revoked" if override.status == "revoked" else "recurring"
    hours = (now.replace(tzinfo=None) - datetime.combine(override.date, time())) // timedelta(hours=1)
    return (
        "to_come"
        if hours < override.hour
        else "in_force"
        if hours <= (override.last_hour or override.hour)
        else "ended"
    )


def _overrides_page(
    visit: Visit, code: str, body: OverrideIn | None = None, preview: OverridePreview | None = None
) -> Response:
    area, changes = visit.call.run(areas.read, code), []
    if body and preview:
        changes = [(node, preview.before[node], after, node in body.factors) for node, after in preview.after.items()]
        changes.sort(key=lambda change: (not change[3], -abs(change[2] - change[1])))
    typed = [row for row in zip(visit.form_values("node"), visit.form_values("factor_pct"), strict=False) if any(row)]
    rows = typed or [(visit.call.request.query_params.get("node", ""), "")]
    return visit.render(
        "overrides",
        area=area,
        today=area_now(visit, area),
        standing=_standing,
        nodes=[
            node.node
            for node in visit.call.run(nodes.search, code, NodeQuery(limit=20_000)).items
            if node.source != "excepted"
        ],
        rows=rows + [("", "")] * max(1, OVERRIDE_FORM_ROWS - len(rows)),
        changes=changes[:MAX_PREVIEW_ROWS],
        warnings=preview.warnings if preview else [],
        more_changes=len(changes[MAX_PREVIEW_ROWS:]),
        history=visit.call.run(overrides.search, code, visit.parse_query(OverrideQuery, limit=50)),
    )


@router.get("/calendar")
def show_calendar(visit: System, area: AreaCode) -> Response:
    days = visit.call.run(calendar.search, area, CalendarQuery(limit=20_000)).items
    return visit.render("calendar", area=visit.call.run(areas.read, area), days=days[::-1])


@router.post("/calendar")
def set_calendar_day(visit: Operator, area: AreaCode) -> Response:
    def change() -> str:
        day = visit.parse_form(_Date).date
        if visit.form_value("action") == "reset":
            visit.call.run(calendar.reset, area, day, Explained())
        else:
            visit.call.run(calendar.put, area, day, visit.parse_form(CalendarDayIn))
        return url("areas", area, "calendar")

    return visit.submit(change, lambda again: show_calendar(again, area))
