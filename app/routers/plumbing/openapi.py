"""The parts of the OpenAPI document that no one route declares: the introduction, tags, shared parameters and examples.

The response examples in `RESPONSE_EXAMPLES_FILE` are recorded from real answers, so do not edit them by hand.
`tests/api/test_docs.py` checks them, and says how to record them again.
"""

import json
from pathlib import Path
from typing import Any
from urllib.parse import quote

from app.routers.plumbing.calls import MAX_IDEMPOTENCY_KEY_LENGTH
from app.routers.plumbing.openapi_webhooks import SCHEMA_REF_TEMPLATE, add_webhooks
from app.routers.plumbing.problems import PROBLEM_MEDIA_TYPE
from app.routers.plumbing.query_checks import WRITE_METHODS
from app.schemas.base.common import Problem

RESPONSE_EXAMPLES_FILE = Path(__file__).with_name("response_examples.json")
"""Example bodies, by operation id and then by status."""


def _link(route: str, tag: str, operation_id: str) -> str:
    """Return a Markdown link that opens an operation in Swagger UI."""
    return f"[{route}](#/{quote(tag)}/{operation_id})"


_SNAPSHOT = _link("POST /v1/areas/{area}/snapshots", "Load distribution factors", "post_snapshot")
_DEMAND = _link("POST /v1/readings/demand", "Readings", "post_demand")
_FORECAST = _link("GET /v1/areas/{area}/forecast", "The five-minute cycle", "read_forecast_in_force")
_FACTORS = _link("GET /v1/areas/{area}/ldfs/effective", "Load distribution factors", "read_effective_factors")
_CYCLE = _link("PUT /v1/areas/{area}/cycle", "The five-minute cycle", "put_cycle")
_WEBHOOK = _link("POST /v1/webhooks", "Webhooks and email", "create_webhook")

DESCRIPTION = f"""
Load distribution factors, five-minute pre-dispatch and forecast accuracy for electricity market operators.

**A dispatch system** needs only these routes and a key with the `system` role, once its area and nodes are registered:

| When | To | Call |
|---|---|---|
| Every five minutes | Send a snapshot of the nodes' loads | {_SNAPSHOT} |
| Every five minutes | Send the area's demand | {_DEMAND} |
| Every five minutes | Read the forecast in force, for the area and each node | {_FORECAST} |
| If it splits load itself | Read the factors for an interval | {_FACTORS} |
| Once, as an operator | Turn on the automatic forecast | {_CYCLE} |
| Once, as an admin | Be notified of each new forecast, instead of polling | {_WEBHOOK} |

**To try the API**, press *Authorize* and paste an admin key. Then run the examples from the top down, leaving out the
DELETE routes. They build a synthetic area called `EXAMPLE` and work through the factor manual's sample. The response
examples are real answers about that area, with long lists cut to two items.

- Times are ISO 8601. A time without an offset is on the area's clock, and a bare date is its midnight.
- A range takes the intervals that start, and the instants that fall, from `start` up to but not including `end`.
- Errors are RFC 9457 problem documents. `detail` gives the cause and the remedy as text, and `faults` lists each
  fault with its `type`, `field`, `cause` and `remedy`.
- A refused request stores nothing. Nor does any write with `dry_run=true`.
"""

TAG_DESCRIPTIONS = {
    "Areas": "Register areas, their nodes and their holidays. An area has one demand forecast and one time zone.",
    "Participants and units": "Register the generating units whose forecasts are assessed, and their owners.",
    "Imports": "Load readings and registrations from CSV, Excel or Parquet files, and withdraw a wrong file.",
    "Readings": "Send measurements and forecasts as JSON rows, and read back what is stored.",
    "Load distribution factors": (
        "Each node's share of its area's net load. Snapshots update the factors, and overrides and transfers adjust "
        "them."
    ),
    "Forecasts": "Forecast an area's demand for the next hour (a pre-dispatch run), and split it across the nodes.",
    "Standards and periods": "The accuracy limits that units must meet, transition periods, and billing periods.",
    "Exclusions": "Windows of time that are left out of a unit's compliance figures, and participants' claims to them.",
    "Significant events": "Participants' notices of events that threaten a unit's output, and their written reports.",
    "Compliance": "Each unit's forecast errors (MAPE and Perc95) against its limits, with the detail behind them.",
    "Compliance reports": "Issue, reissue and publish the fleet's verdicts as reports that never change.",
    "Studies": "Measure an area's forecast accuracy and its losses, and compare two forecasting methodologies.",
    "Backtests and scores": "Try forecasting methods on past data, and score stored forecasts against what happened.",
    "Upkeep": "Proposed changes to pre-defined factors, losses, node sources and holidays, for an operator to apply.",
    "Screening and events": "See and overrule the flags on doubtful readings, and mark periods of untypical load.",
    "The five-minute cycle": "Have an area forecast automatically every five minutes, and read the forecast in force.",
    "Jobs": "Follow or cancel long requests that were sent with `Prefer: respond-async`.",
    "Alerts": "Conditions that need attention, such as a stopped feed or a unit that is at risk of failing.",
    "Webhooks and email": "Choose who is notified of events and alerts, and check each delivery.",
    "Keys and audit": "Create and revoke API keys, and search the log of changes.",
    "Health": "Probes and metrics for whoever runs the service.",
}
"""Swagger UI shows the tags in this order, which must be that of `index.ROUTERS` for the examples to run top down."""

