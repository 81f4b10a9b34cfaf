"""The arithmetic of load that is switched from one node to another. All of it is Nodecast's choice.

A transfer moves load from its *giving* node to its *receiving* node. A *temporary* transfer has an end, and a
*permanent* one has none. A permanent transfer is *absorbed* when it is written into every cell of the factor table.
`running_table` decides when that happens, and which transfers a snapshot or a forecast includes.
"""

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
"""How near to a transfer's start or end screening expects a jump."""
TRANSFER_GRACE_US = HOUR_US
"""How long after its start a transfer is still added to measured loads that do not show it."""
MIN_OBSERVED_FRACTION = 0.5
"""Measurements show a transfer once they have moved by this fraction of its amount."""
MAX_UNPLANNED_FRACTION = 2.5
"""Outside the stated times, a move of more than this multiple of a transfer's amount is taken for something else."""
STEP_THRESHOLD_SIGMAS = 10
"""How many standard errors a step in past factors must be, to count as a switching."""

_MIN_BASIS_SHARE = 0.1
"""The other measured nodes must carry more than this part of the load, to gauge the area's load by themselves."""
_MIN_ROWS_FOR_STEP = 3
_MIN_ROWS_TO_GROUP_BY_HOUR = 48
"""With two days of cells, each can be compared with others of the same hour, which removes the daily shape."""


class AbsorbedTransfer(NamedTuple):
    """What a permanent transfer moved when it was written into the table."""

    share: float
    """The fraction of the giving node's load."""
    factor: float
    """The same amount as a fraction of the area's net load."""
    switched_us: int | None = None
    """When the load was switched, judging by telemetry. It is None if the transfer was absorbed as a finished merge."""


@dataclass(frozen=True)
class Transfer:
    """The operator's statement that a share of one node's load, or some MW of it, moves to another node."""

    id: int
    from_node: int
    to_node: int
    share: float | None
    """The fraction of the giving node's load that moves, or None if the amount is in `mw`."""
    mw: float | None
    start_us: int
    end_us: int | None
    """The stated end, or None for a permanent transfer."""
    entered_us: int = 0
    """When the operator recorded the transfer."""

    @property
    def nodes(self) -> list[int]:
        """The giving and the receiving node, as a list that can index an array."""
        return [self.from_node, self.to_node]

    def is_active_at(self, instant_us: int) -> bool:
        """Return whether the instant is within the stated times, whatever telemetry shows."""
        return self.start_us <= instant_us and (self.end_us is None or instant_us < self.end_us)

    def is_detectable_at(self, instant_us: int) -> bool:
        """Return whether the instant is within the stated times, widened by `DETECTION_WINDOW_US` on either side."""
        if instant_us < self.start_us - DETECTION_WINDOW_US:
            return False
        return self.end_us is None or instant_us < self.end_us + DETECTION_WINDOW_US

    def is_switching_at(self, instant_us: int) -> bool:
        """Return whether the instant is near enough to the start or the end for screening to expect a jump."""
        if abs(instant_us - self.start_us) <= SWITCHING_WINDOW_US:
            return True
        return self.end_us is not None and abs(instant_us - self.end_us) <= SWITCHING_WINDOW_US

    def is_merge_done(self, has_factor: Mask) -> bool:
        """Return whether this transfer is permanent and only its receiving node still has a factor.

        Two nodes are merged by transferring one's load to the other, and then retiring the first.
        """
        return bool(self.end_us is None and has_factor[self.to_node] and not has_factor[self.from_node])

    def factor_moved(self, factors: Floats, net_load_mw: float) -> float:
        """Return the amount that moves, as a fraction of the net load.

        An amount in MW is limited to what the giving node has, and is 0 if the net load is missing or not positive.
        """
        giving_factor = float(np.nan_to_num(factors[self.from_node]))
        if self.mw is None:
            return giving_factor * (self.share or 0)
        if net_load_mw > TOLERANCE:
            return min(self.mw / net_load_mw, max(giving_factor, 0))
        return 0.0

    def applied_to(self, factors: Floats, net_load_mw: float) -> Floats:
        """Return a copy of the factors with the move made, or the same array if the giving node has no factor."""
        if np.isnan(factors[self.from_node]):
            return factors
        moved = self.factor_moved(factors, net_load_mw)
        after = factors.copy()
        after[self.from_node] -= moved
        after[self.to_node] = np.nan_to_num(after[self.to_node]) + moved
        return after

    def is_evident_in(self, loads_mw: Floats, *, before: Floats, after: Floats, is_expected: bool) -> bool:
        """Return whether measured loads have moved at least halfway from the factors `before` the transfer to `after`.

        If the transfer is not expected, the loads must not go far beyond `after` either. Where they cannot tell, as
        when neither node is measured, the answer is `is_expected`.
        """
        measured = ~np.isnan(loads_mw)
        pair = np.array(self.nodes)
        if not measured[pair].any() or np.isnan(before[self.from_node]):
            return is_expected
        # The basis converts MW to factors. Nodes outside the transfer do that best, if they carry enough of the load.
        others = measured & ~np.isnan(before)
        others[pair] = False
        basis = others if before[others].sum() > _MIN_BASIS_SHARE else measured
        basis_mw = loads_mw[basis].sum()
        if basis_mw <= TOLERANCE:
            return False
        measured_nodes = pair[measured[pair]]
        start_factors = np.nan_to_num(before[measured_nodes])
        expected_moves = after[measured_nodes] - start_factors
        if not expected_moves.any():
            return is_expected
        observed_factors = loads_mw[measured_nodes] * np.nansum(before[basis]) / basis_mw
        progress = (observed_factors - start_factors) / expected_moves
        moved_enough = progress.min() >= MIN_OBSERVED_FRACTION
        is_plausible = is_expected or progress.max() <= MAX_UNPLANNED_FRACTION
        return bool(moved_enough and is_plausible)

    def rows_before_switching(self, factors: Floats, hours: Ints, measured: Mask, net_load_mw: float) -> int:
        """Look for this transfer as a sharp step in past factors, and return how many rows came before it, or else 0.

        `factors` is cell by node, oldest first, and `hours` has each of those cells' hour.
        """
        measured_nodes = [node for node in self.nodes if measured[node]]
        if len(factors) < _MIN_ROWS_FOR_STEP or not measured_nodes:
            return 0
        past_factors = np.nan_to_num(factors[:, measured_nodes])
        oldest_with_transfer = self.applied_to(factors[0], net_load_mw)
        expected_moves = np.nan_to_num(oldest_with_transfer[measured_nodes]) - past_factors[0]
        if not expected_moves.all():
            return 0
        # In these units, the transfer is a step of +1 at each of its nodes.
        progress = past_factors / expected_moves
        groups = hours if len(hours) >= _MIN_ROWS_TO_GROUP_BY_HOUR else np.zeros_like(hours)
        rows_before, steps = find_step_change(progress, groups)
        if not rows_before:
            return 0
        # A gradual drift also fits a step, so the two rows on either side must show it too.
        just_before = progress[max(0, rows_before - 2) : rows_before].mean()
        just_after = progress[rows_before : rows_before + 2].mean()
        moved_enough = min(steps.min(), just_after - just_before) >= MIN_OBSERVED_FRACTION
        return rows_before if moved_enough and steps.max() <= MAX_UNPLANNED_FRACTION else 0


