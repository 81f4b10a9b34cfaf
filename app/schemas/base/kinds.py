"""The kinds of reading, each declared once, as the class of its rows.

To add a kind, add a class with `@reading_kind`. That gives it its routes, its file layout, its storage and its
withdrawal. `tests/readings/test_kinds.py` then tries all those with its example.

A row's key columns say whose reading it is and for when. Its other columns are the kind's fields, which hold values.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal, Self, TypeVar

from pydantic import model_validator

from app.errors import FieldError
from app.schemas.base.common import Code, Input, Moment, Quantity

ExampleRows = list[dict[str, Any]]
RowType = TypeVar("RowType", bound=type[Input])
KEY_COLUMNS = ("area", "unit", "node", "timestamp", "interval_start", "interval_end", "issued_at")
"""The columns that say whose a row is, and for when. Every other column is one of its kind's fields."""


@dataclass(frozen=True)
class ReadingKind:
    """One kind of reading, such as `demand`. Most of its properties follow from the columns of its rows."""

    name: str
    """The kind's name in routes, import options and storage."""
    row_type: type[Input]
    """The model of one row in a JSON request."""
    required_fields: tuple[str, ...]
    """The fields that a file must have."""
    forecast_fields: tuple[str, ...]
    """The fields that may be dated in the future. The others are measurements."""
    interval_minutes: int | None
    """The length of the kind's intervals, if it has only one. Otherwise None."""
    is_meter: bool
    """Whether a key with the metering role may read and write it."""
    is_screened: bool
    """Whether it has flags. `services.screening.flags.flags_of_kind` must then know how to judge it."""
    feeds_cycle: bool
    """Whether its arrival wakes the five-minute cycle."""
    example: ExampleRows = field(compare=False, repr=False)
    """Synthetic rows for /docs and for the template: just enough for the other routes' examples to run."""

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the columns that hold values, in the row type's order."""
        return tuple(name for name in self.row_type.model_fields if name not in KEY_COLUMNS)

    @property
    def measured_fields(self) -> tuple[str, ...]:
        """The fields that are measurements, and so should not be dated in the future."""
        return tuple(name for name in self.fields if name not in self.forecast_fields)

    @property
    def owner(self) -> Literal["area", "unit"]:
        """The type of record that the readings belong to. A node's readings belong to its area."""
        return "unit" if "unit" in self.row_type.model_fields else "area"

    @property
    def is_per_node(self) -> bool:
        """Whether each row names one of the area's nodes."""
        return "node" in self.row_type.model_fields

    @property
    def is_instantaneous(self) -> bool:
        """Whether its times are instants, and not intervals."""
        return "timestamp" in self.row_type.model_fields

    @property
    def has_issue_time(self) -> bool:
        """Whether each row also says when it was issued, so that one interval can have several forecasts."""
        return "issued_at" in self.row_type.model_fields

    @property
    def is_stored_in_blocks(self) -> bool:
        """Whether each stored row holds a run of successive intervals, called a block.

        Any other kind has a row for each time, with a column for each node or lead time if it has those.
        """
        return not (self.is_instantaneous or self.is_per_node or self.has_issue_time)

    @property
    def locks_area_row(self) -> bool:
        """Whether writing it locks the area's row, under which snapshots and nodes change.

        An area's other kinds take the advisory lock AREA_SERIES instead, so they do not wait for those changes.
        """
        return self.is_instantaneous or self.is_per_node

    @property
    def is_energy(self) -> bool:
        """Whether its values are in MWh, so that shorter intervals can be summed into a longer one."""
        return self.fields[0].endswith("_mwh")


READING_KINDS: dict[str, ReadingKind] = {}
"""Every kind of reading by name, in the order in which an upload's kinds are stored."""


def reading_kind(
    name: str,
    *,
    example: ExampleRows,
    required_fields: tuple[str, ...] = (),
    forecast_fields: tuple[str, ...] = (),
    interval_minutes: int | None = None,
    is_meter: bool = False,
    is_screened: bool = False,
    feeds_cycle: bool = False,
) -> Callable[[RowType], RowType]:
    """Return a decorator that registers a class of rows in READING_KINDS. `ReadingKind` describes the arguments."""

    def register(row_type: RowType) -> RowType:
        READING_KINDS[name] = ReadingKind(
            name=name,
            row_type=row_type,
            required_fields=required_fields,
            forecast_fields=forecast_fields,
            interval_minutes=interval_minutes,
            is_meter=is_meter,
            is_screened=is_screened,
            feeds_cycle=feeds_cycle,
            example=example,
        )
        return row_type

    return register


