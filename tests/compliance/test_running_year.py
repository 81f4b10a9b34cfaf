"""Keeping what closed days contribute changes no figure."""

import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from sqlalchemy import text

from app.calc.compliance import errors as folding
from app.calc.compliance.errors import ErrorAccumulator
from app.calc.compliance.formulas import nist_percentile
from app.services.base.context import SERVER_CALLER
from app.services.base.result_cache import ResultCache
from app.services.compliance import running_year
from app.services.operations import cache_checks
from app.services.readings.packing import pack_due_rows
from tests.support import HOUR, register_unit, table

FIRST = datetime(2024, 12, 26, tzinfo=UTC)
PROJECTIONS = "interval_start,initial_loading_mw,projected_output_mw,dispatch_target_mw"


@given(st.lists(st.floats(0, 1e9), min_size=1, max_size=80), st.integers(0, 100), st.integers(0, 50))
def test_the_percentile_is_numpys_to_the_last_bit(values, percent, zeros):
    expected = np.percentile(values + [0.0] * zeros, percent, method="weibull")
    assert nist_percentile(np.array(values), percent, zeros=zeros) == expected


@given(st.integers(0, 2**32), st.lists(st.integers(0, 9000), max_size=6), st.sampled_from([0.0, 100.0]), st.booleans())
def test_folded_errors_give_the_exact_percentile_however_they_were_divided(seed, cuts, supposed_pct, worst_first):
    values = np.random.default_rng(seed).exponential(30, 9000).round(seed % 4)
    values = np.sort(values)[::-1].copy() if worst_first else values
    in_parts, more = ErrorAccumulator(np.empty(0)), seed % 3000
    for first, end in pairwise([0, *sorted(cuts), 9000]):
        in_parts = in_parts.extended_with(values[first:end]).fold(12_000)
    assert len(in_parts.largest_folded_pct) + len(in_parts.unfolded_pct) < 3600
    assert in_parts.sum_pct == ErrorAccumulator(values).fold(12_000).sum_pct == approx(values.sum(), rel=1e-14)
    assert in_parts.perc95_pct == np.percentile(values, 95, method="weibull")
    all_pct = np.append(values, np.full(more, supposed_pct))
    assert in_parts.with_hypothetical_errors(more, supposed_pct).perc95_pct == np.percentile(
        all_pct, 95, method="weibull"
    )


