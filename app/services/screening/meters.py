"""Node meters, screened, for the proposals that learn from them."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, nan_array, none_if_nan
from app.calc.base.clock import DAY_US, HOUR_US, INTERVAL_MINUTES, INTERVAL_US, MINUTE_US
from app.calc.screening import excursions
from app.calc.screening.faults import Finding, OperatorDecision
from app.calc.screening.memory import NodeMemory
from app.calc.screening.nodes import DEMAND_POSITION, screen_loads
from app.calc.screening.series import MIN_HISTORY_READINGS
from app.db.models import Area, Series
from app.db.readings import reading
from app.db.readings.series import SeriesCatalogue
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.screening.balances import read_balance_demand
from app.services.screening.flag_messages import flag_from_finding
from app.services.screening.operator_decisions import OperatorDecisions

LOOKBACK_US = 2 * DAY_US
BASELINE_WINDOW_US = 21 * DAY_US
BASELINE_SAMPLE_ROWS = 300
_Findings = dict[tuple[int, int], Finding]
"""By the interval's start and the node."""


class ScreenedMeterChunk(NamedTuple):
    starts_us: Ints
    metered_mwh: Floats
    """Interval by node, with stand-ins for what was set aside."""
    flags: list[Flag]


def find_meter_series(ctx: Context, area: Area, range_us: tuple[int, int]) -> list[Series]:
    stored = SeriesCatalogue(ctx.session, [area], ["node_meters"]).series_of(area, "node_meters")
    return [series for series in stored if reading.stored_anchors(ctx.session, [series.id], *range_us, limit=1)]


def screened_meters(
    ctx: Context, area: Area, codes: Sequence[str], series: Series, range_us: tuple[int, int]
) -> Iterator[ScreenedMeterChunk]:
    """A piece at a time. Meters are judged as snapshots are, and then again with what followed them."""
    (start_us, end_us), minutes = range_us, series.interval_minutes
    step_us = minutes * MINUTE_US
    for rows, found in _judged(
        ctx, area, series, len(codes), (start_us - LOOKBACK_US, end_us + excursions.MAX_EXCURSION_US)
    ):
        flags = []
        for (at_us, place), finding in sorted(found.items()):
            stand_in = np.nan if finding.fault in ("frozen", "future") else finding.expected
            if finding.contradicted and area.substitutes_bad_readings:
                rows.values[np.searchsorted(rows.anchors_us, at_us), place] = stand_in
            if start_us <= at_us < end_us:
                flags.append(
                    flag_from_finding(
                        area,
                        "node_meters",
                        "metered_mwh",
                        finding,
                        at_us + step_us,
                        minutes=minutes,
                        node=codes[place],
                        stand_in=none_if_nan(stand_in),
                    )
                )
        if (wanted := (rows.anchors_us >= start_us) & (rows.anchors_us < end_us)).any():
            yield ScreenedMeterChunk(rows.anchors_us[wanted], rows.values[wanted], flags)


