"""Print the moist tables of docs/verification.md. Nothing is timed. This needs ducc0.

python -m benchmarks.moisture
"""

import numpy as np

import radapt
from benchmarks.harness import print_table
from benchmarks.score import reference, snapshot_error

UNIFORM = {"monitor.kind": "uniform", "monitor.also": []}
# Williamson's second case is 1,093 m deep at the poles, so the heating is as strong there as in the jet.
SATURATED = {"time.days": 5, "moisture.saturation": 50, "moisture.heating": 15}
MESHES = {
    "uniform": UNIFORM,
    "refined": {"monitor.kind": "ringler", "monitor.ratio": 4, "monitor.drift": 0},
    "moving": {"monitor.kind": "ringler", "monitor.ratio": 4, "monitor.drift": 30},
}


def finished(name, keys):
    simulation = radapt.Simulation(radapt.load_config(name, keys))
    simulation.advance()
    return simulation


def jet(label, keys):
    run = finished("moist_jet", keys)
    rows = run.diagnostics
    last = run.snapshot()
    kept = rows["mass"] - run.config.moisture.heating * rows["mean_water"] * last["area"].sum()
    error = snapshot_error(last, reference("moist_jet"))
    drift = np.abs(kept / kept[0] - 1).max()
    return label, f"{error:.3f}", f"{rows['mean_rainfall'][-1]:.3f}", f"{drift:.0e}"


def false_rain(cells):
    runs = (finished("williamson2", SATURATED | mesh | {"mesh.cells": cells}) for mesh in MESHES.values())
    return cells, *(f"{run.diagnostics['mean_rainfall'][-1]:.1e}" for run in runs)


if __name__ == "__main__":
    print_table(
        ["mesh", "wind error", "mean rainfall, kg/m²", "change of ∫(h − βQ)"],
        [
            jet("as shipped", {}),
            jet("following vorticity alone", {"monitor.also": []}),
            jet("uniform", UNIFORM),
            ("reference", "", f"{reference('moist_jet')['mean_rainfall']:.3f}", ""),
        ],
    )
    print_table(["cells", *MESHES], [false_rain(cells) for cells in (642, 2562, 10242)])
