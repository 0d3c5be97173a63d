"""How many cells a run needs, as judged from its first state on its first mesh.

The scheme is of fourth order, so each time that the wind V crosses a vortex of radius R, cells of spacing Δ take a
share of it that goes as (Δ / R)⁴. Δ² goes as one over the number of cells N, so that share goes as 1 / N². So does
the unresolved share of a smooth flow.
"""

import logging
import math
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import spacing_of
from radapt.base.errors import InputError
from radapt.config.loading import Config
from radapt.dynamics.jumps import measure_resolution
from radapt.dynamics.layer import Layer
from radapt.dynamics.settings import DAY
from radapt.files.meshes import MOST_CELLS
from radapt.mesh.coordinates import place
from radapt.mesh.icosahedron import cells_of
from radapt.mesh.quality import hexagon_spacing
from radapt.mesh.settings import MeshSettings
from radapt.monitors.building import Monitor
from radapt.regrid.survey import Feature
from radapt.simulation.first_mesh import HIDDEN, hidden
from radapt.simulation.watches.resolution import MOST_MEAN_SHARE
from radapt.storms.adding import centre_of, radius_of
from radapt.storms.settings import StormPart

log = logging.getLogger(__name__)

LOSS_PER_CROSSING = 0.07  # times (Δ / R)⁴, as docs/verification.md measures it
LEAST_CROSSINGS = 4  # However short a run is, the means over the cells lose as much as this many would.
INTENDED_LOSS = 0.02  # of a vortex's peak wind by the end, where the run chooses its cells
INTENDED_SHARE = MOST_MEAN_SHARE / 2  # This leaves room for the flow to sharpen.
MOST_LOSS = 0.2  # Beyond this, a storm is refused.
MOST_CHOSEN_CELLS = 163_842
LARGEST_GROWTH = 4  # in one try, since an estimate from a far coarser mesh is poor


class TooCoarseError(InputError):
    """The mesh cannot hold one of the run's storms."""


class Need(NamedTuple):
    """What a mesh lacks. Each is the factor by which its cells must grow, and is below 1 if there are enough."""

    cells: int
    for_detail: float  # for vortices and gridded weather, which enough cells do resolve
    for_flow: float  # for anything, which may be a jump that none would


def measure_need(config: Config, layer: Layer, monitor: Monitor) -> Need:
    """Measure the first state. Every rank must call it."""
    losses = [_loss_of_storm(config, storm, layer) for storm in config.storm_parts]
    losses += [_loss_of_vortex(config, vortex, layer) for vortex in _unlisted_vortices(layer, monitor)]
    finest = _spacing(-layer.patch.largest(-layer.cells.areas))
    wind = layer.fastest_wind(np.ones(1))
    losses.append(_loss(config, monitor.scales(layer).length, finest, wind))
    for_detail = math.sqrt(max(losses) / INTENDED_LOSS)
    resolution = measure_resolution(layer, monitor.is_regional)
    if spacing_of(layer.problem.wind) and not monitor.is_regional:
        for_detail = max(for_detail, math.sqrt(resolution.flow_unresolved_share / INTENDED_SHARE))
    return Need(layer.patch.total_cells, for_detail, math.sqrt(resolution.unresolved_share / INTENDED_SHARE))


def more_cells(needs: list[Need]) -> int | None:
    """Return the number of cells to try after the meshes that had these needs, or None if the last will do."""
    cells, for_detail, for_flow = needs[-1]
    if any(need.cells > cells for need in needs):
        return None
    # A jump, or noise, is as unresolved on one mesh as on another, so the cells that were added for it are given back.
    if len(needs) > 1 and for_flow > 1 and for_flow / needs[-2].for_flow > (needs[-2].cells / cells) ** 0.25:
        if needs[-2].for_detail <= 1:
            return needs[-2].cells
        for_flow = 0.0
    growth = max(for_detail, for_flow)
    if growth <= 1 or cells >= MOST_CHOSEN_CELLS:
        return None
    return min(_cells_above(1.1 * min(growth, LARGEST_GROWTH) * cells), MOST_CHOSEN_CELLS)


def require_storms_held(config: Config, layer: Layer, monitor: Monitor, most_cells: int) -> None:
    """Refuse an added storm that would lose much of its wind, even on so many cells. Every rank must call it."""
    most_loss = MOST_LOSS * (most_cells / layer.patch.total_cells) ** 2
    for storm in config.storm_parts:
        if storm.wind and (loss := _loss_of_storm(config, storm, layer)) > most_loss:
            layer.patch.world.fail(_too_coarse(config, storm, layer, monitor, loss))


