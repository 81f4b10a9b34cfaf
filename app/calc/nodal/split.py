"""Split an area's net load across its nodes.

The formula is Nodecast's choice, because sections 6.2.6 and 7.1.6 of the WESM manual were not available.
"""

import numpy as np

from app.calc.base.arrays import Floats, fill_missing


def nodal_loads_mw(*, factors: Floats, net_load_mw: float, excepted_mw: Floats) -> Floats:
    """Return each node's load: its factor x (the net load - the excepted nodes' forecasts).

    An excepted node has no factor, and keeps its own forecast from `excepted_mw`. A node with neither gets NaN.
    """
    shared_load_mw = net_load_mw - np.nansum(excepted_mw)
    return fill_missing(factors * shared_load_mw, excepted_mw)
