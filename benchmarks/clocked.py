"""The application in this process, over a scratch database, on a clock that the benchmark sets."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any
from uuid import uuid4

import polars as pl
from fastapi.testclient import TestClient
from pydantic import SecretStr

from app.config import Settings
from app.db.connections.opening import connect
from app.db.embedded.server import embedded_database
from app.db.schema.migrate import migrate
from app.main import create_app
from app.schemas.base.kinds import READING_KINDS
from app.services.base.context import SERVER_CALLER, Backend
from app.services.registry import api_keys
from benchmarks.synthetic import CAPACITY_MW

MANILA = "+08:00"


@dataclass(frozen=True)
class Clocked:
    backend: Backend
    http: TestClient
    key: str

    def set_time(self, wall: datetime) -> None:
        self.backend.now = lambda: datetime.fromisoformat(f"{wall.isoformat()}{MANILA}")

    def call(self, method: str, path: str, **options: Any) -> Any:
        return self.http.request(method, f"/v1{path}", **options).raise_for_status()

    def upload(self, table: pl.DataFrame) -> None:
        self.call("POST", "/imports", content=table.write_csv(datetime_format="%Y-%m-%d %H:%M"))

    def register(self, numbers: range) -> None:
        self.call("PUT", "/areas/GRID", json={"timezone": "Asia/Manila"})
        self.call("PUT", "/participants/OWNER", json={"name": "Synthetic owner"})
        terms = {"area": "GRID", "participant": "OWNER", "technology": "wind", "installed_capacity_mw": CAPACITY_MW}
        self.upload(pl.DataFrame([{"unit": f"U{k:03}", **terms, "interval_minutes": 5} for k in numbers]))

    def post_interval(self, numbers: range, end: datetime, kinds: tuple[str, ...]) -> None:
        """As a live feed does, with a post for each kind."""
        for kind in kinds:
            items = []
            for k in numbers:
                mw = 10 + (7.31 * k + end.timestamp() * 0.0137) % 80
                projection = dict.fromkeys(READING_KINDS["projections"].fields, round(mw, 2))
                values = projection if kind == "projections" else {"metered_mwh": round(mw / 11.5, 3)}
                items.append({"unit": f"U{k:03}", "interval_end": end.isoformat()} | values)
            self.call("POST", f"/readings/{kind}", json={"items": items}, headers={"Idempotency-Key": str(uuid4())})


@contextmanager
def clocked_service(folder: Path, start: datetime) -> Iterator[Clocked]:
    key = secrets.token_hex(16)
    with embedded_database(folder / "data") as url:
        backend = Backend(connect(url), Settings(admin_key=SecretStr(key), max_requests_per_minute=10**9))
        with TestClient(create_app(backend), headers={"Authorization": f"Bearer {key}"}) as http:
            (service := Clocked(backend, http, key)).set_time(start)
            migrate(backend.engine)
            backend.transact(SERVER_CALLER, api_keys.ensure_admin_key)
            yield service
