"""The web console: pages drawn on the server, over the same services and roles as the API."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from app.console import (
    alerts,
    claims,
    compliance,
    factors,
    forecast,
    home,
    imports,
    jobs,
    nodes,
    predispatch,
    proposals,
    reports,
    screening,
    studies,
    unit_output,
    wrong_addresses,
)
from app.console.setup import access, areas, notifications, standards, units

PAGE_MODULES = (
    *(home, alerts, jobs, imports, forecast, nodes, factors, screening, proposals, predispatch, studies),
    *(compliance, unit_output, claims, reports, areas, units, standards, access, notifications),
)


def install(app: FastAPI) -> None:
    # Plotly's package is installed for its script alone, and is never imported.
    app.mount("/static", StaticFiles(packages=[("app.console", "static"), ("plotly", "package_data")]))
    for module in PAGE_MODULES:
        app.include_router(module.router, include_in_schema=False)
    app.state.console_routes = [route for module in PAGE_MODULES for route in module.router.routes]
    wrong_addresses.install_handler(app)
