"""Propose pre-defined factors from node meters, and loss percentages from the area's balances.

Both sum a range of history by cell, which is one day type and hour. A cell with too few days, or with an implausible
result, is called thin and is left as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, fast_nansum, fill_missing
from app.calc.base.clock import HOUR_US, MINUTE_US
from app.calc.ldf.day_types import Cell, FactorCalendar
from app.calc.ldf.running_table import RunningTable
from app.calc.ldf.transfers import AbsorbedTransfer, Transfer, adjust_history_for_transfers
from app.calc.screening.events import area_event_mask, node_event_mask
from app.calc.upkeep.history import CellTotals
from app.db.models import Area
from app.errors import InsufficientDataError, join_names
from app.remedies import Wording, joined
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
from app.services.registry.nodes import NodeSet, load_node_set
from app.services.screening.flag_messages import limit_flags, warnings_from_flags
from app.services.screening.losses import screened_losses
from app.services.screening.meters import ScreenedMeterChunk, find_meter_series, screened_meters
from app.services.screening.operator_decisions import events_between
from app.services.studies.periods import require_single_interval_length

Value = TypeVar("Value")
ALL_CELLS = input_tables.cells_matching(CellQuery())
"""Every day type and hour."""
MAX_PLAUSIBLE_FACTOR = 10
"""A cell in which any node's factor is larger than this, of either sign, is implausible."""
_FACTOR_SUM_TOLERANCE = 1e-9


@dataclass
class _MeterTally:
    """The nodes' metered energy over a range, with counts of the intervals that were used and left out."""

    gaps_by_node: Ints
    """How many intervals, outside events and transfers, have no reading of each required node."""
    energy_mwh: CellTotals = field(default_factory=CellTotals)
    """Each node's energy in the complete intervals, summed by cell."""
    complete_count: int = 0
    incomplete_count: int = 0
    """The intervals that were left out because a required node has no reading."""
    untypical_count: int = 0
    """The intervals that were left out because of an event or a transfer."""
    flags: list[Flag] = field(default_factory=list)

    def add(
        self,
        calendar: FactorCalendar,
        starts_us: Ints,
        metered_mwh: Floats,
        is_typical: Mask,
        *,
        is_required: Mask,
        is_ignored: Mask,
    ) -> None:
        """Count some intervals, and sum those in which every required node has a typical reading.

        `metered_mwh` and `is_typical` are interval by node. `is_required` and `is_ignored` are by node.
        """
        is_usable = (is_typical | ~is_required).all(axis=1)
        # A node that is missing from an interval would inflate the others' shares.
        is_missing = np.isnan(metered_mwh[is_usable]) & is_required
        is_complete = ~is_missing.any(axis=1)
        complete_mwh = np.where(is_ignored, 0, metered_mwh[is_usable][is_complete])
        self.energy_mwh.add(calendar, starts_us[is_usable][is_complete], complete_mwh)
        self.gaps_by_node += is_missing.sum(axis=0)
        self.complete_count += int(is_complete.sum())
        self.incomplete_count += int((~is_complete).sum())
        self.untypical_count += int((~is_usable).sum())


