"""What is known of readings apart from their values: the operator's decisions and events, and what came too early."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Ints
from app.calc.base.clock import to_us, to_utc
from app.calc.screening.events import Event
from app.calc.screening.faults import Ruling, Rulings
from app.db.engine import fetch
from app.db.models import Area
from app.services.base.context import Context

MEASURED_FIELDS = {
    "demand": ("demand_mw", "dispatch_demand_mw"),
    "area_balances": ("generation_mw", "import_mw", "export_mw", "loss_mw"),
    "node_meters": ("metered_mwh",),
    "unit_meters": ("metered_mwh",),
    "generation": ("actual_mw", "auxiliary_mw"),
    "energy_balances": ("injection_mwh", "withdrawal_mwh", "import_mwh", "export_mwh"),
}
"""These cannot be known ahead of their time."""


class _Decision(NamedTuple):
    field: str | None
    position: int | None
    first_us: int
    last_us: int
    ruling: Ruling
    before_revision: int


@dataclass(frozen=True)
class KnownRulings:
    kind: str
    decisions: list[_Decision]
    early_after_us: dict[int, int]
    """By revision."""

    @classmethod
    def load(cls, ctx: Context, area: Area, kind: str, first_us: int, last_us: int) -> "KnownRulings":
        decided = fetch(
            ctx.session,
            "SELECT field, position, first_at, last_at, reading, before_revision FROM reading_decisions WHERE"
            " area_id = %s AND kind = %s AND revoked_at IS NULL AND last_at >= %s AND first_at <= %s ORDER BY id",
            area.id,
            kind,
            to_utc(first_us),
            to_utc(last_us),
        )
        decisions = [
            _Decision(field, position, to_us(first_at), to_us(last_at), Ruling[reading.upper()], before_revision)
            for field, position, first_at, last_at, reading, before_revision in decided
        ]
        early = "SELECT revision, after_us FROM early_imports WHERE area_id = %s AND after_us < %s ORDER BY 1"
        return cls(kind, decisions, dict(fetch(ctx.session, early, area.id, last_us)))

    def of(self, field: str, times_us: Ints, revisions: Ints, *, step_us: int = 0) -> Rulings | None:
        """`revisions` has a row for each instant or interval's end, and may have a column for each node."""
        if not self.decisions and not self.early_after_us:
            return None
        rulings = np.zeros(revisions.shape, np.int8)
        times_us = times_us.reshape(-1, *[1] * (revisions.ndim - 1))
        if step_us and field in MEASURED_FIELDS.get(self.kind, ()):
            for revision in self.early_after_us.keys() & set(np.unique(revisions).tolist()):
                rulings[(revisions == revision) & (times_us - step_us > self.early_after_us[revision])] = Ruling.FUTURE
        for decision in (decision for decision in self.decisions if decision.field in (None, field)):
            chosen = (times_us >= decision.first_us) & (times_us <= decision.last_us)
            chosen = chosen & (revisions < decision.before_revision)
            if decision.position is not None:
                chosen &= np.arange(revisions.shape[-1]) == decision.position
            rulings[chosen] = decision.ruling
        return rulings


def events_between(ctx: Context, area: Area, first_us: int, last_us: int) -> list[Event]:
    rows = fetch(
        ctx.session,
        "SELECT starts_at, ends_at, positions FROM area_events"
        " WHERE area_id = %s AND revoked_at IS NULL AND ends_at >= %s AND starts_at <= %s ORDER BY id",
        area.id,
        to_utc(first_us),
        to_utc(last_us),
    )
    return [Event(to_us(starts_at), to_us(ends_at), positions) for starts_at, ends_at, positions in rows]
