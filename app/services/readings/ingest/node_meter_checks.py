"""Warn of slips in an area's node meters, whose rows may come a span at a time."""

from collections.abc import Sequence

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, equal_run_bounds, nan_array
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


class NodeMeterChecker:
    """Its arrays have an item for each of the area's nodes."""

    def __init__(self, catalogue: SeriesCatalogue, first: CellGroup, codes: Sequence[str], last_us: int) -> None:
        """Before anything of the upload is stored. `last_us` is the latest time of all spans."""
        self.area_code, self.node_codes = first.owner.code, codes
        self.stored_nearby_mwh = _stored_nearby(catalogue, first, last_us, len(codes))
        self.falls, self.rises, self.counts = np.zeros((3, len(codes)), np.int64)
        self.sums_mwh, self.absolute_sums_mwh = np.zeros((2, len(codes)))
        self.latest_mwh, self.latest_known_mwh, self.lowest_mwh = nan_array(3, len(codes))
        self.first_us, self.last_us = np.full((2, len(codes)), -1)
        self.spill_file, self.spilled_increments = (
            SpillFile(uses_memory=False),
            list[tuple[StoredArray, StoredArray, int]](),
        )

    def add(self, cells: CellGroup) -> None:
        """Spans come in time order."""
        width = len(self.node_codes)
        order = np.argsort(cells.positions.astype(np.min_scalar_type(width)), kind="stable")
        nodes, values = cells.positions[order], cells.values[FIELD][order]
        firsts, ends = equal_run_bounds(nodes)
        present = nodes[firsts]
        self.first_us[present] = np.where(
            self.last_us[present] < 0, cells.times_us[order[firsts]], self.first_us[present]
        )
        self.last_us[present] = cells.times_us[order[ends - 1]]
        self.lowest_mwh[present] = np.fmin(self.lowest_mwh[present], np.fmin.reduceat(values, firsts))
        steps = _steps(nodes, values, self.latest_mwh)
        self.falls += np.bincount(nodes[steps < 0], minlength=width)
        self.rises += np.bincount(nodes[steps > 0], minlength=width)

        is_known = ~np.isnan(values)
        nodes, values = nodes[is_known], values[is_known]
        self.counts += np.bincount(nodes, minlength=width)
        self.sums_mwh += np.bincount(nodes, values, width)
        self.absolute_sums_mwh += np.bincount(nodes, np.abs(values), width)
        steps = _steps(nodes, values, self.latest_known_mwh)
        if (may_matter := (steps > 0) & (self.falls[nodes] == 0)).any():
            self.spilled_increments.append(
                (self.spill_file.put(nodes[may_matter]), self.spill_file.put(steps[may_matter]), may_matter.sum())
            )

    def warn(self, findings: Findings) -> None:
        trends = map(Trend, *(a.tolist() for a in (self.falls, self.rises, self.counts, self.last_us - self.first_us)))
        names = [
            self.node_codes[k]
            for k, trend in enumerate(trends)
            if trend.looks_cumulative(lambda k=k: (self.lowest_mwh[k], self._gains_of(k)))  # type: ignore[misc]
        ]
        warn_of_cumulative_readings(FIELD, names, findings)
        self._warn_against_history(findings)

    def _gains_of(self, node: int) -> Floats:
        return np.concatenate(
            [read_slice(steps, 0, n)[read_slice(nodes, 0, n) == node] for nodes, steps, n in self.spilled_increments]
        )

    def _warn_against_history(self, findings: Findings) -> None:
        """Each node's mean is held against that of its stored meters nearby."""
        nodes = np.flatnonzero(self.counts)
        counts, stored = self.counts[nodes], self.stored_nearby_mwh[:, nodes]
        means, sizes = self.sums_mwh[nodes] / counts, self.absolute_sums_mwh[nodes] / counts
        known = np.maximum((~np.isnan(stored)).sum(axis=0), 1)
        usual_means, usual_sizes = np.nansum(stored, axis=0) / known, np.nansum(np.abs(stored), axis=0) / known
        is_comparable: Mask = (
            (counts >= MIN_VALUES_TO_JUDGE) & (known >= MIN_VALUES_TO_JUDGE) & (sizes > 0) & (usual_sizes > 0)
        )
        is_reversed = (counts >= MIN_VALUES_TO_JUDGE) & (means < -0.9 * sizes) & (usual_means >= 0.9 * usual_sizes)
        beside = "beside those stored"
        for found, words in (
            (is_comparable & (sizes * SCALE_ERROR_RATIO < usual_sizes), f"may be a thousand times too small, {beside}"),
            (is_comparable & (sizes > SCALE_ERROR_RATIO * usual_sizes), f"may be a thousand times too large, {beside}"),
            (is_reversed | ((means < 0) & (means.sum() < 0)), "are negative, so their sign may be reversed"),
        ):
            if found.any():
                names = join_names(self.node_codes[node] for node in nodes[found].tolist())
                findings.warn(
                    f"The {FIELD} of {names} in {self.area_code} {words}. A node's withdrawal is in positive MWh."
                )


def _steps(nodes: Ints, values: Floats, latest: Floats) -> Floats:
    """Each value less its node's one before. The rows are by node, and `latest` is brought up to date."""
    firsts, ends = equal_run_bounds(nodes)
    before = np.roll(values, 1)
    before[firsts], latest[nodes[firsts]] = latest[nodes[firsts]], values[ends - 1]
    return values - before


def _stored_nearby(catalogue: SeriesCatalogue, cells: CellGroup, last_us: int, width: int) -> Floats:
    series, first_us = (
        catalogue.find(cells.owner, cells.kind.name, FIELD, cells.interval_minutes),
        int(cells.times_us[0]),
    )
    if series is None or last_us == first_us:
        return nan_array(0, width)
    for days in (1, 45):
        span_us = (first_us - days * DAY_US, last_us + days * DAY_US)
        if found_us := reading.stored_anchors(catalogue.session, [series.id], *span_us, limit=288):
            return reading.read_at(catalogue.session, series.id, np.array(found_us, np.int64), width=width).values
    return nan_array(0, width)
