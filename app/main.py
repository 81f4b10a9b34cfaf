"""Assemble the ASGI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import __version__, console
from app.config import Settings
from app.db.engine import connect
from app.errors import CommandError
from app.routers.index import ROUTERS
from app.routers.operations import monitoring
from app.routers.plumbing import openapi, problems
from app.services.base.context import Backend


def create_app(backend: Backend | None = None) -> FastAPI:
    """Without a backend, connect to NODECAST_DATABASE_URL, which must already be migrated."""
    chosen = backend or _backend_from_environment()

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
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True, "defaultModelsExpandDepth": 0},
    )
    app.state.backend = chosen
    problems.install(app)
    app.add_middleware(monitoring.Monitored)
    for router in ROUTERS:
        app.include_router(router)
    console.install(app)

    declared = app.openapi

    def completed() -> dict[str, Any]:
        if "Problem" not in (document := declared())["components"]["schemas"]:
            openapi.complete(document)
        return document

    app.openapi = completed  # type: ignore[method-assign]
    return app


def _backend_from_environment() -> Backend:
    settings = Settings()
    if settings.database_url is None:
        raise CommandError("Set NODECAST_DATABASE_URL, or start the service with `nodecast serve`.")
    return Backend(connect(settings.database_url.get_secret_value()), settings)
