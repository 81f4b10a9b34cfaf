"""Send the request examples of /docs to a service, and record its answers as the response examples."""

import re

from app.worker.tasks import Tasks
from tests.workers import ASYNC, work

OPERATIONS_WITH_RESPONSE_EXAMPLES = {
    *("put_area", "put_node", "put_unit", "import_file", "read_import", "list_readings"),
    *("post_snapshot", "read_snapshot", "read_effective_factors", "create_override", "preview_override"),
    *("create_run", "read_run", "create_nodal_forecast", "read_nodal_forecast", "put_cycle"),
    *("create_exclusion", "list_exclusions", "decide_exclusion", "read_compliance", "list_compliance"),
    *("list_jobs", "read_job"),
}
"""By operation id. Every POST of readings has one too, and so does the forecast in force."""
MAX_UNCUT_ITEMS = 4
"""A list of this length, such as that of the example area's nodes, is shown whole."""
CUT_TO_ITEMS = 2


def operations(document):
    """Return the method, path and OpenAPI operation object of every route, in the document's order."""
    return [(method, path, spec) for path, methods in document["paths"].items() for method, spec in methods.items()]


def example_of(document, schema):
    """Return a JSON body's first example, which is in its own schema or in the component that this refers to."""
    if "examples" not in schema:
        reference = schema.get("anyOf", [schema])[0]["$ref"]  # An optional body is its model or null.
        schema = document["components"]["schemas"][reference.rpartition("/")[2]]
    return schema["examples"][0]


def run_examples(api):
    """Send the example of every /v1 route except the DELETEs, from the top down, and return the responses."""
    return [response for _, response in _send_examples(api)]


def record_response_examples(api):
    """Run the examples on an empty service, and return the main routes' shortened answers by operation and status."""
    api.set_time("2026-06-01T02:00:00Z")
    responses = [
        (operation_id, response)
        for operation_id, response in _send_examples(api)
        if operation_id in OPERATIONS_WITH_RESPONSE_EXAMPLES or operation_id.startswith("post_")
    ]
    # No request example splits the run, and without a split the forecast in force has no nodal forecast to show.
    api.post("/areas/EXAMPLE/nodal-forecasts", run_id=1)
    responses.append(("read_forecast_in_force", api.send("GET", "/areas/EXAMPLE/forecast")))

    snapshot = {"timestamp": "19/12/2019 14:25", "loads_mw": {"A": "high"}, "generation_mw": 5000}
    responses.append(("post_snapshot", api.send("POST", "/areas/EXAMPLE/snapshots", json=snapshot)))
    demand = {"items": [{"area": "EXAMPLE", "interval_end": "2019-12-19T14:25:00", "demand": 5000}]}
    responses.append(("post_demand", api.send("POST", "/readings/demand", json=demand)))
    responses.append(("read_forecast_in_force", api.send("GET", "/areas/NOWHERE/forecast")))

    examples = {}
    for operation_id, response in responses:
        status = "4XX" if response.is_client_error else str(response.status_code)
        examples.setdefault(operation_id, {})[status] = _shortened(response.json())
    return examples


def _send_examples(api):
    """Send the examples as `run_examples` describes, and yield each one's operation id and response."""
    document = api.http.get("/openapi.json").json()
    for method, path, spec in operations(document):
        if method == "delete" or not path.startswith("/v1"):
            continue
        url = path.removeprefix("/v1").format(**_parameter_examples(spec, "path"))
        if "{id}" in path and re.search("-studies|-backtests", path):
            # Studies and backtests share one sequence of ids, so only the first of them has the example's id of 1.
            list_url = url.removesuffix("/1")
            url = f"{list_url}/{api.items(list_url)[0]['id']}"
        if path in ("/v1/jobs", "/v1/alerts"):  # These have something to show once a worker has run.
            api.send("POST", "/areas/EXAMPLE/ldfs/rebuild", ASYNC)
            work(api, only="run_job")
            Tasks(api.backend).watch()
        query = _parameter_examples(spec, "query")
        yield spec["operationId"], api.send(method.upper(), url, params=query, **_body_options(document, spec))


def _parameter_examples(spec, place):
    """Return the examples of an operation's "path" or "query" parameters, by name."""
    return {
        parameter["name"]: parameter["example"]
        for parameter in spec.get("parameters", [])
        if parameter["in"] == place and "example" in parameter
    }


def _body_options(document, spec):
    """Return the httpx arguments that send an operation's example body, if it takes one."""
    if "requestBody" not in spec:
        return {}
    media_type, content = next(iter(spec["requestBody"]["content"].items()))
    if media_type == "application/json":
        return {"json": example_of(document, content["schema"])}
    return {"content": content["example"]}


def _shortened(value):
    """Return a JSON value with each long list, at any depth, cut to its first items."""
    if isinstance(value, dict):
        return {name: _shortened(member) for name, member in value.items()}
    if isinstance(value, list):
        items = value if len(value) <= MAX_UNCUT_ITEMS else value[:CUT_TO_ITEMS]
        return [_shortened(item) for item in items]
    return value
