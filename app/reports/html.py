"""A document as one self-contained web page."""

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
    return Markup(charts.render_svg(chart, columns=columns))


def render_html(document: Document) -> bytes:
    return _templates.get_template("document.html").render(document=document, svg=_svg).encode()
