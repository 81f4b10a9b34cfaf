"""The kinds of reading, and the columns of each."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Kind:
    name: str
    owner: Literal["area", "unit"]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    by_node: bool = False
    instants: bool = False
    """Its times are instants, not intervals."""
    issued: bool = False
    """Each row also has `issued_at`."""
    interval_minutes: int | None = None
    """Set where the kind has only one length of interval."""

    @property
    def fields(self) -> tuple[str, ...]:
        return self.required + self.optional

    @property
    def along_time(self) -> bool:
        """Whether it is stored in blocks of intervals, and not in a row per instant."""
        return not (self.instants or self.by_node or self.issued)

    @property
    def locks_area_row(self) -> bool:
        """Snapshots and nodes change under that lock."""
        return self.instants or self.by_node

    @property
    def is_energy(self) -> bool:
        return self.fields[0].endswith("_mwh")


KINDS = {
    kind.name: kind
    for kind in (
        # Balances come first, so that snapshots in the same archive find theirs.
        Kind("area_balances", "area", ("generation_mw",), ("import_mw", "export_mw", "loss_mw"), instants=True),
        Kind("node_loads", "area", ("load_mw",), by_node=True, instants=True),
        Kind("demand", "area", (), ("demand_mw", "dispatch_demand_mw"), interval_minutes=5),
        Kind("node_meters", "area", ("metered_mwh",), by_node=True),
        Kind("demand_forecasts", "area", ("forecast_mw",), issued=True),
        Kind(
            "generation", "area", (), ("forecast_mw", "direct_forecast_mw", "scheduled_mw", "actual_mw", "auxiliary_mw")
        ),
        Kind("energy_balances", "area", ("injection_mwh", "withdrawal_mwh"), ("import_mwh", "export_mwh")),
        Kind("projections", "unit", ("initial_loading_mw", "projected_output_mw"), ("dispatch_target_mw",)),
        Kind("unit_meters", "unit", ("metered_mwh",)),
    )
}
STAND_IN_FIELDS = {name: f"stand_in_{name}" for name in ("initial_loading_mw", "projected_output_mw")}
"""A stand-in is stored beside the projection's field, so that it shows only where that has no real value."""
METER_KINDS = ("unit_meters", "node_meters")


@dataclass(frozen=True)
class RecordKind:
    """A file whose rows are the JSON bodies of a registry route."""

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...]

    @property
    def fields(self) -> tuple[str, ...]:
        return self.required + self.optional


RECORD_KINDS = {
    kind.name: kind
    for kind in (
        RecordKind("nodes", ("area", "node", "source"), ("initial_ldf",)),
        RecordKind(
            "units",
            ("unit", "area", "participant", "technology", "installed_capacity_mw", "interval_minutes"),
            ("name", "registered_from"),
        ),
        RecordKind("exclusions", ("start", "end", "reason"), ("unit", "area", "note")),
    )
}
