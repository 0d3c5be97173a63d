"""overview.png: a run or a remesh at a glance, drawn from its files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from radapt.base.arrays import Array, Scalars, Vectors
from radapt.data.netcdf import PathLike
from radapt.files.series import Series
from radapt.files.snapshot import LAYER, MeshFields, recorded_setting
from radapt.mesh import quality
from radapt.mesh.coordinates import angle_between, to_degrees, to_points
from radapt.plots import charts, maps
from radapt.plots.charts import CHART, CHART_COLUMNS
from radapt.plots.colours import Colouring, chosen_field, extremes, field_values
from radapt.plots.gauges import add_gauges
from radapt.plots.overlays import GROUND
from radapt.plots.page import Page, Place
from radapt.plots.sheet import FAINT, house_style, plain_number
from radapt.plots.tracks import Track, draw_mean_winds, draw_peak_winds, radius_of, tracks_in, view_of, zoom_on
from radapt.plots.views import MOST_ZOOM, PROJECTIONS, View, close_ups

PLAIN = maps.Overlays()
MOST_LAYERS = 3  # Of more, the overview shows the top, the middle and the lowest.
LEAST_ZOOM = 1.5  # of a close-up
WIDEST_LINEAR_RANGE = 30  # Beyond this ratio, the smallest spacing could not be read on a linear scale.


def draw_overview(folder: PathLike) -> Path:
    """Draw overview.png in an output folder, and return its path."""
    series: Series[MeshFields] = Series(folder)
    last = series[-1]
    with house_style():
        if last.time is None:
            page = _mesh_overview(last, series.diagnostics)
        else:
            first = series[0]
            ground = maps.Overlays(ground_levels=_ground_levels([first, last]))
            tracks = [each for each in tracks_in(series.tracks, last.layers) if each.layer is None or len(each.seconds)]
            layers = np.linspace(0, last.layers - 1, min(last.layers, MOST_LAYERS)).round().astype(int).tolist()
            page = Page(0.0)
            if last.layers > 1:
                _add_layers(page, first, last, layers, tracks, ground)
            else:
                _add_states(page, first, last, tracks, ground)
            _add_diagnostics(page, series.diagnostics, last.mesh.cells)
            _add_storms(page, first, last, tracks, ground)
            add_gauges(page, series.gauges, layers)
        path = series.path / "overview.png"
        page.sheet().save(path)
    return path


def _add_states(
    page: Page, first: MeshFields, last: MeshFields, tracks: Sequence[Track], ground: maps.Overlays
) -> None:
    """Add maps and close-ups of a run's first and last states."""
    field = _telling_field(first, last)
    colouring = _global_colouring(first, last, field)
    longitude = maps.middle_longitude(last, field)
    for left, state in ((0.45, first), (5.0, last)):
        page.add((left, 0.4, 4.1, 2.05), _globe, state, colouring, maps.time_label(state), longitude, ground)
    _note_ground(page, (4.775, 2.62), ground)
    page.add_colour_bar((9.25, 0.5, 0.1, 1.85), colouring)
    states = [first, last]
    views = _close_ups(states, field, tracks)
    shown = [maps.cells_in_view(state.mesh, view) for state, view in zip(states, views, strict=True)]
    nearby = Colouring.spanning(states, field, shown=shown)
    for left, state, view in zip((0.6, 3.3), states, views, strict=True):
        page.add((left, 3.0, 2.2, 2.2), _map, state, nearby, view, f"{maps.time_label(state)}, close up", ground)
    page.add_colour_bar((2.05, 5.5, 2.0, 0.1), nearby)
    _add_spacing(page, 3.0, last, longitude)


