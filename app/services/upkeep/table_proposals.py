"""Work out the pre-defined factors from meters, and the loss percentages from dispatch."""

from collections import Counter
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from app.calc.base.arrays import Floats, fast_nansum, fill_missing
from app.calc.base.clock import HOUR_US, MINUTE_US
from app.calc.ldf.day_types import Cell
from app.calc.ldf.transfers import AbsorbedTransfer, Transfer, adjust_history_for_transfers
from app.calc.screening.events import area_event_mask, node_event_mask
from app.calc.upkeep.history import CellTotals
from app.db.models import Area
from app.errors import InsufficientDataError, join_names
from app.schemas.ldf.factors import CellQuery
from app.schemas.screening.flags import Flag
from app.schemas.upkeep.proposals import (
    FactorCellChange,
    FactorProposalIn,
    LossCellChange,
    LossProposalIn,
    ProposalContent,
    ThinCell,
)
from app.services.base.context import Context
from app.services.ldf import input_tables
from app.services.ldf.store import load_calendar_around, load_table
from app.services.registry.nodes import load_node_set
from app.services.screening.flag_messages import limit_flags, warnings_from_flags
from app.services.screening.losses import screened_losses
from app.services.screening.meters import ScreenedMeterChunk, find_meter_series, screened_meters
from app.services.screening.operator_decisions import events_between
from app.services.studies.periods import require_single_interval_length

Value = TypeVar("Value")
ALL_CELLS = input_tables.cells_matching(CellQuery())


def propose_factors(ctx: Context, area: Area, body: FactorProposalIn) -> ProposalContent:
    nodes, range_us = load_node_set(ctx, area), ctx.checked_range_us(area.clock, body.start, body.end)
    found = {
        s.interval_minutes: s
        for s in find_meter_series(ctx, area, range_us)
        if body.interval_minutes in (None, s.interval_minutes)
    }
    series = found[require_single_interval_length(area, "node_meters", sorted(found))]
    ignored = ~np.isnan(nodes.to_array(dict.fromkeys(body.ignore_nodes, 0.0)))
    needed = (nodes.has_factor | nodes.is_excepted) & ~ignored

    calendar, totals = load_calendar_around(ctx, area, np.array(range_us)), CellTotals()
    gaps, counts, untypical = np.zeros(len(nodes), np.int64), Counter[bool](), 0
    events, step_us, flags = events_between(ctx, area, *range_us), series.interval_minutes * MINUTE_US, list[Flag]()
    table = load_table(ctx, area, nodes, (), np.array(range_us))
    transfers = [transfer for transfer in table.transfers if not table.has_lapsed(transfer)]
    lasting = (t for t in transfers if t.end_us is None and t.id not in table.absorbed_transfers)
    unwatched = [t for t in lasting if t.start_us <= ctx.now_us() and not table.is_late(t.start_us)]
    for piece in screened_meters(ctx, area, nodes.codes, series, range_us):
        absorbed = table.absorbed_transfers | {t.id: _by_its_word(t, piece, step_us) for t in unwatched}
        metered_mwh, typical = adjust_history_for_transfers(
            piece.metered_mwh, piece.starts_us, step_us, transfers, absorbed
        )
        typical &= ~node_event_mask(events, piece.starts_us, len(nodes), step_us)
        usable = (typical | ~needed).all(axis=1)
        # A node that is missing from an interval would inflate the others' shares.
        lacking = np.isnan(metered_mwh[usable]) & needed
        complete = lacking.sum(axis=1) == 0
        totals.add(calendar, piece.starts_us[usable][complete], np.where(ignored, 0, metered_mwh[usable][complete]))
        gaps += lacking.sum(axis=0)
        counts.update(complete.tolist())
        flags += [flag for flag in piece.flags if flag.node not in body.ignore_nodes]
        untypical += int((~usable).sum())
    worst = join_names(nodes.codes[k] for k in np.argsort(-gaps, kind="stable") if gaps[k])
    if untypical and not counts:
        raise InsufficientDataError("Every interval of the range is in an event or a transfer. Choose another range.")
    if not counts[True]:
        raise InsufficientDataError(
            f"No interval has a meter reading for every node. Import those of {worst}, or list them in ignore_nodes."
        )

    def shares(energy_mwh: Floats) -> dict[str, float] | None:
        if energy_mwh.sum() <= 0:
            return None
        factors = np.where(needed & nodes.has_factor, energy_mwh / energy_mwh.sum(), np.nan)
        plausible = np.nansum(factors) <= input_tables.max_factor_sum(nodes) + 1e-9 and not (np.abs(factors) > 10).any()
        return nodes.to_dict(factors) if plausible else None

    proposed, thin = _by_cell(totals, body.min_days, shares)
    before = {
        Cell(cell.day_type, cell.hour): cell.factors
        for cell in input_tables.predefined_for_cells(ctx, area, ALL_CELLS).items
    }
    changes, initial = [], table.factor_table.settings.scaled_initial_ldf
    for cell, factors in proposed.items():
        standing = {node: factor for node, factor in before.get(cell, {}).items() if node in body.ignore_nodes}
        # The meters cover only what the ignored nodes leave.
        metered_share = 1 - float(np.nansum(fill_missing(nodes.to_array(standing), initial)[ignored]))
        after = standing | {node: factor * metered_share for node, factor in factors.items()}
        if after != before.get(cell):
            changes.append(
                FactorCellChange(**cell._asdict(), days=totals.day_count(cell), before=before.get(cell), after=after)
            )
    return ProposalContent(
        basis=describe_basis(area, range_us, f"{counts[True]:,} intervals of node meters"),
        factor_cells=changes,
        thin_cells=thin,
        warnings=[f"{counts[False]:,} intervals lack a reading of {worst}, and are left out."] * bool(counts[False])
        + [f"{untypical:,} intervals are in an event or a transfer, and are left out."] * bool(untypical)
        + warnings_from_flags(flags),
        flags=limit_flags(flags),
    )


