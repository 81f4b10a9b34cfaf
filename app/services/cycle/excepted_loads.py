"""The loads that the cycle gives to excepted nodes: the operator's setting, or else the last trusted reading."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from app.calc.base.arrays import Ints
from app.calc.base.clock import to_us, to_utc
from app.calc.ldf.cadence import HALF_INTERVAL_US
from app.calc.screening.excepted import screen_excepted_loads
from app.calc.screening.memory import NodeMemory
from app.db.models import Area, Cycle, Snapshot
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.ldf.history import SnapshotHistory
from app.services.ldf.store import load_calendar_around
from app.services.registry.nodes import load_node_set
from app.services.screening.flag_messages import flag_from_finding

LOOKBACK_SNAPSHOTS = 36
"""How many snapshots are searched for a trusted reading: three hours of a five-minute feed."""


class ExceptedLoads(NamedTuple):
    """A load for each excepted node that has one, to be held through all of a run's intervals."""

    loads_mw: dict[str, float]
    flags: list[Flag]
    """The flags of the readings that were used, and of the later readings that were set aside."""


def for_interval(ctx: Context, area: Area, cycle: Cycle, start_us: int, *, demand_mw: float) -> ExceptedLoads:
    """Return each excepted node's load for the run that starts at `start_us` and forecasts about `demand_mw`.

    A node is left out if the cycle has no setting for it and none of its recent readings is trusted.
    """
    nodes = load_node_set(ctx, area)
    excepted_nodes = nodes.codes_where(nodes.is_excepted)
    configured_mw = {node: cycle.excepted_loads_mw[node] for node in excepted_nodes if node in cycle.excepted_loads_mw}
    unconfigured_nodes = [node for node in excepted_nodes if node not in configured_mw]
    if not unconfigured_nodes:
        return ExceptedLoads(configured_mw, [])
    instants_us = _recent_snapshots_us(ctx, area, start_us)
    if not len(instants_us):
        return ExceptedLoads(configured_mw, [])

    sets_aside_contradicted = area.substitutes_bad_readings or cycle.factor_method == "adaptive"
    memory = NodeMemory.empty(len(nodes))
    last_trusted_mw: dict[str, float] = {}
    flags_by_node: dict[str, list[Flag]] = {node: [] for node in unconfigured_nodes}
    history = SnapshotHistory.for_area(ctx, area)
    calendar = load_calendar_around(ctx, area, instants_us)
    for reading, operator_decisions in history.readings(calendar, instants_us):
        findings = screen_excepted_loads(
            memory,
            reading.instant_us,
            np.where(nodes.is_real_time | nodes.is_excepted, reading.loads_mw, np.nan),
            excepted=nodes.is_excepted,
            snapshot_demand_mw=reading.demand_mw,
            forecast_demand_mw=demand_mw,
            all_measured=not nodes.is_estimated.any(),
            decisions=operator_decisions,
        )
        for node in unconfigured_nodes:
            position = nodes.positions[node]
            finding = findings.get(position)
            is_set_aside = finding is not None and finding.contradicted and sets_aside_contradicted
            if not is_set_aside and not np.isnan(reading.loads_mw[position]):
                last_trusted_mw[node] = float(reading.loads_mw[position])
                flags_by_node[node] = []  # Earlier readings no longer affect the load.
            if finding:
                flag = flag_from_finding(
                    area,
                    "node_loads",
                    "load_mw",
                    finding,
                    reading.instant_us,
                    node=node,
                    substitutes=sets_aside_contradicted,
                    stand_in=last_trusted_mw.get(node),
                )
                flags_by_node[node].append(flag)
    flags = [flag for node in unconfigured_nodes for flag in flags_by_node[node]]
    return ExceptedLoads(last_trusted_mw | configured_mw, flags)


def _recent_snapshots_us(ctx: Context, area: Area, start_us: int) -> Ints:
    """Return the instants of the last snapshots, up to the one that counts for the interval's start, oldest first."""
    statement = (
        select(Snapshot.taken_at)
        .filter_by(area_id=area.id, voided_at=None)
        .where(Snapshot.taken_at < to_utc(start_us + HALF_INTERVAL_US))
        .order_by(Snapshot.taken_at.desc())
        .limit(LOOKBACK_SNAPSHOTS)
    )
    return np.unique(np.array([to_us(taken_at) for taken_at in ctx.session.scalars(statement)], np.int64))