def _add_layers(
    page: Page,
    first: MeshFields,
    last: MeshFields,
    layers: Sequence[int],
    tracks: Sequence[Track],
    ground: maps.Overlays,
) -> None:
    """Add a column for each layer, with its first and last states on a scale of its own, and then close-ups."""
    pitch = 9.4 / len(layers)
    width = pitch - 0.55
    row = width / 2 + 0.5
    below = 0.4 + 2 * row + 0.65
    side = 5.4 / len(layers) - 0.5  # of a close-up
    field = _telling_field(first, last)
    longitude = maps.middle_longitude(last.layer(0), field)
    # The water and its rain belong to the lowest layer.
    fields = {k: field if last.is_layered(field) or k == layers[-1] else "vorticity" for k in layers}
    lefts = {k: 0.5 + pitch * column for column, k in enumerate(layers)}
    colourings = {k: _global_colouring(first.layer(k), last.layer(k), fields[k]) for k in layers}
    for top, state in ((0.4, first), (0.4 + row, last)):
        for k in layers:
            layer = state.layer(k)
            place = lefts[k], top, width, width / 2
            page.add(place, _globe, layer, colourings[k], maps.state_label(layer), longitude, ground)
    for column, k in enumerate(layers):
        page.add_colour_bar((lefts[k] + width / 2 - 1, 0.4 + 2 * row - 0.25, 2.0, 0.1), colourings[k])
        layer = last.layer(k)
        (view,) = _close_ups([layer], fields[k], [track for track in tracks if track.layer == k] or tracks)
        nearby = Colouring.spanning([layer], fields[k], shown=[maps.cells_in_view(last.mesh, view)])
        left = 0.6 + (side + 0.5) * column
        page.add((left, below, side, side), _map, layer, nearby, view, f"layer {k}, close up", ground)
        page.add_colour_bar((left + 0.1, below + side + 0.3, side - 0.2, 0.1), nearby)
    _note_ground(page, (5.0, row + 0.1), ground)
    _add_spacing(page, below, last, longitude)


def _telling_field(first: MeshFields, last: MeshFields) -> str:
    field = chosen_field(last, None)
    is_noise = field == "vorticity" and not first["potential_vorticity"].any()
    return "surface" if is_noise else field


def _global_colouring(first: MeshFields, last: MeshFields, field: str) -> Colouring:
    return Colouring.spanning([first, last], field, _weather_limits(last) if field == "vorticity" else None)


def _note_ground(page: Page, middle: tuple[float, float], ground: maps.Overlays) -> None:
    if ground.ground_levels:
        heights = ", ".join(f"{plain_number(level)} m" for level in ground.ground_levels)
        page.add_note(middle, f"green contours: the ground at {heights}", GROUND)


def _add_spacing(page: Page, top: float, last: MeshFields, longitude: float) -> None:
    """Add a map of the cells' spacing, which ends the row of close-ups."""
    spacing = Colouring.spanning([last], "spacing")
    title = f"cell spacing, {maps.time_label(last)}"
    page.add((6.0, top, 3.7, 1.85), _globe, last, spacing, title, longitude, maps.Overlays(mesh=False))
    page.add_colour_bar((6.85, top + 2.0, 2.0, 0.1), spacing)
    page.height = top + 3.2


def _add_diagnostics(page: Page, history: Mapping[str, Scalars], cells: int) -> None:
    """Add a row with charts of the numerical errors, and of the cells' sizes and shapes."""
    errors, sizes, shapes = ((left, page.height + 0.15, *CHART) for left in CHART_COLUMNS)
    page.height += 2.2
    days = history["time_days"]
    page.add(errors, _numerical_errors, history)
    spacings = {"largest": history["max_spacing_km"], "smallest": history["min_spacing_km"]}
    is_wide = spacings["largest"].max() > WIDEST_LINEAR_RANGE * spacings["smallest"].min()
    page.add(sizes, charts.curves, days, spacings, f"spacing of the {cells:,} cells", "day", "km", is_wide)
    measures = {
        "largest non-orthogonality (°)": history["max_nonorthogonality_deg"],
        "rms equidistribution error (%)": 100 * history["equidistribution_error"],
    }
    title = f"mesh quality: {_convexity(history['nonconvex_cells'].max())}"
    page.add(shapes, charts.curves, days, measures, title, "day", "")


def _add_storms(
    page: Page, first: MeshFields, last: MeshFields, tracks: Sequence[Track], ground: maps.Overlays
) -> None:
    """Add a row with the storms' tracks over the last vorticity, their peak winds, and their winds against radius."""
    if not any(len(track.seconds) for track in tracks):
        return
    view = view_of(tracks, margin=3 * max(radius_of(track, last) for track in tracks))
    layer = max(last.each_layer, key=lambda each: np.abs(each["vorticity"]).max())
    colouring = Colouring.spanning([layer], "vorticity", _weather_limits(layer, maps.cells_in_view(last.mesh, view)))
    top = page.height + 0.15
    width, height = (3.0, 3.0) if view.projection.tilts else (4.6, 2.3)
    page.height += 3.7
    overlays = replace(ground, mesh=False, tracks=tracks)
    title = f"tracks to {maps.time_label(last)}" + (
        f", over layer {layer.attributes[LAYER]}" if last.layers > 1 else ""
    )
    page.add((0.6, top, width, height), _map, layer, colouring, view, title, overlays)
    page.add_colour_bar((width + 0.75, top + 0.1 * height, 0.1, 0.8 * height), colouring)
    page.add((width + 2.1, top, 7.7 - width, 1.15), draw_peak_winds, tracks, (last.time or 0.0) / 86400)
    page.add((width + 2.1, top + 1.85, 7.7 - width, 1.15), draw_mean_winds, tracks, first, last)


