"""Warn of an area's node meters that look cumulative, a thousand times out, or reversed in sign.

The rows may come a time chunk at a time, so the checks work from running totals for each node.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, equal_run_bounds, nan_array
from app.calc.base.clock import DAY_US
from app.db.readings import reading
from app.db.readings.series import SeriesCatalogue
from app.errors import join_names
from app.formats.containers.spill import SpillFile, StoredArray, read_slice
from app.formats.findings import Findings
from app.services.readings.ingest.cells import CellGroup
from app.services.readings.ingest.suspected_errors import MIN_VALUES_TO_JUDGE, Trend, warn_of_cumulative_readings

FIELD = "metered_mwh"
SCALE_ERROR_RATIO = 200
"""No season changes a load by this factor."""
ONE_SIGNED_SHARE = 0.9
"""A node's values have nearly all one sign if their mean is this share of their mean magnitude."""
NEARBY_DAYS = (1, 45)
"""How far around the upload to look for stored readings to compare with: the first of these that finds any."""
MAX_NEARBY_INTERVALS = 288


class _SpilledIncrements(NamedTuple):
    """One time chunk's rises from one value to the next, on disk, with the node of each."""

    nodes: StoredArray
    increments_mwh: StoredArray
    length: int


class NodeMeterChecker:
    """Checks one group of node meters. Call `add` for each time chunk in order, and then `warn`.

    The arrays have an item for each of the area's nodes, by position.
    """

    def __init__(
        self, catalogue: SeriesCatalogue, first_chunk: CellGroup, node_codes: Sequence[str], last_start_us: int
    ) -> None:
        """Read the stored values to compare with, so call this before any of the group is written.

        `last_start_us` is the start of the last interval in any of the chunks.
        """
        node_count = len(node_codes)
        self.area_code = first_chunk.owner.code
        self.node_codes = node_codes
        self.stored_nearby_mwh = _read_stored_nearby(catalogue, first_chunk, last_start_us, node_count)
        """Interval by node."""
        self.falls = np.zeros(node_count, np.int64)
        self.rises = np.zeros(node_count, np.int64)
        self.value_counts = np.zeros(node_count, np.int64)
        self.sums_mwh = np.zeros(node_count)
        self.absolute_sums_mwh = np.zeros(node_count)
        self.lowest_mwh = nan_array(node_count)
        self.latest_mwh = nan_array(node_count)
        """The value of each node's last row so far, which may be blank."""
        self.latest_known_mwh = nan_array(node_count)
        """Each node's last value so far that is not blank."""
        self.first_us = np.full(node_count, -1)
        self.last_us = np.full(node_count, -1)
        """The start of each node's last interval so far, or -1 if it has had no row."""
        self.spill_file = SpillFile(uses_memory=False)
        self.spilled_increments: list[_SpilledIncrements] = []

    def add(self, cells: CellGroup) -> None:
        """Add one time chunk to the running totals."""
        node_count = len(self.node_codes)
        # Sort by node, keeping time order. NumPy's stable sort is much faster on a narrow integer type.
        order = np.argsort(cells.positions.astype(np.min_scalar_type(node_count)), kind="stable")
        nodes = cells.positions[order]
        values_mwh = cells.values[FIELD][order]
        run_starts, run_ends = equal_run_bounds(nodes)
        present = nodes[run_starts]

        is_first_seen = self.last_us[present] < 0
        self.first_us[present] = np.where(is_first_seen, cells.times_us[order[run_starts]], self.first_us[present])
        self.last_us[present] = cells.times_us[order[run_ends - 1]]
        self.lowest_mwh[present] = np.fmin(self.lowest_mwh[present], np.fmin.reduceat(values_mwh, run_starts))
        steps_mwh = _steps_from_previous(nodes, values_mwh, self.latest_mwh)
        self.falls += np.bincount(nodes[steps_mwh < 0], minlength=node_count)
        self.rises += np.bincount(nodes[steps_mwh > 0], minlength=node_count)

        is_known = ~np.isnan(values_mwh)
        nodes = nodes[is_known]
        values_mwh = values_mwh[is_known]
        self.value_counts += np.bincount(nodes, minlength=node_count)
        self.sums_mwh += np.bincount(nodes, weights=values_mwh, minlength=node_count)
        self.absolute_sums_mwh += np.bincount(nodes, weights=np.abs(values_mwh), minlength=node_count)

        # `Trend.looks_cumulative` asks for a node's increments only if that node never falls.
        steps_mwh = _steps_from_previous(nodes, values_mwh, self.latest_known_mwh)
        is_needed = (steps_mwh > 0) & (self.falls[nodes] == 0)
        if is_needed.any():
            spilled_nodes = self.spill_file.put(nodes[is_needed])
            spilled_mwh = self.spill_file.put(steps_mwh[is_needed])
            self.spilled_increments.append(_SpilledIncrements(spilled_nodes, spilled_mwh, int(is_needed.sum())))

    def warn(self, findings: Findings) -> None:
        """Add the warnings that follow from all the chunks together."""
        durations_us = self.last_us - self.first_us
        trends = map(Trend, self.falls.tolist(), self.rises.tolist(), self.value_counts.tolist(), durations_us.tolist())
        cumulative_codes = [
            self.node_codes[node]
            for node, trend in enumerate(trends)
            if trend.looks_cumulative(partial(self._lowest_and_increments, node))
        ]
        warn_of_cumulative_readings(FIELD, cumulative_codes, findings)
        self._warn_of_scale_or_sign(findings)

    def _lowest_and_increments(self, node: int) -> tuple[float, Floats]:
        increments_mwh = []
        for spilled in self.spilled_increments:
            is_of_node = read_slice(spilled.nodes, 0, spilled.length) == node
            increments_mwh.append(read_slice(spilled.increments_mwh, 0, spilled.length)[is_of_node])
        return self.lowest_mwh[node], np.concatenate(increments_mwh)

    def _warn_of_scale_or_sign(self, findings: Findings) -> None:
        """Compare each node's mean and mean magnitude with those of its stored readings nearby."""
        nodes = np.flatnonzero(self.value_counts)
        counts = self.value_counts[nodes]
        means_mwh = self.sums_mwh[nodes] / counts
        magnitudes_mwh = self.absolute_sums_mwh[nodes] / counts

        stored_mwh = self.stored_nearby_mwh[:, nodes]
        stored_counts = np.maximum((~np.isnan(stored_mwh)).sum(axis=0), 1)
        stored_means_mwh = np.nansum(stored_mwh, axis=0) / stored_counts
        stored_magnitudes_mwh = np.nansum(np.abs(stored_mwh), axis=0) / stored_counts

        has_enough_values = counts >= MIN_VALUES_TO_JUDGE
        has_enough_stored = stored_counts >= MIN_VALUES_TO_JUDGE
        is_comparable = has_enough_values & has_enough_stored & (magnitudes_mwh > 0) & (stored_magnitudes_mwh > 0)
        is_too_small = is_comparable & (magnitudes_mwh * SCALE_ERROR_RATIO < stored_magnitudes_mwh)
        is_too_large = is_comparable & (magnitudes_mwh > SCALE_ERROR_RATIO * stored_magnitudes_mwh)

        # A node with nothing stored counts as having been positive.
        was_positive = stored_means_mwh >= ONE_SIGNED_SHARE * stored_magnitudes_mwh
        is_reversed = has_enough_values & (means_mwh < -ONE_SIGNED_SHARE * magnitudes_mwh) & was_positive
        if means_mwh.sum() < 0:  # One node can export, but a whole area of loads cannot.
            is_reversed |= means_mwh < 0

        for is_suspect, problem in (
            (is_too_small, "may be a thousand times too small, beside those stored"),
            (is_too_large, "may be a thousand times too large, beside those stored"),
            (is_reversed, "are negative, so their sign may be reversed"),
        ):
            if is_suspect.any():
                codes = join_names(self.node_codes[node] for node in nodes[is_suspect].tolist())
                findings.warn(
                    f"The {FIELD} of {codes} in {self.area_code} {problem}. A node's withdrawal is in positive MWh."
                )


