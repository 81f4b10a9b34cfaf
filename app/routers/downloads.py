"""Responses that are files."""

import re
from typing import Any
from urllib.parse import quote

from fastapi import Response

CSV = "text/csv; charset=utf-8"
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


def download(content: bytes, media_type: str, filename: str) -> Response:
    """The name may hold a user's text, so it goes into the header only escaped."""
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", filename)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(filename, safe='')}"
    return Response(
        content,
        media_type=media_type,
        headers={"Content-Disposition": disposition, "X-Content-Type-Options": "nosniff"},
    )
