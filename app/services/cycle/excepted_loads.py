"""The loads that the cycle gives to excepted nodes: as the operator has set them, or else as last believed."""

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
"""Three hours of a five-minute feed."""


class ExceptedLoads(NamedTuple):
    loads_mw: dict[str, float]
    flags: list[Flag]
    """Of the readings that were used, and of the later ones that were set aside."""


def for_interval(ctx: Context, area: Area, cycle: Cycle, start_us: int, *, demand_mw: float) -> ExceptedLoads:
    """Give each excepted node's load for the run that starts at `start_us` and forecasts about `demand_mw`.

    A node is left out if the cycle has no setting for it and no recent reading of it is believed.
    """
    nodes = load_node_set(ctx, area)
    excepted = nodes.codes_where(nodes.is_excepted)
    set_mw = {node: cycle.excepted_loads_mw[node] for node in excepted if node in cycle.excepted_loads_mw}
    unset = [node for node in excepted if node not in set_mw]
    instants_us = _recent_snapshots_us(ctx, area, start_us) if unset else np.empty(0, np.int64)
    if not len(instants_us):
        return ExceptedLoads(set_mw, [])

    substitutes = area.substitutes_bad_readings or cycle.factor_method == "adaptive"
    memory = NodeMemory.empty(len(nodes))
    believed_mw: dict[str, float] = {}
    flags: dict[str, list[Flag]] = {node: [] for node in unset}
    for reading, rulings in SnapshotHistory.for_area(ctx, area).readings(
        load_calendar_around(ctx, area, instants_us), instants_us
    ):
        findings = screen_excepted_loads(
            memory,
            reading.instant_us,
            np.where(nodes.is_real_time | nodes.is_excepted, reading.loads_mw, np.nan),
            excepted=nodes.is_excepted,
            snapshot_demand_mw=reading.demand_mw,
            forecast_demand_mw=demand_mw,
            all_measured=not nodes.is_estimated.any(),
            rulings=rulings,
        )
        for node in unset:
            position = nodes.positions[node]
            finding = findings.get(position)
            is_set_aside = finding is not None and finding.contradicted and substitutes
            if not is_set_aside and not np.isnan(reading.loads_mw[position]):
                believed_mw[node] = float(reading.loads_mw[position])
                flags[node] = []
            if finding:
                flag = flag_from_finding(
                    area,
                    "node_loads",
                    "load_mw",
                    finding,
                    reading.instant_us,
                    node=node,
                    substitutes=substitutes,
                    stand_in=believed_mw.get(node),
                )
                flags[node].append(flag)
    return ExceptedLoads(believed_mw | set_mw, [flag for node in unset for flag in flags[node]])


def _recent_snapshots_us(ctx: Context, area: Area, start_us: int) -> Ints:
    """Give the instants of the last snapshots up to the interval's start, oldest first."""
    statement = (
        select(Snapshot.taken_at)
        .filter_by(area_id=area.id, voided_at=None)
        .where(Snapshot.taken_at < to_utc(start_us + HALF_INTERVAL_US))
        .order_by(Snapshot.taken_at.desc())
        .limit(LOOKBACK_SNAPSHOTS)
    )
    return np.unique(np.array([to_us(moment) for moment in ctx.session.scalars(statement)], np.int64))
