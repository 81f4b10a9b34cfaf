import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from app.calc.ldf.day_types import Cell
from app.calc.ldf.overrides import apply_overrides, override_conflict
from app.calc.ldf.settings import FactorSettings
from app.calc.ldf.table import FactorTable
from app.calc.nodal.split import nodal_loads_mw
from tests.worked_examples import TABLE_4

NAN = np.nan
CELL, NEXT, FAR = Cell(4, 14), Cell(4, 15), Cell(6, 3)


def table_of(sources="rrre", initial=(0.2, 0.3, 0.4, 0.1), **settings):
    letters = np.array(list(sources))
    settings = {"smoothing_factor": 0.8, "default_loss_pct": 2} | settings
    return FactorTable(FactorSettings(letters == "r", letters == "e", np.array(initial, float), **settings))


def calculate(table, loads, demand_mw=NAN, cell=CELL):
    return table.calculate(cell, loads_mw=np.array(loads, float), demand_mw=demand_mw)


def test_the_manuals_sample():
    update = calculate(table_of(), [950, 1425, 1900, NAN], 5000)
    assert update.net_load_mw == approx(4900)
    assert update.base_mw == approx([950, 1425, 1900, 490])
    assert update.base_mw.sum() == approx(4765)
    assert update.ldf_new.round(5).tolist() == list(TABLE_4.values())


def test_the_estimate_uses_the_predefined_factor_and_smoothing_the_current_one():
    table = table_of(predefined={CELL: np.array([NAN, NAN, NAN, 0.05])}, loss_pct={CELL: 4})
    table.cells[CELL] = np.array([0.25, 0.25, 0.25, 0.25])
    update = calculate(table, [1000, 1000, 2760, 999], 5000)
    assert update.base_mw == approx([1000, 1000, 2760, 240])
    assert update.ldf_new[3] == approx(0.8 * 240 / 5000 + 0.2 * 0.25)


def test_without_generation_the_net_load_comes_from_the_measured_nodes():
    update = calculate(table_of(), [100, NAN, 200, NAN])
    assert update.net_load_mw == approx(300 / 0.6)
    assert update.base_mw == approx([100, 150, 200, 50])


def test_with_generation_alone_every_node_is_estimated():
    assert calculate(table_of(), [NAN] * 4, 1000).base_mw == approx([196, 294, 392, 98])


@pytest.mark.parametrize(
    ("loads", "why"),
    [
        ([NAN, NAN, NAN, 5], "nothing_measured"),
        ([0, 0, 0, NAN], "no_positive_load"),
        ([-9, 1, 1, NAN], "no_positive_load"),
    ],
)
def test_snapshots_that_cannot_be_used(loads, why):
    assert calculate(table_of(), loads).unusable_reason == why


def test_embedded_generation_gives_a_negative_factor():
    assert calculate(table_of("rr", [NAN, NAN]), [120, -20]).ldf_new == approx([1.2, -0.2])


def test_initial_factors_are_scaled_without_the_excepted_nodes():
    assert table_of("rrx", [1, 3, 96]).factors_and_origins(CELL)[0] == approx([0.25, 0.75, NAN], nan_ok=True)


def test_a_lone_initial_factor_is_not_scaled_up_to_the_whole_load():
    assert calculate(table_of("re", [NAN, 0.1], default_loss_pct=0), [900, NAN], 1000).base_mw == approx([900, 100])


def test_an_empty_cell_starts_from_the_latest_factors_and_the_first_from_its_own_shares():
    table = table_of("rr", [NAN, NAN], smoothing_factor=0.5)
    first = calculate(table, [10, 30])
    assert first.ldf_old == approx([0.25, 0.75])
    table.apply(first.ldf_new, cell=CELL, next_hour=NEXT)
    assert calculate(table, [30, 10], cell=FAR).ldf_new == approx([0.5, 0.5])


def test_a_node_added_later_starts_from_its_own_share():
    table = table_of("rrr", [NAN] * 3, smoothing_factor=0.5)
    table.cells[CELL] = np.array([0.5, 0.5, NAN])
    update = calculate(table, [40, 35, 25])
    assert update.ldf_old == approx([0.4, 0.4, 0.2])
    assert update.ldf_new == approx([0.4, 0.375, 0.225])


