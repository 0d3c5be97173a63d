"""The small charts of an overview."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from radapt.base.arrays import Scalars
from radapt.plots.sheet import LINES, plain_number, tick_logarithmically

CHART = (2.5, 1.5)  # inches
CHART_COLUMNS = (0.7, 4.0, 7.3)
MOST_DOTS = 40_000  # More would only be drawn over one another.


def curves(
    axes: Axes,
    x: Scalars,
    lines: Mapping[str, Scalars],
    title: str,
    x_label: str,
    y_label: str,
    logarithmic: bool = False,
) -> None:
    """Draw a line for each named series against x."""
    for colour, (name, y) in zip(LINES, lines.items(), strict=False):
        shown = np.where(y > 0, y, np.nan) if logarithmic else y
        axes.plot(x, shown, color=colour, label=name, marker="o" if len(x) < 30 else "", markersize=2)
    set_scales(axes, x, lines, title, x_label, y_label, logarithmic)


def gauge_record(axes: Axes, hours: Scalars, heights: Mapping[str, Scalars], title: str, quantity: str) -> None:
    """Draw the named records of a height at a gauge."""
    for colour, (name, record) in zip(LINES, heights.items(), strict=False):
        axes.plot(hours, record, color=colour, label=name, zorder=3)
    if len(heights) > 1:
        axes.legend(handlelength=1.2, labelspacing=0.2)
    axes.margins(x=0.01)
    # A small record's power of ten goes in the label, since Matplotlib would draw it over the title.
    exponent = math.floor(math.log10(np.abs(axes.get_ylim()).max()))
    unit = 10.0**exponent if exponent < -3 else 1.0
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda height, _: f"{round(height / unit, 9) + 0:.12g}".replace("-", "−"))
    )
    _label(axes, title, "hours", f"{quantity} (m)" if unit == 1 else f"{quantity} ({plain_number(unit)} m)")


def scatter(
    axes: Axes,
    x: Scalars,
    dots: Mapping[str, Scalars],
    title: str,
    x_label: str,
    y_label: str,
    logarithmic: bool = False,
) -> None:
    """Draw a dot for each cell or edge. On a large mesh, draw a random sample and the most extreme values."""
    shown = np.arange(len(x))
    if len(x) > MOST_DOTS:
        extremes = np.argsort(next(iter(dots.values())))[np.r_[:200, -200:0]]
        shown = np.r_[np.random.default_rng(0).choice(len(x), MOST_DOTS, replace=False), extremes]
    opacity = float(np.clip(10_000 / len(shown), 0.25, 1))
    for colour, size, (name, y) in zip(LINES, (2.5, 1.2), dots.items(), strict=False):
        axes.plot(x[shown], y[shown], ".", color=colour, label=name, markersize=size, markeredgewidth=0, alpha=opacity)
    set_scales(axes, x, dots, title, x_label, y_label, logarithmic)


def set_scales(
    axes: Axes, x: Scalars, series: Mapping[str, Scalars], title: str, x_label: str, y_label: str, logarithmic: bool
) -> None:
    """Set the limits, ticks and labels, with room for a legend above the data. A linear scale starts at zero."""
    values = np.concatenate(list(series.values()))
    values = values[np.isfinite(values) & (values > 0)]
    low, high = (values.min(), values.max()) if values.size else (1.0, 1.0)
    headroom = 0.05
    if len(series) > 1:
        columns = 2 if max(map(len, series)) < 25 else 1
        headroom += 0.14 * math.ceil(len(series) / columns)
        spacing: dict[str, Any] = {"borderaxespad": 0.1, "labelspacing": 0.2, "handlelength": 1.2, "columnspacing": 1.2}
        for key in axes.legend(loc="upper left", ncols=columns, **spacing).get_lines():
            key.set(alpha=1, markersize=7 if key.get_marker() == "." else 2)
    if logarithmic:
        span = 2 * high / low
        axes.set(yscale="log", ylim=(low / span**0.05, high * span**headroom))
        tick_logarithmically(axes.yaxis, *axes.get_ylim())
    else:
        axes.set_ylim(0, high * (1 + headroom))
    if np.ptp(x):
        axes.set_xlim(x.min() - 0.01 * np.ptp(x), x.max() + 0.01 * np.ptp(x))
    for axis in [axes.xaxis] if logarithmic else [axes.xaxis, axes.yaxis]:
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 3, 5, 10], integer=axis is axes.xaxis and np.ptp(x) >= 2))
        axis.set_major_formatter(FuncFormatter(plain_number))
    _label(axes, title, x_label, y_label)


def _label(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set_title(title)
    axes.set_xlabel(x_label, labelpad=2)
    axes.set_ylabel(y_label, labelpad=2)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.9", linewidth=0.5)
    axes.set_axisbelow(True)
