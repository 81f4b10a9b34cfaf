"""Read and edit the two tables that the operator maintains: pre-defined factors and loss percentages.

Each edit also stores a version of its cells, so that a replay can use the tables as they were at the time.
"""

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
    """Return the cells with the query's day type and hour, in order. A filter that is left out matches all."""
    day_types = [query.day_type] if query.day_type else DAY_TYPES
    hours = [query.hour] if query.hour else HOURS
    return [Cell(day_type, hour) for day_type in day_types for hour in hours]


def read_predefined(ctx: Context, area_code: str, query: CellQuery) -> Page[FactorsOut]:
    """Return the pre-defined factors of the matching cells that have any, adjusted for absorbed transfers."""
    return predefined_for_cells(ctx, areas.find(ctx, area_code), cells_matching(query))


def max_factor_sum(nodes: NodeSet) -> int:
    """Return the most that a cell's pre-defined factors may sum to: 1, or 2 if the area has an excepted node.

    Where an excepted node injects power, the other nodes draw more than the net load.
    """
    return 2 if nodes.is_excepted.any() else 1


def put_predefined(ctx: Context, area_code: str, body: PredefinedLdfsIn) -> Page[FactorsOut]:
    """Replace the pre-defined factors of the cells given, and return those cells. An item with none clears its cell.

    Raises InvalidInputError if a cell is given twice, names an unknown node, or sums to more than `max_factor_sum`.
    """
    area = areas.find_locked(ctx, area_code)
    nodes = load_node_set(ctx, area)
    cells = _require_distinct_cells(body.items)
    before = predefined_for_cells(ctx, area, cells)
    set_at = ctx.record_clock.next_time()
    savepoint = ctx.session.begin_nested()
    delete_cells(ctx, PredefinedLdf, area, cells)
    versions = []
    for index, item in enumerate(body.items):
        key = {"area_id": area.id, "day_type": item.day_type, "hour": item.hour}
        factors = nodes.to_array(item.factors, field=f"items[{index}].factors") if item.factors else None
        versions.append(PredefinedLdfVersion(**key, factors=factors))
        if factors is None:
            continue
        total = np.nansum(factors)
        if total > max_factor_sum(nodes) + ROUNDING_ALLOWANCE:
            raise InvalidInputError(
                f"The factors of day type {item.day_type}, hour {item.hour} sum to {total:.6g}.",
                f"They are shares of the net load, so they must sum to {max_factor_sum(nodes)} or less.",
                type="out_of_range",
                field=f"items[{index}].factors",
            )
        ctx.session.add(PredefinedLdf(**key, factors=factors, set_at=set_at))
    after = predefined_for_cells(ctx, area, cells)
    if after == before:
        # A transfer adjusts only factors that were set before it, so sending the same ones must not move `set_at`.
        savepoint.rollback()
        return after
    savepoint.commit()
    audit.record(ctx, "update", "predefined_ldfs", area.code, before=before, after=after, reason=body.reason)
    for version in versions:
        ctx.record_clock.add(version)
    return after


def read_losses(ctx: Context, area_code: str, query: CellQuery) -> Page[LossCellOut]:
    """Return the loss percentages of the matching cells that have one. The others use the area's default."""
    return losses_for_cells(ctx, areas.find(ctx, area_code), cells_matching(query))


def put_losses(ctx: Context, area_code: str, body: LossPercentagesIn) -> Page[LossCellOut]:
    """Replace the loss percentages of the cells given, and return those cells. A null percentage clears its cell.

    Raises InvalidInputError if a cell is given twice.
    """
    area = areas.find_locked(ctx, area_code)
    cells = _require_distinct_cells(body.items)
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
    """Return the pre-defined factors of those of these cells that have any, adjusted for absorbed transfers."""
    nodes = load_node_set(ctx, area)
    predefined = load_table(ctx, area, nodes, cells).factor_table.settings.predefined
    return Page(
        items=[FactorsOut(**cell._asdict(), factors=nodes.to_dict(predefined[cell])) for cell in sorted(predefined)]
    )


def losses_for_cells(ctx: Context, area: Area, cells: list[Cell]) -> Page[LossCellOut]:
    """Return the loss percentages of those of these cells that have one."""
    rows = ctx.session.scalars(select_cell_rows(LossPercentage, area, cells))
    return Page(items=[LossCellOut.model_validate(row, from_attributes=True) for row in rows])


def _require_distinct_cells(items: Sequence[CellIn]) -> list[Cell]:
    """Return the items' cells, or refuse the request if one is given twice."""
    counts = Counter(Cell(item.day_type, item.hour) for item in items)
    cell, count = counts.most_common(1)[0]
    if count > 1:
        raise InvalidInputError(
            f"Day type {cell.day_type}, hour {cell.hour} is given twice.",
            "Give each cell once.",
            type="duplicate",
            field="items",
        )
    return list(counts)
