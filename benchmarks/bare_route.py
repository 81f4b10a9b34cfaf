"""The baseline for snapshots: a FastAPI route that parses the same body and commits one row."""

import os
import socket
from datetime import datetime

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel
from sqlalchemy import create_engine, make_url, text

app = FastAPI()
engine = create_engine(make_url(os.environ["DATABASE_URL"]).set(drivername="postgresql+psycopg"))


class Snapshot(BaseModel):
    timestamp: datetime
    loads_mw: dict[str, float]
    generation_mw: float


@app.post("/snapshots")
def store(snapshot: Snapshot) -> dict[str, bool]:
    with engine.begin() as connection:
        row = {"at": snapshot.timestamp, "loads": list(snapshot.loads_mw.values())}
        connection.execute(text("INSERT INTO bare_snapshots VALUES (:at, :loads)"), row)
    return {"stored": True}


if __name__ == "__main__":
    with engine.begin() as setup:
        setup.execute(text("CREATE TABLE bare_snapshots (at timestamp PRIMARY KEY, loads_mw float8[])"))
    listener = socket.socket(proto=socket.IPPROTO_TCP)
    listener.bind(("127.0.0.1", 0))
    listener.listen()
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(uvicorn.Config(app)).run(sockets=[listener])
