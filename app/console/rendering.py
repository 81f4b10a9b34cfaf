"""Templates, and how figures and times look in them."""

import secrets
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote, urlencode

from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from app.calc.base.clock import zone_names
from app.console.clocks import PageClock
from app.console.form_state import FILTER_FORM_ID, FormState, faults_of_problem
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


@pass_context
def _time(context: Context, moment: datetime | None, area: str | None = None) -> str:
    """Write a time on the clock of `area`, or else on the page's."""
    clock: PageClock = context["clock"]
    return clock.format_time(moment, area)


@pass_context
def _local_time(context: Context, moment: datetime | None) -> str:
    """Write a time that is on its unit's clock already, in a row that does not name the unit's area."""
    clock: PageClock = context["clock"]
    return clock.format_local_time(moment)


@pass_context
def _times_in(context: Context, value: object, area: str | None = None) -> str:
    """Write a stored value, with any times in it on the market's clock."""
    clock: PageClock = context["clock"]
    return clock.format_times_in(value, area)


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
    "local_time": _local_time,
    "times_in": _times_in,
    "faults": faults_of_problem,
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
    "FILTER_FORM_ID": FILTER_FORM_ID,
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
        "form_state": FormState(),
        "clock": PageClock(),
        "page_address": "",
        "was_posted": False,
        "area": None,
        "area_codes": [],
    }
    return HTMLResponse(_templates.get_template(f"{template}.html").render(defaults | values), status, SECURITY_HEADERS)
