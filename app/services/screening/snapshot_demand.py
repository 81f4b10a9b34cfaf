"""An area's measured demand, with its snapshots' generation standing in where no feed has given any."""

from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import DAY_US, INTERVAL_MINUTES, INTERVAL_US
from app.calc.ldf.cadence import HALF_INTERVAL_US, align_to_marks
from app.calc.screening.faults import MAX_CARRY_FORWARD_US
from app.calc.screening.nodes import DEMAND_POSITION
from app.db.models import Area, Cycle
from app.db.readings import reading
from app.db.readings.series import Readings, SeriesCatalogue
from app.services.base.context import Context
from app.services.screening import stored_flags
from app.services.screening.balances import read_balance_demand

MARK_TOLERANCE_US = HALF_INTERVAL_US
MAX_MISMATCH_TO_FILL_GAPS, MAX_MISMATCH_TO_REPLACE_FEED = 0.01, 0.1
"""How far the balances may typically be from the feed, to fill any gap in it, and to carry on once it has stopped."""


class MeasuredDemand(NamedTuple):
    readings: Readings
    from_snapshots: Mask


def measured_demand(ctx: Context, catalogue: SeriesCatalogue, area: Area, slots: range) -> MeasuredDemand:
    grid = area.clock.grid(INTERVAL_MINUTES)
    fed = catalogue.read_slots(area, "demand", "demand_mw", grid, slots)
    measured = MeasuredDemand(fed, np.zeros(len(slots), bool))
    if can_substitute_snapshots(ctx, catalogue, area):
        dispatch_mw = catalogue.read_slots(area, "demand", "dispatch_demand_mw", grid, slots).values
        fed_mw = np.where(np.isnan(fed.values), dispatch_mw, fed.values)
        places, balances = substitutes_from_snapshots(
            ctx, catalogue, area, grid.starts_us(slots) + INTERVAL_US, fed_mw, np.isnan(fed_mw)
        )
        fed.values[places], fed.revisions[places] = balances
        measured.from_snapshots[places] = True
    return measured


def can_substitute_snapshots(ctx: Context, catalogue: SeriesCatalogue, area: Area) -> bool:
    """Snapshots stand in for an area that has a cycle, or that has never had a demand reading."""
    return bool(catalogue.find(area, "area_balances", "generation_mw")) and (
        not catalogue.series_of(area, "demand") or ctx.session.get(Cycle, area.id) is not None
    )


def substitutes_from_snapshots(
    ctx: Context, catalogue: SeriesCatalogue, area: Area, marks_us: Ints, fed_mw: Floats, wanted: Mask
) -> tuple[Ints, Readings]:
    """The places among the wanted marks that a balance can fill, and those balances' demand."""
    if not len(gaps_us := _gaps_with_a_balance(ctx, catalogue, area, marks_us[wanted])):
        return gaps_us, Readings(np.zeros(0), gaps_us)
    found_us, balances = _balances(ctx, catalogue, area, max(gaps_us[0] - DAY_US, marks_us[0]), int(gaps_us[-1]))
    places, is_known = (found_us - marks_us[0]) // INTERVAL_US, ~np.isnan(balances.values)
    fills = wanted[places] & is_known
    if len(both := np.flatnonzero(~np.isnan(fed_mw[places]) & is_known)):
        apart_mw = np.median(np.abs(balances.values[both] - fed_mw[places[both]]))
        apart = apart_mw / max(float(np.median(np.abs(fed_mw[places[both]]))), 1e-9)
        if apart > MAX_MISMATCH_TO_REPLACE_FEED:
            fills[:] = False
        elif apart > MAX_MISMATCH_TO_FILL_GAPS:
            fills &= is_in_long_feed_gap(fed_mw)[places]
    return places[fills], Readings(balances.values[fills], balances.revisions[fills])


def is_in_long_feed_gap(fed_mw: Floats) -> Mask:
    """Past the time for which a reading is carried, and never next to one, or the step would pass for a change."""
    counts, carried = np.cumsum(~np.isnan(fed_mw)), MAX_CARRY_FORWARD_US // INTERVAL_US
    places = np.arange(len(fed_mw))
    return np.asarray(counts[np.minimum(places + 1, len(fed_mw) - 1)] == counts[np.maximum(places - carried - 1, 0)])


def _gaps_with_a_balance(ctx: Context, catalogue: SeriesCatalogue, area: Area, gaps_us: Ints) -> Ints:
    """It spares an area with a sound feed from reading weeks of balances."""
    series = catalogue.find(area, "area_balances", "generation_mw")
    if series is None or not len(gaps_us):
        return gaps_us[:0]
    first_us = reading.stored_anchors(
        ctx.session, [series.id], int(gaps_us[0]) - MARK_TOLERANCE_US, int(gaps_us[-1]) + MARK_TOLERANCE_US, limit=1
    )
    return gaps_us[gaps_us > first_us[0] - MARK_TOLERANCE_US] if first_us else gaps_us[:0]


def _balances(
    ctx: Context, catalogue: SeriesCatalogue, area: Area, first_us: int, last_us: int
) -> tuple[Ints, Readings]:
    """The marks that have a balance, and its demand, which is missing where the snapshot's loads contradict it."""
    span_us = int(first_us) - MARK_TOLERANCE_US, last_us + MARK_TOLERANCE_US
    series = catalogue.find(area, "area_balances", "generation_mw")
    generation = reading.read_between(ctx.session, series.id if series else 0, *span_us, width=1)
    marks_us, instants_us = align_to_marks(generation.anchors_us[~np.isnan(generation.values[:, 0])])
    demand = read_balance_demand(catalogue, area, instants_us)
    untrue_us = [
        instant_us
        for instant_us, flags in stored_flags.load_between(ctx, area, *span_us).items()
        if any(flag.place == DEMAND_POSITION and flag.contradicted for flag in flags)
    ]
    return marks_us, Readings(np.where(np.isin(instants_us, untrue_us), np.nan, demand.values), demand.revisions)
