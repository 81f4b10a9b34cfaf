"""The factor table as snapshots pass through it in time order, with the operator's events and transfers.

Ordinarily a snapshot writes its hour and the next, as Appendix F says. During an event or a transfer, its factors only
pass through: they serve those two hours of that date, and the table keeps what it had for the nodes concerned.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, fast_nansum, fill_missing
from app.calc.base.clock import DAY_US, HOUR_US
from app.calc.ldf import formulas
from app.calc.ldf.day_types import Cell
from app.calc.ldf.fallbacks import FactorOrigin
from app.calc.ldf.settings import TOLERANCE, FactorSettings, scaled_to_one
from app.calc.ldf.table import FactorTable, FactorUpdate
from app.calc.ldf.transfers import (
    TRANSFER_GRACE_US,
    AbsorbedTransfer,
    Transfer,
    merge_keeping_nodes,
    settings_after_transfers,
    with_estimate_moved,
    with_share_moved,
)
from app.calc.screening.events import Event

MAX_UNCONFIRMED_TRANSFER_US = DAY_US
"""After this long, a transfer without an end lapses if measured loads deny it, and is believed if there are none."""


class SnapshotReading(NamedTuple):
    instant_us: int
    cell: Cell
    next_hour_cell: Cell
    loads_mw: Floats
    demand_mw: float
    carried_forward_mw: Floats | None = None
    """What stands in for loads that were set aside."""


class TemporaryFactors(NamedTuple):
    """The factors of the last snapshot, where the table has not learnt them as they are."""

    factors: Floats
    instant_us: int
    cells: tuple[Cell, Cell]
    included_transfers: dict[int, int]
    """The transfers that they already include, and since when."""
    contradicted_transfers: frozenset[int] = frozenset()
    """The transfers that are overdue, and that measured loads do not show."""

    def applies_to(self, instant_us: int, cell: Cell) -> bool:
        return cell in self.cells and abs(instant_us - self.instant_us) < 3 * HOUR_US


class LastUpdate(NamedTuple):
    """What the last snapshot taught the table, in case the next one contradicts it."""

    base_mw: Floats
    net_load_mw: float
    cells: tuple[Cell, Cell]
    estimated_from_measured: Mask
    """The estimates that were made from the measured loads, for want of a generation figure."""
    excluded_nodes: Mask
    """The nodes of an event or a transfer, which it did not teach."""


class FactorsInForce(NamedTuple):
    factors: Floats
    origins: Ints
    snapshot_us: int | None
    transfers: list[Transfer]


@dataclass
class RunningTable:
    factor_table: FactorTable
    events: Sequence[Event] = ()
    transfers: Sequence[Transfer] = ()
    """In order of start."""
    cell_snapshots_us: dict[Cell, int] = field(default_factory=dict)
    """The snapshot that last wrote each cell."""
    changed_cells: set[Cell] = field(default_factory=set)
    last_applied_us: int | None = None
    net_load_mw: float = np.nan
    """Of the last snapshot."""
    absorbed_transfers: dict[int, AbsorbedTransfer] = field(default_factory=dict)
    temporary_factors: TemporaryFactors | None = None
    last_update: LastUpdate | None = None

    def apply_settings(self, settings: FactorSettings) -> None:
        self.factor_table.settings = settings_after_transfers(settings, self.transfers, self.absorbed_transfers)
        for transfer in self.transfers:
            # Once the giving node of a merge is retired, its load can only be at the other.
            if transfer.id not in self.absorbed_transfers and transfer.is_merge_done(settings.has_factor):
                self._absorb(transfer, self.factor_table.last_shares, self.net_load_mw)

    def is_late(self, instant_us: int) -> bool:
        return self.last_applied_us is not None and instant_us <= self.last_applied_us

    def calculate(self, reading: SnapshotReading) -> FactorUpdate:
        """The workings of a snapshot that is not to be applied."""
        return self.factor_table.calculate(
            reading.cell, loads_mw=reading.loads_mw, demand_mw=reading.demand_mw, carried_mw=reading.carried_forward_mw
        )

    def apply_snapshot(self, reading: SnapshotReading) -> FactorUpdate:
        """Apply a snapshot that is not late, if it can be used."""
        now_us = reading.instant_us
        events = [event for event in self.events if event.start_us <= now_us < event.end_us]
        shown = self._shown(reading) if self.transfers else []
        moving = [transfer for transfer in self._pending() if transfer in shown or transfer.is_active_at(now_us)]
        if not events and not moving:
            if (update := self.calculate(reading)).unusable_reason is None:
                self.temporary_factors = None
                self._learn(reading, update, (update.ldf_new, update.ldf_new), np.zeros(len(update.measured), bool))
            return update

        predefined = self.factor_table.predefined_ldf(reading.cell)
        for transfer in shown:
            predefined = transfer.applied_to(predefined, self._net_load_mw(reading))
        has_old = self.factor_table.latest_factors is not None or self.temporary_factors is not None
        update = self.factor_table.calculate(
            reading.cell,
            loads_mw=reading.loads_mw,
            demand_mw=reading.demand_mw,
            carried_mw=reading.carried_forward_mw,
            predefined_ldf=predefined,
            current_ldf=self._with(shown, now_us, reading.cell, self._net_load_mw(reading)).factors
            if has_old
            else None,
        )
        if update.unusable_reason is None:
            since_us = {transfer.id: self._shown_since_us(transfer, now_us) for transfer in shown}
            denied = frozenset(
                transfer.id
                for transfer in moving
                if transfer not in shown
                and now_us >= transfer.start_us + TRANSFER_GRACE_US
                and (update.measured[transfer.nodes].any() or self._is_denied(transfer))
            )
            self.temporary_factors = TemporaryFactors(
                update.ldf_new, now_us, (reading.cell, reading.next_hour_cell), since_us, denied
            )
            self._learn_around(reading, update, events, [t for t in moving if not self.has_lapsed(t)])
        return update

    def correct_last_snapshot(self, corrected_mw: dict[int, float]) -> None:
        """Give the last snapshot's cells the factors that they would have had with these loads."""
        if (learnt := self.last_update) is None:
            return
        base_mw = learnt.base_mw.copy()
        base_mw[list(corrected_mw)] = list(corrected_mw.values())
        net_load_mw = learnt.net_load_mw
        if (measured_mw := fast_nansum(learnt.base_mw[~learnt.estimated_from_measured])) > TOLERANCE:
            base_mw[learnt.estimated_from_measured] *= (
                fast_nansum(base_mw[~learnt.estimated_from_measured]) / measured_mw
            )
        if fast_nansum(base_mw) <= TOLERANCE:
            return
        change = formulas.shares(base_mw) - formulas.shares(learnt.base_mw)
        change *= self.factor_table.settings.smoothing_factor
        if self.temporary_factors:
            self.temporary_factors = self.temporary_factors._replace(factors=self.temporary_factors.factors + change)
        for cell in set(learnt.cells):
            stored = self.factor_table.cells[cell]
            self.factor_table.cells[cell] = (
                merge_keeping_nodes(self.temporary_factors.factors, before=stored, held=learnt.excluded_nodes)
                if self.temporary_factors
                else stored + change
            )
        self.factor_table.latest_factors = self.factor_table.cells[max(learnt.cells)]
        self.factor_table.remember_shares(
            base_mw, net_load_mw, np.isin(np.arange(len(base_mw)), list(corrected_mw)) & ~learnt.excluded_nodes
        )
        self.changed_cells.update(learnt.cells)

    def factors_in_force(self, instant_us: int, cell: Cell, net_load_mw: float = np.nan) -> FactorsInForce:
        """For the interval that starts then, before overrides. `net_load_mw` is what the factors are to split."""
        passing = self._passing_for(instant_us, cell)
        wanted = [
            transfer
            for transfer in self._pending()
            if (
                transfer.is_active_at(instant_us)
                and not (passing and self._is_denied(transfer))
                and not self.has_lapsed(transfer)
            )
            # Switched early, or not yet switched back.
            or (passing and transfer.id in passing.included_transfers and not transfer.is_active_at(passing.instant_us))
        ]
        return self._with(wanted, instant_us, cell, self.net_load_mw if math.isnan(net_load_mw) else net_load_mw)

    def factors_at(self, instant_us: int, cell: Cell) -> Floats:
        """`in_force` without the explanation, and quick when nothing is going on."""
        if self.temporary_factors is None and not self.transfers:
            return self.factor_table.factors_of(cell)
        return self.factors_in_force(instant_us, cell).factors

    def has_lapsed(self, transfer: Transfer) -> bool:
        """It then counts nowhere, until measured loads show it."""
        is_overdue = (
            self.temporary_factors is not None
            and self.temporary_factors.instant_us >= transfer.start_us + MAX_UNCONFIRMED_TRANSFER_US
        )
        return transfer.end_us is None and is_overdue and self._is_denied(transfer)

    def _is_denied(self, transfer: Transfer) -> bool:
        return self.temporary_factors is not None and transfer.id in self.temporary_factors.contradicted_transfers

    def _pending(self) -> list[Transfer]:
        has_factor = self.factor_table.settings.has_factor
        return [t for t in self.transfers if t.id not in self.absorbed_transfers and has_factor[t.nodes].all()]

    def _passing_for(self, instant_us: int, cell: Cell) -> TemporaryFactors | None:
        passing = self.temporary_factors
        return (
            passing
            if passing and (passing.applies_to(instant_us, cell) or self.factor_table.latest_factors is None)
            else None
        )

    def _with(self, wanted: Collection[Transfer], instant_us: int, cell: Cell, net_load_mw: float) -> FactorsInForce:
        """The factors with just these transfers in them."""
        (factors, origins), snapshot_us = self.factor_table.factors_and_origins(cell), self.cell_snapshots_us.get(cell)
        lacking = list(wanted)
        if passing := self._passing_for(instant_us, cell):
            learnt, snapshot_us = factors, passing.instant_us
            factors = scaled_to_one(
                np.where(self.factor_table.settings.has_factor, fill_missing(passing.factors, learnt), np.nan)
            )
            origins = np.where(np.isnan(passing.factors), origins, FactorOrigin.CALCULATED)
            shown = [transfer for transfer in self.transfers if transfer.id in passing.included_transfers]
            redone = _connected(set(shown) ^ set(wanted), [*shown, *wanted])
            if (learnt_sum := np.nansum(learnt[redone])) > TOLERANCE:
                factors[redone] = fill_missing(learnt[redone], 0) * np.nansum(factors[redone]) / learnt_sum
                shown = [transfer for transfer in shown if transfer.from_node not in redone]
            lacking = [transfer for transfer in wanted if transfer not in shown]
        for transfer in lacking:
            factors = transfer.applied_to(factors, net_load_mw)
            origins[transfer.nodes] = FactorOrigin.TRANSFER
        return FactorsInForce(factors, origins, snapshot_us, list(wanted))

    def _net_load_mw(self, reading: SnapshotReading) -> float:
        if math.isnan(reading.demand_mw):
            return self.net_load_mw if self.net_load_mw > 0 else fast_nansum(reading.loads_mw)
        loss_pct = self.factor_table.settings.loss_pct_at(reading.cell)
        return formulas.net_load_mw(demand_mw=reading.demand_mw, loss_pct=loss_pct)

    def _shown(self, reading: SnapshotReading) -> list[Transfer]:
        """The transfers that this snapshot includes. Those without an end go into the table once it does."""
        now_us, settings, shown = reading.instant_us, self.factor_table.settings, list[Transfer]()
        watched = [transfer for transfer in self._pending() if transfer.is_detectable_at(now_us)]
        if not watched:
            return shown
        loads_mw, net_load_mw = np.where(settings.real_time, reading.loads_mw, np.nan), self._net_load_mw(reading)
        before = self.factor_table.factors_of(reading.cell)
        for transfer in watched:
            was_shown = self._was_shown(transfer)
            is_due, is_measured = transfer.is_active_at(now_us), not np.isnan(loads_mw[transfer.nodes]).all()
            after = transfer.applied_to(before, net_load_mw)
            shows = (is_due or (is_measured and (was_shown or now_us < transfer.start_us))) and transfer.is_evident_in(
                loads_mw, before=before, after=after, is_expected=is_due or was_shown
            )
            shows &= is_measured or not self._is_denied(transfer)
            if transfer.end_us is None and self._absorbs(transfer, reading, before, shows=shows):
                before = self.factor_table.factors_of(reading.cell)
                for other in shown:
                    before = other.applied_to(before, net_load_mw)
            elif shows:
                shown.append(transfer)
                before = after
        return shown

    def _shown_since_us(self, transfer: Transfer, now_us: int) -> int:
        """Its own start, unless telemetry has shown it before that, or denied it since."""
        since_us = now_us if self._is_denied(transfer) else min(now_us, transfer.start_us)
        return (
            self.temporary_factors.included_transfers.get(transfer.id, since_us) if self.temporary_factors else since_us
        )

    def _was_shown(self, transfer: Transfer) -> bool:
        return self.temporary_factors is not None and transfer.id in self.temporary_factors.included_transfers

    def _absorbs(self, transfer: Transfer, reading: SnapshotReading, before: Floats, *, shows: bool) -> bool:
        """Make a transfer without an end part of the table, if its time has come. No cell gets the move twice."""
        now_us, net_load_mw, cells = reading.instant_us, self._net_load_mw(reading), self.factor_table.cells
        measured = self.factor_table.settings.real_time & ~np.isnan(reading.loads_mw)
        if shows:
            # One node's word is not enough the first time, and a gap in its telemetry is no word at all.
            seen_us, pair = self._shown_since_us(transfer, now_us), measured[transfer.nodes]
            is_sure = (
                pair.all()
                or (pair.any() and self._was_shown(transfer))
                or now_us >= transfer.start_us + MAX_UNCONFIRMED_TRANSFER_US
            )
            if transfer.is_active_at(now_us) and (
                is_sure or not self.factor_table.settings.real_time[transfer.nodes].any()
            ):
                self._absorb(transfer, before, net_load_mw, seen_us=seen_us)
        elif not self._is_denied(transfer):
            by_age = sorted(cells, key=lambda cell: (self.cell_snapshots_us[cell], cell))
            factors = np.array([cells[cell] for cell in by_age]).reshape(len(by_age), len(before))
            hours = np.array([cell.hour for cell in by_age])
            if count := transfer.rows_before_switching(factors, hours, measured, net_load_mw):
                seen_us = self.cell_snapshots_us[by_age[count]]
                self._absorb(transfer, factors[count - 1], net_load_mw, seen_us=seen_us, since=by_age[count:])
        return transfer.id in self.absorbed_transfers

    def _absorb(
        self,
        transfer: Transfer,
        factors: Floats,
        net_load_mw: float,
        *,
        seen_us: int | None = None,
        since: Collection[Cell] = (),
    ) -> None:
        """Every cell of the table must be loaded. Those written `since` an early switching have its measured part."""
        table, moved = self.factor_table, transfer.factor_moved(factors, net_load_mw)
        share = transfer.share or (moved / float(factors[transfer.from_node]) if moved else 0.0)
        self.absorbed_transfers[transfer.id] = absorbed = AbsorbedTransfer(share, moved, seen_us)
        table.settings = settings_after_transfers(table.settings, [transfer], self.absorbed_transfers)

        def after(stored: Floats, *, is_recent: bool) -> Floats:
            if is_recent:
                return scaled_to_one(with_estimate_moved(stored, transfer, absorbed, table.settings.real_time))
            return with_share_moved(stored, transfer, share)

        table.cells = {cell: after(stored, is_recent=cell in since) for cell, stored in table.cells.items()}
        table.latest_factors = (
            None if table.latest_factors is None else after(table.latest_factors, is_recent=bool(since))
        )
        table.last_shares = (
            with_estimate_moved(table.last_shares, transfer, absorbed, table.settings.real_time)
            if since
            else with_share_moved(table.last_shares, transfer, share)
        )
        self.changed_cells.update(table.cells)
        if self.temporary_factors and self.temporary_factors.included_transfers.pop(transfer.id, None) is None:
            self.temporary_factors = self.temporary_factors._replace(
                factors=after(self.temporary_factors.factors, is_recent=bool(since))
            )

    def _learn_around(
        self, reading: SnapshotReading, update: FactorUpdate, events: list[Event], moving: list[Transfer]
    ) -> None:
        held = np.zeros(len(update.ldf_new), bool)
        for nodes in (*(event.nodes for event in events), *(transfer.nodes for transfer in moving)):
            held[slice(None) if nodes is None else nodes] = True
        befores = [self.factor_table.factors_of(cell) for cell in (reading.cell, reading.next_hour_cell)]
        never_measured = update.measured & np.isnan(self.factor_table.last_shares)
        has_before = abs(fast_nansum(befores[0]) - 1) < 1e-6
        if held.all() or not (has_before or not events):
            self.factor_table.remember_shares(update.base_mw, update.net_load_mw, never_measured)
            self.last_applied_us, self.net_load_mw, self.last_update = reading.instant_us, update.net_load_mw, None
        elif has_before:
            own, next_hour = (merge_keeping_nodes(update.ldf_new, before=before, held=held) for before in befores)
            self._learn(reading, update, (own, next_hour), held)
        else:
            self._learn(reading, update, (update.ldf_new, update.ldf_new), np.zeros(len(update.measured), bool))

    def _learn(
        self, reading: SnapshotReading, update: FactorUpdate, factors: tuple[Floats, Floats], held: Mask
    ) -> None:
        cells = (reading.cell, reading.next_hour_cell)
        self.factor_table.apply(factors[0], cell=reading.cell, next_hour=reading.next_hour_cell, next_ldf=factors[1])
        self.factor_table.remember_shares(update.base_mw, update.net_load_mw, update.measured & ~held)
        self.cell_snapshots_us[reading.cell] = self.cell_snapshots_us[reading.next_hour_cell] = reading.instant_us
        self.changed_cells.update(cells)
        self.last_applied_us, self.net_load_mw = reading.instant_us, update.net_load_mw
        scaled = ~update.measured if math.isnan(reading.demand_mw) else np.zeros(len(held), bool)
        self.last_update = LastUpdate(update.base_mw, update.net_load_mw, cells, scaled, held)


def _connected(start: Collection[Transfer], others: Collection[Transfer]) -> list[int]:
    """The nodes of these transfers, and of any other that shares a node with them."""
    nodes = {node for transfer in start for node in transfer.nodes}
    for _ in others:
        nodes.update(*(transfer.nodes for transfer in others if nodes.intersection(transfer.nodes)))
    return sorted(nodes)
