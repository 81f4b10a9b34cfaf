"""Build the inputs of the adaptive demand model. A row's features use no demand later than its own mark.

A *row* is the index of a mark from which a forecast is made, and a *step* is five minutes. A *profile* is the mean
change at each time of day over past days. The *residual* is the change in demand less its usual change. The *level* is
demand less its mean at that time on past days. An *analogue* is a forecast from the past days most like today.

Past rows are -1 before the first mark. Arrays that they index get one value appended, for -1 to select.
Any change to the features or to their order needs a new `adaptive.VERSION`.
"""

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
"""How many past days the profiles and analogues draw on."""
LOCAL_RESPONSE_DAYS = 21
LOOKBACK_DAYS = 2 * PROFILE_DAYS + 2
"""A series that starts this long before a row gives it the same features as any longer one."""
HORIZONS = np.arange(1, RUN_INTERVALS + 1)
STEPS_PER_HOUR = 12
SMOOTHING_STEPS = 3.5
"""The standard deviation of the usual smoothing kernel."""
SMOOTHING_REACH_STEPS = 9
SAME_KIND_WEIGHT = 0.6
"""How far the usual change moves from the smooth profile of all days to that of days of the same kind."""
DAY_DECAY_DAYS = 20
"""The age at which a past day's weight in analogues and local responses has fallen to 1/e."""
OTHER_KIND_WEIGHT = 0.4
"""An analogue's weight for a working day when today is not one, or the reverse."""
ANALOGUE_SETTINGS = ((18, 1.5, 0.0), (48, 2.0, 0.3), (144, 3.0, 0.1))
"""For each analogue: the steps compared, how sharply the nearest days are preferred, and the weight of their level."""
OWN_RESIDUAL_SPANS = ((1, 0), (1, 1), (1, 2), (3, 3), (6, 6), (12, 12), (24, 24))
"""The spans over which an area's own residuals are summed, each as its steps and how many steps back it ends."""
PEER_RESIDUAL_SPANS = ((1, 0), (2, 1), (9, 3), (24, 12))
"""The same for another area's residuals."""


def gaussian_smooth(values: Floats, deviation_steps: float = SMOOTHING_STEPS) -> Floats:
    """Return a centred Gaussian moving mean that skips NaN.

    The mean looks nine steps ahead, so a feature must only read it a day or more before its row.
    """
    offsets = np.arange(-SMOOTHING_REACH_STEPS, SMOOTHING_REACH_STEPS + 1)
    kernel = np.exp(-0.5 * (offsets / deviation_steps) ** 2)
    weights = np.convolve(np.isfinite(values), kernel, "same")
    sums = np.convolve(fill_missing(values, 0), kernel, "same")
    return np.asarray(sums / np.where(weights > 0, weights, np.nan))


def trailing_sum(values: Floats, steps: int, *, ending_back: int = 0) -> Floats:
    """Return, for each mark, the sum of the `steps` values that end `ending_back` steps before it. NaN counts as 0."""
    sums = np.convolve(fill_missing(values, 0), np.ones(steps))[: len(values) - ending_back]
    return np.append(np.zeros(ending_back), sums)


def trailing_mean(values: Floats, steps: int) -> Floats:
    """Return, for each mark, the mean of the known values among the last `steps`, or 0 if there are none."""
    known_counts = trailing_sum(np.isfinite(values).astype(float), steps)
    return trailing_sum(values, steps) / np.maximum(known_counts, 1)


def cumulative_changes_ahead(changes: Floats, rows: Ints) -> Floats:
    """Return the changes summed over the next 1 to 12 steps, as row by horizon. Steps beyond the end add 0."""
    padded = np.append(changes, np.zeros(RUN_INTERVALS))
    return np.cumsum(padded[rows[:, None] + HORIZONS], axis=1)


@dataclass(frozen=True)
class PastDays:
    """A calculator of averages over past days at the same wall time, for every mark of a range."""

    marks: MarkRange

    @cached_property
    def rows(self) -> Ints:
        """The index of every mark."""
        return np.arange(self.marks.count)

    @cached_property
    def past_rows(self) -> Ints:
        """The mark at the same wall time 1 to PROFILE_DAYS days earlier, as day by mark. -1 is before the first."""
        return self.marks.same_time_on_past_days(self.rows, PROFILE_DAYS)

    @cached_property
    def _weights_cache(self) -> dict[DayWeighting, Floats]:
        return {}

    def weights(self, likeness: DayWeighting) -> Floats:
        """Return how much each past day counts under this weighting, as day by mark. The result is cached."""
        if likeness not in self._weights_cache:
            weights = self.marks.past_day_weights(self.rows, self.past_rows, likeness)
            self._weights_cache[likeness] = np.ascontiguousarray(weights)
        return self._weights_cache[likeness]

    def weighted_means(self, values: Floats, *likenesses: DayWeighting, days: int = PROFILE_DAYS) -> list[Floats]:
        """Return, for each weighting, the mean of `values` at each mark's time on past days. NaN if no day counts."""
        past_rows = self.past_rows[:days]
        is_known = np.append(np.isfinite(values), False)[past_rows].astype(float)
        past_values = np.append(fill_missing(values, 0), 0)[past_rows]
        means = []
        for likeness in likenesses:
            weights = self.weights(likeness)[:days]
            # Each einsum multiplies and sums over the days (d), for each mark (t), without a temporary.
            total_weight = np.einsum("dt,dt->t", is_known, weights)
            weighted_sum = np.einsum("dt,dt->t", past_values, weights)
            means.append(weighted_sum / np.where(total_weight > 0, total_weight, np.nan))
        return means


