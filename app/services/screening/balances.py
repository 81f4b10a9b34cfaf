"""An area's stored generation and flows, as the demand that screening and the factors both take from them."""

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
    at_hand: dict[str, Readings] | None = None,
) -> Readings:
    """As sent. Each value has the revision of the latest of its parts. Fields `at_hand` are not read again."""
    flows = {
        field: (at_hand or {}).get(field)
        or catalogue.read_instants(area, "area_balances", field, instants_us, width=1, version=version)
        for field in BALANCE_FIELDS
    }
    return Readings(
        actual_demand_mw(**{field: flow.values[:, 0] for field, flow in flows.items()}),
        np.maximum.reduce([flow.revisions[:, 0] for flow in flows.values()]),
    )