def find_step_change(values: Floats, groups: Ints) -> tuple[int, Floats]:
    """Return the first row after the columns step together, and the size of each column's step.

    The step is fitted by least squares, with each row compared only with others that have its label in `groups`. The
    row is 0 if even the best step does not stand out from the noise.
    """
    row_count = len(groups)
    same_group = groups[:, None] == groups
    # Multiplying by this matrix subtracts each group's mean from its rows. The mask counts as 1 or 0.
    centring = np.eye(row_count) - same_group / same_group.sum(axis=1)
    # Column j, before it is centred, is a unit step: 0 up to row j, and 1 after it.
    candidates = centring @ np.tri(row_count, k=-1)[:, :-1]
    centred_values = centring @ values
    candidate_squares = (candidates**2).sum(axis=0)
    steps = candidates.T @ centred_values / np.maximum(candidate_squares, TOLERANCE)[:, None]
    explained_squares = steps.mean(axis=1) ** 2 * candidate_squares
    best = int(explained_squares.argmax())
    total_squares = float((centred_values.mean(axis=1) ** 2).sum())
    noise_variance = (total_squares - explained_squares[best]) / row_count
    if explained_squares[best] > STEP_THRESHOLD_SIGMAS**2 * noise_variance:
        return best + 1, steps[best]
    return 0, steps[best]


def with_estimate_moved(factors: Floats, transfer: Transfer, absorbed: AbsorbedTransfer, measured: Mask) -> Floats:
    """Return the factors with the move made only at an unmeasured node, since the measured ones show it already."""
    if measured[transfer.nodes].all():
        return factors
    unmeasured_factors = np.where(measured, np.nan, factors)
    return np.where(measured, factors, _with_absorbed_move(unmeasured_factors, transfer, absorbed))


def with_share_moved(factors: Floats, transfer: Transfer, share: float) -> Floats:
    """Return the factors with this share of the giving node's moved, in place of the transfer's own amount."""
    return replace(transfer, share=share, mw=None).applied_to(factors, net_load_mw=np.nan)