def _by_its_word(transfer: Transfer, piece: ScreenedMeterChunk, step_us: int) -> AbsorbedTransfer:
    """For a lasting transfer that no snapshot has come to show."""
    before_mwh = piece.metered_mwh[piece.starts_us < transfer.start_us, transfer.from_node]
    mean_mw = fast_nansum(before_mwh) / max(1, int(np.isfinite(before_mwh).sum())) * HOUR_US / step_us
    return AbsorbedTransfer(transfer.share or (min(1, (transfer.mw or 0) / mean_mw) if mean_mw > 0 else 0), factor=0)


def propose_losses(ctx: Context, area: Area, body: LossProposalIn) -> ProposalContent:
    range_us = ctx.checked_range_us(area.clock, body.start, body.end)
    found, totals = screened_losses(ctx, area, range_us), CellTotals()
    pairs_mw = np.column_stack([found.loss_mw, found.demand_mw])
    untypical = area_event_mask(events_between(ctx, area, *range_us), found.instants_us)
    usable = ~np.isnan(pairs_mw).any(axis=1) & ~untypical
    totals.add(load_calendar_around(ctx, area, np.array(range_us)), found.instants_us[usable], pairs_mw[usable])
    count = int(usable.sum())
    if not count:
        raise InsufficientDataError(
            f"Area {area.code} has no area_balances with both loss_mw and generation_mw in the range."
        )

    def percentage(sums_mw: Floats) -> float | None:
        loss_mw, demand_mw = sums_mw.tolist()
        return 100 * loss_mw / demand_mw if 0 <= loss_mw < demand_mw else None

    proposed, thin = _by_cell(totals, body.min_days, percentage)
    before = {
        Cell(cell.day_type, cell.hour): cell.loss_pct
        for cell in input_tables.losses_for_cells(ctx, area, ALL_CELLS).items
    }
    changes = [
        LossCellChange(**cell._asdict(), days=totals.day_count(cell), before_pct=before.get(cell), after_pct=loss_pct)
        for cell, loss_pct in proposed.items()
        if loss_pct != before.get(cell)
    ]
    return ProposalContent(
        basis=describe_basis(area, range_us, f"{count:,} area balances"),
        loss_cells=changes,
        thin_cells=thin,
        flags=limit_flags(found.flags),
        warnings=[f"{untypical.sum():,} balances are in an event, and are left out."] * bool(untypical.any())
        + warnings_from_flags(found.flags),
    )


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


def describe_basis(area: Area, range_us: tuple[int, int], what: str) -> str:
    start, end = (area.clock.to_local(bound_us).isoformat(timespec="minutes") for bound_us in range_us)
    return f"{what} from {start} to {end}"
