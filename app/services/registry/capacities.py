"""Turn the market's daily figures of registered capacity into dated changes, in whatever order the days come."""

from datetime import date

from sqlalchemy import select

from app.db.models import RegisteredCapacity, Unit
from app.db.models.market_reports import is_not_withdrawn
from app.services.base.context import Context
from app.services.registry import unit_history, units


def apply_registered_capacities(ctx: Context, unit: Unit, since: date, reason: str) -> list[str]:
    """Work out the locked unit's changes from that day on, and say what became different.

    A change that an operator has entered stands, and wins over the file of its own day.
    """
    row, before = RegisteredCapacity, units.describe(ctx, unit)
    statement = select(row, is_not_withdrawn(row.import_id)).where(row.unit_id == unit.id, row.day >= since)
    changes, latest, warnings = dict(unit.capacity_changes), dict[str, RegisteredCapacity](), []
    for figure, stands in ctx.session.execute(statement.order_by(row.day, row.id)):
        if figure.is_change and changes.get(str(figure.day)) == figure.capacity_mw:
            del changes[str(figure.day)]
        figure.is_change = False
        if stands:
            latest[str(figure.day)] = figure
    for day, figure in latest.items():
        earlier = [changed for changed in changes if changed <= day]
        if figure.capacity_mw == (changes[max(earlier)] if earlier else unit.installed_capacity_mw):
            continue
        if day in changes:
            warnings.append(
                f"{unit.code} keeps the {changes[day]:g} MW that was entered for {day}, though the register has "
                f"{figure.capacity_mw:g}."
            )
        else:
            changes[day], figure.is_change = figure.capacity_mw, True
    warnings += [
        f"The capacity of {unit.code} is {mw:g} MW from {day}."
        for day, mw in sorted(changes.items() - unit.capacity_changes.items())
    ]
    warnings += [
        f"The capacity of {unit.code} no longer changes on {day}."
        for day in sorted(unit.capacity_changes.keys() - changes.keys())
    ]
    unit.capacity_changes = changes
    unit_history.record(ctx, unit, before, units.describe(ctx, unit), reason)
    return warnings
