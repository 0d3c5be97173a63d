"""Error against time on one core: the moving mesh, the uniform mesh, and dinosaur. Up to 15 minutes.

python -m benchmarks.speed
"""

import json
import subprocess
import sys
import tempfile
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks import harness, score

MOVING = {"cyclone": (2562, 10242), "galewsky": (4002, 10242)}
UNIFORM = {"cyclone": (10242, 40962, 92162, 125442), "galewsky": (10242, 23042)}
# Truncations, each with its longest stable step. The first is the one that the shipped config is set against.
PEER = {"cyclone": ((170, 1200), (85, 1800), (127, 2400)), "galewsky": ((85, 1200), (127, 720))}


class PeerRun(NamedTuple):
    seconds: dict
    solution: dict

    @property
    def loop(self):
        return self.seconds["loop"]


def peer(case, truncation, step):
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        words = [sys.executable, "-m", "benchmarks.peer", case, str(truncation), str(step), file.name]
        printed = subprocess.run(words, cwd=harness.ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
        return PeerRun(json.loads(printed.splitlines()[-1]), dict(np.load(file.name)))


def measure(case):
    """Prints the table, and returns each model's (seconds, error) points."""
    truth, rows, curves = score.reference(case), [], {"moving": [], "uniform": [], "dinosaur": []}
    shipped, rival = harness.fastest(partial(harness.run, case), partial(peer, case, *PEER[case][0]))
    moving = [shipped, *(harness.run(case, {"mesh.cells": cells}) for cells in MOVING[case])]
    uniform = [harness.run(case, {"mesh.cells": cells, "monitor.kind": "uniform"}) for cells in UNIFORM[case]]
    for name, runs in (("moving", moving), ("uniform", uniform)):
        for run in sorted(runs, key=lambda run: run.summary["cells"]):
            error, seconds = score.snapshot_error(run.last, truth), run.summary["seconds"]
            label = f"{name}, {run.summary['cells']:,} cells" + (" (shipped)" if run is shipped else "")
            share = f"{seconds['remesh'] / run.loop:.0%}" if name == "moving" else ""
            rows.append([label, f"{error:.4f}", "", f"{run.loop:.2f}", share, f"{seconds['setup']:.1f}", ""])
            curves[name].append((run.loop, error))
    peers = [rival, *(peer(case, *setting) for setting in PEER[case][1:])]
    for (truncation, step), run in sorted(zip(PEER[case], peers, strict=True), key=lambda pair: pair[0]):
        error, pointwise = (
            score.error_on_cells(run.solution, truth, shipped.last.mesh),
            score.pointwise_error(run.solution, truth),
        )
        times = f"{run.loop:.2f}", "", f"{run.seconds['setup']:.1f}", f"{run.seconds['compile']:.1f}"
        rows.append([f"dinosaur T{truncation}, {step} s", f"{error:.4f}", f"{pointwise:.4f}", *times])
        curves["dinosaur"].append((run.loop, error))

    harness.print_table([case, "error", "point by point", "loop, s", "remesh", "set-up, s", "compiling, s"], rows)
    print(f"Shipped over dinosaur T{PEER[case][0][0]}: {shipped.loop / rival.loop:.3f}")
    seconds, errors = np.log(curves["uniform"][::-1]).T
    error = np.log(score.snapshot_error(shipped.last, truth))
    bound = "less than " if error < errors[0] else ""  # no uniform run was as good
    ratio = np.exp(np.interp(error, errors, seconds)) / shipped.loop
    print(f"Shipped over the uniform mesh at equal error: {bound}1/{ratio:.0f}\n")
    return curves


def draw(cases):
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, (case, curves) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        for (name, points), marker in zip(curves.items(), "os^", strict=True):
            axes.loglog(*np.transpose(points), marker=marker, label=name if name == "dinosaur" else f"radapt, {name}")
        axes.set(title=case, xlabel="seconds on one core", ylabel="l2 error of the wind")
        axes.grid(alpha=0.3)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    axes.legend()
    figure.savefig(harness.IMAGES / "speed.png", dpi=110)


if __name__ == "__main__":
    harness.print_machine()
    with harness.one_core():
        harness.run("cyclone", {"time.days": 0.5})  # compiles the kernels, if need be
        draw({case: measure(case) for case in MOVING})
