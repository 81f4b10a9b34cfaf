"""Assemble the ASGI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import __version__, console
from app.capacity import processor
from app.routers.index import ROUTERS
from app.routers.operations import monitoring
from app.routers.plumbing import openapi, problems
from app.routers.plumbing.compression import Compressed
from app.services.base.context import Backend


def create_app(backend: Backend | None = None) -> FastAPI:
    """Without a backend, connect to NODECAST_DATABASE_URL, which must already be migrated."""
    chosen = backend or Backend.from_environment()
    processor.cap_blas_threads()
    processor.suit_many_threads()

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        yield
        chosen.engine.dispose()

    app = FastAPIOffline(
        title="Nodecast",
        version=__version__,
        description=openapi.DESCRIPTION,
        redoc_url=None,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={
            "validatorUrl": None,
            "filter": True,
            "tryItOutEnabled": True,
            "defaultModelsExpandDepth": 0,
        },
    )
    app.state.backend = chosen
    problems.install(app)
    app.add_middleware(Compressed)
    app.add_middleware(monitoring.Monitored)
    for router in ROUTERS:
        app.include_router(router)
    console.install(app)

    declared = app.openapi

    @cache
    def completed() -> dict[str, Any]:
        openapi.complete(document := declared())
        return document

    app.openapi = completed  # type: ignore[method-assign]
    return app
