"""Write the source of the client's Pydantic models.

The models check types but not bounds, which the server judges and a later server may loosen.
"""

from collections import defaultdict
from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import Any

from codegen.routes import Route
from codegen.source import Schema, annotation, class_name, description_of, docstring, indented, referenced_name

SHARED_TAG = "Common"
READING_SCHEMA = "ReadingOut"


def references(node: Any) -> Iterator[str]:
    """Yield the name of every schema that this part of the document refers to directly, at any depth of nesting."""
    if isinstance(node, dict):
        name = referenced_name(node)
        if name:
            yield name
        yield from references(list(node.values()))
    elif isinstance(node, list):
        for child in node:
            yield from references(child)


def models_by_tag(routes: list[Route], schemas: dict[str, Schema]) -> dict[str, list[str]]:
    """Return the names of the schemas that need a model, by the tag whose module holds them.

    Each name comes after those that it uses. A schema that several tags use goes under `SHARED_TAG`, so that the
    modules' imports have no cycle.
    """
    tags_by_schema = defaultdict[str, set[str]](set)
    for route in routes:
        # Bodies become arguments, and pages become iterators, so neither needs a model.
        pending = list(references([route.item or route.result, route.body, route.spec["responses"]["4XX"]]))
        while pending:
            name = pending.pop()
            tags_by_schema[name].add(route.tag)
            pending += references(schemas[name])
    grouped = defaultdict[str, list[str]](list)
    dependencies = {name: list(references(schemas[name])) for name in tags_by_schema}
    for name in TopologicalSorter(dependencies).static_order():
        tag = SHARED_TAG if len(tags_by_schema[name]) > 1 else min(tags_by_schema[name])
        grouped[tag].append(name)
    return grouped


def reading_rows(routes: list[Route]) -> dict[str, Schema]:
    """Return the schemas of the fields that each kind of reading is posted with, by kind and then by field."""
    fields_by_kind = {}
    for route in routes:
        if route.path.startswith("/v1/readings/") and route.body:
            kind = route.path.rpartition("/")[2]
            row_schema_name = next(references(route.body))
            fields_by_kind[kind] = route.schemas[row_schema_name]["properties"]
    return fields_by_kind


def with_every_column(reading: Schema, rows: dict[str, Schema]) -> Schema:
    """Return the schema of a stored reading, with the columns of every kind in `rows` added as optional fields.

    The document leaves a reading's columns undeclared, so without this the client would leave their times as text.
    """
    columns = {}
    for fields in rows.values():
        for name, field in fields.items():
            without_null = field.get("anyOf", [field])[0]
            columns[name] = {"type": without_null["type"]}
            if "format" in without_null:
                columns[name]["format"] = "date-time"
    ordered = {name: columns[name] for name in sorted(columns, key=lambda name: _column_rank(columns[name]))}
    return reading | {"properties": ordered | reading["properties"]}


def _column_rank(column: Schema) -> int:
    """Return a sort key that puts codes first, then times, and then values."""
    if column["type"] != "string":
        return 2
    return 1 if "format" in column else 0


def model_source(name: str, schema: Schema) -> list[str]:
    """Return the lines of the model class for one component schema."""
    lines = [*docstring(schema["description"], 4), ""] if "description" in schema else []
    for field_name, field in schema["properties"].items():
        hint = annotation(field, sent=False)
        if "default" in field:
            hint += f" = {field['default']!r}"
        elif field_name not in schema.get("required", ()) or hint.endswith(" | None"):
            # What may be null may also be absent, as it is from a server that is older than the field.
            hint = hint.removesuffix(" | None") + " | None = None"
        lines.append(f"{field_name}: {hint}")
        description = description_of(field)
        if description:
            lines += docstring(description, 4)
    base_class = "Row" if name == READING_SCHEMA else "Model"
    return [f"class {class_name(name)}({base_class}):", *indented(lines)]
