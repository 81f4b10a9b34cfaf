"""Time series for static/timeline.js to draw, on the market's clock."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np

from app.calc.base.arrays import Floats, Ints, Mask, downsample_indexes, equal_run_bounds
from app.calc.base.clock import MarketClock, to_us
from app.formats.iso_times import format_iso_times

MAX_POINTS = 2400
MAX_SPANS = 300
LineStyle = Literal["line", "dashed", "step", "dots", "crosses", "band"]


@dataclass
class Timeline:
    title: str
    clock: MarketClock
    panels: list[str]
    """The label of each y axis, from the top. They share the time axis."""
    range_us: tuple[int, int] | None = None
    lines: list[dict[str, Any]] = field(default_factory=list)
    spans: list[dict[str, Any]] = field(default_factory=list)

    def add_line(
        self, name: str, instants_us: Ints, values: Floats, colour: str, style: LineStyle = "line", *, panel: int = 0
    ) -> None:
        """A band is the area between it and the line before."""
        if np.isnan(values).all():
            return
        kept = downsample_indexes(values, MAX_POINTS)
        shown = [None if np.isnan(value) else float(f"{value:.7g}") for value in values[kept].tolist()]
        times = format_iso_times(self.clock, instants_us[kept]).to_list()
        self.lines.append({"name": name, "at": times, "y": shown, "colour": colour, "style": style, "panel": panel})

    def add_span(self, name: str, start_us: int, end_us: int, colour: str, note: str = "") -> None:
        start, end = (self.clock.to_local(instant_us).isoformat() for instant_us in (start_us, end_us))
        self.spans.append({"name": name, "start": start, "end": end, "colour": colour, "note": note})

    def add_spans_where(self, name: str, starts_us: Ints, step_us: int, holds: Mask, colour: str) -> None:
        """Where there are too many to tell apart, the closest are joined."""
        firsts, ends = equal_run_bounds(holds)
        firsts, ends = firsts[holds[firsts]], ends[holds[firsts]]
        gaps = firsts[1:] - ends[:-1]
        apart = gaps > (np.sort(gaps)[-MAX_SPANS] if len(gaps) >= MAX_SPANS else 0)
        for first, end in zip([*firsts[:1], *firsts[1:][apart]], [*ends[:-1][apart], *ends[-1:]], strict=True):
            note = "" if holds[first:end].all() else "in part; zoom in"
            self.add_span(name, int(starts_us[first]), int(starts_us[end - 1]) + step_us, colour, note)

    def to_dict(self) -> dict[str, Any]:
        bounds = self.range_us and [self.clock.to_local(instant_us).isoformat() for instant_us in self.range_us]
        shown = {"title": self.title, "panels": self.panels, "lines": self.lines, "spans": self.spans}
        return shown | {"zone": self.clock.timezone, "range": bounds}


def to_instants_us(moments: list[datetime]) -> Ints:
    return np.array([to_us(moment) for moment in moments], np.int64)
