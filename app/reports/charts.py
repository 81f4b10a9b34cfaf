"""Draw charts as SVG with Matplotlib, for reports and for the console.

A chart is drawn in two layers. The *frame* has the axes, text, legend and reference lines, and the *data* layer has the
series. A frame takes ten times as long to draw as the data, and a fleet's charts share a few frames, so it is cached.
"""

import io
import re
import threading
from dataclasses import replace
from functools import cache, lru_cache
from html import escape
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from app.reports.document import Chart, Series

# `Series.colour` indexes these. The colours differ with any colour vision, and the markers and dashes differ in
# black and white.
COLOURS = ("#1f5fa8", "#c2571a", "#3d7f55", "#7a5aa6", "#555f6b")
MARKERS = "osD^v"
DASHES = ("--", ":", "-.", (0, (6, 2)), (0, (1, 1)))
CURVE_DASHES = ("-", *DASHES)
"""A curve has no markers, so all but the first colour are dashed."""
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # Text stays text.
    "svg.hashsalt": "nodecast",  # Ids are the same every time.
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "xtick.labelsize": 6.3,
    "ytick.labelsize": 6.3,
    "font.size": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a929c",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#e3e6ea",
    "xtick.major.size": 2,
    "ytick.major.size": 0,
    "text.color": "#1d242c",
}
FONTS = "'DejaVu Sans', Verdana, sans-serif"
WIDTH_INCHES = 7.0
"""The width of a whole row of charts."""
HEIGHT_INCHES = 2.05
LEFT_MARGIN_INCHES = 0.58
BOTH_MARGINS_INCHES = 0.7

AxisRange = tuple[float, float]

# Matplotlib's settings are global, and one figure is reused.
_drawing_lock = threading.Lock()


def render_svg(chart: Chart, *, columns: int = 1) -> str:
    """Return the chart as one `<svg>` element, sized so that `columns` such charts fill the width of a page."""
    x_range = chart.x_range or _x_range(chart)
    y_range = _y_range(chart)
    with _drawing_lock, matplotlib.rc_context(STYLE):
        frame_svg = _draw_frame(_without_data(chart, x_range), y_range, columns)
        data_svg = _draw_data(chart, x_range, y_range, columns)
    # The data layer goes inside the frame's element, without its own opening tag.
    svg = frame_svg.removesuffix("</svg>") + data_svg[data_svg.index(">") + 1 :]
    return svg.replace("<svg ", f'<svg role="img" aria-label="{escape(chart.title)}" font-family="{FONTS}" ', 1)


def _without_data(chart: Chart, x_range: AxisRange) -> Chart:
    """Return a hashable copy of the chart, by which to cache its frame. Each series keeps what the legend needs."""
    empty_series = tuple(
        Series(series.label, x=(0,), y=(None,), style=series.style, colour=series.colour, y_low=(None,))
        for series in chart.series
    )
    return replace(
        chart,
        series=empty_series,
        reference_lines=tuple(chart.reference_lines),
        x_ticks=tuple(chart.x_ticks),
        x_range=x_range,
    )


def _x_range(chart: Chart) -> AxisRange:
    """Return a range that covers every point and vertical reference line, with a margin of 2% or a bar's width."""
    values = [x for series in chart.series for x in series.x]
    values += [line.value for line in chart.reference_lines if line.axis == "x"]
    low = min(values, default=0)
    high = max(values, default=0)
    bar_width = max((series.width for series in chart.series if series.style == "bars"), default=0)
    margin = max(0.02 * (high - low), bar_width) or 1
    return low - margin, high + margin


def _y_range(chart: Chart) -> AxisRange:
    """Return a range between round numbers that covers every point and horizontal reference line."""
    values = [y for series in chart.series for y in (*series.y, *series.y_low) if y is not None]
    values += [line.value for line in chart.reference_lines if line.axis == "y"]
    if chart.from_zero or not values:
        values.append(0.0)
    low = min(values)
    high = max(values)
    top_margin = 0.05 * (high - low) or 1
    ticks = _y_locator().tick_values(low, high + top_margin)
    return float(ticks[0]), float(ticks[-1])


def _y_locator() -> MaxNLocator:
    """Return the rule that puts about five ticks at round numbers."""
    return MaxNLocator(5, steps=[1, 2, 5, 10])


def _new_axes(columns: int) -> Axes:
    """Return axes on a new figure. Their position is fixed, so that the frame and the data layer line up."""
    width_inches = WIDTH_INCHES / columns
    figure = Figure(figsize=(width_inches, HEIGHT_INCHES), frameon=False)
    # Left, bottom, width and height, as shares of the figure.
    position = (LEFT_MARGIN_INCHES / width_inches, 0.18, 1 - BOTH_MARGINS_INCHES / width_inches, 0.6)
    return figure.add_axes(position, facecolor="none")


