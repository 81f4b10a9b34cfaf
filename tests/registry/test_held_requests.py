"""A request that is held open does not outlast its key."""

import time
from dataclasses import replace
from urllib.parse import urlencode

import httpx
import pytest

from app.routers.plumbing import calls
from tests.support import Browser, column, register_unit

WINDOW = {"unit": "SUN", "start": "2025-03-01T00:00", "end": "2025-03-01T01:00", "reason": "outage"}


@pytest.mark.parametrize("is_revoked", [False, True])
@pytest.mark.parametrize("way", ["file", "json", "form"])
def test_a_key_is_checked_again_after_a_slow_body(api, url, monkeypatch, way, is_revoked):
    monkeypatch.setattr(calls, "RECHECK_KEY_AFTER_SECONDS", 0.1)
    register_unit(api)
    made = api.post("/api-keys", name="Leaver", role="admin")
    browser = Browser(replace(api, key=made["key"]))
    path, body = {
        "file": ("/v1/imports", f"{','.join(WINDOW)}\n{','.join(WINDOW.values())}\n".encode()),
        "json": ("/v1/exclusions", httpx.Request("POST", url, json=WINDOW).content),
        "form": ("/console/claims", urlencode(WINDOW | {"csrf": browser.csrf}).encode()),
    }[way]

    def slowly():
        yield body[:5]
        time.sleep(0.3)
        if is_revoked:
            api.delete(f"/api-keys/{made['id']}")
        yield body[5:]

    headers = {"Authorization": f"Bearer {made['key']}", "Content-Type": "application/x-www-form-urlencoded"}
    response = httpx.post(url + path, content=slowly(), headers=headers, cookies=dict(browser.http.cookies))
    assert (response.status_code == 401) == is_revoked
    assert column(api.items("/exclusions"), "unit") == ["SUN"] * (not is_revoked)
