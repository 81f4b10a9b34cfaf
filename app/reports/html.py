"""Render a document as one self-contained web page."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from app.reports import charts
from app.reports.document import Chart, Document

_templates = Environment(
    loader=PackageLoader("app.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _svg(chart: Chart, columns: int) -> Markup:
    """Draw a chart as markup that the template will not escape."""
    return Markup(charts.render_svg(chart, columns=columns))


def render_html(document: Document) -> bytes:
    """Return the document as a UTF-8 page, with its styles and charts inline."""
    return _templates.get_template("document.html").render(document=document, svg=_svg).encode()
