"""An area's stored snapshots: as they were sent, and as far as they are believed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask
from app.calc.base.clock import to_us, to_utc
from app.calc.ldf.day_types import FactorCalendar
from app.calc.ldf.running_table import SnapshotReading
from app.calc.ldf.sources import LoadSource, decode_sources
from app.calc.screening.faults import OperatorDecision, OperatorDecisionCodes
from app.calc.screening.nodes import DEMAND_POSITION
from app.db.models import Area
from app.db.readings.reading import VALUES_PER_CHUNK
from app.db.readings.series import Readings, SeriesCatalogue
from app.db.readings.versions import LATEST, RevisionFilter
from app.db.sql_helpers import fetch
from app.services.base.context import Context
from app.services.registry.nodes import NodeSet, load_node_set
from app.services.screening import stored_flags
from app.services.screening.balances import read_balance_demand
from app.services.screening.operator_decisions import OperatorDecisions

SNAPSHOT_KINDS = ("node_loads", "area_balances")
MAX_INSTANT_US = 2**53


@dataclass(frozen=True)
class SnapshotHistory:
    ctx: Context
    catalogue: SeriesCatalogue
    area: Area
    nodes: NodeSet
    just_stored: tuple[int, dict[str, Readings]] | None = None
    """One new instant and the fields that were sent for it, which saves reading them back."""

    @classmethod
    def for_area(cls, ctx: Context, area: Area) -> "SnapshotHistory":
        return cls(ctx, SeriesCatalogue(ctx.session, [area], SNAPSHOT_KINDS), area, load_node_set(ctx, area))

    def loads_mw(self, instants_us: Ints, version: RevisionFilter = LATEST) -> Floats:
        """As sent."""
        return self._loads(instants_us, version).values

    def trusted_loads_and_demand_mw(
        self, instants_us: Ints, *, known_by_us: int = MAX_INSTANT_US, stand_ins: bool = False
    ) -> tuple[Floats, Floats]:
        """The loads and the demand without what screening contradicts, whatever the area's setting.

        With `stand_ins`, a load that the evidence points to takes its place.
        """
        loads_mw, demand_mw = (
            self.loads_mw(instants_us),
            read_balance_demand(self.catalogue, self.area, instants_us).values,
        )
        loads_mw[self._dead_while_estimated(instants_us, loads_mw, self.nodes.is_real_time)] = np.nan
        for instant_us, flags in stored_flags.load_at(self.ctx, self.area, instants_us.tolist()).items():
            rows = instants_us == instant_us
            for flag in (flag for flag in flags if flag.contradicted and flag.detected_at_us <= known_by_us):
                if flag.place == DEMAND_POSITION:
                    demand_mw[rows] = np.nan
                else:
                    loads_mw[rows, flag.place] = flag.expected if stand_ins and flag.fault != "frozen" else np.nan
        return loads_mw, demand_mw

    def _dead_while_estimated(self, instants_us: Ints, loads_mw: Floats, live_now: Mask) -> Mask:
        """The zeros and stuck values that a node sent while it was estimated. Repairing it does not make them true."""
        dead = is_zero_or_stuck(loads_mw) & live_now
        if not dead.any():
            return dead
        rows = np.flatnonzero(dead.any(axis=1))
        query = (
            "SELECT wanted.n - 1, node_sources FROM unnest(%s::timestamptz[]) WITH ORDINALITY AS wanted (taken_at, n),"
            " LATERAL (SELECT node_sources FROM snapshots WHERE area_id = %s AND taken_at = wanted.taken_at"
            " AND voided_at IS NULL ORDER BY id DESC LIMIT 1) AS found WHERE strpos(node_sources, %s) > 0"
        )
        was_estimated, moments = np.zeros(dead.shape, bool), list(map(to_utc, instants_us[rows].tolist()))
        for k, letters in fetch(self.ctx.session, query, moments, self.area.id, chr(LoadSource.ESTIMATED)):
            was_estimated[rows[k], : len(letters)] = decode_sources(letters) == LoadSource.ESTIMATED
        return np.asarray(dead & was_estimated)

    def split_into_chunks(self, instants_us: Ints) -> list[Ints]:
        size = max(1, VALUES_PER_CHUNK // max(len(self.nodes), 100))
        return [instants_us[first : first + size] for first in range(0, len(instants_us), size)]

    def readings(
        self,
        calendar: FactorCalendar,
        instants_us: Ints,
        version: RevisionFilter = LATEST,
        *,
        live_now: Mask | None = None,
        ruled: bool = True,
    ) -> Iterator[tuple[SnapshotReading, OperatorDecisionCodes | None]]:
        """Each with what an operator has decided of its loads and, last, of its demand. New ones are not yet `ruled`.

        `live_now` is the real-time nodes, if old snapshots are to be taken with a later time's sources.
        """
        for chunk in self.split_into_chunks(instants_us):
            loads = self._loads(chunk, version)
            # A flow that was sent again keeps its first revision, and any decision on that.
            demand = read_balance_demand(
                self.catalogue, self.area, chunk, version, {} if ruled else self._at_hand(chunk)
            )
            if live_now is not None:
                loads.values[self._dead_while_estimated(chunk, loads.values, live_now)] = np.nan
            cells = (calendar.cells(chunk), calendar.next_hour_cells(chunk))
            readings = map(SnapshotReading, chunk.tolist(), *cells, loads.values, demand.values.tolist())
            rulings = self._rulings(chunk, loads, demand) if ruled else None
            yield from zip(readings, [None] * len(chunk) if rulings is None else rulings, strict=True)

    def _at_hand(self, instants_us: Ints) -> dict[str, Readings]:
        instant_us, fields = self.just_stored or (None, {})
        return fields if len(instants_us) == 1 and instants_us[0] == instant_us else {}

    def _loads(self, instants_us: Ints, version: RevisionFilter) -> Readings:
        return self._at_hand(instants_us).get("load_mw") or self.catalogue.read_instants(
            self.area, "node_loads", "load_mw", instants_us, width=len(self.nodes), version=version
        )

    def _rulings(self, instants_us: Ints, loads: Readings, demand: Readings) -> OperatorDecisionCodes | None:
        bounds_us = int(instants_us.min()), int(instants_us.max())
        of_loads, of_demand = (
            OperatorDecisions.load(self.ctx, self.area, kind, *bounds_us).for_readings(
                field, instants_us, found.revisions
            )
            for kind, field, found in (("node_loads", "load_mw", loads), ("area_balances", "actual_demand_mw", demand))
        )
        if of_loads is None and of_demand is None:
            return None
        rulings = np.zeros((len(instants_us), len(self.nodes) + 1), np.int8)
        rulings[:, :DEMAND_POSITION] = OperatorDecision.NONE if of_loads is None else of_loads
        rulings[:, DEMAND_POSITION] = OperatorDecision.NONE if of_demand is None else of_demand
        return rulings


def is_zero_or_stuck(loads_mw: Floats) -> Mask:
    """Of rows in time order."""
    dead: Mask = loads_mw == 0
    repeated = loads_mw[1:] == loads_mw[:-1]
    dead[1:] |= repeated
    dead[:-1] |= repeated
    return dead


def snapshot_instants_us(ctx: Context, area: Area, first_us: int = 0, last_us: int = MAX_INSTANT_US) -> Ints:
    """When the snapshots that are not void were taken, from `first_us` to `last_us` inclusive."""
    query = "SELECT taken_at FROM snapshots WHERE area_id = %s AND voided_at IS NULL AND taken_at BETWEEN %s AND %s"
    moments = fetch(ctx.session, query, area.id, to_utc(first_us), to_utc(last_us))
    return np.unique(np.array([to_us(moment) for (moment,) in moments], np.int64))
