# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Readings: models."""

import datetime as dt

from nodecast_client.base import Model, Row, Time


class AreaBalanceRow(Model):
    area: str
    timestamp: Time
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    generation_mw: float | None = None
    import_mw: float | None = None
    export_mw: float | None = None
    loss_mw: float | None = None
    """The losses in the dispatch solution."""


class NodeLoadRow(Model):
    area: str
    node: str
    timestamp: Time
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    load_mw: float | None = None


class DemandRow(Model):
    interval_start: Time | None = None
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    interval_end: Time | None = None
    """Give this or `interval_start`, the same way in every row. Both together also state the interval's length."""
    area: str
    demand_mw: float | None = None
    """Measured at the interval's end."""
    dispatch_demand_mw: float | None = None
    """The dispatch run's forecast for the interval: AEMO's TOTALDEMAND."""


class NodeMeterRow(Model):
    interval_start: Time | None = None
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    interval_end: Time | None = None
    """Give this or `interval_start`, the same way in every row. Both together also state the interval's length."""
    area: str
    node: str
    metered_mwh: float | None = None


class DemandForecastRow(Model):
    interval_start: Time | None = None
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    interval_end: Time | None = None
    """Give this or `interval_start`, the same way in every row. Both together also state the interval's length."""
    area: str
    issued_at: Time
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    forecast_mw: float | None = None
    """Demand at the interval's end."""


class GenerationRow(Model):
    interval_start: Time | None = None
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    interval_end: Time | None = None
    """Give this or `interval_start`, the same way in every row. Both together also state the interval's length."""
    area: str
    forecast_mw: float | None = None
    """The forecast of gross generation."""
    direct_forecast_mw: float | None = None
    """A forecast of the load itself, without auxiliary load."""
    scheduled_mw: float | None = None
    """The schedule's target for the end of the period."""
    actual_mw: float | None = None
    """Gross generation, averaged over the period."""
    auxiliary_mw: float | None = None
    """The power stations' own use."""


class EnergyBalanceRow(Model):
    interval_start: Time | None = None
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    interval_end: Time | None = None
    """Give this or `interval_start`, the same way in every row. Both together also state the interval's length."""
    area: str
    injection_mwh: float | None = None
    withdrawal_mwh: float | None = None
    import_mwh: float | None = None
    export_mwh: float | None = None


class ProjectionRow(Model):
    interval_start: Time | None = None
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    interval_end: Time | None = None
    """Give this or `interval_start`, the same way in every row. Both together also state the interval's length."""
    unit: str
    initial_loading_mw: float | None = None
    projected_output_mw: float | None = None
    dispatch_target_mw: float | None = None


class UnitMeterRow(Model):
    interval_start: Time | None = None
    """ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."""
    interval_end: Time | None = None
    """Give this or `interval_start`, the same way in every row. Both together also state the interval's length."""
    unit: str
    metered_mwh: float | None = None


class ReadingOut(Row):
    """The columns of its kind, with both ends of an interval, and the latest revision among its values.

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
    """Also the id of the import that stored it."""
    recorded_at: dt.datetime
    author: str
