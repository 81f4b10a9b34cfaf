"""An area's series of intervals, screened: its demand, and the inputs of studies."""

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
"""These start and stop as a matter of course."""


@dataclass(frozen=True)
class ScreenedSeries:
    """Arrays have a value for each of the slots that were asked for."""

    area: Area
    kind: str
    field: str
    grid: IntervalGrid
    slots: range
    as_sent: Readings
    trusted_values: Floats
    findings: list[Finding]
    unsettled: Mask
    from_snapshots: Mask

    @property
    def ends_us(self) -> Ints:
        return self.grid.starts_us(self.slots) + self.grid.step_us

    @property
    def values(self) -> Floats:
        """What the manuals' methods use."""
        return self.trusted_values if self.area.substitutes_bad_readings else self.as_sent.values

    def flags(self, ends_us: Ints | None = None, *, substitutes: bool | None = None) -> list[Flag]:
        """Of all its intervals, or of those with these ends."""
        timed = [(self.grid.start_us(self.slots.start + found.position + 1), found) for found in self.findings]
        wanted = None if ends_us is None or not timed else set(ends_us.ravel().tolist())
        return [
            flag_from_finding(
                self.area, self.kind, self.field, found, end_us, minutes=self.grid.minutes, substitutes=substitutes
            )
            for end_us, found in timed
            if wanted is None or end_us in wanted
        ]


