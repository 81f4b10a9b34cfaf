"""List a unit's period interval by interval, so that a reader can work its figures out again."""

import numpy as np
import polars as pl

from app.calc.base.arrays import Ints
from app.calc.compliance import provisional_checks
from app.calc.compliance.formulas import EXCLUSION_REASONS
from app.calc.compliance.intervals import IntervalAssessment, assess_intervals
from app.errors import InsufficientDataError
from app.formats.export import Export, time_column
from app.schemas.compliance.verdicts import BreakdownQuery, Period, WorkbookQuery
from app.schemas.compliance.workings import Workings
from app.services.base.context import Context
from app.services.base.paging import decode_cursor, encode_cursor, parse_cursor_int
from app.services.compliance.inputs import LoadedUnit
from app.services.compliance.locks import billing_period_span
from app.services.compliance.verdicts import figures, load_unit
from app.services.registry import owners
from app.services.registry.owners import Span

INTERVAL_STATES = pl.Series(["used", "excluded", "missing"], dtype=pl.Enum(["used", "excluded", "missing"]))
"""A lookup table from a state's index to its name."""
EXCLUSION_REASON_LABELS = pl.Series([*EXCLUSION_REASONS, None], dtype=pl.Enum(EXCLUSION_REASONS))
"""A lookup table from a reason's index to its name. The last index, NOT_EXCLUDED, gives null."""
_NO_EXCLUSION_ID = 0


def search(ctx: Context, unit_code: str, query: BreakdownQuery) -> Export:
    """Return a unit's elapsed intervals with their inputs and errors, as rows of `ComplianceInterval`.

    JSON comes a page at a time. Any other format has every matching interval, and a first column with the unit's code.
    """
    loaded = load_unit(ctx, unit_code, query, query.as_of)
    clock = loaded.scope.clock
    start_us = clock.range_bound_us(query.start, "start") if query.start else loaded.scope.start_us
    end_us = clock.range_bound_us(query.end, "end") if query.end else loaded.scope.end_us
    frame = _interval_frame(loaded, assess_intervals(loaded.inputs), Span(start_us, end_us))
    if query.state:
        frame = frame.filter(state=query.state)
    if query.format != "json":
        return Export(frame.select(pl.lit(unit_code).alias("unit"), pl.exclude("slot")), clock)

    # The cursor is the slot of a page's last interval.
    if query.cursor:
        frame = frame.filter(pl.col("slot") > decode_cursor(query.cursor, parse_cursor_int))
    next_cursor = encode_cursor(frame["slot"][query.limit - 1]) if frame.height > query.limit else None
    return Export(frame.head(query.limit).drop("slot"), clock, next_cursor)


def workings(ctx: Context, unit_code: str, query: WorkbookQuery) -> Workings:
    """Return one billing period's intervals, limits and figures, for a spreadsheet that recalculates them.

    Raises InsufficientDataError if the billing period has no elapsed interval that the caller may see.
    """
    period = Period.model_construct(year=int(query.billing_period[:4]), through=query.through)
    loaded = load_unit(ctx, unit_code, period, query.as_of)
    scope = loaded.scope
    assessment = assess_intervals(loaded.inputs)
    span = billing_period_span(scope.clock, query.billing_period)
    starts_us = scope.grid.starts_us(scope.elapsed_slots)
    is_in_period = owners.in_spans_mask([span], starts_us)
    is_listed = is_in_period & owners.in_spans_mask(scope.visible_spans, starts_us)
    if not is_listed.any():
        raise InsufficientDataError(
            f"Billing period {query.billing_period} has no elapsed interval of {unit_code} that this key can see.",
            "Choose another billing period.",
            field="billing_period",
        )
    window_reasons = EXCLUSION_REASON_LABELS.gather(loaded.inputs.window_reasons[is_listed])
    intervals = Export(_interval_frame(loaded, assessment, span), scope.clock).with_iso_times()
    return Workings(
        unit=scope.registration,
        billing_period=query.billing_period,
        timezone=scope.clock.timezone,
        as_of=scope.clock.to_local(scope.version.as_of or ctx.now()),
        limits=scope.limits,
        options=scope.options,
        figures=figures(assessment, scope.limits, is_listed),
        covers_whole_period=bool((is_listed == is_in_period).all()),
        intervals=intervals.with_columns(window_reason=window_reasons),
    )


def _interval_frame(loaded: LoadedUnit, assessment: IntervalAssessment, span: Span) -> pl.DataFrame:
    """Return a row for each elapsed interval that starts within the span and that the caller may see."""
    scope = loaded.scope
    inputs = loaded.inputs
    starts_us = scope.grid.starts_us(scope.elapsed_slots)
    frame = pl.DataFrame(
        {
            "slot": scope.grid.slots_at(starts_us),
            "interval_start": time_column(starts_us),
            "interval_end": time_column(starts_us + scope.grid.step_us),
            # The masks count as 0 or 1 and are never both set, so the index is 0 if used, 1 if excluded, 2 if missing.
            "state": INTERVAL_STATES.gather(assessment.excluded + 2 * assessment.missing),
            "initial_loading_mw": inputs.initial_loading_mw,
            "projected_output_mw": inputs.projected_output_mw,
            "dispatch_target_mw": inputs.dispatch_target_mw,
            "projected_mwh": assessment.projected_mwh,
            "metered_mwh": inputs.metered_mwh,
            "installed_capacity_mw": inputs.installed_capacity_mw,
            "error_pct": assessment.errors_pct,
            "exclusion_reason": EXCLUSION_REASON_LABELS.gather(assessment.exclusion_reasons),
            "exclusion_id": pl.Series(_exclusion_ids(loaded, assessment)).replace(_NO_EXCLUSION_ID, None),
            "base_mwh": assessment.base_mwh,
            "unsubmitted": assessment.unsubmitted,
            "suspect": provisional_checks.suspect_intervals(inputs, assessment, scope.limits),
            "stand_in": loaded.is_stand_in,
        },
        nan_to_null=True,
    )
    is_listed = owners.in_spans_mask([span], starts_us) & owners.in_spans_mask(scope.visible_spans, starts_us)
    return frame.filter(is_listed)


def _exclusion_ids(loaded: LoadedUnit, assessment: IntervalAssessment) -> Ints:
    """Return, for each interval, the id of the oldest window that gives its reason, or else _NO_EXCLUSION_ID."""
    grid = loaded.scope.grid
    slots = loaded.scope.elapsed_slots
    ids = np.full(len(slots), _NO_EXCLUSION_ID, np.int64)
    # Windows sort by id. The newest goes first, so that an older one overwrites it.
    for window in sorted(loaded.windows, reverse=True):
        start_index = max(0, grid.slot_at(window.start_us) - slots.start)
        end_index = max(0, grid.slot_at(window.end_us - 1) + 1 - slots.start)
        covered = slice(start_index, end_index)
        has_its_reason = assessment.exclusion_reasons[covered] == window.reason_index
        ids[covered][has_its_reason] = window.exclusion_id  # A slice is a view, so this writes to `ids`.
    return ids
