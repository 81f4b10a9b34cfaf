"""What a transfer would do to its two nodes as it starts."""

from dataclasses import dataclass

import numpy as np

from app.calc.base.arrays import none_if_nan
from app.schemas.ldf.transfers import TransferIn
from app.services.base.context import Context
from app.services.ldf import transfers
from app.services.ldf.current import IntervalFactors
from app.services.registry import areas
from app.services.registry.nodes import load_node_set


@dataclass(frozen=True)
class TransferPreview:
    factors: dict[str, tuple[float | None, float | None]]
    """Each node's, before and after."""
    net_load_mw: float | None
    """The area's latest, by which MW become a share."""
    warnings: list[str]


def preview(ctx: Context, area_code: str, body: TransferIn) -> TransferPreview:
    """Show what a transfer would do. It creates the transfer, to meet the same checks, so it needs a dry run."""
    assert ctx.dry_run
    area = areas.find_active(ctx, area_code)
    nodes, start_us = load_node_set(ctx, area), np.array([area.clock.range_bound_us(body.start)])
    without = IntervalFactors(ctx, area, nodes, start_us)
    (before,), _ = without.in_force()
    made = transfers.create(ctx, area_code, body)
    (after,), _ = IntervalFactors(ctx, area, nodes, start_us).in_force()
    positions = {code: nodes.positions[code] for code in (body.from_node, body.to_node)}
    factors = {code: (none_if_nan(before.factors[k]), none_if_nan(after.factors[k])) for code, k in positions.items()}
    return TransferPreview(factors, none_if_nan(without.table.net_load_mw), made.warnings)