@dataclass(frozen=True)
class DemandSignal:
    """One area's demand, its usual change at each mark, and how far it departed from that. NaN is unknown."""

    past_days: PastDays
    demand_mw: Floats

    @cached_property
    def change_mw(self) -> Floats:
        """The demand at each mark less that at the mark before."""
        return np.diff(self.demand_mw, prepend=np.nan)

    @cached_property
    def usual_change_mw(self) -> Floats:
        """The smooth shape mostly from days of the same kind, plus the sharp steps that every day shares."""
        (unsmoothed_mw,) = self.past_days.weighted_means(self.change_mw, "any_day")
        smooth_change_mw = gaussian_smooth(self.change_mw)
        any_day_mw, same_kind_mw = self.past_days.weighted_means(smooth_change_mw, "any_day", "same_kind")
        return unsmoothed_mw + SAME_KIND_WEIGHT * (fill_missing(same_kind_mw, any_day_mw) - any_day_mw)

    @cached_property
    def residual_mw(self) -> Floats:
        """The change at each mark less the usual change. The docs call this a departure."""
        return self.change_mw - self.usual_change_mw

    def with_gaps_bridged(self, set_aside: Mask) -> "DemandSignal":
        """Return the signal with each reading that was set aside replaced by the one before plus the usual change.

        Only the first half-hour of a gap is filled.
        """
        if not set_aside.any():
            return self
        demand_mw = self.demand_mw.copy()
        usual_mw = fill_missing(self.usual_change_mw, 0)
        # Each pass fills one more mark at the start of every gap.
        for _ in range(MAX_CARRY_FORWARD_US // INTERVAL_US):
            starts_gap = set_aside[1:] & np.isnan(demand_mw[1:]) & ~np.isnan(demand_mw[:-1])
            gaps = np.flatnonzero(starts_gap) + 1
            demand_mw[gaps] = demand_mw[gaps - 1] + usual_mw[gaps]
        return DemandSignal(self.past_days, demand_mw)

    def recent_residuals(self, rows: Ints) -> list[Floats]:
        """Return the features that another area's model takes from this area: its residuals over four recent spans."""
        return [trailing_sum(self.residual_mw, steps, ending_back=back)[rows] for steps, back in PEER_RESIDUAL_SPANS]


class DemandFeatures(NamedTuple):
    """All that the model needs to train on some rows, or to forecast from them."""

    common: Floats
    """Row by feature: the features that are the same for every horizon."""
    per_horizon: Floats
    """Horizon by row by feature."""
    usual_change_mw: Floats
    """Row by horizon: the change that the model corrects."""
    spread: Floats
    """Horizon by row by feature: the features that predict the size of the error."""


def build_features(signal: DemandSignal, peers: list[DemandSignal], rows: Ints) -> DemandFeatures:
    """Return the model's inputs at these ascending rows, from an area's demand and that of its `peers`.

    Most inputs are multiplied by daily sine and cosine waves, so that their effect can vary with the time of day.
    """
    days = signal.past_days
    usual_step_mw = fill_missing(signal.usual_change_mw, 0)
    usual_change_mw = cumulative_changes_ahead(usual_step_mw, rows)
    smooth_profiles = days.weighted_means(
        gaussian_smooth(signal.change_mw), "any_day", "recent", "yesterday", "same_kind", "same_type"
    )
    profiles = [*smooth_profiles, *days.weighted_means(signal.change_mw, "any_day", "recent", "same_kind")]
    profiles = [fill_missing(profile, usual_step_mw) for profile in profiles]
    level_mw, *other_levels_mw = (
        signal.demand_mw - mean_mw
        for mean_mw in days.weighted_means(signal.demand_mw, "same_kind", "any_day", "yesterday")
    )
    analogues = [_analogue(signal, rows, *settings) for settings in ANALOGUE_SETTINGS]

    # The main inputs say where demand stands, and get three daily harmonics.
    main = [trailing_sum(signal.residual_mw, steps, ending_back=back)[rows] for steps, back in OWN_RESIDUAL_SPANS]
    main += [level_mw[rows], trailing_mean(level_mw, MARKS_PER_DAY)[rows], np.ones(len(rows))]

    # The minor inputs compare today with other choices of past days, and get one harmonic.
    minor = [trailing_sum(signal.change_mw - profile, STEPS_PER_HOUR)[rows] for profile in smooth_profiles]
    minor += [other_level_mw[rows] for other_level_mw in other_levels_mw]
    minor += [analogue.last_hour_excess_mw for analogue in analogues]

    # The alternatives are other forecasts of the correction, as row by horizon, and get one harmonic.
    alternatives = [cumulative_changes_ahead(profile, rows) - usual_change_mw for profile in profiles]
    alternatives.append(usual_change_mw)
    alternatives += [analogue.change_mw - usual_change_mw for analogue in analogues]
    alternatives += _local_responses(signal, level_mw, rows)

    waves = _daily_waves(days.marks.day_angle(rows))
    constant = waves[0]
    up_to_first_harmonic = waves[:3]
    common_pairs = [(values, wave) for values in main for wave in waves]
    common_pairs += [(values, wave) for values in minor for wave in up_to_first_harmonic]
    common_pairs += [(values, constant) for peer in peers for values in peer.recent_residuals(rows)]
    per_horizon_pairs = [(values.T, wave) for values in alternatives for wave in up_to_first_harmonic]

    # The products have the feature as their first axis, and the model wants it last.
    per_horizon = _products(per_horizon_pairs).transpose(1, 2, 0)
    common = _products(common_pairs).T
    return DemandFeatures(common, per_horizon, usual_change_mw, _spread_features(signal, level_mw, rows))


def _daily_waves(day_angle: Floats) -> Floats:
    """Return seven waves by row: a constant, then the sine and cosine of 1, 2 and 3 cycles a day."""
    waves = [np.ones(len(day_angle))]
    for cycles in (1, 2, 3):
        waves.append(np.sin(cycles * day_angle))
        waves.append(np.cos(cycles * day_angle))
    return np.array(waves)


def _products(pairs: list[tuple[Floats, Floats]]) -> Floats:
    """Multiply each pair and stack the results, with 0 for NaN.

    The products are most of a fit's memory, so they are written into one array and never held twice.
    """
    first_values = pairs[0][0]
    products = np.empty((len(pairs), *first_values.shape))
    for product, (values, wave) in zip(products, pairs, strict=True):
        product[:] = fill_missing(values * wave, 0)
    return products


class _Analogue(NamedTuple):
    change_mw: Floats
    """Row by horizon: the change that followed on the similar days."""
    last_hour_excess_mw: Floats
    """By row: today's change over the last hour, less that of the similar days."""


def _analogue(signal: DemandSignal, rows: Ints, steps: int, sharpness: float, level_weight: float) -> _Analogue:
    """Average the past days, weighted towards those whose last `steps` looked most like today's."""
    distances = _past_day_distances(signal, rows, steps, level_weight)
    # Unknown distances are infinite and sort last, so this picks the median of the known ones.
    known_counts = np.isfinite(distances).sum(axis=0)
    median_ranks = np.maximum(known_counts - 1, 0) // 2
    medians = np.sort(distances, axis=0)[median_ranks, np.arange(len(rows))]
    typical_distance = np.where(known_counts > 0, medians, 1)

    age_days = np.arange(1, PROFILE_DAYS + 1)[:, None]
    is_same_kind = signal.past_days.weights("same_kind")[:, rows] > 0
    kind_weights = np.where(is_same_kind, 1, OTHER_KIND_WEIGHT)
    weights = np.exp(-sharpness * distances / typical_distance - age_days / DAY_DECAY_DAYS) * kind_weights

    past_rows = signal.past_days.past_rows[:, rows]
    smooth_mw = np.append(gaussian_smooth(signal.demand_mw, 1.5), np.full(RUN_INTERVALS + 1, np.nan))
    origin_mw = smooth_mw[past_rows]
    changes_mw = [weighted_mean(smooth_mw[past_rows + horizon] - origin_mw, weights) for horizon in HORIZONS]
    last_hour_mw = np.append(trailing_sum(signal.change_mw, STEPS_PER_HOUR), np.nan)
    last_hour_excess_mw = last_hour_mw[rows] - weighted_mean(last_hour_mw[past_rows], weights)
    return _Analogue(np.column_stack(changes_mw), last_hour_excess_mw)


def _past_day_distances(signal: DemandSignal, rows: Ints, steps: int, level_weight: float) -> Floats:
    """Return how unlike today each past day was, in MW squared, as day by row. It is infinite where either is unknown.

    The distance is the variance of the gap between the two days over the last `steps`, which compares their shapes,
    plus `level_weight` times the square of the last half-hour's mean gap.
    """
    first = max(0, int(rows[0]) - steps)
    needed = slice(first, int(rows[-1]) + 1)
    rows_in_needed = rows - first
    padded_mw = np.append(signal.demand_mw, np.nan)
    gaps_mw = signal.demand_mw[needed] - padded_mw[signal.past_days.past_rows[:, needed]]
    distances = []
    for gap_mw in gaps_mw:
        variance = trailing_mean(gap_mw**2, steps) - trailing_mean(gap_mw, steps) ** 2
        distance = variance.clip(0) + level_weight * trailing_mean(gap_mw, STEPS_PER_HOUR // 2) ** 2
        distances.append(np.where(np.isnan(gap_mw), np.inf, distance)[rows_in_needed])
    return np.asarray(np.array(distances) + 1e-6)


def _local_responses(signal: DemandSignal, level_mw: Floats, rows: Ints) -> list[Floats]:
    """Return each of three drivers times what it led to near this time of day in recent weeks, as row by horizon.

    Each is a regression through the origin, of the residuals that followed on the driver. This follows what three daily
    waves cannot, such as a cloudy day's smaller solar ramp.
    """
    drivers_mw = (
        level_mw,
        trailing_sum(signal.residual_mw, STEPS_PER_HOUR),
        level_mw - trailing_mean(level_mw, MARKS_PER_DAY // 2),
    )
    days = signal.past_days
    past_rows = days.past_rows[:LOCAL_RESPONSE_DAYS, rows]
    day_weights = np.exp(-np.arange(1, LOCAL_RESPONSE_DAYS + 1) / DAY_DECAY_DAYS)
    outcomes_by_horizon_mw = cumulative_changes_ahead(fill_missing(signal.residual_mw, 0), days.rows).T

    def sum_over_past_days(values: Floats) -> Floats:
        return np.asarray(day_weights @ np.append(values, 0)[past_rows])

    responses = []
    for driver_with_gaps_mw in drivers_mw:
        driver_mw = fill_missing(driver_with_gaps_mw, 0)
        squares = driver_mw**2
        # A little of the whole day's variance keeps a quiet hour from giving a wild slope.
        variance = sum_over_past_days(gaussian_smooth(squares) + 0.15 * trailing_mean(squares, MARKS_PER_DAY)) + 1e-6
        by_horizon = []
        for outcome_mw in outcomes_by_horizon_mw:
            slope = sum_over_past_days(gaussian_smooth(driver_mw * outcome_mw)) / variance
            by_horizon.append(slope * driver_mw[rows])
        responses.append(np.column_stack(by_horizon))
    return responses


def _spread_features(signal: DemandSignal, level_mw: Floats, rows: Ints) -> Floats:
    """Return a constant and the logs of how volatile demand is, and usually becomes, as horizon by row by feature."""
    days = signal.past_days
    size_mw = np.abs(signal.residual_mw)
    hourly_size_mw = np.abs(trailing_sum(signal.residual_mw, STEPS_PER_HOUR))
    (usual_size_mw,) = days.weighted_means(gaussian_smooth(size_mw), "any_day")
    (usual_hourly_size_mw,) = days.weighted_means(gaussian_smooth(hourly_size_mw, 6), "any_day")
    last_day_size_mw = trailing_mean(size_mw, MARKS_PER_DAY)

    recent_sizes_mw = [
        trailing_mean(size_mw, STEPS_PER_HOUR),
        trailing_mean(size_mw, 4 * STEPS_PER_HOUR),
        last_day_size_mw,
        trailing_mean(usual_size_mw, 4 * STEPS_PER_HOUR),
        np.abs(fill_missing(level_mw, 0)) + 3 * last_day_size_mw,
    ]
    coming_sizes_mw = []
    for usual_mw in (usual_size_mw, usual_hourly_size_mw):
        mean_ahead_mw = cumulative_changes_ahead(fill_missing(usual_mw, 0), rows) / HORIZONS
        coming_sizes_mw.append(mean_ahead_mw.T)

    shape = coming_sizes_mw[0].shape
    sizes_mw = [np.broadcast_to(recent_mw[rows], shape) for recent_mw in recent_sizes_mw] + coming_sizes_mw
    floor_mw = 0.05 * last_day_size_mw[rows] + 1e-6
    log_sizes = [np.log(feature_mw + floor_mw) for feature_mw in sizes_mw]
    return np.stack([np.ones(shape), *log_sizes], axis=-1)
