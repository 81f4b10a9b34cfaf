"""Add to the registry. Unlike a PUT, a form for something new must never replace what has the same code."""

from collections.abc import Callable

from app.console.parsing import parse_fields
from app.console.visits import Visit
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.routers.plumbing.calls import SYSTEM_ROLES
from app.schemas.base.common import Code, Input
from app.schemas.registry.areas import AreaIn, RegistryQuery
from app.schemas.registry.units import ParticipantIn, UnitIn, UnitQuery
from app.services.base.context import Context
from app.services.registry import areas, participants, units

MAX_LIST_ITEMS = 20_000


class _Coded(Input):
    code: Code


def parse_code(text: str) -> str:
    return parse_fields(_Coded, {"code": text}).code


def exists(read: Callable[[], object]) -> bool:
    try:
        read()
    except NotFoundError:
        return False
    return True


def require_new(noun: str, code: str, read: Callable[[], object]) -> None:
    if exists(read):
        raise ConflictError(
            f"There is already {noun} {code}.",
            "Change that one, or choose another code.",
            type="duplicate",
            field="code",
        )


def add_area(ctx: Context, code: str, body: AreaIn) -> None:
    require_new("an area", code, lambda: areas.find(ctx, code))
    areas.put(ctx, code, body)


def add_unit(ctx: Context, code: str, body: UnitIn, timezone: str) -> None:
    """With its participant if that is new, and with its area if that is new and has been given a time zone."""
    require_new("a unit", code, lambda: units.find(ctx, code))
    if not exists(lambda: areas.find(ctx, body.area)):
        if not timezone:
            raise InvalidInputError(
                f"There is no area {body.area}.", "Give its time zone to add it too.", type="required", field="timezone"
            )
        areas.put(ctx, body.area, parse_fields(AreaIn, {"timezone": timezone}))
    if not participants.is_registered(ctx, body.participant):
        participants.put(ctx, body.participant, ParticipantIn(name=body.participant))
    units.put(ctx, code, body)


def known_codes(visit: Visit) -> dict[str, list[str]]:
    """The codes that a form suggests."""
    run, everything = visit.call.run, RegistryQuery(limit=MAX_LIST_ITEMS)
    may_list_areas = visit.call.caller.role in SYSTEM_ROLES
    return {
        "known_areas": [each.area for each in run(areas.search, everything).items] if may_list_areas else [],
        "known_participants": [each.participant for each in run(participants.search, everything).items],
        "known_units": [each.unit for each in run(units.search, UnitQuery(limit=MAX_LIST_ITEMS)).items],
    }
