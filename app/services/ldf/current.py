"""Read an area's factors, either as calculated or as in force.

*Calculated* factors are those in the table's cells. The *effective* factors of an interval start from those, and add
the effect of events and transfers, then the adaptive method's shares if asked for, and last the operator's overrides.
"""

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
from app.db.models import Area, LdfOverride
from app.errors import InsufficientDataError, join_names
from app.remedies import Wording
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
"""The API's name for each `FactorOrigin`, indexed by its value."""
_SUM_TOLERANCE = 1e-6
"""How far from 1 the sum of a complete set of factors may be."""


@dataclass(frozen=True)
class EffectiveFactors:
    """The factors that split an interval's load, with overrides applied, and where they came from."""

    factors: Floats
    """By node's position. NaN means that the node has no factor."""
    origins: Ints
    """Each node's `FactorOrigin`."""
    details: dict[str, Any]
    """The other fields of a `FactorSet`."""


def read_calculated(ctx: Context, area_code: str, query: FactorQuery) -> Page[CalculatedFactorsOut]:
    """Return the table's factors in the matching cells, without overrides. Cells with no factors are left out."""
    area = areas.find(ctx, area_code)
    nodes = load_node_set(ctx, area)
    cells = cells_matching(query)
    table = load_table(ctx, area, nodes, cells)
    # Adding this keeps the chosen node's factor, and turns the others into NaN, which `to_dict` leaves out.
    node_filter = nodes.to_array({query.node: 0.0}, field="node") if query.node else 0.0
    items = []
    for cell in cells:
        cell_factors, _ = table.factor_table.factors_and_origins(cell)
        factors = nodes.to_dict(cell_factors + node_filter)
        if factors:
            snapshot_at = _local_time(area, table.cell_snapshots_us.get(cell))
            items.append(CalculatedFactorsOut(**cell._asdict(), factors=factors, snapshot_at=snapshot_at))
    return Page(items=items)


def read_effective(ctx: Context, area_code: str, query: EffectiveQuery) -> FactorSet:
    """Return the factors in force for the interval that starts at `query.at`, and the origin of each."""
    area = areas.find(ctx, area_code)
    nodes = load_node_set(ctx, area)
    starts_us = np.array([area.clock.instant_us(query.at, "at")])
    (effective,), _ = IntervalFactors(ctx, area, nodes, starts_us).in_force()
    return describe(nodes, effective)


def preview_override(ctx: Context, area_code: str, body: OverrideIn) -> OverridePreview:
    """Return the factors of an override's first hour, without the override and with it.

    The override is really created, so that it meets the same checks. The context must therefore be a dry run.
    """
    assert ctx.dry_run
    area = areas.find(ctx, area_code)
    nodes = load_node_set(ctx, area)
    created = overrides.create(ctx, area_code, body)
    day_type = body.day_type or calendar.read(ctx, area_code, body.date or date.min).day_type
    first_hour = OverrideHour(body.date, day_type, body.hour)
    with_new = overrides.list_active_on(ctx, area, [body.date] if body.date else [])
    without_new = [override for override in with_new if override.id != created.id]
    (calculated,) = overrides.factors_without_overrides(ctx, area, nodes, [first_hour])

    def factors_under(active: list[LdfOverride]) -> dict[str, float]:
        overriding = overrides.resolve(active, first_hour, nodes).factors
        return nodes.to_dict(apply_overrides(calculated, overriding=overriding, has_factor=nodes.has_factor))

    return OverridePreview(before=factors_under(without_new), after=factors_under(with_new), warnings=created.warnings)


