"""Build the responses that can be files: exported rows, rendered reports and workbooks."""

import re
from collections.abc import AsyncIterator
from typing import Any
from urllib.parse import quote

from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from app.config import MIB
from app.formats.export import Export
from app.reports import MEDIA_TYPES, render
from app.reports.document import Document
from app.routers.plumbing.calls import Call
from app.schemas.base.common import RowFormat
from app.schemas.compliance.workings import Workings

CSV = MEDIA_TYPES["csv"]
XLSX = MEDIA_TYPES["xlsx"]
JSON = "application/json"
PARQUET = "application/vnd.apache.parquet"
MIN_STREAMED_BYTES = 4 * MIB
"""JSON of this size is sent in parts, since joining them would copy it all into fresh memory."""

# For a route's `responses`: the file types that its `format` parameter offers.
REPORT_FILE_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {media_type.partition(";")[0]: {} for media_type in MEDIA_TYPES.values()}}
}
EXPORT_FILE_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}, PARQUET: {}}}
}


def download_response(content: bytes, media_type: str, filename: str) -> Response:
    """Return a response that a browser saves as a file with this name.

    The name may hold a user's text, so the header has it only in ASCII-safe and percent-encoded forms (RFC 6266).
    """
    ascii_name = re.sub(r"[^A-Za-z0-9._-]", "_", filename)
    disposition = f"attachment; filename=\"{ascii_name}\"; filename*=UTF-8''{quote(filename, safe='')}"
    return Response(
        content,
        media_type=media_type,
        headers={"Content-Disposition": disposition, "X-Content-Type-Options": "nosniff"},
    )


def export_response(export: Export, item: type[BaseModel], row_format: RowFormat, stem: str) -> Response:
    """Return exported rows as a JSON page of `item` models, or as a CSV or Parquet file named after `stem`.

    Call this from a route's own thread, since serialising a year of rows would block the event loop.
    """
    if row_format == "json":
        parts = export.json_page(item)
        size_bytes = sum(map(len, parts))
        if size_bytes < MIN_STREAMED_BYTES:
            return Response(b"".join(parts), media_type=JSON)
        return StreamingResponse(_stream_parts(parts), headers={"Content-Length": str(size_bytes)}, media_type=JSON)
    if row_format == "csv":
        return download_response(export.csv(), CSV, f"{stem}.csv")
    return download_response(export.parquet(), PARQUET, f"{stem}.parquet")


async def _stream_parts(parts: list[bytes | memoryview]) -> AsyncIterator[bytes | memoryview]:
    for part in parts:
        yield part


def report_response(call: Call, document: Document, file_format: str) -> Response:
    """Render a report or study as a file in this format, and return it.

    Charts and workbooks take seconds, so for every format but CSV the web process returns `MoveToPool` instead.
    """
    if file_format != "csv":
        move_to_pool = call.move_to_pool()
        if move_to_pool:
            return move_to_pool
    content = render(document, file_format)
    response = download_response(content, MEDIA_TYPES[file_format], f"{document.filename}.{file_format}")
    if file_format == "html":
        # Let a browser show the page, but not run a script in it or fetch anything for it.
        disposition = response.headers["Content-Disposition"]
        response.headers["Content-Disposition"] = disposition.replace("attachment", "inline", 1)
        response.headers["Content-Security-Policy"] = "default-src 'none'; style-src 'unsafe-inline'"
    return response


def workings_response(workings: Workings) -> Response:
    """Return a unit's compliance calculation for one billing period as an Excel download."""
    from app.reports.compliance.workings import build_workbook  # Few processes ever need the spreadsheet library.

    return download_response(build_workbook(workings), XLSX, f"{workings.unit.unit}-{workings.billing_period}.xlsx")
