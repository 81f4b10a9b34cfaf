"""Write the source of the client's methods: one for each route, and more for a route that can answer with a file."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from codegen.routes import Route
from codegen.source import annotation, class_name, description_of, docstring, indented, referenced_name

POSITIONAL_BODY_FIELDS = {"create_key": ("name", "role"), "decide_exclusions": ("ids",)}
"""The body fields that a method takes without a keyword, by method. In any other method, only `items` is positional."""
MAX_NAMED_FORMATS = 2
"""A route with up to this many file formats gets a method for each, such as `readings_csv`. A route with more gets
one, such as `report_file`, which takes the format."""
METHOD_BODY_INDENT = 8


class Argument(NamedTuple):
    """One argument of a generated method. As a string, it is its part of the signature."""

    name: str
    hint: str
    default: str | None = None
    """The source of the default value, or None if the argument is required."""
    description: str = ""

    def __str__(self) -> str:
        if self.default:
            return f"{self.name}: {self.hint} = {self.default}"
        return f"{self.name}: {self.hint}"


FILE = Argument("file", "File", None, "A path, bytes, an open file, or a frame, which is sent as CSV.")
ON_PROGRESS = Argument(
    "on_progress", "Callable[[int], object] | None", "None", "It gets the bytes sent so far, from 0 again on a retry."
)
IDEMPOTENCY_KEY = Argument(
    "idempotency_key", "str | None", "None", "Your own, so that a restarted program creates nothing twice."
)


def methods_of(route: Route) -> Iterator[list[str]]:
    """Yield the lines of each method that calls this route: the main one, and then any that download it as a file."""
    yield _method(route, route.name, file_formats=[])
    format_parameter = route.parameters("query").get("format")
    if not format_parameter:
        return
    file_formats = [name for name in format_parameter["schema"]["enum"] if name != "json"]
    if len(file_formats) > MAX_NAMED_FORMATS:
        yield _method(route, f"{route.name}_file", file_formats)
    else:
        for file_format in file_formats:
            yield _method(route, f"{route.name}_{file_format}", [file_format])


def _method(route: Route, name: str, file_formats: list[str]) -> list[str]:
    """Return the lines of one method. With `file_formats`, the method returns the bytes of a file in one of them."""
    as_file = bool(file_formats)
    # The client pages by itself and chooses the format, and a file has no pages.
    hidden = ("cursor", "format", "limit") if as_file else ("cursor", "format")
    query = _parameter_arguments(route, "query", hidden)
    body = _body_arguments(route)
    transport = _transport_arguments(route)
    positional = _positional_arguments(route, name, body, file_formats)
    keywords = [argument for argument in body + query + transport if argument not in positional]
    keywords.sort(key=lambda argument: argument.default is not None)  # The required ones come first.
    arguments = positional + keywords

    options = _request_options(route, query, body, file_formats)
    options += [f"{argument.name}={argument.name}" for argument in transport]
    if route.item and route.method == "GET" and not as_file:
        # A listing is told its area or unit, so that it can put a frame's times on the right clock.
        names = [argument.name for argument in arguments]
        options += [f"{owner}={owner}" for owner in ("area", "unit") if owner in names]
        return_type, statements = _listing_body(route, options)
    else:
        return_type, statements = _request_body(route, options, as_file=as_file)

    summary = f"{route.spec['description']}\n\n`{route.method} {route.path}`"
    if as_file:
        summary += ", as a file."
    descriptions = {argument.name: argument.description for argument in arguments if argument.description}
    lines = docstring(summary, METHOD_BODY_INDENT, descriptions) + statements
    return [f"def {name}({_signature(positional, keywords)}) -> {return_type}:", *indented(lines)]


def _argument(name: str, schema: dict[str, Any], *, required: bool, in_body: bool = False) -> Argument:
    """Return the argument for a parameter or a body field.

    An optional parameter defaults to None. An optional body field defaults to UNSET, since None there is sent as null.
    """
    hint = annotation(schema, sent=True)
    description = description_of(schema)
    if required:
        return Argument(name, hint, None, description)
    if schema.get("default") not in (None, [], {}):
        description = f"{description} The default is {schema['default']!r}.".strip()
    hint_without_none = hint.removesuffix(" | None")
    if not in_body:
        return Argument(name, f"{hint_without_none} | None", "None", description)
    if hint.endswith(" | None"):
        return Argument(name, f"{hint_without_none} | Unset | None", "UNSET", description)
    return Argument(name, f"{hint} | Unset", "UNSET", description)


def _parameter_arguments(route: Route, place: str, hidden: tuple[str, ...] = ()) -> list[Argument]:
    """Return an argument for each of the route's "path" or "query" parameters, except the hidden ones."""
    return [
        _argument(name, parameter["schema"], required=parameter.get("required", False))
        for name, parameter in route.parameters(place).items()
        if name not in hidden
    ]