class IntervalFactors:
    """Works out the effective factors of the intervals that start at `starts_us`, loading only the cells they need."""

    def __init__(self, ctx: Context, area: Area, nodes: NodeSet, starts_us: Ints) -> None:
        self.ctx = ctx
        self.area = area
        self.nodes = nodes
        self.starts_us = starts_us
        factor_calendar = load_calendar_around(ctx, area, starts_us)
        self.cells = factor_calendar.cells(starts_us)
        day_numbers, _ = factor_calendar.table_days_and_hours(starts_us)
        self.days = [to_date(day_number) for day_number in day_numbers.tolist()]
        """Each interval's date in the factor table, where 00:30 is in hour 24 of the day before."""
        self.table = load_table(ctx, area, nodes, set(self.cells), starts_us)

    def in_force(
        self, net_loads_mw: Floats | None = None, adaptive: AdaptiveShares | None = None
    ) -> tuple[list[EffectiveFactors], list[int]]:
        """Return the distinct sets of effective factors, and for each interval the index of its set.

        `net_loads_mw` are the loads to be split, by which a transfer in MW becomes a share. `adaptive` is the adaptive
        method's forecast, if that method is wanted. Raises InsufficientDataError if the nodes have no factors yet.
        """
        active_overrides = overrides.list_active_on(self.ctx, self.area, set(self.days))
        if net_loads_mw is None:
            net_loads_mw = nan_array(len(self.cells))
        factor_sets: list[EffectiveFactors] = []
        set_index_by_key: dict[object, int] = {}
        set_indexes = []
        for interval in range(len(self.cells)):
            net_load_mw = float(net_loads_mw[interval])
            predicted = _predicted_shares(adaptive, interval)
            key = self._sharing_key(interval, net_load_mw, is_predicted=predicted is not None)
            if key not in set_index_by_key:
                set_index_by_key[key] = len(factor_sets)
                factor_sets.append(
                    self._effective_factors(interval, net_load_mw, adaptive, predicted, active_overrides)
                )
            set_indexes.append(set_index_by_key[key])
        return factor_sets, set_indexes

    def _sharing_key(self, interval: int, net_load_mw: float, *, is_predicted: bool) -> tuple[object, ...]:
        """Return a key that is equal for intervals that can share one set of factors."""
        start_us = int(self.starts_us[interval])
        transfers = [transfer for transfer in self.table.transfers if transfer.is_active_at(start_us)]
        depends_on_load = any(
            transfer.mw and transfer.id not in self.table.absorbed_transfers for transfer in transfers
        )
        return (
            self.days[interval],
            self.cells[interval],
            interval if is_predicted else None,
            *transfers,
            net_load_mw if depends_on_load else None,
        )

    def _effective_factors(
        self,
        interval: int,
        net_load_mw: float,
        adaptive: AdaptiveShares | None,
        predicted: Floats | None,
        active_overrides: list[LdfOverride],
    ) -> EffectiveFactors:
        """Work out one interval's factors: the table's with its transfers, the adaptive shares, then the overrides."""
        start_us = int(self.starts_us[interval])
        day = self.days[interval]
        cell = self.cells[interval]
        in_force = self.table.factors_in_force(start_us, cell, net_load_mw)
        if adaptive:
            in_force = _without_contradicted_readings(in_force, adaptive)
            if predicted is not None:
                in_force = _with_predicted_shares(in_force, predicted, adaptive.snapshot_us)
        resolved = overrides.resolve(active_overrides, OverrideHour(day, *cell), self.nodes)
        source_warnings = factor_warnings.for_factors(
            self.ctx, self.area, self.nodes, self.table, in_force, start_us, net_load_mw, resolved
        )
        return self._with_overrides(in_force, resolved, day, cell, source_warnings)

    def _with_overrides(
        self, in_force: FactorsInForce, resolved: ResolvedOverrides, day: date, cell: Cell, source_warnings: list[str]
    ) -> EffectiveFactors:
        """Apply an hour's overrides, and record how the other nodes were scaled to make room for them."""
        nodes = self.nodes
        calculated = in_force.factors
        is_overridden = ~np.isnan(resolved.factors)
        is_free = nodes.has_factor & ~is_overridden
        share_left = 1 - np.nansum(resolved.factors)
        free_sum = fill_missing(calculated, 0)[is_free].sum()
        if abs(np.nansum(calculated) - 1) > _SUM_TOLERANCE and share_left > TOLERANCE:
            raise _no_factors_error(nodes.area)

        when = f"{day} hour {cell.hour}"
        warnings = []
        scale = None
        conflict = override_conflict(resolved.factors, nodes.has_factor)
        if conflict:
            warnings.append(
                f"The nodes have changed, and the overrides for {when} now {conflict}. They were scaled to sum to 1."
            )
        elif free_sum > TOLERANCE:
            scale = float(max(share_left, 0) / free_sum) if is_overridden.any() else 1.0
        elif is_free.any() and share_left > TOLERANCE:
            warnings.append(
                f"The nodes without an override for {when} have no load between them, so they share the rest equally."
            )
        without_factor = nodes.codes_where(is_free & np.isnan(calculated))
        if without_factor:
            warnings.append(
                f"There is no factor for {join_names(without_factor)} in {when}. "
                "Send its load, or give it an initial_ldf."
            )
        details = {
            "date": day,
            "snapshot_at": _local_time(self.area, in_force.snapshot_us),
            "override_ids": resolved.override_ids,
            "transfer_ids": [transfer.id for transfer in in_force.transfers],
            "scale": scale,
            "warnings": warnings + source_warnings,
        }
        return EffectiveFactors(
            factors=apply_overrides(calculated, overriding=resolved.factors, has_factor=nodes.has_factor),
            origins=np.where(is_overridden, FactorOrigin.OVERRIDE, in_force.origins),
            details=cell._asdict() | details,
        )


