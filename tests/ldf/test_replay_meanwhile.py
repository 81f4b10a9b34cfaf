"""While a replay is held in the middle, others go on, and all ends as in a twin area where they came one by one."""

from dataclasses import replace
from datetime import timedelta

import pytest

from app.schemas.base.common import Explained
from app.schemas.ldf.transfers import TransferIn
from app.schemas.readings.imports import WithdrawalOptions
from app.schemas.upkeep.decisions import DecisionIn
from app.schemas.upkeep.events import EventIn
from app.services.base.context import SERVER_CALLER
from app.services.ldf import replay, snapshots, transfers
from app.services.readings import withdrawal
from app.services.upkeep import decisions, events
from tests.ldf.stored import derived, rows
from tests.screening.feeds import LOADS, MONDAY, feed, register, snapshot
from tests.support import HOUR, STEP, table

EARLY, END = MONDAY + 2 * HOUR, MONDAY + 16 * HOUR
SPAN = {"start": EARLY, "end": EARLY + HOUR, "reason": "A reason"}


class Area:
    """Its history is long enough that a change at EARLY is replayed outside the lock."""

    def __init__(self, api, code):
        self.api, self.code = api, code
        api.backend.settings.max_wait_seconds = 1
        register(api, code, {"D": "estimated"}, smoothing_factor=0.1)
        api.put(f"/areas/{code}/nodes/D", source="estimated", initial_ldf=0.02)
        feed(api, MONDAY, EARLY - STEP, area=code)
        self.loads = feed(api, EARLY, EARLY + HOUR, LOADS | {"A": 520, "B": 280}, total_mw=False, area=code)["id"]
        balances = [(EARLY + HOUR + k * STEP, 1010 + k) for k in range(1, 9)]
        self.balances = api.upload(table("timestamp,generation_mw", balances), area=code)["id"]
        feed(api, EARLY + HOUR + STEP, END, total_mw=False, area=code)
        self.event = self.do("event", start=EARLY - HOUR).id

    def id_at(self, at):
        span = {"start": at.isoformat(), "end": (at + timedelta(seconds=1)).isoformat()}
        return self.api.items(f"/areas/{self.code}/snapshots", **span)[0]["id"]

    def do(self, what, progress=None, **span):
        code, why = self.code, Explained()
        decision = DecisionIn(kind="node_loads", node="A", at=EARLY, reading="rejected", reason="A reason")
        transfer = TransferIn(from_node="B", to_node="A", share_pct=7, **SPAN)
        work = {
            "void": lambda ctx: snapshots.void(ctx, code, self.id_at(EARLY), why),
            "rebuild": lambda ctx: replay.rebuild(ctx, code, why),
            "event": lambda ctx: events.create(ctx, code, EventIn(nodes=["C"], **SPAN | span)),
            "revocation": lambda ctx: events.revoke(ctx, code, self.event, why),
            "decision": lambda ctx: decisions.create(ctx, code, decision),
            "transfer": lambda ctx: transfers.create(ctx, code, transfer),
            "withdrawn loads": lambda ctx: withdrawal.withdraw(ctx, self.loads, WithdrawalOptions()),
            "withdrawn balances": lambda ctx: withdrawal.withdraw(ctx, self.balances, WithdrawalOptions()),
        }[what]
        return self.api.backend.transact(
            SERVER_CALLER, lambda ctx: work(replace(ctx, progress=progress or ctx.progress))
        )

    def happen(self, what):
        api, code, other = self.api, self.code, LOADS | {"A": 490, "C": 190}
        return {
            "live": lambda: snapshot(api, END + STEP, other, area=code),
            "late": lambda: snapshot(api, EARLY + 30.5 * STEP, other, area=code),
            "correction": lambda: snapshot(api, END - HOUR, other, area=code),
            "early void": lambda: api.delete(f"/areas/{code}/snapshots/{self.id_at(EARLY + STEP)}"),
            "recent void": lambda: api.delete(f"/areas/{code}/snapshots/{self.id_at(END)}"),
            "same void": lambda: api.delete(f"/areas/{code}/snapshots/{self.id_at(EARLY)}"),
            "rebuild": lambda: api.post(f"/areas/{code}/ldfs/rebuild"),
            "setting": lambda: api.put(f"/areas/{code}", timezone="Asia/Manila", smoothing_factor=0.2),
            "node": lambda: api.put(f"/areas/{code}/nodes/E", source="estimated", initial_ldf=0.01),
            "repeat": lambda: feed(api, EARLY, EARLY, LOADS | {"A": 520, "B": 280}, total_mw=False, area=code),
        }[what]()


def holding(*steps):
    """A job's progress, which does the next of these at every hundredth snapshot. It lists the shares done."""
    to_do, shares = list(steps), []

    def progress(share, _stage):
        shares.append(share)
        if to_do and len(shares) % 100 == 0:
            to_do.pop(0)()

    progress.to_do, progress.shares = to_do, shares
    return progress


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "meanwhile"),
    [
        *((change, "live") for change in ("event", "revocation", "decision", "transfer", "withdrawn balances")),
        *(("void", other) for other in ("late", "correction", "early void", "same void", "rebuild", "node")),
        *(("rebuild", other) for other in ("late", "early void", "setting")),
        *(("withdrawn loads", other) for other in ("live", "repeat")),
    ],
)
def test_nothing_waits_for_a_replay_and_it_misses_nothing(api, change, meanwhile):
    area, twin = Area(api, "R"), Area(api, "TWIN")
    progress = holding(lambda: (area.happen(meanwhile), area.happen("live")))
    area.do(change, progress)
    assert not progress.to_do
    for what in (meanwhile, "live"):
        twin.happen(what)
    twin.do(change)
    assert derived(api, "R") == derived(api, "TWIN")
    for each in (area, twin):
        each.happen("recent void")
    assert derived(api, "R") == derived(api, "TWIN")


def test_a_rebuild_that_must_start_again_still_holds_nothing_up(api):
    area = Area(api, "R")
    progress = holding(lambda: area.happen("setting"), lambda: None, lambda: area.happen("live"))
    done = area.do("rebuild", progress)
    assert (progress.to_do, done.snapshots_replayed, area.happen("rebuild")["cells_changed"]) == ([], 194, 0)


def test_a_recent_void_sets_a_rebuild_back_only_a_little(api):
    area = Area(api, "R")
    progress = holding(lambda: area.happen("recent void"))
    assert area.do("rebuild", progress).snapshots_replayed == 192
    assert len(progress.shares) < 193 + 64


def test_a_replay_that_has_run_out_of_tries_ends_under_the_lock(api, monkeypatch):
    area, twin = Area(api, "R"), Area(api, "TWIN")
    twin.do("void")
    monkeypatch.setattr(replay, "MAX_CATCH_UP_PASSES", 0)
    area.do("void")
    assert derived(api, "R") == derived(api, "TWIN")


def test_a_voids_revision_follows_those_of_the_snapshots_that_it_let_through(api):
    area = Area(api, "R")
    area.do("void", holding(lambda: area.happen("live")))
    latest = dict(rows(api, "R", "field, latest_revision", "series"))["load_mw"]
    assert latest > api.items("/areas/R/snapshots", limit=1)[0]["revision"]