class IntervalRow(Input):
    """A row of readings for one interval, which either of its ends can identify."""

    interval_start: Moment | None = None
    """When the interval starts. Give this or `interval_end`."""
    interval_end: Moment | None = None
    """When the interval ends. Give this or `interval_start`, the same way in every row. Both together also state the
    interval's length."""

    @model_validator(mode="after")
    def _require_a_time(self) -> Self:
        if self.interval_start is None and self.interval_end is None:
            raise FieldError(
                "The row has no time.", "Give interval_end or interval_start.", type="required", field="interval_end"
            )
        return self


def _example_time(minutes: int) -> str:
    """Return the ISO time that is so many minutes into the examples' first day."""
    return (datetime(2019, 12, 9) + timedelta(minutes=minutes)).isoformat()


_AREA = {"area": "EXAMPLE"}
_HOUR_14 = _AREA | {"interval_start": _example_time(14 * 60), "interval_end": _example_time(15 * 60)}
_FIRST_DEMAND_MINUTES = (9 * 24 + 14) * 60 + 25  # 14:25 on 18 December, the day before the example run.
_NOON = {"unit": "EXAMPLE_SUN", "interval_end": "2025-03-01T12:00:00"}


# Balances come first, so that snapshots in the same archive find theirs.
@reading_kind(
    "area_balances",
    required_fields=("generation_mw",),
    is_screened=True,
    feeds_cycle=True,
    example=[_AREA | {"timestamp": _example_time(14 * 60 + 5), "generation_mw": 4900, "import_mw": 100, "loss_mw": 95}],
)
class AreaBalanceRow(Input):
    """An area's generation and flows at one instant. Its demand is generation + imports - exports."""

    area: Code
    """The area's code."""
    timestamp: Moment
    """The instant of the measurements."""
    generation_mw: Quantity | None = None
    """The area's total generation, in MW."""
    import_mw: Quantity | None = None
    """The total flow into the area from adjacent areas, in MW."""
    export_mw: Quantity | None = None
    """The total flow out of the area to adjacent areas, in MW."""
    loss_mw: Quantity | None = None
    """The network losses in the dispatch solution, in MW. Proposals of loss percentages use them."""


@reading_kind(
    "node_loads",
    required_fields=("load_mw",),
    is_screened=True,
    feeds_cycle=True,
    example=[
        _AREA | {"node": "A", "timestamp": _example_time(60 * hour), "load_mw": 900 + 5 * (hour % 24)}
        for hour in range(1, 49)
    ],
)
class NodeLoadRow(Input):
    """One node's measured load at one instant. An area's rows with the same timestamp form a snapshot."""

    area: Code
    """The code of the node's area."""
    node: Code
    """The node's code."""
    timestamp: Moment
    """The instant of the measurement."""
    load_mw: Quantity | None = None
    """The power drawn at the node, in MW. It is negative if the node feeds the network."""


@reading_kind(
    "demand",
    interval_minutes=5,
    is_screened=True,
    feeds_cycle=True,
    example=[
        _AREA | {"interval_end": _example_time(_FIRST_DEMAND_MINUTES + 5 * step), "demand_mw": 5000 + 4 * step}
        for step in range(13)
    ],
)
class DemandRow(IntervalRow):
    """An area's demand for one five-minute interval, from which pre-dispatch runs are made."""

    area: Code
    """The area's code."""
    demand_mw: Quantity | None = None
    """The demand measured at the interval's end, in MW."""
    dispatch_demand_mw: Quantity | None = None
    """The demand that the dispatch run forecast for the interval, in MW: AEMO's `TOTALDEMAND`."""


@reading_kind(
    "node_meters",
    required_fields=("metered_mwh",),
    is_meter=True,
    is_screened=True,
    example=[
        _HOUR_14 | {"node": node, "metered_mwh": mwh}
        for node, mwh in {"A": 950, "B": 1425, "C": 1900, "D": 480}.items()
    ],
)
class NodeMeterRow(IntervalRow):
    """The energy metered at one node in one interval, from which pre-defined factors are proposed."""

    area: Code
    """The code of the node's area."""
    node: Code
    """The node's code."""
    metered_mwh: Quantity | None = None
    """The energy drawn at the node during the interval, in MWh."""


@reading_kind(
    "demand_forecasts",
    required_fields=("forecast_mw",),
    forecast_fields=("forecast_mw",),
    feeds_cycle=True,
    example=[
        _AREA | {"issued_at": "2019-12-19T14:00:00", "interval_end": f"2019-12-19T{end}:00", "forecast_mw": mw}
        for end, mw in {"14:30": 5000, "15:00": 5060, "15:30": 5090}.items()
    ],
)
class DemandForecastRow(IntervalRow):
    """A forecast of an area's demand from another system, for the `half_hourly` method and `published` backtests."""

    area: Code
    """The area's code."""
    issued_at: Moment
    """When the forecast was issued. A run uses the latest forecast that was issued by its start."""
    forecast_mw: Quantity | None = None
    """The forecast of demand at the interval's end, in MW."""


