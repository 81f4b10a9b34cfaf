"""A stored result as CSV, xlsx, HTML or PDF. Each subject lays its result out as a Document, which all four draw."""

from app.reports.document import Document

MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html; charset=utf-8",
    "pdf": "application/pdf",
}


def render(document: Document, file_format: str) -> bytes:
    # Imported here, since the charting and PDF libraries take a second that most processes never need to spend.
    from app.reports import html, pdf, spreadsheets

    renderers = {
        "csv": spreadsheets.render_csv,
        "xlsx": spreadsheets.render_xlsx,
        "html": html.render_html,
        "pdf": pdf.render_pdf,
    }
    return renderers[file_format](document)
