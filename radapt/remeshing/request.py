"""The spacings that a job asked for in km. A mesh records them, so that its export can follow them."""

import numpy as np

from radapt.base.arrays import Field, Scalars
from radapt.config.loading import Config
from radapt.mesh.mesh import Mesh
from radapt.mesh.quality import hexagon_spacing
from radapt.monitors.series import Monitors
from radapt.transport.static.sampling import with_ridges

SPACING_KINDS = {"region", "ringler", "spacing", "uniform"}  # The others are data, which need their smoothing.


def requested_spacings(config: Config, monitors: Monitors, monitor: Field, mesh: Mesh) -> Scalars | None:
    """Return the spacing in metres that was asked for at each cell, before any smoothing that radapt chose.

    Return None if no spacing was given in km, or if the user's own settings change it.
    """
    settings = config.monitor
    parts = (settings, *settings.also)
    is_altered = settings.smoothing or settings.smoothing_passes or config.mesh.file or monitors.is_series
    if is_altered or not (
        monitors.in_km and all(part.kind in SPACING_KINDS or part.spacing_km for part in parts) and not config.functions
    ):
        return None
    values = with_ridges(monitor, mesh)
    if monitors.mesh.spacing_km and any(part.spacing_km or part.kind == "spacing" for part in parts):
        return 1000 * monitors.mesh.spacing_km / np.sqrt(values)  # Such a monitor is 1 where cells are coarsest.
    return config.planet.radius * hexagon_spacing(monitor(mesh.centroids) @ mesh.areas / mesh.cells / values)
