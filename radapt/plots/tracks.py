"""Storms' tracks on a map, and charts of their winds."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from radapt.base.arrays import Scalars, Vectors
from radapt.base.errors import InputError, listing
from radapt.files.snapshot import MeshFields, recorded_setting
from radapt.files.tables import columns_of_layer, names_with
from radapt.mesh.coordinates import angle_between, normalised, to_degrees, to_points, wind_vectors
from radapt.plots import charts
from radapt.plots.arcs import projected_arcs
from radapt.plots.overlays import draw_segments
from radapt.plots.sheet import INK
from radapt.plots.views import MOST_ZOOM, PROJECTIONS, View, close_ups
from radapt.regrid.rings import Rings
from radapt.regrid.triangulation import Triangulation

COLOURS = [matplotlib.colors.to_hex(colour) for colour in matplotlib.colormaps["tab10"](range(10))]
MOST_NAMED = len(COLOURS)
LONGEST_NAME = 24  # letters, in a legend
WIDEST_CLOSE_UP = math.radians(60)  # Tracks that reach further from their middle are drawn on a map of the globe.
REACH = 5  # of a storm's close-up and of the chart of its wind, in its radii of maximum wind


class Track(NamedTuple):
    """One storm in one layer, for as long as it was tracked."""

    name: str
    seconds: Scalars
    points: Vectors
    winds: Scalars
    radii_km: Scalars
    has_ended: bool
    layer: int | None = None  # if there are several

    @property
    def label(self) -> str:
        name = self.name if len(self.name) <= LONGEST_NAME else f"{self.name[: LONGEST_NAME - 1]}…"
        return name if self.layer is None else f"{name}, layer {self.layer}"

    def until(self, time: float) -> "Track":
        """Return the part up to a time."""
        count = np.searchsorted(self.seconds, time * (1 + 1e-9), "right")
        has_ended = self.has_ended and time > self.seconds.max(initial=0)
        seconds, points, winds, radii = (
            each[:count] for each in (self.seconds, self.points, self.winds, self.radii_km)
        )
        return Track(self.name, seconds, points, winds, radii, has_ended, self.layer)

    def centre_in(self, snapshot: MeshFields) -> tuple[float, float]:
        """Return the storm's latitude and longitude in a snapshot, or where it was last seen."""
        latitude, longitude = to_degrees(self.until(snapshot.time or 0.0).points[-1])
        return float(latitude), float(longitude)


def tracks_in(columns: Mapping[str, Scalars], layers: int = 1) -> list[Track]:
    """Return the tracks in the columns of tracks.csv, from the top layer down."""
    if layers > 1:
        return [track._replace(layer=k) for k in range(layers) for track in tracks_in(columns_of_layer(columns, k))]
    tracks = []
    for name in names_with(columns, "latitude"):
        parts = "latitude", "longitude", "wind", "radius_km"
        latitude, longitude, wind, radius = (columns[f"{name}_{part}"] for part in parts)
        known = np.isfinite(latitude)
        points = to_points(latitude[known], longitude[known])
        tracks.append(Track(name, columns["seconds"][known], points, wind[known], radius[known], not known[-1]))
    return tracks


def named_track(tracks: Sequence[Track], name: str) -> Track:
    """Return a storm's track by its name, in any letter case. Of its layers, the highest that it is in is taken."""
    matches = [track for track in tracks if track.name == name]
    matches = matches or [track for track in tracks if track.name.casefold() == name.strip().casefold()]
    if len({track.name for track in matches}) != 1:
        names = list(dict.fromkeys(track.name for track in tracks))
        raise InputError(f"There is no storm called {name!r}. Choose from {listing(names)}.")
    if not (seen := [track for track in matches if len(track.seconds)]):
        raise InputError(f"The storm {name!r} has no track, since it was lost or had merged at the start.")
    return seen[0]


def radius_of(track: Track, snapshot: MeshFields) -> float:
    """Return a storm's usual radius of maximum wind in radians. If it was not measured, the config's will do."""
    measured = track.radii_km[track.radii_km > 0]
    listed = [storm["radius_km"] for storm in recorded_setting(snapshot, "storms") or () if storm["name"] == track.name]
    return 1e3 * float(np.median(measured) if measured.size else max(listed, default=math.inf)) / snapshot.radius


def zoom_on(track: Track, snapshot: MeshFields) -> float:
    return float(np.clip(1 / (REACH * radius_of(track, snapshot)), 1, MOST_ZOOM))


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
        names = [track.label for track in tracks]
        axes.legend(keys, names, loc="lower left", ncols=math.ceil(len(tracks) / 4), handlelength=1.2)


def draw_mean_winds(axes: Axes, tracks: Sequence[Track], first: MeshFields, last: MeshFields) -> None:
    """Chart the azimuthal mean of the first storms' tangential winds, each in its own sense, in two snapshots."""
    shown = tracks[:MOST_NAMED]
    reach = min(REACH * max(radius_of(track, last) for track in shown), math.pi)
    radii = reach * np.linspace(0, 1, 120) ** 2  # A small storm may share the chart with a large one.
    radii_km = radii * last.radius / 1e3
    styles: dict[str, tuple[MeshFields, Any]] = {"start": (first, "--"), "end": (last, "-")}
    means = [np.zeros(1)]
    for snapshot, style in styles.values():
        centroids = snapshot.mesh.centroids
        winds = wind_vectors(centroids, snapshot["u"], snapshot["v"])
        triangles = Triangulation(centroids, closed=True)
        by_layer = [triangles.interpolant(each, None) for each in winds.reshape(snapshot.layers, -1, 3)]
        for track, colour in zip(shown, COLOURS if len(tracks) > 1 else [INK], strict=False):
            so_far = track.until(snapshot.time or 0.0)
            if len(so_far.points) and not so_far.has_ended:
                rings = Rings.about(so_far.points[-1], radii)
                mean = rings.tangential(by_layer[track.layer or 0](rings.points)).mean(1)
                means.append(mean * np.sign(np.interp(radius_of(track, last), radii, mean)))
                axes.plot(radii_km, means[-1], style, color=colour, linewidth=1.2)
    title = "mean tangential wind" + (f" of the first {MOST_NAMED} storms" if len(tracks) > MOST_NAMED else "")
    drawn = np.concatenate(means)
    charts.set_scales(axes, radii_km, {"": drawn}, title, "radius (km)", "m s⁻¹", logarithmic=False)
    axes.set_ylim(bottom=drawn.min())
    keys = [Line2D([], [], color=INK, linestyle=style, linewidth=1.2) for _, style in styles.values()]
    axes.legend(keys, styles, loc="upper right")
