"""A terse client for tests, and the small markets that they share."""

import csv
import io
import re
import tempfile
import zipfile
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from fastapi.testclient import TestClient

ADMIN_KEY = "test-admin-key-0123456789abcdef"
STEP = timedelta(minutes=5)
HOUR = timedelta(hours=1)


def reachable_folder():
    """Unlike pytest's own folders, one that the database's account can enter when the tests run as root."""
    folder = Path(tempfile.mkdtemp(prefix="nodecast-test-"))
    folder.chmod(0o755)
    return folder


@dataclass(frozen=True)
class Api:
    http: Any
    key: str | None
    backend: Any = None

    def send(self, method, path, headers=None, **options):
        authorization = {"Authorization": f"Bearer {self.key}"} if self.key else {}
        return self.http.request(method, "/v1" + path, headers=authorization | (headers or {}), **options)

    def call(self, method, path, **options):
        response = self.send(method, path, **options)
        assert response.is_success, response.text
        return response.json()

    def get(self, path, /, **params):
        return self.call("GET", path, params=params)

    def items(self, path, /, **params):
        return self.get(path, **params)["items"]

    def put(self, path, /, **body):
        return self.call("PUT", path, json=body)

    def post(self, path, /, **body):
        return self.call("POST", path, json=body)

    def delete(self, path, /, **params):
        return self.call("DELETE", path, params=params)

    def try_upload(self, content, /, **params):
        return self.send("POST", "/imports", params=params, content=content)

    def upload(self, content, /, **params):
        return self.call("POST", "/imports", params=params, content=content)

    def as_role(self, role, participant=None):
        holder = {"participant": participant} if participant else {}
        return replace(self, key=self.post("/api-keys", name=f"A {role}", role=role, **holder)["key"])

    def set_time(self, moment):
        """From here on the service's clock starts at this moment, and ticks a microsecond a call."""
        ticks = iter(range(10**9))
        self.backend.now = lambda: datetime.fromisoformat(moment) + timedelta(microseconds=next(ticks))


class Browser:
    """A signed-in console session, without a browser."""

    def __init__(self, api):
        self.http = TestClient(api.http.app)
        landing = self.http.post("/console/sign-in", data={"key": api.key})
        self.csrf = re.search(r'name="csrf" value="(\w+)"', landing.text)[1]

    def post(self, path, headers=None, /, **fields):
        return self.http.post(path, data={"csrf": self.csrf} | fields, headers=headers)


def refused(response, status, *mentions):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    for mention in mentions:
        assert mention in problem["detail"], problem["detail"]
    return problem


def table(header, rows):
    return "\n".join([header, *(",".join("" if cell is None else str(cell) for cell in row) for row in rows)]) + "\n"


def csv_rows(response):
    assert response.is_success, response.text
    return list(csv.DictReader(io.StringIO(response.text)))


def column(items, name):
    return [item[name] for item in items]


def sample_area(api, code="FA", **settings):
    """The area of the factor manual's sample."""
    api.put(f"/areas/{code}", **{"timezone": "Asia/Manila", "smoothing_factor": 0.8, "default_loss_pct": 2} | settings)
    for node, ldf in {"A": 0.2, "B": 0.3, "C": 0.4, "D": 0.1}.items():
        api.put(f"/areas/{code}/nodes/{node}", source="estimated" if node == "D" else "real_time", initial_ldf=ldf)


def sample_snapshot(api, timestamp="2019-12-19T14:25:00", **loads_mw):
    loads_mw = {"A": 950, "B": 1425, "C": 1900} | loads_mw
    return api.post("/areas/FA/snapshots", timestamp=timestamp, loads_mw=loads_mw, generation_mw=5000)


def effective(api, at, area="FA"):
    return api.get(f"/areas/{area}/ldfs/effective", at=at)


def register_unit(api, unit="SUN", timezone="Asia/Manila", **fields):
    body = {
        "area": "LUZON",
        "participant": "P1",
        "technology": "solar",
        "installed_capacity_mw": 100,
        "interval_minutes": 60,
    }
    body |= fields
    api.put(f"/areas/{body['area']}", timezone=timezone)
    api.put(f"/participants/{body['participant']}", name=f"{body['participant']} Power")
    return api.put(f"/units/{unit}", **body)


def unit_with_errors(api, errors_pct, unit="SUN", first=datetime(2025, 3, 1), **fields):
    """A 100 MW hourly unit that projects 50 MWh, with these errors from `first` on."""
    register_unit(api, unit, **fields)
    ends = [first + (k + 1) * HOUR for k in range(len(errors_pct))]
    projections = table("interval_end,initial_loading_mw,projected_output_mw", [(end, 40, 60) for end in ends])
    api.upload(projections, unit=unit)
    api.upload(
        table("interval_end,metered_mwh", [(end, 50 - e) for end, e in zip(ends, errors_pct, strict=True)]), unit=unit
    )


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()
