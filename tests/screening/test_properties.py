"""Seeded properties on synthetic data: no one wrong reading moves a forecast far, and a lasting change is followed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from app.calc.base.clock import DAY_US, INTERVAL_US, MarketClock
from app.calc.ldf import snapshot_screening
from app.calc.ldf.day_types import FactorCalendar
from app.calc.ldf.running_table import RunningTable, SnapshotReading
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.table import FactorTable
from app.calc.predispatch import formulas
from app.calc.predispatch.series import DemandHistory
from app.calc.screening.memory import NodeMemory
from app.calc.screening.series import screen_series

CLOCK, DAY = MarketClock("UTC"), 288
FIRST_US = 20_000 * DAY_US
seeds = st.integers(0, 2**32)
gross = st.sampled_from(
    [
        lambda mw: 0,
        lambda mw: mw / 1000,
        lambda mw: -mw,
        lambda mw: 10 * mw,
        lambda mw: 1000 * mw,
        lambda mw: 4294967.295,
    ]
)
any_wrong = gross | st.floats(-5, 20).map(lambda times: lambda mw: times * mw)


def demand_mw(seed, count):
    rng = np.random.default_rng(seed)
    shape = 1 + rng.uniform(0.05, 0.3) * np.sin(np.arange(count) * 2 * np.pi / DAY + rng.uniform(0, 6))
    return 10 ** rng.uniform(1, 4.5) * shape * rng.normal(1, 0.004, count)


def judged(values_mw, **evidence):
    return screen_series(values_mw, first_us=FIRST_US, step_us=INTERVAL_US, **evidence)


def forecast_mw(values_mw):
    """The document's method, from the last value that there is."""
    start_us = FIRST_US + (len(values_mw) - 1) * INTERVAL_US
    history, starts_us = DemandHistory(FIRST_US, values_mw), start_us + np.arange(12) * INTERVAL_US
    ratios = formulas.change_profile(history, CLOCK, run_day=start_us // DAY_US, starts_us=starts_us).change_ratio
    return formulas.profile_forecast(ratios, initial_demand_mw=values_mw[~np.isnan(values_mw)][-1]).demand_mw


@given(seed=seeds, late=st.integers(0, DAY - 1))
def test_clean_demand_is_untouched(seed, late):
    true_mw = demand_mw(seed, 14 * DAY + late)
    assert judged(true_mw).findings == []


@settings(max_examples=300)
@given(seed=seeds, spoil=any_wrong, days=st.integers(0, 14), steps=st.integers(-12, 2), late=st.integers(20, DAY - 20))
def test_no_wrong_reading_in_the_history_moves_a_run_far(seed, spoil, days, steps, late):
    true_mw = demand_mw(seed, 14 * DAY + late)
    sent_mw, place = true_mw.copy(), -1 - max(1, days * DAY + steps)
    sent_mw[place] = spoil(sent_mw[place])
    assert forecast_mw(judged(sent_mw).values) == approx(forecast_mw(true_mw), abs=0.06 * true_mw.max())


@given(seed=seeds, spoil=gross, late=st.integers(1, DAY - 1))
def test_a_grossly_wrong_latest_reading_does_not_move_a_run(seed, spoil, late):
    true_mw = demand_mw(seed, 14 * DAY + late)
    sent_mw = np.append(true_mw[:-1], spoil(true_mw[-1]))
    assert forecast_mw(judged(sent_mw).values) == approx(forecast_mw(true_mw), rel=0.04)


@given(seed=seeds, spoil=any_wrong, late=st.integers(1, DAY - 1))
def test_with_a_second_measurement_no_wrong_latest_reading_moves_a_run_far(seed, spoil, late):
    true_mw = demand_mw(seed, 14 * DAY + late)
    sent_mw = np.append(true_mw[:-1], spoil(true_mw[-1]))
    made_mw = forecast_mw(judged(sent_mw, witness=1.03 * true_mw).values)
    assert made_mw == approx(forecast_mw(true_mw), abs=0.2 * true_mw.max())


@settings(max_examples=300)
@given(seed=seeds, times=st.floats(0.02, 30), late=st.integers(1, DAY - 1), lasted=st.integers(3, 40))
def test_a_lasting_change_of_demand_is_followed_from_its_third_reading(seed, times, late, lasted):
    true_mw = demand_mw(seed, 14 * DAY + late + lasted)
    true_mw[-lasted:] *= times
    assert judged(true_mw).values[-1] == true_mw[-1]


@given(seed=seeds, spoils=st.lists(any_wrong, min_size=1, max_size=8))
def test_later_readings_change_a_verdict_only_where_it_is_marked_unsettled(seed, spoils):
    rng, sent_mw = np.random.default_rng(seed), demand_mw(seed, 2 * DAY)
    for spoil in spoils:
        first, stuck = rng.integers(DAY, 2 * DAY), rng.random() < 0.3
        span = slice(first, first + rng.choice([1, 2, 4, 20]))
        sent_mw[span] = [spoil(sent_mw[first] if stuck else mw) for mw in sent_mw[span]]
    final = judged(sent_mw)
    for last in rng.integers(DAY, 2 * DAY, 25):
        if not final.revised_later[last] and not np.isnan(final.values[last]):
            np.testing.assert_array_equal(judged(sent_mw[: last + 1]).values, final.values[: last + 1])


class Grid:
    """Synthetic nodes, of which the first is estimated in half of the cases, and their way to the table."""

    def __init__(self, seed, *, has_balance, smoothing_factor=1):
        rng = self.rng = np.random.default_rng(seed)
        count, steps = rng.integers(4, 30), np.arange(140)[:, None]
        waves = 1 + 0.2 * np.sin(steps * 2 * np.pi / DAY + rng.uniform(0, 2, count))
        self.loads_mw = rng.lognormal(3, 0.8, count) * waves * rng.normal(1, 0.005, waves.shape)
        self.has_balance, estimated = has_balance, (np.arange(count) == 0) & (rng.random() < 0.5)
        initial = self.loads_mw[100] / self.loads_mw[100].sum()
        self.settings = FactorSettings(~estimated, estimated, initial, smoothing_factor, 2)
        self.node = rng.integers(1, count)

    def demand_mw(self):
        return self.loads_mw.sum(axis=1) / 0.98 if self.has_balance else np.full(len(self.loads_mw), np.nan)

    def table(self, loads_mw, demand_mw):
        table, memory = RunningTable(FactorTable(self.settings)), NodeMemory.empty(loads_mw.shape[1])
        calendar, instants_us = FactorCalendar(CLOCK, {}), FIRST_US + np.arange(len(loads_mw)) * INTERVAL_US
        cells = calendar.cells(instants_us), calendar.next_hour_cells(instants_us)
        for reading in map(SnapshotReading, instants_us.tolist(), *cells, loads_mw, demand_mw):
            snapshot_screening.apply_screened_snapshot(
                table, snapshot_screening.screen_snapshot(memory, reading, self.settings)
            )
        return table.factor_table

    def misplaced(self, count, place, spoil):
        """The largest share of the load that any cell gives to the wrong nodes, for one wrong reading."""
        loads_mw, demand_mw = self.loads_mw[:count], self.demand_mw()[:count]
        sent_mw = np.column_stack([loads_mw, demand_mw])
        sent_mw[place] = spoil(sent_mw[place])
        clean, spoilt = self.table(loads_mw, demand_mw), self.table(sent_mw[:, :-1], sent_mw[:, -1])
        return max(np.abs(spoilt.cells[cell] - factors).sum() / 2 for cell, factors in clean.cells.items())


@pytest.mark.slow
@settings(max_examples=60)
@given(seed=seeds, spoil=any_wrong, of_generation=st.booleans(), smoothing_factor=st.sampled_from([1, 0.5]))
def test_with_a_balance_no_wrong_value_in_the_latest_snapshot_moves_the_factors_far(
    seed, spoil, of_generation, smoothing_factor
):
    grid = Grid(seed, has_balance=True, smoothing_factor=smoothing_factor)
    assert grid.misplaced(108, (-1, -1 if of_generation else grid.node), spoil) < 0.03


@settings(max_examples=60)
@given(seed=seeds, spoil=any_wrong, smoothing_factor=st.sampled_from([1, 0.5]))
def test_without_a_balance_the_next_snapshot_mends_the_hour_that_a_wrong_load_ended(seed, spoil, smoothing_factor):
    grid = Grid(seed, has_balance=False, smoothing_factor=smoothing_factor)
    assert grid.misplaced(109, (-2, grid.node), spoil) < 0.05


@pytest.mark.slow
@settings(max_examples=60)
@given(seed=seeds, times=st.just(0) | st.floats(0.01, 12), has_balance=st.booleans(), is_switched=st.booleans())
def test_a_lasting_change_of_a_node_is_followed_from_its_third_snapshot(seed, times, has_balance, is_switched):
    grid = Grid(seed, has_balance=has_balance)
    loads_mw, taker = grid.loads_mw, grid.node % (grid.loads_mw.shape[1] - 1) + 1
    if is_switched:
        loads_mw[100:, taker] += loads_mw[100:, grid.node] * (1 - min(times, 1))
    loads_mw[100:, grid.node] *= min(times, 1) if is_switched else times
    # A rise of more than the whole area, with nothing to confirm it, has to last for two hours.
    is_doubling = not has_balance and loads_mw[100, 1:].sum() > 1.9 * loads_mw[99, 1:].sum()
    for count in (125 if is_doubling else 103, 140):
        factors = grid.table(loads_mw[:count], grid.demand_mw()[:count]).latest_factors[1:]
        assert factors / factors.sum() == approx(loads_mw[count - 1, 1:] / loads_mw[count - 1, 1:].sum())
