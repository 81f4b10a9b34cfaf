"""Node meters and the losses of dispatch, screened, for the proposals that learn from them."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, optional
from app.calc.base.clock import DAY_US, HOUR_US, INTERVAL_MINUTES, MINUTE_US, STEP_US
from app.calc.screening import excursions, faults, losses
from app.calc.screening.faults import Fault, Finding, Ruling
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import DEMAND, judge
from app.calc.screening.series import screen
from app.db import segments
from app.db.models import Area, Series
from app.db.series import Catalogue
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.screening.balances import stored_demand
from app.services.screening.rulings import KnownRulings
from app.services.screening.wording import flag_of

LOOKBACK_US = 2 * DAY_US
_Findings = dict[tuple[int, int], Finding]
"""By the interval's start and the node."""


class Meters(NamedTuple):
    starts_us: Ints
    metered_mwh: Floats
    """Interval by node, with stand-ins for what was set aside."""
    flags: list[Flag]


class Losses(NamedTuple):
    instants_us: Ints
    loss_mw: Floats
    demand_mw: Floats
    """Either is missing where it was set aside."""
    flags: list[Flag]


def meter_series(ctx: Context, area: Area, range_us: tuple[int, int]) -> list[Series]:
    stored = Catalogue(ctx.session, [area], ["node_meters"]).of(area, "node_meters")
    return [series for series in stored if segments.anchors(ctx.session, [series.id], *range_us, limit=1)]


def screened_meters(
    ctx: Context, area: Area, codes: Sequence[str], series: Series, range_us: tuple[int, int]
) -> Iterator[Meters]:
    """A piece at a time. Meters are judged as snapshots are, and then again with what followed them."""
    (start_us, end_us), minutes = range_us, series.interval_minutes
    step_us = minutes * MINUTE_US
    for rows, found in _judged(ctx, area, series, len(codes), (start_us - LOOKBACK_US, end_us + excursions.LONGEST_US)):
        flags = []
        for (at_us, place), finding in sorted(found.items()):
            stand_in = np.nan if finding.fault in ("frozen", "future") else finding.expected
            if finding.contradicted and area.substitutes:
                rows.values[np.searchsorted(rows.anchors_us, at_us), place] = stand_in
            if start_us <= at_us < end_us:
                flags.append(
                    flag_of(
                        area,
                        "node_meters",
                        "metered_mwh",
                        finding,
                        at_us + step_us,
                        minutes=minutes,
                        node=codes[place],
                        stand_in=optional(stand_in),
                    )
                )
        if (wanted := (rows.anchors_us >= start_us) & (rows.anchors_us < end_us)).any():
            yield Meters(rows.anchors_us[wanted], rows.values[wanted], flags)


def _judged(
    ctx: Context, area: Area, series: Series, width: int, range_us: tuple[int, int]
) -> Iterator[tuple[segments.Rows, _Findings]]:
    """A piece is held back until nothing later can change a verdict in it."""
    step_us, memory = series.interval_minutes * MINUTE_US, NodeMemory.empty(width)
    known, hindsight = KnownRulings.load(ctx, area, "node_meters", *range_us), excursions.Excursions(memory)
    held, found, accepted = deque[segments.Rows](), _Findings(), set[tuple[int, int]]()

    def released() -> tuple[segments.Rows, _Findings]:
        rows = held.popleft()
        return rows, {key: found.pop(key) for key in list(found) if key[0] <= rows.anchors_us[-1]}

    for rows in segments.pieces(ctx.session, series.id, *range_us, width=width):
        rulings = known.of("metered_mwh", rows.anchors_us + step_us, rows.revisions, step_us=step_us)
        demand_mwh = _demand_mwh(ctx, area, rows.anchors_us, step_us).tolist()
        if rulings is not None:
            accepted |= {(int(rows.anchors_us[row]), place) for row, place in np.argwhere(rulings == Ruling.ACCEPTED)}
        for row, at_us in enumerate(rows.anchors_us.tolist()):
            ruled = None if rulings is None else np.append(rulings[row], np.int8(Ruling.NONE))
            previous_us = memory.instant_us
            verdict = judge(memory, at_us, rows.values[row], demand_mwh[row], all_measured=False, rulings=ruled)
            found |= {(at_us, finding.place): finding for finding in verdict.findings if finding.place != DEMAND}
            found |= {(previous_us, finding.place): finding for finding in verdict.hindsight}
            for instant_us, finding in hindsight.follow(at_us, rows.values[row], verdict.findings):
                key = (instant_us, finding.place)
                if key not in accepted and not (key in found and found[key].contradicted):
                    found[key] = finding
                if (at_us, finding.place) in found and not found[at_us, finding.place].contradicted:
                    del found[at_us, finding.place]
        held.append(rows)
        while held[0].anchors_us[-1] < rows.anchors_us[-1] - excursions.LONGEST_US:
            yield released()
    while held:
        yield released()


