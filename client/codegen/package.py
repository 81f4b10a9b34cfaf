"""The generated files: a module of models and one of methods for each of the document's tags."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from codegen.methods import methods_of
from codegen.models import READING, model_source, models_by_tag, reading_rows, with_every_column
from codegen.routes import Route, routes_of
from codegen.source import class_name, indented

CHECKOUT = Path(__file__).parents[2]
PACKAGE = CHECKOUT / "client" / "nodecast_client"
FOLDERS = ("models", "routes")
MARK = "# Generated from docs/openapi.json by `make openapi`. Do not edit."
# Every module starts with all of these, and ruff removes those that it does not use.
IMPORTS = [
    "import datetime as dt",
    "from collections.abc import Callable, Mapping, Sequence",
    "from typing import Any, Literal",
    "from nodecast_client.base import UNSET, Day, File, Model, Records, Row, Time, Unset",
]


def write(document: dict[str, Any], package: Path) -> None:
    routes = routes_of(document)
    files = dict([*_model_files(routes, document["components"]["schemas"]), *_route_files(routes)])
    files["version.py"] = [f"__version__ = {document['info']['version']!r}"]
    for folder in FOLDERS:
        shutil.rmtree(package / folder, ignore_errors=True)
        (package / folder).mkdir(parents=True)
    for name, lines in files.items():
        (package / name).write_text("\n".join([MARK, *lines, ""]), "utf-8")
    for command in (["check", "--fix-only", "--select", "F401,I,RUF022"], ["format"]):
        options = ["--quiet", "--no-cache", "--config", CHECKOUT / "pyproject.toml"]
        paths = [package / name for name in files]
        subprocess.run([sys.executable, "-m", "ruff", *command, *map(str, options + paths)], check=True, cwd=CHECKOUT)


def _module(tag: str) -> str:
    return re.sub(r"\W+", "_", tag.lower()).removeprefix("the_")


def _model_files(routes: list[Route], schemas: dict[str, Any]) -> Iterator[tuple[str, list[str]]]:
    rows = reading_rows(routes)
    schemas = schemas | {READING: with_every_column(schemas[READING], rows)}
    grouped = models_by_tag(routes, schemas)
    imports = {
        tag: f"from nodecast_client.models.{_module(tag)} import {', '.join(map(class_name, names))}"
        for tag, names in grouped.items()
    }
    for tag, names in grouped.items():
        lines = [f'"""{tag}: models."""', *IMPORTS, *(line for other, line in imports.items() if other != tag)]
        yield (
            f"models/{_module(tag)}.py",
            lines + [line for name in names for line in model_source(name, schemas[name])],
        )
    public = [class_name(name) for names in grouped.values() for name in names]
    yield (
        "models/__init__.py",
        [
            '"""What the service answers, and the parts of requests that have fields of their own."""',
            *imports.values(),
            f"READING_COLUMNS: dict[str, tuple[str, ...]] = { {kind: tuple(row) for kind, row in rows.items()}!r}",
            f"__all__ = {['READING_COLUMNS', *public]!r}",
        ],
    )


def _route_files(routes: list[Route]) -> Iterator[tuple[str, list[str]]]:
    classes = {route.tag: _module(route.tag).title().replace("_", "") + "Routes" for route in routes}
    models = ", ".join(
        class_name(name) for names in models_by_tag(routes, routes[0].schemas).values() for name in names
    )
    for tag, name in classes.items():
        methods = [line for route in routes if route.tag == tag for method in methods_of(route) for line in method]
        yield (
            f"routes/{_module(tag)}.py",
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
            *(f"from nodecast_client.routes.{_module(tag)} import {name}" for tag, name in classes.items()),
            f"class Routes({', '.join(classes.values())}):",
            '    """All of them."""',
        ],
    )
