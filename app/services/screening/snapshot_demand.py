"""Read an area's measured demand, with its snapshots' balances standing in where the demand feed has gaps.

A *mark* is a five-minute boundary of the clock. A balance counts for its nearest mark, and gives the demand of the
interval that ends there.
"""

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
"""How far from a mark a balance may be, and still count for it."""
MAX_MISMATCH_TO_FILL_GAPS = 0.01
"""How far the balances may typically be from the feed, as a fraction of it, to fill every gap in the feed."""
MAX_MISMATCH_TO_REPLACE_FEED = 0.1
"""How far the balances may typically be from the feed, as a fraction of it, to carry on once the feed has stopped."""
_NEAR_ZERO_MW = 1e-9


class MeasuredDemand(NamedTuple):
    """An area's demand in MW for each slot, before the series is screened, and which slots a balance filled."""

    readings: Readings
    from_snapshots: Mask


def measured_demand(ctx: Context, catalogue: SeriesCatalogue, area: Area, slots: range) -> MeasuredDemand:
    """Read `demand_mw` for five-minute slots. Where neither demand series has a value, a balance may stand in."""
    grid = area.clock.grid(INTERVAL_MINUTES)
    demand = catalogue.read_slots(area, "demand", "demand_mw", grid, slots)
    from_snapshots = np.zeros(len(slots), bool)
    if can_substitute_snapshots(ctx, catalogue, area):
        dispatch_mw = catalogue.read_slots(area, "demand", "dispatch_demand_mw", grid, slots).values
        feed_mw = np.where(np.isnan(demand.values), dispatch_mw, demand.values)
        ends_us = grid.starts_us(slots) + INTERVAL_US
        positions, balances = substitutes_from_snapshots(ctx, catalogue, area, ends_us, feed_mw, np.isnan(feed_mw))
        demand.values[positions] = balances.values
        demand.revisions[positions] = balances.revisions
        from_snapshots[positions] = True
    return MeasuredDemand(demand, from_snapshots)


def can_substitute_snapshots(ctx: Context, catalogue: SeriesCatalogue, area: Area) -> bool:
    """Tell whether balances may stand in for demand: the area has some, and has a cycle or has never had a demand."""
    if not catalogue.find(area, "area_balances", "generation_mw"):
        return False
    return not catalogue.series_of(area, "demand") or ctx.session.get(Cycle, area.id) is not None


def substitutes_from_snapshots(
    ctx: Context, catalogue: SeriesCatalogue, area: Area, marks_us: Ints, feed_mw: Floats, needs_filling: Mask
) -> tuple[Ints, Readings]:
    """Return the positions of the gaps that a balance can fill, and those balances' demand in MW.

    The three arrays run over the same consecutive marks. The balances are compared with the feed from a day before the
    first gap. If they differ from it a little they fill only long gaps, and if they differ much they fill none.
    """
    gaps_us = _gaps_from_first_balance(ctx, catalogue, area, marks_us[needs_filling])
    if not len(gaps_us):
        return gaps_us, Readings(np.zeros(0), gaps_us)  # All three are empty.
    first_us = max(gaps_us[0] - DAY_US, marks_us[0])
    balance_marks_us, balances = _balances_on_marks(ctx, catalogue, area, first_us, int(gaps_us[-1]))

    # The arrays below have a value for each balance.
    positions = (balance_marks_us - marks_us[0]) // INTERVAL_US
    is_usable = ~np.isnan(balances.values)
    fills_gap = needs_filling[positions] & is_usable
    is_comparable = ~np.isnan(feed_mw[positions]) & is_usable
    if is_comparable.any():
        mismatch = _typical_mismatch(balances.values[is_comparable], feed_mw[positions[is_comparable]])
        if mismatch > MAX_MISMATCH_TO_REPLACE_FEED:
            fills_gap[:] = False
        elif mismatch > MAX_MISMATCH_TO_FILL_GAPS:
            fills_gap &= is_in_long_feed_gap(feed_mw)[positions]
    return positions[fills_gap], Readings(balances.values[fills_gap], balances.revisions[fills_gap])


def _typical_mismatch(balance_mw: Floats, feed_mw: Floats) -> float:
    """Return the median difference between the two, as a fraction of the feed's median size."""
    difference_mw = float(np.median(np.abs(balance_mw - feed_mw)))
    size_mw = float(np.median(np.abs(feed_mw)))
    return difference_mw / max(size_mw, _NEAR_ZERO_MW)


def is_in_long_feed_gap(feed_mw: Floats) -> Mask:
    """Mark the five-minute slots that are too long after the feed's last value for that to be carried forward.

    The slot just before the feed resumes is not marked, or the step from a balance to the feed would pass for a change
    in demand.
    """
    carried_slots = MAX_CARRY_FORWARD_US // INTERVAL_US
    positions = np.arange(len(feed_mw))
    before_window = np.maximum(positions - carried_slots - 1, 0)
    window_end = np.minimum(positions + 1, len(feed_mw) - 1)
    # A window has no value if the running count of values does not rise across it.
    values_so_far = np.cumsum(~np.isnan(feed_mw))
    return np.asarray(values_so_far[window_end] == values_so_far[before_window])


def _gaps_from_first_balance(ctx: Context, catalogue: SeriesCatalogue, area: Area, gaps_us: Ints) -> Ints:
    """Drop the gaps before the first balance in their span, which spares a sound feed from reading weeks of them."""
    series = catalogue.find(area, "area_balances", "generation_mw")
    if series is None or not len(gaps_us):
        return gaps_us[:0]
    balances_us = reading.stored_anchors(
        ctx.session, [series.id], int(gaps_us[0]) - MARK_TOLERANCE_US, int(gaps_us[-1]) + MARK_TOLERANCE_US, limit=1
    )
    if not balances_us:
        return gaps_us[:0]
    return gaps_us[gaps_us > balances_us[0] - MARK_TOLERANCE_US]


def _balances_on_marks(
    ctx: Context, catalogue: SeriesCatalogue, area: Area, first_us: int, last_us: int
) -> tuple[Ints, Readings]:
    """Return the marks that have a balance, and its demand in MW, which is NaN if a stored flag contradicts it."""
    span_us = (int(first_us) - MARK_TOLERANCE_US, last_us + MARK_TOLERANCE_US)
    series = catalogue.find(area, "area_balances", "generation_mw")
    generation = reading.read_between(ctx.session, series.id if series else 0, *span_us, width=1)
    has_generation = ~np.isnan(generation.values[:, 0])
    marks_us, instants_us = align_to_marks(generation.anchors_us[has_generation])
    demand = read_balance_demand(catalogue, area, instants_us)
    contradicted_us = [
        instant_us
        for instant_us, flags in stored_flags.load_between(ctx, area, *span_us).items()
        if any(flag.position == DEMAND_POSITION and flag.contradicted for flag in flags)
    ]
    trusted_mw = np.where(np.isin(instants_us, contradicted_us), np.nan, demand.values)
    return marks_us, Readings(trusted_mw, demand.revisions)
