"""Warn when a plant's download of meter readings or dispatch targets overlaps an earlier one.

Those files do not say when they were issued, so of two for one day the last to be imported wins, even if it is older.
"""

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
    """Warn if a unit's rows from such a file replace different values. Call this before the rows are written.

    For a meter workbook, also warn of stored readings that its blanks leave in force, and of a changed set of meters.
    """
    unit = cells.owner
    formats = {part.batch.layout.format for part in cells.parts}
    if not isinstance(unit, Unit) or formats.isdisjoint(FORMATS_WITHOUT_ISSUE_TIME):
        return
    grid = unit.clock.grid(cells.interval_minutes)
    # A day on each side is read too, to find a neighbouring workbook whose meters can be compared.
    slots = grid.slots_starting_in(int(cells.times_us[0]) - DAY_US, int(cells.times_us[-1]) + DAY_US)
    places = grid.slots_at(cells.times_us) - slots.start
    for field, values in cells.values.items():
        nearby = catalogue.read_slots(unit, cells.kind.name, field, grid, slots)
        stored_values = nearby.values[places]
        stored_revisions = nearby.revisions[places]

        differs = np.abs(stored_values - values) > 0  # Unlike `!=`, this is false where either is NaN.
        if differs.any():
            first_start = unit.clock.to_local(cells.times_us[differs][0])
            import_ids = join_names(np.unique(stored_revisions[differs]))
            findings.warn(
                f"{differs.sum():,} values of {field} for {unit.code}, from {first_start.isoformat()}, replace "
                f"different ones of import {import_ids}. If this file is the older of the two, withdraw this import."
            )
        if wesm_meters.FORMAT not in formats:
            continue

        # A blank row may be a duplicate of one that has the value, so the test is by interval.
        is_interval_sent = np.isin(places, places[~np.isnan(values)])
        is_left_in_force = ~is_interval_sent & ~np.isnan(stored_values)
        if is_left_in_force.any():
            import_ids = join_names(np.unique(stored_revisions[is_left_in_force]))
            findings.warn(
                f"For {is_left_in_force.sum():,} intervals in which this workbook has no reading of {unit.code}, those "
                f"of import {import_ids} still count. If they have been retracted, withdraw that."
            )
        _warn_of_other_meters(catalogue, cells, nearby, findings)


def _warn_of_other_meters(catalogue: SeriesCatalogue, cells: CellGroup, nearby: Readings, findings: Findings) -> None:
    """Warn if the latest import nearby had other meters. A workbook that has lost a sheet gives too small a sum."""
    earlier_import = catalogue.session.get(Revision, nearby.latest_revision)
    if earlier_import is None:
        return
    code = cells.owner.code
    earlier_parts = (earlier_import.summary or {}).get("parts", [])
    earlier_columns = [name for part in earlier_parts for name in part["columns"]]
    earlier_meters = wesm_meters.meter_names_in_columns(code, earlier_columns)
    columns = [name for part in cells.parts for name in part.batch.column_meanings]
    meters = wesm_meters.meter_names_in_columns(code, columns)
    if earlier_meters and earlier_meters != meters:
        findings.warn(
            f"Here {code} has the meters {join_names(meters)}, and in import {earlier_import.id} it had "
            f"{join_names(earlier_meters)}. Its quantity is their sum, so check that neither workbook lacks a sheet."
        )
