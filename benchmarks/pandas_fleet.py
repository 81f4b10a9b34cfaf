"""The baseline for fleet results: what an analyst would write, storing nothing."""

from pathlib import Path

import numpy as np
import pandas as pd


def mape_and_perc95(
    projections: Path, meters: Path, capacity_mw: float, time_form: str
) -> dict[str, tuple[float, float]]:
    left, right = (
        pd.read_csv(file, engine="pyarrow", parse_dates=["interval_end"], date_format=time_form)
        for file in (projections, meters)
    )
    rows = left.merge(right, on=["unit", "interval_end"])
    rows = rows[rows.dispatch_target_mw >= rows.projected_output_mw]
    projected_mwh = (rows.initial_loading_mw + rows.projected_output_mw) / 2 / 12
    errors_pct = (projected_mwh - rows.metered_mwh).abs() / (capacity_mw / 12) * 100
    return {
        unit: (errors.mean(), float(np.percentile(errors, 95, method="weibull")))
        for unit, errors in errors_pct.groupby(rows.unit)
    }
