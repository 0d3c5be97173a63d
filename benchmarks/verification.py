"""Make the tables and the plot of docs/verification.md. Nothing is timed.

    python -m benchmarks.verification [convergence] [cyclones] [monitors] [long] [--winds FILE --orography FILE]

If no part is named it does them all, in about ten minutes on two cores. The files add a long run from real winds.
"""

import argparse
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks import harness, score
from radapt.monitors.catalogue import FROM_FLOW, OF_VORTICITY

CELLS = {"surface": (2562, 10242, 40962), "tracer": (642, 2562, 10242), "wind": (642, 2562, 10242)}
UNIFORM = {"monitor.kind": "uniform"}
MOVING = {"monitor.fade": False}
# Each entry is a config, its tilt α, and the field that is scored. Winds are scored against a spectral reference.
CONVERGING = (
    ("williamson2", 0, "surface"),
    ("williamson2", 45, "surface"),
    ("lauter", None, "surface"),
    ("williamson1", 0, "tracer"),
    ("moving_vortices", 0, "tracer"),
    ("williamson5", None, "wind"),
    ("williamson6", None, "wind"),
    ("galewsky", None, "wind"),
    ("cyclone", None, "wind"),
)
# Their references are reference/cyclone_<name>.npz, as docs/verification.md describes.
# The one for "large" is from `spectral.py`, with steps of 240 s.
CYCLONES = {
    "south": {"latitude": -30, "longitude": 170, "flow": 10},
    "large": {"latitude": 40, "longitude": -175, "radius_km": 350, "flow": -12},
    "small": {"latitude": -15, "longitude": 60, "radius_km": 220, "flow": 0},
}


def side_by_side(function, jobs):
    """Call a function on each tuple of arguments, one on each core, and return the results in order."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(lambda job: function(*job), jobs))


def error(name, overrides, field="wind", reference=None):
    """Run a config, check its mass and convexity, and return the relative l2 error of a field."""
    run = harness.run(name, overrides)
    if abs(run.summary["mass_error"]) > 1e-12 or run.summary["nonconvex_cells"]:
        raise SystemExit(f"{name} with {overrides} lost mass or convexity: {run.summary}")
    if field == "wind":
        return score.snapshot_error(run.last, score.reference(reference or name))
    return run.summary["errors"][field]["l2"]


def convergence(_):
    from matplotlib.figure import Figure

    jobs = [
        (name, mesh | {"mesh.cells": cells} | ({} if alpha is None else {"initial.alpha": alpha}), field)
        for name, alpha, field in CONVERGING
        for mesh in (UNIFORM, MOVING if field == "wind" else {})
        for cells in CELLS[field]
    ]
    errors = np.reshape(side_by_side(error, jobs), (len(CONVERGING), 2, -1))
    rows = []
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    for (name, alpha, field), pair, axes in zip(CONVERGING, errors, figure.subplots(3, 3).flat, strict=True):
        title = f"{name}, α = {alpha}°" if alpha else name
        rows.append([title, field, f"{CELLS[field][0]:,} to {CELLS[field][-1]:,}"])
        for label, values, style in zip(("uniform", "moving"), pair, ("C1s-", "C0o-"), strict=True):
            rows[-1] += [", ".join(f"{value:.2g}" for value in values), f"{np.log2(values[0] / values[-1]) / 2:.1f}"]
            axes.loglog(CELLS[field], values, style, label=label)
        axes.set(title=title, ylabel=f"l2 error of the {field}")
        axes.set_xticks(CELLS[field], [f"{cells:,}" for cells in CELLS[field]])
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        axes.grid(alpha=0.3)
    figure.axes[0].legend()
    figure.supxlabel("cells", fontsize="medium")
    figure.savefig(harness.IMAGES / "convergence.png", dpi=100)
    harness.print_table(["config", "field", "cells", "uniform mesh", "order", "moving mesh", "order"], rows)


def cyclones(_):
    jobs = [
        (
            "cyclone",
            mesh | {"mesh.cells": 10242} | {f"initial.{key}": value for key, value in keys.items()},
            "wind",
            f"cyclone_{name}",
        )
        for name, keys in CYCLONES.items()
        for mesh in (UNIFORM, {})
    ]
    rows = [
        [
            ", ".join(f"{key} {value}" for key, value in keys.items()),
            f"{uniform:.3f}",
            f"{moving:.4f}",
        ]
        for keys, (uniform, moving) in zip(
            CYCLONES.values(), np.reshape(side_by_side(error, jobs), (-1, 2)), strict=True
        )
    ]
    harness.print_table(["cyclone", "uniform mesh", "moving mesh"], rows)


def monitors(_):
    names = "cyclone", "galewsky", "williamson5", "williamson6"
    unsuited = "tracer_gradient", "waves", "storms"
    choices = {kind: {"monitor.kind": kind} for kind in ("uniform", *FROM_FLOW) if kind not in unsuited}
    choices["vorticity_gradient, `motion.enabled = false`"] = MOVING | {"motion.enabled": False}
    choices |= {kind: choices[kind] | MOVING for kind in OF_VORTICITY}
    errors = side_by_side(error, [(name, keys | {"mesh.cells": 10242}) for keys in choices.values() for name in names])
    rows = [
        [label, *(f"{value:.2g}" for value in row)]
        for label, row in zip(choices, np.reshape(errors, (-1, 4)), strict=True)
    ]
    harness.print_table(["monitor", *names], rows)


def long(arguments):
    jobs = [("galewsky", {}), ("lake_at_rest", {})]
    if arguments.winds:
        files = {"initial.file": arguments.winds, "orography.file": arguments.orography}
        jobs.append(("reanalysis", files | {"initial.level": 200, "initial.time": 0}))
    common = {"mesh.cells": 10242, "time.days": 60, "output.every_hours": 720}
    rows = []
    for (name, _), run in zip(
        jobs, side_by_side(harness.run, [(name, keys | common) for name, keys in jobs]), strict=True
    ):
        mass, energy = (run.diagnostics[key] / run.diagnostics[key][0] - 1 for key in ("mass", "energy"))
        figures = np.abs(mass).max(), energy[-1], energy[1:].max(), run.diagnostics["max_wind"].max()
        rows.append([name, *(f"{figure:.2g}" for figure in figures), run.summary["nonconvex_cells"]])
    header = "config", "largest change of mass", "change of energy at the end", "highest change of energy"
    harness.print_table([*header, "strongest wind, m/s", "non-convex cells"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (convergence, cyclones, monitors, long)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--winds")
    parser.add_argument("--orography")
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments)
