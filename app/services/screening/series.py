"""Read and screen an area's series that have one value for each interval: its demand, and the inputs of studies.

A *slot* is an interval's number on a grid. A *witness* is a second measurement of the same quantity, which can confirm
or contradict a jump.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, nan_array
from app.calc.base.clock import DAY_US, INTERVAL_MINUTES, INTERVAL_US, IntervalGrid
from app.calc.screening import faults
from app.calc.screening.faults import Finding, OperatorDecisionCodes
from app.calc.screening.series import LOOKBACK_US, ScreeningResult, impossible_forecasts, screen_series
from app.db.models import Area
from app.db.readings.series import Readings, SeriesCatalogue
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.screening.balances import read_balance_demand
from app.services.screening.flag_messages import flag_from_finding
from app.services.screening.operator_decisions import OperatorDecisions
from app.services.screening.snapshot_demand import (
    can_substitute_snapshots,
    is_in_long_feed_gap,
    measured_demand,
    substitutes_from_snapshots,
)

DEMAND_FIELDS = ("demand_mw", "dispatch_demand_mw")
FORECAST_FIELDS = ("forecast_mw", "direct_forecast_mw", "scheduled_mw")
"""A poor forecast is what a study measures, so only one that cannot be a forecast at all is set aside."""
INTERMITTENT_FIELDS = ("import_mwh", "export_mwh")
"""Flows that start and stop as a matter of course, and so are not judged by their history."""
_WITNESS_SLOTS_BEFORE_JUMP = 4


@dataclass(frozen=True)
class ScreenedSeries:
    """One field of an area's readings, before and after screening. Each array has a value for each of `slots`."""

    area: Area
    kind: str
    field: str
    grid: IntervalGrid
    slots: range
    as_sent: Readings
    trusted_values: Floats
    """NaN where a reading is missing or contradicted, whatever the area's `screening` setting."""
    findings: list[Finding]
    """Their positions are indexes into the arrays."""
    revised_later: Mask
    """The slots at which screening, without the readings that came later, would have judged some reading otherwise."""
    from_snapshots: Mask
    """The slots whose demand is from a snapshot's balance, and not from the demand feed."""

    @property
    def ends_us(self) -> Ints:
        """The end of each slot's interval."""
        return self.grid.starts_us(self.slots) + self.grid.step_us

    @property
    def values(self) -> Floats:
        """The values that the market documents' methods use: as sent if the area only flags, else the trusted ones."""
        return self.trusted_values if self.area.substitutes_bad_readings else self.as_sent.values

    def flags(self, ends_us: Ints | None = None, *, substitutes: bool | None = None) -> list[Flag]:
        """Return the flags of all the intervals, or only of those with these ends.

        `substitutes` says whether contradicted readings were set aside, and defaults to the area's setting.
        """
        if not self.findings:
            return []
        wanted_ends_us = None if ends_us is None else set(ends_us.ravel().tolist())
        flags = []
        for finding in self.findings:
            end_us = self.grid.start_us(self.slots.start + finding.position + 1)
            if wanted_ends_us is None or end_us in wanted_ends_us:
                flag = flag_from_finding(
                    self.area,
                    self.kind,
                    self.field,
                    finding,
                    end_us,
                    minutes=self.grid.minutes,
                    substitutes=substitutes,
                )
                flags.append(flag)
        return flags


