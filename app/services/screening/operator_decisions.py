"""What is known of readings apart from their values: the operator's decisions and events, and what came too early."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import MINUTE_US, to_us, to_utc
from app.calc.screening.events import Event
from app.calc.screening.faults import OperatorDecision, OperatorDecisionCodes
from app.db.models import Area
from app.db.readings.series import SeriesCatalogue
from app.db.readings.versions import RevisionFilter
from app.db.sql_helpers import fetch
from app.schemas.base.kinds import READING_KINDS
from app.services.base.context import Context
from app.services.base.revisions import withdrawal_revisions
from app.services.screening.balances import read_balance_demand


class _Decision(NamedTuple):
    field: str | None
    position: int | None
    first_us: int
    last_us: int
    ruling: OperatorDecision
    before_revision: int


@dataclass(frozen=True)
class OperatorDecisions:
    ctx: Context
    area: Area
    kind: str
    decisions: list[_Decision]
    early_import_cutoffs_us: dict[int, int]
    """By revision."""

    @classmethod
    def load(cls, ctx: Context, area: Area, kind: str, first_us: int, last_us: int) -> "OperatorDecisions":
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
            _Decision(
                field, position, to_us(first_at), to_us(last_at), OperatorDecision[reading.upper()], before_revision
            )
            for field, position, first_at, last_at, reading, before_revision in decided
        ]
        early = "SELECT revision, after_us FROM early_imports WHERE area_id = %s AND after_us < %s ORDER BY 1"
        return cls(ctx, area, kind, decisions, dict(fetch(ctx.session, early, area.id, last_us)))

    def for_readings(
        self, field: str, times_us: Ints, revisions: Ints, *, step_us: int = 0
    ) -> OperatorDecisionCodes | None:
        """`revisions` has a row for each instant or interval's end, and may have a column for each node."""
        if not self.decisions and not self.early_import_cutoffs_us:
            return None
        rulings, sent = np.zeros(revisions.shape, np.int8), _Sent(self, field, times_us, revisions, step_us)
        times_us = times_us.reshape(-1, *[1] * (revisions.ndim - 1))
        if self.early_import_cutoffs_us and step_us and field in READING_KINDS[self.kind].measured_fields:
            withdrawals = withdrawal_revisions(self.ctx.session)
            for revision, after_us in self.early_import_cutoffs_us.items():
                early = times_us - step_us > after_us
                brought_back = early & (revisions > revision) & np.isin(revisions, withdrawals)
                rulings[(early & (revisions == revision)) | sent.as_written_by(revision, brought_back)] = (
                    OperatorDecision.FUTURE
                )
        for decision in (decision for decision in self.decisions if decision.field in (None, field)):
            chosen = (times_us >= decision.first_us) & (times_us <= decision.last_us) & (revisions > 0)
            if decision.position is not None:
                chosen &= np.arange(revisions.shape[-1]) == decision.position
            since = chosen & (revisions >= decision.before_revision)
            rulings[(chosen & ~since) | sent.as_at(decision.before_revision, since)] = decision.ruling
        return rulings


@dataclass(frozen=True)
class _Sent:
    """Tells whether a value is one that has come back, through a withdrawal or by being sent again."""

    known: OperatorDecisions
    field: str
    times_us: Ints
    revisions: Ints
    step_us: int

    def as_at(self, revision: int, among: Mask) -> Mask:
        return self._same(RevisionFilter(through_revision=revision), among)

    def as_written_by(self, revision: int, among: Mask) -> Mask:
        return self._same(RevisionFilter(after_revision=revision - 1, through_revision=revision), among)

    def _same(self, then: RevisionFilter, among: Mask) -> Mask:
        same = np.zeros(among.shape, bool)
        for revision in np.unique(self.revisions[among]).tolist():
            own = among & (self.revisions == revision)
            rows = np.flatnonzero(own.reshape(len(own), -1).any(axis=1))
            now = self._values(rows, RevisionFilter(through_revision=revision))
            same[rows] |= own[rows] & (now == self._values(rows, then)).reshape(own[rows].shape)
        return same

    def _values(self, rows: Ints, version: RevisionFilter) -> Floats:
        area, kind, minutes = self.known.area, READING_KINDS[self.known.kind], self.step_us // MINUTE_US
        catalogue, starts_us = (
            SeriesCatalogue(self.known.ctx.session, [area], [kind.name]),
            self.times_us[rows] - self.step_us,
        )
        if self.field == "actual_demand_mw":
            return read_balance_demand(catalogue, area, starts_us, version).values
        if kind.is_stored_in_blocks:
            return catalogue.read_intervals(area, kind.name, self.field, area.clock.grid(minutes), starts_us, version)
        width = self.revisions[0].size
        return catalogue.read_instants(
            area, kind.name, self.field, starts_us, width=width, interval_minutes=minutes, version=version
        ).values


def events_between(ctx: Context, area: Area, first_us: int, last_us: int) -> list[Event]:
    """Give the area's events that stand, and that overlap these instants."""
    query = (
        "SELECT starts_at, ends_at, positions FROM area_events"
        " WHERE area_id = %s AND revoked_at IS NULL AND ends_at >= %s AND starts_at <= %s ORDER BY id"
    )
    rows = fetch(ctx.session, query, area.id, to_utc(first_us), to_utc(last_us))
    return [Event(to_us(starts_at), to_us(ends_at), positions) for starts_at, ends_at, positions in rows]
