"""How far a nodal forecast can be trusted, and why."""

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
"""Of the load. With more of it on real-time nodes that had to be estimated, a forecast is degraded."""


def assess_quality(
    ctx: Context,
    area: Area,
    nodes: NodeSet,
    body: NodalForecastIn,
    sets: list[EffectiveFactors],
    faults: list[str],
    excepted_flags: Sequence[Flag],
) -> dict[str, Any]:
    """The quality, flags and warnings. Each of `faults` degrades it."""
    behind_us = {to_us(moment) for effective in sets if (moment := effective.details["snapshot_at"])}
    faults = faults + factor_warnings.for_unapplied_corrections(ctx, area, behind_us) + _odd_generation(body)
    flags, silent = factor_warnings.flags_and_missing_nodes(ctx, area, nodes, behind_us)
    if body.method == "adaptive":
        flags = [flag.model_copy(update={"set_aside": flag.contradicted}) for flag in flags]
    flags += [flag for flag in excepted_flags if flag not in flags]
    warnings = warnings_from_flags(flags)
    if silent:
        warnings.append(
            f"The snapshots behind these factors had no value for {join_names(silent)}, which was estimated."
        )
    estimated = [nodes.positions[node] for node in {*silent, *(f.node for f in flags if f.node and f.set_aside)}]
    is_degraded = bool(faults) or any(np.nansum(np.abs(s.factors[estimated])) > MAX_ESTIMATED_SHARE for s in sets)
    quality = quality_from_flags(flags, degraded=is_degraded)
    if body.run_id and (run := runs.read(ctx, area.code, body.run_id)).quality not in (None, "sound"):
        warnings.append(f"Run {run.id}, which this splits, is {run.quality}. Its own warnings say why.")
        flags, quality = (
            flags + run.flags,
            "degraded" if is_degraded or quality == "degraded" else run.quality or quality,
        )
    quality = "flagged" if silent and quality == "sound" else quality
    return {
        "quality": quality,
        "flags": [f.model_dump(mode="json") for f in limit_flags(flags)],
        "warnings": faults + warnings,
    }


def _odd_generation(body: NodalForecastIn) -> list[str]:
    given_mw = np.array([point.forecast_mw for point in body.generation_forecasts or ()])
    if not len(given_mw) or not (odd := median_outlier_mask(given_mw)).any():
        return []
    shown = join_names(f"{mw:,.10g}" for mw in given_mw[odd])
    return [f"generation_forecasts has {shown} MW, far from the others. They were all used as given."]
