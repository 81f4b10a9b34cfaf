"""Load that moves from one node to another. All of it is our choice."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import HOUR_US
from app.calc.ldf.settings import TOLERANCE, FactorSettings

DETECTION_WINDOW_US = 12 * HOUR_US
"""How long before a transfer's start, and after its end, telemetry may show it."""
SWITCHING_WINDOW_US = HOUR_US
"""How near its start or end screening expects a jump."""
TRANSFER_GRACE_US = HOUR_US
"""How long after its start a transfer is added to measured loads that do not show it."""
MIN_OBSERVED_FRACTION = 0.5
MAX_UNPLANNED_FRACTION = 2.5
STEP_THRESHOLD_SIGMAS = 10


class AbsorbedTransfer(NamedTuple):
    """What a transfer without an end moved when it became part of the table."""

    share: float
    """Of the giving node's load."""
    factor: float
    switched_us: int | None = None
    """When it was switched, by telemetry."""


@dataclass(frozen=True)
class Transfer:
    id: int
    from_node: int
    to_node: int
    share: float | None
    mw: float | None
    start_us: int
    end_us: int | None
    entered_us: int = 0

    @property
    def nodes(self) -> list[int]:
        return [self.from_node, self.to_node]

    def is_active_at(self, instant_us: int) -> bool:
        return self.start_us <= instant_us and (self.end_us is None or instant_us < self.end_us)

    def is_detectable_at(self, instant_us: int) -> bool:
        return self.start_us - DETECTION_WINDOW_US <= instant_us and (
            self.end_us is None or instant_us < self.end_us + DETECTION_WINDOW_US
        )

    def is_switching_at(self, instant_us: int) -> bool:
        return any(
            at_us is not None and abs(instant_us - at_us) <= SWITCHING_WINDOW_US
            for at_us in (self.start_us, self.end_us)
        )

    def is_merge_done(self, has_factor: Mask) -> bool:
        return bool(self.end_us is None and has_factor[self.to_node] and not has_factor[self.from_node])

    def factor_moved(self, factors: Floats, net_load_mw: float) -> float:
        """A node cannot give more MW than it has."""
        giving = float(np.nan_to_num(factors[self.from_node]))
        if self.mw is None:
            return giving * (self.share or 0)
        return min(self.mw / net_load_mw, max(giving, 0)) if net_load_mw > TOLERANCE else 0.0

    def applied_to(self, factors: Floats, net_load_mw: float) -> Floats:
        if np.isnan(factors[self.from_node]):
            return factors
        moved, after = self.factor_moved(factors, net_load_mw), factors.copy()
        after[self.from_node] -= moved
        after[self.to_node] = np.nan_to_num(after[self.to_node]) + moved
        return after

    def is_evident_in(self, loads_mw: Floats, *, before: Floats, after: Floats, is_expected: bool) -> bool:
        """Whether measured loads are nearer to the factors after it than to those before.

        When it is not expected, they must not go far beyond them either.
        """
        measured, pair = ~np.isnan(loads_mw), np.array(self.nodes)
        if not measured[pair].any() or np.isnan(before[self.from_node]):
            return is_expected
        others = measured & ~np.isnan(before)
        others[pair] = False
        basis = others if before[others].sum() > 0.1 else measured
        if (total_mw := loads_mw[basis].sum()) <= TOLERANCE:
            return False
        seen = pair[measured[pair]]
        start, move = np.nan_to_num(before[seen]), after[seen] - np.nan_to_num(before[seen])
        if not move.any():
            return is_expected
        progress = (loads_mw[seen] * np.nansum(before[basis]) / total_mw - start) / move
        return bool(
            progress.min() >= MIN_OBSERVED_FRACTION and (is_expected or progress.max() <= MAX_UNPLANNED_FRACTION)
        )

    def rows_before_switching(self, factors: Floats, hours: Ints, measured: Mask, net_load_mw: float) -> int:
        """Rows of factors, oldest first. If they step sharply as this would move them, how many came before that."""
        seen = [node for node in self.nodes if measured[node]]
        if len(factors) < 3 or not seen:
            return 0
        past = np.nan_to_num(factors[:, seen])
        move = np.nan_to_num(self.applied_to(factors[0], net_load_mw)[seen]) - past[0]
        if not move.all():
            return 0
        progress = past / move
        count, steps = find_step_change(progress, hours if len(hours) >= 48 else np.zeros_like(hours))
        at_once = (progress[count : count + 2].mean() - progress[max(0, count - 2) : count].mean()) if count else 0
        fits = min(steps.min(), at_once) >= MIN_OBSERVED_FRACTION and steps.max() <= MAX_UNPLANNED_FRACTION
        return count if fits else 0