def _ground_levels(snapshots: Sequence[MeshFields]) -> list[float]:
    """Return a few round heights at which to contour the ground, or none if it is flat."""
    least, most = extremes(snapshots, "orography")
    margin = 0.02 * (most - least)  # A plain would be contoured by its round-off.
    if margin <= 1e-9 * max(abs(least), abs(most)):
        return []
    ticks = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(least, most)
    return [float(tick) for tick in ticks if least + margin < tick < most - margin]


def _weather_limits(snapshot: MeshFields, shown: Array | slice = slice(None)) -> tuple[float, float] | None:
    """Return limits of vorticity that leave out the cores of storms, beside which the weather would not show."""
    if not recorded_setting(snapshot, "storms"):
        return None
    sizes = np.abs(snapshot["vorticity"][shown])
    order = np.argsort(sizes)
    areas = np.cumsum(snapshot.mesh.areas[shown][order])
    limit = max(sizes[order[np.searchsorted(areas, 0.995 * areas[-1])]], 0.05 * sizes.max())
    return (-limit, limit) if limit else None


def _numerical_errors(axes: Axes, history: Mapping[str, Scalars]) -> None:
    """Chart what numerics took from the flow, and how much of it the cells left unresolved."""
    columns = {"energy lost": "numerical_energy_loss", "unresolved share": "unresolved_share"}
    if "energy_from_wind" in history:  # A prescribed wind loses no energy.
        del columns["energy lost"]
    days = history["time_days"]
    percentages = {name: 100 * history[column] for name, column in columns.items()}
    flagged = days[history["under_resolved"] > 0]
    title = "numerical loss and resolution" if len(columns) > 1 else "unresolved share"
    if len(flagged):
        title = f"UNDER-RESOLVED from day {flagged[0]:.3g}"
    charts.curves(axes, days, percentages, title, "day", "%")
    if len(flagged):
        axes.axvspan(flagged[0], days[-1], color="tab:red", alpha=0.08, linewidth=0)


def _mesh_overview(snapshot: MeshFields, history: Mapping[str, Scalars]) -> Page:
    """Lay out maps of a static mesh, and charts of its convergence and quality."""
    page = Page(8.4)
    mesh = snapshot.mesh
    colouring = Colouring.spanning([snapshot], "area")
    title = ", ".join(
        filter(None, [f"{mesh.cells:,} cells", maps.time_label(snapshot), _convexity((~mesh.convex).sum())])
    )
    if mesh.period:
        for left, zoom, name in ((1.3, 1, title), (5.2, 3, "close up")):
            page.add((left, 0.4, 3.1, 3.1), _plane, snapshot, colouring, zoom, name)
        page.add_colour_bar((8.5, 0.65, 0.1, 2.6), colouring)
    else:
        page.add((0.45, 0.45, 5.6, 2.8), _globe, snapshot, colouring, title, maps.middle_longitude(snapshot, "area"))
        page.add(
            (7.4, 0.65, 2.4, 2.4), _map, snapshot, colouring, _close_ups([snapshot], "area")[0], "the finest cells"
        )
        page.add_colour_bar((6.15, 0.75, 0.1, 2.2), colouring)
    places = ((left, top, *CHART) for top in (4.1, 6.4) for left in CHART_COLUMNS)
    _add_convergence(page, places, history)
    _add_cell_measures(page, places, snapshot)
    return page


def _add_convergence(page: Page, places: Iterator[Place], history: Mapping[str, Scalars]) -> None:
    """Add charts of the solver's convergence, for the last mesh if there was a series."""
    rows = history["mesh"] == history["mesh"][-1] if "mesh" in history else slice(None)
    iteration = history["iteration"][rows]
    errors = {"residual": history["residual"][rows], "max |r m / c − 1|": history["equidistribution_error"][rows]}
    page.add(next(places), charts.curves, iteration, errors, "convergence", "iteration", "", logarithmic=True)
    relaxation = {"": history["relaxation"][rows]}
    page.add(next(places), charts.curves, iteration, relaxation, "under-relaxation", "iteration", "1 + α")