class SeriesScreener:
    """Reads and screens the fields of one kind of reading, over some requested `slots`.

    The `loaded_slots` add the history before those, and `slots_after` more for hindsight. Nothing later is read. Arrays
    run over the loaded slots until `trim_to_requested_slots` cuts them.
    """

    def __init__(
        self,
        ctx: Context,
        catalogue: SeriesCatalogue,
        area: Area,
        kind: str,
        grid: IntervalGrid,
        slots: range,
        slots_after: int = 0,
    ) -> None:
        self.ctx = ctx
        self.catalogue = catalogue
        self.area = area
        self.kind = kind
        self.grid = grid
        self.slots = slots
        self.loaded_slots = range(slots.start - LOOKBACK_US // grid.step_us, slots.stop + slots_after)
        self.ends_us = grid.starts_us(self.loaded_slots) + grid.step_us
        self.operator_decisions = OperatorDecisions.load(ctx, area, kind, int(self.ends_us[0]), int(self.ends_us[-1]))
        self.from_snapshots = np.zeros(len(self.loaded_slots), bool)
        """The slots whose `demand_mw` is from a snapshot's balance. Reading that field sets this."""
        self._readings_by_field: dict[str, Readings] = {}

    def read_as_sent(self, field: str) -> Readings:
        """Return a field's unscreened readings, which are read only once. Snapshots may fill gaps in `demand_mw`."""
        if field not in self._readings_by_field:
            if self.kind == "demand" and field == "demand_mw":
                readings, self.from_snapshots = measured_demand(self.ctx, self.catalogue, self.area, self.loaded_slots)
            else:
                readings = self.catalogue.read_slots(self.area, self.kind, field, self.grid, self.loaded_slots)
            self._readings_by_field[field] = readings
        return self._readings_by_field[field]

    def decisions_for(self, field: str) -> OperatorDecisionCodes | None:
        """Return the operator's decision on each of a field's readings, or None if there are none to consider."""
        revisions = self.read_as_sent(field).revisions
        return self.operator_decisions.for_readings(field, self.ends_us, revisions, step_us=self.grid.step_us)

    def screened_series(self, field: str, witness: Floats | None = None) -> ScreenedSeries:
        """Screen a field, and return the result for the requested slots."""
        return self.trim_to_requested_slots(field, self.screen_loaded_slots(field, witness))

    def screen_loaded_slots(
        self, field: str, witness: Floats | None = None, *, lenient: bool = False
    ) -> ScreeningResult:
        """Judge a field's readings by their history, by those that follow, and by the witness if there is one.

        With `lenient`, and always for a forecast, a brief spike of a plausible size is not contradicted just because
        the series comes back from it, and suspect findings are dropped. The other checks still apply.
        """
        values = self.read_as_sent(field).values
        if field in INTERMITTENT_FIELDS or np.isnan(values).all():
            return self.without_known_faults(field)
        lenient = lenient or field in FORECAST_FIELDS
        result = screen_series(
            values,
            first_us=int(self.ends_us[0]),
            step_us=self.grid.step_us,
            decisions=self.decisions_for(field),
            witness=witness,
            lone_spikes=not lenient,
        )
        if lenient:
            result = replace(result, findings=[finding for finding in result.findings if finding.contradicted])
        return result

    def without_known_faults(self, field: str) -> ScreeningResult:
        """Screen a field only for the faults that need no history: error codes, and rejected or future readings."""
        values = self.read_as_sent(field).values
        fault_by_position = faults.known_faults(values, self.decisions_for(field))
        trusted_values = values.copy()
        trusted_values[list(fault_by_position)] = np.nan
        findings = [
            Finding(position, fault, contradicted=True, value=float(values[position]), expected=np.nan)
            for position, fault in fault_by_position.items()
        ]
        return ScreeningResult(trusted_values, findings, revised_later=np.zeros(len(values), bool))

    def trim_to_requested_slots(self, field: str, result: ScreeningResult) -> ScreenedSeries:
        """Cut a result down from the loaded slots to the requested ones, and renumber its findings to match."""
        first = self.slots.start - self.loaded_slots.start
        requested = slice(first, first + len(self.slots))
        sent = self.read_as_sent(field)
        findings = [
            finding._replace(position=finding.position - first)
            for finding in result.findings
            if first <= finding.position < requested.stop
        ]
        is_demand_field = field == "demand_mw"
        return ScreenedSeries(
            area=self.area,
            kind=self.kind,
            field=field,
            grid=self.grid,
            slots=self.slots,
            as_sent=Readings(sent.values[requested], sent.revisions[requested]),
            trusted_values=result.values[requested],
            findings=findings,
            revised_later=result.revised_later[requested],
            from_snapshots=self.from_snapshots[requested] & is_demand_field,
        )


def screened_demand(
    ctx: Context, area: Area, slots: range, fields: Iterable[str] = DEMAND_FIELDS, *, slots_after: int = 0
) -> list[ScreenedSeries]:
    """Read and screen an area's five-minute demand, and return a series for each of `fields`.

    A series that jumps within the slots is screened again with a witness: the other demand series, or else the
    snapshots' balances. `slots_after` is how many later slots may be read for hindsight.
    """
    catalogue = SeriesCatalogue(ctx.session, [area], ["demand", "area_balances"])
    screener = SeriesScreener(ctx, catalogue, area, "demand", area.clock.grid(INTERVAL_MINUTES), slots, slots_after)
    all_series = []
    for field in fields:
        result = screener.screen_loaded_slots(field)
        findings = screener.trim_to_requested_slots(field, result).findings
        jumps = [finding.position for finding in findings if finding.fault == "jump"]
        if jumps:
            jumps_in_loaded_slots = np.array(jumps) + slots.start - screener.loaded_slots.start
            result = screener.screen_loaded_slots(field, _read_witness(screener, field, jumps_in_loaded_slots))
        if field == "demand_mw":
            result = _fill_long_faults_from_snapshots(screener, result)
        all_series.append(screener.trim_to_requested_slots(field, result))
    return all_series


def _fill_long_faults_from_snapshots(screener: SeriesScreener, result: ScreeningResult) -> ScreeningResult:
    """Use the snapshots' balances where the demand feed has been faulty for too long to carry its last good reading.

    A faulty feed is thus replaced as a silent one would be. The screener's `from_snapshots` and revisions are updated.
    """
    ctx = screener.ctx
    if not can_substitute_snapshots(ctx, screener.catalogue, screener.area):
        return result
    sent = screener.read_as_sent("demand_mw")
    has_reading = ~np.isnan(sent.values) | ~np.isnan(screener.read_as_sent("dispatch_demand_mw").values)
    is_in_long_fault = has_reading & ~screener.from_snapshots & is_in_long_feed_gap(result.values)
    if not is_in_long_fault.any():
        return result

    dispatch_mw = screener.screen_loaded_slots("dispatch_demand_mw").values
    feed_mw = np.where(np.isnan(result.values), dispatch_mw, result.values)
    needs_filling = is_in_long_feed_gap(feed_mw) & ~screener.from_snapshots
    positions, balances = substitutes_from_snapshots(
        ctx, screener.catalogue, screener.area, screener.ends_us, feed_mw, needs_filling
    )
    is_possible = ~impossible_forecasts(balances.values, feed_mw)
    positions = positions[is_possible]
    trusted_mw = result.values.copy()
    trusted_mw[positions] = balances.values[is_possible]
    screener.from_snapshots[positions] = True
    sent.revisions[positions] = np.maximum(sent.revisions[positions], balances.revisions[is_possible])
    return replace(result, values=trusted_mw)


def _read_witness(screener: SeriesScreener, field: str, jump_positions: Ints) -> Floats:
    """Return a second measurement of demand in MW for the loaded slots, which is NaN where there is none.

    The witness is the other demand series, if that has a value at any of the jumps. Otherwise it is the balances from
    just before each jump until a day after it.
    """
    (other_field,) = set(DEMAND_FIELDS) - {field}
    other_mw = screener.screen_loaded_slots(other_field).values
    if np.isfinite(other_mw)[jump_positions].any():
        return other_mw
    offsets = np.arange(-_WITNESS_SLOTS_BEFORE_JUMP, DAY_US // INTERVAL_US)
    positions = np.unique(np.clip(jump_positions[:, None] + offsets, 0, len(other_mw) - 1))
    witness_mw = nan_array(len(other_mw))
    witness_mw[positions] = read_balance_demand(screener.catalogue, screener.area, screener.ends_us[positions]).values
    witness_mw[screener.from_snapshots] = np.nan  # A reading is no witness to itself.
    return witness_mw
