"""The factor table as snapshots are applied to it in time order, with the operator's events and transfers.

Ordinarily a snapshot writes its hour's cell and the next hour's, as Appendix F says. During an event or a transfer, its
factors are *temporary*: they serve those two hours of that date, and the table keeps what it had for the nodes
concerned. Start reading at `RunningTable.apply_snapshot`, which writes, and `factors_in_force`, which reads.

A transfer must count exactly once, whether it comes from the operator's entry or from measured loads. So it can be:

- *pending*: not absorbed, and both its nodes have factors. A forecast adds it to the factors while it is active.
- *included*: the last snapshot's factors already have it, so a forecast from those does not add it again.
- *contradicted*: measured loads do not show it `TRANSFER_GRACE_US` after its start. For the last snapshot's two hours,
  the measurements win.
- *lapsed*: permanent, and still contradicted after `MAX_UNCONFIRMED_TRANSFER_US`. It counts nowhere.
- *absorbed*: permanent, and written into every cell.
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
"""This long after its start, a permanent transfer lapses if measured loads contradict it, and is absorbed if not."""
_TEMPORARY_FACTORS_REACH_US = 3 * HOUR_US
"""Temporary factors apply only this near to their snapshot, and so not when their cells come round on another date."""
_FACTOR_SUM_TOLERANCE = 1e-6


class SnapshotReading(NamedTuple):
    """One snapshot's loads and demand, with the two cells that it writes."""

    instant_us: int
    cell: Cell
    next_hour_cell: Cell
    loads_mw: Floats
    """Each node's load, or NaN if it was not sent or was set aside."""
    demand_mw: float
    """The area's actual demand, or NaN if there is no usable generation figure."""
    carried_forward_mw: Floats | None = None
    """Stand-ins for loads that were set aside, with NaN for every node that has none."""


class TemporaryFactors(NamedTuple):
    """The last snapshot's factors, where an event or a transfer kept them from being written to the table in full."""

    factors: Floats
    instant_us: int
    cells: tuple[Cell, Cell]
    """The snapshot's own cell, and the next hour's."""
    included_transfers: dict[int, int]
    """The ids of the transfers that these factors already include, each with the instant since when."""
    contradicted_transfers: frozenset[int] = frozenset()
    """The ids of the transfers that are overdue, and that measured loads do not show."""

    def applies_to(self, instant_us: int, cell: Cell) -> bool:
        """Return whether an instant, which is in `cell`, falls in the snapshot's own hour or the next."""
        return cell in self.cells and abs(instant_us - self.instant_us) < _TEMPORARY_FACTORS_REACH_US


class LastUpdate(NamedTuple):
    """What the last snapshot wrote to the table, so that it can be corrected if the next one contradicts it."""

    base_mw: Floats
    net_load_mw: float
    cells: tuple[Cell, Cell]
    estimated_from_measured: Mask
    """The nodes whose estimates were made from the measured loads, because there was no generation figure."""
    excluded_nodes: Mask
    """The nodes of an event or a transfer, whose factors in the table the snapshot left alone."""


class FactorsInForce(NamedTuple):
    """The factors for one interval before overrides, and where they came from."""

    factors: Floats
    origins: Ints
    """A FactorOrigin for each node."""
    snapshot_us: int | None
    """The snapshot that gave the factors, or None if none has written their cell."""
    transfers: list[Transfer]
    """The pending transfers that the factors include."""


