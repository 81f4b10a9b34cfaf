"""Write the client's generated files: a module of models and a module of methods for each tag of the document."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from codegen.methods import methods_of
from codegen.models import READING_SCHEMA, model_source, models_by_tag, reading_rows, with_every_column
from codegen.routes import Route, routes_of
from codegen.source import class_name, indented

CHECKOUT = Path(__file__).parents[2]
PACKAGE = CHECKOUT / "client" / "nodecast_client"
FOLDERS = ("models", "routes")
"""The client's folders that are wholly generated, and are emptied first."""
MARK = "# Generated from docs/openapi.json by `make openapi`. Do not edit."
"""The first line of every generated file."""
# Every module starts with all of these, and ruff removes those that it does not use.
IMPORTS = [
    "import datetime as dt",
    "from collections.abc import Callable, Mapping, Sequence",
    "from typing import Any, Literal",
    "from nodecast_client.base import UNSET, Day, File, Model, Records, Row, Time, Unset",
]


def write(document: dict[str, Any], package: Path) -> None:
    """Replace the generated files in the folder `package` with those for this OpenAPI document."""
    routes = routes_of(document)
    files = dict(_model_files(routes, document["components"]["schemas"]))
    files.update(_route_files(routes))
    files["version.py"] = [f"__version__ = {document['info']['version']!r}"]
    for folder in FOLDERS:
        shutil.rmtree(package / folder, ignore_errors=True)
        (package / folder).mkdir(parents=True)
    for name, lines in files.items():
        (package / name).write_text("\n".join([MARK, *lines, ""]), "utf-8")
    _tidy([package / name for name in files])


def _tidy(paths: list[Path]) -> None:
    """Have ruff remove unused imports, sort the imports and `__all__`, and format the files."""
    options = ["--quiet", "--no-cache", "--config", str(CHECKOUT / "pyproject.toml")]
    for command in (["check", "--fix-only", "--select", "F401,I,RUF022"], ["format"]):
        subprocess.run([sys.executable, "-m", "ruff", *command, *options, *map(str, paths)], check=True, cwd=CHECKOUT)


def _module_name(tag: str) -> str:
    """Return the name of a tag's module, such as `five_minute_cycle` for "The five-minute cycle"."""
    return re.sub(r"\W+", "_", tag.lower()).removeprefix("the_")


def _model_files(routes: list[Route], schemas: dict[str, Any]) -> Iterator[tuple[str, list[str]]]:
    """Yield the path and the lines of each file under models/."""
    rows = reading_rows(routes)
    schemas = schemas | {READING_SCHEMA: with_every_column(schemas[READING_SCHEMA], rows)}
    grouped = models_by_tag(routes, schemas)
    imports = {
        tag: f"from nodecast_client.models.{_module_name(tag)} import {', '.join(map(class_name, names))}"
        for tag, names in grouped.items()
    }
    for tag, names in grouped.items():
        lines = [f'"""{tag}: models."""', *IMPORTS]
        lines += [line for other_tag, line in imports.items() if other_tag != tag]
        for name in names:
            lines += model_source(name, schemas[name])
        yield f"models/{_module_name(tag)}.py", lines
    columns_by_kind = {kind: tuple(fields) for kind, fields in rows.items()}
    public = [class_name(name) for names in grouped.values() for name in names]
    yield (
        "models/__init__.py",
        [
            '"""What the service answers, and the parts of requests that have fields of their own."""',
            *imports.values(),
            f"READING_COLUMNS: dict[str, tuple[str, ...]] = {columns_by_kind!r}",
            f"__all__ = {['READING_COLUMNS', *public]!r}",
        ],
    )


def _route_files(routes: list[Route]) -> Iterator[tuple[str, list[str]]]:
    """Yield the path and the lines of each file under routes/. Each tag has a class, and `Routes` inherits them all."""
    classes = {route.tag: _module_name(route.tag).title().replace("_", "") + "Routes" for route in routes}
    grouped = models_by_tag(routes, routes[0].schemas)
    models = ", ".join(class_name(name) for names in grouped.values() for name in names)
    for tag, name in classes.items():
        methods = []
        for route in routes:
            if route.tag == tag:
                for method_lines in methods_of(route):
                    methods += method_lines
        yield (
            f"routes/{_module_name(tag)}.py",
            [
                f'"""{tag}: methods."""',
                *IMPORTS,
                "from nodecast_client.connection import Connection",
                "from nodecast_client.listing import Listing",
                f"from nodecast_client.models import {models}",
                "from nodecast_client.transport import path_of",
                f"class {name}(Connection):",
                *indented(methods),
            ],
        )
    yield (
        "routes/__init__.py",
        [
            '"""A method for each route, in a module for each heading of /docs."""',
            *(f"from nodecast_client.routes.{_module_name(tag)} import {name}" for tag, name in classes.items()),
            f"class Routes({', '.join(classes.values())}):",
            '    """All of them."""',
        ],
    )
