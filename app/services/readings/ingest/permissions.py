"""What each party may write. With anything more, it could move a verdict that it has no part in."""

from collections.abc import Sequence

import numpy as np

from app.db.models import Unit
from app.db.readings.series import SeriesCatalogue
from app.errors import ConflictError, ForbiddenError, join_names
from app.formats.findings import Findings
from app.formats.tables.row_store import RowStore
from app.remedies import query_parameter
from app.schemas.base.kinds import METER_KINDS
from app.services.base.context import Caller, Context
from app.services.readings.ingest.timing import TimedRows
from app.services.registry import owners

PARTICIPANT_WRITE_RULE = "A participant's key may write only projected_output_mw, in projections of its own units."


def writable_fields(caller: Caller) -> set[str] | None:
    return {"projected_output_mw"} if caller.role == "participant" else None


def require_writable_kind(caller: Caller, kind: str) -> None:
    if caller.role == "participant" and kind != "projections":
        raise ForbiddenError(PARTICIPANT_WRITE_RULE)
    if caller.role == "metering" and kind not in METER_KINDS:
        raise ForbiddenError(f"A metering key may write only {' and '.join(METER_KINDS)}, and this is {kind}.")


def require_writable_fields(caller: Caller, stacks: Sequence[RowStore]) -> None:
    for stack in stacks:
        batch = stack.empty_batch
        require_writable_kind(caller, batch.layout.kind.name)
        writable = writable_fields(caller) or batch.values.keys()
        if others := [name for name in batch.values if name not in writable and name in stack.filled_fields]:
            remedy = f"Leave out {join_names(others)}"
            if batch.layout.market_timezone or not writable & batch.values.keys():
                remedy = f"{join_names(others)} must come from an operator's or the market system's key"
            elif all(name in batch.header_by_role for name in others):
                remedy += f": pass {' and '.join(query_parameter('column', f'{batch.header_by_role[name]}:') for name in others)}"
            raise ForbiddenError(f"{PARTICIPANT_WRITE_RULE} {remedy}.")


def without_unchanged_past(ctx: Context, catalogue: SeriesCatalogue, rows: TimedRows, findings: Findings) -> TimedRows:
    """A day's nomination is sent whole each time. Its past hours are no change, unless their figures are."""
    sent_mw = rows.batch.values.get("projected_output_mw")
    if ctx.caller.role != "participant" or sent_mw is None or not isinstance(unit := rows.owner, Unit):
        return rows
    if not (
        past := (rows.times_us <= ctx.now_us()) & owners.in_spans_mask(owners.visible_spans(ctx, unit), rows.times_us)
    ).any():
        return rows
    stored_mw = catalogue.read_intervals(
        unit, "projections", "projected_output_mw", unit.clock.grid(rows.interval_minutes), rows.times_us
    )
    findings.count_skipped("already_started", int((same := past & (sent_mw == stored_mw)).sum()))
    return rows.where(~same)


def require_open_intervals(ctx: Context, catalogue: SeriesCatalogue, rows: TimedRows) -> None:
    """The projection that counts is the one that scheduling used (clause 4.2.4). The unit is locked."""
    if ctx.caller.role != "participant" or not isinstance(unit := rows.owner, Unit):
        return

    def interval(row: np.integer) -> str:
        return f"{rows.batch.format_location(int(row))}: the interval from {unit.clock.to_local(rows.times_us[row]).isoformat()}"

    if (started := rows.times_us <= ctx.now_us()).any():
        raise ForbiddenError(
            f"{interval(started.argmax())} has already started, and a participant may project only those that have "
            "not. Send only later intervals, and ask the operator to correct earlier ones."
        )
    if (foreign := ~owners.in_spans_mask(owners.visible_spans(ctx, unit), rows.times_us)).any():
        raise ForbiddenError(
            f"{interval(foreign.argmax())} is another owner's. {owners.describe_ownership(ctx, unit)}."
        )
    sent_mw = rows.batch.values.get("projected_output_mw")
    if sent_mw is None:
        return
    targets_mw, stored_mw = (
        catalogue.read_intervals(unit, "projections", field, unit.clock.grid(rows.interval_minutes), rows.times_us)
        for field in ("dispatch_target_mw", "projected_output_mw")
    )
    if (scheduled := ~np.isnan(targets_mw + sent_mw) & (sent_mw != stored_mw)).any():
        raise ConflictError(
            f"{interval(scheduled.argmax())} already has its dispatch target, so its projection can no longer "
            "change. Send only later intervals."
        )
