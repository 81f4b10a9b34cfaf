"""A unit's Output page: projected against metered output for a day or any range, and a claim for a part of it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from fastapi import Response

from app.calc.base.arrays import none_if_nan
from app.calc.base.clock import MINUTE_US, to_us
from app.calc.compliance.formulas import EXCLUSION_REASONS, compliance_year_of
from app.console.ranges import DayRange, requested_range
from app.console.rendering import redirect, url
from app.console.routes import page_router
from app.console.timelines import Timeline
from app.console.visits import MAX_LIST_ITEMS, Claimant, VerdictReader, Visit
from app.reports.formatting import humanise
from app.routers.plumbing.parameters import UnitCode
from app.schemas.compliance.days import DayResult, DaysQuery, HourBias
from app.schemas.compliance.exclusions import ExclusionIn, ExclusionOut, ExclusionQuery
from app.services.base.context import Context
from app.services.compliance import days, exclusions, unit_output
from app.services.readings import coverage
from app.services.registry import units

router = page_router("/console/units/{unit}/output")
MAX_WORST_INTERVALS = 50
ERROR_PANEL = 1
ONE_DAY = timedelta(days=1)


class IntervalOverLimit(NamedTuple):
    """One interval whose error is at or over the Perc95 limit. A value that is missing is None."""

    start: datetime
    projected_mw: float | None
    target_mw: float | None
    metered_mw: float | None
    error_pct: float | None


def bias_by_hour(daily: Sequence[DayResult]) -> list[HourBias]:
    """Combine several days' bias for each hour of the day. The percentages are weighted by their intervals."""
    by_hour_of_day = defaultdict[int, list[HourBias]](list)
    for day in daily:
        for hour in day.hours:
            by_hour_of_day[hour.hour_of_day].append(hour)
    combined = []
    for hour_of_day, hours in sorted(by_hour_of_day.items()):
        intervals = sum(hour.intervals for hour in hours)
        bias_mwh = sum(hour.bias_mwh for hour in hours)
        bias_pct = sum(hour.bias_pct * hour.intervals for hour in hours) / intervals
        combined.append(HourBias(hour_of_day=hour_of_day, intervals=intervals, bias_mwh=bias_mwh, bias_pct=bias_pct))
    return combined


@router.get("")
def show_output(visit: VerdictReader, unit: UnitCode) -> Response:
    """Chart a unit's output and errors over the address's range, by default its last day with meter readings."""
    run = visit.call.run
    meter_feed = run(coverage.feed_statuses, unit)[-1]
    clock = run(lambda ctx: units.find(ctx, unit).clock)
    data_end = clock.to_local(meter_feed.through or visit.call.backend.now())
    last_day = (data_end - timedelta(seconds=1)).date()  # Data that ends at midnight belongs to the day before.
    span = requested_range(visit, clock, last_day, last_day + ONE_DAY)

    output = run(unit_output.read_range, unit, span.start, span.end)
    daily = run(days.search, unit, DaysQuery(start=span.start, end=span.end, limit=MAX_LIST_ITEMS)).items
    claims = run(exclusions.search, ExclusionQuery(unit=unit, start=span.start, end=span.end, limit=50)).items
    registration = run(units.read, unit)

    range_us = (clock.range_bound_us(span.start), clock.range_bound_us(span.end))
    timeline = Timeline(f"Output of {unit}", clock, ["MW", "Error, %"], range_us)
    _add_output(timeline, output)
    for claim in claims:
        if claim.status == "pending":
            timeline.add_span("Claim pending", to_us(claim.start), to_us(claim.end), "amber", humanise(claim.reason))

    first_day = span.start.date()
    return visit.render(
        "output",
        clock_of=registration.area,
        unit=registration,
        year=compliance_year_of(first_day),
        range=span,
        day_before=DayRange(first_day - ONE_DAY, first_day),
        day_after=DayRange(first_day + ONE_DAY, first_day + 2 * ONE_DAY),
        timeline=timeline,
        step_minutes=output.step_us // MINUTE_US,
        intervals=output.intervals,
        days=daily,
        worst=_worst_intervals(output),
        bias=bias_by_hour(daily),
        claims=claims,
        reasons=EXCLUSION_REASONS,
    )


def _add_output(timeline: Timeline, output: unit_output.UnitOutput) -> None:
    """Draw the output above and the errors below, and shade the intervals that are missing or excluded."""
    rows = output.intervals
    if rows is None:
        return
    # A target is for its interval's end. The other values are means, so they are drawn as steps about its middle.
    middles_us = rows.starts_us + output.step_us // 2
    timeline.add_line("Dispatch target", rows.starts_us + output.step_us, rows.target_mw, "green", "dashed")
    timeline.add_line("Projected", middles_us, rows.projected_mw, "blue", "step")
    timeline.add_line("Metered", middles_us, rows.metered_mw, "ink", "step")
    timeline.add_line("Error", middles_us, rows.errors_pct, "grey", "step", panel=ERROR_PANEL)
    timeline.add_line("Perc95 limit", middles_us, rows.limits_pct, "red", "dashed", panel=ERROR_PANEL)
    over = np.flatnonzero(rows.over_limit)
    timeline.add_line("At or over the limit", middles_us[over], rows.errors_pct[over], "red", "dots", panel=ERROR_PANEL)
    timeline.add_spans_where("Missing", rows.starts_us, output.step_us, rows.missing, "red")
    for number, reason in enumerate(EXCLUSION_REASONS):
        has_reason = rows.excluded & (rows.exclusion_reasons == number)
        timeline.add_spans_where(f"Excluded: {humanise(reason)}", rows.starts_us, output.step_us, has_reason, "grey")


def _worst_intervals(output: unit_output.UnitOutput) -> list[IntervalOverLimit]:
    """Return the intervals with the largest errors among those at or over the limit, in time order."""
    rows = output.intervals
    if rows is None:
        return []
    over = np.flatnonzero(rows.over_limit)
    largest_first = over[np.argsort(-rows.errors_pct[over], kind="stable")]
    return [
        IntervalOverLimit(
            start=output.clock.to_local(int(rows.starts_us[index])),
            projected_mw=none_if_nan(rows.projected_mw[index]),
            target_mw=none_if_nan(rows.target_mw[index]),
            metered_mw=none_if_nan(rows.metered_mw[index]),
            error_pct=none_if_nan(rows.errors_pct[index]),
        )
        for index in np.sort(largest_first[:MAX_WORST_INTERVALS])
    ]


@router.post("")
def file_claim_for_a_span(visit: Claimant, unit: UnitCode) -> Response:
    """Take the claim form of the Output page, whose times may have been selected on the chart."""
    return file_claim_from_form(visit, unit)


def file_claim_from_form(visit: Visit, unit: str) -> Response:
    """Store the form's claim for a unit, in one transaction with its evidence, and redirect to the claim's page."""

    def create_with_evidence(ctx: Context, body: ExclusionIn) -> ExclusionOut:
        claim = exclusions.create(ctx, body)
        for upload in visit.uploads("evidence"):
            exclusions.attach_evidence(ctx, claim.id, upload)
        return claim

    body = visit.parse_form(ExclusionIn, unit=unit, area=None)
    claim = visit.call.create(create_with_evidence, exclusions.read, body=body)
    return redirect(url("claims", claim.id))
