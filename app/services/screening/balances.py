"""Read an area's demand from its balances: generation + imports - exports. Screening and the factors both use it."""

import numpy as np

from app.calc.base.arrays import Ints
from app.calc.ldf.formulas import actual_demand_mw
from app.db.models import Area
from app.db.readings.series import Readings, SeriesCatalogue
from app.db.readings.versions import LATEST, RevisionFilter

BALANCE_FIELDS = ("generation_mw", "import_mw", "export_mw")


def read_balance_demand(
    catalogue: SeriesCatalogue,
    area: Area,
    instants_us: Ints,
    version: RevisionFilter = LATEST,
    already_read: dict[str, Readings] | None = None,
) -> Readings:
    """Return the unscreened demand in MW at each instant, which is NaN where there is no generation figure.

    Each value has the latest revision among its three flows. The fields in `already_read` are not read again.
    """
    already_read = already_read or {}
    flows = {}
    for field in BALANCE_FIELDS:
        if field in already_read:
            flows[field] = already_read[field]
        else:
            flows[field] = catalogue.read_instants(area, "area_balances", field, instants_us, width=1, version=version)
    flows_mw = {field: flow.values[:, 0] for field, flow in flows.items()}
    flow_revisions = [flow.revisions[:, 0] for flow in flows.values()]
    return Readings(actual_demand_mw(**flows_mw), np.maximum.reduce(flow_revisions))
