"""`nodecast forecast`, which makes a pre-dispatch run, and `nodecast backtest`, which scores the methods."""

import math
import time
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.remote import (
    DEFAULT_URL,
    AsJson,
    Key,
    Url,
    as_jobs_with_progress,
    open_client,
    print_json,
    print_table,
    print_warnings,
)
from app.errors import CommandError

if TYPE_CHECKING:
    from nodecast_client.models import DemandBacktestOut, FactorBacktestOut, NodalForecastOut, RunOut

Area = Annotated[str, typer.Argument(help="The area's code.")]
INTERVAL_SECONDS = 300
NODAL_INTERVALS_SHOWN = (0, 2, 5, 8, 11)
"""The indexes of the intervals that end 5, 15, 30, 45 and 60 minutes ahead. All twelve would not fit a terminal."""


def forecast(
    area: Area,
    at: Annotated[str | None, typer.Option(help="The first interval's end. The default is the next after now.")] = None,
    method: Annotated[str, typer.Option(help="profile, half_hourly or adaptive.")] = "profile",
    initial_demand_mw: Annotated[float | None, typer.Option(help="In place of the stored starting demand.")] = None,
    nodes: Annotated[bool, typer.Option("--nodes", help="Also split it by node.")] = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Forecast an area's demand for an hour."""
    if initial_demand_mw is not None and math.isnan(initial_demand_mw):  # The client would send it as missing.
        raise CommandError("--initial-demand-mw must be a finite number.")
    first_interval_end = at or _next_interval_end()
    fields: dict[str, Any] = {"method": method, "initial_demand_mw": initial_demand_mw}
    with open_client(url, key) as client:
        run = client.create_run(area, first_interval_end=first_interval_end, **fields)
        nodal = client.create_nodal_forecast(area, run_id=run.id) if nodes else None
    if as_json:
        print_json(nodal or run)
        return
    _print_run(run)
    warnings = list(run.warnings)
    if nodal:
        print()
        _print_nodal_forecast(nodal)
        warnings += nodal.warnings
    print_warnings(warnings)


def _next_interval_end() -> datetime:
    intervals_so_far = time.time() // INTERVAL_SECONDS
    return datetime.fromtimestamp((intervals_so_far + 1) * INTERVAL_SECONDS, UTC)


def _print_run(run: "RunOut") -> None:
    headers = ["Interval end", "Change MW", "Demand MW"]
    if run.adaptive:
        headers += ["P10 MW", "P90 MW"]
    rows = []
    for interval in run.intervals:
        row: list[object] = [interval.interval_end, interval.solver_change_mw, interval.demand_mw]
        if run.adaptive:
            row += [interval.p10_mw, interval.p90_mw]
        rows.append(row)
    print_table(headers, "lrrrr", rows)


def _print_nodal_forecast(nodal: "NodalForecastOut") -> None:
    intervals = [nodal.intervals[index] for index in NODAL_INTERVALS_SHOWN]
    headers = ["Node", *(f"MW at {interval.interval_end:%H:%M}" for interval in intervals)]
    rows = []
    for node in intervals[0].loads_mw:
        loads_mw = [interval.loads_mw[node] for interval in intervals]
        rows.append([node, *loads_mw])
    print_table(headers, "lrrrrr", rows)


def backtest(
    area: Area,
    start: Annotated[str, typer.Option(help="A date or time on the area's clock.")],
    end: Annotated[str, typer.Option(help="The first to leave out.")],
    method: Annotated[
        list[str] | None, typer.Option(help="Repeat it for each. The default is profile (or smoothed) and adaptive.")
    ] = None,
    factors: Annotated[bool, typer.Option("--factors", help="Test the load distribution factors, not demand.")] = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Score forecast methods on an area's own history."""
    # "The manual" in the help is the WESM's load forecasting manual, which prescribes these two methods.
    prescribed_method = "smoothed" if factors else "profile"
    methods: Any = method or [prescribed_method, "adaptive"]
    with open_client(url, key) as client, as_jobs_with_progress(client):
        if factors:
            by_node = client.backtest_factors(area, start=start, end=end, methods=methods)
        else:
            demand = client.backtest_demand(area, start=start, end=end, methods=methods)
    if as_json:
        print_json(by_node if factors else demand)
    elif factors:
        _print_factor_backtest(by_node)
    else:
        _print_demand_backtest(demand)


def _print_factor_backtest(result: "FactorBacktestOut") -> None:
    rows = []
    for method, score in result.methods.items():
        rows += [(method, horizon.minutes, f"{horizon.error_pct:.3f}") for horizon in score.by_horizon]
    print_table(("Method", "Minutes ahead", "Error %"), "lrr", rows)
    print(
        f"\nSmoothing factor: {result.smoothing_factor:g} in use, {result.recommended_smoothing_factor:g} recommended."
    )
    print_warnings(result.warnings)


def _print_demand_backtest(result: "DemandBacktestOut") -> None:
    rows = [
        (method, result.runs, score.mae_mw, score.bias_mw, score.mape_pct, score.caps_bind_pct, score.coverage_80_pct)
        for method, score in result.methods.items()
    ]
    print_table(("Method", "Runs", "MAE MW", "Bias MW", "MAPE %", "Capped %", "In band %"), "lrrrrrr", rows)
    print_warnings(result.warnings)
