"""The overview of a run with coasts, and the panels of any run's gauges."""

import math
from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Patch

from radapt.base.arrays import Array, Scalars
from radapt.files.folder import MAXIMA
from radapt.files.maxima import MaximaFields, read_maxima
from radapt.files.series import Series
from radapt.files.snapshot import MeshFields
from radapt.mesh.coordinates import angle_between, to_degrees, to_points
from radapt.plots import charts, maps
from radapt.plots.charts import CHART, CHART_COLUMNS
from radapt.plots.colours import Colouring
from radapt.plots.graticule import draw_graticule
from radapt.plots.page import Page
from radapt.plots.raster import pixel_counts, show_pixels
from radapt.plots.views import PROJECTIONS, View

MOST_GAUGES = 12  # Any more are not drawn.
MAP_SIDE = 2.6  # inches
ROW_HEIGHT = 2.2  # inches, of a row of charts
# These colours are RGBA.
LAND = (153, 153, 153, 255)
NO_WAVE = (255, 255, 255, 255)
UNRESOLVED = (176, 216, 240, 255)
STRIPE = (70, 130, 180, 255)  # Unresolved water is striped, so that it cannot be taken for a colour of either scale.
STRIPE_PIXELS = 9


def add_gauges(page: Page, columns: Mapping[str, Scalars], observed: Mapping[str, Array]) -> None:
    """Add a chart for each gauge, in new rows at the bottom of the page. One or two are spread over its width."""
    names = [column.removesuffix("_surface") for column in list(columns)[1::3]]
    across = len(CHART_COLUMNS)
    pitch = (CHART_COLUMNS[1] - CHART_COLUMNS[0]) * across / min(max(len(names), 1), across)
    for index, name in enumerate(names[:MOST_GAUGES]):
        if index % across == 0:
            page.height += ROW_HEIGHT
        place = CHART_COLUMNS[0] + pitch * (index % across), page.height - ROW_HEIGHT + 0.15, pitch - 0.8, CHART[1]
        seen = observed[name] / [[3600], [1]] if name in observed else None
        page.add(
            place, charts.gauge_record, columns["seconds"] / 3600, columns[f"{name}_surface"], seen, f"gauge {name}"
        )


