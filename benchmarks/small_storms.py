"""Make the tables of small storms in docs/verification.md. Nothing is timed.

    python -m benchmarks.small_storms

The eyewall is after Schubert et al. (1999). Its planet does not turn, so a spectral model could take the same ring on
a planet of radius 600 km. At T341 that has 109 in wave 4 after three hours, and at most 0.1 in the stray waves, in
units of 1e-5 / s.
"""

import numpy as np

import radapt
from benchmarks import harness
from radapt.dynamics.settings import PlanetSettings
from radapt.mesh.coordinates import angle_between, east_and_north, normalised, to_degrees, to_points, wind_components
from radapt.simulation.cell_count import LOSS_PER_CROSSING

EARTH = PlanetSettings()
CENTRE = to_points(20, 140)
EAST, NORTH = east_and_north(CENTRE)
LISTED = {"storms": [{"name": "a", "latitude": 20, "longitude": 140, "radius_km": 50}]}


def ring(lat, lon):
    """Return the surface, u and v of a ring from 37.5 to 57.5 km, with a wave 4 of about 1 m/s."""

    def falling(start, width):
        s = np.clip((r - start) / width, 0, 1)
        return 1 - 3 * s**2 + 2 * s**3

    r, step = np.linspace(1, 7e5, 28001, retstep=True)
    eye, arm = falling(30e3, 15e3), np.sin(r / EARTH.radius)
    vorticity = 4.2e-4 * eye + 3.3e-3 * (1 - eye) * falling(50e3, 15e3)
    swirl = np.cumsum(vorticity * arm) * step / arm * falling(150e3, 450e3)
    slope = swirl**2 / (EARTH.radius * np.tan(r / EARTH.radius)) / EARTH.gravity
    low = np.cumsum(slope[::-1])[::-1] * step

    x = to_points(lat, lon)
    distance = EARTH.radius * angle_between(x, CENTRE)
    azimuth = np.arctan2(x @ NORTH, x @ EAST)
    across = (distance - 47.5e3) / 12e3
    stream_function = 12e3 * np.exp(-(across**2))
    around = np.interp(distance, r, swirl) - stream_function * 2 * across / 12e3 * np.cos(4 * azimuth)
    outward = stream_function * 4 * np.sin(4 * azimuth) / np.maximum(distance, 1e3)
    anticlockwise = np.cross(CENTRE, x) / np.maximum(np.sin(distance / EARTH.radius), 1e-14)[..., None]
    wind = around[..., None] * anticlockwise + outward[..., None] * np.cross(anticlockwise, x)
    return 4000 - np.interp(distance, r, low), *wind_components(x, wind)


def waves(snapshot):
    """Return the vorticity's rms amplitude from 30 to 65 km: in wave 4, and in the largest other of waves 1 to 7."""
    offsets = np.outer(np.linspace(30e3, 65e3, 8) / EARTH.radius, np.exp(2j * np.pi * np.arange(64) / 64)).ravel()
    points = normalised(CENTRE + np.outer(offsets.real, EAST) + np.outer(offsets.imag, NORTH))
    circles = snapshot.sample("vorticity", *to_degrees(points)).reshape(8, 64)
    amplitudes = 1e5 * np.sqrt((abs(np.fft.rfft(circles) / 32) ** 2).mean(0))
    return amplitudes[4], amplitudes[[1, 2, 3, 5, 6, 7]].max()


def losses():
    """Set the wind that a storm of 60 m/s loses in a calm beside the estimate from which a run chooses its cells."""
    rows = []
    for radius_km, days, cells in (25, 0.5, 642), (25, 0.5, 1002), (25, 2, 1002), (10, 0.5, 1692), (100, 5, 1002):
        storm = LISTED["storms"][0] | {"radius_km": radius_km, "wind": 60}
        keys = {"storms": [storm], "time.days": days, "mesh.cells": cells, "planet.rotation": 0}
        run = radapt.Simulation(radapt.load_config(radapt.Config(), keys))
        run.advance()
        across = radius_km / run.diagnostics["min_spacing_km"][0]
        estimate = LOSS_PER_CROSSING / across**4 * 60 * days * 86.4 / radius_km
        rows.append(
            [radius_km, days, cells, f"{across:.1f}", f"{1 - run.tracks['a_wind'][-1] / 60:.1%}", f"{estimate:.1%}"]
        )
    harness.print_table(["radius, km", "days", "cells", "R / Δ", "loss of the peak wind", "its estimate"], rows)


def eyewall():
    rows = []
    for name, keys in {"nothing": {}, "a storm, and 64,002 cells": LISTED | {"mesh.cells": 64002}}.items():
        keys = keys | {"initial.case": "rest", "time.days": 0.125, "planet.rotation": 0}
        run = radapt.Simulation(radapt.load_config(radapt.Config(), keys), initial=ring)
        run.advance()
        wave_4, stray = waves(run.snapshot())
        finest = run.diagnostics["min_spacing_km"][-1]
        rows.append([name, run.config.mesh.cells, f"{finest:.1f}", f"{wave_4:.0f}", f"{stray:.1f}"])
    harness.print_table(["given, besides the ring", "cells", "finest, km", "wave 4", "stray waves"], rows)


if __name__ == "__main__":
    losses()
    eyewall()
