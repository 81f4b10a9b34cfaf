"""The demo's keys, and the commands that it invites a newcomer to run."""

import json
import shlex
from datetime import timedelta
from typing import Any

from app.demo.grid import DemoGrid
from app.demo.loads import CENTRAL
from app.demo.plants import current_year
from app.demo.synthetic import CLOCK
from app.schemas.registry.api_keys import ApiKeyIn
from app.services.base.context import Context
from app.services.registry import api_keys

DEMO_KEYS = (
    ApiKeyIn(name="Demo operator", role="operator"),
    ApiKeyIn(name="Demo market system", role="system"),
    ApiKeyIn(name="Demo participant", role="participant", participant="WINDCO"),
    ApiKeyIn(name="Demo metering provider", role="metering"),
    ApiKeyIn(name="Demo system operator", role="system_operator"),
)


def create_keys(ctx: Context) -> dict[str, str]:
    """Create the `DEMO_KEYS`, and return each one's secret by its role."""
    return {key_in.role: api_keys.create(ctx, key_in).key or "" for key_in in DEMO_KEYS}


def welcome_text(ctx: Context, url: str, keys: dict[str, str], grid: DemoGrid) -> str:
    """Return what the demo prints at its start: its address, each role's key from `keys`, and commands to try."""
    lines = [
        "",
        f"The Nodecast demo is at {url}, with its API at {url}/docs. Sign in with a key below.",
        "All of its data is synthetic, and is made afresh at every start. Ctrl-C stops it.",
        "It feeds itself every five minutes. Its studies and backtests take another half minute to appear.",
        "",
        "Keys",
    ]
    for role, key in keys.items():
        lines.append(f"  {role:<16} {key}")
    for title, command in _example_commands(ctx, url, keys, grid).items():
        lines += ["", f"# {title}", command]
    return "\n".join(lines) + "\n"


def _example_commands(ctx: Context, url: str, keys: dict[str, str], grid: DemoGrid) -> dict[str, str]:
    """Return curl commands that are ready to paste into a shell, by their titles."""

    def curl(role: str, path: str, body: dict[str, Any] | None = None) -> str:
        """Return the command for a request with the role's key: a POST if it has a body, and otherwise a GET."""
        words = ["curl", "-sS", "-H", f"Authorization: Bearer {keys[role]}", f"{url}/v1{path}"]
        if body:
            words += ["-H", "Content-Type: application/json", "-d", json.dumps(body, separators=(",", ":"))]
        return shlex.join(words)

    now = CLOCK.to_local(grid.last_mark_us)
    today = now.date()
    yesterday = today - timedelta(days=1)
    tomorrow = today + timedelta(days=1)
    snapshot = grid.next_snapshot.model_dump(mode="json", exclude_none=True)
    next_run = {"first_interval_end": (now + timedelta(minutes=5)).isoformat()}
    override = {"date": str(tomorrow), "hour": 9, "factors": {"N_CITY_1": 0.1}, "reason": "Trial"}
    return {
        "Post a snapshot": curl("system", "/areas/NORTH/snapshots", snapshot),
        "Forecast the next hour": curl("system", "/areas/NORTH/predispatch-runs", next_run),
        "Split a run by node": curl("system", "/areas/NORTH/nodal-forecasts", {"run_id": grid.first_run_id}),
        "Read the forecast in force, which the cycle renews every five minutes": curl(
            "system", "/areas/NORTH/forecast"
        ),
        "List the open alerts": curl("operator", "/alerts?status=open"),
        "See the glitches that screening has caught": curl(
            "system", f"/areas/{CENTRAL.code}/flags?start={yesterday}&end={tomorrow}"
        ),
        "Forecast from a demand that has dropped out": curl(
            "system", f"/areas/{CENTRAL.code}/predispatch-runs", next_run
        ),
        "Override a factor": curl("operator", "/areas/NORTH/ldf-overrides", override),
        "Read a participant's MAPE and Perc95": curl("participant", f"/compliance?year={current_year(ctx)}"),
        "Read a unit's yesterday, with its bias by hour": curl(
            "participant", f"/units/WIND_2/compliance/days?start={yesterday}&end={today}"
        ),
        "Read the published report, without a key": f"curl -sS {url}/v1/public/compliance-reports/1",
    }
