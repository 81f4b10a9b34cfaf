"""Responses that are files."""

import re
from typing import Any
from urllib.parse import quote

from fastapi import Response
from pydantic import BaseModel

from app.capacity import errands
from app.formats.export import Export
from app.reports import MEDIA_TYPES, render
from app.reports.document import Document
from app.schemas.base.common import RowFormat
from app.schemas.compliance.workings import Workings

CSV, XLSX = MEDIA_TYPES["csv"], MEDIA_TYPES["xlsx"]
PARQUET = "application/vnd.apache.parquet"
ALSO_RENDERED: dict[int | str, dict[str, Any]] = {
    200: {"content": {media_type.partition(";")[0]: {} for media_type in MEDIA_TYPES.values()}}
}
ALSO_AS_FILES: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}, PARQUET: {}}}
}


def download(content: bytes, media_type: str, filename: str) -> Response:
    """The name may hold a user's text, so it goes into the header only escaped."""
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", filename)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(filename, safe='')}"
    return Response(
        content,
        media_type=media_type,
        headers={"Content-Disposition": disposition, "X-Content-Type-Options": "nosniff"},
    )


def exported(export: Export, item: type[BaseModel], row_format: RowFormat, stem: str) -> Response:
    """Call it from a route's own thread, since a year takes too long for the event loop."""
    if row_format == "json":
        return Response(export.json_page(item), media_type="application/json")
    if row_format == "csv":
        return download(export.csv(), CSV, f"{stem}.csv")
    return download(export.parquet(), PARQUET, f"{stem}.parquet")


def rendered(document: Document, file_format: str) -> Response:
    if file_format in ("pdf", "html"):
        errands.go_long()  # Their charts take seconds.
    response = download(render(document, file_format), MEDIA_TYPES[file_format], f"{document.filename}.{file_format}")
    if file_format == "html":
        # A browser may show it, but it has no script to run and nothing to fetch.
        response.headers["Content-Disposition"] = response.headers["Content-Disposition"].replace(
            "attachment", "inline", 1
        )
        response.headers["Content-Security-Policy"] = "default-src 'none'; style-src 'unsafe-inline'"
    return response


def workings_download(workings: Workings) -> Response:
    from app.reports.compliance.workings import workbook  # Few processes ever need the spreadsheet library.

    return download(workbook(workings), XLSX, f"{workings.unit.unit}-{workings.billing_period}.xlsx")
