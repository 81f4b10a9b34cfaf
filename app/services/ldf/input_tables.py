"""The two tables that the operator maintains: pre-defined factors and loss percentages."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from app.calc.ldf.day_types import DAY_TYPES, HOURS, Cell
from app.db.models import Area, LossPercentage, LossPercentageVersion, PredefinedLdf, PredefinedLdfVersion
from app.errors import InvalidInputError
from app.schemas.base.common import Page
from app.schemas.ldf.factors import CellIn, CellQuery, FactorsOut, LossCellOut, LossPercentagesIn, PredefinedLdfsIn
from app.services.base import audit
from app.services.base.context import Context
from app.services.ldf.store import delete_cells, load_table, select_cell_rows
from app.services.registry import areas
from app.services.registry.nodes import NodeSet, load_node_set

ROUNDING_ALLOWANCE = 1e-3
"""Factors from a spreadsheet, each rounded, may sum to a little more than 1."""


def cells_matching(query: CellQuery) -> list[Cell]:
    day_types, hours = ([query.day_type] if query.day_type else DAY_TYPES), ([query.hour] if query.hour else HOURS)
    return [Cell(day_type, hour) for day_type in day_types for hour in hours]


def read_predefined(ctx: Context, area_code: str, query: CellQuery) -> Page[FactorsOut]:
    return predefined_for_cells(ctx, areas.find(ctx, area_code), cells_matching(query))


def max_factor_sum(nodes: NodeSet) -> int:
    """Of a cell's pre-defined factors. Where an excepted node injects, the others draw more than the net load."""
    return 2 if nodes.is_excepted.any() else 1


def put_predefined(ctx: Context, area_code: str, body: PredefinedLdfsIn) -> Page[FactorsOut]:
    area = areas.find_locked(ctx, area_code)
    nodes, cells = load_node_set(ctx, area), _distinct_cells(body.items)
    before = predefined_for_cells(ctx, area, cells)
    set_at = ctx.record_clock.next_time()
    change = ctx.session.begin_nested()
    delete_cells(ctx, PredefinedLdf, area, cells)
    versions = []
    for item in body.items:
        key = {"area_id": area.id, "day_type": item.day_type, "hour": item.hour}
        factors = nodes.to_array(item.factors) if item.factors else None
        versions.append(PredefinedLdfVersion(**key, factors=factors))
        if factors is None:
            continue
        total = np.nansum(factors)
        if total > max_factor_sum(nodes) + ROUNDING_ALLOWANCE:
            raise InvalidInputError(
                f"The factors of day type {item.day_type}, hour {item.hour} sum to {total:.6g}. "
                f"They are shares of the net load, so they must sum to {max_factor_sum(nodes)} or less."
            )
        ctx.session.add(PredefinedLdf(**key, factors=factors, set_at=set_at))
    after = predefined_for_cells(ctx, area, cells)
    if after == before:
        # The time at which factors were set bears on transfers, so sending the same ones again must not move it.
        change.rollback()
        return after
    change.commit()
    audit.record(ctx, "update", "predefined_ldfs", area.code, before=before, after=after, reason=body.reason)
    for version in versions:
        ctx.record_clock.add(version)
    return after


def read_losses(ctx: Context, area_code: str, query: CellQuery) -> Page[LossCellOut]:
    return losses_for_cells(ctx, areas.find(ctx, area_code), cells_matching(query))


def put_losses(ctx: Context, area_code: str, body: LossPercentagesIn) -> Page[LossCellOut]:
    area = areas.find_locked(ctx, area_code)
    cells = _distinct_cells(body.items)
    before = losses_for_cells(ctx, area, cells)
    delete_cells(ctx, LossPercentage, area, cells)
    ctx.session.add_all(
        LossPercentage(area_id=area.id, **item.model_dump()) for item in body.items if item.loss_pct is not None
    )
    after = losses_for_cells(ctx, area, cells)
    if after != before:
        audit.record(ctx, "update", "loss_percentages", area.code, before=before, after=after, reason=body.reason)
        for item in body.items:
            ctx.record_clock.add(LossPercentageVersion(area_id=area.id, **item.model_dump()))
    return after


def predefined_for_cells(ctx: Context, area: Area, cells: list[Cell]) -> Page[FactorsOut]:
    """As lasting transfers have left them."""
    nodes = load_node_set(ctx, area)
    predefined = load_table(ctx, area, nodes, cells).factor_table.settings.predefined
    return Page(
        items=[FactorsOut(**cell._asdict(), factors=nodes.to_dict(predefined[cell])) for cell in sorted(predefined)]
    )


def losses_for_cells(ctx: Context, area: Area, cells: list[Cell]) -> Page[LossCellOut]:
    rows = ctx.session.scalars(select_cell_rows(LossPercentage, area, cells))
    return Page(items=[LossCellOut.model_validate(row, from_attributes=True) for row in rows])


def _distinct_cells(items: Sequence[CellIn]) -> list[Cell]:
    counts = Counter(Cell(item.day_type, item.hour) for item in items)
    cell, count = counts.most_common(1)[0]
    if count > 1:
        raise InvalidInputError(f"Day type {cell.day_type}, hour {cell.hour} is given twice. Give each cell once.")
    return list(counts)
