"""Enter, preview, revoke and list transfers: the operator's record that load is switched from one node to another.

Entering or revoking a transfer replays the snapshots that could show it. `app.calc.ldf.running_table` decides what a
transfer does to the factors.
"""

from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import none_if_nan
from app.calc.base.clock import DAY_US, to_us, to_utc
from app.calc.ldf.transfers import DETECTION_WINDOW_US, Transfer
from app.db.models import Area, LoadTransfer, NodeVersion
from app.errors import InvalidInputError
from app.remedies import field_name, joined
from app.schemas.base.common import Explained, Page, SpanQuery
from app.schemas.ldf.transfers import TransferIn, TransferOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.ldf import replay, store
from app.services.ldf.current import IntervalFactors
from app.services.ldf.history import MAX_INSTANT_US
from app.services.ldf.replay_engine import HistoryChange
from app.services.registry import areas, revocable
from app.services.registry.nodes import NodeSet, load_node_set


@dataclass(frozen=True)
class TransferPreview:
    """What a transfer would do to its two nodes' factors, in the interval at its start."""

    factors: dict[str, tuple[float | None, float | None]]
    """By node code, the factor without the transfer and with it. None means that the node has no factor."""
    net_load_mw: float | None
    """The net load of the area's last snapshot, by which MW become a share."""
    warnings: list[str]


def create(ctx: Context, area_code: str, body: TransferIn) -> TransferOut:
    """Store a transfer with its warnings, and replay the snapshots that it affects.

    Raises InvalidInputError if a node is unknown, excepted or retired, or if the end is not after the start.
    """
    area = areas.find_active(ctx, area_code)
    nodes = load_node_set(ctx, area)
    _require_nodes_with_factors(nodes, body)
    start_us = area.clock.range_bound_us(body.start, "start")
    end_us = area.clock.range_bound_us(body.end, "end") if body.end else None
    if end_us is not None and end_us <= start_us:
        raise InvalidInputError(
            joined(field_name("end", label="Ends"), " must be later than ", field_name("start", label="Starts"), "."),
            "Leave it out for a transfer that holds for good.",
            type="conflicting_values",
            field="end",
        )
    row = LoadTransfer(
        from_position=nodes.positions[body.from_node],
        to_position=nodes.positions[body.to_node],
        share_pct=body.share_pct,
        mw=body.mw,
        starts_at=to_utc(start_us),
        ends_at=None if end_us is None else to_utc(end_us),
        warnings=[],
        **revocable.creation_fields(ctx, area, body.reason),
    )
    change = replace(_history_change(row), depends_on_settings=True)
    pending_replay = replay.add_and_lock(ctx, area, row, change)

    # The nodes may have changed before the lock was taken.
    nodes = load_node_set(ctx, area)
    _require_nodes_with_factors(nodes, body)
    row.warnings = _warnings(ctx, area, nodes, row)
    after = _describe(area, nodes, row)
    audit.record(ctx, "create", "transfer", f"{area.code}/{row.id}", after=after, reason=body.reason)
    pending_replay.finish(f"Transfer {row.id} was entered")
    return after


def preview(ctx: Context, area_code: str, body: TransferIn) -> TransferPreview:
    """Return the two nodes' effective factors at a transfer's start, without the transfer and with it.

    The transfer is really created, so that it meets the same checks. The context must therefore be a dry run.
    """
    assert ctx.dry_run
    area = areas.find_active(ctx, area_code)
    nodes = load_node_set(ctx, area)
    starts_us = np.array([area.clock.range_bound_us(body.start, "start")])
    without_transfer = IntervalFactors(ctx, area, nodes, starts_us)
    (before,), _ = without_transfer.in_force()
    created = create(ctx, area_code, body)
    (after,), _ = IntervalFactors(ctx, area, nodes, starts_us).in_force()
    factors = {}
    for code in (body.from_node, body.to_node):
        position = nodes.positions[code]
        factors[code] = (none_if_nan(before.factors[position]), none_if_nan(after.factors[position]))
    return TransferPreview(factors, none_if_nan(without_transfer.table.net_load_mw), created.warnings)


def revoke(ctx: Context, area_code: str, transfer_id: int, why: Explained) -> TransferOut:
    """Revoke a transfer, and replay the snapshots as if it had never been entered. Revoking again changes nothing."""
    area = areas.find_active(ctx, area_code)
    row = areas.find_record(ctx, area, LoadTransfer, transfer_id, "transfer")
    nodes = load_node_set(ctx, area)
    affects_all_history = _may_have_merged(ctx, row)
    change = HistoryChange() if affects_all_history else _history_change(row)
    pending_replay = replay.lock_to_revoke(ctx, area, row, change)
    if affects_all_history != _may_have_merged(ctx, row):  # The giving node was edited before the lock was taken.
        raise replay.ConcurrentChangeError
    is_newly_revoked = revocable.revoke(ctx, area, row, "transfer", lambda: _describe(area, nodes, row), why.reason)
    if is_newly_revoked:
        pending_replay.finish(f"Transfer {row.id} was revoked")
    return _describe(area, nodes, row)


