"""What a user of factors should know about where they came from."""

import math
from collections.abc import Collection

import numpy as np

from app.calc.base.clock import DAY_US, HOUR_US, to_utc
from app.calc.ldf.fallbacks import Origin
from app.calc.ldf.running import InForce, RunningTable
from app.calc.ldf.sources import Source, from_letters
from app.db.engine import fetch
from app.db.models import Area
from app.errors import listed
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.ldf.overrides import Layered
from app.services.registry.nodes import NodeSet
from app.services.screening import snapshots as stored_flags

STALE_US = 8 * DAY_US
"""An ordinary cell is written every week."""
QUIET_FEED_US = 2 * HOUR_US
LARGEST_SOUND_FACTOR = 3


def of_factors(
    ctx: Context,
    area: Area,
    nodes: NodeSet,
    table: RunningTable,
    found: InForce,
    start_us: int,
    net_load_mw: float,
    layered: Layered,
) -> list[str]:
    free, warnings = np.isnan(layered.factors), []
    if not (free & nodes.has_factor).any():
        return []
    is_measured = table.last_applied_us is not None
    if is_measured and (unmeasured := nodes.named(free & (found.origins == Origin.INITIAL))):
        warnings.append(
            f"No snapshot has yet covered this day type and hour for {listed(unmeasured)}, so the initial_ldf from "
            "registration is used, though other hours have been measured."
        )
    # Looking far ahead does not make factors stale.
    needed_us, last_us = min(start_us, ctx.now_us()), table.last_applied_us or 0
    if found.snapshot_us and min(start_us, max(ctx.now_us(), last_us)) - found.snapshot_us > STALE_US:
        warnings.append(f"The factors are stale: they are from the snapshot of {_shown(area, found.snapshot_us)}.")
    elif is_measured and needed_us - last_us > (STALE_US if found.snapshot_us == last_us else QUIET_FEED_US):
        warnings.append(f"The factors are stale: no snapshot has been applied since {_shown(area, last_us)}.")
    warnings += [
        f"Transfer {transfer.id} has begun, but telemetry does not show it. "
        + ("It is added as planned." if transfer in found.transfers else "The measured loads are used instead.")
        + " Revoke it if it was called off."
        for transfer in table.transfers
        if table.passing and transfer.id in table.passing.denied and transfer.holds_at(start_us)
    ]
    if unsound := nodes.named(free & (np.abs(found.factors) > LARGEST_SOUND_FACTOR)):
        warnings.append(f"The nodes' loads nearly cancel, so the factors of {listed(unsound)} are unsound.")
    if math.isnan(net_load_mw) and math.isnan(table.net_load_mw):
        by_mw = [transfer.id for transfer in found.transfers if transfer.mw]
        warnings += [
            f"Transfer {number} is in MW, and has no effect on factors until there is a load." for number in by_mw
        ]
    return warnings


def of_snapshots(
    ctx: Context, area: Area, nodes: NodeSet, instants_us: Collection[int]
) -> tuple[list[Flag], list[str]]:
    """The flags of the snapshots behind some factors, and the real-time nodes that they had no value for."""
    by_instant = stored_flags.at(ctx, area, instants_us)
    flags = [flag for us, held in by_instant.items() for flag in stored_flags.described(area, nodes.codes, us, held)]
    query = (
        "SELECT DISTINCT ON (taken_at) node_sources FROM snapshots"
        " WHERE area_id = %s AND taken_at = ANY(%s::timestamptz[]) AND voided_at IS NULL ORDER BY taken_at, id DESC"
    )
    silent = np.zeros(len(nodes), bool)
    for (letters,) in fetch(ctx.session, query, area.id, list(map(to_utc, instants_us))):
        silent[: len(letters)] |= from_letters(letters) == Source.SILENT
    return flags, nodes.named(silent & nodes.real_time)


def of_corrections(ctx: Context, area: Area, instants_us: Collection[int]) -> list[str]:
    query = (
        "SELECT DISTINCT taken_at FROM snapshots JOIN revisions ON revisions.id = revision WHERE area_id = %s"
        " AND taken_at = ANY(%s::timestamptz[]) AND voided_at IS NULL AND not_applied_reason = 'corrected'"
        " AND NOT EXISTS (SELECT FROM ldf_replays WHERE area_id = %s AND is_rebuild AND at > recorded_at)"
    )
    return [
        f"The snapshot of {area.clock.local(taken_at).isoformat()} has been corrected, and these factors are from "
        f"before that. POST /v1/areas/{area.code}/ldfs/rebuild brings the correction in."
        for (taken_at,) in fetch(ctx.session, query, area.id, list(map(to_utc, instants_us)), area.id)
    ]


def _shown(area: Area, instant_us: int) -> str:
    return area.clock.local(instant_us).isoformat()
