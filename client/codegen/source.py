"""Pieces of Python source: annotations for JSON schemas, and docstrings."""

import re
import textwrap
from typing import Any

Schema = dict[str, Any]

WIDTH = 120
SCALARS = {"string": "str", "integer": "int", "number": "float", "boolean": "bool", "null": "None"}
SENT_FORMATS = {"date-time": "Time", "iso-8601": "Time", "date": "Day"}
RECEIVED_FORMATS = {"date-time": "dt.datetime", "iso-8601": "Time", "date": "dt.date"}


def referred(schema: Schema) -> str | None:
    return str(schema["$ref"]).rpartition("/")[2] if "$ref" in schema else None


def class_name(schema_name: str) -> str:
    """FastAPI tells two models of one name apart by their modules, as in app__schemas__upkeep__decisions__Name."""
    *modules, name = schema_name.split("__")
    return "".join(part.title().replace("_", "") for part in modules[-1:]) + name


def annotation(schema: Schema, *, sent: bool) -> str:
    """An argument takes any container. An answer's choices stay open, since a later server may add one."""
    options = _options_of(schema)
    choices = [choice for option in options for choice in _choices_of(option)]
    names = [f"Literal{choices!r}"] if choices else []
    names += [_single(option, sent) for option in options if not (sent and _choices_of(option))]
    return " | ".join(dict.fromkeys(names))


def _options_of(schema: Schema) -> list[Schema]:
    inner = schema.get("anyOf") or schema.get("oneOf")
    return [option for each in inner for option in _options_of(each)] if inner else [schema]


def _choices_of(schema: Schema) -> list[Any]:
    return [schema["const"]] if "const" in schema else list(schema.get("enum", []))


def _single(schema: Schema, sent: bool) -> str:
    if name := referred(schema):
        return class_name(name) + " | Mapping[str, Any]" * sent
    if "prefixItems" in schema:
        return f"tuple[{', '.join(annotation(item, sent=sent) for item in schema['prefixItems'])}]"
    if schema.get("type") == "array":
        if sent and (name := referred(schema["items"])):
            return f"Records[{class_name(name)}]"
        return f"{'Sequence' if sent else 'list'}[{annotation(schema['items'], sent=sent)}]"
    if schema.get("type") == "object":
        values = schema.get("additionalProperties")
        value = annotation(values, sent=sent) if isinstance(values, dict) else "Any"
        return f"{'Mapping' if sent else 'dict'}[str, {value}]"
    formats = SENT_FORMATS if sent else RECEIVED_FORMATS
    return formats.get(schema.get("format", "")) or (SCALARS[schema["type"]] if "type" in schema else "Any")


def description_of(schema: Schema) -> str:
    """An optional field may have it only on its type."""
    return next((str(each["description"]) for each in (schema, *schema.get("anyOf", ())) if "description" in each), "")


def docstring(text: str, indent: int, arguments: dict[str, str] | None = None) -> list[str]:
    """Lines that are wrapped for this indent, but not yet indented."""
    width = WIDTH - indent - len('""""""')
    paragraphs = [_wrapped(paragraph, width) for paragraph in re.split(r"\n\s*\n", text.strip())]
    if arguments:
        described = (_wrapped(f"{name}: {what}", width, 4, 8) for name, what in arguments.items())
        paragraphs.append("\n".join(["Args:", *described]))
    body = "\n\n".join(paragraphs).replace("\\", "\\\\").replace('"""', r"\"\"\"")
    return (f'"""{body}\n"""' if "\n" in body or body.endswith('"') else f'"""{body}"""').split("\n")


def _wrapped(text: str, width: int, first: int = 0, later: int = 0) -> str:
    return textwrap.fill(
        " ".join(text.split()), width, initial_indent=" " * first, subsequent_indent=" " * later, break_on_hyphens=False
    )


def indented(lines: list[str]) -> list[str]:
    return [line and f"    {line}" for line in lines]
