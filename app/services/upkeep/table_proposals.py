"""Work out the pre-defined factors from meters, and the loss percentages from dispatch."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from app.calc.base.arrays import Floats, filled
from app.calc.ldf.day_types import Cell
from app.calc.upkeep.history import CellTotals
from app.db import segments
from app.db.models import Area, Series
from app.db.series import Catalogue
from app.errors import InsufficientDataError, listed
from app.schemas.ldf.factors import CellQuery
from app.schemas.upkeep.proposals import (
    FactorCellChange,
    FactorProposalIn,
    LossCellChange,
    LossProposalIn,
    ProposalContent,
    ThinCell,
)
from app.services.base.context import Context
from app.services.ldf import inputs
from app.services.ldf.replay import VALUES_PER_CHUNK, History
from app.services.ldf.store import calendar_around, load_settings
from app.services.registry.nodes import node_set
from app.services.studies.periods import only_length

Value = TypeVar("Value")
ALL_CELLS = inputs.cells_matching(CellQuery())


def rows_in(ctx: Context, series: Series, range_us: tuple[int, int], width: int) -> Iterator[segments.Rows]:
    """A range of a series with a row per instant, a piece at a time."""
    (start_us, end_us), count = range_us, max(1, VALUES_PER_CHUNK // max(width, 20))
    while anchors_us := segments.anchors(ctx.session, [series.id], start_us, end_us, limit=count):
        yield segments.read(ctx.session, series.id, start_us, anchors_us[-1] + 1, width=width)
        start_us = anchors_us[-1] + 1


def meter_series(ctx: Context, area: Area, range_us: tuple[int, int]) -> list[Series]:
    stored = Catalogue(ctx.session, [area], ["node_meters"]).of(area, "node_meters")
    return [series for series in stored if segments.anchors(ctx.session, [series.id], *range_us, limit=1)]


def propose_factors(ctx: Context, area: Area, body: FactorProposalIn) -> ProposalContent:
    nodes, range_us = node_set(ctx, area), ctx.range_us(area.clock, body.start, body.end)
    found = {
        s.interval_minutes: s
        for s in meter_series(ctx, area, range_us)
        if body.interval_minutes in (None, s.interval_minutes)
    }
    series = found[only_length(area, "node_meters", sorted(found))]
    ignored = ~np.isnan(nodes.array(dict.fromkeys(body.ignore_nodes, 0.0)))
    needed = (nodes.has_factor | nodes.excepted) & ~ignored

    calendar, totals = calendar_around(ctx, area, np.array(range_us)), CellTotals()
    gaps, counts = np.zeros(len(nodes), np.int64), Counter[bool]()
    for rows in rows_in(ctx, series, range_us, len(nodes)):
        # A node that is missing from an interval would inflate the others' shares.
        lacking = np.isnan(rows.values) & needed
        complete = lacking.sum(axis=1) == 0
        totals.add(calendar, rows.anchors_us[complete], np.where(ignored, 0, rows.values[complete]))
        gaps += lacking.sum(axis=0)
        counts.update(complete.tolist())
    worst = listed(nodes.codes[k] for k in np.argsort(-gaps, kind="stable") if gaps[k])
    if not counts[True]:
        raise InsufficientDataError(
            f"No interval has a meter reading for every node. Import those of {worst}, or list them in ignore_nodes."
        )

    def shares(energy_mwh: Floats) -> dict[str, float] | None:
        if energy_mwh.sum() <= 0:
            return None
        factors = np.where(needed & nodes.has_factor, energy_mwh / energy_mwh.sum(), np.nan)
        plausible = np.nansum(factors) <= inputs.largest_sum(nodes) + 1e-9 and not (np.abs(factors) > 10).any()
        return nodes.by_node(factors) if plausible else None

    proposed, thin = _by_cell(totals, body.min_days, shares)
    before = {Cell(cell.day_type, cell.hour): cell.factors for cell in inputs.predefined_in(ctx, area, ALL_CELLS).items}
    changes, initial = [], load_settings(ctx, area, nodes, ()).initial
    for cell, factors in proposed.items():
        kept = {node: factor for node, factor in before.get(cell, {}).items() if node in body.ignore_nodes}
        # The meters cover only what the ignored nodes leave.
        metered_share = 1 - float(np.nansum(filled(nodes.array(kept), initial)[ignored]))
        after = kept | {node: factor * metered_share for node, factor in factors.items()}
        if after != before.get(cell):
            changes.append(
                FactorCellChange(**cell._asdict(), days=totals.day_count(cell), before=before.get(cell), after=after)
            )
    return ProposalContent(
        basis=basis(area, range_us, f"{counts[True]:,} intervals of node meters"),
        factor_cells=changes,
        thin_cells=thin,
        warnings=[f"{counts[False]:,} intervals lack a reading of {worst}, and are left out."] * bool(counts[False]),
    )


def propose_losses(ctx: Context, area: Area, body: LossProposalIn) -> ProposalContent:
    history, range_us = History.of(ctx, area), ctx.range_us(area.clock, body.start, body.end)
    calendar, totals, count = calendar_around(ctx, area, np.array(range_us)), CellTotals(), 0
    series = history.catalogue.find(area, "area_balances", "loss_mw")
    for rows in rows_in(ctx, series, range_us, 1) if series else ():
        pairs_mw = np.column_stack([rows.values[:, 0], history.demand_mw(rows.anchors_us)])
        complete = ~np.isnan(pairs_mw).any(axis=1)
        totals.add(calendar, rows.anchors_us[complete], pairs_mw[complete])
        count += int(complete.sum())
    if not count:
        raise InsufficientDataError(
            f"Area {area.code} has no area_balances with both loss_mw and generation_mw in the range."
        )

    def percentage(sums_mw: Floats) -> float | None:
        loss_mw, demand_mw = sums_mw.tolist()
        return 100 * loss_mw / demand_mw if 0 <= loss_mw < demand_mw else None

    proposed, thin = _by_cell(totals, body.min_days, percentage)
    before = {Cell(cell.day_type, cell.hour): cell.loss_pct for cell in inputs.losses_in(ctx, area, ALL_CELLS).items}
    changes = [
        LossCellChange(**cell._asdict(), days=totals.day_count(cell), before_pct=before.get(cell), after_pct=loss_pct)
        for cell, loss_pct in proposed.items()
        if loss_pct != before.get(cell)
    ]
    return ProposalContent(basis=basis(area, range_us, f"{count:,} area balances"), loss_cells=changes, thin_cells=thin)


def _by_cell(
    totals: CellTotals, min_days: int, value_of: Callable[[Floats], Value | None]
) -> tuple[dict[Cell, Value], list[ThinCell]]:
    proposed, thin = {}, []
    for cell in ALL_CELLS:
        days = totals.day_count(cell)
        if days >= min_days and (value := value_of(totals.sums[cell])) is not None:
            proposed[cell] = value
        else:
            thin.append(
                ThinCell(**cell._asdict(), days=days, reason="too_few_days" if days < min_days else "implausible")
            )
    if not proposed:
        most = max(cell.days for cell in thin)
        raise InsufficientDataError(
            f"No cell has {min_days} days of plausible data; the most that any has is {most}. Widen the "
            "range, or lower min_days."
        )
    return proposed, thin


def basis(area: Area, range_us: tuple[int, int], what: str) -> str:
    start, end = (area.clock.local(bound_us).isoformat(timespec="minutes") for bound_us in range_us)
    return f"{what} from {start} to {end}"
