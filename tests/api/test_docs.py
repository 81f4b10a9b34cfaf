import re
from dataclasses import replace

from app.db.connections.opening import connect
from tests.examples import operations, run_examples
from tests.support import refused


def test_the_examples_run_from_the_top_down_on_an_empty_service(api):
    assert [(response.url, response.text) for response in run_examples(api) if not response.is_success] == []


def test_every_route_is_described(api):
    routes = operations(api.http.get("/openapi.json").json())
    assert [path for _, path, spec in routes if len(spec.get("description", "").split("\n")[0]) < 15] == []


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
