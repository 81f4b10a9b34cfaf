import re
from dataclasses import replace

from app.db.engine import connect
from tests.support import refused


def operations(api):
    document = api.http.get("/openapi.json").json()
    return document, [
        (method, path, spec) for path, methods in document["paths"].items() for method, spec in methods.items()
    ]


def example_of(document, schema):
    if "examples" not in schema:
        schema = document["components"]["schemas"][schema.get("anyOf", [schema])[0]["$ref"].rpartition("/")[2]]
    return schema["examples"][0]


def test_the_examples_run_from_the_top_down_on_an_empty_service(api):
    document, found = operations(api)
    for method, path, spec in (
        operation for operation in found if operation[0] != "delete" and operation[1].startswith("/v1")
    ):
        given = [parameter for parameter in spec.get("parameters", []) if "example" in parameter]
        url = path.removeprefix("/v1").format(**{p["name"]: p["example"] for p in given if p["in"] == "path"})
        options = {"params": {p["name"]: p["example"] for p in given if p["in"] == "query"}}
        if body := spec.get("requestBody"):
            media_type, content = next(iter(body["content"].items()))
            is_json = media_type == "application/json"
            options |= {"json": example_of(document, content["schema"])} if is_json else {"content": content["example"]}
        if "{id}" in path and re.search("-studies|-backtests", path):  # These share one sequence of ids.
            url = url.removesuffix("1") + str(api.items(url.removesuffix("/1"))[0]["id"])
        response = api.send(method.upper(), url, **options)
        assert response.is_success, f"{method} {path}: {response.text}"


def test_every_route_is_described(api):
    assert [path for _, path, spec in operations(api)[1] if len(spec.get("description", "").split("\n")[0]) < 15] == []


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
