"""Screen the nodes' meter readings, for the proposals that learn from them.

Each interval is first judged as a snapshot is. It is judged again in hindsight if it proves to be part of an
*excursion*, in which a node jumps to another level and holds it for up to a week.
"""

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
"""How much history before a range is screened too, to judge the range's first readings by."""
BASELINE_WINDOW_US = 21 * DAY_US
"""How far on each side of the first reading a node's usual level is looked for."""
BASELINE_SAMPLE_ROWS = 300
"""How many intervals of that window are read."""
_Findings = dict[tuple[int, int], Finding]
"""Findings by the interval's start and the node's position."""


class ScreenedMeterChunk(NamedTuple):
    """Some consecutive stored intervals of every node's meter, after screening."""

    starts_us: Ints
    metered_mwh: Floats
    """Interval by node. A reading that was set aside is replaced by its stand-in, or by NaN if it has none."""
    flags: list[Flag]


def find_meter_series(ctx: Context, area: Area, range_us: tuple[int, int]) -> list[Series]:
    """Return the area's series of node meters, one for each interval length, that have a reading in the range."""
    all_series = SeriesCatalogue(ctx.session, [area], ["node_meters"]).series_of(area, "node_meters")
    return [series for series in all_series if reading.stored_anchors(ctx.session, [series.id], *range_us, limit=1)]


def screened_meters(
    ctx: Context, area: Area, codes: Sequence[str], series: Series, range_us: tuple[int, int]
) -> Iterator[ScreenedMeterChunk]:
    """Yield the screened intervals that start in the range [start, end), a chunk at a time and in time order.

    `codes` are the codes of all the area's nodes, by position.
    """
    start_us, end_us = range_us
    step_us = series.interval_minutes * MINUTE_US
    read_range_us = (start_us - LOOKBACK_US, end_us + excursions.MAX_EXCURSION_US)
    for rows, findings in _MeterScreener(ctx, area, series, len(codes), read_range_us).screen_chunks():
        flags = []
        for (interval_start_us, position), finding in sorted(findings.items()):
            stand_in = np.nan if finding.fault in ("frozen", "future") else finding.expected
            if finding.contradicted and area.substitutes_bad_readings:
                rows.values[np.searchsorted(rows.anchors_us, interval_start_us), position] = stand_in
            if start_us <= interval_start_us < end_us:
                flag = flag_from_finding(
                    area,
                    "node_meters",
                    "metered_mwh",
                    finding,
                    interval_start_us + step_us,
                    minutes=series.interval_minutes,
                    node=codes[position],
                    stand_in=none_if_nan(stand_in),
                )
                flags.append(flag)
        in_range = (rows.anchors_us >= start_us) & (rows.anchors_us < end_us)
        if in_range.any():
            yield ScreenedMeterChunk(rows.anchors_us[in_range], rows.values[in_range], flags)


class _MeterScreener:
    """One pass in time order over a series of node meters."""

    def __init__(self, ctx: Context, area: Area, series: Series, node_count: int, range_us: tuple[int, int]) -> None:
        self._ctx = ctx
        self._area = area
        self._series = series
        self._node_count = node_count
        self._range_us = range_us
        self._memory = _initial_memory(ctx, series, node_count, range_us)
        self._decisions = OperatorDecisions.load(ctx, area, "node_meters", *range_us)
        self._excursions = excursions.ExcursionTracker(self._memory)
        self._pending_chunks = deque[reading.StoredRows]()
        """The chunks that have been screened, but whose findings a later reading could still change."""
        self._findings = _Findings()
        self._accepted = set[tuple[int, int]]()
        """The interval's start and the node's position of each reading that an operator has accepted."""

    def screen_chunks(self) -> Iterator[tuple[reading.StoredRows, _Findings]]:
        """Yield each chunk as stored, with its findings, as soon as no later reading can change those."""
        for rows in reading.read_in_chunks(self._ctx.session, self._series.id, *self._range_us, width=self._node_count):
            self._screen_chunk(rows)
            self._pending_chunks.append(rows)
            final_before_us = rows.anchors_us[-1] - excursions.MAX_EXCURSION_US
            while self._pending_chunks[0].anchors_us[-1] < final_before_us:
                yield self._pop_oldest_chunk()
        self._apply_hindsight(self._excursions.close_remaining())
        while self._pending_chunks:
            yield self._pop_oldest_chunk()

    def _screen_chunk(self, rows: reading.StoredRows) -> None:
        step_us = self._series.interval_minutes * MINUTE_US
        ends_us = rows.anchors_us + step_us
        decisions = self._decisions.for_readings("metered_mwh", ends_us, rows.revisions, step_us=step_us)
        demand_mwh = _demand_mwh(self._ctx, self._area, rows.anchors_us, step_us).tolist()
        if decisions is not None:
            for row, position in np.argwhere(decisions == OperatorDecision.ACCEPTED):
                self._accepted.add((int(rows.anchors_us[row]), position))

        for row, start_us in enumerate(rows.anchors_us.tolist()):
            row_decisions = None
            if decisions is not None:
                row_decisions = np.append(decisions[row], np.int8(OperatorDecision.NONE))  # The last is the demand's.
            metered_mwh = rows.values[row]
            previous_us = self._memory.instant_us
            result = screen_loads(
                self._memory, start_us, metered_mwh, demand_mwh[row], all_measured=False, decisions=row_decisions
            )
            for finding in result.findings:
                if finding.position != DEMAND_POSITION:
                    self._findings[start_us, finding.position] = finding
            has_previous_row = row > 0 or bool(self._pending_chunks)
            if has_previous_row:
                for finding in result.previous_findings:
                    self._findings[previous_us, finding.position] = finding

            ended_excursions = self._excursions.observe(start_us, metered_mwh, result.findings)
            for position in self._apply_hindsight(ended_excursions):
                # The jump that ends an excursion is a return to the true level, so it is not suspect.
                jump_back = self._findings.get((start_us, position))
                if jump_back and not jump_back.contradicted:
                    del self._findings[start_us, position]

    def _apply_hindsight(self, hindsight: excursions.TimedFindings) -> set[int]:
        """Record the findings about excursions that have ended, and return the positions of their nodes.

        A reading that was already contradicted keeps its fault, and takes only the new expected value.
        """
        positions = set()
        for start_us, finding in hindsight:
            positions.add(finding.position)
            key = (start_us, finding.position)
            earlier = self._findings.get(key)
            if earlier and earlier.contradicted:
                self._findings[key] = earlier._replace(expected=finding.expected)
            elif key not in self._accepted:
                self._findings[key] = finding
        return positions

    def _pop_oldest_chunk(self) -> tuple[reading.StoredRows, _Findings]:
        rows = self._pending_chunks.popleft()
        keys = [(start_us, position) for start_us, position in self._findings if start_us <= rows.anchors_us[-1]]
        return rows, {key: self._findings.pop(key) for key in keys}


