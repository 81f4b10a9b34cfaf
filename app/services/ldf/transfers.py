"""Transfers: the operator's word that load moves from one node to another."""

from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import func, select

from app.calc.base.arrays import none_if_nan
from app.calc.base.clock import DAY_US, to_us, to_utc
from app.calc.ldf.transfers import DETECTION_WINDOW_US, Transfer
from app.db.models import Area, LoadTransfer, NodeVersion
from app.errors import InvalidInputError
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


def create(ctx: Context, area_code: str, body: TransferIn) -> TransferOut:
    area = areas.find_active(ctx, area_code)
    nodes = load_node_set(ctx, area)
    nodes.to_factor_array({body.from_node: 0, body.to_node: 0})
    start_us, end_us = area.clock.range_bound_us(body.start), area.clock.range_bound_us(body.end) if body.end else None
    if end_us is not None and end_us <= start_us:
        raise InvalidInputError("end must be later than start. Leave it out for a transfer that holds for good.")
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
    replaying = replay.add_and_lock(ctx, area, row, replace(_change(row), depends_on_settings=True))
    nodes = load_node_set(ctx, area)
    nodes.to_factor_array({body.from_node: 0, body.to_node: 0})
    row.warnings = _warnings(ctx, area, nodes, row)
    after = _describe(area, nodes, row)
    audit.record(ctx, "create", "transfer", f"{area.code}/{row.id}", after=after, reason=body.reason)
    replaying.finish(f"Transfer {row.id} was entered")
    return after


def revoke(ctx: Context, area_code: str, transfer_id: int, why: Explained) -> TransferOut:
    area = areas.find_active(ctx, area_code)
    row, nodes = areas.find_record(ctx, area, LoadTransfer, transfer_id, "transfer"), load_node_set(ctx, area)
    has_merged = _may_have_merged(ctx, row)
    replaying = replay.lock_to_revoke(ctx, area, row, HistoryChange() if has_merged else _change(row))
    if has_merged != _may_have_merged(ctx, row):
        raise replay.ConcurrentChangeError
    if revocable.revoke(ctx, area, row, "transfer", lambda: _describe(area, nodes, row), why.reason):
        replaying.finish(f"Transfer {row.id} was revoked")
    return _describe(area, nodes, row)


def read(ctx: Context, area_code: str, transfer_id: int) -> TransferOut:
    area = areas.find(ctx, area_code)
    return _describe(
        area, load_node_set(ctx, area), areas.find_record(ctx, area, LoadTransfer, transfer_id, "transfer")
    )


def search(ctx: Context, area_code: str, query: SpanQuery) -> Page[TransferOut]:
    area = areas.find(ctx, area_code)
    nodes = load_node_set(ctx, area)
    statement = revocable.select_matching(area, LoadTransfer, LoadTransfer.starts_at, LoadTransfer.ends_at, query)
    return fetch_page(
        ctx.session, statement, LoadTransfer.id, query, lambda row: _describe(area, nodes, row), newest_first=True
    )


def _change(row: LoadTransfer) -> HistoryChange:
    return HistoryChange(
        to_us(row.starts_at) - DETECTION_WINDOW_US,
        to_us(row.ends_at) + DETECTION_WINDOW_US if row.ends_at else MAX_INSTANT_US,
    )


def _may_have_merged(ctx: Context, row: LoadTransfer) -> bool:
    """Once its giving node is retired, a lasting transfer counts before its start too, and in all of a rebuild."""
    edits = select(func.count()).select_from(NodeVersion).filter_by(area_id=row.area_id, position=row.from_position)
    return row.ends_at is None and bool(ctx.session.scalar(edits.where(NodeVersion.at > row.created_at)))


def _warnings(ctx: Context, area: Area, nodes: NodeSet, row: LoadTransfer) -> list[str]:
    start_us, giver, warnings = np.array([to_us(row.starts_at)]), nodes.codes[row.from_position], []
    (cell,) = store.load_calendar_around(ctx, area, start_us).cells(start_us)
    table = store.load_table(ctx, area, nodes, [cell], start_us)
    table.transfers = [other for other in table.transfers if other.id != row.id]
    factor = table.factors_in_force(int(start_us[0]), cell).factors[row.from_position]
    has_begun = table.is_late(int(start_us[0]))
    if np.isnan(factor):
        warnings.append(f"{giver} has no factor yet, so there is nothing to move until it is measured.")
    elif row.mw and not has_begun and row.mw > (load_mw := factor * table.net_load_mw):
        warnings.append(
            f"{giver} is expected to have only {load_mw:,.1f} MW at the start. No more than it has will move."
        )
    if row.ends_at and row.ends_at <= ctx.now():
        warnings.append("It has already ended, so it only keeps its span from being learnt by later weeks.")
    if not row.ends_at and has_begun and to_us(row.starts_at) < ctx.now_us() - DAY_US:
        warnings.append(
            "It also moves the pre-defined and initial factors that are stored now. If those already allow for it, "
            "set them again."
        )
    overlapping = [
        other.id
        for other in table.transfers
        if other.nodes == [row.from_position, row.to_position] and _overlap(other, row)
    ]
    return warnings + [
        f"Transfer {number} moves load between the same nodes then, and both apply." for number in overlapping
    ]


def _overlap(other: Transfer, row: LoadTransfer) -> bool:
    end_us = to_us(row.ends_at) if row.ends_at else MAX_INSTANT_US
    return other.start_us < end_us and to_us(row.starts_at) < (other.end_us or MAX_INSTANT_US)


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
    made = create(ctx, area_code, body)
    (after,), _ = IntervalFactors(ctx, area, nodes, start_us).in_force()
    positions = {code: nodes.positions[code] for code in (body.from_node, body.to_node)}
    factors = {code: (none_if_nan(before.factors[k]), none_if_nan(after.factors[k])) for code, k in positions.items()}
    return TransferPreview(factors, none_if_nan(without.table.net_load_mw), made.warnings)
