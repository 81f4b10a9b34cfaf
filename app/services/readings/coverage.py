"""Report how far an area's or a unit's readings reach, and what a unit has projected for the coming hours."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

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
"""How many of a series' newest stored rows are searched for its last value. Withdrawals can leave rows empty."""
UPCOMING_HOURS = 24
UNIT_FEEDS = (
    ("projections", "projected_output_mw"),
    ("projections", "initial_loading_mw"),
    ("projections", "dispatch_target_mw"),
    ("unit_meters", "metered_mwh"),
)
"""The kind and field of each feed that a unit has, in the order in which `feed_statuses` returns them."""
_FAR_FUTURE_US = 2**53


@dataclass(frozen=True)
class FeedStatus:
    """How far one of a unit's fields has been sent. Both times are None if the field has no value."""

    field: str
    through: datetime | None
    """The end of the last interval that has a value."""
    received_at: datetime | None
    """When that interval's value was stored."""


@dataclass(frozen=True)
class UpcomingHour:
    """A unit's projected output for the intervals of one clock hour that have not yet started."""

    start: datetime
    intervals: int
    submitted: int
    """How many of the intervals have a projection."""
    mean_mw: float | None
    """The mean of the projections, or None if there are none."""


class _LastValue(NamedTuple):
    """Where a series' last value ends, and the revision that wrote it."""

    end_us: int
    revision: int


def area_data_end(ctx: Context, area_code: str, kinds: Sequence[str]) -> datetime | None:
    """Return the time at which an area's latest reading of any of these kinds ends, or None if it has none.

    Readings that start in the future are ignored.
    """
    area = areas.find(ctx, area_code)
    catalogue = SeriesCatalogue(ctx.session, [area], kinds)
    ends_us = []
    for kind in kinds:
        for series in catalogue.series_of(area, kind):
            last = _last_value(ctx, area, series, ctx.now_us())
            if last:
                ends_us.append(last.end_us)
    return area.clock.to_local(max(ends_us)) if ends_us else None


def latest_metered_year(ctx: Context, unit_code: str | None = None) -> int | None:
    """Return the last compliance year with a meter reading that the caller may see, of one unit or of any."""
    fleet = [units.find(ctx, unit_code)] if unit_code else list(ctx.session.scalars(units.select_visible(ctx)))
    catalogue = SeriesCatalogue(ctx.session, fleet, ["unit_meters"])
    years = set[int]()
    for unit in fleet:
        for series in catalogue.series_of(unit, "unit_meters"):
            last = _last_value(ctx, unit, series, ctx.now_us())
            if last:
                # An interval that ends at midnight belongs to the day before.
                last_day = unit.clock.to_local(last.end_us - 1).date()
                years.add(compliance_year_of(last_day))
        current_year = compliance_year_of(unit.clock.to_local(ctx.now()).date())
        if current_year in years:
            break
    return max(years, default=None)


def feed_statuses(ctx: Context, unit_code: str) -> list[FeedStatus]:
    """Return how far each of a unit's UNIT_FEEDS has been sent, future intervals included."""
    unit = units.find(ctx, unit_code)
    catalogue = SeriesCatalogue(ctx.session, [unit], {kind for kind, _ in UNIT_FEEDS})
    statuses = []
    for kind, field in UNIT_FEEDS:
        # A field has one series for each length of interval.
        field_series = [series for series in catalogue.series_of(unit, kind) if series.field == field]
        last_values = [_last_value(ctx, unit, series, _FAR_FUTURE_US) for series in field_series]
        last = max(filter(None, last_values), default=None)
        if last is None:
            statuses.append(FeedStatus(field, through=None, received_at=None))
            continue
        recorded_at = ctx.session.scalar(select(Revision.recorded_at).filter_by(id=last.revision))
        received_at = unit.clock.to_local(recorded_at) if recorded_at else None
        statuses.append(FeedStatus(field, unit.clock.to_local(last.end_us), received_at))
    return statuses


def upcoming_hours(ctx: Context, unit_code: str) -> list[UpcomingHour]:
    """Summarise a unit's projected output for the rest of this hour and each of the next UPCOMING_HOURS.

    A participant sees only the intervals in which it owns the unit.
    """
    unit = units.find(ctx, unit_code)
    hour_grid = unit.clock.grid(60)
    grid = unit.clock.grid(unit.interval_minutes)
    this_hour_us = hour_grid.start_us(hour_grid.slot_at(ctx.now_us()))
    slots = grid.slots_starting_in(ctx.now_us(), this_hour_us + (UPCOMING_HOURS + 1) * HOUR_US)
    starts_us = grid.starts_us(slots)

    catalogue = SeriesCatalogue(ctx.session, [unit], ["projections"])
    projected_mw = catalogue.read_slots(unit, "projections", "projected_output_mw", grid, slots).values
    is_visible = owners.in_spans_mask(owners.visible_spans(ctx, unit), starts_us)
    hour_slots = hour_grid.slots_at(starts_us)[is_visible]
    projected_mw = projected_mw[is_visible]

    hours = []
    for first, end in zip(*equal_run_bounds(hour_slots), strict=True):
        hour_mw = projected_mw[first:end]
        submitted_mw = hour_mw[~np.isnan(hour_mw)]
        mean_mw = float(submitted_mw.mean()) if len(submitted_mw) else None
        start = unit.clock.to_local(hour_grid.start_us(hour_slots[first]))
        hours.append(UpcomingHour(start, intervals=end - first, submitted=len(submitted_mw), mean_mw=mean_mw))
    return hours


def _last_value(ctx: Context, owner: Owner, series: Series, before_us: int) -> _LastValue | None:
    """Find the series' last value that starts before `before_us` and that the caller may see."""
    visible_spans = owners.visible_spans(ctx, owner) if isinstance(owner, Unit) else [owners.ALL_TIME]
    visible_until_us = max((span.end_us for span in visible_spans), default=0)
    before_us = min(before_us, visible_until_us)
    interval_us = series.interval_minutes * MINUTE_US
    # The places of a block are successive intervals. Those of any other row all count from its anchor.
    is_block = READING_KINDS[series.kind].is_stored_in_blocks
    width = BLOCK_SLOTS if is_block else None
    place_step_us = interval_us if is_block else 0

    anchors_us = reading.stored_anchors(
        ctx.session, [series.id], 0, before_us, limit=MAX_ROWS_SEARCHED, newest_first=True
    )
    for anchor_us in anchors_us:
        row = reading.read_between(ctx.session, series.id, anchor_us, anchor_us + 1, width=width)
        values = row.values.ravel()
        starts_us = anchor_us + np.arange(len(values)) * place_step_us
        is_candidate = ~np.isnan(values) & (starts_us < before_us) & owners.in_spans_mask(visible_spans, starts_us)
        if is_candidate.any():
            place = np.flatnonzero(is_candidate)[-1]
            return _LastValue(int(starts_us[place]) + interval_us, int(row.revisions.ravel()[place]))
    return None
