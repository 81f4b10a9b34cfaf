"""Write the small parts of generated Python: type annotations for JSON schemas, and docstrings."""

import re
import textwrap
from typing import Any

Schema = dict[str, Any]

WIDTH = 120
SCALARS = {"string": "str", "integer": "int", "number": "float", "boolean": "bool", "null": "None"}
# The type for each string format. `Time` and `Day` are the client's own aliases, which also accept text.
SENT_FORMATS = {"date-time": "Time", "iso-8601": "Time", "date": "Day"}
RECEIVED_FORMATS = {"date-time": "dt.datetime", "iso-8601": "Time", "date": "dt.date"}


def referenced_name(schema: Schema) -> str | None:
    """Return the name of the component schema that this one's `$ref` points to, or None if it has no `$ref`."""
    return str(schema["$ref"]).rpartition("/")[2] if "$ref" in schema else None


def class_name(schema_name: str) -> str:
    """Return the client's class name for a component schema.

    FastAPI tells two models of one name apart by their modules, as in `app__schemas__upkeep__decisions__DecisionIn`.
    Such a class takes the last module as a prefix: `DecisionsDecisionIn`.
    """
    *modules, name = schema_name.split("__")
    return "".join(part.title().replace("_", "") for part in modules[-1:]) + name


def annotation(schema: Schema, *, sent: bool) -> str:
    """Return the source of the type annotation for a schema, in a request if `sent` and otherwise in an answer.

    A request's annotation accepts any container. An answer's adds the plain type to a list of choices, since a later
    server may add a choice.
    """
    alternatives = _alternatives_of(schema)
    choices = [choice for alternative in alternatives for choice in _choices_of(alternative)]
    hints = [f"Literal{choices!r}"] if choices else []
    for alternative in alternatives:
        is_only_its_choices = sent and _choices_of(alternative)
        if not is_only_its_choices:
            hints.append(_single_annotation(alternative, sent))
    return " | ".join(dict.fromkeys(hints))  # Without duplicates, and in order.


def _alternatives_of(schema: Schema) -> list[Schema]:
    """Return the alternatives of a union, with nested unions flattened. Any other schema is its own only one."""
    members = schema.get("anyOf") or schema.get("oneOf")
    if not members:
        return [schema]
    return [alternative for member in members for alternative in _alternatives_of(member)]


def _choices_of(schema: Schema) -> list[Any]:
    """Return the only values that a schema allows, or an empty list if it does not name them."""
    return [schema["const"]] if "const" in schema else list(schema.get("enum", []))


def _single_annotation(schema: Schema, sent: bool) -> str:
    """Return the annotation for a schema that is not a union, ignoring any list of choices."""
    name = referenced_name(schema)
    if name:
        return f"{class_name(name)} | Mapping[str, Any]" if sent else class_name(name)
    if "prefixItems" in schema:
        return f"tuple[{', '.join(annotation(item, sent=sent) for item in schema['prefixItems'])}]"
    if schema.get("type") == "array":
        item_name = referenced_name(schema["items"])
        if sent and item_name:
            return f"Records[{class_name(item_name)}]"
        return f"{'Sequence' if sent else 'list'}[{annotation(schema['items'], sent=sent)}]"
    if schema.get("type") == "object":
        values = schema.get("additionalProperties")
        value = annotation(values, sent=sent) if isinstance(values, dict) else "Any"
        return f"{'Mapping' if sent else 'dict'}[str, {value}]"
    formats = SENT_FORMATS if sent else RECEIVED_FORMATS
    if schema.get("format") in formats:
        return formats[schema["format"]]
    return SCALARS[schema["type"]] if "type" in schema else "Any"


def description_of(schema: Schema) -> str:
    """Return a schema's description, or an empty string. An optional field may have one only on its inner type."""
    for candidate in (schema, *schema.get("anyOf", ())):
        if "description" in candidate:
            return str(candidate["description"])
    return ""


def docstring(text: str, indent: int, arguments: dict[str, str] | None = None) -> list[str]:
    """Return the lines of a docstring, with an "Args:" section for any `arguments`.

    The lines are wrapped to fit after `indent` spaces, but are not yet indented.
    """
    width = WIDTH - indent - len('""""""')
    paragraphs = [_wrapped(paragraph, width) for paragraph in re.split(r"\n\s*\n", text.strip())]
    if arguments:
        described = [
            _wrapped(f"{name}: {description}", width, first_indent=4, later_indent=8)
            for name, description in arguments.items()
        ]
        paragraphs.append("\n".join(["Args:", *described]))
    body = "\n\n".join(paragraphs).replace("\\", "\\\\").replace('"""', r"\"\"\"")
    if "\n" in body or body.endswith('"'):  # The closing quotes then need a line of their own.
        body += "\n"
    return f'"""{body}"""'.split("\n")


def _wrapped(text: str, width: int, first_indent: int = 0, later_indent: int = 0) -> str:
    return textwrap.fill(
        " ".join(text.split()),
        width,
        initial_indent=" " * first_indent,
        subsequent_indent=" " * later_indent,
        break_on_hyphens=False,
    )


def indented(lines: list[str]) -> list[str]:
    """Return the lines indented by one level, with blank lines left empty."""
    return [f"    {line}" if line else "" for line in lines]