def test_without_any_predefined_factor_the_estimate_uses_the_last_measured_share():
    table = table_of("rr", [NAN, NAN], default_loss_pct=0)
    table.cells[CELL] = np.array([0.5, 0.5])
    table.remember_shares(np.array([800.0, 200]), 1000, np.ones(2, bool))
    assert calculate(table, [400, NAN]).base_mw == approx([400, 100])


def test_overrides_hold_exactly_and_the_rest_scale():
    factors = apply_overrides(
        np.array([0.2, 0.3, 0.4, 0.1]), overriding=np.array([0.6, NAN, NAN, NAN]), has_factor=np.ones(4, bool)
    )
    assert factors[0] == 0.6
    assert factors[1:] == approx([0.15, 0.2, 0.05])


def test_idle_nodes_share_what_an_override_leaves():
    factors = apply_overrides(np.array([1.0, 0, 0]), overriding=np.array([0.5, NAN, NAN]), has_factor=np.ones(3, bool))
    assert factors == approx([0.5, 0.25, 0.25])


@pytest.mark.parametrize(
    ("overriding", "is_fault"),
    [([0.7, 0.7, NAN], True), ([0.2, 0.2, 0.2], True), ([0.1, 0.2, 0.7], False), ([1, NAN, NAN], False)],
)
def test_overrides_that_cannot_hold(overriding, is_fault):
    assert (override_conflict(np.array(overriding), np.ones(3, bool)) is not None) == is_fault


@given(seed=st.integers(0, 2**32), count=st.integers(2, 30), alpha=st.floats(0, 1))
def test_factors_sum_to_one_and_nodal_loads_to_the_areas(seed, count, alpha):
    rng = np.random.default_rng(seed)

    def some(values, share):
        return np.where(rng.random(count) < share, values, NAN)

    sources = "r" + "".join(rng.choice(list("rrrex"), count - 1))
    table = table_of(sources, some(rng.random(count), rng.choice([0, 0.5, 1])), smoothing_factor=alpha)
    has_factor, cells = table.settings.has_factor, [Cell(1, hour) for hour in range(1, 6)]
    table.apply(calculate(table, rng.uniform(1, 100, count)).ldf_new, cell=CELL, next_hour=NEXT)
    for k in rng.integers(0, 4, 12):
        update = calculate(table, some(rng.uniform(-10, 100, count), 0.8), rng.choice([NAN, 50.0 * count]), cells[k])
        if update.unusable_reason is None:
            assert np.nansum(update.ldf_new) == approx(1, abs=1e-9)
            table.apply(update.ldf_new, cell=cells[k], next_hour=cells[k + 1])

    overriding = some(rng.random(count) / count, 0.3)
    overriding[0] = NAN
    excepted_mw = np.where(has_factor, NAN, rng.uniform(0, 20, count))
    for cell in (*cells, FAR):
        factors = apply_overrides(table.factors_and_origins(cell)[0], overriding=overriding, has_factor=has_factor)
        held = has_factor & ~np.isnan(overriding)
        assert factors[held].tolist() == overriding[held].tolist()
        assert factors[has_factor].sum() == approx(1, abs=1e-9)
        assert nodal_loads_mw(factors=factors, net_load_mw=5000, excepted_mw=excepted_mw).sum() == approx(5000)


def test_a_new_node_without_an_initial_factor_leaves_the_others_predefined_ones_alone():
    table = table_of("rrer", [0.2, 0.2, 0.1, NAN], default_loss_pct=0)
    assert calculate(table, [400, 400, NAN, 0], 1000).base_mw[2] == approx(200)


def test_embedded_generation_alone_can_give_the_net_load():
    table = table_of("rrr", [NAN] * 3, predefined={CELL: np.array([0.7, 0.5, -0.2])})
    assert calculate(table, [NAN, NAN, -200]).base_mw == approx([700, 500, -200])
