"""Every role against every route. A new route must be added to permissions.txt."""

import re
from pathlib import Path

from fastapi.routing import iter_route_contexts

from tests.support import Browser, register_unit, unit_with_errors

SECRET = re.compile(r'^777$|[">]777[<"]|\b7\.77|\b7\.7699|42\.23\b')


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
    callers = {role: api.as_role(role) for role in ("admin", "operator", "system", "metering", "system_operator")}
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


def test_after_a_sale_no_route_gives_an_owner_the_others_time(api):
    """Every route that a participant can read is asked about the seller's day, whose values and texts are SECRET."""
    unit_with_errors(api, [7.77] * 3)
    api.put("/participants/P2", name="Buyer")
    seller, buyer = (api.as_role("participant", code) for code in ("P1", "P2"))
    day = {"unit": "SUN", "start": "2025-03-01", "end": "2025-03-02"}
    seller.post("/exclusions", **day, reason="outage", note="777")
    seller.post("/notices", **day, description="777")
    for case in ("exclusions", "notices"):
        seller.call("POST", f"/{case}/1/evidence", content=b"777", params={"filename": "777"})
    api.post("/compliance-reports", year=2025)
    api.put("/units/SUN/owners/2026-03-01", participant="P2")

    names = {"unit": "SUN", "id": 1, "name": "demand", "kind": "unit_meters", "participant": "P1", "period": "2025-03"}
    offered = day | {"year": 2025, "billing_period": "2025-03"}
    taken = {
        path: [p["name"] for p in spec["get"].get("parameters", []) if p["in"] == "query"]
        for path, spec in api.http.app.openapi()["paths"].items()
        if "get" in spec
    }
    callers, leaks, seen_by_seller = {"seller": Browser(seller), "buyer": Browser(buyer)}, [], 0
    for path in (path for (method, path), roles in stated().items() if method == "GET" and "participant" in roles):
        url = path.format(**names, evidence_id=2 if "notices" in path else 1)
        params = {name: value for name, value in offered.items() if name in taken.get(path, offered)}
        answers = {
            who: callers[who].http.get(url, params=params, headers={"Authorization": f"Bearer {party.key}"})
            for who, party in (("seller", seller), ("buyer", buyer))
        }
        has_secret = {
            who: bool(SECRET.search(answer.text)) or answer.content[:2] == b"PK" for who, answer in answers.items()
        }
        leaks += [path] * has_secret["buyer"]
        seen_by_seller += has_secret["seller"]
    assert (leaks, seen_by_seller >= 20) == ([], True), seen_by_seller
