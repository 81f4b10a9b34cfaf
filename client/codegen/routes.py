"""The document's operations, and the name that each has in the client."""

import re
from dataclasses import dataclass
from typing import Any

from codegen.source import Schema, referred

JSON = "application/json"

NAMES = {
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
"""By operation id. Any other keeps its id, without a leading `list_` or `read_`."""


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    spec: dict[str, Any]
    schemas: dict[str, Schema]

    @property
    def name(self) -> str:
        operation = self.spec["operationId"]
        return NAMES.get(operation) or re.sub("^(list|read)_", "", operation)

    @property
    def tag(self) -> str:
        return str(self.spec["tags"][0])

    def parameters(self, place: str) -> dict[str, dict[str, Any]]:
        return {each["name"]: each for each in self.spec.get("parameters", ()) if each["in"] == place}

    @property
    def takes_a_file(self) -> bool:
        return "application/octet-stream" in self.spec.get("requestBody", {}).get("content", {})

    @property
    def body(self) -> Schema | None:
        if "requestBody" not in self.spec or self.takes_a_file:
            return None
        schema = self.spec["requestBody"]["content"][JSON]["schema"]
        return self.schemas[referred(schema.get("anyOf", [schema])[0]) or ""]

    @property
    def answers(self) -> dict[str, Any]:
        """By media type. The transport waits for a 202's job, so its caller never sees that."""
        responses = self.spec["responses"]
        return dict((responses.get("201") or responses.get("200") or {}).get("content", {}))

    @property
    def result(self) -> Schema | None:
        """The JSON answer, if there is one."""
        return self.answers[JSON]["schema"] if JSON in self.answers else None

    @property
    def item(self) -> Schema | None:
        """What the answer lists, if it is a page."""
        fields = self.schemas.get(referred(self.result or {}) or "", {}).get("properties", {})
        return fields["items"]["items"] if fields.keys() == {"items", "next_cursor"} else None


def routes_of(document: dict[str, Any]) -> list[Route]:
    return [
        Route(method.upper(), path, spec, document["components"]["schemas"])
        for path, methods in document["paths"].items()
        for method, spec in methods.items()
    ]