def find_step_change(values: Floats, groups: Ints) -> tuple[int, Floats]:
    """The row at which the columns step together, beside others of their group, and each one's step. 0 if none does."""
    alike = groups[:, None] == groups
    centring = np.eye(len(groups)) - alike / alike.sum(axis=1)
    later = centring @ np.tri(len(groups), k=-1)[:, :-1]
    centred, weights = centring @ values, (later**2).sum(axis=0)
    steps = later.T @ centred / np.maximum(weights, TOLERANCE)[:, None]
    explained = steps.mean(axis=1) ** 2 * weights
    best = int(explained.argmax())
    noise = (float((centred.mean(axis=1) ** 2).sum()) - explained[best]) / len(groups)
    return (best + 1 if explained[best] > STEP_THRESHOLD_SIGMAS**2 * noise else 0), steps[best]


def with_estimate_moved(factors: Floats, transfer: Transfer, absorbed: AbsorbedTransfer, measured: Mask) -> Floats:
    """For factors that have the move at its measured nodes already."""
    if measured[transfer.nodes].all():
        return factors
    moved = _moved(np.where(measured, np.nan, factors), transfer, absorbed)
    return np.where(measured, factors, moved)


def with_share_moved(factors: Floats, transfer: Transfer, share: float) -> Floats:
    return replace(transfer, share=share, mw=None).applied_to(factors, np.nan)


def settings_after_transfers(
    settings: FactorSettings, transfers: Iterable[Transfer], absorbed: Mapping[int, AbsorbedTransfer]
) -> FactorSettings:
    """Lasting transfers also hold in the pre-defined and initial factors, unless those have been set since."""
    for transfer in (transfer for transfer in transfers if transfer.id in absorbed):
        since_us, moved = max(transfer.start_us, transfer.entered_us), absorbed[transfer.id]
        predefined = {
            cell: factors if settings.predefined_set_us.get(cell, 0) > since_us else _moved(factors, transfer, moved)
            for cell, factors in settings.predefined.items()
        }
        initial_ldf = settings.initial_ldf
        if settings.initial_set_us.get(transfer.from_node, 0) <= since_us:
            # Initial factors are on any scale, so a part of an unknown one cannot be added.
            initial_ldf = _moved(initial_ldf, transfer, moved._replace(factor=0))
            if np.isnan(settings.initial_ldf[transfer.from_node]):
                initial_ldf[transfer.to_node] = np.nan
        settings = replace(settings, predefined=predefined, initial_ldf=initial_ldf)
    return settings


def _moved(factors: Floats, transfer: Transfer, absorbed: AbsorbedTransfer) -> Floats:
    """A node without a factor here gains none, since it finds its whole share in the next fallback."""
    after, giving = factors.copy(), factors[transfer.from_node]
    after[transfer.from_node] *= 1 - absorbed.share
    after[transfer.to_node] += absorbed.factor if np.isnan(giving) else giving * absorbed.share
    return after


def adjust_history_for_transfers(
    loads: Floats,
    starts_us: Ints,
    length_us: int,
    transfers: Iterable[Transfer],
    absorbed: Mapping[int, AbsorbedTransfer],
) -> tuple[Floats, Mask]:
    """Past loads, a row for each time, with those from before a lasting transfer moved as it would move them.

    The flags say which are typical: not those that a passing transfer, or the switching of any, touches.
    """
    typical = np.ones(loads.shape, bool)
    for transfer in transfers:
        seen_us = absorbed[transfer.id].switched_us if transfer.id in absorbed else None
        start_us = seen_us or transfer.start_us
        after_start = starts_us + length_us > start_us
        if transfer.id in absorbed:
            loads, before = loads.copy(), ~after_start
            moved = loads[before, transfer.from_node] * absorbed[transfer.id].share
            loads[before, transfer.from_node] -= moved
            loads[before, transfer.to_node] = np.nan_to_num(loads[before, transfer.to_node]) + moved
            if absorbed[transfer.id].share == 1:
                loads[after_start, transfer.from_node] = np.nan_to_num(loads[after_start, transfer.from_node])
            # A switching at another time is known only to the hour.
            touched = (starts_us + length_us > start_us - HOUR_US * (start_us != transfer.start_us)) & (
                starts_us < start_us
            )
        else:
            touched = after_start & (transfer.end_us is None or starts_us < transfer.end_us)
        typical[np.ix_(np.flatnonzero(touched), np.array(transfer.nodes))] = False
    return loads, typical


def merge_keeping_nodes(new: Floats, *, before: Floats, held: Mask) -> Floats:
    """The held nodes keep their factors from before, and the others share the rest as in `new`."""
    kept = np.where(held & ~np.isnan(new), np.nan_to_num(before), np.nan)
    free_sum, room = float(np.nansum(new[~held])), 1 - float(np.nansum(kept))
    if free_sum <= TOLERANCE or room <= TOLERANCE:
        return before
    return np.where(held, kept, new * (room / free_sum))
