"""Storms' tracks on a map, and their peak winds against time."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from radapt.base.arrays import Scalars, Vectors
from radapt.base.errors import InputError, listing
from radapt.files.tables import names_with
from radapt.mesh.coordinates import angle_between, normalised, to_degrees, to_points
from radapt.plots import charts
from radapt.plots.arcs import projected_arcs
from radapt.plots.overlays import draw_segments
from radapt.plots.sheet import INK
from radapt.plots.views import PROJECTIONS, View, close_ups

COLOURS = [matplotlib.colors.to_hex(colour) for colour in matplotlib.colormaps["tab10"](range(10))]
MOST_NAMED = len(COLOURS)
LONGEST_NAME = 24  # letters, in a legend
WIDEST_CLOSE_UP = math.radians(60)  # Tracks that reach further from their middle are drawn on a map of the globe.


class Track(NamedTuple):
    """One storm, for as long as it was tracked."""

    name: str
    seconds: Scalars
    points: Vectors
    winds: Scalars
    has_ended: bool

    def until(self, time: float) -> "Track":
        """Return the part up to a time."""
        count = np.searchsorted(self.seconds, time * (1 + 1e-9), "right")
        has_ended = self.has_ended and time > self.seconds.max(initial=0)
        return Track(self.name, self.seconds[:count], self.points[:count], self.winds[:count], has_ended)


def tracks_in(columns: Mapping[str, Scalars]) -> list[Track]:
    """Return the tracks in the columns of tracks.csv."""
    tracks = []
    for name in names_with(columns, "latitude"):
        latitude, longitude, wind = (columns[f"{name}_{part}"] for part in ("latitude", "longitude", "wind"))
        known = np.isfinite(latitude)
        points = to_points(latitude[known], longitude[known])
        tracks.append(Track(name, columns["seconds"][known], points, wind[known], not known[-1]))
    return tracks


def named_track(tracks: Sequence[Track], name: str) -> Track:
    """Return a storm's track by its name, in any letter case."""
    matches = [track for track in tracks if track.name == name]
    matches = matches or [track for track in tracks if track.name.casefold() == name.strip().casefold()]
    if len(matches) != 1:
        raise InputError(f"There is no storm called {name!r}. Choose from {listing([each.name for each in tracks])}.")
    if not len(matches[0].seconds):
        raise InputError(f"The storm {name!r} has no track, since it was lost or had merged at the start.")
    return matches[0]


def view_of(tracks: Sequence[Track], margin: float) -> View:
    """Return a view that holds all the tracks, with a margin in radians."""
    points = np.concatenate([track.points for track in tracks])
    middle = normalised((points.min(0) + points.max(0)) / 2 + [1e-9, 0, 0])
    latitude, longitude = map(float, to_degrees(middle))
    reach = angle_between(points, middle).max()
    if reach > WIDEST_CLOSE_UP:
        return View(PROJECTIONS["hammer"], 0.0, 30.0 * round(longitude / 30))
    zoom = 1 / math.sin(min(1.1 * reach + margin, math.pi / 2))
    return close_ups(PROJECTIONS["orthographic"], [(latitude, longitude)], zoom)[0]


def draw_tracks(axes: Axes, view: View, tracks: Sequence[Track]) -> None:
    """Draw each track, with a dot at its start and a cross where it ended early."""
    scale = 1.0 if len(tracks) <= MOST_NAMED else 0.6
    for first, colour in enumerate(COLOURS if len(tracks) > 1 else [INK]):
        if not (alike := [track for track in tracks[first :: len(COLOURS)] if len(track.points)]):
            continue
        starts = np.concatenate([track.points[:-1] for track in alike])
        segments, _ = projected_arcs(view, starts, np.concatenate([track.points[1:] for track in alike]))
        draw_segments(axes, segments, 2.2 * scale, "white", 0.7)  # A halo shows the track on dark colours.
        draw_segments(axes, segments, 1.1 * scale, colour, 1.0)
        marks = {
            "o": [track.points[0] for track in alike],
            "X": [track.points[-1] for track in alike if track.has_ended],
        }
        for marker, points in marks.items():
            x, y = view.project(np.reshape(points, (-1, 3))).T
            size = scale * (4 if marker == "o" else 6.5)
            axes.plot(x, y, marker, color=colour, markersize=size, markeredgecolor="white", markeredgewidth=0.4)


def draw_peak_winds(axes: Axes, tracks: Sequence[Track], days: float) -> None:
    """Chart each storm's peak wind over a run of so many days, in the colour of its track."""
    colours = COLOURS if len(tracks) > 1 else [INK]
    lines = [np.column_stack([track.seconds / 86400, track.winds]) for track in tracks]
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=1.2 if len(tracks) <= MOST_NAMED else 0.4))
    for number, (track, line) in enumerate(zip(tracks, lines, strict=True)):
        if track.has_ended and len(tracks) <= MOST_NAMED:
            axes.plot(*line[-1:].T, "X", color=colours[number], markersize=6.5, markeredgewidth=0)
    winds = {"": np.concatenate([track.winds for track in tracks])}
    charts.set_scales(axes, np.array([0, days]), winds, "peak wind", "day", "m s⁻¹", logarithmic=False)
    if len(tracks) <= MOST_NAMED:
        keys = [Line2D([], [], color=colour) for colour in colours[: len(tracks)]]
        names = [
            each.name if len(each.name) <= LONGEST_NAME else f"{each.name[: LONGEST_NAME - 1]}…" for each in tracks
        ]
        axes.legend(keys, names, loc="lower left", ncols=math.ceil(len(tracks) / 4), handlelength=1.2)
