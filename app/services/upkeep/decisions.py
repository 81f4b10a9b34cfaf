"""Decisions, by which an operator overrules screening and accepts stored readings as true or rejects them as false."""

import numpy as np

from app.calc.base.clock import DAY_US, MINUTE_US, to_us, to_utc
from app.db.models import Area, ReadingDecision
from app.db.readings import reading
from app.db.readings.series import SeriesCatalogue
from app.db.sql_helpers import AdvisoryLock, lock
from app.errors import InvalidInputError, join_names
from app.remedies import Wording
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
"""The fields of an area's balance as flags name them, each with the stored field that it cannot do without."""
COVERS_EVERY_REVISION = 2**62
"""A placeholder for a new decision's `before_revision`, whose real value can be reserved only under the locks."""


def create(ctx: Context, area_code: str, body: DecisionIn) -> DecisionOut:
    """Accept or reject one reading or a span of them, and replay the factors that they affect.

    The decision covers only the values that are stored by then, and not later corrections. Raises `InvalidInputError`
    if there is no such reading.
    """
    area = areas.find_active(ctx, area_code)
    first_us, last_us = _checked_span_us(ctx, area, body)
    _check_field_and_node(body)
    node_set = nodes.load_node_set(ctx, area)
    position = None
    if body.node is not None:
        node_set.to_array({body.node: 0.0}, field="node")  # Called only to refuse an unknown code.
        position = node_set.positions[body.node]
    decision = ReadingDecision(
        kind=body.kind,
        field=body.field,
        position=position,
        first_at=to_utc(first_us),
        last_at=to_utc(last_us),
        reading=body.reading,
        before_revision=COVERS_EVERY_REVISION,
        **revocable.creation_fields(ctx, area, body.reason),
    )

    # The readings are checked before the slow replay, and again under the locks, since they may have gone meanwhile.
    _require_readings(ctx, area, decision, body)
    pending_replay = replay.add_and_lock(ctx, area, decision, _history_change(decision))
    lock(ctx.session, AdvisoryLock.AREA_SERIES, [area.id])
    _require_readings(ctx, area, decision, body)
    decision.before_revision = revisions.reserve(ctx)

    after = _describe(ctx, area, decision)
    audit.record(ctx, "create", "flag_decision", f"{area.code}/{decision.id}", after=after, reason=body.reason)
    pending_replay.finish(f"Decision {decision.id} was made")
    return after


def revoke(ctx: Context, area_code: str, decision_id: int, why: Explained) -> DecisionOut:
    """Undo a decision, and replay the factors that it affected. Revoking it again changes nothing."""
    area = areas.find_active(ctx, area_code)
    decision = areas.find_record(ctx, area, ReadingDecision, decision_id, "decision")
    pending_replay = replay.lock_to_revoke(ctx, area, decision, _history_change(decision))
    was_active = revocable.revoke(
        ctx, area, decision, "flag_decision", lambda: _describe(ctx, area, decision), why.reason
    )
    if was_active:
        pending_replay.finish(f"Decision {decision.id} was revoked")
    return _describe(ctx, area, decision)


def read(ctx: Context, area_code: str, decision_id: int) -> DecisionOut:
    """Return one decision, revoked or not. Raises `NotFoundError` if the area has no such id."""
    area = areas.find(ctx, area_code)
    return _describe(ctx, area, areas.find_record(ctx, area, ReadingDecision, decision_id, "decision"))


def search(ctx: Context, area_code: str, query: SpanQuery) -> Page[DecisionOut]:
    """Return a page of the area's decisions that match the query's range and status, newest first."""
    area = areas.find(ctx, area_code)
    statement = revocable.select_matching(
        area, ReadingDecision, ReadingDecision.first_at, ReadingDecision.last_at, query
    )
    return fetch_page(
        ctx.session, statement, ReadingDecision.id, query, lambda row: _describe(ctx, area, row), newest_first=True
    )


def _checked_span_us(ctx: Context, area: Area, body: DecisionIn) -> tuple[int, int]:
    """Return the times of the decision's first and last readings. Refuse a span that is backwards or too long."""
    first_us = area.clock.instant_us(body.at, "at")
    last_us = area.clock.instant_us(body.through, "through") if body.through else first_us
    max_days = ctx.settings.max_range_days
    if not 0 <= last_us - first_us <= max_days * DAY_US:
        raise InvalidInputError(
            f"through must be from 0 to {max_days:,} days after at.", type="out_of_range", field="through"
        )
    return first_us, last_us


def _check_field_and_node(body: DecisionIn) -> None:
    """Refuse a field that the kind of reading does not have, and a node that is missing or does not apply."""
    kind = READING_KINDS[body.kind]
    fields = tuple(STORED_FIELD_BY_FLAG_FIELD) if body.kind == "area_balances" else kind.fields
    if body.field not in (None, *fields):
        raise InvalidInputError(
            f"The field of {body.kind} must be one of {join_names(fields)}, or be left out for all.", field="field"
        )
    if kind.is_per_node and body.node is None:
        raise InvalidInputError(f"For {body.kind}, give the node.", type="required", field="node")
    if not kind.is_per_node and body.node is not None:
        raise InvalidInputError(f"For {body.kind}, leave out node.", type="conflicting_values", field="node")


def _require_readings(ctx: Context, area: Area, decision: ReadingDecision, body: DecisionIn) -> None:
    node_count = len(nodes.load_node_set(ctx, area))
    if not _has_readings(ctx, area, decision, node_count):
        remedy = Wording(
            api="Give a flag's timestamp or interval_end.",
            command="Give the time of a flag.",
            console="Choose one of the flags that are listed under Factors > Screening.",
        )
        raise InvalidInputError(
            f"{body.node or area.code} has no such reading at that time.", remedy, type="missing_data", field="at"
        )


def _has_readings(ctx: Context, area: Area, decision: ReadingDecision, node_count: int) -> bool:
    """Return whether at least one stored value falls under the decision."""
    catalogue = SeriesCatalogue(ctx.session, [area], [decision.kind])
    kind = READING_KINDS[decision.kind]
    stored_field = STORED_FIELD_BY_FLAG_FIELD.get(decision.field or "", decision.field)
    for series in catalogue.series_of(area, kind.name):
        if stored_field is not None and series.field != stored_field:
            continue
        # A decision names an interval by its end, but an interval is stored under its start. An instant's step is 0.
        step_us = series.interval_minutes * MINUTE_US
        first_us = to_us(decision.first_at) - step_us
        end_us = to_us(decision.last_at) - step_us + 1
        if kind.is_stored_in_blocks:
            grid = area.clock.grid(series.interval_minutes)
            slots = grid.slots_starting_in(first_us, end_us)
            value_chunks = [catalogue.read_slots(area, kind.name, series.field, grid, slots).values]
        else:
            chunks = reading.read_in_chunks(ctx.session, series.id, first_us, end_us, width=max(node_count, 1))
            # The one column is copied, so that the rest of each chunk can be freed.
            value_chunks = [chunk.values[:, decision.position or 0].copy() for chunk in chunks]
        if any(np.isfinite(values).any() for values in value_chunks):
            return True
    return False


def _history_change(decision: ReadingDecision) -> HistoryChange:
    """Return the span of snapshots that the decision affects, for the replay."""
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
