"""What a change to the OpenAPI document would break. Run as a module, it updates the committed document."""

import json
import sys
from pathlib import Path

from tests.examples import operations
from tests.processes import shared_app

COMMITTED = Path(__file__).parent.parent / "docs" / "openapi.json"
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def current_document():
    return json.loads(json.dumps(shared_app().openapi()))


def breaking_changes(old, new):
    old, new = (_resolved(document["paths"], document) for document in (old, new))
    found = []
    for method, path, before in operations({"paths": old}):
        where = f"{method.upper()} {path}"
        if (after := new.get(path, {}).get(method)) is None:
            found.append(f"{where} is gone")
            continue
        if _roles(before) - _roles(after):
            found.append(f"{where} takes fewer roles")
        found += _compare(_request(before), _request(after), where, sent=True)
        found += _compare(_responses(before), _responses(after), where, sent=False)
    return found


def _resolved(node, document):
    if isinstance(node, list):
        return [_resolved(item, document) for item in node]
    if not isinstance(node, dict):
        return node
    target = document["components"]["schemas"][node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
    return {name: _resolved(value, document) for name, value in (target | node).items() if name != "$ref"}


def _roles(operation):
    everyone = [{"ApiKey": ["admin", "operator", "system", "participant", "metering", "system_operator", "anyone"]}]
    return set(operation.get("security", everyone)[0]["ApiKey"])


def _request(operation):
    """The parameters and bodies, as the properties of one schema."""
    parameters, body = operation.get("parameters", []), operation.get("requestBody", {})
    bodies = {media_type: content["schema"] for media_type, content in body.get("content", {}).items()}
    return {
        "properties": {parameter["name"]: parameter["schema"] for parameter in parameters} | bodies,
        "required": [p["name"] for p in parameters if p.get("required")] + ["a body"] * body.get("required", False),
    }


def _responses(operation):
    return {
        "properties": {
            f"{status} {media_type}": content.get("schema", {})
            for status, response in operation["responses"].items()
            for media_type, content in response.get("content", {}).items()
        }
    }


def _compare(old, new, where, *, sent):
    """All that could be sent must still be taken, and all that is now answered must have been possible before."""
    olds, news = (schema.get("anyOf") or schema.get("oneOf") for schema in (old, new))
    if olds or news:
        pairs = [[(a, b) for b in news or [new]] for a in olds or [old]]
        options = pairs if sent else zip(*pairs, strict=True)
        found = [fault for each in options for fault in min((_compare(*p, where, sent=sent) for p in each), key=len)]
        return found + [f"{where} has another default"] * (sent and old.get("default") != new.get("default"))
    if any(old.get(name) != new.get(name) for name in ("type", "format")):
        return [f"{where} has another type"]
    found = _stricter(old, new, where) if sent else []
    required_before, required_now = (set(schema.get("required", ())) for schema in (old, new))
    for name in sorted(required_now - required_before if sent else required_before - required_now):
        found.append(f"{where}: {name} is now {'required' if sent else 'optional'}")
    for name, before in old.get("properties", {}).items():
        after = new.get("properties", {}).get(name)
        found += (
            [f"{where}: {name} is gone"] if after is None else _compare(before, after, f"{where}: {name}", sent=sent)
        )
    for name in ("items", "additionalProperties"):
        if isinstance(old.get(name), dict) and isinstance(new.get(name), dict):
            found += _compare(old[name], new[name], where, sent=sent)
    return found


def _stricter(old, new, where):
    tests = {
        "default": old.get("default") != new.get("default"),
        "pattern": new.get("pattern") not in (None, old.get("pattern")),
        "choice": "enum" in new and not set(old.get("enum", [object()])) <= set(new["enum"]),
        **{name: name in new and new[name] > old.get(name, -float("inf")) for name in LOWER_BOUNDS},
        **{name: name in new and new[name] < old.get(name, float("inf")) for name in UPPER_BOUNDS},
    }
    return [f"{where} has another {name}" for name, changed in tests.items() if changed]


if __name__ == "__main__":
    document = current_document()
    if COMMITTED.exists() and (faults := breaking_changes(json.loads(COMMITTED.read_text()), document)):
        sys.exit("\n".join(["These changes would break programs:", *faults]))
    COMMITTED.write_text(json.dumps(document, indent=1) + "\n")
