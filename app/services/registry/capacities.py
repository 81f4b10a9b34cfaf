"""Turn the market's daily figures of registered capacity into dated changes, in whatever order the days come.

A figure is one imported row of the market's register. A unit's changes are capacities in MW, keyed by the ISO date from
which each holds, so their keys sort as dates do. A change comes either from a figure or from an operator.
"""

from datetime import date

from sqlalchemy import select

from app.db.models import RegisteredCapacity, Unit
from app.db.models.market_reports import is_not_withdrawn
from app.services.base.context import Context
from app.services.registry import unit_history, units


def apply_registered_capacities(ctx: Context, unit: Unit, since: date, reason: str) -> list[str]:
    """Recalculate a locked unit's changes of capacity from `since` on, and return warnings of what became different.

    A change that an operator has entered stays, and wins over the register's figure for the same day.
    """
    before = units.describe(ctx, unit)
    changes = dict(unit.capacity_changes)
    figure_by_day = _undo_figures(ctx, unit, since, changes)
    warnings = _apply_figures(unit, figure_by_day, changes)
    for day, capacity_mw in sorted(changes.items() - unit.capacity_changes.items()):
        warnings.append(f"The capacity of {unit.code} is {capacity_mw:g} MW from {day}.")
    for day in sorted(unit.capacity_changes.keys() - changes.keys()):
        warnings.append(f"The capacity of {unit.code} no longer changes on {day}.")
    unit.capacity_changes = changes
    unit_history.record(ctx, unit, before, units.describe(ctx, unit), reason)
    return warnings


def _undo_figures(ctx: Context, unit: Unit, since: date, changes: dict[str, float]) -> dict[str, RegisteredCapacity]:
    """Remove from `changes` those that figures made from `since` on, and return the figures to apply afresh.

    The result has each day's latest figure whose import is not withdrawn, in order of day.
    """
    figures = (
        select(RegisteredCapacity, is_not_withdrawn(RegisteredCapacity.import_id))
        .where(RegisteredCapacity.unit_id == unit.id, RegisteredCapacity.day >= since)
        .order_by(RegisteredCapacity.day, RegisteredCapacity.id)
    )
    figure_by_day = {}
    for figure, is_in_force in ctx.session.execute(figures):
        day = str(figure.day)
        # If the capacities differ, an operator has since replaced or removed the figure's change.
        if figure.is_change and changes.get(day) == figure.capacity_mw:
            del changes[day]
        figure.is_change = False
        if is_in_force:
            figure_by_day[day] = figure
    return figure_by_day


def _apply_figures(unit: Unit, figure_by_day: dict[str, RegisteredCapacity], changes: dict[str, float]) -> list[str]:
    """Add to `changes` each figure that differs from its day's capacity. Warn of any that an operator's overrules."""
    warnings = []
    for day, figure in figure_by_day.items():
        change_days = [change_day for change_day in changes if change_day <= day]
        capacity_mw = changes[max(change_days)] if change_days else unit.installed_capacity_mw
        if figure.capacity_mw == capacity_mw:
            continue
        if day in changes:
            warnings.append(
                f"{unit.code} keeps the {changes[day]:g} MW that was entered for {day}, though the register has "
                f"{figure.capacity_mw:g}."
            )
        else:
            changes[day] = figure.capacity_mw
            figure.is_change = True
    return warnings
