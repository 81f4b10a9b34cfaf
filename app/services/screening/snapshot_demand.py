"""An area's measured demand, with its snapshots' generation standing in where no feed has given any."""

from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Flags, Ints
from app.calc.base.clock import DAY_US, INTERVAL_MINUTES, MINUTE_US, STEP_US
from app.calc.ldf.cadence import on_marks
from app.calc.ldf.formulas import actual_demand_mw
from app.calc.screening.nodes import DEMAND
from app.db import segments
from app.db.models import Area, Cycle
from app.db.series import Catalogue, Readings
from app.services.base.context import Context
from app.services.screening import snapshots as stored_flags
from app.services.screening.balances import BALANCE_FIELDS

NEAR_US = MINUTE_US
"""A snapshot this near to a five-minute mark stands for it."""
MOST_DISAGREEMENT = 0.01
"""Beyond it the feed measures something else, such as demand net of auxiliaries, and the two must not be mixed."""


class MeasuredDemand(NamedTuple):
    readings: Readings
    from_snapshots: Flags


def measured_demand(ctx: Context, catalogue: Catalogue, area: Area, slots: range) -> MeasuredDemand:
    """Snapshots stand in for an area that has a cycle, or that has never had a demand reading."""
    grid = area.clock.grid(INTERVAL_MINUTES)
    fed = catalogue.read_slots(area, "demand", "demand_mw", grid, slots)
    as_fed = MeasuredDemand(fed, np.zeros(len(slots), bool))
    if not catalogue.find(area, "area_balances", "generation_mw") or (
        catalogue.of(area, "demand") and not ctx.session.get(Cycle, area.id)
    ):
        return as_fed
    dispatch_mw = catalogue.read_slots(area, "demand", "dispatch_demand_mw", grid, slots).values
    fed_mw, marks_us = np.where(np.isnan(fed.values), dispatch_mw, fed.values), grid.starts_us(slots) + STEP_US
    if not len(gaps_us := _gaps_with_a_balance(ctx, catalogue, area, marks_us[np.isnan(fed_mw)])):
        return as_fed
    found_us, balances = _balances(ctx, catalogue, area, max(gaps_us[0] - DAY_US, marks_us[0]), int(gaps_us[-1]))
    places = (found_us - marks_us[0]) // STEP_US
    is_gap, is_known = np.isnan(fed_mw[places]), ~np.isnan(balances.values)
    if len(both := np.flatnonzero(~is_gap & is_known)):
        apart_mw = np.median(np.abs(balances.values[both] - fed_mw[places[both]]))
        if apart_mw > MOST_DISAGREEMENT * np.median(np.abs(fed_mw[places[both]])):
            return as_fed
    filled = places[is_gap & is_known]
    fed.values[filled], fed.revisions[filled] = (column[is_gap & is_known] for column in balances)
    as_fed.from_snapshots[filled] = True
    return as_fed


def _gaps_with_a_balance(ctx: Context, catalogue: Catalogue, area: Area, gaps_us: Ints) -> Ints:
    """It spares an area with a sound feed from reading weeks of balances."""
    series = catalogue.find(area, "area_balances", "generation_mw")
    if series is None or not len(gaps_us):
        return gaps_us[:0]
    first_us = segments.anchors(
        ctx.session, [series.id], int(gaps_us[0]) - NEAR_US, int(gaps_us[-1]) + NEAR_US + 1, limit=1
    )
    return gaps_us[gaps_us >= first_us[0] - NEAR_US] if first_us else gaps_us[:0]


def _balances(ctx: Context, catalogue: Catalogue, area: Area, first_us: int, last_us: int) -> tuple[Ints, Readings]:
    """The marks that have a balance, and its demand, which is missing where the snapshot's loads contradict it."""
    span_us = int(first_us) - NEAR_US, last_us + NEAR_US + 1
    series = {field: catalogue.find(area, "area_balances", field) for field in BALANCE_FIELDS}
    rows = {field: segments.read(ctx.session, s.id if s else 0, *span_us, width=1) for field, s in series.items()}
    generation = rows["generation_mw"]
    marked = on_marks(generation.anchors_us[~np.isnan(generation.values[:, 0])])
    is_near = np.abs(marked.instants_us - marked.marks_us) <= NEAR_US
    marks_us, instants_us = marked.marks_us[is_near], marked.instants_us[is_near]
    flows_mw, revisions = {}, np.zeros(len(marks_us), np.int64)
    for field, found in rows.items():
        _, own, theirs = np.intersect1d(instants_us, found.anchors_us, assume_unique=True, return_indices=True)
        flows_mw[field] = np.full(len(marks_us), np.nan)
        flows_mw[field][own] = found.values[theirs, 0]
        revisions[own] = np.maximum(revisions[own], found.revisions[theirs, 0])
    untrue_us = [
        instant_us
        for instant_us, flags in stored_flags.between(ctx, area, *span_us).items()
        if any(flag.place == DEMAND and flag.contradicted for flag in flags)
    ]
    return marks_us, Readings(
        np.where(np.isin(instants_us, untrue_us), np.nan, actual_demand_mw(**flows_mw)), revisions
    )
