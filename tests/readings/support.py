"""Import a file, and see what was stored."""

import re
from datetime import UTC, datetime

from tests.support import register_unit

YEARS = {"start": "2023-01-01", "end": "2026-01-01"}
PARAMETER = re.compile(r'\b([a-z_]+)=("[^"]+"|[\w/+-]*\w)')


def markets(api):
    """MNL keeps one clock all year. NY goes forward on 10 March 2024 and back on 3 November. SUN is hourly."""
    register_unit(api, area="MNL")
    api.put("/areas/NY", timezone="America/New_York")


def values(api, kind, field, **owner):
    return [row[field] for row in api.items(f"/readings/{kind}", **YEARS, **owner)]


def in_utc(api, kind, field, **owner):
    """By the instant, or by the interval's end, as month-day and time in UTC."""
    return {
        f"{datetime.fromisoformat(row.get('timestamp') or row['interval_end']).astimezone(UTC):%m-%d %H:%M}": row[field]
        for row in api.items(f"/readings/{kind}", **YEARS, **owner)
    }


def by_node(api, kind="node_loads", field="load_mw", area="MNL"):
    found = {}
    for row in api.items(f"/readings/{kind}", area=area, **YEARS):
        found.setdefault(row["node"], []).append(row[field])
    return found


def said(result):
    return " ".join(result["warnings"])


def advice_in(response):
    """The parameters that a refusal offers, in its order."""
    return [(name, value.strip('"')) for name, value in PARAMETER.findall(response.json()["detail"])]
