"""The application that answers long requests in the web process's pool. The fork server builds it once, on import.

Nothing here may start a thread or run Polars, since a forked process inherits neither.
"""

import gc
from importlib import import_module

from fastapi.routing import iter_route_contexts
from sqlalchemy.orm import configure_mappers

from app.main import build_base_app

app = build_base_app()

# Each process answers only one request, so do here what a first request would otherwise wait for.
list(iter_route_contexts(app.routes))
configure_mappers()
import_module("app.reports.charts")
# The collector then leaves these objects alone, and the processes go on sharing their memory.
gc.freeze()
