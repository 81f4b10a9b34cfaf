"""Compress the answers to GET requests with gzip, for callers that accept it.

The length of a compressed answer can give away a secret that stands beside text of an attacker's choosing (BREACH).
Keys and webhooks' secrets are shown only in answer to a POST, and CSRF tokens only in HTML, so neither is compressed.
"""

import re
from functools import cached_property
from typing import Any

from isal import isal_zlib
from starlette.datastructures import Headers
from starlette.middleware.gzip import DEFAULT_EXCLUDED_CONTENT_TYPES, GZipResponder, IdentityResponder
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.reports import MEDIA_TYPES
from app.routers.plumbing.downloads import PARQUET, XLSX

COMPRESSION_LEVEL = 1
GZIP_WINDOW_BITS = 31
"""zlib's code for the largest window (15) with a gzip header and trailer (+16)."""
MIN_COMPRESSED_BODY_BYTES = 1400
MIN_THREADED_BODY_BYTES = 64 * 1024
"""A body of this size is compressed in a thread, so as not to block the event loop."""
CHUNK_BYTES = 1024 * 1024
EXCLUDED_CONTENT_TYPES = (
    *DEFAULT_EXCLUDED_CONTENT_TYPES,
    "text/html",
    "application/octet-stream",
    MEDIA_TYPES["pdf"],
    XLSX,
    PARQUET,
)
_CODING = re.compile(r"\s*(?P<name>[\w*-]+)\s*(?:;\s*q\s*=\s*(?P<weight>[01](?:\.\d*)?)\s*)?", re.ASCII)
"""One entry of Accept-Encoding, such as `gzip` or `gzip;q=0.5`."""


def accepts_gzip(accept_encoding: str) -> bool:
    """Return whether an Accept-Encoding header allows gzip, and weights it no lower than no encoding at all.

    This follows RFC 9110, section 12.5.3. Entries that cannot be parsed are ignored.
    """
    weights: dict[str, float] = {}
    for entry in accept_encoding.lower().split(","):
        coding = _CODING.fullmatch(entry)
        if coding:
            weights[coding["name"]] = float(coding["weight"] or 1)
    for name in ("gzip", "x-gzip", "*"):  # The most specific name decides.
        if name in weights:
            return weights[name] > 0 and weights[name] >= weights.get("identity", 0)
    return False


class GzipMiddleware:
    """ASGI middleware that gzips large answers to GET requests.

    Starlette's own middleware would take `gzip;q=0`, which refuses gzip, for acceptance.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on, and compress its answer if that is worthwhile."""
        if scope["type"] != "http" or scope["method"] != "GET":
            return await self.app(scope, receive, send)
        accept_encoding = ",".join(Headers(scope=scope).getlist("accept-encoding"))
        if not accepts_gzip(accept_encoding):
            # This responder only adds `Vary: Accept-Encoding`, for caches.
            plain = IdentityResponder(self.app, MIN_COMPRESSED_BODY_BYTES, exclude_content_types=EXCLUDED_CONTENT_TYPES)
            return await plain(scope, receive, send)
        compressing = _ChunkedGzipResponder(
            self.app,
            MIN_COMPRESSED_BODY_BYTES,
            COMPRESSION_LEVEL,
            thread_minimum_size=MIN_THREADED_BODY_BYTES,
            exclude_content_types=EXCLUDED_CONTENT_TYPES,
        )
        return await compressing(scope, receive, send)


class _ChunkedGzipResponder(GZipResponder):
    """A responder that compresses a large body in chunks, so the caller unpacks one while the next is packed."""

    @cached_property
    def compressor(self) -> Any:
        """An ISA-L compressor. With zlib, which is several times slower, packing outlasts making the answer."""
        return isal_zlib.compressobj(self.compresslevel, wbits=GZIP_WINDOW_BITS)

    async def send_with_compression(self, message: Message) -> None:
        """Compress and send one ASGI message, first splitting a body that is longer than `CHUNK_BYTES`."""
        body = message.get("body", b"")
        if len(body) <= CHUNK_BYTES:
            return await super().send_with_compression(message)
        for start in range(0, len(body), CHUNK_BYTES):
            end = start + CHUNK_BYTES
            more_body = end < len(body) or message.get("more_body", False)
            chunk = {"type": message["type"], "body": body[start:end], "more_body": more_body}
            await super().send_with_compression(chunk)
        return None
