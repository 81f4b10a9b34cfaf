"""Templates, and how figures and times look in them."""

import secrets
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote, urlencode

from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from starlette.datastructures import FormData

from app.calc.base.clock import zone_names
from app.reports import formatting
from app.reports.compliance.units import INCOMPLETE_YEAR_REASONS, INPUT_LABELS, STATUS_LABELS, TECHNOLOGY_LABELS
from app.reports.document import Chart
from app.reports.studies import DAY_TYPE_LABELS
from app.schemas.base.common import INTERVAL_LENGTHS

SECURITY_HEADERS = {
    # Inline styles are for the charts and the heat map. No script is ever inline.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'; "
        "form-action 'self'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def url(*parts: object, **query: object) -> str:
    """A console address. Codes may hold any character, so each part is escaped."""
    given = {
        name: value.isoformat() if isinstance(value, datetime) else value
        for name, value in query.items()
        if value not in (None, "")
    }
    return (
        "/console/" + "/".join(quote(str(part), safe="") for part in parts) + (f"?{urlencode(given)}" if given else "")
    )


def _time(moment: datetime | None) -> str:
    if moment is None:
        return formatting.NO_VALUE
    offset = moment.isoformat()[-6:]
    return f"{moment:%Y-%m-%d %H:%M}\N{NO-BREAK SPACE}{'UTC' if offset == '+00:00' else offset}"


def _age(moment: datetime, now: datetime) -> str:
    minutes = max(0, int((now - moment).total_seconds() // 60))
    if minutes < 2 * 60:
        return f"{minutes} min ago"
    return f"{minutes // 60} h ago" if minutes < 48 * 60 else f"{minutes // (24 * 60)} days ago"


def _percent(factor: float | None) -> str:
    return formatting.NO_VALUE if factor is None else f"{100 * factor:,.4f}%"


def _svg(chart: Chart, columns: int) -> Markup:
    from app.reports import charts  # Matplotlib loads with the first chart.

    return Markup(charts.render_svg(chart, columns=columns))


_templates = Environment(
    loader=ChoiceLoader([PackageLoader("app.console"), PackageLoader("app.reports")]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {
    "time": _time,
    "age": _age,
    "pct": _percent,
    "pair": lambda code: (code, code),
    "wall": lambda moment: f"{moment:%Y-%m-%dT%H:%M}",
    "n": formatting.format_number,
    "against": formatting.format_against_limit,
    "words": formatting.humanise,
}
_templates.globals |= {
    "url": url,
    "svg": _svg,
    "ZONES": lambda: sorted(zone_names()),
    "INTERVAL_LENGTHS": INTERVAL_LENGTHS,
    "new_key": secrets.token_urlsafe,
    "ONE_DAY": timedelta(days=1),
    "DAY_TYPES": DAY_TYPE_LABELS,
    "INPUTS": INPUT_LABELS,
    "STATUSES": STATUS_LABELS,
    "TECHNOLOGIES": TECHNOLOGY_LABELS,
    "TIME_REASONS": INCOMPLETE_YEAR_REASONS,
}


def render_page(template: str, status: int = 200, /, **values: Any) -> HTMLResponse:
    defaults: dict[str, Any] = {
        "viewer": None,
        "csrf": "",
        "error": None,
        "form": FormData(),
        "area": None,
        "area_codes": [],
    }
    return HTMLResponse(_templates.get_template(f"{template}.html").render(defaults | values), status, SECURITY_HEADERS)