class SeriesScreener:
    """Reads some slots with the history before them, and with `slots_after` for hindsight. Nothing later is loaded."""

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
        self.catalogue, self.area, self.kind, self.grid, self.slots = catalogue, area, kind, grid, slots
        self.loaded_slots = range(slots.start - LOOKBACK_US // grid.step_us, slots.stop + slots_after)
        self.ends_us = grid.starts_us(self.loaded_slots) + grid.step_us
        self.operator_decisions = OperatorDecisions.load(ctx, area, kind, int(self.ends_us[0]), int(self.ends_us[-1]))
        self._sent: dict[str, Readings] = {}
        self.ctx, self.from_snapshots = ctx, np.zeros(len(self.loaded_slots), bool)

    def read_as_sent(self, field: str) -> Readings:
        if field not in self._sent and (self.kind, field) == ("demand", "demand_mw"):
            self._sent[field], self.from_snapshots = measured_demand(
                self.ctx, self.catalogue, self.area, self.loaded_slots
            )
        elif field not in self._sent:
            self._sent[field] = self.catalogue.read_slots(self.area, self.kind, field, self.grid, self.loaded_slots)
        return self._sent[field]

    def decisions_for(self, field: str) -> OperatorDecisionCodes | None:
        return self.operator_decisions.for_readings(
            field, self.ends_us, self.read_as_sent(field).revisions, step_us=self.grid.step_us
        )

    def screened_series(self, field: str, witness: Floats | None = None) -> ScreenedSeries:
        return self.trim_to_requested_slots(field, self.screen_loaded_slots(field, witness))

    def screen_loaded_slots(
        self, field: str, witness: Floats | None = None, *, gross_only: bool = False
    ) -> ScreeningResult:
        values = self.read_as_sent(field).values
        if field in INTERMITTENT_FIELDS or np.isnan(values).all():
            return self.without_known_faults(field)
        gross_only = gross_only or field in FORECAST_FIELDS
        judged = screen_series(
            values,
            first_us=int(self.ends_us[0]),
            step_us=self.grid.step_us,
            rulings=self.decisions_for(field),
            witness=witness,
            lone_spikes=not gross_only,
        )
        if gross_only:
            judged = replace(judged, findings=[found for found in judged.findings if found.contradicted])
        return judged

    def without_known_faults(self, field: str) -> ScreeningResult:
        values = self.read_as_sent(field).values
        known, believed = faults.known_faults(values, self.decisions_for(field)), values.copy()
        believed[list(known)] = np.nan
        findings = [Finding(place, fault, True, float(values[place]), np.nan) for place, fault in known.items()]
        return ScreeningResult(believed, findings, np.zeros(len(values), bool))

    def trim_to_requested_slots(self, field: str, judged: ScreeningResult) -> ScreenedSeries:
        first = self.slots.start - self.loaded_slots.start
        wanted, sent = slice(first, first + len(self.slots)), self.read_as_sent(field)
        return ScreenedSeries(
            self.area,
            self.kind,
            field,
            self.grid,
            self.slots,
            Readings(sent.values[wanted], sent.revisions[wanted]),
            judged.values[wanted],
            [f._replace(position=f.position - first) for f in judged.findings if first <= f.position < wanted.stop],
            judged.revised_later[wanted],
            self.from_snapshots[wanted] & (field == "demand_mw"),
        )


def screened_demand(
    ctx: Context, area: Area, slots: range, fields: Iterable[str] = DEMAND_FIELDS, *, slots_after: int = 0
) -> list[ScreenedSeries]:
    """Where a series jumps, the other is asked whether it did too, and failing that the snapshots' generation."""
    catalogue = SeriesCatalogue(ctx.session, [area], ["demand", "area_balances"])
    reader = SeriesScreener(ctx, catalogue, area, "demand", area.clock.grid(INTERVAL_MINUTES), slots, slots_after)
    found = []
    for field in fields:
        judged = reader.screen_loaded_slots(field)
        if jumps := [
            finding.position
            for finding in reader.trim_to_requested_slots(field, judged).findings
            if finding.fault == "jump"
        ]:
            judged = reader.screen_loaded_slots(
                field, _witness(reader, field, np.array(jumps) + slots.start - reader.loaded_slots.start)
            )
        found.append(
            reader.trim_to_requested_slots(
                field, _past_a_long_fault(reader, judged) if field == "demand_mw" else judged
            )
        )
    return found


def _past_a_long_fault(reader: SeriesScreener, judged: ScreeningResult) -> ScreeningResult:
    """Once its last good reading can be carried no further, a feed that lies is replaced as a silent one would be."""
    ctx, catalogue, area = reader.ctx, reader.catalogue, reader.area
    if not can_substitute_snapshots(ctx, catalogue, area):
        return judged
    sent = reader.read_as_sent("demand_mw")
    was_fed = ~np.isnan(sent.values) | ~np.isnan(reader.read_as_sent("dispatch_demand_mw").values)
    if not (was_fed & ~reader.from_snapshots & is_in_long_feed_gap(judged.values)).any():
        return judged
    fed_mw = np.where(np.isnan(judged.values), reader.screen_loaded_slots("dispatch_demand_mw").values, judged.values)
    wanted = is_in_long_feed_gap(fed_mw) & ~reader.from_snapshots
    places, balances = substitutes_from_snapshots(ctx, catalogue, area, reader.ends_us, fed_mw, wanted)
    possible = ~impossible_forecasts(balances.values, fed_mw)
    places, believed_mw = places[possible], judged.values.copy()
    believed_mw[places], reader.from_snapshots[places] = balances.values[possible], True
    sent.revisions[places] = np.maximum(sent.revisions[places], balances.revisions[possible])
    return replace(judged, values=believed_mw)


def _witness(reader: SeriesScreener, field: str, jumps: Ints) -> Floats:
    """The other series if it has a value at a jump, and otherwise the balance of the day after each."""
    (other,) = set(DEMAND_FIELDS) - {field}
    if np.isfinite(other_mw := reader.screen_loaded_slots(other).values)[jumps].any():
        return other_mw
    places = np.unique(np.clip(jumps[:, None] + np.arange(-4, DAY_US // INTERVAL_US), 0, len(other_mw) - 1))
    witness = nan_array(len(other_mw))
    witness[places] = read_balance_demand(reader.catalogue, reader.area, reader.ends_us[places]).values
    witness[reader.from_snapshots] = np.nan  # A reading is no witness to itself.
    return witness
