"""Setup > Units, where an operator registers participants and units, and records changes of capacity and owner."""

from collections.abc import Callable

from fastapi import Response

from app.console.rendering import redirect, url
from app.console.routes import page_router
from app.console.setup.additions import add_unit, known_codes, parse_code
from app.console.visits import MAX_LIST_ITEMS, Operator, Visit
from app.routers.plumbing.parameters import UnitCode
from app.schemas.base.common import Day, Explained, Input
from app.schemas.registry.areas import RegistryQuery
from app.schemas.registry.units import CapacityIn, OwnerIn, ParticipantIn, UnitIn, UnitQuery, UnitRetirement
from app.services.registry import participants, units

router = page_router("/console/setup/units")


class _Dated(Input):
    effective_from: Day


@router.get("")
def list_units(visit: Operator) -> Response:
    """Show the units and the participants, retired ones too, with a form to add each."""
    unit_query = visit.parse_query(UnitQuery, include_retired=True, limit=200)
    participant_query = RegistryQuery(include_retired=True, limit=MAX_LIST_ITEMS)
    return visit.render(
        "setup/units",
        units=visit.call.run(units.search, unit_query),
        participants=visit.call.run(participants.search, participant_query).items,
        **known_codes(visit),
    )


@router.post("")
def add_unit_or_participant(visit: Operator) -> Response:
    """Add a unit, add or rename a participant, or once that is confirmed retire a participant."""
    page_url = url("setup", "units")
    action = visit.form_value("action")
    if action == "retire":
        effect = "Its keys stop working. Saving it again reinstates it."
        confirmation = visit.confirmation_page(f"Retire {visit.form_value('code')}?", effect, "Retire", page_url)
        if confirmation:
            return confirmation

    code = parse_code(visit.form_value("code"))
    if action == "unit":
        visit.call.run(add_unit, code, visit.parse_form(UnitIn), visit.form_value("timezone"))
        return redirect(url("setup", "units", code))
    if action == "retire":
        visit.call.run(participants.retire, code, Explained())
    else:
        visit.call.run(participants.put, code, visit.parse_form(ParticipantIn))
    return redirect(page_url)


@router.get("/{unit}")
def show_unit(visit: Operator, unit: UnitCode) -> Response:
    """Show a unit's registration, with its changes of capacity and of owner."""
    return _unit_page(visit, unit, warnings=[])


@router.post("/{unit}")
def change_unit(visit: Operator, unit: UnitCode) -> Response:
    """Make the change whose button was pressed on a unit's page, and show any warnings. Retiring must be confirmed."""
    run = visit.call.run
    page_url = url("setup", "units", unit)
    if visit.form_value("action") == "retire":
        effect = "No later interval counts towards its verdict. Saving it again reinstates it."
        confirmation = visit.confirmation_page(f"Retire {unit}?", effect, "Retire", page_url)
        if confirmation:
            return confirmation

    def effective_from() -> Day:
        return visit.parse_form(_Dated).effective_from

    changes: dict[str, Callable[[], object]] = {
        "unit": lambda: run(units.put, unit, visit.parse_form(UnitIn)),
        "retire": lambda: run(units.retire, unit, visit.parse_form(UnitRetirement)),
        "capacity": lambda: run(units.put_capacity, unit, effective_from(), visit.parse_form(CapacityIn)),
        "remove_capacity": lambda: run(units.remove_capacity, unit, effective_from(), Explained()),
        "owner": lambda: run(units.put_owner, unit, effective_from(), visit.parse_form(OwnerIn)),
        "remove_owner": lambda: run(units.remove_owner, unit, effective_from(), Explained()),
    }
    make_change = visit.form_choice("action", changes)
    warnings = getattr(make_change(), "warnings", [])
    if warnings:
        return _unit_page(visit, unit, warnings)
    return redirect(page_url)


def _unit_page(visit: Visit, code: str, warnings: list[str]) -> Response:
    unit = visit.call.run(units.read, code)
    return visit.render("setup/unit", clock_of=unit.area, unit=unit, warnings=warnings, **known_codes(visit))
