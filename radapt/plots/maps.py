"""Drawing one snapshot on one panel, and choosing the centre of the view."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Ellipse
from matplotlib.transforms import TransformedPatchPath

from radapt.base.arrays import Array, Scalars
from radapt.files.snapshot import LAYER, MeshFields
from radapt.mesh import plane
from radapt.mesh.coordinates import normalised, to_degrees
from radapt.mesh.mesh import Mesh
from radapt.plots.colours import Colouring, field_values
from radapt.plots.contours import Contours
from radapt.plots.graticule import degrees, draw_graticule
from radapt.plots.overlays import (
    SMALLEST_SEEN,
    cell_sizes,
    coasts_from_orography,
    draw_arrows,
    draw_coasts,
    draw_ground,
    draw_mesh,
    draw_sides,
    has_real_ground,
)
from radapt.plots.raster import cells_of_pixels, pixel_counts, show_pixels
from radapt.plots.sheet import INK
from radapt.plots.tracks import Track, draw_tracks
from radapt.plots.views import View

SMALLEST_LEGIBLE = 1.5  # A mesh with no cell wider than this many points would only grey the map.
# The middle of the finest cells is a Gaussian mean of this width, which a close-up of them holds.
FOCUS_IN_CELLS = 20
WIDEST_FOCUS = 0.18  # in radians


@dataclass(frozen=True)
class Overlays:
    """What is drawn over the colours."""

    mesh: bool | None = None  # None: where its cells are large enough to see
    coasts: Array | bool | None = None  # arcs (2, n, 3), or whether to take them from the orography; None: if real
    fastest_wind: float | None = None  # m/s, which sets the length of arrows; None for no arrows
    contours: Contours | None = None
    tracks: Sequence[Track] = ()  # each is drawn up to the snapshot's time
    ground_levels: Sequence[float] = ()  # the heights in m at which the ground has contours


def draw_map(
    axes: Axes, snapshot: MeshFields, colouring: Colouring, view: View, overlays: Overlays, dpi: float | None = None
) -> None:
    """Draw a map on a panel that has the shape of the view's window. `dpi` defaults to the figure's."""
    mesh = snapshot.mesh
    cells = cells_of_pixels(mesh, view, *pixel_counts(axes, dpi / axes.figure.dpi if dpi else 1.0))
    image = show_pixels(axes, colouring.of_cells(snapshot).take(cells, axis=0), view)
    image.set(cmap=colouring.scale.cmap, norm=colouring.scale.norm)  # A caller's own colour bar reads these.
    draw_graticule(axes, view)
    in_sight = np.bincount(cells.ravel(), minlength=mesh.cells) > 0
    draw_mesh(axes, view, mesh, in_sight & _outlined(axes, mesh, overlays))
    draw_ground(axes, view, snapshot, overlays.ground_levels)
    if isinstance(overlays.coasts, np.ndarray):
        draw_coasts(axes, view, overlays.coasts)
    elif overlays.coasts or (overlays.coasts is None and has_real_ground(snapshot)):
        draw_coasts(axes, view, coasts_from_orography(snapshot))
    if overlays.contours:
        overlays.contours.draw(axes, view, snapshot)
    if overlays.fastest_wind is not None:
        draw_arrows(axes, view, snapshot, overlays.fastest_wind)
    draw_tracks(axes, view, [track.until(snapshot.time or 0.0) for track in overlays.tracks])
    if view.projection.oval:
        size = 2 * view.projection.half_width, 2 * view.projection.half_height
        rim = axes.add_patch(Ellipse((0, 0), *size, fill=False, linewidth=0.6, edgecolor=INK, zorder=4))
        image.set_clip_path(TransformedPatchPath(rim))
        rim.set_clip_on(view.zoom > 1)
        axes.set_frame_on(view.zoom > 1)


def draw_plane(
    axes: Axes, snapshot: MeshFields, colouring: Colouring, centre: tuple[float, float], zoom: float, overlays: Overlays
) -> None:
    """Draw a periodic plane about a centre (x, y). A cell that crosses the frame is drawn on both sides."""
    mesh = snapshot.mesh
    period = snapshot.mesh.period or 0.0
    half = period / 2 / zoom
    middle = np.array(centre)
    outlines = plane.polygons(mesh.vertices, mesh.topology.cell_vertices, period)[..., :2] - middle
    outlines -= period * np.round(outlines[:, :1] / period)
    shifts = period * np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)])
    low, high = outlines.min(axis=1) + shifts[:, None], outlines.max(axis=1) + shifts[:, None]
    image, cells = np.nonzero(((low < half) & (high > -half)).all(axis=2))
    shown = outlines[cells] + (shifts[image] + middle)[:, None]
    colours = colouring.of_cells(snapshot)[cells] / 255
    axes.add_collection(PolyCollection(list(shown), facecolor=colours, linewidth=0, antialiased=False, rasterized=True))
    axes.set(xlim=(centre[0] - half, centre[0] + half), ylim=(centre[1] - half, centre[1] + half))
    axes.locator_params(nbins=4)
    outlined = _outlined(axes, mesh, overlays)[cells]
    sides = np.stack([shown, np.roll(shown, -1, axis=1)], axis=2)[outlined].reshape(-1, 2, 2)
    draw_sides(axes, sides, np.repeat(cell_sizes(axes, mesh)[cells[outlined]], shown.shape[1]))


def cells_in_view(mesh: Mesh, view: View) -> Array:
    """Return whether each cell is in view: it holds a point of a coarse grid, or its centroid is in the window."""
    left, right, bottom, top = view.window
    x, y = view.project(mesh.centroids).T
    shown = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
    shown[cells_of_pixels(mesh, view, 40, 40)] = True
    return shown


def cells_in_plane_view(mesh: Mesh, centre: tuple[float, float], zoom: float) -> Array:
    """Return whether each cell of a periodic plane reaches into the square about a centre."""
    period = mesh.period or 0.0
    offsets = mesh.centroids[:, :2] - centre
    offsets -= period * np.round(offsets / period)
    return np.abs(offsets).max(axis=1) <= period / 2 / zoom + np.sqrt(np.abs(mesh.areas)) / 2


def focus(snapshot: MeshFields, field: str) -> tuple[float, float]:
    """Return the latitude and longitude of the finest cells or, on a uniform mesh, of the field's greatest anomaly."""
    mesh = snapshot.mesh
    weights = _focus_weights(snapshot, field)
    centre = mesh.centroids[weights.argmax()]
    variance = min(WIDEST_FOCUS**2, FOCUS_IN_CELLS**2 * abs(mesh.areas[weights.argmax()]))
    # Mean shift finds the middle of the patch, which moves more smoothly between frames than its finest cell does.
    for _ in range(10):
        centre = normalised((weights * np.exp((mesh.centroids @ centre - 1) / variance)) @ mesh.centroids)
    latitude, longitude = to_degrees(centre)
    return float(latitude), float(longitude)


