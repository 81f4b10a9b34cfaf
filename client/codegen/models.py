"""The models' source. They check types but not bounds, which are the server's to judge and to loosen."""

from collections import defaultdict
from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import Any

from codegen.routes import Route
from codegen.source import Schema, annotation, class_name, description_of, docstring, indented, referred

SHARED = "Common"
READING = "ReadingOut"


def references(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        if name := referred(node):
            yield name
        yield from references(list(node.values()))
    elif isinstance(node, list):
        for each in node:
            yield from references(each)


def models_by_tag(routes: list[Route], schemas: dict[str, Schema]) -> dict[str, list[str]]:
    """Each after those that it uses. One that several tags use is shared, so the modules' imports have no cycle."""
    tags = defaultdict[str, set[str]](set)
    for route in routes:
        # Bodies become arguments, and pages become iterators, so neither needs a model.
        pending = list(references([route.item or route.result, route.body, route.spec["responses"]["4XX"]]))
        while pending:
            tags[name := pending.pop()].add(route.tag)
            pending += references(schemas[name])
    grouped = defaultdict[str, list[str]](list)
    for name in TopologicalSorter({name: list(references(schemas[name])) for name in tags}).static_order():
        grouped[SHARED if len(tags[name]) > 1 else min(tags[name])].append(name)
    return grouped


def reading_rows(routes: list[Route]) -> dict[str, Schema]:
    """The fields that each kind of reading is posted with."""
    return {
        route.path.rpartition("/")[2]: route.schemas[next(references(route.body))]["properties"]
        for route in routes
        if route.path.startswith("/v1/readings/") and route.body
    }


def with_every_column(reading: Schema, rows: dict[str, Schema]) -> Schema:
    """The document leaves a reading's columns open, and so its times would stay text."""
    columns = {}
    for name, field in (each for fields in rows.values() for each in fields.items()):
        typed = field.get("anyOf", [field])[0]
        columns[name] = {"type": typed["type"]} | ({"format": "date-time"} if "format" in typed else {})
    codes_times_values = sorted(columns.items(), key=lambda each: (each[1]["type"] != "string", "format" in each[1]))
    return reading | {"properties": dict(codes_times_values) | reading["properties"]}


def model_source(name: str, schema: Schema) -> list[str]:
    lines = [*docstring(schema["description"], 4), ""] if "description" in schema else []
    for field_name, field in schema["properties"].items():
        hint = annotation(field, sent=False)
        if "default" in field:
            hint += f" = {field['default']!r}"
        elif field_name not in schema.get("required", ()) or hint.endswith(" | None"):
            # What may be null may also be absent, as it is from a server that is older than the field.
            hint = hint.removesuffix(" | None") + " | None = None"
        lines.append(f"{field_name}: {hint}")
        if description := description_of(field):
            lines += docstring(description, 4)
    return [f"class {class_name(name)}({'Row' if name == READING else 'Model'}):", *indented(lines)]
