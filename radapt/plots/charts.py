"""The small charts of an overview."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from radapt.base.arrays import Scalars
from radapt.plots.sheet import LINES, plain_number, tick_logarithmically

MOST_DOTS = 40_000  # more would only be drawn over one another


def curves(
    axes: Axes,
    x: Scalars,
    lines: Mapping[str, Scalars],
    title: str,
    x_label: str,
    y_label: str,
    logarithmic: bool = False,
) -> None:
    """Named curves, with room above them for their names. A linear scale starts at zero."""
    drawn = {name: np.where(y > 0, y, np.nan) if logarithmic else y for name, y in lines.items()}
    drawn = {name: y for name, y in drawn.items() if np.isfinite(y).any()}
    for colour, (name, y) in zip(LINES, drawn.items(), strict=False):
        axes.plot(x, y, color=colour, label=name, marker="o" if len(x) < 30 else "", markersize=2)
    values = np.concatenate([[], *drawn.values()])
    values = values[np.isfinite(values)] if drawn else np.ones(1)
    low, high, room = values.min(), values.max(), 0.1 + 0.14 * (len(lines) > 1) * min(len(drawn), 2)
    if logarithmic:
        axes.set(yscale="log", ylim=(low / 3, 3 * high * (high / low + 10) ** room))
    else:
        axes.set_ylim(0, (high or 1) * (1 + room))
    if len(lines) > 1 and drawn:
        axes.legend(loc="upper left", ncols=1 + len(drawn) // 3, borderaxespad=0.1, labelspacing=0.2, handlelength=1.2)
    if np.ptp(x):
        axes.set_xlim(x.min(), x.max())
    _dress(axes, title, x_label, y_label)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))


def cloud(
    axes: Axes, x: Scalars, y: Scalars, title: str, x_label: str, y_label: str, logarithmic: bool = False
) -> None:
    """A dot for each cell or edge; on a large mesh, for a random sample of them and the most extreme."""
    if len(x) > MOST_DOTS:
        extremes = np.argsort(y)[np.r_[:200, -200:0]]
        sample = np.r_[np.random.default_rng(0).choice(len(x), MOST_DOTS, replace=False), extremes]
        x, y = x[sample], y[sample]
    opacity = float(np.clip(10_000 / len(x), 0.25, 0.8))
    axes.plot(x, y, ".", color=LINES[0], markersize=2, markeredgewidth=0, alpha=opacity)
    if logarithmic:
        span = min(x.min(), y.min()) / 1.3, max(x.max(), y.max()) * 1.3
        axes.set(xscale="log", yscale="log", xlim=span, ylim=span)
    else:
        axes.set(xlim=(0, x.max()), ylim=(0, 1.05 * np.nanmax(y) or 1))
    _dress(axes, title, x_label, y_label)


def _dress(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set_title(title)
    axes.set_xlabel(x_label, labelpad=2)
    axes.set_ylabel(y_label, labelpad=2)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.9", linewidth=0.5)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            tick_logarithmically(axis, *axis.get_view_interval())
        else:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 10]))
            axis.set_major_formatter(FuncFormatter(plain_number))
