"""What the OpenAPI document says beyond each route's own declaration."""

from typing import Any

from app.routers.plumbing.calls import MAX_IDEMPOTENCY_KEY_LENGTH
from app.routers.plumbing.problems import PROBLEM_MEDIA_TYPE
from app.routers.plumbing.query_checks import WRITE_METHODS
from app.schemas.base.common import Problem

DESCRIPTION = """
Load distribution factors, five-minute pre-dispatch and forecast accuracy for electricity market operators.

**To try it**, press *Authorize* and paste an admin key. Then run the examples from the top down, leaving out the
DELETE routes. They build a synthetic area called `EXAMPLE` and work through the factor manual's sample.

- Times are ISO 8601. One without an offset is on the area's clock, and a bare date is its midnight.
- A range takes the intervals that start, and the instants that fall, from `start` up to but not including `end`.
- Errors are RFC 9457 problem documents, whose `detail` names the cause and the remedy.
- A refused request stores nothing. Nor does any write with `dry_run=true`.
"""

IDEMPOTENCY_KEY_PARAMETER = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Any unique text. A retry with the same one returns the first result and creates nothing.",
    "schema": {"type": "string", "minLength": 1, "maxLength": MAX_IDEMPOTENCY_KEY_LENGTH},
}
PREFER_PARAMETER = {
    "name": "Prefer",
    "in": "header",
    "description": "`respond-async` has a worker do it, and answers 202 at once with a job to follow.",
    "schema": {"type": "string"},
}
DRY_RUN_PARAMETER = {
    "name": "dry_run",
    "in": "query",
    "description": "Give the answer that it would give, and store and send nothing.",
    "schema": {"type": "boolean", "default": False, "description": "Give the answer, and store and send nothing."},
}
PROBLEM_DESCRIPTIONS = {
    "4XX": "401 no valid key, 403 wrong role, 404 unknown, 409 conflict, 413 too large, 422 invalid, 429 too many",
    "503": "The database is unavailable, or the service is busy or stopping",
}


def add_shared_definitions(document: dict[str, Any]) -> None:
    schemas = document["components"]["schemas"]
    problem_schema = Problem.model_json_schema(mode="serialization", ref_template="#/components/schemas/{model}")
    schemas |= problem_schema.pop("$defs")
    schemas["Problem"] = problem_schema
    for replaced in ("HTTPValidationError", "ValidationError"):
        schemas.pop(replaced, None)
    problem = {PROBLEM_MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for method, operation in (pair for path in document["paths"].values() for pair in path.items()):
        responses = operation["responses"]
        responses.pop("422", None)
        responses |= {
            status: {"description": text, "content": problem} for status, text in PROBLEM_DESCRIPTIONS.items()
        }
        for parameter in operation.get("parameters", ()):
            # Swagger UI fills in a parameter's own example, but not its schema's.
            if examples := parameter["schema"].get("examples"):
                parameter["example"] = examples[0]
        names = [parameter["name"] for parameter in operation.get("parameters", ())]
        if method.upper() in WRITE_METHODS and "dry_run" not in names:
            operation.setdefault("parameters", []).append(DRY_RUN_PARAMETER)
        if "201" in responses:
            operation.setdefault("parameters", []).append(IDEMPOTENCY_KEY_PARAMETER)
        if "202" in responses:
            operation.setdefault("parameters", []).append(PREFER_PARAMETER)
        if security := operation.get("security"):
            operation["description"] += f"\n\nRoles: {', '.join(security[0]['ApiKey'])}."
