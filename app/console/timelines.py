"""Time series for static/timeline.js to draw, on the market's clock."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, downsample_indexes, equal_run_bounds
from app.calc.base.clock import MarketClock, to_us
from app.formats.iso_times import format_iso_times

MAX_POINTS = 2400
"""A longer line is thinned to about this many points."""
MAX_SPANS = 300
"""The most spans that one call of `add_spans_where` shades."""
LineStyle = Literal["line", "dashed", "step", "dots", "crosses", "band"]


@dataclass
class Timeline:
    """One interactive chart: lines and shaded spans over a time axis. Colours are named as in timeline.js."""

    title: str
    clock: MarketClock
    panels: list[str]
    """The label of each y axis, from the top. They share the time axis."""
    range_us: tuple[int, int] | None = None
    """The start and end of the time axis. With None, the axis fits the lines."""
    lines: list[dict[str, Any]] = field(default_factory=list)
    spans: list[dict[str, Any]] = field(default_factory=list)

    def add_line(
        self, name: str, instants_us: Ints, values: Floats, colour: str, style: LineStyle = "line", *, panel: int = 0
    ) -> None:
        """Add a line, thinned if it is long. A NaN breaks the line, and a line with no other value is left out.

        The style "band" fills the area between this line and the one that was added before it.
        """
        if np.isnan(values).all():
            return
        indexes = downsample_indexes(values, MAX_POINTS)
        rounded = [None if np.isnan(value) else float(f"{value:.7g}") for value in values[indexes].tolist()]
        times = format_iso_times(self.clock, instants_us[indexes]).to_list()
        self.lines.append({"name": name, "at": times, "y": rounded, "colour": colour, "style": style, "panel": panel})

    def add_span(self, name: str, start_us: int, end_us: int, colour: str, note: str = "") -> None:
        """Shade a span of time across all panels. The `note` shows on hovering."""
        start = self._iso_time(start_us)
        end = self._iso_time(end_us)
        self.spans.append({"name": name, "start": start, "end": end, "colour": colour, "note": note})

    def add_spans_where(self, name: str, starts_us: Ints, step_us: int, is_shaded: Mask, colour: str) -> None:
        """Shade each run of intervals for which `is_shaded` is true. Beyond `MAX_SPANS`, the closest are joined."""
        firsts, ends = equal_run_bounds(is_shaded)
        is_shaded_run = is_shaded[firsts]
        firsts = firsts[is_shaded_run]
        ends = ends[is_shaded_run]

        gaps = firsts[1:] - ends[:-1]
        longest_joined_gap = np.sort(gaps)[-MAX_SPANS] if len(gaps) >= MAX_SPANS else 0
        stays_open = gaps > longest_joined_gap
        # A span begins with the first run or after an open gap, and ends before an open gap or with the last run.
        span_firsts = [*firsts[:1], *firsts[1:][stays_open]]
        span_ends = [*ends[:-1][stays_open], *ends[-1:]]
        for first, end in zip(span_firsts, span_ends, strict=True):
            note = "" if is_shaded[first:end].all() else "in part; zoom in"
            self.add_span(name, int(starts_us[first]), int(starts_us[end - 1]) + step_us, colour, note)

    def to_dict(self) -> dict[str, Any]:
        """Return the chart as the JSON document that timeline.js reads."""
        return {
            "title": self.title,
            "panels": self.panels,
            "lines": self.lines,
            "spans": self.spans,
            "zone": self.clock.timezone,
            "range": [self._iso_time(bound_us) for bound_us in self.range_us] if self.range_us else None,
        }

    def _iso_time(self, instant_us: int) -> str:
        return self.clock.to_local(instant_us).isoformat()


def to_instants_us(moments: list[datetime]) -> Ints:
    """Convert times with UTC offsets to microseconds since 1970."""
    return np.array([to_us(moment) for moment in moments], np.int64)