class Year:
    """An hourly unit, to which anything may happen."""

    def __init__(self, api, seed, **standard):
        self.api, self.rng, self.now, self.imports = api, random.Random(seed), FIRST, []
        api.set_time(FIRST.isoformat())
        register_unit(api, timezone="America/New_York")
        api.put("/participants/P2", name="Buyer")
        self.seller = api.as_role("participant", "P1")
        if standard:
            api.post("/standards", technology="solar", mape_limit_pct=18, perc95_limit_pct=30, **standard)
        self.pass_hours(24 * 20)

    def send(self, starts, *, projections=True, meters=True):
        def mw():
            return self.rng.choices([round(self.rng.uniform(40, 62), 3), None, 900], [200, 4, 1])[0]

        rows = [
            (start.isoformat(), mw(), (sent := mw()), sent and sent - self.rng.choice([0] * 9 + [0.05, 9]))
            for start in starts
        ]
        contents = [table(PROJECTIONS, rows)] * projections
        contents += [table("interval_start,metered_mwh", [(start.isoformat(), mw() or 0) for start in starts])] * meters
        self.imports += [self.api.upload(content, unit="SUN", interval_minutes=60)["id"] for content in contents]

    def pass_hours(self, count, **sent):
        starts, self.now = [self.now + k * HOUR for k in range(count)], self.now + count * HOUR
        self.api.set_time(self.now.isoformat())
        self.send(starts, **sent)

    def earlier(self):
        return self.now - self.rng.choice([1, 20, 40, 47, 49, 70, 300]) * HOUR

    def mishap(self):
        api, rng, then = self.api, self.rng, self.earlier()
        day, window = then.date().isoformat(), {"start": then.isoformat(), "end": (then + 30 * HOUR).isoformat()}
        transition = {"start": day, "end": str(self.now.date() + timedelta(days=1))}
        quarters = table("interval_start,metered_mwh", [((then + k * HOUR / 4).isoformat(), 12) for k in range(8)])
        rng.choice(
            [
                lambda: self.pass_hours(rng.choice([1, 1, 5, 30, 24 * 9])),
                lambda: self.pass_hours(rng.choice([1, 30]), meters=False),
                lambda: self.send([then], projections=False),
                lambda: self.send([then], meters=False),
                lambda: self.send([self.now + 3 * HOUR]),
                lambda: api.upload(quarters, unit="SUN", interval_minutes=15),
                lambda: api.delete(f"/imports/{rng.choice(self.imports[2:] or self.imports)}"),
                lambda: api.post("/exclusions", unit="SUN", reason="outage", **window),
                lambda: api.put(f"/units/SUN/capacities/{day}", installed_capacity_mw=rng.choice([90, 110])),
                lambda: api.put(f"/units/SUN/owners/{day}", participant=rng.choice(["P1", "P2"])),
                lambda: api.post("/transition-periods", **transition),
                lambda: pack_due_rows(api.backend),
                lambda: setattr(api.backend, "results", ResultCache()),
            ]
        )()

    def answers(self):
        return [
            *(caller.items("/compliance/headroom", year=2025) for caller in (self.api, self.seller)),
            self.api.items("/compliance", year=2025),
        ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "standard"),
    [
        (1, {}),
        (2, {"unsubmitted": "zero", "error_base": "max_metered_day"}),
        (3, {"error_base": "max_metered_billing_period"}),
    ],
)
def test_after_any_mishap_the_figures_are_those_of_the_whole_year_read_afresh(api, monkeypatch, seed, standard):
    monkeypatch.setattr(folding, "FOLD_BLOCK_SIZE", 16)
    year = Year(api, seed, **standard)
    for _ in range(30):
        year.mishap()
        kept, results = year.answers(), api.backend.results
        with monkeypatch.context() as patch:
            patch.setattr("app.services.compliance.cached_results.is_repeatable_read", lambda _: False)
            api.backend.results = ResultCache()
            assert kept == year.answers()
        api.backend.results = results
        assert api.backend.transact(SERVER_CALLER, lambda ctx: list(cache_checks.wrong_tallies(ctx))) == []
    used = api.items("/units/SUN/compliance/intervals", year=2025, state="used", limit=20_000)
    errors_pct, (status,) = [interval["error_pct"] for interval in used], kept[-1]
    assert status["perc95_pct"] == np.percentile(errors_pct, 95, method="weibull")
    assert status["mape_pct"] == approx(np.mean(errors_pct), rel=1e-13)
    assert api.items("/compliance", year=2025, as_of=(year.now + timedelta(seconds=1)).isoformat()) == [status]


def test_a_period_that_becomes_mostly_unreviewed_doubts_its_closed_days_too(api):
    year = Year(api, 4)
    before = api.get("/units/SUN/compliance", year=2025)
    starts = [(year.now + k * HOUR).isoformat() for k in range(24 * 25)]
    api.upload(table(PROJECTIONS, [(start, 50, 50, 10) for start in starts]), unit="SUN")
    api.set_time((year.now + timedelta(days=25)).isoformat())
    after = api.get("/units/SUN/compliance", year=2025)
    assert before["doubtful_restrictions"] < before["intervals"]["excluded"]
    assert after["doubtful_restrictions"] == after["intervals"]["excluded"] == before["intervals"]["excluded"] + 24 * 25


def test_only_the_open_days_are_read_again_even_by_another_process(api, monkeypatch):
    year, hours, load = Year(api, 5), [], running_year.load_slots
    monkeypatch.setattr(running_year, "load_slots", lambda *given: hours.append(len(given[2])) or load(*given))
    api.get("/compliance", year=2025)
    assert sum(hours) == 24 * 20 - 5
    api.get("/compliance", year=2026)  # A year still to come leaves this one's tally in place.
    for backend in (api.backend, replace(api.backend, results=ResultCache())):
        year.pass_hours(1)
        backend.now, api.http.app.state.backend = api.backend.now, backend
        hours.clear()
        api.get("/compliance/headroom", year=2025)
        assert 24 <= sum(hours) <= 48
    with api.backend.engine.connect() as connection:
        assert connection.scalar(text("SELECT count(*) FROM unit_tallies")) == 1


@pytest.mark.parametrize("sampled_pct", [0.0, 500.0])
def test_the_percentile_of_a_year_is_exact_even_where_its_sample_misleads(sampled_pct):
    values = np.random.default_rng(1).exponential(30, 105_120)
    assert ErrorAccumulator(values).perc95_pct == np.percentile(values, 95, method="weibull")
    values[::101] = sampled_pct
    assert ErrorAccumulator(values).perc95_pct == np.percentile(values, 95, method="weibull")
