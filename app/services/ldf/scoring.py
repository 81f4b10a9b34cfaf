"""What forecasts of nodes are scored against, and the sums of their errors."""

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
    """Horizon by node."""

    error_mw: Floats
    load_mw: Floats
    sample_counts: Floats
    forecast_counts: Ints

    @classmethod
    def empty(cls, horizons: int, nodes: int) -> "ErrorSums":
        return cls(
            np.zeros((horizons, nodes)),
            np.zeros((horizons, nodes)),
            np.zeros((horizons, nodes)),
            np.zeros(horizons, np.int64),
        )

    def add(self, errors_mw: Floats, loads_mw: Floats) -> None:
        """Both are horizon by origin by node."""
        self.error_mw += np.nansum(errors_mw, axis=1)
        self.load_mw += np.nansum(np.abs(loads_mw), axis=1)
        self.sample_counts += np.isfinite(loads_mw).sum(axis=1)
        self.forecast_counts += np.isfinite(loads_mw).any(axis=2).sum(axis=1)

    @property
    def error_pct(self) -> Floats:
        return np.asarray(100 * self.error_mw.sum(axis=1) / self.load_mw.sum(axis=1))

    def by_node(self, nodes: NodeSet) -> list[NodeError]:
        columns = zip(
            nodes.codes,
            self.error_mw.sum(axis=0),
            self.load_mw.sum(axis=0),
            self.sample_counts.sum(axis=0),
            strict=False,
        )
        return [
            NodeError(node=node, error_pct=100 * error / load if load else None, mae_mw=error / count)
            for node, error, load, count in columns
            if count
        ]


def snapshot_base_mw(ctx: Context, history: SnapshotHistory, instants_us: Ints, *, stand_ins: bool = False) -> Floats:
    """The measured loads that are believed, and step 2's estimates for the estimated nodes."""
    nodes, (loads_mw, demand_mw) = history.nodes, history.trusted_loads_and_demand_mw(instants_us, stand_ins=stand_ins)
    base_mw = np.where(nodes.is_real_time, loads_mw, np.nan)
    if nodes.is_estimated.any() and len(instants_us):
        cells = load_calendar_around(ctx, history.area, instants_us).cells(instants_us)
        table = FactorTable(load_settings(ctx, history.area, nodes, set(cells)))
        for k, cell in enumerate(cells):
            update = table.calculate(cell, loads_mw=loads_mw[k], demand_mw=float(demand_mw[k]))
            base_mw[k, nodes.is_estimated] = update.base_mw[nodes.is_estimated]
    return base_mw
