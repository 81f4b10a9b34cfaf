"""The generated models and methods are current, and reach every route."""

import json
import re
from datetime import timedelta

import httpx
import pytest

from app.worker.tasks import Tasks
from codegen.package import FOLDERS, MARK, PACKAGE, write
from codegen.routes import routes_of
from nodecast_client import Client, Listing
from nodecast_client.base import Model
from tests.examples import example_of, operations
from tests.openapi_changes import COMMITTED, current_document
from tests.support import sample_area
from tests.workers import ASYNC, work


def generated(package):
    files = [package / "version.py", *(file for folder in FOLDERS for file in (package / folder).glob("*.py"))]
    return {str(file.relative_to(package)): file.read_text() for file in files}


def test_they_are_those_of_the_committed_document(tmp_path):
    write(json.loads(COMMITTED.read_text()), tmp_path)
    fresh, committed = generated(tmp_path), generated(PACKAGE)
    assert [name for name in fresh | committed if fresh.get(name) != committed.get(name)] == [], "Run `make openapi`."
    assert all(source.startswith(MARK) for source in committed.values())


def test_every_route_of_the_running_code_has_a_method_that_no_other_hides():
    documented = " ".join(getattr(Client, name).__doc__ or "" for name in dir(Client))
    routes = [f"`{method.upper()} {path}`" for method, path, _ in operations(current_document())]
    assert [route for route in routes if route not in documented] == [], "Run `make openapi`."
    names = [name for part in Client.__mro__ for name in vars(part) if not name.startswith("_")]
    assert len(names) == len(set(names))


def test_it_has_every_method_of_the_first_client():
    from app import client

    assert {name for name in dir(client.Client) if not name.startswith("_")} <= set(dir(Client))


def unknown_fields(value):
    if isinstance(value, Model):
        return [*value.model_extra, *unknown_fields(list(vars(value).values()))]
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return [name for each in inside for name in unknown_fields(each)]


@pytest.mark.slow
def test_the_examples_of_the_docs_run_through_their_methods(api, nodecast):
    """Every answer parses, and has no field that its model lacks. The DELETE routes come last, from the bottom up."""
    document = current_document()
    routes = routes_of(document)
    deleting = [route for route in reversed(routes) if route.method == "DELETE"]
    for route in [route for route in routes if route.method != "DELETE"] + deleting:
        given = route.parameters("path") | route.parameters("query")
        arguments = {name: each["example"] for name, each in given.items() if "example" in each}
        if body := route.spec.get("requestBody"):
            content = next(iter(body["content"].values()))
            is_file = route.takes_a_file
            arguments |= {"file": content["example"].encode()} if is_file else example_of(document, content["schema"])
        if "id" in arguments and re.search("-studies|-backtests", route.path):  # These share one sequence of ids.
            listed = route.path.removeprefix("/v1").removesuffix("/{id}").format(**arguments)
            arguments["id"] = api.items(listed)[0]["id"]
        if route.name in ("jobs", "alerts", "cancel_job"):
            job = api.send("POST", "/areas/EXAMPLE/ldfs/rebuild", ASYNC).json()
            if route.name == "cancel_job":
                arguments["id"] = job["id"]
            else:
                work(api, only="run_job")
                Tasks(api.backend).watch()
        if route.name == "revoke_key":
            arguments["id"] = nodecast.create_key("Spare", "system").id
        if route.name == "withdraw_import":
            arguments["id"] = next(nodecast.imports()).id
        if route.name == "dismiss_proposal":
            arguments["id"] = next(nodecast.proposals("EXAMPLE", status="open")).id
        answer = getattr(nodecast, route.name)(**arguments)
        if isinstance(answer, Listing):
            listing, answer = answer, list(answer)
            assert len(listing.to_pandas()) == len(listing.to_polars()) == len(answer), route.name
        elif isinstance(answer, Model):
            assert len(nodecast.to_pandas(answer)) == len(nodecast.to_polars(answer)) > 0, route.name
        assert answer is not None and unknown_fields(answer) == [], route.name


def test_a_later_servers_fields_and_choices_are_kept(api):
    sample_area(api)
    node = api.get("/areas/FA/nodes/A") | {"source": "virtual", "colour": "red", "retired_at": "2031-01-01T00:00+05:45"}
    later = httpx.MockTransport(lambda request: httpx.Response(200, json=node))
    got = Client("http://127.0.0.1", transport=later).node("FA", "A")
    assert (got.source, got.colour, got.retired_at.utcoffset()) == ("virtual", "red", timedelta(hours=5, minutes=45))