def wave_overview(series: Series[MeshFields]) -> Page:
    """Lay out maps of the wave at three times, and of the greatest heights and arrival times in maxima.nc."""
    page = Page(7.8)
    history = series.diagnostics
    maxima = read_maxima(series.path / MAXIMA)
    heights, times, _ = maxima
    view = _view_of_wave(maxima)
    for left, state in zip(CHART_COLUMNS, (series[0], series[len(series) // 2], series[-1]), strict=True):
        sizes = np.abs(state["surface"][state["sea"] >= 0.5])
        limit = float(np.percentile(sizes, 99.8)) if sizes.any() else 0.0
        colouring = Colouring.spanning([state], "surface", (-limit, limit) if limit else None)
        page.add((left - 0.2, 0.4, MAP_SIDE, MAP_SIDE), _draw_state, state, colouring, view)
        page.add_colour_bar((left + 0.1, 3.3, MAP_SIDE - 0.6, 0.08), colouring)

    top = float(np.nanmax(heights, initial=1e-3))
    latest = float(np.nanmax(times, initial=60)) / 3600
    fields: dict[str, Any] = {
        "greatest height": (np.maximum(heights, 1e-30), LogNorm(top / 300, top), "magma_r", "m", "min"),
        "arrival time": (times / 3600, Normalize(0, latest), "viridis", "hours", "neither"),
    }
    for left, (title, (values, norm, colours, unit, overflow)) in zip(CHART_COLUMNS, fields.items(), strict=False):
        scale = ScalarMappable(norm, matplotlib.colormaps[colours])
        page.add((left - 0.2, 4.1, MAP_SIDE, MAP_SIDE), _draw_grid, values, maxima, scale, view, title)
        page.add_colour_bar((left + 0.1, 7.0, MAP_SIDE - 0.6, 0.08), Colouring(title, unit, 0, scale, overflow))
    page.add_key((CHART_COLUMNS[0], 7.45, CHART_COLUMNS[1] + MAP_SIDE - 1.1, 0.2), _draw_key)
    _add_history(page, history, state.mesh.cells)
    return page


def _add_history(page: Page, history: Mapping[str, Scalars], cells: int) -> None:
    """Add charts of the cells' spacing and, if the run has recorded it, of the energy lost to numerics."""
    hours = 24 * history["time_days"]
    loss = history.get("numerical_energy_loss")
    height = MAP_SIDE if loss is None else 1.1
    extremes = {"largest": history["max_spacing_km"], "smallest": history["min_spacing_km"]}
    place = (CHART_COLUMNS[2], 4.1, CHART[0], height)
    page.add(place, charts.curves, hours, extremes, f"spacing of the {cells:,} cells", "hours", "km", logarithmic=True)
    if loss is not None:
        place = (CHART_COLUMNS[2], 5.95, CHART[0], height)
        page.add(place, charts.curves, hours, {"": 100 * loss}, "wave energy lost to numerics", "hours", "%")


def _view_of_wave(maxima: MaximaFields) -> View:
    """Return a view centred on the sea that the wave has reached, and close enough for that to fill it."""
    from scipy import ndimage

    heights = maxima.heights
    middles = (np.arange(heights.shape[1]) + 0.5) * 180 / len(heights)
    # The erosion drops the inlets, all over the globe, that are unresolved because their cells are land.
    reached = np.isfinite(maxima.times) | ndimage.binary_erosion(maxima.unresolved, np.ones((3, 3)))
    if not reached.any():
        reached = ~maxima.land
    points = to_points(middles[: len(heights), None] - 90, middles)[reached]
    centre = np.hypot(points[:, 0], points[:, 1]) @ points + [1e-9, 0, 0]
    reach = angle_between(points, centre / np.linalg.norm(centre)).max(initial=0.05)
    latitude, longitude = to_degrees(centre)
    return View(
        PROJECTIONS["orthographic"], float(latitude), float(longitude), 1 / math.sin(min(1.1 * reach, np.pi / 2))
    )


def _draw_state(axes: Axes, state: MeshFields, colouring: Colouring, view: View) -> None:
    maps.draw_map(axes, state, colouring, view, maps.Overlays())
    axes.set_title(maps.time_label(state))


def _draw_grid(axes: Axes, values: Array, maxima: MaximaFields, scale: ScalarMappable, view: View, title: str) -> None:
    """Draw a map of values on a latitude–longitude grid (rows, 2 rows), with land and unresolved water marked."""
    x, y = np.broadcast_arrays(*view.grid(*pixel_counts(axes)))
    latitude, longitude = to_degrees(view.unproject(x, y))
    rows = np.minimum((latitude + 90) / 180 * len(values), len(values) - 1).astype(int)
    columns = np.floor(longitude / 180 * len(values)).astype(int)
    colours = scale.to_rgba(np.ma.masked_invalid(values[rows, columns]), bytes=True)
    colours[np.isnan(maxima.times[rows, columns]) & ~(values[rows, columns] > scale.norm.vmin)] = NO_WAVE
    colours[maxima.land[rows, columns]] = LAND
    unresolved = maxima.unresolved[rows, columns]
    colours[unresolved] = UNRESOLVED
    colours[unresolved & (np.indices(x.shape).sum(0) % STRIPE_PIXELS == 0)] = STRIPE
    colours[~view.covers(x, y)] = 0
    show_pixels(axes, colours, view)
    axes.set_frame_on(view.zoom > 1)
    draw_graticule(axes, view)
    axes.set_title(title)


def _draw_key(axes: Axes) -> None:
    land, no_wave, unresolved, stripe = np.array([LAND, NO_WAVE, UNRESOLVED, STRIPE]) / 255
    keys = [
        Patch(facecolor=land, edgecolor=land, label="land"),
        Patch(facecolor=no_wave, edgecolor=land, label="no wave came"),
        Patch(
            facecolor=unresolved, edgecolor=stripe, hatch="/////", label="unknown: the cells did not resolve the wave"
        ),
    ]
    axes.legend(handles=keys, loc="center", ncols=len(keys), fontsize=8)
    axes.set_axis_off()
