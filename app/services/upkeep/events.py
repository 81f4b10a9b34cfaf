"""Events: spans of true but untypical load that an operator marks, so that nothing learns from them."""

from app.calc.base.clock import to_us, to_utc
from app.db.models import Area, AreaEvent
from app.schemas.base.common import Explained, Page, SpanQuery
from app.schemas.upkeep.events import EventIn, EventOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.ldf import replay
from app.services.ldf.replay_engine import HistoryChange
from app.services.registry import areas, revocable
from app.services.registry.nodes import load_node_set


def create(ctx: Context, area_code: str, body: EventIn) -> EventOut:
    """Mark a span as an event, for some nodes or the whole area, and replay the factors that it affects."""
    area = areas.find_active(ctx, area_code)
    nodes = load_node_set(ctx, area)
    start_us, end_us = ctx.checked_range_us(area.clock, body.start, body.end)
    positions = None
    if body.nodes:
        nodes.to_array(dict.fromkeys(body.nodes, 0.0), field="nodes")  # Called only to refuse an unknown code.
        positions = sorted({nodes.positions[code] for code in body.nodes})
    event = AreaEvent(
        starts_at=to_utc(start_us),
        ends_at=to_utc(end_us),
        positions=positions,
        **revocable.creation_fields(ctx, area, body.reason),
    )
    pending_replay = replay.add_and_lock(ctx, area, event, _history_change(event))
    after = _describe(ctx, area, event)
    audit.record(ctx, "create", "event", f"{area.code}/{event.id}", after=after, reason=body.reason)
    pending_replay.finish(f"Event {event.id} was marked")
    return after


def revoke(ctx: Context, area_code: str, event_id: int, why: Explained) -> EventOut:
    """Make an event's span ordinary again, and replay the factors that it affected. A repeat changes nothing."""
    area = areas.find_active(ctx, area_code)
    event = areas.find_record(ctx, area, AreaEvent, event_id, "event")
    pending_replay = replay.lock_to_revoke(ctx, area, event, _history_change(event))
    was_active = revocable.revoke(ctx, area, event, "event", lambda: _describe(ctx, area, event), why.reason)
    if was_active:
        pending_replay.finish(f"Event {event.id} was revoked")
    return _describe(ctx, area, event)


def read(ctx: Context, area_code: str, event_id: int) -> EventOut:
    """Return one event, revoked or not. Raises `NotFoundError` if the area has no such id."""
    area = areas.find(ctx, area_code)
    return _describe(ctx, area, areas.find_record(ctx, area, AreaEvent, event_id, "event"))


def search(ctx: Context, area_code: str, query: SpanQuery) -> Page[EventOut]:
    """Return a page of the area's events that match the query's range and status, newest first."""
    area = areas.find(ctx, area_code)
    statement = revocable.select_matching(area, AreaEvent, AreaEvent.starts_at, AreaEvent.ends_at, query)
    return fetch_page(
        ctx.session, statement, AreaEvent.id, query, lambda event: _describe(ctx, area, event), newest_first=True
    )


def _history_change(event: AreaEvent) -> HistoryChange:
    """Return the span of snapshots that the event affects, for the replay. The event's end is not part of it."""
    return HistoryChange(to_us(event.starts_at), to_us(event.ends_at) - 1)


def _describe(ctx: Context, area: Area, event: AreaEvent) -> EventOut:
    codes = load_node_set(ctx, area).codes
    return EventOut(
        **revocable.response_fields(area, event),
        start=area.clock.to_local(event.starts_at),
        end=area.clock.to_local(event.ends_at),
        nodes=None if event.positions is None else [codes[position] for position in event.positions],
    )
