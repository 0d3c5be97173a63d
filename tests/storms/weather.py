"""Short runs with storms, and weather of our own making."""

import numpy as np
import xarray
from scipy.integrate import cumulative_trapezoid

import radapt
from radapt.mesh.coordinates import angle_between, normalised, to_points, wind_components
from radapt.mesh.mesh import Mesh

RADIUS_KM = radapt.Config().planet.radius / 1000


def storm(name, latitude, longitude, radius_km, wind=None):
    return {"name": name, "latitude": latitude, "longitude": longitude, "radius_km": radius_km, "wind": wind}


def config(storms, days, cells=1212, **sections):
    keys = {"initial.case": "rest", "monitor.kind": "storms", "output.plots": False, "output.every_hours": 1000}
    keys |= {f"{section}.{key}": value for section, table in sections.items() for key, value in table.items()}
    return radapt.load_config(radapt.Config(), keys | {"storms": storms, "time.days": days, "mesh.cells": cells})


def points_of(results, name):
    return to_points(results.tracks[f"{name}_latitude"], results.tracks[f"{name}_longitude"])


def km_between(a, b):
    return RADIUS_KM * angle_between(a, b)


def gathered_mesh(cells, latitude, longitude, core_km, outer_km):
    """Return a mesh whose spacing grows in proportion to the distance from a point, between two distances."""
    mesh, centre = radapt.Mover(cells).mesh, to_points(latitude, longitude)
    angles = np.r_[0, np.geomspace(1e-6, np.pi, 4000)]
    density = 1 / ((angles * RADIUS_KM) ** 2 + core_km**2) + 1 / outer_km**2
    counts = cumulative_trapezoid(density * np.sin(angles), angles, initial=0)
    moved = np.interp(np.sin(angle_between(mesh.vertices, centre) / 2) ** 2, counts / counts[-1], angles)[:, None]
    headings = normalised(mesh.vertices - np.outer(mesh.vertices @ centre, centre))
    return Mesh(mesh.topology, np.cos(moved) * centre + np.sin(moved) * headings)


def write_analysis(path, latitude, longitude, radius_km, wind, date=None):
    """Write westerlies with a planetary wave, and a Gaussian vortex that turns anticlockwise, at two levels."""
    lat, lon = np.arange(-90, 90.1, 1), np.arange(0, 360, 1.0)
    x = to_points(lat[:, None], lon)
    centre = to_points(latitude, longitude)
    s = km_between(x, centre) / radius_km
    swirl = wind * RADIUS_KM / radius_km * np.exp((1 - s**2) / 2)[..., None] * np.cross(centre, x)
    u, v = wind_components(x, swirl)
    phi, lam = np.radians(lat[:, None]), np.radians(lon)
    u = u + 15 * np.cos(phi) + 6 * np.cos(phi) * np.sin(2 * phi) * np.sin(3 * lam)
    v = v + 6 * np.cos(phi) ** 2 * np.cos(3 * lam)
    fields = {"u": (u, "m s-1"), "v": (v, "m s-1"), "gh": (5800 - 720 * x[..., 2] ** 2, "m")}
    variables = {name: (("level", "lat", "lon"), [0 * f, f], {"units": units}) for name, (f, units) in fields.items()}
    axes = {"level": ("level", [850, 500], {"units": "hPa"}), "lat": lat, "lon": lon}
    dataset = xarray.Dataset(variables, axes)
    (dataset.expand_dims(time=[np.datetime64(date, "ns")]) if date else dataset).to_netcdf(path)
    return path
