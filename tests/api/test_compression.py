import gzip

import httpx
import pytest

from app.formats import export
from app.routers.plumbing import compression, downloads
from tests.support import ADMIN_KEY, Browser, unit_with_errors

BREAKDOWN = "/units/SUN/compliance/intervals?year=2025"


@pytest.mark.parametrize("header", ["gzip", "br, GZIP ; q=0.5", "*", "x-gzip", "identity;q=0.2, gzip;q=0.3"])
def test_these_accept_gzip(header):
    assert compression.accepts_gzip(header)


@pytest.mark.parametrize(
    "header", ["", "br", "gzip;q=0", "gzip;q=0.000, *", "*;q=0", "gzip;q=high", "notgzip", "identity, gzip;q=0.5"]
)
def test_these_do_not(header):
    assert not compression.accepts_gzip(header)


@pytest.mark.parametrize("in_parts", [False, True])
@pytest.mark.parametrize("piece_bytes", [compression.CHUNK_BYTES, 70_000])
def test_a_large_answer_unpacks_to_the_plain_one(api, url, monkeypatch, piece_bytes, in_parts):
    monkeypatch.setattr(compression, "CHUNK_BYTES", piece_bytes)
    unit_with_errors(api, [10])
    whole = api.send("GET", BREAKDOWN).content
    if in_parts:
        monkeypatch.setattr(downloads, "MIN_STREAMED_BYTES", 1)
        monkeypatch.setattr(export, "ROWS_PER_CHUNK", 300)

    def sent(encoding):
        headers = {"Authorization": f"Bearer {ADMIN_KEY}", "Accept-Encoding": encoding}
        with httpx.stream("GET", f"{url}/v1{BREAKDOWN}", headers=headers) as response:
            return response.headers, b"".join(response.iter_raw())

    (plain_headers, plain), (headers, packed) = sent("gzip;q=0"), sent("gzip")
    assert (gzip.decompress(packed), headers["content-encoding"]) == (plain, "gzip")
    assert plain == whole
    assert len(plain) == int(plain_headers["content-length"]) > 10 * len(packed)
    assert ("content-encoding" in plain_headers, plain_headers["vary"], headers["vary"]) == (
        False,
        *["Accept-Encoding"] * 2,
    )


def test_what_is_small_or_packed_or_may_hold_a_secret_is_sent_as_it_is(api):
    unit_with_errors(api, [10])
    answers = {
        "small": api.send("GET", "/units/SUN"),
        "parquet": api.send("GET", f"{BREAKDOWN}&format=parquet"),
        "workbook": api.send("GET", "/units/SUN/compliance/workbook?billing_period=2025-03"),
        "form": Browser(api).http.get("/console/setup/keys"),
        "secret": api.send(
            "POST", "/webhooks", json={"url": f"http://127.0.0.1/{'a' * 1500}", "events": ["alert.opened"]}
        ),
    }
    assert [
        name for name, answer in answers.items() if not answer.is_success or "content-encoding" in answer.headers
    ] == []
    assert api.send("GET", f"{BREAKDOWN}&format=csv").headers["content-encoding"] == "gzip"


def test_part_of_a_script_is_not_compressed(client):
    whole, part = (client.get("/static/console.css", headers=headers) for headers in ({}, {"Range": "bytes=0-1999"}))
    assert (whole.headers["content-encoding"], "content-encoding" in part.headers) == ("gzip", False)
    assert part.content == whole.content[:2000]