def _predicted_shares(adaptive: AdaptiveShares | None, interval: int) -> Floats | None:
    """Return the adaptive method's shares for an interval, or None if it has a share for no node."""
    if adaptive is None or adaptive.shares is None:
        return None
    shares: Floats = adaptive.shares[interval]
    return shares if np.isfinite(shares).any() else None


def _without_contradicted_readings(in_force: FactorsInForce, adaptive: AdaptiveShares) -> FactorsInForce:
    """Replace factors that rest on a contradicted reading with the trusted ones, unless they include a transfer."""
    trusted = adaptive.trusted_factors.get(in_force.snapshot_us or 0)
    if trusted is None or in_force.transfers:
        return in_force
    return in_force._replace(factors=scaled_to_one(fill_missing(trusted, in_force.factors)))


def _with_predicted_shares(in_force: FactorsInForce, predicted: Floats, snapshot_us: int | None) -> FactorsInForce:
    """Merge in the adaptive shares. A model cannot foresee a transfer, so the nodes of one keep the table's factors."""
    predicted = predicted.copy()
    for transfer in in_force.transfers:
        predicted[transfer.nodes] = np.nan
    is_either_missing = np.isnan(predicted + in_force.factors)
    origins = np.where(is_either_missing, in_force.origins, FactorOrigin.ADAPTIVE)
    factors = merge_predicted_factors(in_force.factors, predicted)
    return FactorsInForce(factors, origins, snapshot_us, in_force.transfers)


def _no_factors_error(area_code: str) -> InsufficientDataError:
    remedy = Wording(
        api="Post a snapshot, import node loads, or give every node an initial_ldf.",
        command="Import node loads, or give every node an initial factor in the console, under Setup > Areas.",
        console="Import node loads, or give every node an “Initial factor” under Setup > Areas.",
    )
    cause = f"The nodes of {area_code} have no factors yet, or none that make up its load."
    return InsufficientDataError(cause, remedy)


def describe(nodes: NodeSet, effective: EffectiveFactors) -> FactorSet:
    """Return effective factors as the API shows them: by node code, and without the nodes that have none."""
    factors = nodes.to_dict(effective.factors)
    has_factor = ~np.isnan(effective.factors)
    origins = [ORIGIN_NAMES[origin] for origin in effective.origins[has_factor].tolist()]
    return FactorSet(**effective.details, factors=factors, origins=dict(zip(factors, origins, strict=True)))


def _local_time(area: Area, instant_us: int | None) -> datetime | None:
    return None if instant_us is None else area.clock.to_local(instant_us)
