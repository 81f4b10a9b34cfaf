"""The examples of /docs as requests."""

import re

from app.worker.tasks import Tasks
from tests.workers import ASYNC, work


def operations(document):
    return [(method, path, spec) for path, methods in document["paths"].items() for method, spec in methods.items()]


def example_of(document, schema):
    if "examples" not in schema:
        schema = document["components"]["schemas"][schema.get("anyOf", [schema])[0]["$ref"].rpartition("/")[2]]
    return schema["examples"][0]


def run_examples(api):
    """Send all but the DELETE routes' from the top down, and give each one's answer."""
    document, responses = api.http.get("/openapi.json").json(), []
    for method, path, spec in operations(document):
        if method == "delete" or not path.startswith("/v1"):
            continue
        given = [parameter for parameter in spec.get("parameters", []) if "example" in parameter]
        url = path.removeprefix("/v1").format(**{p["name"]: p["example"] for p in given if p["in"] == "path"})
        options = {"params": {p["name"]: p["example"] for p in given if p["in"] == "query"}}
        if body := spec.get("requestBody"):
            media_type, content = next(iter(body["content"].items()))
            is_json = media_type == "application/json"
            options |= {"json": example_of(document, content["schema"])} if is_json else {"content": content["example"]}
        if "{id}" in path and re.search("-studies|-backtests", path):  # These share one sequence of ids.
            url = url.removesuffix("1") + str(api.items(url.removesuffix("/1"))[0]["id"])
        if path == "/v1/jobs" or path == "/v1/alerts":  # These have something to show once a worker has run.
            api.send("POST", "/areas/EXAMPLE/ldfs/rebuild", ASYNC)
            work(api, only="run_job")
            Tasks(api.backend).watch()
        responses.append(api.send(method.upper(), url, **options))
    return responses
