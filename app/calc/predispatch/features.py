"""What the adaptive demand model looks at. A row's features use no demand later than its own mark."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, fill_missing
from app.calc.base.clock import INTERVAL_US
from app.calc.ldf.past_days import MARKS_PER_DAY, DayWeighting, MarkRange, weighted_mean
from app.calc.predispatch.formulas import RUN_INTERVALS
from app.calc.screening.faults import MAX_CARRY_FORWARD_US

PROFILE_DAYS = 28
LOCAL_RESPONSE_DAYS = 21
LOOKBACK_DAYS = 2 * PROFILE_DAYS + 2
"""A series that starts this long before a row gives it the same features as any longer one."""
HORIZONS = np.arange(1, RUN_INTERVALS + 1)
SMOOTHING_STEPS = 3.5
ANALOGUE_SETTINGS = ((18, 1.5, 0.0), (48, 2.0, 0.3), (144, 3.0, 0.1))
"""Steps compared, how sharply the nearest days are preferred, and how much a difference in level counts."""


def gaussian_smooth(values: Floats, deviation_steps: float = SMOOTHING_STEPS) -> Floats:
    """It looks nine steps ahead, so it is only ever read a day or more back."""
    kernel = np.exp(-0.5 * (np.arange(-9, 10) / deviation_steps) ** 2)
    weights = np.convolve(np.isfinite(values), kernel, "same")
    return np.asarray(np.convolve(fill_missing(values, 0), kernel, "same") / np.where(weights > 0, weights, np.nan))


def trailing_sum(values: Floats, steps: int, *, ending_back: int = 0) -> Floats:
    sums = np.convolve(fill_missing(values, 0), np.ones(steps))[: len(values) - ending_back]
    return np.append(np.zeros(ending_back), sums)


def trailing_mean(values: Floats, steps: int) -> Floats:
    return trailing_sum(values, steps) / np.maximum(trailing_sum(np.isfinite(values).astype(float), steps), 1)


def cumulative_changes_ahead(changes: Floats, rows: Ints) -> Floats:
    """The changes summed over the next 1 to 12 steps."""
    return np.cumsum(np.append(changes, np.zeros(RUN_INTERVALS))[rows[:, None] + HORIZONS], axis=1)


@dataclass(frozen=True)
class PastDays:
    """Averages over past days at the same wall time, for every mark."""

    marks: MarkRange

    @cached_property
    def rows(self) -> Ints:
        return np.arange(self.marks.count)

    @cached_property
    def past_rows(self) -> Ints:
        return self.marks.same_time_on_past_days(self.rows, PROFILE_DAYS)

    @cached_property
    def _weights(self) -> dict[DayWeighting, Floats]:
        return {}

    def weights(self, likeness: DayWeighting) -> Floats:
        if likeness not in self._weights:
            self._weights[likeness] = np.ascontiguousarray(
                self.marks.past_day_weights(self.rows, self.past_rows, likeness)
            )
        return self._weights[likeness]

    def weighted_means(self, values: Floats, *likenesses: DayWeighting, days: int = PROFILE_DAYS) -> list[Floats]:
        held = np.append(np.isfinite(values), False)[self.past_rows[:days]].astype(float)
        lagged = np.append(fill_missing(values, 0), 0)[self.past_rows[:days]]
        totals = (np.einsum("dt,dt->t", held, self.weights(likeness)[:days]) for likeness in likenesses)
        return [
            np.einsum("dt,dt->t", lagged, self.weights(likeness)[:days]) / np.where(total > 0, total, np.nan)
            for likeness, total in zip(likenesses, totals, strict=True)
        ]


@dataclass(frozen=True)
class DemandSignal:
    """One area's demand, its usual change at each mark, and how far it departed from that."""

    past_days: PastDays
    demand_mw: Floats

    @cached_property
    def change_mw(self) -> Floats:
        return np.diff(self.demand_mw, prepend=np.nan)

    @cached_property
    def usual_change_mw(self) -> Floats:
        """The smooth shape mostly from days of the same kind, plus the sharp steps that every day shares."""
        (raw,), (any_day, same_kind) = (
            self.past_days.weighted_means(self.change_mw, "any_day"),
            self.past_days.weighted_means(gaussian_smooth(self.change_mw), "any_day", "same_kind"),
        )
        return raw + 0.6 * (fill_missing(same_kind, any_day) - any_day)

    @cached_property
    def residual_mw(self) -> Floats:
        return self.change_mw - self.usual_change_mw

    def with_gaps_bridged(self, set_aside: Mask) -> "DemandSignal":
        """For up to half an hour, a reading that was set aside becomes the one before plus the usual change."""
        if not set_aside.any():
            return self
        demand_mw, usual_mw = self.demand_mw.copy(), fill_missing(self.usual_change_mw, 0)
        for _ in range(MAX_CARRY_FORWARD_US // INTERVAL_US):
            gaps = np.flatnonzero(set_aside[1:] & np.isnan(demand_mw[1:]) & ~np.isnan(demand_mw[:-1])) + 1
            demand_mw[gaps] = demand_mw[gaps - 1] + usual_mw[gaps]
        return DemandSignal(self.past_days, demand_mw)

    def recent_residuals(self, rows: Ints) -> list[Floats]:
        """As another area's model sees them."""
        return [
            trailing_sum(self.residual_mw, steps, ending_back=back)[rows]
            for steps, back in ((1, 0), (2, 1), (9, 3), (24, 12))
        ]


class DemandFeatures(NamedTuple):
    common: Floats
    """Row by feature, for every horizon."""
    per_horizon: Floats
    """Horizon by row by feature."""
    usual_change_mw: Floats
    """Row by horizon: the change that the model corrects."""
    spread: Floats
    """Horizon by row by feature: what the size of the error goes with."""


def build_features(signal: DemandSignal, peers: list[DemandSignal], rows: Ints) -> DemandFeatures:
    days, demand_mw, surprise_mw = signal.past_days, signal.demand_mw, signal.residual_mw
    usual = fill_missing(signal.usual_change_mw, 0)
    usual_mw = cumulative_changes_ahead(usual, rows)
    smooth = days.weighted_means(
        gaussian_smooth(signal.change_mw), "any_day", "recent", "yesterday", "same_kind", "same_type"
    )
    profiles = [
        fill_missing(profile, usual)
        for profile in (*smooth, *days.weighted_means(signal.change_mw, "any_day", "recent", "same_kind"))
    ]
    level_mw, *other_levels_mw = (
        demand_mw - mean for mean in days.weighted_means(demand_mw, "same_kind", "any_day", "yesterday")
    )
    analogues = [_analogue(signal, rows, *settings) for settings in ANALOGUE_SETTINGS]
    drivers = (level_mw, trailing_sum(surprise_mw, 12), level_mw - trailing_mean(level_mw, MARKS_PER_DAY // 2))

    spans = ((1, 0), (1, 1), (1, 2), (3, 3), (6, 6), (12, 12), (24, 24))
    main = [trailing_sum(surprise_mw, steps, ending_back=back)[rows] for steps, back in spans]
    main += [level_mw[rows], trailing_mean(level_mw, MARKS_PER_DAY)[rows], np.ones(len(rows))]
    minor = [trailing_sum(signal.change_mw - profile, 12)[rows] for profile in smooth]
    minor += [level[rows] for level in other_levels_mw] + [missed for _, missed in analogues]
    alternatives = [cumulative_changes_ahead(profile, rows) - usual_mw for profile in profiles] + [usual_mw]
    alternatives += [change_mw - usual_mw for change_mw, _ in analogues] + _local_responses(signal, drivers, rows)

    angle = days.marks.day_angle(rows)
    waves = np.array([np.ones(len(rows)), *(wave(k * angle) for k in (1, 2, 3) for wave in (np.sin, np.cos))])
    shared = [(x, wave) for x in main for wave in waves] + [(x, wave) for x in minor for wave in waves[:3]]
    shared += [(x, waves[0]) for peer in peers for x in peer.recent_residuals(rows)]
    own = _products([(x.T, wave) for x in alternatives for wave in waves[:3]]).transpose(1, 2, 0)
    return DemandFeatures(_products(shared).T, own, usual_mw, _spread(signal, level_mw, rows))


def _products(pairs: list[tuple[Floats, Floats]]) -> Floats:
    """Stacked, with 0 for a missing one. They are most of a fit's memory, so they are never held twice."""
    products = np.empty((len(pairs), *pairs[0][0].shape))
    for product, (values, wave) in zip(products, pairs, strict=True):
        product[:] = fill_missing(values * wave, 0)
    return products


def _analogue(
    signal: DemandSignal, rows: Ints, steps: int, sharpness: float, level_weight: float
) -> tuple[Floats, Floats]:
    """What followed on the past days whose last hours looked most like today's, and how today's last hour differed."""
    first = max(0, int(rows[0]) - steps)
    near, local_rows = slice(first, int(rows[-1]) + 1), rows - first
    padded = np.append(signal.demand_mw, np.nan)
    distances = []
    for gap_mw in signal.demand_mw[near] - padded[signal.past_days.past_rows[:, near]]:
        variance = trailing_mean(gap_mw**2, steps) - trailing_mean(gap_mw, steps) ** 2
        distances.append(
            np.where(np.isnan(gap_mw), np.inf, variance.clip(0) + level_weight * trailing_mean(gap_mw, 6) ** 2)[
                local_rows
            ]
        )
    distance, past = np.array(distances) + 1e-6, signal.past_days.past_rows[:, rows]
    ordered, known = np.sort(distance, axis=0), np.isfinite(distance).sum(axis=0)
    typical = np.where(known > 0, ordered[np.maximum(known - 1, 0) // 2, np.arange(len(rows))], 1)
    same_kind = signal.past_days.weights("same_kind")[:, rows] > 0
    weights = np.exp(-sharpness * distance / typical - np.arange(1, PROFILE_DAYS + 1)[:, None] / 20) * np.where(
        same_kind, 1, 0.4
    )

    smooth_mw = np.append(gaussian_smooth(signal.demand_mw, 1.5), np.full(RUN_INTERVALS + 1, np.nan))
    origin_mw = smooth_mw[past]
    change_mw = np.column_stack([weighted_mean(smooth_mw[past + h] - origin_mw, weights) for h in HORIZONS])
    last_hour_mw = np.append(trailing_sum(signal.change_mw, 12), np.nan)
    return change_mw, last_hour_mw[rows] - weighted_mean(last_hour_mw[past], weights)


def _local_responses(signal: DemandSignal, drivers: tuple[Floats, ...], rows: Ints) -> list[Floats]:
    """Each driver times what it led to near this time of day in recent weeks.

    This follows what three daily waves cannot, such as a cloudy day's smaller solar ramp.
    """
    days = signal.past_days
    past, weights = days.past_rows[:LOCAL_RESPONSE_DAYS, rows], np.exp(-np.arange(1, LOCAL_RESPONSE_DAYS + 1) / 20)
    followed_mw = cumulative_changes_ahead(fill_missing(signal.residual_mw, 0), days.rows).T

    def summed(values: Floats) -> Floats:
        return np.asarray(weights @ np.append(values, 0)[past])

    responses = []
    for driver in (fill_missing(driver, 0) for driver in drivers):
        # A little of the whole day's variance keeps a quiet hour from giving a wild slope.
        variance = summed(gaussian_smooth(driver**2) + 0.15 * trailing_mean(driver**2, MARKS_PER_DAY)) + 1e-6
        responses.append(
            np.column_stack([summed(gaussian_smooth(driver * mw)) / variance * driver[rows] for mw in followed_mw])
        )
    return responses


def _spread(signal: DemandSignal, level_mw: Floats, rows: Ints) -> Floats:
    size_mw = np.abs(signal.residual_mw)
    (usual_size_mw,) = signal.past_days.weighted_means(gaussian_smooth(size_mw), "any_day")
    (drift_mw,) = signal.past_days.weighted_means(
        gaussian_smooth(np.abs(trailing_sum(signal.residual_mw, 12)), 6), "any_day"
    )
    daily_mw = trailing_mean(size_mw, MARKS_PER_DAY)
    floor_mw = 0.05 * daily_mw[rows] + 1e-6
    now = [trailing_mean(size_mw, 12), trailing_mean(size_mw, 48), daily_mw, trailing_mean(usual_size_mw, 48)]
    now += [np.abs(fill_missing(level_mw, 0)) + 3 * daily_mw]
    coming = [
        (cumulative_changes_ahead(fill_missing(usual, 0), rows) / HORIZONS).T for usual in (usual_size_mw, drift_mw)
    ]
    sizes_mw = [np.broadcast_to(values[rows], coming[0].shape) for values in now] + coming
    return np.stack([np.ones(coming[0].shape), *(np.log(size + floor_mw) for size in sizes_mw)], axis=-1)
