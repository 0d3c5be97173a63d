"""`radapt.plot`: a map of any field, still or moving."""

import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeAlias, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from radapt.base.errors import InputError
from radapt.base.progress import Progress, Watcher
from radapt.base.signatures import checked, described
from radapt.data.netcdf import PathLike
from radapt.files.series import Series, layer_of, snapshots_in
from radapt.files.snapshot import MeshFields
from radapt.plots import maps
from radapt.plots.animation import require_encoder, write_animation
from radapt.plots.colours import Colouring, chosen_field, field_label, field_values
from radapt.plots.contours import Contours
from radapt.plots.overlays import coasts_from_file
from radapt.plots.sheet import FAINT, Sheet, colour_bar_axes, house_style, save, style_as_panel
from radapt.plots.tracks import Track, named_track, tracks_in, zoom_on
from radapt.plots.views import MOST_ZOOM, PROJECTIONS, Projection, View, close_ups

Source: TypeAlias = MeshFields | Sequence[MeshFields] | PathLike
Pair: TypeAlias = tuple[float, float]

STILL = (".png", ".pdf", ".svg")
MOVING = (".gif", ".mp4")
# The margins are in inches.
_LEFT, _RIGHT, _TOP, _BOTTOM = 0.5, 0.3, 0.35, 0.85


