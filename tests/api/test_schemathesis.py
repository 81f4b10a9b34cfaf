"""Generated requests to every route: no 500, and no answer outside the OpenAPI document."""

import os
from dataclasses import replace

import pytest
import schemathesis
from fastapi.testclient import TestClient
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode, checks
from sqlalchemy import text

from app.config import Settings
from app.db.connections.opening import connect
from app.services.base.context import Backend
from tests.examples import operations, run_examples
from tests.openapi_changes import current_document
from tests.support import ADMIN_KEY, Api

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "4"))
DOCUMENT = current_document()
for _, _, _spec in operations(DOCUMENT):
    _spec.pop("security", None)  # Or half the requests would end at 401. Keys have tests of their own.
SCHEMA = schemathesis.openapi.from_dict(DOCUMENT)
checks.load_all_checks()
CHECKS = checks.CHECKS.get_by_names(
    ["not_a_server_error", "status_code_conformance", "content_type_conformance", "response_schema_conformance"]
)


@pytest.fixture(scope="module")
def filled(databases, client):
    """With the examples' data, so that requests get past 404."""
    backend = Backend(connect(databases.create("migrated")), Settings(max_requests_per_minute=10**6))
    client.app.state.backend = backend
    api = Api(TestClient(client.app), ADMIN_KEY, backend)
    run_examples(api)
    with backend.engine.begin() as connection:  # An id that no generated request will revoke.
        connection.execute(text("ALTER TABLE api_keys ALTER id RESTART 73518264"))
    yield replace(api.as_role("admin"), backend=backend)
    backend.engine.dispose()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "path", "spec"),
    [
        pytest.param(*found, id=f"{found[0]} {found[1]}")
        for found in sorted(operations(DOCUMENT), key=lambda o: o[0] == "delete")
    ],
)
def test_route(method, path, spec, filled, client, served):
    client.app.state.backend = filled.backend
    known = {p["name"]: p["example"] for p in spec.get("parameters", []) if p["in"] == "path" and "example" in p}
    modes = st.one_of(*(SCHEMA[path][method].as_strategy(generation_mode=mode) for mode in GenerationMode))

    @given(modes, st.integers(0, 3))
    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    def send(case, keep_generated_path):
        if keep_generated_path != 3:
            case.path_parameters = (case.path_parameters or {}) | known
        response = case.call(base_url=served, headers={"Authorization": f"Bearer {filled.key}"})
        case.validate_response(response, checks=CHECKS)
        assert response.status_code != 401

    send()
