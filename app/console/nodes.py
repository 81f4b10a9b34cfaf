"""A node's page, with its load and factor on one time axis, and the page that shows a snapshot's workings."""

from datetime import timedelta
from typing import Any

import numpy as np
from fastapi import Response

from app.calc.base.clock import HOUR_US, MarketClock, to_us
from app.console.ranges import area_now, requested_range
from app.console.rendering import redirect, url
from app.console.routes import belongs_to, page_router
from app.console.timelines import Timeline, to_instants_us
from app.console.visits import MAX_LIST_ITEMS, System
from app.routers.plumbing.parameters import AreaCode, Id, NodeCode
from app.schemas.base.common import Input, Moment, SpanQuery
from app.schemas.ldf.transfers import TransferOut
from app.schemas.screening.flags import Flag, FlagQuery
from app.schemas.upkeep.events import EventOut
from app.services.ldf import snapshots, transfers
from app.services.nodal import node_history
from app.services.nodal.node_history import NodeHistory, TimeSeries
from app.services.readings import coverage
from app.services.registry import areas, nodes
from app.services.screening import flags
from app.services.upkeep import events

router = page_router("/console/areas/{area}")
MAX_ROWS = 100
MAX_JOINED_GAP_STEPS = 3
"""A chart's line is broken at a gap that is longer than this many of its usual steps, and longer than an hour."""
SHOWN_AFTER_DATA = timedelta(minutes=75)
"""How far the default range runs past the last reading, so that it takes in the hour that is forecast."""
SHOWN_AROUND_SNAPSHOT = timedelta(hours=6)
FACTOR_PANEL = 1


class _Instant(Input):
    at: Moment


@router.get("/nodes/{node}")
def show_node(visit: System, area: AreaCode, node: NodeCode) -> Response:
    """Chart a node's load, forecast and factor, with its flags, overrides, transfers and events in the same range."""
    run = visit.call.run
    registration = run(areas.read, area)
    data_end = run(coverage.area_data_end, area, ["node_loads"]) or area_now(visit, registration)
    data_end = data_end.replace(second=0, microsecond=0)
    clock = MarketClock(registration.timezone)
    span = requested_range(visit, clock, data_end - timedelta(days=1), data_end + SHOWN_AFTER_DATA)

    history = run(node_history.load_between, area, node, span.start, span.end)
    flag_query = FlagQuery(start=span.start, end=span.end, kind="node_loads", node=node, limit=MAX_LIST_ITEMS)
    node_flags = run(flags.search, area, flag_query).items
    active_in_span = SpanQuery(start=span.start, end=span.end, status="active")
    area_transfers = run(transfers.search, area, active_in_span).items
    node_transfers = [transfer for transfer in area_transfers if node in (transfer.from_node, transfer.to_node)]
    area_events = run(events.search, area, active_in_span).items
    node_events = [event for event in area_events if not event.nodes or node in event.nodes]

    range_us = (clock.range_bound_us(span.start), clock.range_bound_us(span.end))
    timeline = Timeline(f"Node {node}", clock, ["MW", "Factor, %"], range_us)
    _add_load_lines(timeline, history, node_flags)
    _add_factor_lines(timeline, history)
    _add_spans(timeline, history, node_transfers, node_events)
    newest_flags_first = node_flags[::-1]
    return visit.render(
        "node",
        area=registration,
        node=run(nodes.read, area, node),
        range=span,
        data_end=data_end,
        timeline=timeline,
        history=history,
        flags=newest_flags_first[:MAX_ROWS],
        flag_count=len(node_flags),
        transfers=node_transfers,
        events=node_events,
        local=clock.to_local,
    )


def _add_load_lines(timeline: Timeline, history: NodeHistory, node_flags: list[Flag]) -> None:
    """Draw the load, its forecast, and a cross at each flagged reading.

    An error code is so large that it would flatten all else. So it is left out of the load's line, and its cross is
    put where the load should have been.
    """
    instants_us, loads_mw = history.loads_mw
    error_code_times = [flag.timestamp for flag in node_flags if flag.timestamp and flag.fault == "error_code"]
    is_error_code = np.isin(instants_us, to_instants_us(error_code_times))
    loads = _broken_at_gaps(TimeSeries(instants_us, np.where(is_error_code, np.nan, loads_mw)))
    timeline.add_line("Load", loads.instants_us, loads.values, "ink")
    forecasts = _broken_at_gaps(history.forecasts_mw)
    timeline.add_line("Forecast", forecasts.instants_us, forecasts.values, "blue", "dashed")
    if node_flags:
        flagged_mw = [flag.expected if flag.fault == "error_code" else flag.value for flag in node_flags]
        flagged_us = to_instants_us([flag.timestamp for flag in node_flags if flag.timestamp])
        timeline.add_line("Flagged", flagged_us, np.nan_to_num(np.array(flagged_mw, float)), "red", "crosses")