def _add_cell_measures(page: Page, places: Iterator[Place], snapshot: MeshFields) -> None:
    """Add charts of area beside c / m, spacing, non-orthogonality and skewness, as in Weller et al. (2016)."""
    mesh = snapshot.mesh
    areas = field_values(snapshot, "area")
    target_areas = areas.sum() / np.sum(1 / snapshot["monitor"]) / snapshot["monitor"]
    position, label = _abscissa(snapshot, mesh.centroids)
    if mesh.period or "monitor_latitude" in snapshot.attributes:
        dots = {"area": areas, "c / m": target_areas}
        units = "" if mesh.period else "km²"
        page.add(next(places), charts.scatter, position, dots, "equidistribution", label, units, True)
    else:  # Without symmetry, c / m is not a single curve.
        shares = snapshot["area_ratio"] * snapshot["monitor"] / snapshot.attributes["equidistribution_constant"]
        page.add(next(places), charts.scatter, position, {"": shares}, "equidistribution", label, "r m / c")
    position, _ = _abscissa(snapshot, quality.edge_midpoints(mesh))
    length, length_units = (1, "") if mesh.period else (snapshot.radius / 1000, "km")
    # Rounding hides the round-off in a Voronoi mesh's non-orthogonality, which is zero.
    measures = {
        "distance between centres": (quality.spacing(mesh) * length, length_units),
        "non-orthogonality": (quality.nonorthogonality(mesh, mesh.centres).round(6), "degrees"),
        "skewness": (quality.skewness(mesh, mesh.centres), ""),
    }
    for name, (values, units) in measures.items():
        page.add(next(places), charts.scatter, position, {name: values}, name, label, units)


def _abscissa(snapshot: MeshFields, points: Vectors) -> tuple[Scalars, str]:
    """Return the charts' x and its label: the distance from the monitor's centre, or latitude if it has none."""
    if snapshot.mesh.period:
        return np.linalg.norm(points, axis=1), "distance from the centre"
    if "monitor_latitude" not in snapshot.attributes:
        return to_degrees(points)[0], "latitude (°)"
    centre = to_points(snapshot.attributes["monitor_latitude"], snapshot.attributes["monitor_longitude"])
    return np.degrees(angle_between(points, centre)), "distance from the centre (°)"


def _globe(
    axes: Axes,
    snapshot: MeshFields,
    colouring: Colouring,
    title: str,
    longitude: float,
    overlays: maps.Overlays = PLAIN,
) -> None:
    view = View(PROJECTIONS["hammer"], 0.0, longitude)
    maps.draw_map(axes, snapshot, colouring, view, overlays)
    axes.set_title(title)
    axes.set_title(f"centred on {maps.centre_label(view)}", loc="right", fontsize=7, color=FAINT)


def _close_ups(snapshots: Sequence[MeshFields], field: str, tracks: Sequence[Track] = ()) -> list[View]:
    """Return views of the first of the storms that lasted longest or, if there is none, of the finest cells."""
    storm = max(tracks, key=lambda track: len(track.seconds), default=None)
    if storm and len(storm.seconds):
        centres = [storm.centre_in(snapshot) for snapshot in snapshots]
        return close_ups(PROJECTIONS["orthographic"], centres, max(zoom_on(storm, snapshots[-1]), LEAST_ZOOM))
    centres = [maps.focus(snapshot, field) for snapshot in snapshots]
    return close_ups(PROJECTIONS["orthographic"], centres, _zoom(snapshots[-1]))


def _map(
    axes: Axes,
    snapshot: MeshFields,
    colouring: Colouring,
    view: View,
    title: str,
    overlays: maps.Overlays = PLAIN,
) -> None:
    maps.draw_map(axes, snapshot, colouring, view, overlays)
    axes.set_title(title)


def _plane(axes: Axes, snapshot: MeshFields, colouring: Colouring, zoom: float, title: str) -> None:
    maps.draw_plane(axes, snapshot, colouring, (0, 0), zoom, maps.Overlays())
    axes.set_title(title)


def _zoom(snapshot: MeshFields) -> float:
    """Return the zoom at which about eighty of the finest cells would span the panel."""
    return float(np.clip(2 / (80 * np.sqrt(np.percentile(np.abs(snapshot.mesh.areas), 2))), LEAST_ZOOM, MOST_ZOOM))


def _convexity(nonconvex: float) -> str:
    return f"{nonconvex:,.0f} non-convex" if nonconvex else "all convex"
