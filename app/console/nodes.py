"""One node on one time axis, and the workings of each snapshot."""

from datetime import timedelta

import numpy as np
from fastapi import Response
from fastapi.responses import RedirectResponse

from app.calc.base.clock import HOUR_US, MarketClock, to_us
from app.console.ranges import area_now, requested_range
from app.console.rendering import url
from app.console.routes import belongs_to, page_router
from app.console.timelines import Timeline, to_instants_us
from app.console.visits import System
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


class _Instant(Input):
    at: Moment


@router.get("/nodes/{node}")
def show_node(visit: System, area: AreaCode, node: NodeCode) -> Response:
    found, run = visit.call.run(areas.read, area), visit.call.run
    last = (run(coverage.area_data_end, area, ["node_loads"]) or area_now(visit, found)).replace(
        second=0, microsecond=0
    )
    clock = MarketClock(found.timezone)
    shown = requested_range(visit, clock, last - timedelta(days=1), last + timedelta(minutes=75))
    history = run(node_history.load_between, area, node, shown.start, shown.end)
    flagged = run(flags.search, area, FlagQuery(**dict(shown), kind="node_loads", node=node, limit=20_000)).items
    standing = SpanQuery(**dict(shown), status="active")
    moves = [each for each in run(transfers.search, area, standing).items if node in (each.from_node, each.to_node)]
    marked = [each for each in run(events.search, area, standing).items if not each.nodes or node in each.nodes]
    timeline = Timeline(
        f"Node {node}", clock, ["MW", "Factor, %"], (clock.range_bound_us(shown.start), clock.range_bound_us(shown.end))
    )
    _draw(timeline, history, flagged)
    _shade(timeline, history, moves, marked)
    return visit.render(
        "node",
        area=found,
        node=run(nodes.read, area, node),
        range=shown,
        last=last,
        timeline=timeline,
        history=history,
        flags=flagged[::-1][:MAX_ROWS],
        flag_count=len(flagged),
        transfers=moves,
        events=marked,
        local=clock.to_local,
    )


def _draw(timeline: Timeline, history: NodeHistory, flagged: list[Flag]) -> None:
    instants_us, loads_mw = history.loads_mw
    codes_us = to_instants_us([f.timestamp for f in flagged if f.timestamp and f.fault == "error_code"])
    timeline.add_line(
        "Load",
        *_broken_at_gaps(TimeSeries(instants_us, np.where(np.isin(instants_us, codes_us), np.nan, loads_mw))),
        "ink",
    )
    timeline.add_line("Forecast", *_broken_at_gaps(history.forecasts_mw), "blue", "dashed")
    if flagged:
        # An error code would flatten all else, so it is marked where the load should have been.
        values_mw = np.array([flag.expected if flag.fault == "error_code" else flag.value for flag in flagged], float)
        values_mw = np.nan_to_num(values_mw)
        timeline.add_line(
            "Flagged", to_instants_us([f.timestamp for f in flagged if f.timestamp]), values_mw, "red", "crosses"
        )
    instants_us, factors = _broken_at_gaps(history.factors)
    timeline.add_line("Factor in the table", instants_us, 100 * factors, "ink", panel=1)
    instants_us, factors = _broken_at_gaps(history.forecast_factors)
    timeline.add_line("Factor in the forecast", instants_us, 100 * factors, "blue", "dashed", panel=1)


def _broken_at_gaps(points: TimeSeries) -> TimeSeries:
    """So that no line is drawn across a silence."""
    steps_us = np.diff(points.instants_us)
    if not len(steps_us):
        return points
    after = np.flatnonzero(steps_us > max(MAX_JOINED_GAP_STEPS * np.median(steps_us), HOUR_US)) + 1
    breaks_us = points.instants_us[after - 1] + steps_us[after - 1] // 2
    return TimeSeries(np.insert(points.instants_us, after, breaks_us), np.insert(points.values, after, np.nan))


def _shade(timeline: Timeline, history: NodeHistory, moves: list[TransferOut], marked: list[EventOut]) -> None:
    assert timeline.range_us is not None
    for override in history.overrides:
        note = f"{100 * override.factor:g}%: {override.reason}"
        timeline.add_span("Override", override.start_us, override.end_us, "amber", note)
    for move in moves:
        end_us = to_us(move.end) if move.end else timeline.range_us[1]
        timeline.add_span(
            "Transfer", to_us(move.start), end_us, "green", f"{move.from_node} to {move.to_node}: {move.reason}"
        )
    for event in marked:
        timeline.add_span("Event", to_us(event.start), to_us(event.end), "grey", event.reason)


@router.get("/snapshots")
@belongs_to("/console/areas/{area}/factors")
def find_snapshot(visit: System, area: AreaCode) -> Response:
    snapshot_id = visit.call.run(node_history.nearest_snapshot_id, area, visit.parse_query(_Instant).at)
    return RedirectResponse(url("areas", area, "snapshots", snapshot_id, node=visit.query_param("node")), 303)


@router.get("/snapshots/{id}")
def show_snapshot(visit: System, area: AreaCode, id: Id) -> Response:
    snapshot, search = visit.call.run(snapshots.read, area, id).as_model(), visit.query_param("search")
    matching = [row for row in snapshot.nodes if search.casefold() in row["node"].casefold()]
    matching.sort(key=lambda row: -abs((row["ldf_new"] or 0) - (row["ldf_old"] or 0)))
    return visit.render(
        "snapshot",
        area=visit.call.run(areas.read, area),
        snapshot=snapshot,
        chosen=next((row for row in snapshot.nodes if row["node"] == visit.query_param("node")), None),
        total_mw=sum(row["base_mw"] or 0 for row in snapshot.nodes),
        search=search,
        rows=matching[:MAX_ROWS],
        matching=len(matching),
        around=(snapshot.timestamp - timedelta(hours=6), snapshot.timestamp + timedelta(hours=6)),
    )
