"""The OpenAPI document is complete and its examples are true, and the routes outside /v1 answer as they should."""

import json
import os
import re
from dataclasses import replace
from urllib.parse import unquote

import pytest

from app.db.connections.opening import connect
from app.routers.index import ROUTERS
from app.routers.plumbing.openapi import RESPONSE_EXAMPLES_FILE
from app.schemas.base.common import Problem
from tests.examples import operations, record_response_examples, run_examples
from tests.openapi_changes import current_document
from tests.support import refused


@pytest.fixture(scope="module")
def document():
    return current_document()


def properties_in(node, place):
    """Yield the place and the schema of every property that this part of the document declares, at any depth."""
    if isinstance(node, list):
        for child in node:
            yield from properties_in(child, place)
    elif isinstance(node, dict):
        for name, schema in node.get("properties", {}).items():
            yield f"{place}.{name}", schema
        for name, child in node.items():
            yield from properties_in(child, f"{place}/{name}")


def has_description(schema):
    """Return whether a schema is described. An optional field may have its description on its inner type."""
    return any(candidate.get("description") for candidate in (schema, *schema.get("anyOf", ())))


def comparable(value):
    """Return a JSON value without the times at which it was recorded, and without the last digits of its floats."""
    if isinstance(value, dict):
        return {name: bool(member) if name.endswith("_at") else comparable(member) for name, member in value.items()}
    if isinstance(value, list):
        return [comparable(item) for item in value]
    return round(value, 8) if isinstance(value, float) else value


def test_the_examples_run_from_the_top_down_on_an_empty_service(api):
    assert [(response.url, response.text) for response in run_examples(api) if not response.is_success] == []


def test_every_route_is_described(api):
    routes = operations(api.http.get("/openapi.json").json())
    assert [path for _, path, spec in routes if len(spec.get("description", "").split("\n")[0]) < 15] == []


def test_every_tag_is_described_in_the_order_of_its_routes(document):
    used = [spec["tags"][0] for _, _, spec in operations(document)]
    assert [tag["name"] for tag in document["tags"] if tag["description"]] == list(dict.fromkeys(used))


def test_every_parameter_is_described(document):
    routes_and_webhooks = operations({"paths": document["paths"] | document["webhooks"]})
    undescribed = [
        f"{method.upper()} {path}: {parameter['name']}"
        for method, path, spec in routes_and_webhooks
        for parameter in spec.get("parameters", ())
        if not parameter.get("description")
    ]
    assert undescribed == []


def test_every_property_of_every_schema_is_described(document):
    assert [place for place, schema in properties_in(document, "") if not has_description(schema)] == []


def test_the_links_of_the_introduction_lead_to_the_routes_that_they_name(document):
    links = re.findall(r"\[(.+?)\]\(#/(.+?)\)", document["info"]["description"])
    targets = {
        f"{method.upper()} {path}": f"{spec['tags'][0]}/{spec['operationId']}"
        for method, path, spec in operations(document)
    }
    assert links
    assert [route for route, target in links if targets[route] != unquote(target)] == []


def test_the_response_examples_are_real_answers(api):
    answers = record_response_examples(api)
    if os.environ.get("RECORD_EXAMPLES"):
        RESPONSE_EXAMPLES_FILE.write_text(json.dumps(answers, indent=1) + "\n")
    recorded = json.loads(RESPONSE_EXAMPLES_FILE.read_text())
    assert comparable(recorded) == comparable(answers), "Run this test with RECORD_EXAMPLES=1, and then `make openapi`."


def test_every_response_example_fits_its_model(document):
    models = {route.name: route.response_model for router in ROUTERS for route in router.routes}
    checked = set()
    for _, _, spec in operations(document):
        for status, response in spec["responses"].items():
            model = Problem if status == "4XX" else models[spec["operationId"]]
            for content in response.get("content", {}).values():
                if "example" in content:
                    parsed = model.model_validate(content["example"])
                    # Writing the example out again shows a field that is undeclared or missing.
                    assert parsed.model_dump(mode="json") == content["example"], spec["operationId"]
                    checked.add(spec["operationId"])
    assert checked == json.loads(RESPONSE_EXAMPLES_FILE.read_text()).keys()


def test_docs_load_nothing_from_elsewhere(api):
    assets = re.findall(r'(?:src|href)="([^"]+)"', api.http.get("/docs").text)
    assert len(assets) >= 2
    assert all(asset.startswith("/") and api.http.get(asset).is_success for asset in assets)


def test_unknown_routes_and_methods_get_problem_documents(api):
    refused(api.send("GET", "/nowhere"), 404, "/docs")
    refused(api.send("PATCH", "/areas/FA"), 405, "PATCH")


def test_readyz_needs_the_schema_and_the_database_but_healthz_neither(api, databases):
    assert api.http.get("/readyz").json() == {"status": "ok"}
    url = databases.create()
    api.http.app.state.backend = replace(api.backend, engine=connect(url))
    refused(api.http.get("/readyz"), 503, "schema")
    databases.drop(url)
    refused(api.http.get("/readyz"), 503, "unavailable")
    refused(api.send("GET", "/areas"), 503, "unavailable")
    assert api.http.get("/healthz").json() == {"status": "ok"}
