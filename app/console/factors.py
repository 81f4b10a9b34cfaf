"""Three pages under Factors: the heat map of a node's factors, the overrides, and the calendar of special days."""

from datetime import datetime, time, timedelta
from typing import NamedTuple

from fastapi import Response

from app.console.parsing import percent_to_fraction
from app.console.ranges import area_now
from app.console.rendering import redirect, url
from app.console.routes import belongs_to, page_router
from app.console.visits import MAX_LIST_ITEMS, Operator, System, Visit
from app.errors import InvalidInputError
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
"""The override form has at least this many rows for nodes, and always at least one that is blank."""
MAX_PREVIEW_ROWS = 30


class _Date(Input):
    date: Day


class FactorChange(NamedTuple):
    """What an override would do to one node's factor, which is a fraction."""

    node: str
    before: float
    after: float
    is_overridden: bool
    """False for a node that only moves so that the factors still sum to 1."""


@router.get("/factors")
def show_factors(visit: System, area: AreaCode) -> Response:
    """Show one node's calculated factor in every cell of day type and hour. By default it is the first node listed."""
    query = visit.parse_query(NodeQuery, limit=MAX_NODES_SHOWN)
    listed_nodes = visit.call.run(nodes.search, area, query)
    code = visit.parse_query(FactorQuery).node or next((node.node for node in listed_nodes.items), None)
    cells = {}
    if code:
        for cell in visit.call.run(current.read_calculated, area, FactorQuery(node=code)).items:
            cells[cell.day_type, cell.hour] = (cell.factors[code], cell.snapshot_at)
    factors = [factor for factor, _ in cells.values()]
    return visit.render(
        "factors",
        area=visit.call.run(areas.read, area),
        query=query,
        nodes=listed_nodes,
        node=visit.call.run(nodes.read, area, code) if code else None,
        cells=cells,
        lowest=min(factors, default=0),
        highest=max(factors, default=0),
    )


@router.get("/overrides")
def show_overrides(visit: System, area: AreaCode) -> Response:
    """Show the form for a new override, and the area's past and present ones."""
    return _overrides_page(visit, area, changes=[], warnings=[])


@router.post("/overrides")
def submit_override(visit: Operator, area: AreaCode) -> Response:
    """Save the override in the form if "Save override" was pressed. Otherwise preview it, and store nothing."""
    body = _override_from_form(visit)
    if visit.form_value("action") == "save":
        visit.call.create(overrides.create, overrides.read, area, body=body)
        return redirect(url("areas", area, "overrides"))
    preview = visit.call.as_dry_run().run(current.preview_override, area, body)
    return _overrides_page(visit, area, _factor_changes(body, preview), preview.warnings)


@router.post("/overrides/{id}/revoke")
@belongs_to("/console/areas/{area}/overrides")
def revoke_override(visit: Operator, area: AreaCode, id: Id) -> Response:
    """End an override, with the reason that was typed in its row."""
    visit.call.run(overrides.revoke, area, id, visit.parse_form(Explained))
    return redirect(url("areas", area, "overrides"))


def nodes_with_factors(visit: Visit, area: str) -> list[str]:
    """Return the codes of an area's active nodes that are not excepted, for a form to suggest."""
    active_nodes = visit.call.run(nodes.search, area, NodeQuery(limit=MAX_LIST_ITEMS)).items
    return [node.node for node in active_nodes if node.source != "excepted"]


def _typed_rows(visit: Visit) -> list[tuple[str, str]]:
    """Return the node and the percentage in each row of the override form that is not blank."""
    rows = zip(visit.form_values("node"), visit.form_values("factor_pct"), strict=False)
    return [(node, percent) for node, percent in rows if node or percent]


def _override_from_form(visit: Visit) -> OverrideIn:
    rows = _typed_rows(visit)
    distinct_nodes = {node for node, _ in rows}
    if "" in distinct_nodes:
        raise InvalidInputError(
            "A factor has no node.", "Name its node, or clear it.", type="required", field="factors"
        )
    if len(distinct_nodes) < len(rows):
        raise InvalidInputError("A node is given twice.", "Give each once.", type="duplicate", field="factors")
    factors = {node: percent_to_fraction(percent, field=f"factors.{node}") for node, percent in rows}
    # The form begins with today's date filled in, so a day type that has been chosen takes its place.
    date = None if visit.form_value("day_type") else visit.form_value("date")
    return visit.parse_form(OverrideIn, typed_in_percent=["factors"], factors=factors, date=date)


def _factor_changes(override: OverrideIn, preview: OverridePreview) -> list[FactorChange]:
    """Return each node's change: the overridden nodes first, and then the largest changes first."""
    changes = [
        FactorChange(node, preview.before[node], after, is_overridden=node in override.factors)
        for node, after in preview.after.items()
    ]
    changes.sort(key=lambda change: (not change.is_overridden, -abs(change.after - change.before)))
    return changes


def _override_state(override: OverrideOut, now: datetime) -> str:
    """Return "revoked", "recurring", "to_come", "in_force" or "ended", given the time on the area's clock.

    The API's status, `active`, says only that an override has not been revoked.
    """
    if override.status == "revoked":
        return "revoked"
    if override.date is None:
        return "recurring"
    since_its_midnight = now.replace(tzinfo=None) - datetime.combine(override.date, time())
    current_hour = since_its_midnight // timedelta(hours=1)
    if current_hour < override.hour:
        return "to_come"
    if current_hour <= (override.last_hour or override.hour):
        return "in_force"
    return "ended"


def _overrides_page(visit: Visit, code: str, changes: list[FactorChange], warnings: list[str]) -> Response:
    """Draw the Overrides page, with the changes and warnings of a preview if there was one."""
    area = visit.call.run(areas.read, code)
    linked_node = visit.call.request.query_params.get("node", "")
    rows = _typed_rows(visit) or [(linked_node, "")]
    blank_rows = [("", "")] * max(1, OVERRIDE_FORM_ROWS - len(rows))
    return visit.render(
        "overrides",
        area=area,
        now=area_now(visit, area),
        override_state=_override_state,
        nodes=nodes_with_factors(visit, code),
        rows=rows + blank_rows,
        changes=changes[:MAX_PREVIEW_ROWS],
        warnings=warnings,
        more_changes=len(changes[MAX_PREVIEW_ROWS:]),
        history=visit.call.run(overrides.search, code, visit.parse_query(OverrideQuery, limit=50)),
    )


@router.get("/calendar")
def show_calendar(visit: System, area: AreaCode) -> Response:
    """Show the dates that have been given a day type, latest first."""
    days = visit.call.run(calendar.search, area, CalendarQuery(limit=MAX_LIST_ITEMS)).items
    return visit.render("calendar", area=visit.call.run(areas.read, area), days=days[::-1])


@router.post("/calendar")
def set_calendar_day(visit: Operator, area: AreaCode) -> Response:
    """Give a date a day type, or with "Reset" return it to its day of the week."""
    day = visit.parse_form(_Date).date
    if visit.form_value("action") == "reset":
        visit.call.run(calendar.reset, area, day, Explained())
    else:
        visit.call.run(calendar.put, area, day, visit.parse_form(CalendarDayIn))
    return redirect(url("areas", area, "calendar"))
