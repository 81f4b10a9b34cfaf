"""The factor table as snapshots pass through it in time order, with the operator's events and transfers.

Ordinarily a snapshot writes its hour and the next, as Appendix F says. During an event or a transfer, its factors only
pass through: they serve those two hours of that date, and the table keeps what it had for the nodes concerned.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Flags, Floats, Ints, filled, known_sum
from app.calc.base.clock import DAY_US, HOUR_US
from app.calc.ldf import formulas
from app.calc.ldf.day_types import Cell
from app.calc.ldf.fallbacks import Origin
from app.calc.ldf.settings import TOLERANCE, FactorSettings, scaled_to_one
from app.calc.ldf.table import FactorTable, Update
from app.calc.ldf.transfers import (
    PATIENCE_US,
    Absorbed,
    Transfer,
    holding,
    settings_after,
    with_estimate_moved,
    with_share_moved,
)
from app.calc.screening.events import Event

MOST_UNSEEN_US = DAY_US
"""After this long, a transfer without an end lapses if measured loads deny it, and is believed if there are none."""


class Reading(NamedTuple):
    instant_us: int
    cell: Cell
    next_hour: Cell
    loads_mw: Floats
    demand_mw: float
    carried_mw: Floats | None = None
    """What stands in for loads that were set aside."""


class Passing(NamedTuple):
    """The factors of the last snapshot, where the table has not learnt them as they are."""

    factors: Floats
    instant_us: int
    cells: tuple[Cell, Cell]
    shown: dict[int, int]
    """The transfers that they already include, and since when."""
    denied: frozenset[int] = frozenset()
    """The transfers that are overdue, and that measured loads do not show."""

    def serves(self, instant_us: int, cell: Cell) -> bool:
        return cell in self.cells and abs(instant_us - self.instant_us) < 3 * HOUR_US


class Learnt(NamedTuple):
    """What the last snapshot taught the table, in case the next one contradicts it."""

    base_mw: Floats
    net_load_mw: float
    cells: tuple[Cell, Cell]
    scaled_with_measured: Flags
    """The estimates that were made from the measured loads, for want of a generation figure."""
    held: Flags
    """The nodes of an event or a transfer, which it did not teach."""


class InForce(NamedTuple):
    factors: Floats
    origins: Ints
    snapshot_us: int | None
    transfers: list[Transfer]


@dataclass
class RunningTable:
    factors: FactorTable
    events: Sequence[Event] = ()
    transfers: Sequence[Transfer] = ()
    """In order of start."""
    snapshots_us: dict[Cell, int] = field(default_factory=dict)
    """The snapshot that last wrote each cell."""
    changed: set[Cell] = field(default_factory=set)
    last_applied_us: int | None = None
    net_load_mw: float = np.nan
    """Of the last snapshot."""
    absorbed: dict[int, Absorbed] = field(default_factory=dict)
    passing: Passing | None = None
    learnt: Learnt | None = None

    def use(self, settings: FactorSettings) -> None:
        self.factors.settings = settings_after(settings, self.transfers, self.absorbed)
        for transfer in self.transfers:
            # Once the giving node of a merge is retired, its load can only be at the other.
            if transfer.id not in self.absorbed and transfer.is_merge_done(settings.has_factor):
                self._absorb(transfer, self.factors.last_shares, self.net_load_mw)

    def is_late(self, instant_us: int) -> bool:
        return self.last_applied_us is not None and instant_us <= self.last_applied_us

    def calculate(self, reading: Reading) -> Update:
        """The workings of a snapshot that is not to be applied."""
        return self.factors.calculate(
            reading.cell, loads_mw=reading.loads_mw, demand_mw=reading.demand_mw, carried_mw=reading.carried_mw
        )

    def take(self, reading: Reading) -> Update:
        """Apply a snapshot that is not late, if it can be used."""
        now_us = reading.instant_us
        events = [event for event in self.events if event.start_us <= now_us < event.end_us]
        shown = self._shown(reading) if self.transfers else []
        moving = [transfer for transfer in self._pending() if transfer in shown or transfer.holds_at(now_us)]
        if not events and not moving:
            if (update := self.calculate(reading)).unusable is None:
                self.passing = None
                self._learn(reading, update, (update.ldf_new, update.ldf_new), np.zeros(len(update.measured), bool))
            return update

        predefined = self.factors.predefined(reading.cell)
        for transfer in shown:
            predefined = transfer.applied_to(predefined, self._net_load_mw(reading))
        has_old = self.factors.latest is not None or self.passing is not None
        update = self.factors.calculate(
            reading.cell,
            loads_mw=reading.loads_mw,
            demand_mw=reading.demand_mw,
            carried_mw=reading.carried_mw,
            predefined_ldf=predefined,
            current_ldf=self._with(shown, now_us, reading.cell, self._net_load_mw(reading)).factors
            if has_old
            else None,
        )
        if update.unusable is None:
            since_us = {transfer.id: self._shown_since_us(transfer, now_us) for transfer in shown}
            denied = frozenset(
                transfer.id
                for transfer in moving
                if transfer not in shown
                and now_us >= transfer.start_us + PATIENCE_US
                and (update.measured[transfer.nodes].any() or self._is_denied(transfer))
            )
            self.passing = Passing(update.ldf_new, now_us, (reading.cell, reading.next_hour), since_us, denied)
            self._learn_around(reading, update, events, [t for t in moving if not self.has_lapsed(t)])
        return update

    def unlearn(self, corrected_mw: dict[int, float]) -> None:
        """Give the last snapshot's cells the factors that they would have had with these loads."""
        if (learnt := self.learnt) is None:
            return
        base_mw = learnt.base_mw.copy()
        base_mw[list(corrected_mw)] = list(corrected_mw.values())
        net_load_mw = learnt.net_load_mw
        if (measured_mw := known_sum(learnt.base_mw[~learnt.scaled_with_measured])) > TOLERANCE:
            base_mw[learnt.scaled_with_measured] *= known_sum(base_mw[~learnt.scaled_with_measured]) / measured_mw
        if known_sum(base_mw) <= TOLERANCE:
            return
        change = formulas.shares(base_mw) - formulas.shares(learnt.base_mw)
        change *= self.factors.settings.smoothing_factor
        if self.passing:
            self.passing = self.passing._replace(factors=self.passing.factors + change)
        for cell in set(learnt.cells):
            stored = self.factors.cells[cell]
            self.factors.cells[cell] = (
                holding(self.passing.factors, before=stored, held=learnt.held) if self.passing else stored + change
            )
        self.factors.latest = self.factors.cells[max(learnt.cells)]
        self.factors.remember_shares(
            base_mw, net_load_mw, np.isin(np.arange(len(base_mw)), list(corrected_mw)) & ~learnt.held
        )
        self.changed.update(learnt.cells)

    def in_force(self, instant_us: int, cell: Cell, net_load_mw: float = np.nan) -> InForce:
        """For the interval that starts then, before overrides. `net_load_mw` is what the factors are to split."""
        passing = self._passing_for(instant_us, cell)
        wanted = [
            transfer
            for transfer in self._pending()
            if (
                transfer.holds_at(instant_us)
                and not (passing and self._is_denied(transfer))
                and not self.has_lapsed(transfer)
            )
            # Switched early, or not yet switched back.
            or (passing and transfer.id in passing.shown and not transfer.holds_at(passing.instant_us))
        ]
        return self._with(wanted, instant_us, cell, self.net_load_mw if math.isnan(net_load_mw) else net_load_mw)

    def factors_at(self, instant_us: int, cell: Cell) -> Floats:
        """`in_force` without the explanation, and quick when nothing is going on."""
        if self.passing is None and not self.transfers:
            return self.factors.factors_of(cell)
        return self.in_force(instant_us, cell).factors

    def has_lapsed(self, transfer: Transfer) -> bool:
        """It then counts nowhere, until measured loads show it."""
        is_overdue = self.passing is not None and self.passing.instant_us >= transfer.start_us + MOST_UNSEEN_US
        return transfer.end_us is None and is_overdue and self._is_denied(transfer)

    def _is_denied(self, transfer: Transfer) -> bool:
        return self.passing is not None and transfer.id in self.passing.denied

    def _pending(self) -> list[Transfer]:
        has_factor = self.factors.settings.has_factor
        return [t for t in self.transfers if t.id not in self.absorbed and has_factor[t.nodes].all()]

    def _passing_for(self, instant_us: int, cell: Cell) -> Passing | None:
        passing = self.passing
        return passing if passing and (passing.serves(instant_us, cell) or self.factors.latest is None) else None

    def _with(self, wanted: Collection[Transfer], instant_us: int, cell: Cell, net_load_mw: float) -> InForce:
        """The factors with just these transfers in them."""
        (factors, origins), snapshot_us = self.factors.current(cell), self.snapshots_us.get(cell)
        lacking = list(wanted)
        if passing := self._passing_for(instant_us, cell):
            learnt, snapshot_us = factors, passing.instant_us
            factors = scaled_to_one(np.where(self.factors.settings.has_factor, filled(passing.factors, learnt), np.nan))
            origins = np.where(np.isnan(passing.factors), origins, Origin.CALCULATED)
            shown = [transfer for transfer in self.transfers if transfer.id in passing.shown]
            redone = _connected(set(shown) ^ set(wanted), [*shown, *wanted])
            if (learnt_sum := np.nansum(learnt[redone])) > TOLERANCE:
                factors[redone] = filled(learnt[redone], 0) * np.nansum(factors[redone]) / learnt_sum
                shown = [transfer for transfer in shown if transfer.from_node not in redone]
            lacking = [transfer for transfer in wanted if transfer not in shown]
        for transfer in lacking:
            factors = transfer.applied_to(factors, net_load_mw)
            origins[transfer.nodes] = Origin.TRANSFER
        return InForce(factors, origins, snapshot_us, list(wanted))

    def _net_load_mw(self, reading: Reading) -> float:
        if math.isnan(reading.demand_mw):
            return self.net_load_mw if self.net_load_mw > 0 else known_sum(reading.loads_mw)
        loss_pct = self.factors.settings.loss_pct_at(reading.cell)
        return formulas.net_load_mw(demand_mw=reading.demand_mw, loss_pct=loss_pct)

    def _shown(self, reading: Reading) -> list[Transfer]:
        """The transfers that this snapshot includes. Those without an end go into the table once it does."""
        now_us, settings, shown = reading.instant_us, self.factors.settings, list[Transfer]()
        watched = [transfer for transfer in self._pending() if transfer.is_watched_at(now_us)]
        if not watched:
            return shown
        loads_mw, net_load_mw = np.where(settings.real_time, reading.loads_mw, np.nan), self._net_load_mw(reading)
        before = self.factors.factors_of(reading.cell)
        for transfer in watched:
            was_shown = self._was_shown(transfer)
            is_due, is_measured = transfer.holds_at(now_us), not np.isnan(loads_mw[transfer.nodes]).all()
            after = transfer.applied_to(before, net_load_mw)
            shows = (is_due or (is_measured and (was_shown or now_us < transfer.start_us))) and transfer.shows_in(
                loads_mw, before=before, after=after, is_expected=is_due or was_shown
            )
            shows &= is_measured or not self._is_denied(transfer)
            if transfer.end_us is None and self._absorbs(transfer, reading, before, shows=shows):
                before = self.factors.factors_of(reading.cell)
                for other in shown:
                    before = other.applied_to(before, net_load_mw)
            elif shows:
                shown.append(transfer)
                before = after
        return shown

    def _shown_since_us(self, transfer: Transfer, now_us: int) -> int:
        """Its own start, unless telemetry has shown it before that, or denied it since."""
        since_us = now_us if self._is_denied(transfer) else min(now_us, transfer.start_us)
        return self.passing.shown.get(transfer.id, since_us) if self.passing else since_us

    def _was_shown(self, transfer: Transfer) -> bool:
        return self.passing is not None and transfer.id in self.passing.shown

    def _absorbs(self, transfer: Transfer, reading: Reading, before: Floats, *, shows: bool) -> bool:
        """Make a transfer without an end part of the table, if its time has come. No cell gets the move twice."""
        now_us, net_load_mw, cells = reading.instant_us, self._net_load_mw(reading), self.factors.cells
        measured = self.factors.settings.real_time & ~np.isnan(reading.loads_mw)
        if shows:
            # One node's word is not enough the first time, and a gap in its telemetry is no word at all.
            seen_us, pair = self._shown_since_us(transfer, now_us), measured[transfer.nodes]
            is_sure = (
                pair.all() or (pair.any() and self._was_shown(transfer)) or now_us >= transfer.start_us + MOST_UNSEEN_US
            )
            if transfer.holds_at(now_us) and (is_sure or not self.factors.settings.real_time[transfer.nodes].any()):
                self._absorb(transfer, before, net_load_mw, seen_us=seen_us)
        elif not self._is_denied(transfer):
            by_age = sorted(cells, key=lambda cell: (self.snapshots_us[cell], cell))
            factors = np.array([cells[cell] for cell in by_age]).reshape(len(by_age), len(before))
            hours = np.array([cell.hour for cell in by_age])
            if count := transfer.rows_before_switching(factors, hours, measured, net_load_mw):
                seen_us = self.snapshots_us[by_age[count]]
                self._absorb(transfer, factors[count - 1], net_load_mw, seen_us=seen_us, since=by_age[count:])
        return transfer.id in self.absorbed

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
        table, moved = self.factors, transfer.factor_moved(factors, net_load_mw)
        share = transfer.share or (moved / float(factors[transfer.from_node]) if moved else 0.0)
        self.absorbed[transfer.id] = absorbed = Absorbed(share, moved, seen_us)
        table.settings = settings_after(table.settings, [transfer], self.absorbed)

        def after(stored: Floats, *, is_recent: bool) -> Floats:
            if is_recent:
                return scaled_to_one(with_estimate_moved(stored, transfer, absorbed, table.settings.real_time))
            return with_share_moved(stored, transfer, share)

        table.cells = {cell: after(stored, is_recent=cell in since) for cell, stored in table.cells.items()}
        table.latest = None if table.latest is None else after(table.latest, is_recent=bool(since))
        table.last_shares = (
            with_estimate_moved(table.last_shares, transfer, absorbed, table.settings.real_time)
            if since
            else with_share_moved(table.last_shares, transfer, share)
        )
        self.changed.update(table.cells)
        if self.passing and self.passing.shown.pop(transfer.id, None) is None:
            self.passing = self.passing._replace(factors=after(self.passing.factors, is_recent=bool(since)))

    def _learn_around(self, reading: Reading, update: Update, events: list[Event], moving: list[Transfer]) -> None:
        held = np.zeros(len(update.ldf_new), bool)
        for nodes in (*(event.nodes for event in events), *(transfer.nodes for transfer in moving)):
            held[slice(None) if nodes is None else nodes] = True
        befores = [self.factors.factors_of(cell) for cell in (reading.cell, reading.next_hour)]
        never_measured = update.measured & np.isnan(self.factors.last_shares)
        has_before = abs(known_sum(befores[0]) - 1) < 1e-6
        if held.all() or not (has_before or not events):
            self.factors.remember_shares(update.base_mw, update.net_load_mw, never_measured)
            self.last_applied_us, self.net_load_mw, self.learnt = reading.instant_us, update.net_load_mw, None
        elif has_before:
            own, next_hour = (holding(update.ldf_new, before=before, held=held) for before in befores)
            self._learn(reading, update, (own, next_hour), held)
        else:
            self._learn(reading, update, (update.ldf_new, update.ldf_new), np.zeros(len(update.measured), bool))

    def _learn(self, reading: Reading, update: Update, factors: tuple[Floats, Floats], held: Flags) -> None:
        cells = (reading.cell, reading.next_hour)
        self.factors.apply(factors[0], cell=reading.cell, next_hour=reading.next_hour, next_ldf=factors[1])
        self.factors.remember_shares(update.base_mw, update.net_load_mw, update.measured & ~held)
        self.snapshots_us[reading.cell] = self.snapshots_us[reading.next_hour] = reading.instant_us
        self.changed.update(cells)
        self.last_applied_us, self.net_load_mw = reading.instant_us, update.net_load_mw
        scaled = ~update.measured if math.isnan(reading.demand_mw) else np.zeros(len(held), bool)
        self.learnt = Learnt(update.base_mw, update.net_load_mw, cells, scaled, held)


def _connected(start: Collection[Transfer], others: Collection[Transfer]) -> list[int]:
    """The nodes of these transfers, and of any other that shares a node with them."""
    nodes = {node for transfer in start for node in transfer.nodes}
    for _ in others:
        nodes.update(*(transfer.nodes for transfer in others if nodes.intersection(transfer.nodes)))
    return sorted(nodes)