def _steps_from_previous(nodes: Ints, values: Floats, latest_by_node: Floats) -> Floats:
    """Return each value less the one before it for the same node. The rows must be sorted by node.

    `latest_by_node` supplies the value before each node's first, and is updated in place for the next chunk.
    """
    run_starts, run_ends = equal_run_bounds(nodes)
    present = nodes[run_starts]
    previous = np.roll(values, 1)
    previous[run_starts] = latest_by_node[present]
    latest_by_node[present] = values[run_ends - 1]
    return values - previous


def _read_stored_nearby(catalogue: SeriesCatalogue, cells: CellGroup, last_start_us: int, node_count: int) -> Floats:
    """Return stored readings from around the upload's time, interval by node. An upload of one interval gets none."""
    series = catalogue.find(cells.owner, cells.kind.name, FIELD, cells.interval_minutes)
    first_start_us = int(cells.times_us[0])
    if series is None or last_start_us == first_start_us:
        return nan_array(0, node_count)
    for days in NEARBY_DAYS:
        from_us = first_start_us - days * DAY_US
        until_us = last_start_us + days * DAY_US
        session = catalogue.session
        anchors_us = reading.stored_anchors(session, [series.id], from_us, until_us, limit=MAX_NEARBY_INTERVALS)
        if anchors_us:
            return reading.read_at(session, series.id, np.array(anchors_us, np.int64), width=node_count).values
    return nan_array(0, node_count)
