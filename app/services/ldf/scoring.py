"""Read the actual loads that nodal forecasts are scored against, and sum the forecasts' errors."""

from dataclasses import dataclass

import numpy as np

from app.calc.base.arrays import Floats, Ints
from app.calc.ldf.table import FactorTable
from app.schemas.ldf.backtests import NodeError
from app.services.base.context import Context
from app.services.ldf.history import SnapshotHistory
from app.services.ldf.store import load_calendar_around, load_settings
from app.services.registry.nodes import NodeSet


@dataclass
class ErrorSums:
    """Running totals of nodal forecasts' errors. The first three arrays are horizon by node."""

    error_mw: Floats
    """The sum of absolute errors."""
    load_mw: Floats
    """The sum of absolute actual loads."""
    sample_counts: Floats
    """How many actual loads are in those sums."""
    forecast_counts: Ints
    """By horizon, how many forecasts had an actual load for some node."""

    @classmethod
    def empty(cls, horizons: int, nodes: int) -> "ErrorSums":
        """Return totals of zero for so many horizons and nodes."""
        return cls(
            error_mw=np.zeros((horizons, nodes)),
            load_mw=np.zeros((horizons, nodes)),
            sample_counts=np.zeros((horizons, nodes)),
            forecast_counts=np.zeros(horizons, np.int64),
        )

    def add(self, errors_mw: Floats, loads_mw: Floats) -> None:
        """Add absolute errors and their actual loads. Both are horizon by origin by node, and NaN is skipped."""
        self.error_mw += np.nansum(errors_mw, axis=1)
        self.load_mw += np.nansum(np.abs(loads_mw), axis=1)
        has_load = np.isfinite(loads_mw)
        self.sample_counts += has_load.sum(axis=1)
        self.forecast_counts += has_load.any(axis=2).sum(axis=1)

    @property
    def error_pct(self) -> Floats:
        """The summed absolute error of all nodes as a percentage of their summed absolute load, for each horizon."""
        return np.asarray(100 * self.error_mw.sum(axis=1) / self.load_mw.sum(axis=1))

    def by_node(self, nodes: NodeSet) -> list[NodeError]:
        """Return each scored node's error over all horizons. A node whose loads were all zero has no percentage."""
        totals = zip(
            nodes.codes,
            self.error_mw.sum(axis=0),
            self.load_mw.sum(axis=0),
            self.sample_counts.sum(axis=0),
            strict=False,
        )
        errors = []
        for node, error_mw, load_mw, sample_count in totals:
            if sample_count:
                error_pct = 100 * error_mw / load_mw if load_mw else None
                errors.append(NodeError(node=node, error_pct=error_pct, mae_mw=error_mw / sample_count))
        return errors


def snapshot_base_mw(ctx: Context, history: SnapshotHistory, instants_us: Ints, *, stand_ins: bool = False) -> Floats:
    """Return the base MW of the snapshots at these instants, instant by node, with today's nodes and settings.

    A real-time node has its trusted load, an estimated node its estimate from `FactorTable.calculate` (step 2 of the
    WESM load forecasting manual's Appendix F), and any other NaN. With `stand_ins`, a contradicted load is replaced by
    its expected value instead of by NaN.
    """
    nodes = history.nodes
    loads_mw, demand_mw = history.trusted_loads_and_demand_mw(instants_us, stand_ins=stand_ins)
    base_mw = np.where(nodes.is_real_time, loads_mw, np.nan)
    if nodes.is_estimated.any() and len(instants_us):
        cells = load_calendar_around(ctx, history.area, instants_us).cells(instants_us)
        table = FactorTable(load_settings(ctx, history.area, nodes, set(cells)))
        for row, cell in enumerate(cells):
            update = table.calculate(cell, loads_mw=loads_mw[row], demand_mw=float(demand_mw[row]))
            base_mw[row, nodes.is_estimated] = update.base_mw[nodes.is_estimated]
    return base_mw