def _add_factor_lines(timeline: Timeline, history: NodeHistory) -> None:
    """Draw the node's factor in percent, both as the table had it and as the forecasts used it."""
    instants_us, factors = _broken_at_gaps(history.factors)
    timeline.add_line("Factor in the table", instants_us, 100 * factors, "ink", panel=FACTOR_PANEL)
    instants_us, factors = _broken_at_gaps(history.forecast_factors)
    timeline.add_line("Factor in the forecast", instants_us, 100 * factors, "blue", "dashed", panel=FACTOR_PANEL)


def _broken_at_gaps(series: TimeSeries) -> TimeSeries:
    """Return the series with a NaN in the middle of each long gap, so that no line is drawn across missing data."""
    steps_us = np.diff(series.instants_us)
    if not len(steps_us):
        return series
    longest_joined_us = max(MAX_JOINED_GAP_STEPS * np.median(steps_us), HOUR_US)
    before_gaps = np.flatnonzero(steps_us > longest_joined_us)
    middles_us = series.instants_us[before_gaps] + steps_us[before_gaps] // 2
    after_gaps = before_gaps + 1
    return TimeSeries(
        np.insert(series.instants_us, after_gaps, middles_us), np.insert(series.values, after_gaps, np.nan)
    )


def _add_spans(
    timeline: Timeline, history: NodeHistory, node_transfers: list[TransferOut], node_events: list[EventOut]
) -> None:
    """Shade each override, transfer and event. A transfer with no end runs to the edge of the chart."""
    assert timeline.range_us is not None
    _, chart_end_us = timeline.range_us
    for override in history.overrides:
        note = f"{100 * override.factor:g}%: {override.reason}"
        timeline.add_span("Override", override.start_us, override.end_us, "amber", note)
    for transfer in node_transfers:
        end_us = to_us(transfer.end) if transfer.end else chart_end_us
        note = f"{transfer.from_node} to {transfer.to_node}: {transfer.reason}"
        timeline.add_span("Transfer", to_us(transfer.start), end_us, "green", note)
    for event in node_events:
        timeline.add_span("Event", to_us(event.start), to_us(event.end), "grey", event.reason)


@router.get("/snapshots")
@belongs_to("/console/areas/{area}/factors")
def find_snapshot(visit: System, area: AreaCode) -> Response:
    """Redirect to the snapshot that is nearest to the time `at` in the address, as for a click on a chart."""
    snapshot_id = visit.call.run(node_history.nearest_snapshot_id, area, visit.parse_query(_Instant).at)
    return redirect(url("areas", area, "snapshots", snapshot_id, node=visit.query_param("node")))


@router.get("/snapshots/{id}")
def show_snapshot(visit: System, area: AreaCode, id: Id) -> Response:
    """Show how a snapshot changed the factors, largest change first, and step by step for the address's `node`."""
    snapshot = visit.call.run(snapshots.read, area, id).as_model()
    search = visit.query_param("search")
    matching = [row for row in snapshot.nodes if search.casefold() in row["node"].casefold()]
    matching.sort(key=_size_of_change, reverse=True)
    chosen_node = visit.query_param("node")
    return visit.render(
        "snapshot",
        area=visit.call.run(areas.read, area),
        snapshot=snapshot,
        chosen=next((row for row in snapshot.nodes if row["node"] == chosen_node), None),
        total_mw=sum(row["base_mw"] or 0 for row in snapshot.nodes),
        search=search,
        rows=matching[:MAX_ROWS],
        match_count=len(matching),
        chart_start=snapshot.timestamp - SHOWN_AROUND_SNAPSHOT,
        chart_end=snapshot.timestamp + SHOWN_AROUND_SNAPSHOT,
    )


def _size_of_change(row: Any) -> float:
    """Return how far a snapshot moved one node's factor, in either direction."""
    return float(abs((row["ldf_new"] or 0) - (row["ldf_old"] or 0)))
