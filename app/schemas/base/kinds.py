"""The kinds of reading, each described once, as the class of its rows.

To add a kind, add a class with `@reading_kind`. That gives it its routes, its file layout, its storage and its
withdrawal. `tests/readings/test_kinds.py` then tries all those with its example.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal, Self, TypeVar

from pydantic import model_validator

from app.schemas.base.common import Code, Input, Moment, Quantity

ExampleRows = list[dict[str, Any]]
RowType = TypeVar("RowType", bound=type[Input])
KEY_COLUMNS = ("area", "unit", "node", "timestamp", "interval_start", "interval_end", "issued_at")
"""These say whose a row is, and for when. Every other column is one of its kind's fields."""


@dataclass(frozen=True)
class ReadingKind:
    """One kind of reading. Most of what is known of it follows from the columns of its rows."""

    name: str
    row_type: type[Input]
    required_fields: tuple[str, ...]
    """The fields that a file must have."""
    forecast_fields: tuple[str, ...]
    """The fields that may be dated in the future. The others are measurements."""
    interval_minutes: int | None
    """Set where the kind has only one length of interval."""
    is_meter: bool
    """Whether a key with the metering role may read and write it."""
    is_screened: bool
    """Whether it has flags. `services.screening.flags.of_kind` must then know how to judge it."""
    feeds_cycle: bool
    """Whether its arrival wakes the five-minute cycle."""
    example: ExampleRows = field(compare=False, repr=False)
    """Synthetic rows for /docs and for the template: just enough for the other routes' examples to run."""

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(name for name in self.row_type.model_fields if name not in KEY_COLUMNS)

    @property
    def measured_fields(self) -> tuple[str, ...]:
        return tuple(name for name in self.fields if name not in self.forecast_fields)

    @property
    def owner(self) -> Literal["area", "unit"]:
        return "unit" if "unit" in self.row_type.model_fields else "area"

    @property
    def is_per_node(self) -> bool:
        return "node" in self.row_type.model_fields

    @property
    def is_instantaneous(self) -> bool:
        """Whether its times are instants, and not intervals."""
        return "timestamp" in self.row_type.model_fields

    @property
    def has_issue_time(self) -> bool:
        """Whether each row has a time of issue too."""
        return "issued_at" in self.row_type.model_fields

    @property
    def is_stored_in_blocks(self) -> bool:
        """Whether it is stored in blocks of intervals, and not in a row per instant."""
        return not (self.is_instantaneous or self.is_per_node or self.has_issue_time)

    @property
    def locks_area_row(self) -> bool:
        """Whether writing it takes the lock under which snapshots and nodes change."""
        return self.is_instantaneous or self.is_per_node

    @property
    def is_energy(self) -> bool:
        return self.fields[0].endswith("_mwh")


READING_KINDS: dict[str, ReadingKind] = {}
"""By name, in the order in which an upload's kinds are stored."""


def reading_kind(
    name: str,
    *,
    example: ExampleRows,
    required: tuple[str, ...] = (),
    known_ahead: tuple[str, ...] = (),
    interval_minutes: int | None = None,
    is_meter: bool = False,
    is_screened: bool = False,
    feeds_cycle: bool = False,
) -> Callable[[RowType], RowType]:
    """Enter a class of rows in KINDS. `Kind` describes the arguments."""

    def enter(row_type: RowType) -> RowType:
        READING_KINDS[name] = ReadingKind(
            name, row_type, required, known_ahead, interval_minutes, is_meter, is_screened, feeds_cycle, example
        )
        return row_type

    return enter


class IntervalRow(Input):
    interval_start: Moment | None = None
    interval_end: Moment | None = None
    """Give this or `interval_start`, the same way in every row. Both together also state the interval's length."""

    @model_validator(mode="after")
    def _has_a_time(self) -> Self:
        if self.interval_start is None and self.interval_end is None:
            raise ValueError("give interval_end or interval_start")
        return self


def _at(minutes: int) -> str:
    """Give the time that is so many minutes into the examples' first day."""
    return (datetime(2019, 12, 9) + timedelta(minutes=minutes)).isoformat()


_AREA = {"area": "EXAMPLE"}
_HOUR_14 = _AREA | {"interval_start": _at(14 * 60), "interval_end": _at(15 * 60)}
_NOON = {"unit": "EXAMPLE_SUN", "interval_end": "2025-03-01T12:00:00"}


# Balances come first, so that snapshots in the same archive find theirs.
@reading_kind(
    "area_balances",
    required=("generation_mw",),
    is_screened=True,
    feeds_cycle=True,
    example=[_AREA | {"timestamp": _at(14 * 60 + 5), "generation_mw": 4900, "import_mw": 100, "loss_mw": 95}],
)
class AreaBalanceRow(Input):
    area: Code
    timestamp: Moment
    generation_mw: Quantity | None = None
    import_mw: Quantity | None = None
    export_mw: Quantity | None = None
    loss_mw: Quantity | None = None
    """The losses in the dispatch solution."""


@reading_kind(
    "node_loads",
    required=("load_mw",),
    is_screened=True,
    feeds_cycle=True,
    example=[_AREA | {"node": "A", "timestamp": _at(60 * k), "load_mw": 900 + 5 * (k % 24)} for k in range(1, 49)],
)
class NodeLoadRow(Input):
    area: Code
    node: Code
    timestamp: Moment
    load_mw: Quantity | None = None