@checked
def plot(
    source: Source,
    field: str | None = None,
    output: PathLike | None = None,
    *,
    snapshot: int | None = None,
    layer: int | None = None,
    view: Literal["hammer", "orthographic", "plate_carree"] | None = None,
    centre: Pair | None = None,
    zoom: float | None = None,
    follow: bool = False,
    storm: str | None = None,
    mesh: bool | None = None,
    arrows: bool = False,
    contours: str | None = None,
    levels: int | Sequence[float] | None = None,
    coastlines: PathLike | None = None,
    limits: Pair | None = None,
    colormap: str | None = None,
    colorbar: bool = True,
    ax: Axes | None = None,
    dpi: float | None = None,
    fps: float = 8.0,
    watcher: Watcher | None = None,
) -> Figure:
    """Draw a field of a snapshot, a file, a folder or a sequence of snapshots, and return the figure.

    An `output` that ends in .png, .pdf or .svg gets the last snapshot, or the one numbered `snapshot`; .gif or .mp4
    animates them all. `centre` is (latitude, longitude) in degrees, and `follow` keeps the finest cells there.
    `storm` names a storm to keep there instead, and draws its track; the default `zoom` then suits its size.
    `contours` names a second field, and `levels` are its values, or their number. `coastlines` is a file of shapes,
    "orography" (the default where that came from a file) or "none". With `ax`, the map is drawn on those axes.
    `layer` counts from 0 at the top. The default is the top one, or the highest that `storm` is in.
    """
    path = None if output is None else _writable(Path(output).expanduser())
    moving = path is not None and path.suffix.lower() in MOVING
    view = view or ("orthographic" if follow or storm is not None or zoom not in (None, 1) else "hammer")
    dpi = dpi if dpi is not None else 100 if moving else 200 if ax is None else 300
    _check_options(view, centre, 1 if zoom is None else zoom, follow, limits, colormap, dpi, fps)
    if storm is not None and centre:
        raise InputError("--centre fixes the view and --storm moves it. Give only one of the two.")
    _check_axes(ax, moving)
    if levels is not None and contours is None:
        raise InputError("`levels` are those of contours. Name the field to draw them of, with `contours`.")
    tracks = [] if storm is None else [_track_of(source, storm, layer)]
    if layer is None:
        layer = (tracks and tracks[0].layer) or 0
    snapshots = _selected(layer_of(snapshots_in(source), layer), snapshot, moving)
    first = snapshots[0]
    field = chosen_field(first, field)
    flat = bool(first.mesh.period)
    if flat and (follow or (centre and not np.isfinite(centre).all())):
        raise InputError("On the plane, choose the view with a finite --centre X Y and --zoom.")
    if centre and not flat and not (abs(centre[0]) <= 90 and abs(centre[1]) <= 360):
        raise InputError(f"The centre {centre[0]:g} {centre[1]:g} is not on the globe. Give latitude, then longitude.")
    projection = PROJECTIONS[view]
    width, height = (5.2, 5.2) if flat or projection.tilts else (8.2, 4.1)
    page = _LEFT + width + _RIGHT, _TOP + height + _BOTTOM + (0.15 if contours else 0)
    if path and moving:
        require_encoder(path, len(snapshots) * page[0] * page[1] * dpi**2)
    zoom = zoom or (zoom_on(tracks[0], first) if tracks else 1.0)
    views = [] if flat else _views(snapshots, field, projection, centre, zoom, follow, tracks)
    shown = None
    if flat and zoom > 1:
        shown = [maps.cells_in_plane_view(state.mesh, centre or (0.0, 0.0), zoom) for state in snapshots]
    elif not flat and (zoom > 1 or projection.tilts):
        shown = [maps.cells_in_view(state.mesh, seen) for state, seen in zip(snapshots, views, strict=True)]
    lines = None if contours is None else Contours.spanning(snapshots, contours, levels)
    fastest_wind = _fastest_wind(snapshots) if arrows else None
    overlays = maps.Overlays(mesh, _coasts(first, coastlines), fastest_wind, lines, tracks)
    colouring = Colouring.spanning(snapshots, field, limits, colormap, shown)
    if lines:
        colouring = replace(colouring, label=f"{colouring.label}\ncontours: {field_label(first, lines.field)}")

    def paint(axes: Axes, state: MeshFields, index: int) -> str:
        """Draw the map, and return a note for its title."""
        note = f"{state.mesh.cells:,} cells"
        if flat:
            maps.draw_plane(axes, state, colouring, centre or (0.0, 0.0), zoom, overlays)
            return note
        seen = views[index]
        maps.draw_map(axes, state, colouring, seen, overlays, dpi)
        return f"{note}, centred on {maps.centre_label(seen)}" if tracks or (projection.oval and zoom == 1) else note

    if ax is not None:
        ax.set_title(ax.get_title() or maps.state_label(first))
        with house_style():
            style_as_panel(ax, height / width)
            paint(ax, first, 0)
            if colorbar:
                colouring.draw_colour_bar(colour_bar_axes(ax))
        figure = cast(Figure, ax.figure.figure)  # This reaches the root figure from a subfigure too.
        if path:
            save(figure, path, dpi)
        return figure
    sheet = Sheet(*page, dpi)

    def draw(state: MeshFields, index: int) -> None:
        sheet.clear()
        axes = sheet.panel(_LEFT, _TOP, width, height)
        note = paint(axes, state, index)
        axes.set_title(maps.state_label(state), fontsize=10)
        axes.set_title(note, loc="right", fontsize=8, color=FAINT)
        if colorbar:
            colouring.draw_colour_bar(sheet.panel(_LEFT + width / 4, _TOP + height + 0.3, width / 2, 0.11))

    def frames() -> Iterator[Image.Image]:
        for index, state in enumerate(snapshots, 1):
            draw(state, index - 1)
            yield sheet.image()
            if watcher:
                watcher(Progress(index / len(snapshots), f"frame {index} of {len(snapshots)}"))

    with house_style():
        if path and moving:
            write_animation(path, frames(), fps, colouring.scale.get_cmap())
            sheet.animation = path.absolute()
        else:
            draw(first, 0)
            if path:
                sheet.save(path)
    return sheet


def _views(
    snapshots: Sequence[MeshFields],
    field: str,
    projection: Projection,
    centre: Pair | None,
    zoom: float,
    follow: bool,
    tracks: Sequence[Track],
) -> list[View]:
    """Return the view of each snapshot. After a storm has ended, the view stays where it was last."""
    if tracks:
        return close_ups(projection, [tracks[0].centre_in(state) for state in snapshots], zoom)
    if follow:
        return close_ups(projection, [maps.focus(state, field) for state in snapshots], zoom)
    if centre:
        return [View(projection, *centre, zoom)] * len(snapshots)
    if projection.tilts or zoom > 1:
        return close_ups(projection, [maps.focus(snapshots[0], field)], zoom) * len(snapshots)
    return [View(projection, 0.0, maps.middle_longitude(snapshots[0], field))] * len(snapshots)