def settings_after_transfers(
    settings: FactorSettings, transfers: Iterable[Transfer], absorbed: Mapping[int, AbsorbedTransfer]
) -> FactorSettings:
    """Return the settings with each absorbed transfer also made in the pre-defined and initial factors.

    Factors that the operator set after both the transfer's start and its entry are left alone.
    """
    for transfer in transfers:
        if transfer.id not in absorbed:
            continue
        move = absorbed[transfer.id]
        cutoff_us = max(transfer.start_us, transfer.entered_us)
        predefined = dict(settings.predefined)
        for cell, factors in settings.predefined.items():
            if settings.predefined_set_us.get(cell, 0) <= cutoff_us:
                predefined[cell] = _with_absorbed_move(factors, transfer, move)
        initial_ldf = settings.initial_ldf
        if settings.initial_set_us.get(transfer.from_node, 0) <= cutoff_us:
            # Initial factors are on any scale, so the amount as a fraction of the net load cannot be added to one.
            # If the giving node has none, the receiving node's becomes unknown too.
            initial_ldf = _with_absorbed_move(initial_ldf, transfer, move._replace(factor=0))
            if np.isnan(settings.initial_ldf[transfer.from_node]):
                initial_ldf[transfer.to_node] = np.nan
        settings = replace(settings, predefined=predefined, initial_ldf=initial_ldf)
    return settings


def _with_absorbed_move(factors: Floats, transfer: Transfer, absorbed: AbsorbedTransfer) -> Floats:
    """Return a copy of the factors with the absorbed share moved, or `absorbed.factor` if the giving node has none.

    A receiving node without a factor here gains none, since it finds its whole share in the next fallback.
    """
    giving_factor = factors[transfer.from_node]
    after = factors.copy()
    after[transfer.from_node] *= 1 - absorbed.share
    after[transfer.to_node] += absorbed.factor if np.isnan(giving_factor) else giving_factor * absorbed.share
    return after


def adjust_history_for_transfers(
    loads: Floats,
    starts_us: Ints,
    length_us: int,
    transfers: Iterable[Transfer],
    absorbed: Mapping[int, AbsorbedTransfer],
) -> tuple[Floats, Mask]:
    """Return past loads as if every absorbed transfer had always held, and a mask of the loads that are typical.

    `loads` is period by node, for periods of `length_us` that begin at `starts_us`. A transfer's two nodes are not
    typical in the period of its switching if it is absorbed, and throughout its stated times if it is not.
    """
    typical = np.ones(loads.shape, bool)
    for transfer in transfers:
        if transfer.id in absorbed:
            move = absorbed[transfer.id]
            switched_us = move.switched_us or transfer.start_us
            ends_after_switching = starts_us + length_us > switched_us
            loads = _with_earlier_loads_moved(loads, transfer, move.share, ends_after_switching)
            # A switching at any time but the stated one is known only to the hour.
            earliest_us = switched_us if switched_us == transfer.start_us else switched_us - HOUR_US
            untypical = (starts_us + length_us > earliest_us) & (starts_us < switched_us)
        else:
            untypical = starts_us + length_us > transfer.start_us
            if transfer.end_us is not None:
                untypical &= starts_us < transfer.end_us
        typical[np.ix_(np.flatnonzero(untypical), np.array(transfer.nodes))] = False
    return loads, typical


def _with_earlier_loads_moved(loads: Floats, transfer: Transfer, share: float, is_later: Mask) -> Floats:
    """Return a copy of the loads with the share moved in each period before the switching."""
    loads = loads.copy()
    is_earlier = ~is_later
    moved = loads[is_earlier, transfer.from_node] * share
    loads[is_earlier, transfer.from_node] -= moved
    loads[is_earlier, transfer.to_node] = np.nan_to_num(loads[is_earlier, transfer.to_node]) + moved
    if share == 1:
        # A node that gave all its load has none afterwards, even if it stopped reporting.
        loads[is_later, transfer.from_node] = np.nan_to_num(loads[is_later, transfer.from_node])
    return loads


def merge_keeping_nodes(new: Floats, *, before: Floats, frozen: Mask) -> Floats:
    """Return factors in which the `frozen` nodes keep theirs from `before`, and the others share the rest as in `new`.

    If nothing is left to share, or the others have no positive sum in `new`, the result is `before`.
    """
    frozen_factors = np.where(frozen & ~np.isnan(new), np.nan_to_num(before), np.nan)
    others_sum = float(np.nansum(new[~frozen]))
    remainder = 1 - float(np.nansum(frozen_factors))
    if others_sum <= TOLERANCE or remainder <= TOLERANCE:
        return before
    return np.where(frozen, frozen_factors, new * (remainder / others_sum))
