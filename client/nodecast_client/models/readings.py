# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Readings: models."""

import datetime as dt

from nodecast_client.base import Model, Row, Time


class AreaBalanceRow(Model):
    """An area's generation and flows at one instant. Its demand is generation + imports - exports."""

    area: str
    """The area's code."""
    timestamp: Time
    """The instant of the measurements. ISO 8601. Without an offset it is on the area's clock, and a bare date is its
    midnight.
    """
    generation_mw: float | None = None
    """The area's total generation, in MW."""
    import_mw: float | None = None
    """The total flow into the area from adjacent areas, in MW."""
    export_mw: float | None = None
    """The total flow out of the area to adjacent areas, in MW."""
    loss_mw: float | None = None
    """The network losses in the dispatch solution, in MW. Proposals of loss percentages use them."""


class NodeLoadRow(Model):
    """One node's measured load at one instant. An area's rows with the same timestamp form a snapshot."""

    area: str
    """The code of the node's area."""
    node: str
    """The node's code."""
    timestamp: Time
    """The instant of the measurement. ISO 8601. Without an offset it is on the area's clock, and a bare date is its
    midnight.
    """
    load_mw: float | None = None
    """The power drawn at the node, in MW. It is negative if the node feeds the network."""


class DemandRow(Model):
    """An area's demand for one five-minute interval, from which pre-dispatch runs are made."""

    interval_start: Time | None = None
    """When the interval starts. Give this or `interval_end`."""
    interval_end: Time | None = None
    """When the interval ends. Give this or `interval_start`, the same way in every row. Both together also state the
    interval's length.
    """
    area: str
    """The area's code."""
    demand_mw: float | None = None
    """The demand measured at the interval's end, in MW."""
    dispatch_demand_mw: float | None = None
    """The demand that the dispatch run forecast for the interval, in MW: AEMO's `TOTALDEMAND`."""


class NodeMeterRow(Model):
    """The energy metered at one node in one interval, from which pre-defined factors are proposed."""

    interval_start: Time | None = None
    """When the interval starts. Give this or `interval_end`."""
    interval_end: Time | None = None
    """When the interval ends. Give this or `interval_start`, the same way in every row. Both together also state the
    interval's length.
    """
    area: str
    """The code of the node's area."""
    node: str
    """The node's code."""
    metered_mwh: float | None = None
    """The energy drawn at the node during the interval, in MWh."""


class DemandForecastRow(Model):
    """A forecast of an area's demand from another system, for the `half_hourly` method and `published` backtests."""

    interval_start: Time | None = None
    """When the interval starts. Give this or `interval_end`."""
    interval_end: Time | None = None
    """When the interval ends. Give this or `interval_start`, the same way in every row. Both together also state the
    interval's length.
    """
    area: str
    """The area's code."""
    issued_at: Time
    """When the forecast was issued. A run uses the latest forecast that was issued by its start. ISO 8601. Without
    an offset it is on the area's clock, and a bare date is its midnight.
    """
    forecast_mw: float | None = None
    """The forecast of demand at the interval's end, in MW."""


class GenerationRow(Model):
    """An area's forecast, scheduled and actual generation for one period, as the accuracy studies compare them."""

    interval_start: Time | None = None
    """When the interval starts. Give this or `interval_end`."""
    interval_end: Time | None = None
    """When the interval ends. Give this or `interval_start`, the same way in every row. Both together also state the
    interval's length.
    """
    area: str
    """The area's code."""
    forecast_mw: float | None = None
    """The forecast of gross generation, in MW."""
    direct_forecast_mw: float | None = None
    """A forecast of the load itself, without auxiliary load, in MW."""
    scheduled_mw: float | None = None
    """The schedule's target for the end of the period, in MW."""
    actual_mw: float | None = None
    """Gross generation averaged over the period, in MW."""
    auxiliary_mw: float | None = None
    """The auxiliary load, which is the power stations' own use, in MW."""


class EnergyBalanceRow(Model):
    """An area's metered energy in one period. Its loss is (injection + import) - (withdrawal + export)."""

    interval_start: Time | None = None
    """When the interval starts. Give this or `interval_end`."""
    interval_end: Time | None = None
    """When the interval ends. Give this or `interval_start`, the same way in every row. Both together also state the
    interval's length.
    """
    area: str
    """The area's code."""
    injection_mwh: float | None = None
    """The energy that generators put into the network, in MWh."""
    withdrawal_mwh: float | None = None
    """The energy that loads took from the network, in MWh."""
    import_mwh: float | None = None
    """The energy that flowed in from other areas, in MWh. A loss study takes a missing value as no flow."""
    export_mwh: float | None = None
    """The energy that flowed out to other areas, in MWh. A loss study takes a missing value as no flow."""


class ProjectionRow(Model):
    """A unit's projection for one trading interval, which compliance compares with its metered quantity."""

    interval_start: Time | None = None
    """When the interval starts. Give this or `interval_end`."""
    interval_end: Time | None = None
    """When the interval ends. Give this or `interval_start`, the same way in every row. Both together also state the
    interval's length.
    """
    unit: str
    """The unit's code."""
    initial_loading_mw: float | None = None
    """The unit's output at the interval's start, in MW (clause 4.2.4)."""
    projected_output_mw: float | None = None
    """The owner's forecast of the unit's output at the interval's end, in MW (clause 4.2.4)."""
    dispatch_target_mw: float | None = None
    """The output that the market scheduled, in MW. A target below both the projected output and the unit's capacity
    excludes the interval (clause 4.3.1 (a)).
    """


class UnitMeterRow(Model):
    """The energy metered at one unit, for its trading interval or for a shorter one that divides it."""

    interval_start: Time | None = None
    """When the interval starts. Give this or `interval_end`."""
    interval_end: Time | None = None
    """When the interval ends. Give this or `interval_start`, the same way in every row. Both together also state the
    interval's length.
    """
    unit: str
    """The unit's code."""
    metered_mwh: float | None = None
    """The metered quantity: the energy that the unit generated during the interval, in MWh."""


class ReadingOut(Row):
    """One stored row of readings: the columns of its kind, with both ends of an interval, and who last changed it.

    Where a dispatch target stands in for some fields of a projection, `stand_in` lists them.
    """

    area: str | None = None
    node: str | None = None
    unit: str | None = None
    timestamp: dt.datetime | None = None
    interval_start: dt.datetime | None = None
    interval_end: dt.datetime | None = None
    issued_at: dt.datetime | None = None
    generation_mw: float | None = None
    import_mw: float | None = None
    export_mw: float | None = None
    loss_mw: float | None = None
    load_mw: float | None = None
    demand_mw: float | None = None
    dispatch_demand_mw: float | None = None
    metered_mwh: float | None = None
    forecast_mw: float | None = None
    direct_forecast_mw: float | None = None
    scheduled_mw: float | None = None
    actual_mw: float | None = None
    auxiliary_mw: float | None = None
    injection_mwh: float | None = None
    withdrawal_mwh: float | None = None
    import_mwh: float | None = None
    export_mwh: float | None = None
    initial_loading_mw: float | None = None
    projected_output_mw: float | None = None
    dispatch_target_mw: float | None = None
    revision: int
    """The latest revision among the row's values. If an import stored it, this is also that import's id."""
    recorded_at: dt.datetime
    """When that revision was stored."""
    author: str
    """The name of the key that stored that revision."""
