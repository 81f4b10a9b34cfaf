"""Add to the registry. Unlike a PUT, a form for something new must never replace what has the same code."""

from collections.abc import Callable
from typing import Any

from app.console.parsing import parse_fields
from app.console.visits import MAX_LIST_ITEMS, Visit
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.routers.plumbing.calls import SYSTEM_ROLES
from app.schemas.base.common import Code, Input
from app.schemas.registry.areas import AreaIn, RegistryQuery
from app.schemas.registry.units import ParticipantIn, UnitIn, UnitQuery
from app.services.base.context import Context
from app.services.registry import areas, participants, units


class _Coded(Input):
    code: Code


def parse_code(text: str) -> str:
    """Return text as the code of an area, node, unit or participant, or raise InvalidInputError about `code`."""
    return parse_fields(_Coded, {"code": text}).code


def require_new(noun: str, code: str, look_up: Callable[[], object]) -> None:
    """Raise ConflictError if `look_up` finds something with this code. The `noun` has its article, as in "a unit"."""
    if _exists(look_up):
        raise ConflictError(
            f"There is already {noun} {code}.",
            "Change that one, or choose another code.",
            type="duplicate",
            field="code",
        )


def add_area(ctx: Context, code: str, body: AreaIn) -> None:
    """Register an area, or raise ConflictError if its code is taken."""
    require_new("an area", code, lambda: areas.find(ctx, code))
    areas.put(ctx, code, body)


def add_unit(ctx: Context, code: str, body: UnitIn, timezone: str) -> None:
    """Register a unit, and its participant and area too if they are new. Only a new area needs the `timezone`."""
    require_new("a unit", code, lambda: units.find(ctx, code))
    if not _exists(lambda: areas.find(ctx, body.area)):
        if not timezone:
            raise InvalidInputError(
                f"There is no area {body.area}.", "Give its time zone to add it too.", type="required", field="timezone"
            )
        areas.put(ctx, body.area, parse_fields(AreaIn, {"timezone": timezone}))
    if not participants.is_registered(ctx, body.participant):
        participants.put(ctx, body.participant, ParticipantIn(name=body.participant))
    units.put(ctx, code, body)


def known_codes(visit: Visit) -> dict[str, Any]:
    """Return the lists of codes that the viewer's forms may suggest, under the names that the templates use."""
    whole_list = RegistryQuery(limit=MAX_LIST_ITEMS)
    may_list_areas = visit.call.caller.role in SYSTEM_ROLES
    visible_areas = visit.call.run(areas.search, whole_list).items if may_list_areas else []
    visible_participants = visit.call.run(participants.search, whole_list).items
    visible_units = visit.call.run(units.search, UnitQuery(limit=MAX_LIST_ITEMS)).items
    return {
        "known_areas": [area.area for area in visible_areas],
        "known_participants": [participant.participant for participant in visible_participants],
        "known_units": [unit.unit for unit in visible_units],
    }


def _exists(look_up: Callable[[], object]) -> bool:
    try:
        look_up()
    except NotFoundError:
        return False
    return True
