"""Keep a small database of this release, with its answers, for every later release to open.

python -m tests.releases.record
"""

import gzip
import json
import shutil
from pathlib import Path

from fastapi.testclient import TestClient
from sqlalchemy import text

from app import __version__
from app.config import Settings
from app.db.backup.saving import back_up
from app.db.connections.opening import connect
from app.db.embedded.server import embedded_database
from app.db.schema.migrate import migrate
from app.main import create_app
from app.services.base.context import SERVER_CALLER, Backend
from app.services.readings.packing import pack_due_rows
from app.services.registry import api_keys
from tests.examples import run_examples
from tests.readings import wesm
from tests.support import ADMIN_KEY, Api, Browser, reachable_folder

WRITTEN_AT, READ_AT = "2026-06-01T00:00Z", "2026-06-01T01:00Z"


def fill(api):
    """Synthetic rows in every table. It gives the addresses that read them."""
    api.set_time(WRITTEN_AT)
    responses = run_examples(api)
    api.put("/areas/FEED", timezone="UTC")
    for minute in range(0, 5 * 50, 5):
        reading = {
            "area": "FEED",
            "interval_end": f"2025-03-01T{minute // 60:02}:{minute % 60:02}",
            "demand_mw": minute,
        }
        last = api.call("POST", "/readings/demand", json={"items": [reading]}, headers={"Idempotency-Key": str(minute)})
    api.delete(f"/imports/{last['id']}")
    api.post(
        "/areas/FEED/predispatch-runs", first_interval_end="2025-03-02T01:00", initial_demand_mw=5, method="adaptive"
    )
    api.post("/readings/demand", items=[{"area": "FEED", "interval_end": "2030-01-01T00:00", "demand_mw": 1}])
    api.post(
        "/areas/EXAMPLE/snapshots", timestamp="2019-12-19T14:30", loads_mw={"A": 4294967.295, "B": 1425, "C": 1900}
    )
    api.post("/readings/demand", items=[{"area": "FEED", "interval_end": "2025-03-01T00:05", "demand_mw": 5}])
    api.get("/readings/demand", area="FEED", start="2025-03-01", end="2025-03-02", as_of="2030-01-01")
    wesm.plant(api)
    for content in (
        wesm.nomination({6: 12}),
        wesm.capacities(2, 55),
        wesm.instructions(20, 20, ("20 06:00", "SETPOINT")),
        wesm.outages(22, (21, 25)),
    ):
        api.upload(content)
    # One row that is packed with its repeats, and one that a feed has filled since.
    for end in ("01:05", "01:10", *["01:15"] * 4, None, "03:50", "03:55", "04:00"):
        if end:
            reading = {"area": "FEED", "interval_end": f"2025-03-02T{end}", "demand_mw": 7.5}
            api.post("/readings/demand", items=[reading])
        else:
            with api.backend.engine.begin() as connection:  # So that packed rows have wide ages.
                connection.execute(text("SELECT setval('revisions_id_seq', 1024)"))
            api.post("/readings/demand", items=[reading])
            pack_due_rows(api.backend)
    api.get("/compliance/headroom")
    Browser(api)
    read = [r.url for r in responses if r.request.method == "GET" and r.headers["content-type"] == "application/json"]
    feed = "/readings/demand?area=FEED&start=2025-02-28&end=2025-03-03"
    return [feed, *(url.raw_path.decode().removeprefix("/v1") for url in read)]


def answers(api, paths):
    api.set_time(READ_AT)
    return {path: api.call("GET", path) for path in paths}


if __name__ == "__main__":
    folder, scratch = Path(__file__).parent / __version__, reachable_folder()
    folder.mkdir()  # A release that is already recorded must never be recorded again.
    with embedded_database(scratch) as url:
        backend = Backend(connect(url), Settings(admin_key=ADMIN_KEY))
        migrate(backend.engine)
        backend.transact(SERVER_CALLER, api_keys.ensure_admin_key)
        api = Api(TestClient(create_app(backend)), ADMIN_KEY, backend)
        (folder / "answers.json.gz").write_bytes(gzip.compress(json.dumps(answers(api, fill(api))).encode()))
        back_up(backend.engine, folder / "backup.zip")
    shutil.rmtree(scratch)
