"""Responses that are files."""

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

CSV, XLSX = MEDIA_TYPES["csv"], MEDIA_TYPES["xlsx"]
JSON, PARQUET = "application/json", "application/vnd.apache.parquet"
MIN_STREAMED_BYTES = 4 * MIB
"""Joining a larger answer would copy it all into fresh memory."""
REPORT_FILE_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {media_type.partition(";")[0]: {} for media_type in MEDIA_TYPES.values()}}
}
EXPORT_FILE_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}, PARQUET: {}}}
}


def download_response(content: bytes, media_type: str, filename: str) -> Response:
    """The name may hold a user's text, so it goes into the header only escaped."""
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", filename)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(filename, safe='')}"
    return Response(
        content,
        media_type=media_type,
        headers={"Content-Disposition": disposition, "X-Content-Type-Options": "nosniff"},
    )


def export_response(export: Export, item: type[BaseModel], row_format: RowFormat, stem: str) -> Response:
    """Call it from a route's own thread, since a year takes too long for the event loop."""
    if row_format == "json":
        parts = export.json_page(item)
        if (size_bytes := sum(map(len, parts))) < MIN_STREAMED_BYTES:
            return Response(b"".join(parts), media_type=JSON)
        return StreamingResponse(_in_turn(parts), headers={"Content-Length": str(size_bytes)}, media_type=JSON)
    if row_format == "csv":
        return download_response(export.csv(), CSV, f"{stem}.csv")
    return download_response(export.parquet(), PARQUET, f"{stem}.parquet")


async def _in_turn(parts: list[bytes | memoryview]) -> AsyncIterator[bytes | memoryview]:
    for part in parts:
        yield part


def report_response(call: Call, document: Document, file_format: str) -> Response:
    """Give a report as a file. Charts and workbooks take seconds, so the pool makes every format but CSV."""
    moved = None if file_format == "csv" else call.move_to_pool()
    if moved:
        return moved
    response = download_response(
        render(document, file_format), MEDIA_TYPES[file_format], f"{document.filename}.{file_format}"
    )
    if file_format == "html":
        # A browser may show it, but it has no script to run and nothing to fetch.
        response.headers["Content-Disposition"] = response.headers["Content-Disposition"].replace(
            "attachment", "inline", 1
        )
        response.headers["Content-Security-Policy"] = "default-src 'none'; style-src 'unsafe-inline'"
    return response


def workings_response(workings: Workings) -> Response:
    from app.reports.compliance.workings import build_workbook  # Few processes ever need the spreadsheet library.

    return download_response(build_workbook(workings), XLSX, f"{workings.unit.unit}-{workings.billing_period}.xlsx")
