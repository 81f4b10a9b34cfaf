"""Where an owner's data ends, and what a unit has sent for the hours to come."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import equal_run_bounds
from app.calc.base.clock import HOUR_US, MINUTE_US
from app.calc.compliance.formulas import compliance_year_of
from app.db.models import Revision, Series, Unit
from app.db.readings import reading
from app.db.readings.series import BLOCK_SLOTS, Owner, SeriesCatalogue
from app.schemas.base.kinds import READING_KINDS
from app.services.base.context import Context
from app.services.registry import areas, owners, units

MAX_ROWS_SEARCHED = 20
UPCOMING_HOURS = 24
UNIT_FEEDS = (
    ("projections", "projected_output_mw"),
    ("projections", "initial_loading_mw"),
    ("projections", "dispatch_target_mw"),
    ("unit_meters", "metered_mwh"),
)


@dataclass(frozen=True)
class FeedStatus:
    field: str
    through: datetime | None
    """The end of the last interval that has a value."""
    received_at: datetime | None


@dataclass(frozen=True)
class UpcomingHour:
    start: datetime
    intervals: int
    submitted: int
    mean_mw: float | None


def area_data_end(ctx: Context, area_code: str, kinds: Sequence[str]) -> datetime | None:
    """Of any of these kinds, and no later than the present."""
    area = areas.find(ctx, area_code)
    catalogue = SeriesCatalogue(ctx.session, [area], kinds)
    found = [
        _last_value(ctx, area, series, ctx.now_us()) for kind in kinds for series in catalogue.series_of(area, kind)
    ]
    return area.clock.to_local(max(ends)) if (ends := [last[0] for last in found if last]) else None


def latest_metered_year(ctx: Context, unit_code: str | None = None) -> int | None:
    """The last compliance year with a meter reading that the caller may see, of one unit or of any."""
    fleet = [units.find(ctx, unit_code)] if unit_code else list(ctx.session.scalars(units.select_visible(ctx)))
    catalogue, years = SeriesCatalogue(ctx.session, fleet, ["unit_meters"]), set[int]()
    for unit in fleet:
        for series in catalogue.series_of(unit, "unit_meters"):
            if last := _last_value(ctx, unit, series, ctx.now_us()):
                years.add(compliance_year_of(unit.clock.to_local(last[0] - 1).date()))
        if compliance_year_of(unit.clock.to_local(ctx.now()).date()) in years:
            break
    return max(years, default=None)


def feed_statuses(ctx: Context, unit_code: str) -> list[FeedStatus]:
    unit = units.find(ctx, unit_code)
    catalogue, found = SeriesCatalogue(ctx.session, [unit], dict(UNIT_FEEDS)), []
    for kind, field in UNIT_FEEDS:
        of_field = (series for series in catalogue.series_of(unit, kind) if series.field == field)
        last = max(filter(None, (_last_value(ctx, unit, series, 2**53) for series in of_field)), default=None)
        recorded_at = last and ctx.session.scalar(select(Revision.recorded_at).filter_by(id=last[1]))
        found.append(
            FeedStatus(field, last and unit.clock.to_local(last[0]), recorded_at and unit.clock.to_local(recorded_at))
        )
    return found


def upcoming_hours(ctx: Context, unit_code: str) -> list[UpcomingHour]:
    unit = units.find(ctx, unit_code)
    hours, grid = unit.clock.grid(60), unit.clock.grid(unit.interval_minutes)
    first_us = hours.start_us(hours.slot_at(ctx.now_us()))
    slots = grid.slots_starting_in(ctx.now_us(), first_us + (UPCOMING_HOURS + 1) * HOUR_US)
    sent_mw = SeriesCatalogue(ctx.session, [unit], ["projections"]).read_slots(unit, *UNIT_FEEDS[0], grid, slots).values
    is_own = owners.in_spans_mask(owners.visible_spans(ctx, unit), grid.starts_us(slots))
    hour_of, sent_mw, found = hours.slots_at(grid.starts_us(slots))[is_own], sent_mw[is_own], []
    for first, end in zip(*equal_run_bounds(hour_of), strict=True):
        given_mw = sent_mw[first:end][~np.isnan(sent_mw[first:end])]
        mean_mw = float(given_mw.mean()) if len(given_mw) else None
        found.append(
            UpcomingHour(unit.clock.to_local(hours.start_us(hour_of[first])), end - first, len(given_mw), mean_mw)
        )
    return found


def _last_value(ctx: Context, owner: Owner, series: Series, by_us: int) -> tuple[int, int] | None:
    """When it ends, and its revision."""
    spans = owners.visible_spans(ctx, owner) if isinstance(owner, Unit) else [owners.ALL_TIME]
    by_us = min(by_us, max((span.end_us for span in spans), default=0))
    step_us, along_time = series.interval_minutes * MINUTE_US, READING_KINDS[series.kind].is_stored_in_blocks
    for anchor_us in reading.stored_anchors(
        ctx.session, [series.id], 0, by_us, limit=MAX_ROWS_SEARCHED, newest_first=True
    ):
        row = reading.read_between(
            ctx.session, series.id, anchor_us, anchor_us + 1, width=BLOCK_SLOTS if along_time else None
        )
        values, revisions = row.values.ravel(), row.revisions.ravel()
        starts_us = anchor_us + np.arange(len(values)) * (step_us if along_time else 0)
        if len(
            held := np.flatnonzero(~np.isnan(values) & (starts_us < by_us) & owners.in_spans_mask(spans, starts_us))
        ):
            return int(starts_us[held[-1]]) + step_us, int(revisions[held[-1]])
    return None
