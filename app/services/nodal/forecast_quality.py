"""Rate a nodal forecast as sound, flagged or degraded, and gather the flags and warnings that say why."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from app.calc.base.clock import to_us
from app.calc.screening.series import median_outlier_mask
from app.db.models import Area
from app.errors import join_names
from app.schemas.nodal.forecasts import NodalForecastIn
from app.schemas.screening.flags import Flag
from app.services.base.context import Context
from app.services.ldf import factor_warnings
from app.services.ldf.current import EffectiveFactors
from app.services.predispatch import runs
from app.services.registry.nodes import NodeSet
from app.services.screening.flag_messages import limit_flags, quality_from_flags, warnings_from_flags

MAX_ESTIMATED_SHARE = 0.1
"""The largest share of the load that may be on real-time nodes that had to be estimated. More degrades a forecast."""


def assess_quality(
    ctx: Context,
    area: Area,
    nodes: NodeSet,
    body: NodalForecastIn,
    factor_sets: list[EffectiveFactors],
    degrading_warnings: list[str],
    excepted_flags: Sequence[Flag],
) -> dict[str, Any]:
    """Return the `quality`, `flags` and `warnings` of a nodal forecast's document.

    Any one of `degrading_warnings` makes the forecast degraded. A forecast is never rated above the run that it splits.
    """
    snapshot_times = [factor_set.details["snapshot_at"] for factor_set in factor_sets]
    snapshots_us = {to_us(taken_at) for taken_at in snapshot_times if taken_at}
    degrading_warnings = [
        *degrading_warnings,
        *factor_warnings.for_unapplied_corrections(ctx, area, snapshots_us),
        *_generation_outlier_warnings(body),
    ]

    flags, missing_nodes = factor_warnings.flags_and_missing_nodes(ctx, area, nodes, snapshots_us)
    if body.method == "adaptive":
        # The adaptive method never uses a contradicted reading, even in an area that is set only to flag them.
        flags = [flag.model_copy(update={"set_aside": flag.contradicted}) for flag in flags]
    flags += [flag for flag in excepted_flags if flag not in flags]
    warnings = warnings_from_flags(flags)
    if missing_nodes:
        warnings.append(
            f"The snapshots behind these factors had no value for {join_names(missing_nodes)}, which was estimated."
        )

    set_aside_nodes = [flag.node for flag in flags if flag.node and flag.set_aside]
    estimated_positions = [nodes.positions[node] for node in {*missing_nodes, *set_aside_nodes}]
    is_degraded = bool(degrading_warnings) or _is_too_much_estimated(factor_sets, estimated_positions)
    quality = quality_from_flags(flags, degraded=is_degraded)

    if body.run_id:
        run = runs.read(ctx, area.code, body.run_id)
        if run.quality is not None and run.quality != "sound":
            warnings.append(f"Run {run.id}, which this splits, is {run.quality}. Its own warnings say why.")
            flags = flags + run.flags
            if quality != "degraded":
                quality = run.quality
    if missing_nodes and quality == "sound":
        quality = "flagged"

    return {
        "quality": quality,
        "flags": [flag.model_dump(mode="json") for flag in limit_flags(flags)],
        "warnings": degrading_warnings + warnings,
    }


def _is_too_much_estimated(factor_sets: list[EffectiveFactors], estimated_positions: list[int]) -> bool:
    """Return whether the nodes at these positions take over `MAX_ESTIMATED_SHARE` in any of the sets."""
    shares = (np.nansum(np.abs(factor_set.factors[estimated_positions])) for factor_set in factor_sets)
    return any(share > MAX_ESTIMATED_SHARE for share in shares)


def _generation_outlier_warnings(body: NodalForecastIn) -> list[str]:
    """Return a warning if any of the request's generation forecasts is far from the others."""
    given_mw = np.array([point.forecast_mw for point in body.generation_forecasts or ()])
    if not len(given_mw):
        return []
    is_outlier = median_outlier_mask(given_mw)
    if not is_outlier.any():
        return []
    outliers = join_names(f"{outlier_mw:,.10g}" for outlier_mw in given_mw[is_outlier])
    return [f"generation_forecasts has {outliers} MW, far from the others. They were all used as given."]