def read(ctx: Context, area_code: str, transfer_id: int) -> TransferOut:
    """Return one transfer, revoked or not. Raises NotFoundError if the area has none with this id."""
    area = areas.find(ctx, area_code)
    nodes = load_node_set(ctx, area)
    row = areas.find_record(ctx, area, LoadTransfer, transfer_id, "transfer")
    return _describe(area, nodes, row)


def search(ctx: Context, area_code: str, query: SpanQuery) -> Page[TransferOut]:
    """Return a page of the transfers that match the query, the last to be entered first."""
    area = areas.find(ctx, area_code)
    nodes = load_node_set(ctx, area)
    statement = revocable.select_matching(area, LoadTransfer, LoadTransfer.starts_at, LoadTransfer.ends_at, query)
    return fetch_page(
        ctx.session, statement, LoadTransfer.id, query, lambda row: _describe(area, nodes, row), newest_first=True
    )


def _require_nodes_with_factors(nodes: NodeSet, body: TransferIn) -> None:
    """Refuse a transfer from or to an unknown, excepted or retired node."""
    nodes.require_factor(body.from_node, field="from_node")
    nodes.require_factor(body.to_node, field="to_node")


def _history_change(row: LoadTransfer) -> HistoryChange:
    """Return the span of the snapshots that could show a transfer, if it was switched early or switched back late."""
    first_us = to_us(row.starts_at) - DETECTION_WINDOW_US
    last_us = to_us(row.ends_at) + DETECTION_WINDOW_US if row.ends_at else MAX_INSTANT_US
    return HistoryChange(first_us, last_us)


def _may_have_merged(ctx: Context, row: LoadTransfer) -> bool:
    """Tell whether a transfer is permanent and its giving node has been edited since, and so may have been retired.

    Once that node is retired, the transfer counts before its start too, and throughout a rebuild.
    """
    if row.ends_at is not None:
        return False
    versions = select(func.count()).select_from(NodeVersion).filter_by(area_id=row.area_id, position=row.from_position)
    later_edit_count = ctx.session.scalar(versions.where(NodeVersion.at > row.created_at))
    return bool(later_edit_count)


def _warnings(ctx: Context, area: Area, nodes: NodeSet, row: LoadTransfer) -> list[str]:
    """Warn if a new transfer has too little to move, is in the past, or overlaps another between the same nodes."""
    start_us = to_us(row.starts_at)
    starts_us = np.array([start_us])
    giving_node = nodes.codes[row.from_position]
    (cell,) = store.load_calendar_around(ctx, area, starts_us).cells(starts_us)
    table = store.load_table(ctx, area, nodes, [cell], starts_us)
    table.transfers = [other for other in table.transfers if other.id != row.id]
    giving_factor = table.factors_in_force(start_us, cell).factors[row.from_position]
    has_snapshot_since_start = table.is_late(start_us)

    warnings = []
    if np.isnan(giving_factor):
        warnings.append(f"{giving_node} has no factor yet, so there is nothing to move until it is measured.")
    elif row.mw and not has_snapshot_since_start:
        expected_mw = giving_factor * table.net_load_mw
        if row.mw > expected_mw:
            warnings.append(
                f"{giving_node} is expected to have only {expected_mw:,.1f} MW at the start. "
                "No more than it has will move."
            )
    if row.ends_at and row.ends_at <= ctx.now():
        warnings.append("It has already ended, so it only keeps its span from being learnt by later weeks.")
    if not row.ends_at and has_snapshot_since_start and start_us < ctx.now_us() - DAY_US:
        warnings.append(
            "It also moves the pre-defined and initial factors that are stored now. If those already allow for it, "
            "set them again."
        )
    for other in table.transfers:
        if other.nodes == [row.from_position, row.to_position] and _overlaps_in_time(other, row):
            warnings.append(f"Transfer {other.id} moves load between the same nodes then, and both apply.")
    return warnings


def _overlaps_in_time(other: Transfer, row: LoadTransfer) -> bool:
    end_us = to_us(row.ends_at) if row.ends_at else MAX_INSTANT_US
    other_end_us = other.end_us or MAX_INSTANT_US
    return other.start_us < end_us and to_us(row.starts_at) < other_end_us


def _describe(area: Area, nodes: NodeSet, row: LoadTransfer) -> TransferOut:
    return TransferOut(
        **revocable.response_fields(area, row),
        from_node=nodes.codes[row.from_position],
        to_node=nodes.codes[row.to_position],
        share_pct=row.share_pct,
        mw=row.mw,
        start=area.clock.to_local(row.starts_at),
        end=areas.local_time(area, row.ends_at),
        warnings=row.warnings,
    )
