"""What a user of factors should know about where they came from."""

import math
from collections.abc import Collection

import numpy as np

from app.calc.base.clock import DAY_US, HOUR_US, to_utc
from app.calc.ldf.fallbacks import FactorOrigin
from app.calc.ldf.running_table import FactorsInForce, RunningTable
from app.calc.ldf.sources import LoadSource, decode_sources
from app.db.models import Area
from app.db.sql_helpers import fetch
from app.errors import join_names
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.ldf.overrides import ResolvedOverrides
from app.services.registry.nodes import NodeSet
from app.services.screening import stored_flags

STALE_AFTER_US = 8 * DAY_US
"""An ordinary cell is written every week."""
MAX_FEED_SILENCE_US = 2 * HOUR_US
MAX_PLAUSIBLE_FACTOR = 3


def for_factors(
    ctx: Context,
    area: Area,
    nodes: NodeSet,
    table: RunningTable,
    found: FactorsInForce,
    start_us: int,
    net_load_mw: float,
    layered: ResolvedOverrides,
) -> list[str]:
    free, warnings = np.isnan(layered.factors), []
    if not (free & nodes.has_factor).any():
        return []
    is_measured = table.last_applied_us is not None
    if is_measured and (unmeasured := nodes.codes_where(free & (found.origins == FactorOrigin.INITIAL))):
        warnings.append(
            f"No snapshot has yet covered this day type and hour for {join_names(unmeasured)}, so the initial_ldf from "
            "registration is used, though other hours have been measured."
        )
    # Looking far ahead does not make factors stale.
    needed_us, last_us = min(start_us, ctx.now_us()), table.last_applied_us or 0
    if found.snapshot_us and min(start_us, max(ctx.now_us(), last_us)) - found.snapshot_us > STALE_AFTER_US:
        warnings.append(f"The factors are stale: they are from the snapshot of {_shown(area, found.snapshot_us)}.")
    elif is_measured and needed_us - last_us > (
        STALE_AFTER_US if found.snapshot_us == last_us else MAX_FEED_SILENCE_US
    ):
        warnings.append(f"The factors are stale: no snapshot has been applied since {_shown(area, last_us)}.")
    warnings += [
        f"Transfer {transfer.id} has begun, but telemetry does not show it. "
        + ("It is added as planned." if transfer in found.transfers else "The measured loads are used instead.")
        + " Revoke it if it was called off."
        for transfer in table.transfers
        if table.temporary_factors
        and transfer.id in table.temporary_factors.contradicted_transfers
        and transfer.is_active_at(start_us)
    ]
    if unsound := nodes.codes_where(free & (np.abs(found.factors) > MAX_PLAUSIBLE_FACTOR)):
        warnings.append(f"The nodes' loads nearly cancel, so the factors of {join_names(unsound)} are unsound.")
    if math.isnan(net_load_mw) and math.isnan(table.net_load_mw):
        by_mw = [transfer.id for transfer in found.transfers if transfer.mw]
        warnings += [
            f"Transfer {number} is in MW, and has no effect on factors until there is a load." for number in by_mw
        ]
    return warnings


def flags_and_missing_nodes(
    ctx: Context, area: Area, nodes: NodeSet, instants_us: Collection[int]
) -> tuple[list[Flag], list[str]]:
    """The flags of the snapshots behind some factors, and the real-time nodes that they had no value for."""
    by_instant = stored_flags.load_at(ctx, area, instants_us)
    flags = [flag for us, held in by_instant.items() for flag in stored_flags.to_api_flags(area, nodes.codes, us, held)]
    query = (
        "SELECT DISTINCT ON (taken_at) node_sources FROM snapshots"
        " WHERE area_id = %s AND taken_at = ANY(%s::timestamptz[]) AND voided_at IS NULL ORDER BY taken_at, id DESC"
    )
    silent = np.zeros(len(nodes), bool)
    for (letters,) in fetch(ctx.session, query, area.id, list(map(to_utc, instants_us))):
        silent[: len(letters)] |= decode_sources(letters) == LoadSource.SILENT
    return flags, nodes.codes_where(silent & nodes.is_real_time)


def for_unapplied_corrections(ctx: Context, area: Area, instants_us: Collection[int]) -> list[str]:
    query = (
        "SELECT DISTINCT taken_at FROM snapshots JOIN revisions ON revisions.id = revision WHERE area_id = %s"
        " AND taken_at = ANY(%s::timestamptz[]) AND voided_at IS NULL AND not_applied_reason = 'corrected'"
        " AND NOT EXISTS (SELECT FROM ldf_replays WHERE area_id = %s AND is_rebuild AND at > recorded_at)"
    )
    return [
        f"The snapshot of {area.clock.to_local(taken_at).isoformat()} has been corrected, and these factors are from "
        f"before that. POST /v1/areas/{area.code}/ldfs/rebuild brings the correction in."
        for (taken_at,) in fetch(ctx.session, query, area.id, list(map(to_utc, instants_us)), area.id)
    ]


def _shown(area: Area, instant_us: int) -> str:
    return area.clock.to_local(instant_us).isoformat()
