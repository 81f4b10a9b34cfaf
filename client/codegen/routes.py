"""Read the operations of the OpenAPI document, and give each its name in the client."""

import re
from dataclasses import dataclass
from typing import Any

from codegen.source import Schema, referenced_name

JSON = "application/json"

METHOD_NAMES = {
    "check_database": "readyz",
    "check_process": "healthz",
    "create_api_key": "create_key",
    "create_demand_backtest": "backtest_demand",
    "create_factor_backtest": "backtest_factors",
    "download_exclusion_evidence": "exclusion_evidence",
    "download_notice_evidence": "notice_evidence",
    "download_workbook": "compliance_workbook",
    "list_api_keys": "keys",
    "list_compliance": "fleet_compliance",
    "list_headroom": "fleet_headroom",
    "read_analysis": "compliance_analysis",
    "read_api_key": "key",
    "read_import": "import_record",
    "revoke_api_key": "revoke_key",
    "search_audit_log": "audit_log",
}
"""The client's name for each operation whose name does not follow from its id, by operation id."""


@dataclass(frozen=True)
class Route:
    """One operation of the OpenAPI document, with the facts about it that the generator needs."""

    method: str
    path: str
    spec: dict[str, Any]
    """The OpenAPI operation object."""
    schemas: dict[str, Schema]
    """All the document's component schemas, by name."""

    @property
    def name(self) -> str:
        """The name of the client's method: from `METHOD_NAMES`, or the operation id without `list_` or `read_`."""
        operation = self.spec["operationId"]
        return METHOD_NAMES.get(operation) or re.sub("^(list|read)_", "", operation)

    @property
    def tag(self) -> str:
        """The route's heading in /docs, which decides its module in the client."""
        return str(self.spec["tags"][0])

    def parameters(self, place: str) -> dict[str, dict[str, Any]]:
        """Return the parameters that go in this place, which is "path", "query" or "header", by name."""
        declared = self.spec.get("parameters", ())
        return {parameter["name"]: parameter for parameter in declared if parameter["in"] == place}

    @property
    def takes_a_file(self) -> bool:
        """Whether the request's body is a file and not JSON."""
        return "application/octet-stream" in self.spec.get("requestBody", {}).get("content", {})

    @property
    def body(self) -> Schema | None:
        """The schema of the JSON request body, or None if the route takes a file or no body."""
        if "requestBody" not in self.spec or self.takes_a_file:
            return None
        schema = self.spec["requestBody"]["content"][JSON]["schema"]
        if "anyOf" in schema:  # An optional body is its model or null.
            schema = schema["anyOf"][0]
        return self.schemas[referenced_name(schema) or ""]

    @property
    def answers(self) -> dict[str, Any]:
        """The content of a successful answer, by media type.

        A 202 is left out, since the transport waits for its job and the caller never sees it.
        """
        responses = self.spec["responses"]
        success = responses.get("201") or responses.get("200") or {}
        return dict(success.get("content", {}))

    @property
    def result(self) -> Schema | None:
        """The schema of the JSON answer, or None if the route answers only with a file or text."""
        return self.answers[JSON]["schema"] if JSON in self.answers else None

    @property
    def item(self) -> Schema | None:
        """The schema of each item if the answer is a page of a list, and otherwise None."""
        result_name = referenced_name(self.result or {})
        if result_name is None:
            return None
        fields = self.schemas[result_name].get("properties", {})
        is_page = fields.keys() == {"items", "next_cursor"}
        return fields["items"]["items"] if is_page else None


def routes_of(document: dict[str, Any]) -> list[Route]:
    """Return every operation under the document's `paths`, in order. Webhooks are not among them."""
    return [
        Route(method.upper(), path, spec, document["components"]["schemas"])
        for path, methods in document["paths"].items()
        for method, spec in methods.items()
    ]
