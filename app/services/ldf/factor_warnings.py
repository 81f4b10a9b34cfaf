"""Warn a user of factors about where they came from: stale or corrected snapshots, flags, and doubtful transfers."""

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
"""The age at which a cell's factors are stale. An ordinary cell is written every week."""
MAX_FEED_SILENCE_US = 2 * HOUR_US
"""How long an area may go without an applied snapshot before the factors of older snapshots count as stale."""
MAX_PLAUSIBLE_FACTOR = 3
"""A factor larger than this, of either sign, comes only of positive and negative loads that nearly cancel."""


def for_factors(
    ctx: Context,
    area: Area,
    nodes: NodeSet,
    table: RunningTable,
    in_force: FactorsInForce,
    start_us: int,
    net_load_mw: float,
    overrides: ResolvedOverrides,
) -> list[str]:
    """Return the warnings about the factors of the interval that starts at `start_us`.

    `net_load_mw` is the load that they are to split, or NaN if unknown. If every node is overridden, there are none.
    """
    not_overridden = np.isnan(overrides.factors)
    if not (not_overridden & nodes.has_factor).any():
        return []

    warnings = []
    if table.last_applied_us is not None:
        unmeasured = nodes.codes_where(not_overridden & (in_force.origins == FactorOrigin.INITIAL))
        if unmeasured:
            warnings.append(
                f"No snapshot has yet covered this day type and hour for {join_names(unmeasured)}, so the initial_ldf "
                "from registration is used, though other hours have been measured."
            )
    warnings += _for_staleness(ctx, area, table, in_force, start_us)
    warnings += _for_contradicted_transfers(table, in_force, start_us)
    unsound = nodes.codes_where(not_overridden & (np.abs(in_force.factors) > MAX_PLAUSIBLE_FACTOR))
    if unsound:
        warnings.append(f"The nodes' loads nearly cancel, so the factors of {join_names(unsound)} are unsound.")
    if math.isnan(net_load_mw) and math.isnan(table.net_load_mw):
        warnings += [
            f"Transfer {transfer.id} is in MW, and has no effect on factors until there is a load."
            for transfer in in_force.transfers
            if transfer.mw
        ]
    return warnings


def _for_staleness(ctx: Context, area: Area, table: RunningTable, in_force: FactorsInForce, start_us: int) -> list[str]:
    """Warn if the factors' own snapshot is old, or else if snapshots have stopped coming.

    Ages are measured to the present if the interval is later, since looking far ahead does not make factors stale.
    """
    last_applied_us = table.last_applied_us or 0
    silence_us = min(start_us, ctx.now_us()) - last_applied_us
    if in_force.snapshot_us:
        present_us = max(ctx.now_us(), last_applied_us)
        age_us = min(start_us, present_us) - in_force.snapshot_us
        if age_us > STALE_AFTER_US:
            return [f"The factors are stale: they are from the snapshot of {_local_iso(area, in_force.snapshot_us)}."]
    is_from_last_snapshot = in_force.snapshot_us == last_applied_us
    max_silence_us = STALE_AFTER_US if is_from_last_snapshot else MAX_FEED_SILENCE_US
    if table.last_applied_us is not None and silence_us > max_silence_us:
        return [f"The factors are stale: no snapshot has been applied since {_local_iso(area, last_applied_us)}."]
    return []


def _for_contradicted_transfers(table: RunningTable, in_force: FactorsInForce, start_us: int) -> list[str]:
    """Warn of each transfer that covers the interval, but that the last snapshot's loads contradict."""
    if not table.temporary_factors:
        return []
    warnings = []
    for transfer in table.transfers:
        if transfer.id in table.temporary_factors.contradicted_transfers and transfer.is_active_at(start_us):
            is_applied = transfer in in_force.transfers
            outcome = "It is added as planned." if is_applied else "The measured loads are used instead."
            warnings.append(
                f"Transfer {transfer.id} has begun, but telemetry does not show it. {outcome} "
                "Revoke it if it was called off."
            )
    return warnings


def flags_and_missing_nodes(
    ctx: Context, area: Area, nodes: NodeSet, instants_us: Collection[int]
) -> tuple[list[Flag], list[str]]:
    """Return the flags of the snapshots at these instants, and the real-time nodes that sent no load in any one."""
    flags = []
    for instant_us, stored in stored_flags.load_at(ctx, area, instants_us).items():
        flags += stored_flags.to_api_flags(area, nodes.codes, instant_us, stored)
    last_arrivals = (
        "SELECT DISTINCT ON (taken_at) node_sources FROM snapshots"
        " WHERE area_id = %s AND taken_at = ANY(%s::timestamptz[]) AND voided_at IS NULL ORDER BY taken_at, id DESC"
    )
    moments = [to_utc(instant_us) for instant_us in instants_us]
    was_silent = np.zeros(len(nodes), bool)
    for (node_sources,) in fetch(ctx.session, last_arrivals, area.id, moments):
        was_silent[: len(node_sources)] |= decode_sources(node_sources) == LoadSource.SILENT
    return flags, nodes.codes_where(was_silent & nodes.is_real_time)


def for_unapplied_corrections(ctx: Context, area: Area, instants_us: Collection[int]) -> list[str]:
    """Return a warning for each snapshot at these instants that has a correction which no rebuild has yet applied."""
    query = (
        "SELECT DISTINCT taken_at FROM snapshots JOIN revisions ON revisions.id = revision WHERE area_id = %s"
        " AND taken_at = ANY(%s::timestamptz[]) AND voided_at IS NULL AND not_applied_reason = 'corrected'"
        " AND NOT EXISTS (SELECT FROM ldf_replays WHERE area_id = %s AND is_rebuild AND at > recorded_at)"
    )
    moments = [to_utc(instant_us) for instant_us in instants_us]
    return [
        f"The snapshot of {area.clock.to_local(taken_at).isoformat()} has been corrected, and these factors are from "
        "before that. Rebuild the area's factors to bring the correction in."
        for (taken_at,) in fetch(ctx.session, query, area.id, moments, area.id)
    ]


def _local_iso(area: Area, instant_us: int) -> str:
    return area.clock.to_local(instant_us).isoformat()
