"""Read an area's stored snapshots back, either as they were sent or without the values that screening contradicts."""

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
"""The kinds of reading that make up a snapshot."""
MAX_INSTANT_US = 2**53
"""An instant later than any snapshot's, in the year 2255, for a range that has no end."""
_MIN_VALUES_PER_SNAPSHOT = 100
"""In sizing a chunk, a snapshot counts as at least this many values, however few nodes the area has."""


@dataclass(frozen=True)
class SnapshotHistory:
    """Reads the loads and demand of one area's snapshots. Arrays of loads are instant by node, and NaN is missing."""

    ctx: Context
    catalogue: SeriesCatalogue
    area: Area
    nodes: NodeSet
    just_stored: tuple[int, dict[str, Readings]] | None = None
    """One new instant and the readings that were sent for it, by field, which saves reading them back."""

    @classmethod
    def for_area(cls, ctx: Context, area: Area) -> "SnapshotHistory":
        """Load the area's nodes and its list of series. No snapshot is read yet."""
        return cls(ctx, SeriesCatalogue(ctx.session, [area], SNAPSHOT_KINDS), area, load_node_set(ctx, area))

    def loads_mw(self, instants_us: Ints, version: RevisionFilter = LATEST) -> Floats:
        """Return the loads at these instants as they were sent, unscreened."""
        return self._read_loads(instants_us, version).values

    def trusted_loads_and_demand_mw(
        self, instants_us: Ints, *, known_by_us: int = MAX_INSTANT_US, stand_ins: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the loads and the demand, with NaN for what screening contradicts, whatever the area's setting.

        Flags that were raised after `known_by_us` are ignored. With `stand_ins`, a contradicted load is replaced by its
        expected value, unless it is frozen.
        """
        loads_mw = self.loads_mw(instants_us)
        demand_mw = read_balance_demand(self.catalogue, self.area, instants_us).values
        loads_mw[self._zero_or_stuck_while_estimated(instants_us, loads_mw, self.nodes.is_real_time)] = np.nan
        for instant_us, flags in stored_flags.load_at(self.ctx, self.area, instants_us.tolist()).items():
            rows = instants_us == instant_us
            for flag in flags:
                if not flag.contradicted or flag.detected_at_us > known_by_us:
                    continue
                if flag.position == DEMAND_POSITION:
                    demand_mw[rows] = np.nan
                elif stand_ins and flag.fault != "frozen":
                    loads_mw[rows, flag.position] = flag.expected  # NumPy stores None as NaN.
                else:
                    loads_mw[rows, flag.position] = np.nan
        return loads_mw, demand_mw

    def split_into_chunks(self, instants_us: Ints) -> list[Ints]:
        """Split instants into consecutive chunks, each small enough for all its loads to be read at once."""
        size = max(1, VALUES_PER_CHUNK // max(len(self.nodes), _MIN_VALUES_PER_SNAPSHOT))
        return [instants_us[first : first + size] for first in range(0, len(instants_us), size)]

    def readings(
        self,
        calendar: FactorCalendar,
        instants_us: Ints,
        version: RevisionFilter = LATEST,
        *,
        real_time_now: Mask | None = None,
        with_decisions: bool = True,
    ) -> Iterator[tuple[SnapshotReading, OperatorDecisionCodes | None]]:
        """Yield each instant's snapshot, ready for screening, with the operator's decisions on it or None.

        The decisions have a code for each node and, last, one for the demand. Pass `with_decisions=False` for new
        snapshots that no decision can cover, to skip looking for any.

        Pass today's real-time nodes as `real_time_now` if old snapshots are to be processed with today's sources. The
        zeros and stuck values that those nodes sent while they were estimated then become NaN.
        """
        for chunk_us in self.split_into_chunks(instants_us):
            loads = self._read_loads(chunk_us, version)
            # A flow that was sent again keeps its first revision, and any decision on that, so it must be read back.
            already_read = {} if with_decisions else self._just_stored_at(chunk_us)
            demand = read_balance_demand(self.catalogue, self.area, chunk_us, version, already_read)
            if real_time_now is not None:
                loads.values[self._zero_or_stuck_while_estimated(chunk_us, loads.values, real_time_now)] = np.nan
            cells = calendar.cells(chunk_us)
            next_hour_cells = calendar.next_hour_cells(chunk_us)
            readings = map(
                SnapshotReading, chunk_us.tolist(), cells, next_hour_cells, loads.values, demand.values.tolist()
            )
            decisions = self._decisions(chunk_us, loads, demand) if with_decisions else None
            for row, reading in enumerate(readings):
                yield reading, None if decisions is None else decisions[row]

    def _zero_or_stuck_while_estimated(self, instants_us: Ints, loads_mw: Floats, real_time_now: Mask) -> Mask:
        """Mark the zeros and stuck values that today's real-time nodes sent while they were estimated.

        Repairing a node's telemetry does not make those values true.
        """
        is_doubtful = is_zero_or_stuck(loads_mw) & real_time_now
        if not is_doubtful.any():
            return is_doubtful
        rows = np.flatnonzero(is_doubtful.any(axis=1))
        # Each moment's index and the sources of its last arrival, if some node was estimated. LATERAL makes this one
        # index lookup for each moment.
        query = (
            "SELECT wanted.n - 1, node_sources FROM unnest(%s::timestamptz[]) WITH ORDINALITY AS wanted (taken_at, n),"
            " LATERAL (SELECT node_sources FROM snapshots WHERE area_id = %s AND taken_at = wanted.taken_at"
            " AND voided_at IS NULL ORDER BY id DESC LIMIT 1) AS found WHERE strpos(node_sources, %s) > 0"
        )
        moments = [to_utc(instant_us) for instant_us in instants_us[rows].tolist()]
        was_estimated = np.zeros(is_doubtful.shape, bool)
        for index, node_sources in fetch(self.ctx.session, query, moments, self.area.id, chr(LoadSource.ESTIMATED)):
            was_estimated[rows[index], : len(node_sources)] = decode_sources(node_sources) == LoadSource.ESTIMATED
        return np.asarray(is_doubtful & was_estimated)

    def _just_stored_at(self, instants_us: Ints) -> dict[str, Readings]:
        """Return the readings of `just_stored` by field, if its instant is the only one asked for. Otherwise none."""
        if self.just_stored is None:
            return {}
        stored_us, readings_by_field = self.just_stored
        return readings_by_field if len(instants_us) == 1 and instants_us[0] == stored_us else {}

    def _read_loads(self, instants_us: Ints, version: RevisionFilter) -> Readings:
        just_stored = self._just_stored_at(instants_us)
        if "load_mw" in just_stored:
            return just_stored["load_mw"]
        return self.catalogue.read_instants(
            self.area, "node_loads", "load_mw", instants_us, width=len(self.nodes), version=version
        )

    def _decisions(self, instants_us: Ints, loads: Readings, demand: Readings) -> OperatorDecisionCodes | None:
        """Return the operator's decisions, instant by node with a last column for the demand, or None if none apply."""

        def decisions_on(kind: str, field: str, revisions: Ints) -> OperatorDecisionCodes | None:
            loaded = OperatorDecisions.load(self.ctx, self.area, kind, int(instants_us.min()), int(instants_us.max()))
            return loaded.for_readings(field, instants_us, revisions)

        on_loads = decisions_on("node_loads", "load_mw", loads.revisions)
        on_demand = decisions_on("area_balances", "actual_demand_mw", demand.revisions)
        if on_loads is None and on_demand is None:
            return None
        codes = np.zeros((len(instants_us), len(self.nodes) + 1), np.int8)
        codes[:, :DEMAND_POSITION] = OperatorDecision.NONE if on_loads is None else on_loads
        codes[:, DEMAND_POSITION] = OperatorDecision.NONE if on_demand is None else on_demand
        return codes


def is_zero_or_stuck(loads_mw: Floats) -> Mask:
    """Mark the loads that are zero, or equal to the node's load in the row before or after. Rows are in time order."""
    mask: Mask = loads_mw == 0
    equals_next = loads_mw[1:] == loads_mw[:-1]
    mask[1:] |= equals_next
    mask[:-1] |= equals_next
    return mask


def snapshot_instants_us(ctx: Context, area: Area, first_us: int = 0, last_us: int = MAX_INSTANT_US) -> Ints:
    """Return, in order, the instants from `first_us` to `last_us` inclusive that have a snapshot which is not void."""
    query = "SELECT taken_at FROM snapshots WHERE area_id = %s AND voided_at IS NULL AND taken_at BETWEEN %s AND %s"
    rows = fetch(ctx.session, query, area.id, to_utc(first_us), to_utc(last_us))
    return np.unique(np.array([to_us(taken_at) for (taken_at,) in rows], np.int64))