def middle_longitude(snapshot: MeshFields, field: str) -> float:
    """Return a global map's central longitude: 0, unless the feature of interest lies in one region."""
    weights = _focus_weights(snapshot, field)
    x, y, _ = weights @ snapshot.mesh.centroids / weights.sum()
    from_axis = weights @ np.hypot(*snapshot.mesh.centroids.T[:2]) / weights.sum()
    return 30.0 * round(np.degrees(np.arctan2(y, x)) / 30) if np.hypot(x, y) > 0.7 * from_axis else 0.0


def centre_label(view: View) -> str:
    longitude = degrees(round(view.longitude), "EW")
    return f"{degrees(round(view.latitude), 'NS')} {longitude}" if view.projection.tilts else longitude


def time_label(snapshot: MeshFields) -> str:
    """Return the snapshot's time as a title, such as "day 2, 06:00", or "" if it has none."""
    if snapshot.time is None:
        return str(snapshot.attributes.get("monitor_time", ""))
    days, minutes = divmod(round(snapshot.time / 60), 1440)
    return f"day {days}, {minutes // 60:02d}:{minutes % 60:02d}" if minutes else f"day {days}"


def state_label(snapshot: MeshFields) -> str:
    """Return the snapshot's time as a title, after its layer if it is one of several."""
    layer = snapshot.attributes.get(LAYER)
    return ", ".join(filter(None, ["" if layer is None else f"layer {layer}", time_label(snapshot)]))


def _focus_weights(snapshot: MeshFields, field: str) -> Scalars:
    """Return how much each cell should draw the view. The monitor is better than the areas, which dip at pentagons."""
    density = snapshot["monitor"] if "monitor" in snapshot else 1 / (np.abs(snapshot.mesh.areas) + 1e-300)
    coarse, fine = np.percentile(density, [2, 98])
    if fine > 1.5 * coarse:
        return (density / density.max()) ** 2
    values = np.nan_to_num(field_values(snapshot, field), posinf=0, neginf=0)
    departures = np.abs(values - np.median(values))
    return (departures / departures.max()) ** 2 if departures.any() else np.ones(len(values))


def _outlined(axes: Axes, mesh: Mesh, overlays: Overlays) -> Array:
    """Return whether each cell is to have its sides drawn."""
    if overlays.mesh is None:
        sizes = cell_sizes(axes, mesh)
        return (sizes > SMALLEST_SEEN) & (sizes.max() > SMALLEST_LEGIBLE)
    return np.full(mesh.cells, overlays.mesh)