@dataclass
class RunningTable:
    """A FactorTable with the state that one snapshot leaves for the next. Live snapshots and replays both use it."""

    factor_table: FactorTable
    events: Sequence[Event] = ()
    transfers: Sequence[Transfer] = ()
    """The transfers, in order of start."""
    cell_snapshots_us: dict[Cell, int] = field(default_factory=dict)
    """The instant of the snapshot that last wrote each cell."""
    changed_cells: set[Cell] = field(default_factory=set)
    """The cells that have been written, for the caller to store."""
    last_applied_us: int | None = None
    net_load_mw: float = np.nan
    """The net load of the last applied snapshot."""
    absorbed_transfers: dict[int, AbsorbedTransfer] = field(default_factory=dict)
    """What each absorbed transfer moved, by the transfer's id."""
    temporary_factors: TemporaryFactors | None = None
    """The last applied snapshot's factors, or None if no event or transfer touched it."""
    last_update: LastUpdate | None = None

    # Applying settings and snapshots

    def apply_settings(self, settings: FactorSettings) -> None:
        """Use these settings from here on, adjusted for the absorbed transfers, and absorb any finished merge."""
        self.factor_table.settings = settings_after_transfers(settings, self.transfers, self.absorbed_transfers)
        for transfer in self.transfers:
            # Once the giving node of a merge is retired, its load can only be at the other.
            if transfer.id not in self.absorbed_transfers and transfer.is_merge_done(settings.has_factor):
                self._absorb(transfer, self.factor_table.last_shares, self.net_load_mw)

    def is_late(self, instant_us: int) -> bool:
        """Return whether the instant is at or before the last applied snapshot, so that one then cannot be applied."""
        return self.last_applied_us is not None and instant_us <= self.last_applied_us

    def calculate(self, reading: SnapshotReading) -> FactorUpdate:
        """Return a snapshot's workings without applying it, and without regard to events or pending transfers."""
        return self.factor_table.calculate(
            reading.cell, loads_mw=reading.loads_mw, demand_mw=reading.demand_mw, carried_mw=reading.carried_forward_mw
        )

    def apply_snapshot(self, reading: SnapshotReading) -> FactorUpdate:
        """Update the table from a snapshot that is not late, and return its workings.

        If those have an `unusable_reason`, the snapshot's factors are not written. It may still absorb a transfer.
        """
        now_us = reading.instant_us
        events = [event for event in self.events if event.start_us <= now_us < event.end_us]
        included = self._detect_and_absorb_transfers(reading) if self.transfers else []
        ongoing = [
            transfer for transfer in self._pending_transfers() if transfer in included or transfer.is_active_at(now_us)
        ]
        if not events and not ongoing:
            update = self.calculate(reading)
            if update.unusable_reason is None:
                self.temporary_factors = None
                self._write_all_nodes(reading, update)
            return update

        update = self._calculate_with_transfers(reading, included)
        if update.unusable_reason is None:
            self.temporary_factors = self._make_temporary_factors(reading, update, included, ongoing)
            # Whether a transfer has lapsed depends on the temporary factors just made.
            not_lapsed = [transfer for transfer in ongoing if not self.has_lapsed(transfer)]
            self._write_unaffected_nodes(reading, update, events, not_lapsed)
        return update

    def correct_last_snapshot(self, corrected_mw: dict[int, float]) -> None:
        """Give the last snapshot's cells the factors that they would have had with these loads, which are by node.

        Nothing changes if that snapshot wrote no cell, or if the corrected loads have no positive sum.
        """
        last = self.last_update
        if last is None:
            return
        table = self.factor_table
        base_mw = _corrected_base_mw(last, corrected_mw)
        if fast_nansum(base_mw) <= TOLERANCE:
            return
        # Step 3 is linear in the shares, so the factors change by the smoothing factor times the change in share.
        change = formulas.shares(base_mw) - formulas.shares(last.base_mw)
        change *= table.settings.smoothing_factor
        if self.temporary_factors:
            self.temporary_factors = self.temporary_factors._replace(factors=self.temporary_factors.factors + change)
        for cell in set(last.cells):
            if self.temporary_factors:
                table.cells[cell] = merge_keeping_nodes(
                    self.temporary_factors.factors, before=table.cells[cell], frozen=last.excluded_nodes
                )
            else:
                table.cells[cell] = table.cells[cell] + change  # Not `+=`: the two cells may share one array.
        table.latest_factors = table.cells[max(last.cells)]
        is_corrected = np.isin(np.arange(len(base_mw)), list(corrected_mw))
        table.remember_shares(base_mw, last.net_load_mw, is_corrected & ~last.excluded_nodes)
        self.changed_cells.update(last.cells)

    def _calculate_with_transfers(self, reading: SnapshotReading, included: list[Transfer]) -> FactorUpdate:
        """Return a snapshot's workings, after applying the `included` transfers to the pre-defined and current factors.

        The snapshot's loads already show those transfers, so the factors that it is combined with must show them too.
        """
        net_load_mw = self._approximate_net_load_mw(reading)
        predefined_ldf = self.factor_table.predefined_ldf(reading.cell)
        for transfer in included:
            predefined_ldf = transfer.applied_to(predefined_ldf, net_load_mw)
        current_ldf = None
        if self.factor_table.latest_factors is not None or self.temporary_factors is not None:
            current_ldf = self._factors_with_transfers(included, reading.instant_us, reading.cell, net_load_mw).factors
        return self.factor_table.calculate(
            reading.cell,
            loads_mw=reading.loads_mw,
            demand_mw=reading.demand_mw,
            carried_mw=reading.carried_forward_mw,
            predefined_ldf=predefined_ldf,
            current_ldf=current_ldf,
        )

    def _make_temporary_factors(
        self, reading: SnapshotReading, update: FactorUpdate, included: list[Transfer], ongoing: list[Transfer]
    ) -> TemporaryFactors:
        """Return the snapshot's factors, with which of the ongoing transfers it includes and which it contradicts."""
        now_us = reading.instant_us
        included_since_us = {transfer.id: self._included_since_us(transfer, now_us) for transfer in included}
        contradicted_ids = []
        for transfer in ongoing:
            is_overdue = transfer not in included and now_us >= transfer.start_us + TRANSFER_GRACE_US
            # While neither node is measured, an earlier contradiction stands.
            if is_overdue and (update.measured[transfer.nodes].any() or self._is_contradicted(transfer)):
                contradicted_ids.append(transfer.id)
        cells = (reading.cell, reading.next_hour_cell)
        return TemporaryFactors(update.ldf_new, now_us, cells, included_since_us, frozenset(contradicted_ids))

    def _approximate_net_load_mw(self, reading: SnapshotReading) -> float:
        """Return a net load by which to size a transfer in MW, before the snapshot has been calculated."""
        if math.isnan(reading.demand_mw):
            return self.net_load_mw if self.net_load_mw > 0 else fast_nansum(reading.loads_mw)
        loss_pct = self.factor_table.settings.loss_pct_at(reading.cell)
        return formulas.net_load_mw(demand_mw=reading.demand_mw, loss_pct=loss_pct)

    def _write_unaffected_nodes(
        self, reading: SnapshotReading, update: FactorUpdate, events: list[Event], transfers: list[Transfer]
    ) -> None:
        """Write the snapshot to its two cells, in which the nodes of these events and transfers keep their factors.

        If the cell has no full set of factors for them to keep, an event's snapshot writes nothing, and a transfer's
        writes every node.
        """
        table = self.factor_table
        excluded = _affected_nodes(events, transfers, len(update.ldf_new))
        own_before = table.factors_of(reading.cell)
        next_hour_before = table.factors_of(reading.next_hour_cell)
        has_full_factors = abs(fast_nansum(own_before) - 1) < _FACTOR_SUM_TOLERANCE
        if excluded.all() or (events and not has_full_factors):
            # No cell is written, but an untypical share is better than none for a node that was never measured.
            first_measured = update.measured & np.isnan(table.last_shares)
            table.remember_shares(update.base_mw, update.net_load_mw, first_measured)
            self.last_applied_us = reading.instant_us
            self.net_load_mw = update.net_load_mw
            self.last_update = None
        elif has_full_factors:
            own_ldf = merge_keeping_nodes(update.ldf_new, before=own_before, frozen=excluded)
            next_hour_ldf = merge_keeping_nodes(update.ldf_new, before=next_hour_before, frozen=excluded)
            self._write_cells(reading, update, own_ldf, next_hour_ldf, excluded)
        else:
            self._write_all_nodes(reading, update)

    def _write_all_nodes(self, reading: SnapshotReading, update: FactorUpdate) -> None:
        none_excluded = np.zeros(len(update.measured), bool)
        self._write_cells(reading, update, update.ldf_new, update.ldf_new, none_excluded)

    def _write_cells(
        self, reading: SnapshotReading, update: FactorUpdate, own_ldf: Floats, next_hour_ldf: Floats, excluded: Mask
    ) -> None:
        """Write these factors to the snapshot's two cells, and record the snapshot as the last one applied."""
        cells = (reading.cell, reading.next_hour_cell)
        self.factor_table.apply(own_ldf, cell=reading.cell, next_hour=reading.next_hour_cell, next_ldf=next_hour_ldf)
        self.factor_table.remember_shares(update.base_mw, update.net_load_mw, update.measured & ~excluded)
        self.cell_snapshots_us[reading.cell] = reading.instant_us
        self.cell_snapshots_us[reading.next_hour_cell] = reading.instant_us
        self.changed_cells.update(cells)
        self.last_applied_us = reading.instant_us
        self.net_load_mw = update.net_load_mw
        estimated_from_measured = ~update.measured if math.isnan(reading.demand_mw) else np.zeros(len(excluded), bool)
        self.last_update = LastUpdate(update.base_mw, update.net_load_mw, cells, estimated_from_measured, excluded)

    # Reading factors

    def factors_in_force(self, instant_us: int, cell: Cell, net_load_mw: float = np.nan) -> FactorsInForce:
        """Return the factors for the interval that starts at the instant, with transfers but before overrides.

        `net_load_mw` is what the factors are to split, which sizes a transfer in MW. NaN means the last snapshot's.
        """
        temporary = self._temporary_factors_for(instant_us, cell)
        transfers = [
            transfer for transfer in self._pending_transfers() if self._is_in_force(transfer, instant_us, temporary)
        ]
        if math.isnan(net_load_mw):
            net_load_mw = self.net_load_mw
        return self._factors_with_transfers(transfers, instant_us, cell, net_load_mw)

    def factors_at(self, instant_us: int, cell: Cell) -> Floats:
        """Return only the factors of `factors_in_force`, by a shortcut if there is no event or transfer."""
        if self.temporary_factors is None and not self.transfers:
            return self.factor_table.factors_of(cell)
        return self.factors_in_force(instant_us, cell).factors

    def _is_in_force(self, transfer: Transfer, instant_us: int, temporary: TemporaryFactors | None) -> bool:
        """Return whether a pending transfer counts at the instant, given the temporary factors that apply then."""
        if (
            temporary
            and transfer.id in temporary.included_transfers
            and not transfer.is_active_at(temporary.instant_us)
        ):
            return True  # The load was switched early, or has not yet been switched back.
        if temporary and self._is_contradicted(transfer):
            return False
        return transfer.is_active_at(instant_us) and not self.has_lapsed(transfer)

    def _temporary_factors_for(self, instant_us: int, cell: Cell) -> TemporaryFactors | None:
        """Return the temporary factors if they apply then. While no cell has been written, they apply at any time."""
        temporary = self.temporary_factors
        if temporary and (temporary.applies_to(instant_us, cell) or self.factor_table.latest_factors is None):
            return temporary
        return None

    def _factors_with_transfers(
        self, wanted: Collection[Transfer], instant_us: int, cell: Cell, net_load_mw: float
    ) -> FactorsInForce:
        """Return the factors for the instant with each `wanted` transfer in them once.

        Any other pending transfer is taken out, unless the table has no share for its nodes to go back to.
        """
        factors, origins = self.factor_table.factors_and_origins(cell)
        snapshot_us = self.cell_snapshots_us.get(cell)
        already_included: list[Transfer] = []
        temporary = self._temporary_factors_for(instant_us, cell)
        if temporary:
            factors, already_included = self._overlay_temporary_factors(temporary, factors, wanted)
            origins = np.where(np.isnan(temporary.factors), origins, FactorOrigin.CALCULATED)
            snapshot_us = temporary.instant_us
        for transfer in wanted:
            if transfer not in already_included:
                factors = transfer.applied_to(factors, net_load_mw)
                origins[transfer.nodes] = FactorOrigin.TRANSFER
        return FactorsInForce(factors, origins, snapshot_us, list(wanted))

    def _overlay_temporary_factors(
        self, temporary: TemporaryFactors, table_factors: Floats, wanted: Collection[Transfer]
    ) -> tuple[Floats, list[Transfer]]:
        """Return the temporary factors laid over the table's, and the transfers that the result includes.

        Where the included and the wanted transfers differ, their nodes go back to the table's proportions, which have
        no pending transfer in them. The caller then adds the wanted ones.
        """
        has_factor = self.factor_table.settings.has_factor
        factors = scaled_to_one(np.where(has_factor, fill_missing(temporary.factors, table_factors), np.nan))
        included = [transfer for transfer in self.transfers if transfer.id in temporary.included_transfers]
        differing = set(included) ^ set(wanted)
        reset_nodes = _connected_nodes(differing, [*included, *wanted])
        table_sum = np.nansum(table_factors[reset_nodes])
        # The sum is zero if no transfer differs, or if the table gives these nodes no share. Then there are no
        # proportions to go back to, so every included transfer stays in, wanted or not.
        if table_sum > TOLERANCE:
            temporary_sum = np.nansum(factors[reset_nodes])
            factors[reset_nodes] = fill_missing(table_factors[reset_nodes], 0) * temporary_sum / table_sum
            included = [transfer for transfer in included if transfer.from_node not in reset_nodes]
        return factors, included

    # The state of a transfer, as of the last applied snapshot

    def has_lapsed(self, transfer: Transfer) -> bool:
        """Return whether measured loads still contradict a permanent transfer a day after its start.

        Such a transfer counts nowhere, until they show it.
        """
        is_overdue = (
            self.temporary_factors is not None
            and self.temporary_factors.instant_us >= transfer.start_us + MAX_UNCONFIRMED_TRANSFER_US
        )
        return transfer.end_us is None and is_overdue and self._is_contradicted(transfer)

    def _is_contradicted(self, transfer: Transfer) -> bool:
        return self.temporary_factors is not None and transfer.id in self.temporary_factors.contradicted_transfers

    def _was_included(self, transfer: Transfer) -> bool:
        return self.temporary_factors is not None and transfer.id in self.temporary_factors.included_transfers

    def _included_since_us(self, transfer: Transfer, now_us: int) -> int:
        """Return when a transfer that the snapshot at `now_us` includes was switched.

        That is its stated start, unless telemetry showed it before then, or has contradicted it since.
        """
        if self.temporary_factors and transfer.id in self.temporary_factors.included_transfers:
            return self.temporary_factors.included_transfers[transfer.id]
        if self._is_contradicted(transfer):
            return now_us
        return min(now_us, transfer.start_us)

    def _pending_transfers(self) -> list[Transfer]:
        has_factor = self.factor_table.settings.has_factor
        return [
            transfer
            for transfer in self.transfers
            if transfer.id not in self.absorbed_transfers and has_factor[transfer.nodes].all()
        ]

    # Detecting and absorbing transfers

    def _detect_and_absorb_transfers(self, reading: SnapshotReading) -> list[Transfer]:
        """Absorb each permanent transfer that is confirmed, and return the others that this snapshot includes."""
        now_us = reading.instant_us
        detectable = [transfer for transfer in self._pending_transfers() if transfer.is_detectable_at(now_us)]
        if not detectable:
            return []
        loads_mw = np.where(self.factor_table.settings.real_time, reading.loads_mw, np.nan)
        net_load_mw = self._approximate_net_load_mw(reading)
        included: list[Transfer] = []
        # Each transfer is tested against factors that have the earlier included ones in them.
        before = self.factor_table.factors_of(reading.cell)
        for transfer in detectable:
            after = transfer.applied_to(before, net_load_mw)
            is_included = self._loads_include(transfer, now_us, loads_mw, before=before, after=after)
            if transfer.end_us is None:
                if is_included:
                    self._absorb_if_confirmed(transfer, reading, before)
                elif not self._is_contradicted(transfer):
                    self._absorb_if_switched_earlier(transfer, reading)
            if transfer.id in self.absorbed_transfers:
                before = self.factor_table.factors_of(reading.cell)
                for earlier in included:
                    before = earlier.applied_to(before, net_load_mw)
            elif is_included:
                included.append(transfer)
                before = after
        return included

    def _loads_include(
        self, transfer: Transfer, now_us: int, loads_mw: Floats, *, before: Floats, after: Floats
    ) -> bool:
        """Return whether a snapshot's measured loads count as having the transfer in them."""
        is_active = transfer.is_active_at(now_us)
        was_included = self._was_included(transfer)
        is_measured = not np.isnan(loads_mw[transfer.nodes]).all()
        if not is_measured and self._is_contradicted(transfer):
            return False
        # Outside the stated times, only a measurement can show an early switching or a late return.
        may_be_off_schedule = is_measured and (was_included or now_us < transfer.start_us)
        if not is_active and not may_be_off_schedule:
            return False
        return transfer.is_evident_in(loads_mw, before=before, after=after, is_expected=is_active or was_included)

    def _absorb_if_confirmed(self, transfer: Transfer, reading: SnapshotReading, before: Floats) -> None:
        """Absorb a permanent transfer that the snapshot includes, if it has started and the evidence is enough."""
        now_us = reading.instant_us
        is_real_time = self.factor_table.settings.real_time[transfer.nodes]
        is_measured = is_real_time & ~np.isnan(reading.loads_mw[transfer.nodes])
        # One node's measurement is not enough the first time, and a gap in telemetry is no evidence at all.
        is_confirmed = (
            is_measured.all()
            or (is_measured.any() and self._was_included(transfer))
            or now_us >= transfer.start_us + MAX_UNCONFIRMED_TRANSFER_US
            or not is_real_time.any()  # No measurement will ever come.
        )
        if transfer.is_active_at(now_us) and is_confirmed:
            switched_us = self._included_since_us(transfer, now_us)
            self._absorb(transfer, before, self._approximate_net_load_mw(reading), switched_us=switched_us)

    def _absorb_if_switched_earlier(self, transfer: Transfer, reading: SnapshotReading) -> None:
        """Absorb a permanent transfer that the snapshot does not show, if the cells show it as an earlier step."""
        cells = self.factor_table.cells
        measured = self.factor_table.settings.real_time & ~np.isnan(reading.loads_mw)
        net_load_mw = self._approximate_net_load_mw(reading)
        oldest_first = sorted(cells, key=lambda cell: (self.cell_snapshots_us[cell], cell))
        # The reshape gives an empty table its two axes.
        factors = np.array([cells[cell] for cell in oldest_first]).reshape(len(oldest_first), len(measured))
        hours = np.array([cell.hour for cell in oldest_first])
        count_before = transfer.rows_before_switching(factors, hours, measured, net_load_mw)
        if count_before:
            cells_since = oldest_first[count_before:]
            switched_us = self.cell_snapshots_us[cells_since[0]]
            last_before = factors[count_before - 1]
            self._absorb(transfer, last_before, net_load_mw, switched_us=switched_us, cells_since=cells_since)

    def _absorb(
        self,
        transfer: Transfer,
        factors_before: Floats,
        net_load_mw: float,
        *,
        switched_us: int | None = None,
        cells_since: Collection[Cell] = (),
    ) -> None:
        """Write a permanent transfer into the settings and into all the factors. Every cell must be loaded.

        An amount in MW becomes a share of the giving node's part of `factors_before`. `cells_since` are those that were
        written after an early switching. They have the move at measured nodes already, and must not get it twice.
        """
        table = self.factor_table
        factor_moved = transfer.factor_moved(factors_before, net_load_mw)
        if transfer.share:
            share = transfer.share
        elif factor_moved:
            share = factor_moved / float(factors_before[transfer.from_node])
        else:
            share = 0.0
        absorbed = AbsorbedTransfer(share, factor_moved, switched_us)
        self.absorbed_transfers[transfer.id] = absorbed
        table.settings = settings_after_transfers(table.settings, [transfer], self.absorbed_transfers)

        def with_move(factors: Floats, *, is_since_switching: bool) -> Floats:
            if is_since_switching:
                return scaled_to_one(with_estimate_moved(factors, transfer, absorbed, table.settings.real_time))
            return with_share_moved(factors, transfer, share)

        switched_early = bool(cells_since)
        table.cells = {
            cell: with_move(factors, is_since_switching=cell in cells_since) for cell, factors in table.cells.items()
        }
        self.changed_cells.update(table.cells)
        if table.latest_factors is not None:
            table.latest_factors = with_move(table.latest_factors, is_since_switching=switched_early)
        # The last shares need not sum to 1, so they are not scaled.
        if switched_early:
            table.last_shares = with_estimate_moved(table.last_shares, transfer, absorbed, table.settings.real_time)
        else:
            table.last_shares = with_share_moved(table.last_shares, transfer, share)
        temporary = self.temporary_factors
        if temporary and transfer.id in temporary.included_transfers:
            del temporary.included_transfers[transfer.id]
        elif temporary:
            moved_factors = with_move(temporary.factors, is_since_switching=switched_early)
            self.temporary_factors = temporary._replace(factors=moved_factors)