@reading_kind(
    "generation",
    forecast_fields=("forecast_mw", "direct_forecast_mw", "scheduled_mw"),
    is_screened=True,
    example=[
        _AREA
        | {
            "interval_end": _example_time(30 * period),
            "forecast_mw": 5000 + 9 * (period % 7),
            "direct_forecast_mw": 4880 + 11 * (period % 5),
        }
        | {"auxiliary_mw": 120, "actual_mw": 5020}
        for period in range(1, 31)
    ],
)
class GenerationRow(IntervalRow):
    """An area's forecast, scheduled and actual generation for one period, as the accuracy studies compare them."""

    area: Code
    """The area's code."""
    forecast_mw: Quantity | None = None
    """The forecast of gross generation, in MW."""
    direct_forecast_mw: Quantity | None = None
    """A forecast of the load itself, without auxiliary load, in MW."""
    scheduled_mw: Quantity | None = None
    """The schedule's target for the end of the period, in MW."""
    actual_mw: Quantity | None = None
    """Gross generation averaged over the period, in MW."""
    auxiliary_mw: Quantity | None = None
    """The auxiliary load, which is the power stations' own use, in MW."""


@reading_kind(
    "energy_balances",
    required_fields=("injection_mwh", "withdrawal_mwh"),
    is_screened=True,
    example=[_HOUR_14 | {"injection_mwh": 5000, "withdrawal_mwh": 4978.5}],
)
class EnergyBalanceRow(IntervalRow):
    """An area's metered energy in one period. Its loss is (injection + import) - (withdrawal + export)."""

    area: Code
    """The area's code."""
    injection_mwh: Quantity | None = None
    """The energy that generators put into the network, in MWh."""
    withdrawal_mwh: Quantity | None = None
    """The energy that loads took from the network, in MWh."""
    import_mwh: Quantity | None = None
    """The energy that flowed in from other areas, in MWh. A loss study takes a missing value as no flow."""
    export_mwh: Quantity | None = None
    """The energy that flowed out to other areas, in MWh. A loss study takes a missing value as no flow."""


@reading_kind(
    "projections",
    required_fields=("initial_loading_mw", "projected_output_mw"),
    forecast_fields=("initial_loading_mw", "projected_output_mw", "dispatch_target_mw"),
    example=[_NOON | {"initial_loading_mw": 40, "projected_output_mw": 60}],
)
class ProjectionRow(IntervalRow):
    """A unit's projection for one trading interval, which compliance compares with its metered quantity."""

    unit: Code
    """The unit's code."""
    initial_loading_mw: Quantity | None = None
    """The unit's output at the interval's start, in MW (clause 4.2.4)."""
    projected_output_mw: Quantity | None = None
    """The owner's forecast of the unit's output at the interval's end, in MW (clause 4.2.4)."""
    dispatch_target_mw: Quantity | None = None
    """The output that the market scheduled, in MW. A target below both the projected output and the unit's capacity
    excludes the interval (clause 4.3.1 (a))."""


@reading_kind("unit_meters", required_fields=("metered_mwh",), is_meter=True, example=[_NOON | {"metered_mwh": 47}])
class UnitMeterRow(IntervalRow):
    """The energy metered at one unit, for its trading interval or for a shorter one that divides it."""

    unit: Code
    """The unit's code."""
    metered_mwh: Quantity | None = None
    """The metered quantity: the energy that the unit generated during the interval, in MWh."""


STAND_IN_FIELDS = {name: f"stand_in_{name}" for name in ("initial_loading_mw", "projected_output_mw")}
"""For each field of a projection, the stored field that holds a dispatch target as its stand-in. A stand-in is stored
separately, so that it shows only where the projection has no real value."""
METER_KINDS = tuple(kind.name for kind in READING_KINDS.values() if kind.is_meter)
"""The names of the kinds that a key with the metering role may read and write."""


@dataclass(frozen=True)
class RecordKind:
    """A kind of file that holds records and not readings. Each row is the JSON body of the route for that record."""

    name: str
    required_fields: tuple[str, ...]
    """The columns that a file must have."""
    optional_fields: tuple[str, ...]
    """The other columns that a file may have."""
    example: ExampleRows = field(compare=False, repr=False)
    """Synthetic rows for the template."""

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of all the kind's columns, with the required ones first."""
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
"""Every kind of record file, by name."""
