"""Draw a template as a page, and define the filters and globals that every template may use."""

import secrets
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote, urlencode

from fastapi.responses import HTMLResponse, RedirectResponse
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


def render_page(template: str, status: int = 200, /, **values: Any) -> HTMLResponse:
    """Draw templates/`template`.html, by default with a visitor's header. `Visit.render` draws a signed-in page."""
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
    markup = _templates.get_template(f"{template}.html").render(defaults | values)
    return HTMLResponse(markup, status, SECURITY_HEADERS)


def url(*parts: object, **query: object) -> str:
    """Build an address under /console/, leaving out blank parameters. Each part is escaped, as a code may need."""
    path = "/console/" + "/".join(quote(str(part), safe="") for part in parts)
    parameters = {}
    for name, value in query.items():
        if value not in (None, ""):
            parameters[name] = value.isoformat() if isinstance(value, datetime) else value
    return f"{path}?{urlencode(parameters)}" if parameters else path


def redirect(address: str) -> RedirectResponse:
    """Send the browser on to an address with a GET, so that reloading the page does not send a form again."""
    return RedirectResponse(address, 303)


def format_for_picker(moment: datetime) -> str:
    """Write a time as a `datetime-local` input takes it: as its own clock shows it, with no offset."""
    return f"{moment:%Y-%m-%dT%H:%M}"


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
    """Say how long ago a time was: in minutes up to two hours, in hours up to two days, and then in days."""
    minutes = max(0, int((now - moment).total_seconds() // 60))
    hours = minutes // 60
    if hours < 2:
        return f"{minutes} min ago"
    if hours < 48:
        return f"{hours} h ago"
    return f"{hours // 24} days ago"


def _percent(factor: float | None) -> str:
    """Write a factor, which is a fraction, as a percentage."""
    return formatting.NO_VALUE if factor is None else f"{100 * factor:,.4f}%"


def _svg(chart: Chart, columns: int) -> Markup:
    """Draw a report's chart inline, at a size that suits this many charts side by side."""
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
    "wall": format_for_picker,  # Wall-clock time, with no offset, for a `datetime-local` input or an address.
    "age": _age,
    "pct": _percent,
    "n": formatting.format_number,  # `value | n(1)` has one decimal.
    "against": formatting.format_against_limit,
    "words": formatting.humanise,
    "pair": lambda code: (code, code),  # An option for `form.choose` that is shown as it is, and not in words.
    "faults": faults_of_problem,
}
_templates.globals |= {
    "url": url,
    "svg": _svg,
    "new_key": secrets.token_urlsafe,
    "ZONES": lambda: sorted(zone_names()),
    "FILTER_FORM_ID": FILTER_FORM_ID,
    "INTERVAL_LENGTHS": INTERVAL_LENGTHS,
    "ONE_DAY": timedelta(days=1),
    "DAY_TYPES": DAY_TYPE_LABELS,
    "INPUTS": INPUT_LABELS,
    "STATUSES": STATUS_LABELS,
    "TECHNOLOGIES": TECHNOLOGY_LABELS,
    "TIME_REASONS": INCOMPLETE_YEAR_REASONS,
}