def _corrected_base_mw(last: LastUpdate, corrected_mw: dict[int, float]) -> Floats:
    """Return a snapshot's base MW with these loads, and with any estimates that came from its loads scaled to match."""
    base_mw = last.base_mw.copy()
    base_mw[list(corrected_mw)] = list(corrected_mw.values())
    independent = ~last.estimated_from_measured
    original_sum_mw = fast_nansum(last.base_mw[independent])
    if original_sum_mw > TOLERANCE:
        base_mw[last.estimated_from_measured] *= fast_nansum(base_mw[independent]) / original_sum_mw
    return base_mw


def _affected_nodes(events: list[Event], transfers: list[Transfer], node_count: int) -> Mask:
    """Return the nodes of these events and transfers. An event of the whole area affects them all."""
    affected = np.zeros(node_count, bool)
    for event in events:
        if event.nodes is None:
            affected[:] = True
        else:
            affected[event.nodes] = True
    for transfer in transfers:
        affected[transfer.nodes] = True
    return affected


def _connected_nodes(seeds: Collection[Transfer], others: Collection[Transfer]) -> list[int]:
    """Return the nodes of the `seeds`, and of any of the `others` that a chain of shared nodes links to them."""
    nodes = {node for transfer in seeds for node in transfer.nodes}
    # No chain can need more passes than there are transfers.
    for _ in range(len(others)):
        for transfer in others:
            if nodes.intersection(transfer.nodes):
                nodes.update(transfer.nodes)
    return sorted(nodes)