def _initial_memory(ctx: Context, series: Series, node_count: int, range_us: tuple[int, int]) -> NodeMemory:
    """Return screening's memory to begin a range with, which is empty if there are too few readings.

    The memory learns the range's first day, with its outliers replaced, as if that had been the day before. A fault
    that is under way at the start is therefore not taken as the norm.
    """
    start_us, end_us = range_us
    memory = NodeMemory.empty(node_count)
    max_rows = 2 * BASELINE_WINDOW_US // (series.interval_minutes * MINUTE_US)
    anchors = reading.stored_anchors(
        ctx.session, [series.id], start_us - BASELINE_WINDOW_US, end_us + BASELINE_WINDOW_US, limit=max_rows
    )
    anchors_us = np.array(anchors, np.int64)
    from_start_us = anchors_us[anchors_us >= start_us]
    if not len(from_start_us):
        return memory

    first_us = from_start_us[0]
    baseline_us = anchors_us[anchors_us < first_us + BASELINE_WINDOW_US]
    evenly_spaced_rows = np.linspace(0, len(baseline_us) - 1, BASELINE_SAMPLE_ROWS).astype(np.int64)
    sample_us = baseline_us[np.unique(evenly_spaced_rows)]
    first_day_us = from_start_us[from_start_us < first_us + DAY_US]
    first_day_mwh = reading.read_at(ctx.session, series.id, first_day_us, width=node_count).values
    sample_mwh = reading.read_at(ctx.session, series.id, sample_us, width=node_count).values
    if len(first_day_us) >= MIN_HISTORY_READINGS and len(baseline_us) > 2 * len(first_day_us):
        cleaned_mwh = excursions.replace_outliers_with_median(first_day_mwh, around=sample_mwh)
        for interval_start_us, metered_mwh in zip(first_day_us.tolist(), cleaned_mwh, strict=True):
            screen_loads(memory, interval_start_us - DAY_US, metered_mwh, all_measured=False)
    return memory


def _demand_mwh(ctx: Context, area: Area, starts_us: Ints, length_us: int) -> Floats:
    """Return the area's energy in each metering interval, from its demand series or else from its balances.

    The energy is NaN where there is no demand, and throughout if the length is not a multiple of five minutes.
    """
    if length_us % INTERVAL_US:
        return nan_array(len(starts_us))
    catalogue = SeriesCatalogue(ctx.session, [area], ["demand", "area_balances"])
    grid = area.clock.grid(INTERVAL_MINUTES)
    slots = grid.slots_starting_in(int(starts_us[0]), int(starts_us[-1]) + length_us)
    first_indexes = grid.slots_at(starts_us) - slots.start
    # A row for each metering interval, with the indexes of the five-minute slots inside it.
    slot_indexes = first_indexes[:, None] + np.arange(length_us // INTERVAL_US)
    demand_mw = catalogue.read_slots(area, "demand", "demand_mw", grid, slots).values[slot_indexes]
    if np.isnan(demand_mw).all() and catalogue.series_of(area, "area_balances"):
        demand_mw = read_balance_demand(catalogue, area, grid.starts_us(slots)).values[slot_indexes]
    value_counts = np.isfinite(demand_mw).sum(axis=1)
    mean_mw = np.nansum(demand_mw, axis=1) / np.where(value_counts, value_counts, np.nan)
    return np.asarray(mean_mw * length_us / HOUR_US)
