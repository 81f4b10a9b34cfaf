"""An area's net load across its nodes. It is a choice, since we lack the manual's sections 6.2.6 and 7.1.6."""

import numpy as np

from app.calc.base.arrays import Floats, fill_missing


def nodal_loads_mw(*, factors: Floats, net_load_mw: float, excepted_mw: Floats) -> Floats:
    """Each node's factor times the net load that the excepted nodes leave. Those keep their supplied forecasts."""
    return fill_missing(factors * (net_load_mw - np.nansum(excepted_mw)), excepted_mw)
