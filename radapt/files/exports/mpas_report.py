"""What an export for MPAS tells the user: the mesh's quality, its spacing against the request, and a time step."""

import logging
import math

from radapt.transport.voronoi.rounding import MOST_SPACING_ERROR, SHORTEST_SIDE, RoundedVoronoi

logger = logging.getLogger(__name__)

SECONDS_PER_KM = 6  # MPAS-Atmosphere's rule of thumb for its time step on the Earth.
HOUR = 3600


def time_step(least_dc_km: float) -> float:
    """Return the longest round step within the rule of thumb that divides an hour, or six hours if it is longer.

    MPAS writes its output at the first step after it is due, so any other step would make the times drift.
    """
    limit = SECONDS_PER_KM * least_dc_km
    # A step under ten seconds is counted in tenths, or finer, so that it keeps two digits.
    ticks = 10 ** max(0, 1 - math.floor(math.log10(limit)))
    period = ticks * (HOUR if limit <= HOUR else 6 * HOUR)
    return next(step for step in range(min(int(limit * ticks), period), 0, -1) if period % step == 0) / ticks


def report(rounded: RoundedVoronoi, radius: float) -> None:
    """Log the mesh's quality, and warn if MPAS may not run on it. The planet's radius is in metres."""
    quality = rounded.quality
    logger.info(
        "The centres of the %s cells are %s, and %.1f%% of the cells are hexagons.\n"
        "The least dvEdge/dcEdge is %.3g, and %s dual triangles are obtuse.",
        f"{rounded.mesh.cells:,}",
        "moved" if rounded.is_moved else "kept",
        100 * quality.hexagons,
        quality.shortest_side,
        f"{quality.obtuse:,}" if quality.obtuse else "no",
    )
    _report_spacings(rounded, radius / 1000)
    least_dc_km = quality.least_distance * radius / 1000
    logger.info("No centre is over %.1f%% of its cell's spacing from its centroid.", 100 * quality.off_centre)
    if least_dc_km > 0:
        logger.info(
            "The least dcEdge is %.4g km. At up to %d s for each km, MPAS-Atmosphere's time step is %g s (config_dt).",
            least_dc_km,
            SECONDS_PER_KM,
            time_step(least_dc_km),
        )
    if not quality.is_runnable:
        logger.warning(
            "This mesh has a dvEdge/dcEdge of %.2g and %d obtuse triangles, and MPAS may blow up on it. "
            "Without --keep-centres it would have over %g, and none.",
            quality.shortest_side,
            quality.obtuse,
            SHORTEST_SIDE,
        )


def _report_spacings(rounded: RoundedVoronoi, radius_km: float) -> None:
    target = rounded.target
    error = rounded.spacing_error(target.requested)
    wanted_km = target.finest_median * radius_km
    ratio = target.finest_ratio(rounded.mesh)
    logger.info(
        "Spacings are within %.1f%% rms of %s. The finest region has %.4g km for %.4g (%+.1f%%).",
        100 * error,
        "those asked for" if target.is_request else "the source's",
        ratio * wanted_km,
        wanted_km,
        100 * (ratio - 1),
    )
    if target.is_widened:
        logger.info(
            "Round cells cannot follow so steep a transition, so it is widened, with finer cells than were asked for. "
            "Spacings are within %.1f%% rms of the widened ones.",
            100 * rounded.spacing_error(target.spacings),
        )
    elif error > MOST_SPACING_ERROR and rounded.is_moved:
        logger.warning(
            "The spacings are %.0f%% rms from the source's, which change too much from cell to cell for round cells to "
            "follow. Use a source with more cells, or with a smoother monitor.",
            100 * error,
        )
