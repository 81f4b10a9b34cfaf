"""Every role against every route. A new route must be added to permissions.txt."""

import re
from pathlib import Path

from fastapi.routing import iter_route_contexts

from tests.support import Browser, register_unit


def stated():
    roles_of = {}
    for group in Path(__file__).with_name("permissions.txt").read_text().split("\n\n"):
        heading, *routes = group.splitlines()
        roles_of |= dict.fromkeys((tuple(route.split()) for route in routes), heading.strip("[]").split())
    return roles_of


def test_every_route_has_a_stated_permission(api):
    routes = iter_route_contexts(api.http.app.routes)
    found = {(method, r.path) for r in routes for method in getattr(r, "methods", None) or ["GET"] if method != "HEAD"}
    assert found == set(stated())


def test_each_role_reaches_just_the_routes_stated_for_it(api):
    register_unit(api)
    callers = {role: api.as_role(role) for role in ("admin", "operator", "system")}
    callers["participant"] = api.as_role("participant", "P1")
    browsers = {role: Browser(caller) for role, caller in callers.items()}
    wrong = []
    for (method, path), roles in sorted(stated().items(), key=lambda item: "sign-out" in item[0][1]):
        url = re.sub(r"\{\w+\}", "999", path)
        if (api.http.request(method, url, json={}).status_code == 401) == (
            roles == ["anyone"] and "sign-in" not in path
        ):
            wrong.append(("no key", method, path))
        for role, caller in callers.items() if roles != ["anyone"] else ():
            if path.startswith("/console"):
                response = browsers[role].post(url) if method == "POST" else browsers[role].http.get(url)
            else:
                response = api.http.request(method, url, json={}, headers={"Authorization": f"Bearer {caller.key}"})
            if response.status_code == 401 or (response.status_code == 403) == (role in roles):
                wrong.append((role, method, path, response.status_code))
    assert wrong == []
