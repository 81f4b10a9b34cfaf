"""The methods' source: one for each route, and more for a route that can also answer with a file."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from codegen.routes import Route
from codegen.source import annotation, class_name, description_of, docstring, indented, referred

POSITIONAL = {"create_key": ("name", "role"), "decide_exclusions": ("ids",)}
"""The body's fields that need no keyword. Elsewhere only `items` does not."""
MOST_NAMED_FORMATS = 2
"""So few have a method each, such as `readings_csv`. More share one, which takes the format."""


class Argument(NamedTuple):
    name: str
    hint: str
    default: str | None = None
    description: str = ""

    def __str__(self) -> str:
        return f"{self.name}: {self.hint}" + (f" = {self.default}" if self.default else "")


FILE = Argument("file", "File", None, "A path, bytes, an open file, or a frame, which is sent as CSV.")
ON_PROGRESS = Argument(
    "on_progress", "Callable[[int], object] | None", "None", "It gets the bytes sent so far, from 0 again on a retry."
)
IDEMPOTENCY_KEY = Argument(
    "idempotency_key", "str | None", "None", "Your own, so that a restarted program creates nothing twice."
)


def methods_of(route: Route) -> Iterator[list[str]]:
    yield _method(route, route.name, None)
    if parameter := route.parameters("query").get("format"):
        formats = [name for name in parameter["schema"]["enum"] if name != "json"]
        if len(formats) > MOST_NAMED_FORMATS:
            yield _method(route, f"{route.name}_file", formats)
        else:
            yield from (_method(route, f"{route.name}_{name}", [name]) for name in formats)


def _argument(name: str, schema: dict[str, Any], *, required: bool, in_body: bool = False) -> Argument:
    hint, description = annotation(schema, sent=True), description_of(schema)
    if required:
        return Argument(name, hint, None, description)
    if schema.get("default") not in (None, [], {}):
        description = f"{description} The default is {schema['default']!r}.".strip()
    if in_body:
        nullable = " | None" * hint.endswith(" | None")
        return Argument(name, f"{hint.removesuffix(nullable)} | Unset{nullable}", "UNSET", description)
    return Argument(name, hint.removesuffix(" | None") + " | None", "None", description)


def _parameters(route: Route, place: str, *hidden: str) -> list[Argument]:
    return [
        _argument(name, each["schema"], required=each.get("required", False))
        for name, each in route.parameters(place).items()
        if name not in hidden
    ]


def _fields(route: Route) -> list[Argument]:
    body = route.body or {}
    return [
        _argument(name, schema, required=name in body.get("required", ()), in_body=True)
        for name, schema in body.get("properties", {}).items()
    ]


def _method(route: Route, name: str, formats: list[str] | None) -> list[str]:
    query = _parameters(route, "query", "cursor", "format", *(["limit"] if formats else []))
    fields, positional = _fields(route), _parameters(route, "path")
    sent = {each.name: each.name for each in query}
    if formats:
        sent["format"] = "file_format" if len(formats) > 1 else repr(formats[0])
        positional += [Argument("file_format", f"Literal{formats!r}")] * (len(formats) > 1)
    positional += [each for each in fields if each.name in POSITIONAL.get(name, ("items",))]
    positional += [FILE] * route.takes_a_file
    passed = [ON_PROGRESS] * route.takes_a_file + [IDEMPOTENCY_KEY] * ("Idempotency-Key" in route.parameters("header"))
    keywords = [each for each in fields + query + passed if each not in positional]
    keywords.sort(key=lambda each: each.default is not None)

    options = [f"query={_dict_of(sent)}"] * bool(sent)
    options += [f"body={_dict_of({each.name: each.name for each in fields})}"] * bool(route.body)
    options += [f"{each.name}={each.name}" for each in passed]
    names = [each.name for each in positional + keywords]
    if route.item and route.method == "GET" and not formats:
        result, statements = _listing(route, options + [f"{each}={each}" for each in ("area", "unit") if each in names])
    else:
        result, statements = _request(route, options, as_file=bool(formats))

    summary = route.spec["description"] + f"\n\n`{route.method} {route.path}`" + ", as a file." * bool(formats)
    described = {each.name: each.description for each in positional + keywords if each.description}
    signature = ", ".join(["self", *map(str, positional), *["*"] * bool(keywords), *map(str, keywords)])
    return [f"def {name}({signature}) -> {result}:", *indented(docstring(summary, 8, described) + statements)]


def _listing(route: Route, options: list[str]) -> tuple[str, list[str]]:
    model = annotation(route.item or {}, sent=False)
    return f"Listing[{model}]", [f"return self._list({', '.join([model, _path(route), *options])})"]


def _request(route: Route, options: list[str], *, as_file: bool) -> tuple[str, list[str]]:
    if route.takes_a_file:
        call = f"self._upload({', '.join([_path(route), FILE.name, *options])})"
    else:
        call = f"self._call({', '.join([repr(route.method), _path(route), *options])})"
    if as_file or route.result is None:
        is_text = list(route.answers) == ["text/plain"]
        return ("str", [f"return {call}.text"]) if is_text else ("bytes", [f"return {call}.content"])
    if route.item:
        model = annotation(route.item, sent=False)
        result, parsed = f"list[{model}]", f"[{model}.model_validate(item) for item in response.json()['items']]"
    elif name := referred(route.result):
        result, parsed = class_name(name), f"{class_name(name)}.model_validate_json(response.content)"
    else:
        result, parsed = "Any", "response.json()"
    return result, [f"response = {call}", f"return {parsed}"]


def _path(route: Route) -> str:
    if not route.path.startswith("/v1/"):
        return f"self._url + {route.path!r}"
    if "{" not in route.path:
        return repr(route.path.removeprefix("/v1"))
    parts = (found[1] if (found := re.fullmatch("{(.+)}", part)) else repr(part) for part in route.path.split("/")[2:])
    return f"path_of({', '.join(parts)})"


def _dict_of(values: dict[str, str]) -> str:
    return "{" + ", ".join(f"{name!r}: {value}" for name, value in values.items()) + "}"
