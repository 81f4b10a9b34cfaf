"""Read the factors: as calculated, and as in force once transfers and overrides lie over them."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np

from app.calc.base.arrays import Floats, Ints, fill_missing, nan_array
from app.calc.base.clock import to_date
from app.calc.ldf.adaptive import merge_predicted_factors
from app.calc.ldf.day_types import Cell
from app.calc.ldf.fallbacks import FactorOrigin
from app.calc.ldf.overrides import apply_overrides, override_conflict
from app.calc.ldf.running_table import FactorsInForce
from app.calc.ldf.settings import TOLERANCE, scaled_to_one
from app.db.models import Area
from app.errors import InsufficientDataError, join_names
from app.schemas.base.common import Page
from app.schemas.ldf.factors import CalculatedFactorsOut, EffectiveQuery, FactorQuery, FactorSet
from app.schemas.ldf.overrides import OverrideIn, OverridePreview
from app.services.base.context import Context
from app.services.ldf import calendar, factor_warnings, overrides
from app.services.ldf.adaptive_shares import AdaptiveShares
from app.services.ldf.input_tables import cells_matching
from app.services.ldf.overrides import OverrideHour, ResolvedOverrides
from app.services.ldf.store import load_calendar_around, load_table
from app.services.registry import areas
from app.services.registry.nodes import NodeSet, load_node_set

ORIGIN_NAMES = [origin.name.lower() for origin in FactorOrigin]


@dataclass(frozen=True)
class EffectiveFactors:
    factors: Floats
    origins: Ints
    details: dict[str, Any]
    """The other fields of a FactorSet."""


def read_calculated(ctx: Context, area_code: str, query: FactorQuery) -> Page[CalculatedFactorsOut]:
    area = areas.find(ctx, area_code)
    nodes, cells = load_node_set(ctx, area), cells_matching(query)
    table = load_table(ctx, area, nodes, cells)
    only = nodes.to_array({query.node: 0.0}) if query.node else 0.0
    return Page(
        items=[
            CalculatedFactorsOut(
                **cell._asdict(), factors=factors, snapshot_at=_local(area, table.cell_snapshots_us.get(cell))
            )
            for cell in cells
            if (factors := nodes.to_dict(table.factor_table.factors_and_origins(cell)[0] + only))
        ]
    )


def read_effective(ctx: Context, area_code: str, query: EffectiveQuery) -> FactorSet:
    area = areas.find(ctx, area_code)
    nodes = load_node_set(ctx, area)
    (found,), _ = IntervalFactors(ctx, area, nodes, np.array([area.clock.instant_us(query.at, "at")])).in_force()
    return describe(nodes, found)


def preview_override(ctx: Context, area_code: str, body: OverrideIn) -> OverridePreview:
    """Show what an override would do. It creates the override, to meet the same checks, so it needs a dry run."""
    assert ctx.dry_run
    area = areas.find(ctx, area_code)
    nodes = load_node_set(ctx, area)
    made = overrides.create(ctx, area_code, body)
    slot = OverrideHour(
        body.date, body.day_type or calendar.read(ctx, area_code, body.date or date.min).day_type, body.hour
    )
    candidates = overrides.list_active_on(ctx, area, [body.date] if body.date else [])
    (current,) = overrides.factors_without_overrides(ctx, area, nodes, [slot])
    before, after = (
        nodes.to_dict(
            apply_overrides(
                current, overriding=overrides.resolve(chosen, slot, nodes).factors, has_factor=nodes.has_factor
            )
        )
        for chosen in ([other for other in candidates if other.id != made.id], candidates)
    )
    return OverridePreview(before=before, after=after, warnings=made.warnings)


class IntervalFactors:
    """The intervals that start at some instants, and as much of the table as they need."""

    def __init__(self, ctx: Context, area: Area, nodes: NodeSet, starts_us: Ints) -> None:
        self.ctx, self.area, self.nodes, self.starts_us = ctx, area, nodes, starts_us
        day_types = load_calendar_around(ctx, area, starts_us)
        self.cells = day_types.cells(starts_us)
        self.days = list(map(to_date, day_types.table_days_and_hours(starts_us)[0].tolist()))
        self.table = load_table(ctx, area, nodes, set(self.cells), starts_us)

    def in_force(
        self, net_loads_mw: Floats | None = None, outlook: AdaptiveShares | None = None
    ) -> tuple[list[EffectiveFactors], list[int]]:
        """The distinct sets of factors, and each interval's. `net_loads_mw` is what they are to split."""
        candidates = overrides.list_active_on(self.ctx, self.area, set(self.days))
        loads_mw = nan_array(len(self.cells)) if net_loads_mw is None else net_loads_mw
        sets, numbers, set_of_interval = list[EffectiveFactors](), dict[object, int](), []
        for k, (start_us, day, cell) in enumerate(zip(self.starts_us.tolist(), self.days, self.cells, strict=True)):
            predicted = outlook.shares[k] if outlook and outlook.shares is not None else None
            is_own = predicted is not None and np.isfinite(predicted).any()
            holding = [transfer for transfer in self.table.transfers if transfer.is_active_at(start_us)]
            by_mw = any(transfer.mw and transfer.id not in self.table.absorbed_transfers for transfer in holding)
            key = (day, cell, k if is_own else None, *holding, float(loads_mw[k]) if by_mw else None)
            if key not in numbers:
                found = self.table.factors_in_force(start_us, cell, float(loads_mw[k]))
                if outlook and (believed := outlook.trusted_factors.get(found.snapshot_us or 0)) is not None:
                    found = (
                        found
                        if found.transfers
                        else found._replace(factors=scaled_to_one(fill_missing(believed, found.factors)))
                    )
                if outlook and predicted is not None and is_own:
                    found = self._adapted(found, predicted, outlook)
                layered = overrides.resolve(candidates, OverrideHour(day, *cell), self.nodes)
                notes = factor_warnings.for_factors(
                    self.ctx, self.area, self.nodes, self.table, found, start_us, loads_mw[k], layered
                )
                numbers[key] = len(sets)
                sets.append(self._overridden(found, layered, day, cell, notes))
            set_of_interval.append(numbers[key])
        return sets, set_of_interval

    def _adapted(self, found: FactorsInForce, predicted: Floats, outlook: AdaptiveShares) -> FactorsInForce:
        """A model cannot foresee a transfer, so the nodes of one keep the table's factors."""
        predicted, factors = predicted.copy(), found.factors
        for transfer in found.transfers:
            predicted[transfer.nodes] = np.nan
        origins = np.where(np.isnan(predicted + factors), found.origins, FactorOrigin.ADAPTIVE)
        return FactorsInForce(
            merge_predicted_factors(factors, predicted), origins, outlook.snapshot_us, found.transfers
        )

    def _overridden(
        self, found: FactorsInForce, layered: ResolvedOverrides, day: date, cell: Cell, notes: list[str]
    ) -> EffectiveFactors:
        nodes, current, overridden = self.nodes, found.factors, ~np.isnan(layered.factors)
        free = nodes.has_factor & ~overridden
        left_over, free_sum = 1 - np.nansum(layered.factors), fill_missing(current, 0)[free].sum()
        if abs(np.nansum(current) - 1) > 1e-6 and left_over > TOLERANCE:
            raise InsufficientDataError(
                f"The nodes of {nodes.area} have no factors yet, or none that make up its load. Post a snapshot, "
                "import node loads, or give every node an initial_ldf."
            )
        when, warnings, scale = f"{day} hour {cell.hour}", [], None
        if fault := override_conflict(layered.factors, nodes.has_factor):
            warnings.append(
                f"The nodes have changed, and the overrides for {when} now {fault}. They were scaled to sum to 1."
            )
        elif free_sum > TOLERANCE:
            scale = float(max(left_over, 0) / free_sum) if overridden.any() else 1.0
        elif free.any() and left_over > TOLERANCE:
            warnings.append(
                f"The nodes without an override for {when} have no load between them, so they share the rest equally."
            )
        if without := nodes.codes_where(free & np.isnan(current)):
            warnings.append(
                f"There is no factor for {join_names(without)} in {when}. Send its load, or give it an initial_ldf."
            )
        details = {
            "date": day,
            "snapshot_at": _local(self.area, found.snapshot_us),
            "override_ids": layered.override_ids,
            "transfer_ids": [transfer.id for transfer in found.transfers],
            "scale": scale,
            "warnings": warnings + notes,
        }
        return EffectiveFactors(
            apply_overrides(current, overriding=layered.factors, has_factor=nodes.has_factor),
            np.where(overridden, FactorOrigin.OVERRIDE, found.origins),
            cell._asdict() | details,
        )


def describe(nodes: NodeSet, effective: EffectiveFactors) -> FactorSet:
    factors = nodes.to_dict(effective.factors)
    origins = [ORIGIN_NAMES[origin] for origin in effective.origins[~np.isnan(effective.factors)].tolist()]
    return FactorSet(**effective.details, factors=factors, origins=dict(zip(factors, origins, strict=True)))


def _local(area: Area, instant_us: int | None) -> datetime | None:
    return None if instant_us is None else area.clock.to_local(instant_us)
