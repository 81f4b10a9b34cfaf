"""A unit's day, or any range: projected against metered output, and a claim for a part of it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from fastapi import Response

from app.calc.base.arrays import none_if_nan
from app.calc.base.clock import to_us
from app.calc.compliance.formulas import EXCLUSION_REASONS, compliance_year_of
from app.console.ranges import requested_range
from app.console.rendering import url
from app.console.routes import page_router
from app.console.timelines import Timeline
from app.console.visits import Claimant, VerdictReader, Visit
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


def bias_by_hour(daily: Sequence[DayResult]) -> list[HourBias]:
    by_hour = defaultdict[int, list[HourBias]](list)
    for hour in (hour for day in daily for hour in day.hours):
        by_hour[hour.hour_of_day].append(hour)
    return [
        HourBias(
            hour_of_day=hour_of_day,
            intervals=(count := sum(hour.intervals for hour in hours)),
            bias_mwh=sum(hour.bias_mwh for hour in hours),
            bias_pct=sum(hour.bias_pct * hour.intervals for hour in hours) / count,
        )
        for hour_of_day, hours in sorted(by_hour.items())
    ]


@router.get("")
def show_output(visit: VerdictReader, unit: UnitCode) -> Response:
    run = visit.call.run
    metered_through = run(coverage.feed_statuses, unit)[-1].through
    clock = run(lambda ctx: units.find(ctx, unit).clock)
    last = (clock.to_local(metered_through or visit.call.backend.now()) - timedelta(seconds=1)).date()
    shown = requested_range(visit, clock, last, last + timedelta(days=1))
    found = run(unit_output.read_range, unit, shown.start, shown.end)
    daily = run(days.search, unit, DaysQuery(**dict(shown), limit=20_000)).items
    claims = run(exclusions.search, ExclusionQuery(unit=unit, **dict(shown), limit=50)).items
    range_us = found.clock.range_bound_us(shown.start), found.clock.range_bound_us(shown.end)
    timeline = Timeline(f"Output of {unit}", found.clock, ["MW", "Error, %"], range_us)
    worst = _draw(timeline, found)
    for claim in (claim for claim in claims if claim.status == "pending"):
        timeline.add_span("Claim pending", to_us(claim.start), to_us(claim.end), "amber", humanise(claim.reason))
    start, end = map(found.clock.to_local, range_us)
    registration = run(units.read, unit)
    return visit.render(
        "output",
        clock_of=registration.area,
        unit=registration,
        year=compliance_year_of(start.date()),
        range={"start": start, "end": end},
        steps=[(start.date() + timedelta(days=k), start.date() + timedelta(days=k + 1)) for k in (-1, 1)],
        timeline=timeline,
        step_minutes=found.step_us // 60_000_000,
        intervals=found.intervals,
        days=daily,
        worst=worst,
        bias=bias_by_hour(daily),
        claims=claims,
        reasons=EXCLUSION_REASONS,
    )


def _draw(timeline: Timeline, found: unit_output.UnitOutput) -> list[tuple[object, ...]]:
    """It gives the worst of the intervals at the limit, in time order."""
    if (rows := found.intervals) is None:
        return []
    middles_us = rows.starts_us + found.step_us // 2
    timeline.add_line("Dispatch target", rows.starts_us + found.step_us, rows.target_mw, "green", "dashed")
    timeline.add_line("Projected", middles_us, rows.projected_mw, "blue", "step")
    timeline.add_line("Metered", middles_us, rows.metered_mw, "ink", "step")
    timeline.add_line("Error", middles_us, rows.errors_pct, "grey", "step", panel=1)
    timeline.add_line("Perc95 limit", middles_us, rows.limits_pct, "red", "dashed", panel=1)
    over = np.flatnonzero(rows.over_limit)
    timeline.add_line("At or over the limit", middles_us[over], rows.errors_pct[over], "red", "dots", panel=1)
    timeline.add_spans_where("Missing", rows.starts_us, found.step_us, rows.missing, "red")
    for number, reason in enumerate(EXCLUSION_REASONS):
        holds = rows.excluded & (rows.exclusion_reasons == number)
        timeline.add_spans_where(f"Excluded: {humanise(reason)}", rows.starts_us, found.step_us, holds, "grey")
    worst = np.sort(over[np.argsort(-rows.errors_pct[over], kind="stable")[:MAX_WORST_INTERVALS]])
    columns = rows.projected_mw, rows.target_mw, rows.metered_mw, rows.errors_pct
    return [
        (found.clock.to_local(int(rows.starts_us[k])), *(none_if_nan(column[k]) for column in columns)) for k in worst
    ]


@router.post("")
def file_claim_for_a_span(visit: Claimant, unit: UnitCode) -> Response:
    return visit.submit(lambda: file_claim_from_form(visit, unit), lambda again: show_output(again, unit))


def file_claim_from_form(visit: Visit, unit: str) -> str:
    def with_evidence(ctx: Context, body: ExclusionIn) -> ExclusionOut:
        claim = exclusions.create(ctx, body)
        for upload in visit.uploads("evidence"):
            exclusions.attach_evidence(ctx, claim.id, upload)
        return claim

    body = visit.parse_form(ExclusionIn, unit=unit, area=None)
    return url("claims", visit.call.create(with_evidence, exclusions.read, body=body).id)
