"""Run a flat-bottomed case in dinosaur: spectral, semi-implicit leapfrog, single precision.

    python -m benchmarks.peer CONFIG TRUNCATION STEP_SECONDS OUT.npz

Prints the seconds of its start-up, of compiling, and of the time stepping alone. Needs the extra `benchmarks`.
"""

import functools
import json
import sys
import time

import numpy as np

import radapt
from benchmarks.spectral import initial_state


def integrate(config, truncation, step):
    started = time.perf_counter()
    import ducc0
    import jax
    from dinosaur import (
        coordinate_systems,
        layer_coordinates,
        shallow_water,
        spherical_harmonic,
        time_integration,
        units,
    )

    time_unit = 1 / (2 * config.planet.rotation)
    speed_unit = config.planet.radius / time_unit
    height_unit, dt = speed_unit**2 / config.planet.gravity, step / time_unit
    transforms = functools.partial(spherical_harmonic.FastSphericalHarmonics, fourier_method="fft")
    grid = spherical_harmonic.Grid.construct(truncation, 3 * (truncation + 1) // 4, spherical_harmonics_impl=transforms)
    coordinates = coordinate_systems.CoordinateSystem(grid, layer_coordinates.LayerCoordinates(1))
    longitude, sine = grid.nodal_mesh
    surface, u, v, _ = initial_state(config, np.degrees(np.arcsin(sine)), np.degrees(longitude))
    mean = np.average(surface.mean(0), weights=np.polynomial.legendre.leggauss(surface.shape[1])[1])
    state = shallow_water.State(
        *spherical_harmonic.uv_nodal_to_vor_div_modal(grid, u[None] / speed_unit, v[None] / speed_unit),
        grid.clip_wavenumbers(grid.to_modal((surface - mean)[None] / height_unit)),
    )
    physics, rest = units.SimUnits.from_si(), np.array([mean / height_unit])
    equations = shallow_water.ShallowWaterEquations(coordinates, physics, None, rest)

    ready = time.perf_counter()
    pair = jax.block_until_ready((state, jax.jit(time_integration.imex_rk_sil3(equations, dt))(state)))
    leapfrog = time_integration.step_with_filters(
        shallow_water.shallow_water_leapfrog_step(coordinates, dt, physics, rest),
        shallow_water.default_filters(grid, dt),
    )
    run = jax.jit(time_integration.repeated(leapfrog, round(config.time.days * 86400 / step))).lower(pair).compile()
    compiled = time.perf_counter()
    state = jax.block_until_ready(run(pair))[0]
    seconds = {"setup": ready - started, "compile": compiled - ready, "loop": time.perf_counter() - compiled}

    u, v = spherical_harmonic.vor_div_to_uv_nodal(grid, state.vorticity, state.divergence, clip=False)
    maps = np.array([np.asarray(field, float)[0].T[::-1] for field in (-v, u)])
    wind = speed_unit * ducc0.sht.analysis_2d(map=maps, spin=1, lmax=truncation, geometry="GL")
    return {"wind": wind, "lmax": truncation}, seconds


if __name__ == "__main__":
    name, truncation, step, output = sys.argv[1:]
    solution, seconds = integrate(radapt.load_config(name), int(truncation), float(step))
    np.savez(output, **solution)
    print(json.dumps(seconds))
