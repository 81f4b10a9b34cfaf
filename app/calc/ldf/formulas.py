"""The formulas of the WESM Manual on Load Forecasting Methodology, Appendix F, in its order.

Steps are those of its "Procedure in Updating the Load Distribution Factor". Step 1 is in `day_types`, step 4 in
`table`, and what stands in for a missing value in `fallbacks`. Arrays run over an area's nodes, unless they say
otherwise, and NaN is a value that a node does not have.
"""

import numpy as np

from app.calc.base.arrays import Floats, Mask, fast_nansum, fill_missing


def measured_base_mw(*, nodal_actual_mw: Floats, real_time: Mask) -> Floats:
    """Step 2.1: Base_MW = Nodal_Actual_MW, for the nodes whose source is real-time data."""
    return np.where(real_time, nodal_actual_mw, np.nan)


def actual_demand_mw(*, generation_mw: Floats, import_mw: Floats, export_mw: Floats) -> Floats:
    """Step 2.2.1: Actual_Demand = generation + imports - exports. Arrays run over snapshots.

    An import or export that is not given is no flow.
    """
    return generation_mw + fill_missing(import_mw, 0) - fill_missing(export_mw, 0)


def net_load_mw(*, demand_mw: float, loss_pct: float) -> float:
    """Step 2.2.2: Est_Net_Load = (1 - Est_Loss) x Actual_Demand."""
    return (1 - loss_pct / 100) * demand_mw


def estimated_base_mw(*, predefined_ldf: Floats, net_load_mw: float) -> Floats:
    """Step 2.2.3: Base_MW = the pre-defined LDF x Est_Net_Load, for the nodes whose source is an estimate."""
    return predefined_ldf * net_load_mw


def shares(base_mw: Floats) -> Floats:
    """Step 3's first term: each node's Base_MW over the sum of all."""
    return base_mw / fast_nansum(base_mw)


def new_ldf(*, shares: Floats, ldf_old: Floats, smoothing_factor: float) -> Floats:
    """Step 3: LDF_new = share x the smoothing factor + LDF_old x (1 - the smoothing factor)."""
    return shares * smoothing_factor + ldf_old * (1 - smoothing_factor)