def _judged(
    ctx: Context, area: Area, series: Series, width: int, range_us: tuple[int, int]
) -> Iterator[tuple[reading.StoredRows, _Findings]]:
    """A piece is held back until nothing later can change a verdict in it."""
    step_us, memory = series.interval_minutes * MINUTE_US, _first_memory(ctx, series, width, range_us)
    known, hindsight = OperatorDecisions.load(ctx, area, "node_meters", *range_us), excursions.ExcursionTracker(memory)
    held, found, accepted = deque[reading.StoredRows](), _Findings(), set[tuple[int, int]]()

    def released() -> tuple[reading.StoredRows, _Findings]:
        rows = held.popleft()
        return rows, {key: found.pop(key) for key in list(found) if key[0] <= rows.anchors_us[-1]}

    def overrule(verdicts: excursions.TimedFindings) -> set[int]:
        places = set()
        for instant_us, finding in verdicts:
            places.add(finding.position)
            earlier = found.get(key := (instant_us, finding.position))
            if earlier and earlier.contradicted:
                found[key] = earlier._replace(expected=finding.expected)
            elif key not in accepted:
                found[key] = finding
        return places

    for rows in reading.read_in_chunks(ctx.session, series.id, *range_us, width=width):
        rulings = known.for_readings("metered_mwh", rows.anchors_us + step_us, rows.revisions, step_us=step_us)
        demand_mwh = _demand_mwh(ctx, area, rows.anchors_us, step_us).tolist()
        if rulings is not None:
            accepted |= {
                (int(rows.anchors_us[row]), place) for row, place in np.argwhere(rulings == OperatorDecision.ACCEPTED)
            }
        for row, at_us in enumerate(rows.anchors_us.tolist()):
            ruled = None if rulings is None else np.append(rulings[row], np.int8(OperatorDecision.NONE))
            previous_us = memory.instant_us
            verdict = screen_loads(memory, at_us, rows.values[row], demand_mwh[row], all_measured=False, rulings=ruled)
            found |= {
                (at_us, finding.position): finding
                for finding in verdict.findings
                if finding.position != DEMAND_POSITION
            }
            found |= {(previous_us, finding.position): finding for finding in verdict.previous_findings if held or row}
            for place in overrule(hindsight.observe(at_us, rows.values[row], verdict.findings)):
                # The jump back was to the truth.
                if (at_us, place) in found and not found[at_us, place].contradicted:
                    del found[at_us, place]
        held.append(rows)
        while held[0].anchors_us[-1] < rows.anchors_us[-1] - excursions.MAX_EXCURSION_US:
            yield released()
    overrule(hindsight.close_remaining())
    while held:
        yield released()


def _first_memory(ctx: Context, series: Series, width: int, range_us: tuple[int, int]) -> NodeMemory:
    """It learns the first day without its odd values, so that a fault under way is not taken as the norm."""
    memory, most = NodeMemory.empty(width), 2 * BASELINE_WINDOW_US // (series.interval_minutes * MINUTE_US)
    anchors_us = np.array(
        reading.stored_anchors(
            ctx.session, [series.id], range_us[0] - BASELINE_WINDOW_US, range_us[1] + BASELINE_WINDOW_US, limit=most
        ),
        np.int64,
    )
    if len(later_us := anchors_us[anchors_us >= range_us[0]]):
        around_us = anchors_us[anchors_us < later_us[0] + BASELINE_WINDOW_US]
        sample_us = around_us[np.unique(np.linspace(0, len(around_us) - 1, BASELINE_SAMPLE_ROWS).astype(np.int64))]
        day_us = later_us[later_us < later_us[0] + DAY_US]
        day, around = (reading.read_at(ctx.session, series.id, us, width=width).values for us in (day_us, sample_us))
        if len(around_us) > 2 * len(day_us) >= 2 * MIN_HISTORY_READINGS:
            for at_us, values in zip(
                day_us.tolist(), excursions.replace_outliers_with_median(day, around=around), strict=True
            ):
                screen_loads(memory, at_us - DAY_US, values, all_measured=False)
    return memory


def _demand_mwh(ctx: Context, area: Area, starts_us: Ints, length_us: int) -> Floats:
    """The area's energy in each interval, from its demand series or else its snapshots' generation."""
    if length_us % INTERVAL_US:
        return nan_array(len(starts_us))
    catalogue, grid = (
        SeriesCatalogue(ctx.session, [area], ["demand", "area_balances"]),
        area.clock.grid(INTERVAL_MINUTES),
    )
    slots = grid.slots_starting_in(int(starts_us[0]), int(starts_us[-1]) + length_us)
    inside = (grid.slots_at(starts_us) - slots.start)[:, None] + np.arange(length_us // INTERVAL_US)
    demand_mw = catalogue.read_slots(area, "demand", "demand_mw", grid, slots).values[inside]
    if np.isnan(demand_mw).all() and catalogue.series_of(area, "area_balances"):
        demand_mw = read_balance_demand(catalogue, area, grid.starts_us(slots)).values[inside]
    known = np.isfinite(demand_mw).sum(axis=1)
    return np.asarray(np.nansum(demand_mw, axis=1) / np.where(known, known, np.nan) * length_us / HOUR_US)