def propose_factors(ctx: Context, area: Area, body: FactorProposalIn) -> ProposalContent:
    """Propose, as each node's pre-defined factor in each cell, its share of the metered energy in a range.

    A node in `ignore_nodes` keeps its factor, and the others share the rest. Excepted nodes count in the total but get
    no factor. Raises `InsufficientDataError` if no cell can be proposed.
    """
    nodes = load_node_set(ctx, area)
    range_us = ctx.checked_range_us(area.clock, body.start, body.end)
    series_by_minutes = {
        series.interval_minutes: series
        for series in find_meter_series(ctx, area, range_us)
        if body.interval_minutes in (None, series.interval_minutes)
    }
    series = series_by_minutes[require_single_interval_length(area, "node_meters", sorted(series_by_minutes))]
    # to_array refuses an unknown code, and leaves NaN for each node that is not named.
    is_ignored = ~np.isnan(nodes.to_array(dict.fromkeys(body.ignore_nodes, 0.0), field="ignore_nodes"))
    is_required = (nodes.has_factor | nodes.is_excepted) & ~is_ignored

    calendar = load_calendar_around(ctx, area, np.array(range_us))
    events = events_between(ctx, area, *range_us)
    table = load_table(ctx, area, nodes, (), np.array(range_us))
    transfers = [transfer for transfer in table.transfers if not table.has_lapsed(transfer)]
    unmeasured_transfers = [transfer for transfer in transfers if _is_unmeasured(ctx, table, transfer)]

    step_us = series.interval_minutes * MINUTE_US
    tally = _MeterTally(gaps_by_node=np.zeros(len(nodes), np.int64))
    for chunk in screened_meters(ctx, area, nodes.codes, series, range_us):
        declared = {transfer.id: _absorb_as_declared(transfer, chunk, step_us) for transfer in unmeasured_transfers}
        metered_mwh, is_typical = adjust_history_for_transfers(
            chunk.metered_mwh, chunk.starts_us, step_us, transfers, table.absorbed_transfers | declared
        )
        is_typical &= ~node_event_mask(events, chunk.starts_us, len(nodes), step_us)
        tally.add(calendar, chunk.starts_us, metered_mwh, is_typical, is_required=is_required, is_ignored=is_ignored)
        tally.flags += [flag for flag in chunk.flags if flag.node not in body.ignore_nodes]
    _require_complete_intervals(tally, nodes)

    shares_by_cell, thin_cells = _propose_by_cell(
        tally.energy_mwh, body.min_days, lambda energy_mwh: _energy_shares(energy_mwh, nodes, is_required)
    )
    stored_rows = input_tables.predefined_for_cells(ctx, area, ALL_CELLS).items
    stored_factors = {Cell(row.day_type, row.hour): row.factors for row in stored_rows}
    initial_factors = table.factor_table.settings.scaled_initial_ldf
    changes = []
    for cell, shares in shares_by_cell.items():
        before = stored_factors.get(cell)
        ignored_factors = {node: factor for node, factor in (before or {}).items() if node in body.ignore_nodes}
        # The meters cover only what the ignored nodes leave. Without a pre-defined factor, a node has its initial one.
        ignored_share = float(np.nansum(fill_missing(nodes.to_array(ignored_factors), initial_factors)[is_ignored]))
        after = ignored_factors | {node: share * (1 - ignored_share) for node, share in shares.items()}
        if after != before:
            days = tally.energy_mwh.day_count(cell)
            changes.append(FactorCellChange(**cell._asdict(), days=days, before=before, after=after))
    return ProposalContent(
        basis=describe_basis(area, range_us, f"{tally.complete_count:,} intervals of node meters"),
        factor_cells=changes,
        thin_cells=thin_cells,
        warnings=_meter_warnings(tally, nodes),
        flags=limit_flags(tally.flags),
    )


def _is_unmeasured(ctx: Context, table: RunningTable, transfer: Transfer) -> bool:
    """Return whether a permanent transfer has begun, but after the last snapshot, so the table has not absorbed it."""
    if transfer.end_us is not None or transfer.id in table.absorbed_transfers:
        return False
    return transfer.start_us <= ctx.now_us() and not table.is_late(transfer.start_us)


def _absorb_as_declared(transfer: Transfer, chunk: ScreenedMeterChunk, step_us: int) -> AbsorbedTransfer:
    """Return the share that a permanent transfer moves by the operator's own figure, since no snapshot shows it yet.

    A transfer in MW is taken as a share of the giving node's mean metered load in this chunk, before the transfer.
    """
    if transfer.share:
        return AbsorbedTransfer(transfer.share, factor=0)
    before_mwh = chunk.metered_mwh[chunk.starts_us < transfer.start_us, transfer.from_node]
    reading_count = max(1, int(np.isfinite(before_mwh).sum()))
    mean_mw = fast_nansum(before_mwh) / reading_count * HOUR_US / step_us
    share = min(1, (transfer.mw or 0) / mean_mw) if mean_mw > 0 else 0
    return AbsorbedTransfer(share, factor=0)


def _require_complete_intervals(tally: _MeterTally, nodes: NodeSet) -> None:
    """Refuse a range in which no interval could be used."""
    if tally.complete_count:
        return
    if tally.untypical_count and not tally.incomplete_count:
        raise InsufficientDataError(
            "Every interval of the range is in an event or a transfer.", "Choose another range.", field="start"
        )
    import_them = f"Import those of {_name_nodes_with_gaps(tally, nodes)}"
    remedy = Wording(
        api=f"{import_them}, or list them in ignore_nodes.", command=f"{import_them}.", console=f"{import_them}."
    )
    raise InsufficientDataError("No interval has a meter reading for every node.", remedy)


def _name_nodes_with_gaps(tally: _MeterTally, nodes: NodeSet) -> str:
    """Name the nodes whose meters have gaps, for a message, beginning with those that have most."""
    positions = np.argsort(-tally.gaps_by_node, kind="stable")
    return join_names(nodes.codes[position] for position in positions if tally.gaps_by_node[position])


def _meter_warnings(tally: _MeterTally, nodes: NodeSet) -> list[str]:
    warnings = []
    if tally.incomplete_count:
        nodes_with_gaps = _name_nodes_with_gaps(tally, nodes)
        warnings.append(f"{tally.incomplete_count:,} intervals lack a reading of {nodes_with_gaps}, and are left out.")
    if tally.untypical_count:
        warnings.append(f"{tally.untypical_count:,} intervals are in an event or a transfer, and are left out.")
    return warnings + warnings_from_flags(tally.flags)


