"""Charts as SVG, drawn by Matplotlib."""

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

# Told apart with any colour vision, and by marker and dash in black and white.
COLOURS = ("#1f5fa8", "#c2571a", "#3d7f55", "#7a5aa6", "#555f6b")
MARKERS, DASHES = "osD^v", ("--", ":", "-.", (0, (6, 2)), (0, (1, 1)))
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "nodecast",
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
WIDTH_INCHES, HEIGHT_INCHES = 7.0, 2.05

AxisRange = tuple[float, float]

# Matplotlib's settings are global, and one figure is reused.
_drawing = threading.Lock()


def render_svg(chart: Chart, *, columns: int = 1) -> str:
    """Axes and text take ten times as long to draw as data, and a fleet's charts share few sets of them.

    So the two are drawn apart, and the frame is cached.
    """
    bare = tuple(
        Series(series.label, (0,), (None,), series.style, series.colour, y_low=(None,)) for series in chart.series
    )
    x_range, y_range = chart.x_range or _x_range(chart), _y_range(chart)
    with _drawing, matplotlib.rc_context(STYLE):
        frame = _frame(
            replace(
                chart,
                series=bare,
                reference_lines=tuple(chart.reference_lines),
                x_ticks=tuple(chart.x_ticks),
                x_range=x_range,
            ),
            y_range,
            columns,
        )
        axes = _data_axes(columns)
        for artist in (*axes.lines, *axes.patches, *axes.collections):
            artist.remove()
        for series in chart.series:
            _plot(axes, series)
        axes.set(xlim=x_range, ylim=y_range)
        data = _saved(axes)
    whole = frame.removesuffix("</svg>") + data[data.index(">") + 1 :]
    return whole.replace("<svg ", f'<svg role="img" aria-label="{escape(chart.title)}" font-family="{FONTS}" ', 1)


def _x_range(chart: Chart) -> AxisRange:
    values = [x for series in chart.series for x in series.x] + [
        r.value for r in chart.reference_lines if r.axis == "x"
    ] or [0]
    bars = max((series.width for series in chart.series if series.style == "bars"), default=0)
    margin = max(0.02 * (max(values) - min(values)), bars) or 1
    return min(values) - margin, max(values) + margin


def _y_range(chart: Chart) -> AxisRange:
    values = [y for series in chart.series for y in (*series.y, *series.y_low) if y is not None]
    values += [rule.value for rule in chart.reference_lines if rule.axis == "y"] + [0.0] * (
        chart.from_zero or not values
    )
    low, high = min(values), max(values)
    ticks = _y_locator().tick_values(low, high + (0.05 * (high - low) or 1))
    return float(ticks[0]), float(ticks[-1])


def _y_locator() -> MaxNLocator:
    return MaxNLocator(5, steps=[1, 2, 5, 10])


def _new_axes(columns: int) -> Axes:
    width = WIDTH_INCHES / columns
    figure = Figure(figsize=(width, HEIGHT_INCHES), frameon=False)
    return figure.add_axes((0.58 / width, 0.18, 1 - 0.7 / width, 0.6), facecolor="none")


@cache
def _data_axes(columns: int) -> Axes:
    axes = _new_axes(columns)
    axes.set_axis_off()
    axes.set_title("", y=1)  # A title with no set height makes Matplotlib lay out the hidden axes to place it.
    return axes


def _saved(axes: Axes) -> str:
    drawn, figure = io.StringIO(), axes.figure
    assert isinstance(figure, Figure)
    figure.savefig(drawn, transparent=True, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    text = drawn.getvalue()
    # The ids of groups would repeat on a page of many charts, and a style sheet would reach outside its chart.
    text = re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :].strip())
    return re.sub(r"<style.*?</style>|(?<=>)\s+(?=<)|font-family: 'DejaVu Sans';? ?", "", text, flags=re.DOTALL)


def _plot(axes: Axes, series: Series) -> None:
    x, y = np.array(series.x, float), np.array(series.y, float)
    look: dict[str, Any] = {"label": series.label, "color": COLOURS[series.colour]}
    if series.style == "bars":
        # One outline for all the bars is far smaller and quicker than a shape for each.
        sides = np.add.outer(x, np.array([-1, -1, 1, 1]) * series.width / 2).ravel()
        axes.fill(sides, np.outer(np.nan_to_num(y), [0, 1, 1, 0]).ravel(), linewidth=0, alpha=0.55, **look)
    elif series.style == "band":
        axes.fill_between(x, np.array(series.y_low, float), y, alpha=0.18, linewidth=0, **look)
    else:
        marker = None if series.style == "curve" else MARKERS[series.colour]
        line = {"points": "none", "line": "-"}.get(series.style) or ("-", *DASHES)[series.colour]
        axes.plot(x, y, marker=marker, markersize=3, linestyle=line, linewidth=1.2, clip_on=False, **look)


@lru_cache(maxsize=256)
def _frame(chart: Chart, y_range: AxisRange, columns: int) -> str:
    axes = _new_axes(columns)
    for series in chart.series:
        _plot(axes, series)
    for rule in chart.reference_lines:
        draw = axes.axhline if rule.axis == "y" else axes.axvline
        draw(rule.value, label=rule.label, color=COLOURS[rule.colour], linestyle=DASHES[rule.colour], linewidth=1)
    axes.set(xlim=chart.x_range, ylim=y_range, xlabel=chart.x_label, ylabel=chart.y_label)

    box = axes.get_position()
    left = -box.x0 / box.width
    axes.set_title(chart.title, x=left, y=1 + 0.12 / box.height, loc="left", fontsize=8, fontweight="bold")
    axes.xaxis.set_label_coords(0.5, -0.105 / box.height)
    axes.yaxis.set_label_coords(left * 0.78, 0.5)
    plain = FuncFormatter(lambda value, _: f"{round(value, 9) + 0.0:,.6g}")
    axes.yaxis.set(major_locator=_y_locator(), major_formatter=plain)
    if chart.x_ticks:
        axes.set_xticks([at for at, _ in chart.x_ticks], [text for _, text in chart.x_ticks])
    else:
        axes.xaxis.set_major_formatter(plain)
    legend = {"frameon": False, "fontsize": 6.5, "handlelength": 1.5, "handletextpad": 0.4, "columnspacing": 0.9}
    axes.legend(loc="lower left", bbox_to_anchor=(left, 1.06), ncols=6, borderaxespad=0, borderpad=0, **legend)
    return _saved(axes)
