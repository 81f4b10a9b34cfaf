from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.config import Settings
from app.errors import RateLimitedError
from app.services.base.rate_limits import RateLimits, TokenBuckets
from app.services.registry import areas
from tests.support import refused, sample_area, sample_snapshot, table


def test_metrics_give_the_age_of_each_areas_last_snapshot_and_run(api):
    api.set_time("2019-12-19T14:26:00+08:00")
    sample_area(api)
    api.put("/areas/IDLE", timezone="UTC")
    sample_snapshot(api)
    api.upload(table("interval_end,demand_mw", [(f"2019-12-18 14:{m}", 5) for m in (25, 30, 35)]), area="FA")
    api.post("/areas/FA/predispatch-runs", first_interval_end="2019-12-19T14:30", initial_demand_mw=5)
    api.set_time("2019-12-19T14:30:00+08:00")
    scraped = api.http.get("/metrics", headers={"Authorization": f"Bearer {api.key}"}).text
    samples = [sample for family in text_string_to_metric_families(scraped) for sample in family.samples]
    assert {(s.name, s.labels["area"]): round(s.value) for s in samples if "area" in s.labels} == {
        ("nodecast_last_snapshot_age_seconds", "FA"): 300,
        ("nodecast_last_run_age_seconds", "FA"): 240,
    }
    assert {"method": "POST", "route": "/v1/areas/{area}/snapshots", "status": "201"} in [s.labels for s in samples]


def test_an_unexpected_error_is_logged_under_the_request_id_that_the_caller_is_given(api, monkeypatch, caplog):
    monkeypatch.setattr(areas, "search", lambda *_: 1 / 0)
    response = api.send("GET", "/areas", headers={"X-Request-ID": "not usable"})
    refused(response, 500, response.headers["x-request-id"])
    assert (len(response.headers["x-request-id"]), "ZeroDivisionError" in caplog.text) == (32, True)


def test_a_strangers_body_is_not_parsed(api):
    refused(replace(api, key=None).send("PUT", "/areas/FA", content="{"), 401)


def statuses(api, keys):
    return [replace(api, key=key).send("GET", "/areas").status_code for key in keys]


def test_bad_keys_get_429_without_locking_out_good_ones(api):
    api.backend.rate_limits = RateLimits(Settings(max_bad_keys_per_minute=3))
    unused = [api.as_role("system").key for _ in range(2)]
    assert statuses(api, ["stale"] * 5 + unused[:1]) == [401] * 3 + [429] * 2 + [200]
    assert statuses(api, ["a", "b", "c", unused[1], unused[0], api.key]) == [401, 401, 429, 429, 200, 200]
    assert api.http.post("/console/sign-in", data={"key": "d"}).status_code == 429


def test_a_flood_gets_429_and_others_go_on(api):
    flooder = api.as_role("system")
    api.backend.rate_limits = RateLimits(Settings(max_requests_per_minute=3))
    assert statuses(api, [flooder.key] * 4 + [api.key] + [None] * 4) == [200] * 3 + [429, 200] + [401] * 3 + [429]
    response = flooder.send("GET", "/areas")
    assert refused(response, 429, "3 requests")["code"] == "rate_limited"
    assert 1 <= int(response.headers["retry-after"]) <= 20
    assert api.http.get("/healthz").is_success


def test_a_bucket_refills_evenly():
    now = 0
    buckets = TokenBuckets(6, "requests", lambda: now)
    for now, allowed in ((0, 6), (25, 2), (30, 1), (9999, 6)):  # noqa: B007
        for _ in range(allowed):
            buckets.take("key")
        with pytest.raises(RateLimitedError):
            buckets.take("key")
