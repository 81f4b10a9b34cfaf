"""Routes that register areas and their nodes, and set the day types in an area's calendar."""

from typing import Annotated

from fastapi import Path, Query

from app.routers.plumbing.calls import Operator, System
from app.routers.plumbing.parameters import AreaCode, NodeCode, ReasonParams
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Day, Page
from app.schemas.registry.areas import (
    AreaIn,
    AreaOut,
    CalendarDayIn,
    CalendarDayOut,
    CalendarQuery,
    NodeIn,
    NodeOut,
    NodeQuery,
    RegistryQuery,
)
from app.services.ldf import calendar
from app.services.registry import areas, nodes

router = api_router("Areas", "/areas")
Date = Annotated[
    Day, Path(description="The date. Its factors run from 01:00 to the next 01:00.", examples=["2019-12-25"])
]


@router.put("/{area}")
def put_area(call: Operator, area: AreaCode, body: AreaIn) -> AreaOut:
    """Create, replace or reinstate an area. A field that is left out takes its default."""
    return call.run(areas.put, area, body)


@router.get("")
def list_areas(call: System, query: Annotated[RegistryQuery, Query()]) -> Page[AreaOut]:
    """List the areas in order of code. Retired ones are left out unless you pass `include_retired`."""
    return call.run(areas.search, query)


@router.get("/{area}")
def read_area(call: System, area: AreaCode) -> AreaOut:
    """Get an area's time zone and settings."""
    return call.run(areas.read, area)


@router.delete("/{area}")
def retire_area(call: Operator, area: AreaCode, why: ReasonParams) -> AreaOut:
    """Retire an area, so that it takes no new data. Its stored data can still be read.

    The area's units must be retired first.
    """
    return call.run(areas.retire, area, why)


@router.put("/{area}/nodes/{node}")
def put_node(call: Operator, area: AreaCode, node: NodeCode, body: NodeIn) -> NodeOut:
    """Create, replace or reinstate a node. To register many, import a file of kind `nodes`."""
    return call.run(nodes.put, area, node, body)


@router.get("/{area}/nodes")
def list_nodes(call: System, area: AreaCode, query: Annotated[NodeQuery, Query()]) -> Page[NodeOut]:
    """List an area's nodes in order of code. Retired ones are left out unless you pass `include_retired`."""
    return call.run(nodes.search, area, query)


@router.get("/{area}/nodes/{node}")
def read_node(call: System, area: AreaCode, node: NodeCode) -> NodeOut:
    """Get a node's source and initial factor."""
    return call.run(nodes.read, area, node)


@router.delete("/{area}/nodes/{node}")
def retire_node(call: Operator, area: AreaCode, node: NodeCode, why: ReasonParams) -> NodeOut:
    """Retire a node. It loses its factor, the other factors are scaled to sum to 1, and its readings are kept."""
    return call.run(nodes.retire, area, node, why)


@router.put("/{area}/calendar/{date}")
def put_calendar_day(call: Operator, area: AreaCode, date: Date, body: CalendarDayIn) -> CalendarDayOut:
    """Give a date another day type, as for a holiday.

    Snapshots that were already applied follow the change only after the area's factors are rebuilt.
    """
    return call.run(calendar.put, area, date, body)


@router.get("/{area}/calendar")
def list_calendar(call: System, area: AreaCode, query: Annotated[CalendarQuery, Query()]) -> Page[CalendarDayOut]:
    """List the dates that have been given a day type."""
    return call.run(calendar.search, area, query)


@router.get("/{area}/calendar/{date}")
def read_calendar_day(call: System, area: AreaCode, date: Date) -> CalendarDayOut:
    """Get any date's day type: the one that it was given, or else its day of the week."""
    return call.run(calendar.read, area, date)


@router.delete("/{area}/calendar/{date}")
def reset_calendar_day(call: Operator, area: AreaCode, date: Date, why: ReasonParams) -> CalendarDayOut:
    """Remove the day type that a date was given, so that it takes its day of the week again."""
    return call.run(calendar.reset, area, date, why)
