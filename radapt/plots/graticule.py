"""Parallels and meridians, and their labels."""

from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes

from radapt.base.arrays import Array, Scalars
from radapt.mesh.coordinates import to_degrees, to_points
from radapt.plots.arcs import projected_arcs
from radapt.plots.overlays import draw_segments
from radapt.plots.views import View

STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60)  # degrees
LINES_EACH_WAY = 5.5
LABEL_WIDTH = 0.4  # inches
LABEL_HEIGHT = 0.16  # inches


def draw_graticule(axes: Axes, view: View) -> None:
    """Draw the parallels and meridians of a view, and label them."""
    segments, meridians, steps = _graticule(view)
    draw_segments(axes, segments, 0.4, "black", 0.22)
    if view.zoom > 1 or not view.projection.oval:
        _label_frame(axes, view, *steps)
        return
    if not view.projection.tilts:
        _label_rim(axes, view)
    _label_meridians(axes, view, meridians)


@lru_cache(maxsize=4)  # Panels and frames often share a view.
def _graticule(view: View) -> tuple[Array, Scalars, tuple[float, float]]:
    """Return the lines as segments (n, 2, 2), the meridians' longitudes, and the steps in latitude and longitude."""
    latitude, longitude = to_degrees(view.unproject(*view.grid(41, 41)))
    longitude = view.longitude + (longitude - view.longitude + 180) % 360 - 180
    parallels = _enclosing(latitude)
    meridians = _enclosing(longitude)
    steps = parallels[1] - parallels[0], meridians[1] - meridians[0]
    parallels = parallels[np.abs(parallels) < 90.001]
    round_the_globe = np.linspace(meridians[0], min(meridians[-1], meridians[0] + 360), 181)
    pole_to_pole = np.linspace(parallels[0], parallels[-1], 181)
    lines = np.concatenate(
        [to_points(parallels[:, None], round_the_globe), to_points(pole_to_pole, np.unique(meridians % 360)[:, None])]
    )
    segments, _ = projected_arcs(view, lines[:, :-1].reshape(-1, 3), lines[:, 1:].reshape(-1, 3))
    return segments, np.unique(meridians % 360), steps


def degrees(angle: float, letters: str) -> str:
    """Format an angle as 30°S, 0° or 180°. `letters` names the positive and the negative direction."""
    angle = round((angle + 180) % 360 - 180, 4)
    return f"{abs(angle):g}°{'' if angle % 180 == 0 else letters[bool(angle < 0)]}"


def _enclosing(angles: Array) -> Scalars:
    """Return evenly spaced round angles that reach past these at both ends."""
    step = min(STEPS, key=lambda step: abs(np.log(step * LINES_EACH_WAY / np.ptp(angles))))
    return step * np.arange(np.floor(angles.min() / step) - 1, np.ceil(angles.max() / step) + 2)


def _label_rim(axes: Axes, view: View) -> None:
    """Label the parallels where they meet the western rim of a map of the globe."""
    for parallel in (-60, -30, 0, 30, 60):
        x, y = view.project(to_points(parallel, view.longitude - 179.999))
        name = degrees(parallel, "NS")
        outwards = (-3 - abs(parallel) / 15, parallel / 15)
        axes.annotate(name, (x, y), outwards, textcoords="offset points", ha="right", va="center", fontsize=7)


def _label_meridians(axes: Axes, view: View, meridians: Scalars) -> None:
    """Label as many meridians as fit along the equator, or along 30° if the globe is seen from near a pole."""
    parallel = 30 * np.sign(view.latitude) if view.projection.tilts and abs(view.latitude) > 50 else 0
    room = LABEL_WIDTH * axes.figure.dpi / axes.bbox.width * 2 * view.projection.half_width
    labelled: list[Array] = []
    for meridian in sorted(meridians, key=lambda meridian: abs((meridian - view.longitude + 180) % 360 - 180)):
        place = view.project(to_points(parallel, meridian))
        if view.covers(*(1.08 * place)) and all(np.hypot(*(place - other)) > room for other in labelled):
            axes.annotate(degrees(meridian, "EW"), tuple(place), ha="center", va="bottom", fontsize=6, zorder=5)
            labelled.append(place)


def _label_frame(axes: Axes, view: View, latitude_step: float, longitude_step: float) -> None:
    """Label the parallels where they meet the left of the frame, and the meridians where they meet its bottom."""
    x, y = (values.ravel() for values in view.grid(2000, 2000))
    latitude, longitude = to_degrees(view.unproject(x[0], y))[0], to_degrees(view.unproject(x, y[0]))[1]
    dpi = axes.figure.dpi
    axes.set_yticks(
        *_ticks(y, latitude, view.covers(x[0], y), latitude_step, "NS", axes.bbox.height / dpi / LABEL_HEIGHT)
    )
    axes.set_xticks(
        *_ticks(x, longitude, view.covers(x, y[0]), longitude_step, "EW", axes.bbox.width / dpi / LABEL_WIDTH)
    )


def _ticks(
    positions: Scalars, angles: Scalars, on_map: Array, step: float, letters: str, most: float
) -> tuple[list[float], list[str]]:
    """Return the positions along the frame where an angle passes multiples of a step, and their labels, if they fit."""
    count = np.floor(np.unwrap(angles, period=360) / step)
    ticks: dict[float, str] = {}
    for i in np.flatnonzero((np.abs(np.diff(count)) == 1) & on_map[1:] & on_map[:-1]):
        if positions[i] - max(ticks, default=-np.inf) > np.ptp(positions) / most:
            ticks[positions[i : i + 2].mean()] = degrees(step * count[i : i + 2].max(), letters)
    return list(ticks), list(ticks.values())
