"""What is drawn over a map's colours: the mesh, coasts, the ground and wind arrows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator

from radapt.base.arrays import Array, Scalars
from radapt.data.shapes.reading import read_shapes
from radapt.files.snapshot import SHORE, MeshFields, recorded_setting
from radapt.mesh.coordinates import normalised, to_points, wind_vectors
from radapt.mesh.mesh import Mesh
from radapt.plots.arcs import projected_arcs
from radapt.plots.sheet import INK
from radapt.plots.views import View
from radapt.regrid.locator import PointLocator

SEGMENTS_PER_PATH = 20_000  # Agg gives up on a path that touches too many pixels.
SMALLEST_SEEN = 0.25  # The outline of a cell this many points wide has faded away.
ARROW_GAP = 0.26  # inches
LONGEST_ARROW = 0.39  # inches
GROUND = "#2e7d32"  # Green shows on both the red and the blue of a map.


def draw_segments(axes: Axes, segments: Array, width: float, colour: str, opacity: float) -> None:
    """Draw line segments (n, 2, 2) as a few long paths, since one path for each would take fifty times as long."""
    parts = (segments[start : start + SEGMENTS_PER_PATH] for start in range(0, len(segments), SEGMENTS_PER_PATH))
    paths = [Outline(part.reshape(-1, 2), np.tile([Outline.MOVETO, Outline.LINETO], len(part))) for part in parts]
    lines = PathCollection(paths, facecolors="none", edgecolors=colour, linewidths=width, alpha=opacity)
    lines.set(snap=False, capstyle="round" if width > 0.5 else "butt", rasterized=len(segments) > 200_000)
    axes.add_collection(lines, autolim=False)


def cell_sizes(axes: Axes, mesh: Mesh) -> Scalars:
    """Return roughly how many points (1/72 inch) wide each cell is on the page."""
    left, right = axes.get_xlim()
    return np.sqrt(np.abs(mesh.areas)) * 72 * axes.bbox.width / axes.figure.dpi / (right - left)


def draw_sides(axes: Axes, segments: Array, sizes: Scalars) -> None:
    """Draw the sides of cells, thinner where the cells are smaller, so that they never hide the colours."""
    grades = np.round(4 * np.log2(np.clip(0.15 * np.sqrt(np.maximum(sizes - SMALLEST_SEEN, 0)), 0.02, 0.5)))
    for grade in np.unique(grades):
        draw_segments(axes, segments[grades == grade], 2 ** (grade / 4), "black", 0.45)


def draw_mesh(axes: Axes, view: View, mesh: Mesh, outlined: Array) -> None:
    """Draw the sides of the cells for which `outlined` is true."""
    left, right = mesh.topology.edge_cells.T
    edges = np.flatnonzero(outlined[left] | outlined[right])
    segments, arcs = projected_arcs(view, *mesh.vertices[mesh.topology.edge_vertices[edges].T])
    draw_sides(axes, segments, cell_sizes(axes, mesh)[left[edges[arcs]]])


def draw_coasts(axes: Axes, view: View, arcs: Array) -> None:
    segments, _ = projected_arcs(view, arcs[0], arcs[1])
    draw_segments(axes, segments, 1.3, "white", 0.4)  # A halo shows the coast on dark colours.
    draw_segments(axes, segments, 0.6, INK, 1.0)


def coasts_from_file(path: Path) -> Array:
    """Read shapes as arcs (2, n, 3). A side is straight in longitude and latitude, so it is cut into 1° steps."""
    sides = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in read_shapes(path).lines])
    # Polygons are cut open along the date line and round the poles, where there is no coast.
    sides = sides[~(np.abs(np.abs(sides) - (180, 90)) < 1e-3).all(axis=1).any(axis=1)]
    spans = sides[:, 1] - sides[:, 0]
    steps = np.ceil(np.abs(spans).max(axis=1)).astype(int)
    side = np.repeat(np.arange(len(sides)), steps)
    step = np.arange(len(side)) - (np.cumsum(steps) - steps)[side]
    ends = sides[side, 0] + spans[side] * (np.stack([step, step + 1]) / steps[side])[..., None]
    return to_points(ends[..., 1], ends[..., 0])


def has_real_ground(snapshot: MeshFields) -> bool:
    """Return whether the orography came from a file. A test case's mountain, or a Python function's, has no coast."""
    from_file = recorded_setting(snapshot, "orography.file") is not None
    replaced = "orography" in (recorded_setting(snapshot, "python_functions") or ())
    return "sea" in snapshot or ("orography" in snapshot and from_file and not replaced)


def coasts_from_orography(snapshot: MeshFields) -> Array:
    """Return the arcs (2, n, 3) of the sea-level contour, or of one just above the lowest ground if none is below."""
    ground = snapshot["orography"]
    height = ground - (0.0 if ground.min() < -0.05 * ground.max() else ground.min() + 0.01 * np.ptp(ground))
    if "sea" in snapshot:
        height = SHORE - snapshot["sea"]
    return _zero_contour(snapshot.mesh, height)


def draw_ground(axes: Axes, view: View, snapshot: MeshFields, levels: Sequence[float]) -> None:
    """Draw the ground's contours at these heights."""
    for level in levels:
        segments, _ = projected_arcs(view, *_zero_contour(snapshot.mesh, snapshot["orography"] - level))
        draw_segments(axes, segments, 0.7, GROUND, 1.0)


