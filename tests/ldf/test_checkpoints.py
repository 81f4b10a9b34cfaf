"""A replay from a checkpoint ends where one from the first snapshot does. The twin area never keeps a checkpoint."""

import os
from dataclasses import dataclass, field
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from sqlalchemy import text

from app.services.base.context import SERVER_CALLER
from app.services.ldf import checkpoints, replay, snapshot_pipeline
from app.services.operations import cache_checks
from tests.ldf.stored import derived, rows
from tests.screening.feeds import LOADS, MONDAY, feed, flags, register, snapshot, split
from tests.support import HOUR, STEP, table

SPACING = 8 * STEP
NUMBERS = count()


@dataclass
class Story:
    """Things that happen to an area. Two with the same seeds have the same story."""

    api: object
    area: str
    loads: dict = field(default_factory=lambda: LOADS | {f"N{k}": 31 + k for k in range(3)})
    last: int = 0
    made: list = field(default_factory=list)
    imports: list = field(default_factory=list)

    def __post_init__(self):
        register(self.api, self.area, dict.fromkeys(self.loads, "real_time") | {"D": "estimated"}, smoothing_factor=0.6)

    def tell(self, what, seed):
        self.rng = np.random.default_rng(seed)
        getattr(self, what)()

    def send(self, method, path="", **body):
        response = self.api.send(method, f"/areas/{self.area}{path}", json=body or None)
        assert response.status_code < 500
        return response.json()

    def pick(self, options):
        return list(options)[self.rng.integers(len(options))]

    def earlier(self):
        return max(0, self.last - int(self.rng.geometric(0.2)) + 1)

    def at(self, place):
        return (MONDAY + place * SPACING).isoformat()

    def measured(self):
        loads = {node: mw * self.rng.normal(1, 0.01) for node, mw in self.loads.items()}
        node = self.pick(loads)
        return loads | {node: self.pick([loads[node]] * 3 + [None, 0, 9000, 2 * loads[node], self.loads[node]])}

    def post_at(self, place):
        loads, total_mw = self.measured(), self.pick([None, sum(self.loads.values())])
        loads = {} if self.rng.random() < 0.05 else loads
        self.send("POST", "/snapshots", timestamp=self.at(place), loads_mw=loads, generation_mw=total_mw)

    def post(self):
        self.last += self.pick([1, 1, 1, 2, 20])
        self.post_at(self.last)

    def post_again(self):
        self.post_at(self.earlier() - self.pick([0, 0, 0.5]))

    def upload(self, content):
        self.imports.append((self.api.upload(content, area=self.area)["id"], content))

    def import_loads(self):
        first = self.pick([self.last + 1, self.last + 1, self.earlier()])
        places = range(first, first + self.pick([2, 5, 12]))
        sent = [(node, self.at(k), mw) for k in places for node, mw in self.measured().items() if mw is not None]
        self.last = max(self.last, places[-1])
        self.upload(table("node,timestamp,load_mw", sent))

    def import_balances(self):
        first, total_mw = self.earlier(), sum(self.loads.values())
        sent = [(self.at(k), total_mw * self.rng.normal(1, 0.01)) for k in range(first, first + 4)]
        self.upload(table("timestamp,generation_mw", sent))

    def import_again(self):
        if self.imports:
            self.upload(self.pick(self.imports)[1])

    def withdraw(self):
        if self.imports:
            self.api.delete(f"/imports/{self.pick(self.imports[-3:])[0]}")

    def void(self):
        if found := self.api.items(f"/areas/{self.area}/snapshots", limit=8):
            self.send("DELETE", f"/snapshots/{self.pick(found)['id']}")

    def rebuild(self):
        self.send("POST", "/ldfs/rebuild")

    def change_a_setting(self):
        node, cell = self.pick(self.loads), {"day_type": 1, "hour": int(self.rng.integers(1, 25))}
        area = {"smoothing_factor": self.rng.uniform(0.2, 1), "screening": self.pick(["flag", "substitute"])}
        path, body = self.pick(
            [
                ("", area | {"timezone": "Asia/Manila"}),
                ("/predefined-ldfs", {"items": [cell | {"factors": {node: self.rng.uniform(0, 0.3)}}]}),
                ("/loss-percentages", {"items": [cell | {"loss_pct": self.rng.uniform(0, 5)}]}),
                (f"/calendar/{self.at(self.last)[:10]}", {"day_type": self.pick([1, 8])}),
            ]
        )
        self.send("PUT", path, **body)

    def change_a_node(self):
        node = self.pick([*self.loads, f"N{len(self.loads)}", f"N{len(self.loads)}"])
        if node in self.loads and self.rng.random() < 0.3:
            self.send("DELETE", f"/nodes/{node}")
        else:
            source = self.pick(["real_time", "real_time", "estimated", "excepted"])
            self.send("PUT", f"/nodes/{node}", source=source, initial_ldf=self.pick([None, 0.2]))
            self.loads.setdefault(node, 43)

    def make(self, path, **body):
        if number := self.send("POST", path, reason="A reason", **body).get("id"):
            self.made.append(f"{path}/{number}")

    def mark_an_event(self):
        first, nodes = self.earlier() + 1, self.pick([None, [self.pick(self.loads)]])
        self.make("/events", start=self.at(first), end=self.at(first + self.pick([1, 4])), nodes=nodes)

    def decide(self):
        first, node = self.earlier(), self.pick([None, *LOADS])
        span = {"at": self.at(first), "through": self.at(first + self.pick([0, 3]))}
        kind = "node_loads" if node else "area_balances"
        self.make("/flag-decisions", kind=kind, node=node, reading=self.pick(["accepted", "rejected"]), **span)

    def transfer(self):
        giver, taker = self.rng.choice(list(self.loads), 2, replace=False).tolist()
        first, share = self.earlier() + self.pick([0, 3, 30]), self.pick([0.4, 1])
        span = {"start": self.at(first), "end": self.pick([None, None, self.at(first + 4)])}
        self.make("/transfers", from_node=giver, to_node=taker, share_pct=100 * share, **span)
        if self.rng.random() < 0.7:
            self.loads[taker] += share * self.loads[giver]
            self.loads[giver] *= 1 - share
        if share == 1 and self.rng.random() < 0.5:
            self.send("DELETE", f"/nodes/{giver}")

    def revoke(self):
        if self.made:
            self.send("DELETE", self.pick(self.made))


