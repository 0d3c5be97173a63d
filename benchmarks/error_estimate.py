"""Compare the errors that `radapt converge` estimates with the true ones, for docs/verification.md. This needs ducc0.

    python -m benchmarks.error_estimate [FLOW ...] [--cells N ...]

The last column is the time of the ladder's three loops over that of the finest, on the largest mesh.
"""

import argparse
import logging
import tempfile

import ducc0
import numba
import numpy as np

import radapt
from benchmarks import harness, score
from benchmarks.verification import CYCLONES, MOVING, UNIFORM
from radapt.mesh.coordinates import to_degrees
from radapt.regrid.averaging import cell_means

WITH_REFERENCES = "cyclone", "hurricane", "galewsky", "moist_jet", "williamson5", "williamson6"
EXACT = "williamson2", "lauter", "williamson1", "moving_vortices"
# Each flow is a config and the keys to change in it.
FLOWS = {name: (name, {}) for name in (*WITH_REFERENCES, *EXACT)} | {
    f"cyclone_{name}": ("cyclone", {f"initial.{key}": value for key, value in keys.items()})
    for name, keys in CYCLONES.items()
}


def surface_error(snapshot, truth):
    """Return the error of the surface over its variation, against a spectral reference's means over the cells."""

    def surface_at(points):
        latitude, longitude = np.radians(to_degrees(points))
        where = np.column_stack([np.pi / 2 - latitude, longitude % (2 * np.pi)])
        harmonics = truth["surface"][None].astype(complex)
        return ducc0.sht.synthesis_general(alm=harmonics, spin=0, lmax=int(truth["lmax"]), loc=where, epsilon=1e-10)[0]

    mesh = snapshot.mesh
    means = cell_means(surface_at, mesh.vertices, mesh.topology.cell_vertices)
    return score.distance(snapshot["surface"][:, None], means[:, None], mesh.areas) / variation(snapshot)


def variation(snapshot):
    """Return the l2 norm of the surface's departure from its mean, over that of the surface."""
    surface, areas = snapshot["surface"], snapshot.mesh.areas
    return np.sqrt(areas @ (surface - np.average(surface, weights=areas)) ** 2 / (areas @ surface**2))


def true_errors(flow, results):
    if flow in EXACT:
        errors = {field: norms["l2"] for field, norms in results.summary["errors"].items()}
        return errors | ({"surface": errors["surface"] / variation(results[-1])} if "wind" in errors else {})
    truth = score.reference(flow)
    surface = {"surface": surface_error(results[-1], truth)} if "surface" in truth else {}
    return {"wind": score.snapshot_error(results[-1], truth)} | surface


def measure(flow, keys):
    """Return the true error of each field that can be scored, the estimates, and the ladder's relative time."""
    name, own_keys = FLOWS[flow]
    with tempfile.TemporaryDirectory() as folder:
        results = radapt.converge(radapt.load_config(name, own_keys | keys | {"output.plots": False}), folder)
        seconds = results.summary["ladder"]["seconds"]
        return true_errors(flow, results), results.summary["estimated_error"], sum(filter(None, seconds)) / seconds[-1]


def entry(true, estimated):
    """Give the first field's true error, and then each field's true error over its estimate."""
    ratios = (f"{error / estimated[field]:.2f}" if estimated[field] else "none" for field, error in true.items())
    return f"{next(iter(true.values())):.2g}: {', '.join(ratios)}"


def main(flows, sizes):
    numba.set_num_threads(1)
    logging.disable(logging.WARNING)
    measure("cyclone", {"mesh.cells": 642})  # This loads the kernels.
    rows = []
    for flow in flows:
        for mesh, keys in (("moving", MOVING), ("uniform", UNIFORM)):
            found = [measure(flow, keys | {"mesh.cells": cells}) for cells in sizes]
            entries = (entry(true, estimated) for true, estimated, _ in found)
            rows.append([flow, mesh, ", ".join(found[0][0]), *entries, f"{found[-1][2]:.2f}"])
    harness.print_machine()
    harness.print_table(["flow", "mesh", "fields", *(f"{cells:,} cells" for cells in sizes), "time"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flows", nargs="*", default=list(FLOWS))
    parser.add_argument("--cells", type=int, nargs="+", default=[2562, 5292])
    arguments = parser.parse_args()
    main(arguments.flows, arguments.cells)
