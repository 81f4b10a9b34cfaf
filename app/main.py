"""Assemble the ASGI application from the API's routes, the console's pages and the middleware."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import __version__, console
from app.native_libraries import cap_blas_threads
from app.routers.index import ROUTERS
from app.routers.operations import monitoring
from app.routers.plumbing import long_requests, openapi, problems
from app.routers.plumbing.compression import GzipMiddleware
from app.routers.plumbing.limiters import Limiters
from app.services.base.context import Backend

THREAD_SWITCH_SECONDS = 0.0005
"""How often Python switches threads. A request gives up the interpreter at each SQL statement, and by default would
then wait 5 ms for any busy thread."""


def create_app(backend: Backend | None = None) -> FastAPI:
    """Make the service's application, on NODECAST_DATABASE_URL, which must already be migrated.

    Tests pass their own `backend`. If that has no pool, long work runs in this process, on the backend's clock.
    """
    if backend is None:
        backend = Backend.from_environment()
        backend.pool = long_requests.create_pool(backend.settings)
    cap_blas_threads()
    sys.setswitchinterval(THREAD_SWITCH_SECONDS)
    app = build_base_app()
    app.state.backend = backend
    app.state.limiters = Limiters(backend.settings)
    app.add_middleware(GzipMiddleware)
    app.add_middleware(monitoring.MonitoringMiddleware)
    return app


def build_base_app() -> FastAPI:
    """Make an application with every route and page, but with no backend or middleware yet."""
    app = FastAPIOffline(
        title="Nodecast",
        version=__version__,
        description=openapi.DESCRIPTION,
        redoc_url=None,
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={
            "validatorUrl": None,
            "filter": True,
            "tryItOutEnabled": True,
            "defaultModelsExpandDepth": 0,
        },
    )
    problems.install_handlers(app)
    for router in ROUTERS:
        app.include_router(router)
    console.install(app)
    _complete_openapi_document(app)
    return app


def _complete_openapi_document(app: FastAPI) -> None:
    """Have the application add what all routes share to its OpenAPI document, when that is first asked for."""
    generate_document = app.openapi

    @cache
    def completed_document() -> dict[str, Any]:
        document = generate_document()
        openapi.add_shared_definitions(document)
        return document

    app.openapi = completed_document  # type: ignore[method-assign]


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    """Start the pool before the first request. After the last, stop it and close the database's connections."""
    backend: Backend = app.state.backend
    if backend.pool:
        long_requests.remove_orphaned_files()
        await asyncio.to_thread(backend.pool.start)
    yield
    if backend.pool:
        await asyncio.to_thread(backend.pool.close)
    backend.engine.dispose()
