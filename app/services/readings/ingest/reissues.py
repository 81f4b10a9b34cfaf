"""A plant's downloads do not say when they were issued, so of two for one day the last to be imported wins."""

import numpy as np

from app.calc.base.clock import DAY_US
from app.db.models import Revision, Unit
from app.db.readings.series import Readings, SeriesCatalogue
from app.errors import join_names
from app.formats.findings import Findings
from app.formats.publishers import wesm_meters, wesm_projections
from app.services.readings.ingest.cells import CellGroup

FORMATS_WITHOUT_ISSUE_TIME = (wesm_meters.FORMAT, wesm_projections.TARGETS_FORMAT)


def warn_of_a_reissue(catalogue: SeriesCatalogue, cells: CellGroup, findings: Findings) -> None:
    formats = {part.batch.layout.format for part in cells.parts}
    if not isinstance(unit := cells.owner, Unit) or formats.isdisjoint(FORMATS_WITHOUT_ISSUE_TIME):
        return
    grid = unit.clock.grid(cells.interval_minutes)
    slots = grid.slots_starting_in(int(cells.times_us[0]) - DAY_US, int(cells.times_us[-1]) + DAY_US)
    places = grid.slots_at(cells.times_us) - slots.start
    for field, values in cells.values.items():
        around = catalogue.read_slots(unit, cells.kind.name, field, grid, slots)
        stored, revisions = around.values[places], around.revisions[places]
        if (differs := np.abs(stored - values) > 0).any():
            findings.warn(
                f"{differs.sum():,} values of {field} for {unit.code}, from "
                f"{unit.clock.to_local(cells.times_us[differs][0]).isoformat()}, replace different ones of import "
                f"{join_names(np.unique(revisions[differs]))}. If this file is the older of the two, withdraw this import."
            )
        if wesm_meters.FORMAT not in formats:
            continue
        if (stands := ~np.isin(places, places[~np.isnan(values)]) & ~np.isnan(stored)).any():
            findings.warn(
                f"For {stands.sum():,} intervals in which this workbook has no reading of {unit.code}, those of import "
                f"{join_names(np.unique(revisions[stands]))} still count. If they have been retracted, withdraw that."
            )
        _warn_of_other_meters(catalogue, cells, around, findings)


def _warn_of_other_meters(catalogue: SeriesCatalogue, cells: CellGroup, around: Readings, findings: Findings) -> None:
    """A workbook that has lost a sheet gives too small a sum."""
    code = cells.owner.code
    earlier = catalogue.session.get(Revision, around.latest_revision)
    parts = (earlier.summary or {}).get("parts", []) if earlier else []
    theirs = wesm_meters.meter_names_in_columns(code, (name for part in parts for name in part["columns"]))
    own = wesm_meters.meter_names_in_columns(
        code, (name for part in cells.parts for name in part.batch.column_meanings)
    )
    if earlier and theirs and theirs != own:
        findings.warn(
            f"Here {code} has the meters {join_names(own)}, and in import {earlier.id} it had {join_names(theirs)}. Its "
            "quantity is their sum, so check that neither workbook lacks a sheet."
        )
