"""Gzip for callers that accept it.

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

COMPRESSION_LEVEL, GZIP_WINDOW_BITS = 1, 31
MIN_COMPRESSED_BODY_BYTES, MIN_THREADED_BODY_BYTES, CHUNK_BYTES = 1400, 64 * 1024, 1024 * 1024
EXCLUDED_CONTENT_TYPES = (
    *DEFAULT_EXCLUDED_CONTENT_TYPES,
    "text/html",
    "application/octet-stream",
    MEDIA_TYPES["pdf"],
    XLSX,
    PARQUET,
)
_CODING = re.compile(r"\s*(?P<name>[\w*-]+)\s*(?:;\s*q\s*=\s*(?P<weight>[01](?:\.\d*)?)\s*)?", re.ASCII)


def accepts_gzip(accept_encoding: str) -> bool:
    """By RFC 9110, section 12.5.3. A caller that likes its answers plain better gets them so."""
    codings = filter(None, map(_CODING.fullmatch, accept_encoding.lower().split(",")))
    weights = {coding["name"]: float(coding["weight"] or 1) for coding in codings}
    weight = weights.get("gzip", weights.get("x-gzip", weights.get("*", 0)))
    return weight > 0 and weight >= weights.get("identity", 0)


class GzipMiddleware:
    """ASGI middleware. Starlette's own would take `gzip;q=0` for a yes."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "GET":
            return await self.app(scope, receive, send)
        if not accepts_gzip(",".join(Headers(scope=scope).getlist("accept-encoding"))):
            plain = IdentityResponder(self.app, MIN_COMPRESSED_BODY_BYTES, exclude_content_types=EXCLUDED_CONTENT_TYPES)
            return await plain(scope, receive, send)
        compressing = _InPieces(
            self.app,
            MIN_COMPRESSED_BODY_BYTES,
            COMPRESSION_LEVEL,
            thread_minimum_size=MIN_THREADED_BODY_BYTES,
            exclude_content_types=EXCLUDED_CONTENT_TYPES,
        )
        return await compressing(scope, receive, send)


class _InPieces(GZipResponder):
    """The caller unpacks one piece of a large answer while the next is packed."""

    @cached_property
    def compressor(self) -> Any:
        """ISA-L is several times as fast as zlib, with which packing took longer than making the answer."""
        return isal_zlib.compressobj(self.compresslevel, wbits=GZIP_WINDOW_BITS)

    async def send_with_compression(self, message: Message) -> None:
        if len(body := message.get("body", b"")) <= CHUNK_BYTES:
            return await super().send_with_compression(message)
        for end in range(CHUNK_BYTES, len(body) + CHUNK_BYTES, CHUNK_BYTES):
            more_body = end < len(body) or message.get("more_body", False)
            piece = {"type": message["type"], "body": body[end - CHUNK_BYTES : end], "more_body": more_body}
            await super().send_with_compression(piece)
        return None