def _body_arguments(route: Route) -> list[Argument]:
    """Return an argument for each field of the route's JSON body."""
    body = route.body or {}
    return [
        _argument(name, schema, required=name in body.get("required", ()), in_body=True)
        for name, schema in body.get("properties", {}).items()
    ]


def _transport_arguments(route: Route) -> list[Argument]:
    """Return the arguments that control how the request is sent, and are not part of its query or body."""
    arguments = []
    if route.takes_a_file:
        arguments.append(ON_PROGRESS)
    if "Idempotency-Key" in route.parameters("header"):
        arguments.append(IDEMPOTENCY_KEY)
    return arguments


def _positional_arguments(route: Route, name: str, body: list[Argument], file_formats: list[str]) -> list[Argument]:
    """Return the arguments that the method called `name` takes without a keyword, in order."""
    arguments = _parameter_arguments(route, "path")
    if len(file_formats) > 1:
        arguments.append(Argument("file_format", f"Literal{file_formats!r}"))
    positional_fields = POSITIONAL_BODY_FIELDS.get(name, ("items",))
    arguments += [field for field in body if field.name in positional_fields]
    if route.takes_a_file:
        arguments.append(FILE)
    return arguments


def _signature(positional: list[Argument], keywords: list[Argument]) -> str:
    parts = ["self", *map(str, positional)]
    if keywords:
        parts += ["*", *map(str, keywords)]
    return ", ".join(parts)


def _request_options(route: Route, query: list[Argument], body: list[Argument], file_formats: list[str]) -> list[str]:
    """Return the source of the `query=` and `body=` arguments that the method passes to the connection."""
    query_values = {argument.name: argument.name for argument in query}
    if file_formats:
        query_values["format"] = "file_format" if len(file_formats) > 1 else repr(file_formats[0])
    options = []
    if query_values:
        options.append(f"query={_dict_source(query_values)}")
    if route.body:
        body_values = {field.name: field.name for field in body}
        options.append(f"body={_dict_source(body_values)}")
    return options


def _listing_body(route: Route, options: list[str]) -> tuple[str, list[str]]:
    """Return the return type and the statements of a method that iterates over a paged list."""
    model = annotation(route.item or {}, sent=False)
    call_arguments = ", ".join([model, _path_source(route), *options])
    return f"Listing[{model}]", [f"return self._list({call_arguments})"]


def _request_body(route: Route, options: list[str], *, as_file: bool) -> tuple[str, list[str]]:
    """Return the return type and the statements of a method that sends one request and parses its answer."""
    if route.takes_a_file:
        call = f"self._upload({', '.join([_path_source(route), FILE.name, *options])})"
    else:
        call = f"self._call({', '.join([repr(route.method), _path_source(route), *options])})"

    if as_file or route.result is None:
        if list(route.answers) == ["text/plain"]:
            return "str", [f"return {call}.text"]
        return "bytes", [f"return {call}.content"]

    schema_name = referenced_name(route.result)
    if route.item:
        model = annotation(route.item, sent=False)
        return_type = f"list[{model}]"
        parsed = f"[{model}.model_validate(item) for item in response.json()['items']]"
    elif schema_name:
        return_type = class_name(schema_name)
        parsed = f"{return_type}.model_validate_json(response.content)"
    else:
        return_type = "Any"
        parsed = "response.json()"
    return return_type, [f"response = {call}", f"return {parsed}"]


def _path_source(route: Route) -> str:
    """Return an expression for the route's path below /v1, or for its whole URL if it is outside /v1."""
    if not route.path.startswith("/v1/"):
        return f"self._url + {route.path!r}"
    if "{" not in route.path:
        return repr(route.path.removeprefix("/v1"))
    segments = route.path.removeprefix("/v1/").split("/")
    # A placeholder such as {area} becomes the argument of that name, and any other segment a string.
    expressions = [segment.strip("{}") if segment.startswith("{") else repr(segment) for segment in segments]
    return f"path_of({', '.join(expressions)})"


def _dict_source(expressions: dict[str, str]) -> str:
    """Return the source of a dict literal that has these keys, each with the expression given for it."""
    return "{" + ", ".join(f"{key!r}: {expression}" for key, expression in expressions.items()) + "}"