def _track_of(source: Source, storm: str, layer: int | None) -> Track:
    """Return a storm's track, given the run's folder or one of the files in it."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        source = Series(path if path.is_dir() else path.parent)
    if not isinstance(source, Series):
        raise InputError("A snapshot has no tracks. To follow a storm, plot the run's `Results`, and set `snapshot`.")
    if not (tracks := tracks_in(source.tracks, layers := source[0].layers)):
        raise InputError(f"{source.path} has no tracks.csv. To follow a storm, list it under [[storms]] in the run.")
    highest = named_track(tracks, storm)
    if layer is None or layers == 1:
        return highest
    for track in tracks_in(source.layer(layer).tracks):
        if track.name == highest.name and len(track.seconds):
            return track
    raise InputError(f"The storm {storm!r} has no track in layer {layer}. It has one in layer {highest.layer}.")


def _check_axes(ax: object, moving: bool) -> None:
    if ax is not None and not (isinstance(ax, Axes) and ax.name == "rectilinear"):
        raise InputError(f"`ax` must be one plain Matplotlib Axes, with no projection, not {described(ax)}.")
    if ax is not None and moving:
        raise InputError("An animation makes its own figure. Leave out `ax`, or write a .png.")


def _writable(path: Path) -> Path:
    """Return the path, after checking its format and making sure that its folder can be written to."""
    if path.suffix.lower() not in STILL + MOVING:
        raise InputError(f"Cannot tell a format from the name {path}. End it in one of {', '.join(STILL + MOVING)}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
        if path.is_dir():
            raise InputError(f"{path} is a folder. Choose another --output.")
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {path.parent}: {error.strerror}. Choose another --output."
        ) from None
    return path


def _check_options(
    view: str,
    centre: Pair | None,
    zoom: float,
    follow: bool,
    limits: Pair | None,
    colormap: str | None,
    dpi: float,
    fps: float,
) -> None:
    if view not in PROJECTIONS:
        raise InputError(f"There is no view called {view}. Choose from {', '.join(PROJECTIONS)}.")
    for name, value, low, high in (("zoom", zoom, 1, MOST_ZOOM), ("dpi", dpi, 20, 600), ("fps", fps, 0.1, 50)):
        if not low <= value <= high:
            raise InputError(f"{name} should be from {low} to {high}, but is {value:g}.")
    if centre and follow:
        raise InputError("--centre fixes the view and --follow moves it. Give only one of the two.")
    if limits and not -math.inf < limits[0] < limits[1] < math.inf:
        raise InputError(f"The limits {limits[0]:g} {limits[1]:g} span nothing. Give a low value, then a higher one.")
    if colormap and colormap not in matplotlib.colormaps:
        raise InputError(f"Matplotlib has no colour map called {colormap}. Try viridis, magma, cividis or RdBu_r.")


def _selected(snapshots: Sequence[MeshFields], index: int | None, moving: bool) -> Sequence[MeshFields]:
    """Return every snapshot for an animation, and otherwise only the one to draw."""
    count = len(snapshots)
    if not -count <= (index or 0) < count:
        raise InputError(f"There is no snapshot {index or 0}: there are {count}, numbered from 0.")
    if moving and index is not None:
        raise InputError("An animation shows every snapshot. Leave out --snapshot, or write a .png.")
    return snapshots if moving else [snapshots[-1 if index is None else index]]


def _coasts(snapshot: MeshFields, coastlines: PathLike | None) -> np.ndarray | bool | None:
    """Turn the option `coastlines` into the value of `Overlays.coasts`."""
    if coastlines == "orography" and "orography" not in snapshot:
        raise InputError("A mesh has no orography to draw coasts from. Give --coastlines a GeoJSON file.")
    if coastlines is None or coastlines in ("orography", "none"):
        return None if coastlines is None else coastlines == "orography"
    return coasts_from_file(Path(coastlines).expanduser())


def _fastest_wind(snapshots: Sequence[MeshFields]) -> float:
    if "u" not in snapshots[0] or "v" not in snapshots[0]:
        raise InputError("A mesh has no wind to draw. Leave out --arrows.")
    speeds = (np.nan_to_num(np.hypot(field_values(s, "u"), field_values(s, "v")), posinf=0).max() for s in snapshots)
    return max(*speeds, 0.001)  # The floor keeps round-off from being drawn as long arrows.