def _energy_shares(energy_mwh: Floats, nodes: NodeSet, is_required: Mask) -> dict[str, float] | None:
    """Return each metered node's share of one cell's energy, or None if the shares are not plausible as factors."""
    total_mwh = energy_mwh.sum()
    if total_mwh <= 0:
        return None
    shares = np.where(is_required & nodes.has_factor, energy_mwh / total_mwh, np.nan)
    is_sum_plausible = np.nansum(shares) <= input_tables.max_factor_sum(nodes) + _FACTOR_SUM_TOLERANCE
    if not is_sum_plausible or (np.abs(shares) > MAX_PLAUSIBLE_FACTOR).any():
        return None
    return nodes.to_dict(shares)


def propose_losses(ctx: Context, area: Area, body: LossProposalIn) -> ProposalContent:
    """Propose, as each cell's loss percentage, the summed losses over the summed demand of a range, outside events.

    Raises `InsufficientDataError` if no cell can be proposed.
    """
    range_us = ctx.checked_range_us(area.clock, body.start, body.end)
    balances = screened_losses(ctx, area, range_us)
    loss_and_demand_mw = np.column_stack([balances.loss_mw, balances.demand_mw])
    in_event = area_event_mask(events_between(ctx, area, *range_us), balances.instants_us)
    is_usable = ~np.isnan(loss_and_demand_mw).any(axis=1) & ~in_event
    calendar = load_calendar_around(ctx, area, np.array(range_us))
    totals = CellTotals()
    totals.add(calendar, balances.instants_us[is_usable], loss_and_demand_mw[is_usable])
    usable_count = int(is_usable.sum())
    if not usable_count:
        kind = Wording(api="area_balances", command="area balances", console="area balances")
        cause = joined(f"Area {area.code} has no ", kind, " with both loss_mw and generation_mw in the range.")
        raise InsufficientDataError(cause, "Import them, or choose another range.")

    loss_pct_by_cell, thin_cells = _propose_by_cell(totals, body.min_days, _loss_pct)
    stored_rows = input_tables.losses_for_cells(ctx, area, ALL_CELLS).items
    stored_pct = {Cell(row.day_type, row.hour): row.loss_pct for row in stored_rows}
    changes = [
        LossCellChange(**cell._asdict(), days=totals.day_count(cell), before_pct=stored_pct.get(cell), after_pct=pct)
        for cell, pct in loss_pct_by_cell.items()
        if pct != stored_pct.get(cell)
    ]
    warnings = []
    if in_event.any():
        warnings.append(f"{in_event.sum():,} balances are in an event, and are left out.")
    return ProposalContent(
        basis=describe_basis(area, range_us, f"{usable_count:,} area balances"),
        loss_cells=changes,
        thin_cells=thin_cells,
        flags=limit_flags(balances.flags),
        warnings=warnings + warnings_from_flags(balances.flags),
    )


def _loss_pct(sums_mw: Floats) -> float | None:
    """Return a cell's summed losses as a percentage of its summed demand, or None unless that is 0 to under 100."""
    loss_mw, demand_mw = sums_mw.tolist()
    return 100 * loss_mw / demand_mw if 0 <= loss_mw < demand_mw else None


def _propose_by_cell(
    totals: CellTotals, min_days: int, value_from_sums: Callable[[Floats], Value | None]
) -> tuple[dict[Cell, Value], list[ThinCell]]:
    """Return a value for each cell that has `min_days` of data, and list the other cells as thin.

    `value_from_sums` returns None for an implausible cell, which is thin too. If every cell is thin, refuse.
    """
    proposed = {}
    thin_cells = []
    for cell in ALL_CELLS:
        days = totals.day_count(cell)
        if days < min_days:
            thin_cells.append(ThinCell(**cell._asdict(), days=days, reason="too_few_days"))
            continue
        value = value_from_sums(totals.sums[cell])
        if value is None:
            thin_cells.append(ThinCell(**cell._asdict(), days=days, reason="implausible"))
        else:
            proposed[cell] = value
    if not proposed:
        most_days = max(cell.days for cell in thin_cells)
        remedy = Wording(
            api="Widen the range, or lower min_days.", command="Widen the range.", console="Widen the range."
        )
        raise InsufficientDataError(
            f"No cell has {min_days} days of plausible data; the most that any has is {most_days}.",
            remedy,
            field="start",
        )
    return proposed, thin_cells


def describe_basis(area: Area, range_us: tuple[int, int], data: str) -> str:
    """Return a proposal's `basis`: the `data` that it rests on, such as "288 snapshots", and their range."""
    start, end = (area.clock.to_local(bound_us).isoformat(timespec="minutes") for bound_us in range_us)
    return f"{data} from {start} to {end}"
