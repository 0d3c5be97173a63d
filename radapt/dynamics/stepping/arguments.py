"""The constants and the arrays that the stepping kernels take, made from a problem and its settings."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from radapt.base.arrays import Array, Scalars
from radapt.dynamics.grid.tiles import Layout
from radapt.dynamics.physics.coupling import mode_speeds
from radapt.dynamics.physics.variables import SHALLOW, SUBCELL_ROWS, Constants, LayerArrays
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PhysicsSettings, PlanetSettings
from radapt.dynamics.sources.catalogue import SourceTerm
from radapt.dynamics.sources.evaluation import physics_record, term_mask


def shared_constants(
    problem: Problem,
    planet: PlanetSettings,
    physics: PhysicsSettings,
    terms: Mapping[str, SourceTerm],
    film: float,
    has_tracers: bool,
) -> Constants:
    """Return what all the layers share. The rest depends on the state, and comes from `strata_of`."""
    is_prescribed = problem.prescribed_wind is not None
    uniform, polar = planet.coriolis_terms
    spin = polar * planet.radius * np.array(problem.axis)
    return Constants(
        radius=planet.radius,
        layer=0,
        gravity=0.0,
        bore_gravity=0.0,
        datum=0.0,
        shallow=0.0,
        film=film,
        coriolis=uniform * planet.radius,
        spin_x=float(spin[0]),
        spin_y=float(spin[1]),
        spin_z=float(spin[2]),
        viscosity=0.0 if is_prescribed else physics.viscosity / planet.radius,
        active_terms=term_mask(terms),
        is_stacked=problem.layers > 1,
        has_orography=problem.orography is not None,
        has_forcing=problem.forcing is not None,
        has_tracers=has_tracers,
        wind_is_prescribed=is_prescribed,
    )


def strata_of(datums: list[float], mean_bed: float, gravities: Scalars, terms: Mapping[str, SourceTerm]) -> Array:
    """Return `Stacking.strata`, for layers with these mean surfaces. The gravities are their G."""
    depths = np.array([*datums[:-1], datums[-1] - mean_bed])
    bore_gravities = mode_speeds(depths, gravities)[1] ** 2 / depths if len(datums) > 1 else gravities
    aloft = term_mask(name for name, term in terms.items() if not term.at_bottom)
    masks = [aloft] * (len(datums) - 1) + [term_mask(terms)]
    return np.column_stack([datums, SHALLOW * depths, gravities, bore_gravities, masks])


def stacked_arrays(
    layout: Layout, layers: int, shared: Constants, physics: PhysicsSettings, relaxes: bool
) -> LayerArrays:
    """Return the arrays of all the layers, filled with zeros."""
    per_cell = partial(layout.per_cell, layers=(layers,))
    return LayerArrays(
        conserved=per_cell(4, np.float64),
        first_tendency=per_cell(4),
        corrections=per_cell(8),
        forcing=per_cell(4 if shared.has_forcing else 0),
        target=per_cell(1 if relaxes else 0),
        physics=physics_record(physics),
        subcell=per_cell(SUBCELL_ROWS),
        saved_fluxes=layout.per_edge(4 if shared.has_tracers else 1, layers=(layers,)),
    )