HAPPENINGS = [
    *["post"] * 4,
    *["import_loads", "post_again", "void", "change_a_node"] * 2,
    *["import_balances", "import_again", "withdraw", "rebuild", "change_a_setting"],
    *["mark_an_event", "decide", "transfer", "revoke"],
]


@pytest.mark.slow
@settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", 3)))
@given(seed=st.integers(0, 2**32), every=st.sampled_from([1, 2, 3]), most_under_lock=st.sampled_from([6, 64]))
def test_deleting_the_checkpoints_changes_nothing_whatever_has_happened(api, monkeypatch, seed, every, most_under_lock):
    monkeypatch.setattr(checkpoints, "SNAPSHOTS_PER_CHECKPOINT", every)
    monkeypatch.setattr(replay, "MAX_SNAPSHOTS_UNDER_LOCK", most_under_lock)
    rng, (kept, twin) = np.random.default_rng(seed), (Story(api, f"S{next(NUMBERS)}") for _ in range(2))
    for step, what in enumerate(["import_loads", *rng.choice(HAPPENINGS, 24), "void"]):
        kept.tell(what, [seed, step])
        forget_checkpoints(api, twin.area)
        twin.tell(what, [seed, step])
        assert derived(api, kept.area) == derived(api, twin.area), (step, what)
        assert api.backend.transact(SERVER_CALLER, lambda ctx: list(cache_checks.wrong_checkpoints(ctx))) == [], (
            step,
            what,
        )


def forget_checkpoints(api, area, condition="true"):
    with api.backend.engine.begin() as connection:
        own = "area_id = (SELECT id FROM areas WHERE code = :area)"
        connection.execute(text(f"DELETE FROM ldf_checkpoints WHERE {own} AND {condition}"), {"area": area})


@pytest.fixture
def taken(monkeypatch):
    """The instants of the snapshots that pass through screening and the table."""
    instants_us, take = [], snapshot_pipeline.screen_and_apply

    def counted(table, memory, reading, decisions):
        instants_us.append(reading.instant_us)
        return take(table, memory, reading, decisions)

    monkeypatch.setattr(snapshot_pipeline, "screen_and_apply", counted)
    return instants_us


def void_the_last(api, area="R"):
    api.delete(f"/areas/{area}/snapshots/{api.items(f'/areas/{area}/snapshots', limit=1)[0]['id']}")


@pytest.mark.slow
@pytest.mark.parametrize("since", ["an import", "a rebuild", "posts"])
def test_a_recent_change_replays_only_the_last_hours(api, taken, since):
    register(api)
    end = MONDAY + 48 * HOUR
    imported = feed(api, MONDAY, end)
    if since == "a rebuild":
        api.post("/areas/R/ldfs/rebuild")
    elif since == "posts":
        for _ in range(48):
            snapshot(api, end := end + STEP)
    span, reason = {"start": (end - STEP).isoformat(), "end": end.isoformat()}, {"reason": "A reason"}
    changes = [
        lambda: void_the_last(api),
        lambda: api.post("/areas/R/events", **span, **reason),
        lambda: api.post(
            "/areas/R/flag-decisions", kind="node_loads", node="A", at=span["start"], reading="rejected", **reason
        ),
        lambda: api.delete(f"/imports/{feed(api, end + STEP, end + STEP)['id']}"),
    ]
    for change in changes:
        taken.clear()
        change()
        assert 0 < len(taken) <= 32
    counts = api.items("/audit-log", subject_type="ldfs", limit=1)[0]["after"]
    standing = imported["snapshots"]["applied"] + 48 * (since == "posts") - 1
    assert (counts["snapshots_replayed"], counts["snapshots_applied"]) == (standing, standing)