IDEMPOTENCY_KEY_PARAMETER = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Any unique text. A retry with the same one returns the first result and creates nothing.",
    "schema": {"type": "string", "minLength": 1, "maxLength": MAX_IDEMPOTENCY_KEY_LENGTH},
}
PREFER_PARAMETER = {
    "name": "Prefer",
    "in": "header",
    "description": "Send `respond-async` to have a worker do the work. The answer is then 202, with a job to follow.",
    "schema": {"type": "string"},
}
_DRY_RUN_DESCRIPTION = "Return the answer that the request would get, but store and send nothing."
DRY_RUN_PARAMETER = {
    "name": "dry_run",
    "in": "query",
    "description": _DRY_RUN_DESCRIPTION,
    # The client's generator reads the schema's description.
    "schema": {"type": "boolean", "default": False, "description": _DRY_RUN_DESCRIPTION},
}
PROBLEM_DESCRIPTIONS = {
    "4XX": "401 no valid key, 403 wrong role, 404 unknown, 409 conflict, 413 too large, 422 invalid, 429 too many",
    "503": "The database is unavailable, or the service is busy or stopping",
}


def add_shared_definitions(document: dict[str, Any]) -> None:
    """Complete FastAPI's document in place, with tags, problem responses, shared parameters, examples and webhooks."""
    document["tags"] = [{"name": tag, "description": text} for tag, text in TAG_DESCRIPTIONS.items()]
    _replace_error_schemas(document["components"]["schemas"])
    examples = json.loads(RESPONSE_EXAMPLES_FILE.read_text("utf-8"))
    for operations in document["paths"].values():
        for method, operation in operations.items():
            _add_problem_responses(operation)
            _add_response_examples(operation, examples.get(operation["operationId"], {}))
            _show_parameter_examples(operation)
            _add_shared_parameters(operation, method)
            _add_roles_to_description(operation)
    add_webhooks(document)


def _replace_error_schemas(schemas: dict[str, Any]) -> None:
    """Put the problem document's schema in the place of FastAPI's own for errors, which the service never sends."""
    problem_schema = Problem.model_json_schema(mode="serialization", ref_template=SCHEMA_REF_TEMPLATE)
    schemas |= problem_schema.pop("$defs")
    schemas["Problem"] = problem_schema
    for replaced in ("HTTPValidationError", "ValidationError"):
        schemas.pop(replaced, None)


def _add_problem_responses(operation: dict[str, Any]) -> None:
    """Declare that the operation's failures are problem documents, in place of FastAPI's 422."""
    responses = operation["responses"]
    responses.pop("422", None)
    for status, description in PROBLEM_DESCRIPTIONS.items():
        content = {PROBLEM_MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
        responses[status] = {"description": description, "content": content}


def _add_response_examples(operation: dict[str, Any], examples_by_status: dict[str, Any]) -> None:
    for status, example in examples_by_status.items():
        media_type = PROBLEM_MEDIA_TYPE if status in PROBLEM_DESCRIPTIONS else "application/json"
        operation["responses"][status]["content"][media_type]["example"] = example


def _show_parameter_examples(operation: dict[str, Any]) -> None:
    """Copy each parameter's first example out of its schema, since Swagger UI fills in only a parameter's own."""
    for parameter in operation.get("parameters", ()):
        examples = parameter["schema"].get("examples")
        if examples:
            parameter["example"] = examples[0]


def _add_shared_parameters(operation: dict[str, Any], method: str) -> None:
    """Declare the parameters that the plumbing reads, and that are therefore not in the route's signature."""
    declared = [parameter["name"] for parameter in operation.get("parameters", ())]
    if method.upper() in WRITE_METHODS and "dry_run" not in declared:
        operation.setdefault("parameters", []).append(DRY_RUN_PARAMETER)
    if "201" in operation["responses"]:
        operation.setdefault("parameters", []).append(IDEMPOTENCY_KEY_PARAMETER)
    if "202" in operation["responses"]:
        operation.setdefault("parameters", []).append(PREFER_PARAMETER)


def _add_roles_to_description(operation: dict[str, Any]) -> None:
    security = operation.get("security")
    if security:
        roles = security[0]["ApiKey"]
        operation["description"] += f"\n\nRoles: {', '.join(roles)}."
