"""The web console: pages drawn on the server, over the same services and roles as the API."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from app.console import claims, compliance, factors, home, imports, predispatch, proposals, reports, screening, studies

PAGES = (home, factors, screening, proposals, predispatch, studies, compliance, claims, reports, imports)


def install(app: FastAPI) -> None:
    app.mount("/static", StaticFiles(packages=[("app.console", "static")]))
    for module in PAGES:
        app.include_router(module.router, include_in_schema=False)
