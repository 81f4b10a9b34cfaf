"""The web console: pages drawn on the server, over the same services and roles as the API.

Each module in `PAGE_MODULES` has the routes of a few related pages, which draw the files in templates/. The other
modules are what those routes share:

- `routes` runs every route, and shows any refusal on the page that the request came from.
- `sessions` knows who is signed in, and `visits` gives a route its caller, its form and `render`.
- `parsing` turns a form into a request model, and `form_state` fills a refused form in again.
- `rendering` has the templates' filters, `clocks` chooses a page's time zone, and `timelines` feeds its charts.
- `problem_pages` and `wrong_addresses` answer when there is no page to keep.

The templates share the macros of parts.html (`ui`) and forms.html (`form`). In a call of `ui.table`, a string such as
"llrL" aligns each column left or right, and a capital leaves that column out on a phone.

A route calls services as the API's routes do, with `visit.call`:

- `call.run(service, ...)` runs one in a transaction. A service that can log a reason for a change takes an
  `Explained`, and `Explained()` gives no reason.
- `call.create(create, read, ...)` makes something only once. If the same form is sent twice, `read` fetches what the
  first one made.
- The *pool* is the web process's child processes. A slow request is forwarded to one, which runs the same route.
"""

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
"""The modules that have a `router`. Add a new page's module here."""


def install(app: FastAPI) -> None:
    """Add the console's pages and static files to an application that already has the API's exception handlers."""
    # Plotly's package is installed for its script alone, and is never imported.
    app.mount("/static", StaticFiles(packages=[("app.console", "static"), ("plotly", "package_data")]))
    app.state.console_routes = []
    for module in PAGE_MODULES:
        app.include_router(module.router, include_in_schema=False)
        app.state.console_routes += module.router.routes
    wrong_addresses.install_handler(app)