@reading_kind(
    "demand",
    interval_minutes=5,
    is_screened=True,
    feeds_cycle=True,
    example=[_AREA | {"interval_end": _at(9 * 1440 + 865 + 5 * k), "demand_mw": 5000 + 4 * k} for k in range(13)],
)
class DemandRow(IntervalRow):
    area: Code
    demand_mw: Quantity | None = None
    """Measured at the interval's end."""
    dispatch_demand_mw: Quantity | None = None
    """The dispatch run's forecast for the interval: AEMO's TOTALDEMAND."""


@reading_kind(
    "node_meters",
    required=("metered_mwh",),
    is_meter=True,
    is_screened=True,
    example=[
        _HOUR_14 | {"node": node, "metered_mwh": mwh}
        for node, mwh in {"A": 950, "B": 1425, "C": 1900, "D": 480}.items()
    ],
)
class NodeMeterRow(IntervalRow):
    area: Code
    node: Code
    metered_mwh: Quantity | None = None


@reading_kind(
    "demand_forecasts",
    required=("forecast_mw",),
    known_ahead=("forecast_mw",),
    feeds_cycle=True,
    example=[
        _AREA | {"issued_at": "2019-12-19T14:00:00", "interval_end": f"2019-12-19T{end}:00", "forecast_mw": mw}
        for end, mw in {"14:30": 5000, "15:00": 5060, "15:30": 5090}.items()
    ],
)
class DemandForecastRow(IntervalRow):
    area: Code
    issued_at: Moment
    forecast_mw: Quantity | None = None
    """Demand at the interval's end."""


@reading_kind(
    "generation",
    known_ahead=("forecast_mw", "direct_forecast_mw", "scheduled_mw"),
    is_screened=True,
    example=[
        _AREA
        | {"interval_end": _at(30 * k), "forecast_mw": 5000 + 9 * (k % 7), "direct_forecast_mw": 4880 + 11 * (k % 5)}
        | {"auxiliary_mw": 120, "actual_mw": 5020}
        for k in range(1, 31)
    ],
)
class GenerationRow(IntervalRow):
    area: Code
    forecast_mw: Quantity | None = None
    """The forecast of gross generation."""
    direct_forecast_mw: Quantity | None = None
    """A forecast of the load itself, without auxiliary load."""
    scheduled_mw: Quantity | None = None
    """The schedule's target for the end of the period."""
    actual_mw: Quantity | None = None
    """Gross generation, averaged over the period."""
    auxiliary_mw: Quantity | None = None
    """The power stations' own use."""


@reading_kind(
    "energy_balances",
    required=("injection_mwh", "withdrawal_mwh"),
    is_screened=True,
    example=[_HOUR_14 | {"injection_mwh": 5000, "withdrawal_mwh": 4978.5}],
)
class EnergyBalanceRow(IntervalRow):
    area: Code
    injection_mwh: Quantity | None = None
    withdrawal_mwh: Quantity | None = None
    import_mwh: Quantity | None = None
    export_mwh: Quantity | None = None


@reading_kind(
    "projections",
    required=("initial_loading_mw", "projected_output_mw"),
    known_ahead=("initial_loading_mw", "projected_output_mw", "dispatch_target_mw"),
    example=[_NOON | {"initial_loading_mw": 40, "projected_output_mw": 60}],
)
class ProjectionRow(IntervalRow):
    unit: Code
    initial_loading_mw: Quantity | None = None
    projected_output_mw: Quantity | None = None
    dispatch_target_mw: Quantity | None = None


@reading_kind("unit_meters", required=("metered_mwh",), is_meter=True, example=[_NOON | {"metered_mwh": 47}])
class UnitMeterRow(IntervalRow):
    unit: Code
    metered_mwh: Quantity | None = None


STAND_IN_FIELDS = {name: f"stand_in_{name}" for name in ("initial_loading_mw", "projected_output_mw")}
"""A stand-in is stored beside the projection's field, so that it shows only where that has no real value."""
METER_KINDS = tuple(kind.name for kind in READING_KINDS.values() if kind.is_meter)


@dataclass(frozen=True)
class RecordKind:
    """A kind of file that has no readings. Its rows are the JSON bodies of a registry route."""

    name: str
    required_fields: tuple[str, ...]
    optional_fields: tuple[str, ...]
    example: ExampleRows = field(compare=False, repr=False)

    @property
    def fields(self) -> tuple[str, ...]:
        return self.required_fields + self.optional_fields


RECORD_KINDS = {
    kind.name: kind
    for kind in (
        RecordKind(
            "nodes",
            required_fields=("area", "node", "source"),
            optional_fields=("initial_ldf",),
            example=[_AREA | {"node": "A", "source": "real_time", "initial_ldf": 0.2}],
        ),
        RecordKind(
            "units",
            required_fields=("unit", "area", "participant", "technology", "installed_capacity_mw", "interval_minutes"),
            optional_fields=("name", "registered_from"),
            example=[
                {"unit": "EXAMPLE_SUN", "area": "EXAMPLE", "participant": "EXAMPLE_CO", "technology": "solar"}
                | {"installed_capacity_mw": 100, "interval_minutes": 60}
            ],
        ),
        RecordKind(
            "exclusions",
            required_fields=("start", "end", "reason"),
            optional_fields=("unit", "area", "note"),
            example=[
                {"unit": "EXAMPLE_SUN", "start": "2025-03-01T10:00", "end": "2025-03-01T14:00", "reason": "outage"}
            ],
        ),
    )
}
