"""`nodecast forecast` and `nodecast backtest`."""

import math
import time
from datetime import UTC, datetime
from typing import Annotated, Any

import typer

from app.cli.remote import (
    DEFAULT_URL,
    AsJson,
    Key,
    Url,
    open_client,
    print_json,
    print_table,
    print_warnings,
    show_progress,
)
from app.errors import CommandError

Area = Annotated[str, typer.Argument(help="The area's code.")]
STEP_SECONDS = 300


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
    first = at or datetime.fromtimestamp((time.time() // STEP_SECONDS + 1) * STEP_SECONDS, UTC)
    fields: dict[str, Any] = {"method": method, "initial_demand_mw": initial_demand_mw}
    with open_client(url, key) as client:
        run = client.create_run(area, first_interval_end=first, **fields)
        nodal = client.create_nodal_forecast(area, run_id=run.id) if nodes else None
    if as_json:
        print_json(nodal or run)
        return
    band = ("p10_mw", "p90_mw") if run.adaptive else ()
    rows = [
        (i.interval_end, i.solver_change_mw, i.demand_mw, *(getattr(i, name) for name in band)) for i in run.intervals
    ]
    print_table(("Interval end", "Change MW", "Demand MW", *(f"{name[:3].upper()} MW" for name in band)), "lrrrr", rows)
    if nodal:
        shown = [nodal.intervals[k] for k in (0, 2, 5, 8, 11)]
        print()
        headers = ("Node", *(f"MW at {interval.interval_end:%H:%M}" for interval in shown))
        print_table(headers, "lrrrrr", [(node, *(i.loads_mw[node] for i in shown)) for node in shown[0].loads_mw])
    print_warnings([*run.warnings, *(nodal.warnings if nodal else ())])


def backtest(
    area: Area,
    start: Annotated[str, typer.Option(help="A date or time on the area's clock.")],
    end: Annotated[str, typer.Option(help="The first to leave out.")],
    method: Annotated[
        list[str] | None, typer.Option(help="Repeat it for each. The default is the manual's and adaptive.")
    ] = None,
    factors: Annotated[bool, typer.Option("--factors", help="Test the load distribution factors, not demand.")] = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Score forecast methods on an area's own history."""
    methods: Any = method or ["smoothed" if factors else "profile", "adaptive"]
    with open_client(url, key) as client, show_progress(client):
        if factors:
            by_node = client.backtest_factors(area, start=start, end=end, methods=methods)
        else:
            demand = client.backtest_demand(area, start=start, end=end, methods=methods)
    if as_json:
        print_json(by_node if factors else demand)
    elif factors:
        rows = [
            (name, h.minutes, f"{h.error_pct:.3f}") for name, score in by_node.methods.items() for h in score.by_horizon
        ]
        print_table(("Method", "Minutes ahead", "Error %"), "lrr", rows)
        print(
            f"\nSmoothing factor: {by_node.smoothing_factor:g} in use, "
            f"{by_node.recommended_smoothing_factor:g} recommended."
        )
        print_warnings(by_node.warnings)
    else:
        scores = [
            (name, demand.runs, s.mae_mw, s.bias_mw, s.mape_pct, s.caps_bind_pct, s.coverage_80_pct)
            for name, s in demand.methods.items()
        ]
        print_table(("Method", "Runs", "MAE MW", "Bias MW", "MAPE %", "Capped %", "In band %"), "lrrrrrr", scores)
        print_warnings(demand.warnings)
