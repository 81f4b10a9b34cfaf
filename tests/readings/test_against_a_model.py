"""Whatever happens to a unit's readings, the service answers as a plain model does. MODEL_EXAMPLES=500 tries harder."""

import os
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test
from pytest import approx

from app.config import Settings
from app.services.base.context import SERVER_CALLER, Backend
from app.services.base.result_cache import ResultCache
from app.services.operations import integrity
from app.services.readings.packing import pack_due_rows
from tests.readings.model import HOUR, METER_LENGTHS, Model, hour_of, parts_of
from tests.support import ADMIN_KEY, Api, register_unit, table

START = datetime(2025, 3, 25, 22, tzinfo=UTC)
SECOND = timedelta(seconds=1)
LONG_HOURS = 2100
"""Enough for a file's readings to be stored packed at once."""

# There are few values and few hours, so that imports often repeat and overlap one another.
powers_mw = st.sampled_from([40, 48, 52.5, 90])
lengths = st.sampled_from(METER_LENGTHS)
past_hours = st.sampled_from([START - hours * HOUR for hours in (3, 4, 5, 47, 300)])
choices = st.integers(0, 50)


def pick(items, choice):
    items = list(items)
    return items[choice % len(items)]


class UnitsYear(RuleBasedStateMachine):
    def __init__(self, databases, engine, client):
        super().__init__()
        self.databases = databases
        self.url = databases.create("migrated", name="this_test")
        client.app.state.backend = Backend(engine, Settings(database_url=self.url))
        self.api = Api(client, ADMIN_KEY, client.app.state.backend)
        self.model = Model()
        self.past = {}
        """The model as it stood at each earlier moment."""
        self.now = START
        self.pass_time(SECOND)
        register_unit(self.api, timezone="UTC")

    def teardown(self):
        try:
            findings = self.api.backend.transact(SERVER_CALLER, integrity.check, isolation="repeatable_read")
            assert [finding for finding in findings if finding.broken_by] == []
        finally:
            self.api.backend.engine.dispose()
            self.databases.drop(self.url)

    def pass_time(self, duration):
        self.now += duration
        self.api.set_time(self.now.isoformat())

    def post_meters(self, sent):
        items = [
            {
                "unit": "SUN",
                "interval_start": start.isoformat(),
                "interval_end": (start + timedelta(minutes=minutes)).isoformat(),
                "metered_mwh": mwh,
            }
            for (start, minutes), mwh in sent.items()
        ]
        self.model.meter_imports[self.api.post("/readings/unit_meters", items=items)["id"]] = sent

    def upload_meters(self, starts, minutes, mw):
        sent = {(start, minutes): mw * minutes / 60 for start in starts}
        content = table("interval_start,metered_mwh", [(start.isoformat(), mwh) for (start, _), mwh in sent.items()])
        self.model.meter_imports[self.api.upload(content, unit="SUN", interval_minutes=minutes)["id"]] = sent

    def upload_projections(self, starts, mw):
        rows = [(start.isoformat(), mw, mw) for start in starts]
        made = self.api.upload(table("interval_start,initial_loading_mw,projected_output_mw", rows), unit="SUN")
        self.model.projection_imports[made["id"]] = {(start, 60): mw for start in starts}

    @rule(hours=st.integers(1, 4), minutes=lengths, mw=powers_mw)
    def live_readings(self, hours, minutes, mw):
        for _ in range(hours):
            hour = hour_of(self.now)
            self.upload_projections([hour], 50)
            self.pass_time(HOUR)
            self.post_meters(dict.fromkeys(parts_of(hour, minutes), mw * minutes / 60))

    @rule(days=st.sampled_from([1, 2, 11]))
    def days_pass(self, days):
        if self.now.month < 12:  # The compliance year must not end.
            self.pass_time(timedelta(days=days))

    @precondition(lambda self: self.model.meter_imports)
    @rule(which_import=choices, which_reading=choices, mw=powers_mw)
    def correct_a_reading(self, which_import, which_reading, mw):
        start, minutes = pick(pick(self.model.meter_imports.values(), which_import), which_reading)
        self.post_meters({(start, minutes): mw * minutes / 60})

    @rule(hour=past_hours, minutes=lengths, skipped=st.integers(0, 3), count=st.integers(1, 6), mw=powers_mw)
    def import_meters(self, hour, minutes, skipped, count, mw):
        starts = [hour + k * timedelta(minutes=minutes) for k in range(skipped, skipped + count)]
        self.upload_meters([start for start in starts if start < START] or [hour], minutes, mw)

    @rule(hour=past_hours, minutes=lengths, next_minutes=lengths, mw=powers_mw)
    def import_two_lengths_at_once(self, hour, minutes, next_minutes, mw):
        keys = parts_of(hour, minutes) + parts_of(hour + HOUR, next_minutes)
        self.post_meters({key: mw * key[1] / 60 for key in keys})

    @rule(hour=past_hours, count=st.integers(1, 3), mw=powers_mw)
    def import_projections(self, hour, count, mw):
        self.upload_projections([hour + k * HOUR for k in range(count)], mw)

    @precondition(lambda self: len(self.model.meter_imports) < 6)
    @rule(mw=powers_mw)
    def import_months(self, mw):
        starts = [START - k * HOUR for k in range(LONG_HOURS, 0, -1)]
        self.upload_projections(starts, 50)
        self.upload_meters(starts, 60, mw)

    @precondition(lambda self: self.model.meter_imports)
    @rule(which=choices)
    def withdraw_meters(self, which):
        self.withdraw(self.model.meter_imports, which, "/imports")

    @precondition(lambda self: self.model.projection_imports)
    @rule(which=choices)
    def withdraw_projections(self, which):
        self.withdraw(self.model.projection_imports, which, "/imports")

    @rule(hour=past_hours, minutes=st.sampled_from([10, 90, 3000]))
    def exclude(self, hour, minutes):
        end = hour + timedelta(minutes=minutes)
        made = self.api.post("/exclusions", unit="SUN", reason="outage", start=hour.isoformat(), end=end.isoformat())
        self.model.exclusions[made["id"]] = hour, end

    @precondition(lambda self: self.model.exclusions)
    @rule(which=choices)
    def withdraw_an_exclusion(self, which):
        self.withdraw(self.model.exclusions, which, "/exclusions")

    def withdraw(self, standing, which, path):
        number = pick(standing, which)
        self.api.delete(f"{path}/{number}")
        del standing[number]

    @rule()
    def pack(self):
        pack_due_rows(self.api.backend)

    @rule()
    def restart(self):
        self.api.backend.engine.dispose()
        backend = replace(self.api.backend, results=ResultCache())
        self.api.http.app.state.backend = backend
        self.api = replace(self.api, backend=backend)

    @precondition(lambda self: self.past)
    @rule(which=choices)
    def look_back(self, which):
        moment = pick(self.past, which)
        self.compare(self.past[moment], moment, as_of=moment.isoformat())

    @invariant()
    def answers_as_the_model_does(self):
        self.pass_time(SECOND)
        self.compare(self.model, self.now)
        self.past[self.now] = self.model.copy()
        self.pass_time(SECOND)

    def compare(self, model, moment, **as_of):
        assert self.stored("unit_meters", "metered_mwh", **as_of) == model.meters()
        assert self.stored("projections", "projected_output_mw", **as_of) == model.projections()
        (verdict,) = self.api.items("/compliance", year=2025, **as_of)
        found = verdict | verdict["intervals"]
        for name, expected in model.verdict(moment).items():
            assert found[name] == (approx(expected, rel=1e-12) if isinstance(expected, float) else expected), name

    def stored(self, kind, field, **as_of):
        found = {}
        for row in self.api.items(f"/readings/{kind}", unit="SUN", start="2024-12-26", end="2025-12-26", **as_of):
            start = datetime.fromisoformat(row["interval_start"])
            length = datetime.fromisoformat(row["interval_end"]) - start
            found[start, length // timedelta(minutes=1)] = row[field]
        return found


@pytest.mark.slow
def test_every_read_and_verdict_is_the_models(databases, shared_engine, client):
    examples = int(os.environ.get("MODEL_EXAMPLES", "8"))
    run_state_machine_as_test(
        lambda: UnitsYear(databases, shared_engine, client),
        settings=settings(max_examples=examples, stateful_step_count=30, report_multiple_bugs=False),
    )
