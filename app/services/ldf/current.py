"""Read the factors: as calculated, and as in force once overrides lie over them."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np

from app.calc.base.arrays import Floats, Ints, filled
from app.calc.base.clock import to_date
from app.calc.ldf.adaptive import merged
from app.calc.ldf.day_types import Cell
from app.calc.ldf.fallbacks import Origin
from app.calc.ldf.overrides import override_fault, with_overrides
from app.calc.ldf.settings import TOLERANCE
from app.db.models import Area
from app.errors import InsufficientDataError, listed
from app.schemas.base.common import Page
from app.schemas.ldf.factors import CalculatedFactorsOut, EffectiveQuery, FactorQuery, FactorSet
from app.schemas.ldf.overrides import OverrideIn, OverridePreview
from app.services.base.context import Context
from app.services.ldf import calendar, overrides
from app.services.ldf.adaptive import Outlook
from app.services.ldf.inputs import cells_matching
from app.services.ldf.overrides import Layered, Slot
from app.services.ldf.store import StoredTable, calendar_around, load_table
from app.services.registry import areas
from app.services.registry.nodes import NodeSet, node_set

ORIGIN_NAMES = [origin.name.lower() for origin in Origin]


@dataclass(frozen=True)
class EffectiveFactors:
    factors: Floats
    origins: Ints
    details: dict[str, Any]
    """The other fields of a FactorSet."""


@dataclass(frozen=True)
class FactorsInForce:
    table: StoredTable
    sets: list[EffectiveFactors]
    set_of_interval: list[int]
    cells: list[Cell]


def calculated(ctx: Context, area_code: str, query: FactorQuery) -> Page[CalculatedFactorsOut]:
    area = areas.find(ctx, area_code)
    nodes, cells = node_set(ctx, area), cells_matching(query)
    table = load_table(ctx, area, nodes, cells)
    only = nodes.array({query.node: 0.0}) if query.node else 0.0
    return Page(
        items=[
            CalculatedFactorsOut(**cell._asdict(), factors=factors, snapshot_at=table.snapshot_at(area, cell))
            for cell in cells
            if (factors := nodes.by_node(table.factors.current(cell)[0] + only))
        ]
    )


def effective(ctx: Context, area_code: str, query: EffectiveQuery) -> FactorSet:
    area = areas.find(ctx, area_code)
    nodes = node_set(ctx, area)
    start_us = area.clock.instant_us(query.at, "at")
    return describe(nodes, in_force(ctx, area, nodes, np.array([start_us])).sets[0])


def preview_override(ctx: Context, area_code: str, body: OverrideIn) -> OverridePreview:
    """Create it, look, and take it back, so that the preview meets the same checks as the real one."""
    area = areas.find(ctx, area_code)
    nodes, trial = node_set(ctx, area), ctx.session.begin_nested()
    made = overrides.create(ctx, area_code, body)
    slot = Slot(body.date, body.day_type or calendar.read(ctx, area_code, body.date or date.min).day_type, body.hour)
    cell, candidates = Cell(slot.day_type, slot.hour), overrides.active_on(ctx, area, [body.date] if body.date else [])
    current = load_table(ctx, area, nodes, [cell]).factors.current(cell)[0]
    before, after = (
        nodes.by_node(
            with_overrides(
                current, overriding=overrides.layered(chosen, slot, nodes).factors, has_factor=nodes.has_factor
            )
        )
        for chosen in ([other for other in candidates if other.id != made.id], candidates)
    )
    trial.rollback()
    return OverridePreview(before=before, after=after)


def in_force(
    ctx: Context, area: Area, nodes: NodeSet, starts_us: Ints, outlook: Outlook | None = None
) -> FactorsInForce:
    """The factors for the intervals that start at these instants. Without an outlook, those in one hour share a set."""
    day_types = calendar_around(ctx, area, starts_us)
    cells, days = day_types.cells(starts_us), day_types.table_days_and_hours(starts_us)[0].tolist()
    predicted = [] if outlook is None or outlook.shares is None else list(outlook.shares)
    own = [k if predicted and np.isfinite(predicted[k]).any() else None for k in range(len(cells))]
    keys = list(zip(map(to_date, days), cells, own, strict=True))
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    table = load_table(ctx, area, nodes, set(cells))
    candidates = overrides.active_on(ctx, area, {day for day, _, _ in numbers})
    sets = []
    for day, cell, interval in numbers:
        (factors, origins), snapshot_at = table.factors.current(cell), table.snapshot_at(area, cell)
        if outlook and outlook.snapshot_us and interval is not None:
            origins = np.where(np.isnan(predicted[interval] + factors), origins, Origin.ADAPTIVE)
            factors, snapshot_at = merged(factors, predicted[interval]), area.clock.local(outlook.snapshot_us)
        layered = overrides.layered(candidates, Slot(day, *cell), nodes)
        sets.append(effective_factors(nodes, factors, origins, layered, day=day, cell=cell, snapshot_at=snapshot_at))
    return FactorsInForce(table, sets, [numbers[key] for key in keys], cells)


def effective_factors(
    nodes: NodeSet,
    current: Floats,
    origins: Ints,
    layered: Layered,
    *,
    day: date,
    cell: Cell,
    snapshot_at: datetime | None,
) -> EffectiveFactors:
    overridden = ~np.isnan(layered.factors)
    free = nodes.has_factor & ~overridden
    left_over, free_sum = 1 - np.nansum(layered.factors), filled(current, 0)[free].sum()
    if abs(np.nansum(current) - 1) > 1e-6 and left_over > TOLERANCE:
        raise InsufficientDataError(
            f"The nodes of {nodes.area} have no factors yet, or none that make up its load. Post a snapshot, import "
            "node loads, or give every node an initial_ldf."
        )
    when, warnings, scale = f"{day} hour {cell.hour}", [], None
    if fault := override_fault(layered.factors, nodes.has_factor):
        warnings.append(
            f"The nodes have changed, and the overrides for {when} now {fault}. They were scaled to sum to 1."
        )
    elif free_sum > TOLERANCE:
        scale = float(max(left_over, 0) / free_sum) if overridden.any() else 1.0
    elif free.any() and left_over > TOLERANCE:
        warnings.append(
            f"The nodes without an override for {when} have no load between them, so they share the rest equally."
        )
    if without := nodes.named(free & np.isnan(current)):
        warnings.append(
            f"There is no factor for {listed(without)} in {when}. Send its load, or give it an initial_ldf."
        )
    details = {"date": day, "snapshot_at": snapshot_at, "override_ids": layered.override_ids, "scale": scale}
    return EffectiveFactors(
        with_overrides(current, overriding=layered.factors, has_factor=nodes.has_factor),
        np.where(overridden, Origin.OVERRIDE, origins),
        cell._asdict() | details | {"warnings": warnings},
    )


def describe(nodes: NodeSet, effective: EffectiveFactors) -> FactorSet:
    factors = nodes.by_node(effective.factors)
    origins = [ORIGIN_NAMES[origin] for origin in effective.origins[~np.isnan(effective.factors)].tolist()]
    return FactorSet(**effective.details, factors=factors, origins=dict(zip(factors, origins, strict=True)))
