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
    return {holder.role: api_keys.create(ctx, holder).key or "" for holder in DEMO_KEYS}


def welcome_text(ctx: Context, url: str, keys: dict[str, str], grid: DemoGrid) -> str:
    def curl(role: str, path: str, body: dict[str, Any] | None = None) -> str:
        data = ["-H", "Content-Type: application/json", "-d", json.dumps(body, separators=(",", ":"))] if body else []
        return shlex.join(["curl", "-sS", "-H", f"Authorization: Bearer {keys[role]}", f"{url}/v1{path}", *data])

    now = CLOCK.to_local(grid.last_mark_us)
    override = {"date": str(now.date() + timedelta(days=1)), "hour": 9, "factors": {"N_CITY_1": 0.1}, "reason": "Trial"}
    steps = {
        "Post a snapshot": curl(
            "system", "/areas/NORTH/snapshots", grid.next_snapshot.model_dump(mode="json", exclude_none=True)
        ),
        "Forecast the next hour": curl(
            "system", "/areas/NORTH/predispatch-runs", {"first_interval_end": (now + timedelta(minutes=5)).isoformat()}
        ),
        "Split a run by node": curl("system", "/areas/NORTH/nodal-forecasts", {"run_id": grid.first_run_id}),
        "Read the forecast in force, which the cycle renews every five minutes": curl(
            "system", "/areas/NORTH/forecast"
        ),
        "List the open alerts": curl("operator", "/alerts?status=open"),
        "See the glitches that screening has caught": curl(
            "system",
            f"/areas/{CENTRAL.code}/flags?start={now.date() - timedelta(days=1)}&end={now.date() + timedelta(days=1)}",
        ),
        "Forecast from a demand that has dropped out": curl(
            "system",
            f"/areas/{CENTRAL.code}/predispatch-runs",
            {"first_interval_end": (now + timedelta(minutes=5)).isoformat()},
        ),
        "Override a factor": curl("operator", "/areas/NORTH/ldf-overrides", override),
        "Read a participant's MAPE and Perc95": curl("participant", f"/compliance?year={current_year(ctx)}"),
        "Read a unit's yesterday, with its bias by hour": curl(
            "participant", f"/units/WIND_2/compliance/days?start={now.date() - timedelta(days=1)}&end={now.date()}"
        ),
        "Read the published report, without a key": f"curl -sS {url}/v1/public/compliance-reports/1",
    }
    return "\n".join(
        [
            "",
            f"The Nodecast demo is at {url}, with its API at {url}/docs. Sign in with a key below.",
            "All of its data is synthetic, and is made afresh at every start. Ctrl-C stops it.",
            "It feeds itself every five minutes. Its studies and backtests take another half minute to appear.",
            "",
            "Keys",
            *(f"  {role:<16} {key}" for role, key in keys.items()),
            *(f"\n# {title}\n{command}" for title, command in steps.items()),
            "",
        ]
    )