def test_checkpoints_are_thinned_and_any_of_them_can_be_deleted(api, monkeypatch):
    monkeypatch.setattr(checkpoints, "SNAPSHOTS_PER_CHECKPOINT", 1)
    for area in ("R", "TWIN"):
        register(api, area, smoothing_factor=0.5)
        feed(api, MONDAY, MONDAY + 255 * STEP, area=area)
    kept = [taken for (taken,) in rows(api, "R", "taken", "ldf_checkpoints")]
    assert kept == sorted({256 - back * 2**level for level in range(9) for back in range(4)} - {*range(-768, 1)})
    forget_checkpoints(api, "R", "taken IN (128, 240) OR taken > 250")
    for area in ("R", "TWIN"):
        feed(api, MONDAY + 256 * STEP, MONDAY + 275 * STEP, LOADS | {"A": 520}, area=area)
        forget_checkpoints(api, "TWIN")
        void_the_last(api, area)
    assert derived(api, "R") == derived(api, "TWIN")


def test_a_table_from_an_earlier_release_is_no_checkpoint(api):
    for area in ("R", "TWIN"):
        register(api, area, smoothing_factor=0.5)
        feed(api, MONDAY, MONDAY + HOUR, area=area)
    with api.backend.engine.begin() as connection:
        own = "area_id = (SELECT id FROM areas WHERE code = 'R')"
        connection.execute(text(f"DELETE FROM ldf_states WHERE {own}"))
        connection.execute(text(f"UPDATE ldf_cells SET factors = '{{0.25, 0.25, 0.25, 0.25}}' WHERE {own}"))
    for area in ("R", "TWIN"):
        feed(api, MONDAY + 2 * HOUR, MONDAY + 8 * HOUR, area=area)
    assert rows(api, "R", "taken", "ldf_checkpoints") == []
    for area in ("R", "TWIN"):
        void_the_last(api, area)
    assert derived(api, "R") == derived(api, "TWIN")
    assert rows(api, "R", "taken", "ldf_checkpoints") != []


def test_correcting_what_a_withdrawn_import_wrote_takes_the_later_checkpoints_away(api):
    for area in ("R", "TWIN"):
        register(api, area, smoothing_factor=0.1)
        feed(api, MONDAY, MONDAY + 2 * HOUR, area=area)
        first, _again = (feed(api, MONDAY + 3 * HOUR, MONDAY + 8 * HOUR, total_mw=False, area=area) for _ in range(2))
        api.delete(f"/imports/{first['id']}")
        snapshot(api, MONDAY + 4 * HOUR, LOADS | {"A": 480, "B": 320}, area=area)
        feed(api, MONDAY + 9 * HOUR, MONDAY + 12 * HOUR, area=area)
        forget_checkpoints(api, "TWIN")
        void_the_last(api, area)
    assert derived(api, "R") == derived(api, "TWIN")


def test_a_replay_keeps_the_flags_of_a_late_snapshot_unless_it_changes_what_they_rest_on(api):
    register(api)
    feed(api, MONDAY, MONDAY + 4 * HOUR)
    at = MONDAY + HOUR + STEP / 2
    snapshot(api, at, LOADS | {"C": 9000})
    snapshot(api, MONDAY + 4 * HOUR + STEP)
    void_the_last(api)
    assert [flag["node"] for flag in flags(api)] == ["C"]
    api.post("/areas/R/flag-decisions", kind="node_loads", node="C", at=at.isoformat(), reading="accepted", reason="So")
    assert "C" not in [flag["node"] for flag in flags(api)]


def test_a_balance_that_was_rejected_before_its_snapshot_came_is_set_aside_at_once(api):
    register(api)
    api.upload(table("timestamp,generation_mw", [(MONDAY, 1100)]), area="R")
    api.post("/areas/R/flag-decisions", kind="area_balances", at=MONDAY.isoformat(), reading="rejected", reason="Wrong")
    assert snapshot(api, MONDAY, total_mw=False)["estimated_net_load_mw"] == approx(1000)


def test_a_replay_keeps_a_lasting_transfer_from_a_node_that_was_registered_late(api):
    register(api)
    feed(api, MONDAY, MONDAY + HOUR)
    api.put("/areas/R/nodes/E", source="real_time")
    feed(api, MONDAY + 2 * HOUR, MONDAY + 3 * HOUR, LOADS | {"A": 400, "E": 100})
    start = MONDAY + 7 * 24 * HOUR
    api.post("/areas/R/transfers", from_node="E", to_node="B", share_pct=50, start=start.isoformat(), reason="Split")
    api.delete(f"/areas/R/snapshots/{api.items('/areas/R/snapshots')[-1]['id']}")
    assert split(api, start + 2 * HOUR) == approx(LOADS | {"A": 400, "B": 350, "E": 50})
