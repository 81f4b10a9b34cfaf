"""Limit the kinds, fields and intervals that a participant's or a metering key may write.

With anything more, such a party could change a compliance verdict through data that is not its own to give.
"""

from collections.abc import Sequence

import numpy as np

from app.calc.base.arrays import Mask
from app.db.models import Unit
from app.db.readings.series import SeriesCatalogue
from app.errors import ConflictError, ForbiddenError, join_names
from app.formats.findings import Findings
from app.formats.tables.batch import Batch
from app.formats.tables.row_store import RowStore
from app.remedies import joined, pass_option
from app.schemas.base.kinds import METER_KINDS
from app.services.base.context import Caller, Context
from app.services.readings.ingest.timing import TimedRows
from app.services.readings.wording import METER_KINDS_PHRASE, in_words
from app.services.registry import owners

PARTICIPANT_WRITE_RULE = "A participant's key may write only projected_output_mw, in projections of its own units."


def writable_fields(caller: Caller) -> set[str] | None:
    """Return the only fields that the caller may write, or None if it may write any field of a kind it may write."""
    return {"projected_output_mw"} if caller.role == "participant" else None


def require_writable_kind(caller: Caller, kind: str) -> None:
    """Raise ForbiddenError if a participant sends other than projections, or a metering key other than meters."""
    if caller.role == "participant" and kind != "projections":
        raise ForbiddenError(PARTICIPANT_WRITE_RULE)
    if caller.role == "metering" and kind not in METER_KINDS:
        raise ForbiddenError(
            joined("A metering key may write only ", METER_KINDS_PHRASE, ", and this is ", in_words(kind), ".")
        )


def require_writable_fields(caller: Caller, row_stores: Sequence[RowStore]) -> None:
    """Raise ForbiddenError if the rows have a kind, or a value in a field, that the caller may not write."""
    writable = writable_fields(caller)
    for row_store in row_stores:
        batch = row_store.empty_batch
        require_writable_kind(caller, batch.layout.kind.name)
        if writable is None:
            continue
        forbidden = [name for name in batch.values if name not in writable and name in row_store.filled_fields]
        if forbidden:
            raise _forbidden_fields_error(batch, forbidden, writable)


def without_unchanged_past(ctx: Context, catalogue: SeriesCatalogue, rows: TimedRows, findings: Findings) -> TimedRows:
    """Skip a participant's rows for intervals that have started, if they only repeat the stored projection.

    A day's nomination is sent whole each time, and `require_open_intervals` would otherwise refuse its past hours.
    """
    unit = rows.owner
    sent_mw = rows.batch.values.get("projected_output_mw")
    if ctx.caller.role != "participant" or sent_mw is None or not isinstance(unit, Unit):
        return rows
    has_started = rows.times_us <= ctx.now_us()
    is_own_past = has_started & owners.in_spans_mask(owners.visible_spans(ctx, unit), rows.times_us)
    if not is_own_past.any():
        return rows
    grid = unit.clock.grid(rows.interval_minutes)
    stored_mw = catalogue.read_intervals(unit, "projections", "projected_output_mw", grid, rows.times_us)
    is_repeat = is_own_past & (sent_mw == stored_mw)
    findings.count_skipped("already_started", int(is_repeat.sum()))
    return rows.where(~is_repeat)


def require_open_intervals(ctx: Context, catalogue: SeriesCatalogue, rows: TimedRows) -> None:
    """Refuse a participant's rows for any interval that is closed to it. The unit must be locked.

    Raise ForbiddenError if an interval has started or is another owner's. Raise ConflictError for a new projection of
    an interval that has its dispatch target: the projection that counts is the one that scheduling used (clause 4.2.4).
    """
    unit = rows.owner
    if ctx.caller.role != "participant" or not isinstance(unit, Unit):
        return

    has_started = rows.times_us <= ctx.now_us()
    if has_started.any():
        raise ForbiddenError(
            f"{_first_interval(rows, has_started)} has already started, and a participant may project only those that "
            "have not.",
            "Send only later intervals, and ask the operator to correct earlier ones.",
        )
    is_another_owners = ~owners.in_spans_mask(owners.visible_spans(ctx, unit), rows.times_us)
    if is_another_owners.any():
        raise ForbiddenError(
            f"{_first_interval(rows, is_another_owners)} is another owner's. {owners.describe_ownership(ctx, unit)}."
        )

    sent_mw = rows.batch.values.get("projected_output_mw")
    if sent_mw is None:
        return
    grid = unit.clock.grid(rows.interval_minutes)
    targets_mw = catalogue.read_intervals(unit, "projections", "dispatch_target_mw", grid, rows.times_us)
    stored_mw = catalogue.read_intervals(unit, "projections", "projected_output_mw", grid, rows.times_us)
    changes_scheduled = ~np.isnan(targets_mw) & ~np.isnan(sent_mw) & (sent_mw != stored_mw)
    if changes_scheduled.any():
        raise ConflictError(
            f"{_first_interval(rows, changes_scheduled)} already has its dispatch target, so its projection can no "
            "longer change.",
            "Send only later intervals.",
        )


def _first_interval(rows: TimedRows, mask: Mask) -> str:
    """Name the first row that the mask selects, and its interval, as the subject of a refusal."""
    row = int(mask.argmax())
    start = rows.owner.clock.to_local(rows.times_us[row])
    return f"{rows.batch.format_location(row)}: the interval from {start.isoformat()}"


def _forbidden_fields_error(batch: Batch, forbidden: list[str], writable: set[str]) -> ForbiddenError:
    """Return a participant's refusal for these fields, which says how to leave them out if that would help."""
    listed = join_names(forbidden)
    is_from_publisher = bool(batch.layout.market_timezone)
    if is_from_publisher or writable.isdisjoint(batch.values):
        remedy = f"{listed} must come from an operator's or the market system's key."
        return ForbiddenError(PARTICIPANT_WRITE_RULE, remedy)
    if all(name in batch.header_by_role for name in forbidden):
        ignored_columns = [f"{batch.header_by_role[name]}:" for name in forbidden]
        advice = pass_option("column", *ignored_columns, conjunction="and")
        return ForbiddenError(PARTICIPANT_WRITE_RULE, joined(f"Leave out {listed}: ", advice, "."), field="column")
    return ForbiddenError(PARTICIPANT_WRITE_RULE, f"Leave out {listed}.")