def review_unlisted_vortices(config: Config, layer: Layer, monitor: Monitor, chose_cells: bool) -> None:
    """Refuse a small vortex that the run's own choice of cells cannot hold. Every rank must call it.

    On the user's cells, warn of one that is so far averaged away that no later check could see it.
    """
    km = config.planet.radius / 1000
    for vortex in _unlisted_vortices(layer, monitor):
        spacing = layer.spacing_at(vortex.point)
        finding = (
            f"The initial wind has a vortex of about {vortex.radius * km:.3g} km in radius near "
            f"{place(vortex.point)}, and the cells there are {spacing * km:.4g} km wide"
        )
        if chose_cells and _loss_of_vortex(config, vortex, layer) > MOST_LOSS:
            remedy = "List it under [[storms]], with its position and radius_km and no wind, or set more mesh.cells."
            layer.patch.world.fail(TooCoarseError(f"{finding}, so the mesh cannot hold it. {remedy}"))
        if spacing > HIDDEN * vortex.radius:
            log.warning("%s, so it is lost from the start. Leave mesh.cells unset.", finding)


def _too_coarse(config: Config, storm: StormPart, layer: Layer, monitor: Monitor, loss: float) -> TooCoarseError:
    spacing_km = layer.spacing_at(centre_of(storm)) * config.planet.radius / 1000
    needed = layer.patch.total_cells * math.sqrt(loss / INTENDED_LOSS)
    remedy = f"It needs about mesh.cells = {_cells_above(needed)}"
    if needed > MOST_CELLS:
        remedy = "It needs more than mesh.cells can give"
    if not monitor.follows_storms:
        remedy += ', or far fewer with monitor.kind = "storms"'
    elif spacing_km > storm.radius_km and layer.patch.total_cells < MeshSettings().cells:
        remedy = "Leave mesh.cells unset"  # So few cells cannot gather at all, and tell nothing of how many would do.
    return TooCoarseError(
        f"The storm {storm.name!r} has radius_km = {storm.radius_km:g}, and the cells there are {spacing_km:.3g} km "
        f"wide, so the mesh cannot hold it for time.days = {config.time.days:g}. {remedy}."
    )


def report_choices(layer: Layer, monitor: Monitor, smoothing: float, interval: float) -> None:
    """Say what the first mesh is like. The `smoothing` is in radians, and the `interval` in seconds."""
    areas = layer.cells.areas
    finest, coarsest = -layer.patch.largest(-areas), layer.patch.largest(areas)
    log.info(
        "The mesh follows %s, with %s cells from %.3g to %.4g km, a smoothing of %.2g° and at first a remesh every "
        "%.3g minutes.",
        monitor.description,
        f"{layer.patch.total_cells:,}",
        *(_spacing(area) * layer.planet.radius / 1000 for area in (finest, coarsest)),
        math.degrees(smoothing),
        interval / 60,
    )


def _loss(config: Config, radius: float, spacing: float, wind: float) -> float:
    """Return the fraction of its wind that a vortex is expected to lose. Its lengths are in radians."""
    crossings = wind * config.time.days * DAY / (radius * config.planet.radius)
    return LOSS_PER_CROSSING * (spacing / radius) ** 4 * max(crossings, LEAST_CROSSINGS)


def _loss_of_storm(config: Config, storm: StormPart, layer: Layer) -> float:
    radius = radius_of(storm, config.planet)
    is_near = layer.points @ centre_of(storm) > math.cos(min(2 * radius, math.pi))
    wind = abs(storm.wind) if storm.wind else layer.fastest_wind(is_near)
    return _loss(config, radius, layer.spacing_at(centre_of(storm)), wind)


def _unlisted_vortices(layer: Layer, monitor: Monitor) -> list[Feature]:
    """Return the small vortices that the run is for. Those in data are only a part of their weather."""
    is_for_them = monitor.follows_vorticity and not spacing_of(layer.problem.wind)
    return hidden(layer.problem.vortices, layer.patch) if is_for_them else []


def _loss_of_vortex(config: Config, vortex: Feature, layer: Layer) -> float:
    return _loss(config, vortex.radius, layer.spacing_at(vortex.point), vortex.height)


def _spacing(area: float) -> float:
    return float(hexagon_spacing(np.array(area)))


def _cells_above(cells: float) -> int:
    return cells_of(math.ceil(math.sqrt(cells / 10)))
