"""The HTTP API: each route parses its request, checks the caller's role and calls one service.

There is a package of routes for each subject, `index` lists their routers, and `plumbing` has what they share. A route
function's docstring is its public description in /docs and in the Python client, and its name is its operation id.
After changing a route, run `make openapi`.
"""
