# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Areas: models."""

import datetime as dt
from typing import Literal

from nodecast_client.base import Model


class AreaOut(Model):
    """A region with one demand forecast and one market clock."""

    area: str
    """The area's code."""
    name: str | None = None
    """The area's name. Null if it has none."""
    timezone: str
    """The market clock, as an IANA time zone."""
    smoothing_factor: float
    """The weight of a snapshot's own shares in the new factors, from 0 to 1 (Appendix F, step 3)."""
    default_loss_pct: float
    """The share of demand that is lost in the network, in %, for the cells that the loss table leaves out."""
    lower_cap_mw: float | None = None
    """The area's cap on a five-minute fall in a forecast, in MW, as 0 or a negative number. Null is no cap."""
    upper_cap_mw: float | None = None
    """The area's cap on a five-minute rise in a forecast, in MW. Null is no cap."""
    screening: Literal["substitute", "flag"] | str = "substitute"
    """What happens to a reading that other evidence contradicts. With `substitute` it is set aside. With `flag`, the
    market documents' methods use it and warn, while the adaptive methods and all scores still leave it out.
    """
    retired_at: dt.datetime | None = None
    """When the area was retired. Null while it is active."""


class NodeOut(Model):
    """A point in an area where load is drawn, usually a substation."""

    area: str
    """The area's code."""
    node: str
    """The node's code."""
    source: Literal["real_time", "estimated", "excepted"] | str
    """Where the node's load comes from. `real_time`: it is measured. `estimated`: it is the node's pre-defined
    factor times the area's net load. `excepted`: the node has no factor, and is forecast separately.
    """
    initial_ldf: float | None = None
    """The node's share of the net load until snapshots give one, as entered and before scaling. Null if it has none."""
    retired_at: dt.datetime | None = None
    """When the node was retired. Null while it is active."""


class CalendarDayOut(Model):
    """A date's day type in an area's calendar."""

    area: str
    """The area's code."""
    date: dt.date
    """The date, on the area's clock."""
    day_type: int
    """The day type: 1 to 7 are Monday to Sunday, and 8 and 9 are special days."""
    name: str | None = None
    """What the day is, such as a holiday's name. Null if it has none."""
    is_set: bool
    """Whether the day type was set in the calendar. If not, the date takes its day of the week."""
