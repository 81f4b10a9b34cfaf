"""Charts as SVG, drawn by Matplotlib."""

import io
import re
import threading
from functools import cache
from html import escape
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, FixedFormatter, FixedLocator, FuncFormatter, MaxNLocator

from app.reports.document import Chart, Series

# Told apart with any colour vision, and by marker and dash in black and white.
COLOURS = ("#1f5fa8", "#c2571a", "#3d7f55", "#7a5aa6", "#555f6b")
MARKERS, DASHES = "osD^v", ("--", ":", "-.", (0, (6, 2)), (0, (1, 1)))
MOST_MARKERS = 30
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "nodecast",
    "text.parse_math": False,
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.sans-serif": ["Verdana", "Arial"],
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
WIDTH_INCHES, HEIGHT_INCHES = 7.0, 2.05

# Matplotlib's settings are global, and the figures below are reused.
_drawing = threading.Lock()


def svg(chart: Chart, *, columns: int = 1) -> str:
    with _drawing, matplotlib.rc_context(STYLE):
        axes = _axes(columns)
        _clear(axes)
        for series in chart.series:
            _plot(axes, series)
        for rule in chart.rules:
            draw = axes.axhline if rule.axis == "y" else axes.axvline
            draw(rule.value, label=rule.label, color=COLOURS[rule.colour], linestyle=DASHES[rule.colour], linewidth=1)
        _frame(axes, chart)
        drawn = io.StringIO()
        axes.figure.savefig(drawn, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))  # type: ignore[union-attr]
    text = drawn.getvalue()
    # The ids of groups would repeat on a page of many charts, and nothing refers to them.
    text = re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])
    text = re.sub(r"<style.*?</style>", "", re.sub(r">\s+<", "><", text), flags=re.DOTALL)
    return text.replace("<svg ", f'<svg role="img" aria-label="{escape(chart.title)}" ', 1)


@cache
def _axes(columns: int) -> Axes:
    """Making a figure's ticks costs more than drawing it, so a report of 600 charts reuses one."""
    width = WIDTH_INCHES / columns
    figure = Figure(figsize=(width, HEIGHT_INCHES))
    return figure.add_axes((0.58 / width, 0.18, 1 - 0.7 / width, 0.58))


def _clear(axes: Axes) -> None:
    for artist in (*axes.lines, *axes.patches, *axes.collections):
        artist.remove()
    axes.relim()
    axes.set_autoscale_on(True)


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
        marker = MARKERS[series.colour] if series.style == "points" or len(x) <= MOST_MARKERS else None
        line = "none" if series.style == "points" else "-"
        axes.plot(x, y, marker=marker, markersize=3, linestyle=line, linewidth=1.2, clip_on=False, **look)


def _frame(axes: Axes, chart: Chart) -> None:
    height = axes.get_position().height
    left = -axes.get_position().x0 / axes.get_position().width
    axes.set_title(chart.title, x=left, y=1 + 0.14 / height, loc="left", fontsize=8, fontweight="bold")
    axes.set_xlabel(chart.x_label)
    axes.set_ylabel(chart.y_label)
    axes.xaxis.set_label_coords(0.5, -0.105 / height)
    axes.yaxis.set_label_coords(left * 0.78, 0.5)
    plain = FuncFormatter(lambda value, _: f"{value:,.6g}")
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(plain)
    axes.xaxis.set_major_locator(FixedLocator([at for at, _ in chart.x_ticks]) if chart.x_ticks else AutoLocator())
    axes.xaxis.set_major_formatter(FixedFormatter([text for _, text in chart.x_ticks]) if chart.x_ticks else plain)
    axes.margins(0.03, 0.08)
    axes.autoscale_view()
    if chart.from_zero:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1e-3))
    if chart.x_range:
        axes.set_xlim(*chart.x_range)
    legend = {"frameon": False, "fontsize": 6.5, "handlelength": 1.5, "handletextpad": 0.4, "columnspacing": 0.9}
    axes.legend(loc="lower left", bbox_to_anchor=(left, 1.04), ncols=6, borderaxespad=0, borderpad=0, **legend)
