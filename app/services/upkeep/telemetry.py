"""Propose a change of source for each node whose telemetry has failed, or has recovered."""

from datetime import timedelta

import numpy as np

from app.calc.base.arrays import Floats, nan_array
from app.calc.base.clock import MINUTE_US
from app.calc.screening.events import area_event_mask, node_event_mask
from app.calc.upkeep import telemetry
from app.db.models import Area
from app.errors import InsufficientDataError, InvalidInputError
from app.remedies import Wording
from app.schemas.upkeep.proposals import NodeChange, ProposalContent, TelemetryProposalIn
from app.services.base.context import Context
from app.services.ldf.history import SnapshotHistory, snapshot_instants_us
from app.services.screening.meters import find_meter_series, screened_meters
from app.services.screening.operator_decisions import events_between
from app.services.upkeep.table_proposals import describe_basis

MIN_SNAPSHOTS = 12
"""The fewest snapshots, outside events, by which an area or a node is judged."""
MAX_NODE_LOADS = 50_000_000
"""The limit on nodes times snapshots, all of which are held in memory."""
DEFAULT_RANGE = timedelta(days=1)


def propose(ctx: Context, area: Area, body: TelemetryProposalIn) -> ProposalContent:
    """Propose `estimated` for each faulty real-time node, and `real_time` for each estimated node that has recovered.

    The snapshots of the range, by default the last day, are judged as they were sent, leaving out events. Raises
    `InsufficientDataError` if there are too few, and `InvalidInputError` if there are too many.
    """
    end = body.end or area.clock.to_local(ctx.now())
    start = body.start or area.clock.to_local(area.clock.range_bound_us(end, "end")) - DEFAULT_RANGE
    range_us = ctx.checked_range_us(area.clock, start, end)
    history = SnapshotHistory.for_area(ctx, area)
    instants_us = snapshot_instants_us(ctx, area, range_us[0], range_us[1] - 1)
    nodes = history.nodes
    events = events_between(ctx, area, *range_us)
    instants_us = instants_us[~area_event_mask(events, instants_us)]
    _check_snapshot_count(area, len(instants_us), len(nodes))

    loads_mw = np.concatenate([history.loads_mw(chunk) for chunk in history.split_into_chunks(instants_us)])
    area_load_mw = float(np.median(np.nansum(np.abs(loads_mw), axis=1)))
    metered_mw = _mean_metered_mw(ctx, area, range_us, nodes.codes)
    is_typical = ~node_event_mask(events, instants_us, len(nodes))

    content = ProposalContent(basis=describe_basis(area, range_us, f"{len(instants_us):,} snapshots"))
    for position in np.flatnonzero(nodes.has_factor).tolist():
        typical_rows = is_typical[:, position]
        if typical_rows.sum() < MIN_SNAPSHOTS:
            continue
        health = telemetry.assess_telemetry(
            instants_us[typical_rows],
            loads_mw[typical_rows, position],
            stale_after_us=body.stale_after_minutes * MINUTE_US,
            area_load_mw=area_load_mw,
            metered_mw=metered_mw[position],
        )
        node = nodes.codes[position]
        if health.idle:
            content.idle_nodes.append(node)
        if nodes.is_real_time[position]:
            if health.faults:
                content.nodes.append(_source_change(node, health, before="real_time", after="estimated"))
        elif health.has_recovered:
            content.nodes.append(_source_change(node, health, before="estimated", after="real_time"))

    faulty_count = sum(1 for change in content.nodes if change.after == "estimated")
    if 2 * faulty_count > nodes.is_real_time.sum():
        content.warnings.append("Most real-time nodes look faulty, so check the feed itself before switching them.")
    return content


def _check_snapshot_count(area: Area, snapshot_count: int, node_count: int) -> None:
    """Refuse a range with too few snapshots to judge, or too many to load. Only the API lets a caller choose one."""
    if snapshot_count < MIN_SNAPSHOTS:
        wait = "Try again when more snapshots have arrived."
        raise InsufficientDataError(
            f"Area {area.code} has {snapshot_count} snapshots in the range outside events, and judging telemetry "
            f"needs {MIN_SNAPSHOTS}.",
            Wording(api="Widen it.", command=wait, console=wait),
            field="start",
        )
    if snapshot_count * node_count > MAX_NODE_LOADS:
        use_api = "Ask for a shorter range through the API."
        raise InvalidInputError(
            f"The range has more than {MAX_NODE_LOADS:,} node loads.",
            Wording(api="Shorten it.", command=use_api, console=use_api),
            type="too_large",
            field="start",
        )


def _source_change(node: str, health: telemetry.TelemetryHealth, *, before: str, after: str) -> NodeChange:
    """Return a change of a node's source, with the figures of its `health` as the evidence."""
    return NodeChange.model_validate(vars(health) | {"node": node, "before": before, "after": after})


def _mean_metered_mw(ctx: Context, area: Area, range_us: tuple[int, int], codes: list[str]) -> Floats:
    """Return each node's mean load over the range by its meters, or NaN for a node that has no meter reading."""
    node_count = len(codes)
    energy_mwh = np.zeros(node_count)
    hours = np.zeros(node_count)
    for series in find_meter_series(ctx, area, range_us):
        for chunk in screened_meters(ctx, area, codes, series, range_us):
            energy_mwh += np.nansum(chunk.metered_mwh, axis=0)
            hours += np.isfinite(chunk.metered_mwh).sum(axis=0) * series.interval_minutes / 60
    return np.divide(energy_mwh, hours, out=nan_array(node_count), where=hours > 0)
