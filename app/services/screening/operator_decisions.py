"""Read what is known of readings apart from their values: the operator's decisions and events, and early imports.

A *decision* accepts or rejects the values that were stored when it was made, and not later corrections of them. An
*early import* held measurements of times that had not yet come. Its *cutoff* is its arrival time plus
MAX_CLOCK_SKEW_US.
"""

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
    """An operator's acceptance or rejection of some readings. Its repr is part of a fitted demand model's key."""

    field: str | None
    """None means every field."""
    position: int | None
    """A node's position. None means every node."""
    first_us: int
    last_us: int
    """Both bounds are inclusive, and are instants or the ends of intervals."""
    ruling: OperatorDecision
    before_revision: int
    """The decision covers the values that stood before this revision, even if one is replaced and comes back.

    The number was reserved for the decision and wrote no reading, so "before" and "through" it are the same.
    """


@dataclass(frozen=True)
class OperatorDecisions:
    """The decisions and early imports that bear on one kind of an area's readings, over some span."""

    ctx: Context
    area: Area
    kind: str
    decisions: list[_Decision]
    """Oldest first, so that a later decision on the same reading wins."""
    early_import_cutoffs_us: dict[int, int]
    """Each early import's cutoff, by its revision. The intervals that start after the cutoff are the early ones."""

    @classmethod
    def load(cls, ctx: Context, area: Area, kind: str, first_us: int, last_us: int) -> "OperatorDecisions":
        """Load the unrevoked decisions, and the early imports, for readings from `first_us` to `last_us` inclusive."""
        rows = fetch(
            ctx.session,
            "SELECT field, position, first_at, last_at, reading, before_revision FROM reading_decisions WHERE"
            " area_id = %s AND kind = %s AND revoked_at IS NULL AND last_at >= %s AND first_at <= %s ORDER BY id",
            area.id,
            kind,
            to_utc(first_us),
            to_utc(last_us),
        )
        decisions = []
        for field, position, first_at, last_at, accepted_or_rejected, before_revision in rows:
            ruling = OperatorDecision[accepted_or_rejected.upper()]
            decisions.append(_Decision(field, position, to_us(first_at), to_us(last_at), ruling, before_revision))
        query = "SELECT revision, after_us FROM early_imports WHERE area_id = %s AND after_us < %s ORDER BY 1"
        cutoffs_us = dict(fetch(ctx.session, query, area.id, last_us))
        return cls(ctx, area, kind, decisions, cutoffs_us)

    def for_readings(
        self, field: str, times_us: Ints, revisions: Ints, *, step_us: int = 0
    ) -> OperatorDecisionCodes | None:
        """Return each reading's `OperatorDecision`, shaped like `revisions`, or None if nothing was loaded.

        `times_us` are instants or, if `step_us` gives the intervals' length, their ends. `revisions` are those of the
        readings, with a row for each time and perhaps a column for each node. A measured interval from an early import
        is FUTURE, unless the operator has decided otherwise.
        """
        if not self.decisions and not self.early_import_cutoffs_us:
            return None
        codes = np.zeros(revisions.shape, np.int8)
        comparer = _ValueComparer(self, field, times_us, revisions, step_us)
        if revisions.ndim > 1:
            times_us = times_us[:, None]  # To broadcast across the nodes.

        if self.early_import_cutoffs_us and step_us and field in READING_KINDS[self.kind].measured_fields:
            withdrawals = withdrawal_revisions(self.ctx.session)
            for import_revision, cutoff_us in self.early_import_cutoffs_us.items():
                is_after_cutoff = times_us - step_us > cutoff_us
                is_from_import = is_after_cutoff & (revisions == import_revision)
                # Withdrawing a correction can restore the early value, under the withdrawal's own revision.
                is_restored = is_after_cutoff & (revisions > import_revision) & np.isin(revisions, withdrawals)
                is_early_value_again = comparer.same_as_written_by(import_revision, among=is_restored)
                codes[is_from_import | is_early_value_again] = OperatorDecision.FUTURE

        for decision in self.decisions:
            if decision.field not in (None, field):
                continue
            is_covered = (times_us >= decision.first_us) & (times_us <= decision.last_us) & (revisions > 0)
            if decision.position is not None:
                is_covered &= np.arange(revisions.shape[-1]) == decision.position
            is_rewritten = is_covered & (revisions >= decision.before_revision)
            is_decided_value_again = comparer.same_as_at(decision.before_revision, among=is_rewritten)
            codes[(is_covered & ~is_rewritten) | is_decided_value_again] = decision.ruling
        return codes


@dataclass(frozen=True)
class _ValueComparer:
    """Finds the readings whose earlier value has come back, through a withdrawal or by being sent again.

    The fields are the arguments of `OperatorDecisions.for_readings`. Masks are shaped like `revisions`.
    """

    source: OperatorDecisions
    field: str
    times_us: Ints
    revisions: Ints
    step_us: int

    def same_as_at(self, revision: int, *, among: Mask) -> Mask:
        """Mark those of `among` that have the value that stood at this revision."""
        return self._same_as(RevisionFilter(through_revision=revision), among)

    def same_as_written_by(self, revision: int, *, among: Mask) -> Mask:
        """Mark those of `among` that have the value that this very revision wrote."""
        return self._same_as(RevisionFilter(after_revision=revision - 1, through_revision=revision), among)

    def _same_as(self, earlier: RevisionFilter, among: Mask) -> Mask:
        is_same = np.zeros(among.shape, bool)
        for revision in np.unique(self.revisions[among]).tolist():
            of_revision = among & (self.revisions == revision)
            rows = np.flatnonzero(of_revision.reshape(len(of_revision), -1).any(axis=1))
            own_values = self._read_values(rows, RevisionFilter(through_revision=revision))
            is_equal = own_values == self._read_values(rows, earlier)
            is_same[rows] |= of_revision[rows] & is_equal.reshape(of_revision[rows].shape)
        return is_same

    def _read_values(self, rows: Ints, version: RevisionFilter) -> Floats:
        area = self.source.area
        kind = READING_KINDS[self.source.kind]
        minutes = self.step_us // MINUTE_US
        catalogue = SeriesCatalogue(self.source.ctx.session, [area], [kind.name])
        starts_us = self.times_us[rows] - self.step_us
        if self.field == "actual_demand_mw":
            return read_balance_demand(catalogue, area, starts_us, version).values
        if kind.is_stored_in_blocks:
            return catalogue.read_intervals(area, kind.name, self.field, area.clock.grid(minutes), starts_us, version)
        width = self.revisions[0].size
        return catalogue.read_instants(
            area, kind.name, self.field, starts_us, width=width, interval_minutes=minutes, version=version
        ).values


def events_between(ctx: Context, area: Area, first_us: int, last_us: int) -> list[Event]:
    """Return the area's unrevoked events that overlap or touch the span from `first_us` to `last_us`."""
    query = (
        "SELECT starts_at, ends_at, positions FROM area_events"
        " WHERE area_id = %s AND revoked_at IS NULL AND ends_at >= %s AND starts_at <= %s ORDER BY id"
    )
    rows = fetch(ctx.session, query, area.id, to_utc(first_us), to_utc(last_us))
    return [Event(to_us(starts_at), to_us(ends_at), positions) for starts_at, ends_at, positions in rows]
