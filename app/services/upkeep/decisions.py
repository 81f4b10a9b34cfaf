"""An operator's last word on stored readings: that they are true, or that they are not."""

import numpy as np

from app.calc.base.clock import MINUTE_US, to_us, to_utc
from app.db.models import Area, ReadingDecision
from app.db.readings import reading
from app.db.readings.series import SeriesCatalogue
from app.db.sql_helpers import AdvisoryLock, lock
from app.errors import InvalidInputError, join_names
from app.schemas.base.common import Explained, Page, SpanQuery
from app.schemas.base.kinds import READING_KINDS
from app.schemas.upkeep.decisions import DecisionIn, DecisionOut
from app.services.base import audit, revisions
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.ldf import history, replay
from app.services.ldf.replay_engine import AFFECTS_NO_SNAPSHOTS, HistoryChange
from app.services.registry import areas, nodes, revocable

STORED_FIELD_BY_FLAG_FIELD = {"actual_demand_mw": "generation_mw", "loss_mw": "loss_mw"}
"""As flags name them, and the stored field that each needs."""
AFTER_EVERY_REVISION = 2**62
"""A decision covers all that is stored until the locks are taken, and it is given its own revision."""


def create(ctx: Context, area_code: str, body: DecisionIn) -> DecisionOut:
    area = areas.find_active(ctx, area_code)
    kind, first_us = READING_KINDS[body.kind], area.clock.instant_us(body.at, "at")
    last_us = area.clock.instant_us(body.through, "through") if body.through else first_us
    if not 0 <= last_us - first_us <= ctx.settings.max_range_days * 1440 * MINUTE_US:
        raise InvalidInputError(f"through must be from 0 to {ctx.settings.max_range_days:,} days after at.")
    fields = tuple(STORED_FIELD_BY_FLAG_FIELD) if body.kind == "area_balances" else kind.fields
    if body.field not in (None, *fields):
        raise InvalidInputError(
            f"The field of {body.kind} must be one of {join_names(fields)}, or be left out for all."
        )
    if kind.is_per_node != (body.node is not None):
        raise InvalidInputError(f"For {body.kind}, {'give the node' if kind.is_per_node else 'leave out node'}.")
    known = nodes.load_node_set(ctx, area)
    known.to_array({} if body.node is None else {body.node: 0.0})
    decision = ReadingDecision(
        kind=body.kind,
        field=body.field,
        position=None if body.node is None else known.positions[body.node],
        first_at=to_utc(first_us),
        last_at=to_utc(last_us),
        reading=body.reading,
        before_revision=AFTER_EVERY_REVISION,
        **revocable.creation_fields(ctx, area, body.reason),
    )
    _require_readings(ctx, area, decision, body)
    replaying = replay.add_and_lock(ctx, area, decision, _change(decision))
    lock(ctx.session, AdvisoryLock.AREA_SERIES, [area.id])
    _require_readings(ctx, area, decision, body)
    decision.before_revision = revisions.reserve(ctx)
    after = _describe(ctx, area, decision)
    audit.record(ctx, "create", "flag_decision", f"{area.code}/{decision.id}", after=after, reason=body.reason)
    replaying.finish(f"Decision {decision.id} was made")
    return after


def revoke(ctx: Context, area_code: str, decision_id: int, why: Explained) -> DecisionOut:
    area = areas.find_active(ctx, area_code)
    decision = areas.find_record(ctx, area, ReadingDecision, decision_id, "decision")
    replaying = replay.lock_to_revoke(ctx, area, decision, _change(decision))
    if revocable.revoke(ctx, area, decision, "flag_decision", lambda: _describe(ctx, area, decision), why.reason):
        replaying.finish(f"Decision {decision.id} was revoked")
    return _describe(ctx, area, decision)


def read(ctx: Context, area_code: str, decision_id: int) -> DecisionOut:
    area = areas.find(ctx, area_code)
    return _describe(ctx, area, areas.find_record(ctx, area, ReadingDecision, decision_id, "decision"))


def search(ctx: Context, area_code: str, query: SpanQuery) -> Page[DecisionOut]:
    area = areas.find(ctx, area_code)
    statement = revocable.select_matching(
        area, ReadingDecision, ReadingDecision.first_at, ReadingDecision.last_at, query
    )
    return fetch_page(
        ctx.session, statement, ReadingDecision.id, query, lambda row: _describe(ctx, area, row), newest_first=True
    )


def _require_readings(ctx: Context, area: Area, decision: ReadingDecision, body: DecisionIn) -> None:
    if not _has_readings(ctx, area, decision, len(nodes.load_node_set(ctx, area))):
        raise InvalidInputError(
            f"{body.node or area.code} has no such reading at that time. Give a flag's timestamp or interval_end."
        )


def _has_readings(ctx: Context, area: Area, decision: ReadingDecision, width: int) -> bool:
    catalogue, kind = SeriesCatalogue(ctx.session, [area], [decision.kind]), READING_KINDS[decision.kind]
    field = STORED_FIELD_BY_FLAG_FIELD.get(decision.field or "", decision.field)
    for series in (series for series in catalogue.series_of(area, kind.name) if field in (None, series.field)):
        step_us = series.interval_minutes * MINUTE_US
        first_us, end_us = to_us(decision.first_at) - step_us, to_us(decision.last_at) - step_us + 1
        if kind.is_stored_in_blocks:
            grid = area.clock.grid(series.interval_minutes)
            found = [
                catalogue.read_slots(
                    area, kind.name, series.field, grid, grid.slots_starting_in(first_us, end_us)
                ).values
            ]
        else:
            pieces = reading.read_in_chunks(ctx.session, series.id, first_us, end_us, width=max(width, 1))
            found = [rows.values[:, decision.position or 0].copy() for rows in pieces]
        if any(np.isfinite(values).any() for values in found):
            return True
    return False


def _change(decision: ReadingDecision) -> HistoryChange:
    if decision.kind not in history.SNAPSHOT_KINDS:
        return AFFECTS_NO_SNAPSHOTS
    return HistoryChange(to_us(decision.first_at), to_us(decision.last_at))


def _describe(ctx: Context, area: Area, decision: ReadingDecision) -> DecisionOut:
    return DecisionOut(
        **revocable.response_fields(area, decision),
        kind=decision.kind,
        field=decision.field,
        node=None if decision.position is None else nodes.load_node_set(ctx, area).codes[decision.position],
        at=area.clock.to_local(decision.first_at),
        through=area.clock.to_local(decision.last_at),
        reading=decision.reading,
    )
