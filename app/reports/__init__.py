"""Turn a stored result into a CSV, xlsx, HTML or PDF file.

There are two steps. First `studies` or `compliance.layout` lays the result out as a `Document`, which holds a report's
wording and tables apart from any format. Then `render` passes the document to `spreadsheets`, `html` or `pdf`. Fonts,
colours and margins are in `templates` and `charts`.
"""

from app.reports.document import Document

MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html; charset=utf-8",
    "pdf": "application/pdf",
}


def render(document: Document, file_format: str) -> bytes:
    """Return the document as the content of a file. `file_format` is a key of `MEDIA_TYPES`."""
    # Imported here, since the charting and PDF libraries take a second that most processes never need to spend.
    from app.reports import html, pdf, spreadsheets

    renderers = {
        "csv": spreadsheets.render_csv,
        "xlsx": spreadsheets.render_xlsx,
        "html": html.render_html,
        "pdf": pdf.render_pdf,
    }
    return renderers[file_format](document)