def _zero_contour(mesh: Mesh, height: Scalars) -> Array:
    """Return the arcs (2, n, 3) along which a field on the cells changes sign."""
    edges = np.flatnonzero(np.not_equal(*(height > 0)[mesh.topology.edge_cells.T]))
    a, b = mesh.topology.edge_cells[edges].T
    crossings = normalised(mesh.centroids[a] * np.abs(height[b, None]) + mesh.centroids[b] * np.abs(height[a, None]))
    # The contour crosses an even number of the edges at each vertex: join them in pairs.
    by_vertex = np.argsort(mesh.topology.edge_vertices[edges].ravel(), kind="stable") // 2
    return crossings[by_vertex.reshape(-1, 2).T]


def draw_arrows(axes: Axes, view: View, snapshot: MeshFields, fastest: float) -> None:
    """Draw wind arrows evenly spaced on the page. They point as the wind blows on the map, and length shows speed."""
    across, down = axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi
    x, y = np.broadcast_arrays(*view.grid(int(across / ARROW_GAP), int(down / ARROW_GAP)))
    locator = PointLocator.of_mesh(snapshot.mesh)
    shown = view.covers(1.02 * x, 1.02 * y)
    shown &= snapshot.at_sea[locator.locate(view.unproject(x, y))]
    points = view.unproject(x[shown], y[shown])
    cells = locator.locate(points)
    wind = wind_vectors(snapshot.mesh.centroids[cells], snapshot["u"][cells], snapshot["v"][cells])
    heading = view.project(normalised(points + 1e-5 * wind / fastest)) - view.project(points)
    arrows = heading * (np.linalg.norm(wind, axis=1) / np.maximum(np.hypot(*heading.T), 1e-300))[:, None]
    scale = fastest / LONGEST_ARROW
    quiver = axes.quiver(
        x[shown], y[shown], *arrows.T, pivot="middle", units="inches", width=0.011, scale=scale, scale_units="inches"
    )
    quiver.set(color=INK, zorder=3)
    key = max(tick for tick in MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, fastest) if tick <= fastest)
    height = -0.36 / down if across > 5 else 1 + 0.1 / down  # A small panel's colour bar leaves no room.
    axes.quiverkey(quiver, 1 - LONGEST_ARROW / across, height, key, f"{key:g} m s⁻¹", labelpos="W", labelsep=0.05)
