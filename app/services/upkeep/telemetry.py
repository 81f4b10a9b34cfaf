"""Find nodes whose telemetry has failed, or has recovered."""

from datetime import timedelta

import numpy as np

from app.calc.base.arrays import Floats, nan_array
from app.calc.base.clock import MINUTE_US
from app.calc.screening.events import area_event_mask, node_event_mask
from app.calc.upkeep import telemetry
from app.db.models import Area
from app.errors import InsufficientDataError, InvalidInputError
from app.schemas.upkeep.proposals import NodeChange, ProposalContent, TelemetryProposalIn
from app.services.base.context import Context
from app.services.ldf.history import SnapshotHistory, snapshot_instants_us
from app.services.screening.meters import find_meter_series, screened_meters
from app.services.screening.operator_decisions import events_between
from app.services.upkeep.table_proposals import describe_basis

MIN_SNAPSHOTS = 12
MAX_NODE_LOADS = 50_000_000


def propose(ctx: Context, area: Area, body: TelemetryProposalIn) -> ProposalContent:
    end = body.end or area.clock.to_local(ctx.now())
    range_us = ctx.checked_range_us(
        area.clock, body.start or area.clock.to_local(area.clock.range_bound_us(end)) - timedelta(days=1), end
    )
    history, instants_us = (
        SnapshotHistory.for_area(ctx, area),
        snapshot_instants_us(ctx, area, range_us[0], range_us[1] - 1),
    )
    nodes, events = history.nodes, events_between(ctx, area, *range_us)
    instants_us = instants_us[~area_event_mask(events, instants_us)]
    if len(instants_us) < MIN_SNAPSHOTS:
        raise InsufficientDataError(
            f"Area {area.code} has {len(instants_us)} snapshots in the range outside events, and judging "
            f"telemetry needs {MIN_SNAPSHOTS}. Widen it."
        )
    if len(instants_us) * len(nodes) > MAX_NODE_LOADS:
        raise InvalidInputError(f"The range has more than {MAX_NODE_LOADS:,} node loads. Shorten it.")
    loads_mw = np.concatenate([history.loads_mw(chunk) for chunk in history.split_into_chunks(instants_us)])
    area_load_mw = float(np.median(np.nansum(np.abs(loads_mw), axis=1)))
    metered_mw = _mean_metered_mw(ctx, area, range_us, nodes.codes)

    typical = ~node_event_mask(events, instants_us, len(nodes))
    content = ProposalContent(basis=describe_basis(area, range_us, f"{len(instants_us):,} snapshots"))
    for k in np.flatnonzero(nodes.has_factor).tolist():
        if (own := typical[:, k]).sum() < MIN_SNAPSHOTS:
            continue
        health = telemetry.assess_telemetry(
            instants_us[own],
            loads_mw[own, k],
            stale_after_us=body.stale_after_minutes * MINUTE_US,
            area_load_mw=area_load_mw,
            metered_mw=metered_mw[k],
        )
        content.idle_nodes += [nodes.codes[k]] * health.idle
        if health.faults if nodes.is_real_time[k] else health.has_recovered:
            before, after = ("real_time", "estimated") if nodes.is_real_time[k] else ("estimated", "real_time")
            content.nodes.append(
                NodeChange.model_validate(vars(health) | {"node": nodes.codes[k], "before": before, "after": after})
            )
    if 2 * sum(change.after == "estimated" for change in content.nodes) > nodes.is_real_time.sum():
        content.warnings.append("Most real-time nodes look faulty, so check the feed itself before switching them.")
    return content


def _mean_metered_mw(ctx: Context, area: Area, range_us: tuple[int, int], codes: list[str]) -> Floats:
    width = len(codes)
    energy_mwh, hours = np.zeros(width), np.zeros(width)
    for series in find_meter_series(ctx, area, range_us):
        for piece in screened_meters(ctx, area, codes, series, range_us):
            energy_mwh += np.nansum(piece.metered_mwh, axis=0)
            hours += np.isfinite(piece.metered_mwh).sum(axis=0) * series.interval_minutes / 60
    return np.divide(energy_mwh, hours, out=nan_array(width), where=hours > 0)