@cache
def _data_axes(columns: int) -> Axes:
    """Return the hidden axes on which every data layer of this width is drawn."""
    axes = _new_axes(columns)
    axes.set_axis_off()
    axes.set_title("", y=1)  # A title with no set height makes Matplotlib lay out the hidden axes to place it.
    return axes


def _to_svg(axes: Axes) -> str:
    """Return the axes' figure as a compact `<svg>` element that can sit inside a web page."""
    figure = axes.figure
    assert isinstance(figure, Figure)
    output = io.StringIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(output, transparent=True, format="svg", metadata=no_metadata)
    svg = output.getvalue()
    svg = svg[svg.index("<svg") :].strip()
    # The ids of groups would repeat on a page of many charts.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    # Drop the style sheet, which would reach outside its chart, the space between tags, and each text's own font.
    return re.sub(r"<style.*?</style>|(?<=>)\s+(?=<)|font-family: 'DejaVu Sans';? ?", "", svg, flags=re.DOTALL)


def _plot(axes: Axes, series: Series) -> None:
    """Draw one series in its style."""
    x = np.array(series.x, float)
    y = np.array(series.y, float)  # None becomes NaN.
    appearance: dict[str, Any] = {"label": series.label, "color": COLOURS[series.colour]}
    if series.style == "bars":
        # One outline for all the bars is far smaller and quicker than a shape for each. Each bar adds four corners:
        # bottom left, top left, top right and bottom right.
        corners_x = np.add.outer(x, np.array([-1, -1, 1, 1]) * series.width / 2).ravel()
        corners_y = np.outer(np.nan_to_num(y), [0, 1, 1, 0]).ravel()
        axes.fill(corners_x, corners_y, linewidth=0, alpha=0.55, **appearance)
    elif series.style == "band":
        axes.fill_between(x, np.array(series.y_low, float), y, alpha=0.18, linewidth=0, **appearance)
    else:
        marker = None if series.style == "curve" else MARKERS[series.colour]
        line_style = _line_style(series)
        axes.plot(x, y, marker=marker, markersize=3, linestyle=line_style, linewidth=1.2, clip_on=False, **appearance)


def _line_style(series: Series) -> Any:
    """Return Matplotlib's name or dash pattern for the line that joins a series' points."""
    if series.style == "points":
        return "none"
    if series.style == "line":
        return "-"
    return CURVE_DASHES[series.colour]


def _draw_data(chart: Chart, x_range: AxisRange, y_range: AxisRange, columns: int) -> str:
    """Return the SVG of the chart's series alone. The caller holds the drawing lock, since the axes are reused."""
    axes = _data_axes(columns)
    for previous_artist in (*axes.lines, *axes.patches, *axes.collections):
        previous_artist.remove()
    for series in chart.series:
        _plot(axes, series)
    axes.set(xlim=x_range, ylim=y_range)
    return _to_svg(axes)


def _format_tick(value: float, _position: int) -> str:
    """Return a tick's label, free of floating-point noise and of negative zero."""
    return f"{round(value, 9) + 0.0:,.6g}"


@lru_cache(maxsize=256)
def _draw_frame(chart: Chart, y_range: AxisRange, columns: int) -> str:
    """Return the SVG of the axes, text, legend and reference lines of a chart from `_without_data`."""
    axes = _new_axes(columns)
    for series in chart.series:
        _plot(axes, series)
    for line in chart.reference_lines:
        draw_line = axes.axhline if line.axis == "y" else axes.axvline
        draw_line(line.value, label=line.label, color=COLOURS[line.colour], linestyle=DASHES[line.colour], linewidth=1)
    axes.set(xlim=chart.x_range, ylim=y_range, xlabel=chart.x_label, ylabel=chart.y_label)

    # Text is placed in the axes' coordinates, where `left` is the left edge of the figure.
    box = axes.get_position()
    left = -box.x0 / box.width
    axes.set_title(chart.title, x=left, y=1 + 0.12 / box.height, loc="left", fontsize=8, fontweight="bold")
    axes.xaxis.set_label_coords(0.5, -0.105 / box.height)
    axes.yaxis.set_label_coords(left * 0.78, 0.5)
    tick_formatter = FuncFormatter(_format_tick)
    axes.yaxis.set(major_locator=_y_locator(), major_formatter=tick_formatter)
    if chart.x_ticks:
        positions = [position for position, _ in chart.x_ticks]
        labels = [label for _, label in chart.x_ticks]
        axes.set_xticks(positions, labels)
    else:
        axes.xaxis.set_major_formatter(tick_formatter)
    legend = {"frameon": False, "fontsize": 6.5, "handlelength": 1.5, "handletextpad": 0.4, "columnspacing": 0.9}
    axes.legend(loc="lower left", bbox_to_anchor=(left, 1.06), ncols=6, borderaxespad=0, borderpad=0, **legend)
    return _to_svg(axes)