def _demand_mwh(ctx: Context, area: Area, starts_us: Ints, length_us: int) -> Floats:
    """The area's energy in each interval, from its demand series or else its snapshots' generation."""
    catalogue, grid = Catalogue(ctx.session, [area], ["demand", "area_balances"]), area.clock.grid(INTERVAL_MINUTES)
    slots = grid.starting_in(int(starts_us[0]), int(starts_us[-1]) + length_us)
    inside = (grid.slots_at(starts_us) - slots.start)[:, None] + np.arange(length_us // STEP_US)
    demand_mw = catalogue.read_slots(area, "demand", "demand_mw", grid, slots).values[inside]
    if np.isnan(demand_mw).all() and catalogue.of(area, "area_balances"):
        demand_mw = stored_demand(catalogue, area, grid.starts_us(slots)).values[inside]
    known = np.isfinite(demand_mw).sum(axis=1)
    return np.asarray(np.nansum(demand_mw, axis=1) / np.where(known, known, np.nan) * length_us / HOUR_US)


def screened_losses(ctx: Context, area: Area, range_us: tuple[int, int]) -> Losses:
    """The area balances that have both a loss and a generation figure."""
    catalogue = Catalogue(ctx.session, [area], ["area_balances"])
    series = catalogue.find(area, "area_balances", "loss_mw")
    stored = segments.read(ctx.session, series.id if series else 0, range_us[0] - LOOKBACK_US, range_us[1], width=1)
    demand_mw, revisions = stored_demand(catalogue, area, stored.anchors_us)
    whole = ~np.isnan(demand_mw + stored.values[:, 0])
    instants_us, loss_mw, demand_mw = stored.anchors_us[whole], stored.values[whole, 0], demand_mw[whole]
    if not len(instants_us):
        return Losses(instants_us, loss_mw, demand_mw, [])

    known = KnownRulings.load(ctx, area, "area_balances", int(instants_us[0]), int(instants_us[-1]))
    step_us = int(np.clip(np.median(np.diff(instants_us)), STEP_US, DAY_US)) if len(instants_us) > 1 else STEP_US
    demand = screen(
        demand_mw, first_us=0, step_us=step_us, rulings=known.of("actual_demand_mw", instants_us, revisions[whole])
    )
    rulings = known.of("loss_mw", instants_us, stored.revisions[whole, 0])
    wrong = losses.out_of_balance(100 * loss_mw / np.where(demand.values != 0, demand.values, np.nan))
    wrong &= True if rulings is None else rulings != Ruling.ACCEPTED
    named: dict[int, Fault] = dict.fromkeys(np.flatnonzero(wrong).tolist(), "imbalance")
    named |= faults.known_faults(loss_mw, rulings)
    findings = [
        ("loss_mw", Finding(place, fault, True, float(loss_mw[place]), np.nan)) for place, fault in named.items()
    ]
    findings += [("actual_demand_mw", finding) for finding in demand.findings if finding.contradicted]
    if area.substitutes:
        loss_mw[list(named)], demand_mw = np.nan, demand.values
    wanted = instants_us >= range_us[0]
    flags = [
        flag_of(area, "area_balances", field, finding, int(instants_us[finding.place]))
        for field, finding in findings
        if wanted[finding.place]
    ]
    return Losses(instants_us[wanted], loss_mw[wanted], demand_mw[wanted], flags)
