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
from app.routers.compliance import exclusions, notices, standards
from app.routers.compliance import reports as compliance_reports
from app.routers.compliance import verdicts as compliance
from app.routers.ldf import factors as ldf
from app.routers.nodal import forecasts
from app.routers.operations import health, monitoring
from app.routers.plumbing import openapi, problems
from app.routers.predispatch import backtests
from app.routers.readings import imports
from app.routers.readings import rows as readings
from app.routers.registry import access, areas, units
from app.routers.studies import accuracy as studies
from app.routers.upkeep import proposals
from app.services.base.context import Backend

# In the order of /docs, where each example builds on those above it.
ROUTERS = (
    areas,
    units,
    imports,
    readings,
    ldf,
    forecasts,
    standards,
    exclusions,
    notices,
    compliance,
    compliance_reports,
    studies,
    backtests,
    proposals,
    access,
    health,
    monitoring,
)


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
    for module in ROUTERS:
        app.include_router(module.router)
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
