"""Compare the time to reach a given error, on one core, with that of the spectral model in `rival.py`.

    python -m benchmarks.speed [FLOW ...]

radapt is given only the flow, its cells and `monitor.kind = "vorticity_gradient"`. A flow with no stored reference gets
one from the spectral model, at up to twice the truncation and with short steps, which is kept in runs/references. The
benchmark takes about five minutes, or twice that when it has to make those references.
"""

import sys
import time
from typing import NamedTuple

import numba
import numpy as np

import radapt
from benchmarks import harness, rival, score
from radapt.cases.catalogue import CASES
from radapt.cases.settings import InitialSettings
from radapt.mesh.coordinates import to_points, wind_components


def case(name, **keys):
    """Return a built-in case as a function from latitude and longitude to the surface, u and v."""
    problem = CASES[name].load()(InitialSettings(**keys), rival.EARTH)
    return lambda *at: np.array([problem.surface(x := to_points(*at)), *wind_components(x, problem.wind(x))])


def three_vortices(lat, lon):
    storms = (20, 180, 200, 45), (35, 300, 400, 30), (-15, 70, 250, 35)
    states = [case("cyclone", latitude=y, longitude=x, radius_km=r, wind=u)(lat, lon) for y, x, r, u in storms]
    return sum(states) - 2 * case("cyclone", wind=0)(lat, lon)


def shallow_jet(lat, lon):
    """Return Galewsky's jet, mirrored into the southern hemisphere, in a layer 2,500 m deep instead of 10,000 m."""
    surface, u, v = case("galewsky")(-lat, lon)
    return np.array([surface - 7500, u, v])


class Flow(NamedTuple):
    initial: object
    days: float
    truncation: int  # The spectral model's best for about 1% error, or for the error at which it is usually run.
    step: float  # Its time step in seconds: the longest that is stable and does not add to the error.
    divisions: int  # The search for radapt's mesh starts at this n, of 10n² + 2 cells.


FLOWS = {
    "hurricane": Flow(case("cyclone", radius_km=100, wind=50), 3, 341, 450, 32),
    "cyclone": Flow(case("cyclone"), 5, 170, 1200, 19),
    "galewsky": Flow(case("galewsky"), 6, 85, 720, 26),
    "three vortices": Flow(three_vortices, 4, 191, 900, 29),
    "shallow cyclone": Flow(case("cyclone", depth=1000), 5, 170, 1200, 20),
    "deep cyclone": Flow(case("cyclone", depth=10000), 5, 170, 1200, 20),
    "shallow jet": Flow(shallow_jet, 5, 127, 480, 30),
    "vortex of 150 km": Flow(case("cyclone", radius_km=150), 5, 234, 860, 22),
    "vortex of 500 km": Flow(case("cyclone", radius_km=500), 5, 127, 300, 22),
    "vortex of 1000 km": Flow(case("cyclone", radius_km=1000), 5, 85, 300, 20),
    "vortex of 2000 km": Flow(case("cyclone", radius_km=2000), 5, 42, 300, 24),
}
STORED = "hurricane", "cyclone", "galewsky"
RADII = {km: "cyclone" if km == 250 else f"vortex of {km} km" for km in (150, 250, 500, 1000, 2000)}


def reference(name, flow):
    if name in STORED:
        return score.reference(name)
    path = harness.ROOT / "runs" / "references" / f"{name}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        truncation = min(2 * flow.truncation, 426)
        np.savez(
            path,
            **rival.integrate(flow.initial, flow.days, truncation, 0.6 * flow.step * flow.truncation / truncation)[0],
        )
    return dict(np.load(path))


def moving(flow, divisions):
    """Run radapt, and return the seconds of its time loop, diagnostics included, and its last snapshot."""
    keys = {"mesh.cells": 10 * divisions**2 + 2, "time.days": flow.days, "monitor.kind": "vorticity_gradient"}
    keys["output.every_hours"] = 24 * flow.days  # Neither model stops for output on the way.
    simulation = radapt.Simulation(radapt.load_config(radapt.Config(), keys), initial=flow.initial)
    began = time.perf_counter()
    simulation.advance()
    return time.perf_counter() - began, simulation.snapshot()


def measure(name, flow):
    """Return the spectral model's error and time, and the cells and the time that radapt needs for the same error.

    Meshes are tried until two lie on either side of that error, and the time is interpolated between them. The models
    take turns, and each keeps its best of five runs, or of two if the spectral model takes over 2 s.
    """
    truth = reference(name, flow)
    solution, theirs = rival.integrate(*flow[:4])
    error = score.pointwise_error(solution, truth)
    divisions = flow.divisions
    runs = {}
    while len({excess < 1 for _, excess in runs.values()}) < 2:
        seconds, last = moving(flow, divisions)
        # Means over coarse cells hide errors, so on the other flows the rival is averaged over the same cells.
        target = error if name in STORED else score.error_on_cells(solution, truth, last.mesh)
        runs[divisions] = [seconds, score.snapshot_error(last, truth) / target]
        divisions = round(divisions * (0.87 if runs[divisions][1] < 1 else 1.15))
    pair = sorted(list(runs)[-2:], reverse=True)
    for _ in range(4 if theirs < 2 else 1):
        for n in pair:
            runs[n][0] = min(runs[n][0], moving(flow, n)[0])
        theirs = min(theirs, rival.integrate(*flow[:4])[1])
    seconds, excesses = np.log([runs[n] for n in pair]).T
    ours, cells = (np.exp(np.interp(0, excesses, each)) for each in (seconds, np.log(10 * np.square(pair))))
    return error, theirs, int(round(cells, -2)), ours


def draw(found):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.loglog(list(RADII), [found[name][1] for name in RADII.values()], "C1s-", label="spectral, on SHTns")
    axes.loglog(list(RADII), [found[name][3] for name in RADII.values()], "C0o-", label="radapt, at the same error")
    axes.set(xlabel="radius of the vortex, km", ylabel="seconds on one core, for five days")
    axes.set_xticks(list(RADII), map(str, RADII))
    axes.set_yticks(seconds := [0.2, 0.5, 1, 2, 5], map(str, seconds))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(harness.IMAGES / "speed.png", dpi=110)


def main(names):
    moving(FLOWS["cyclone"], 8)  # This loads the kernels.
    found = {name: measure(name, FLOWS[name]) for name in names}
    rows = []
    for name, (error, theirs, cells, ours) in found.items():
        setting = f"T{FLOWS[name].truncation}, {FLOWS[name].step} s"
        rows.append([name, setting, f"{error:.4f}", f"{theirs:.2f}", cells, f"{ours:.2f}", f"{ours / theirs:.2f}"])
    spectral = "spectral truncation and step", "error", "spectral time, s"
    harness.print_table(["flow", *spectral, "radapt's cells", "radapt's time, s", "ratio of times"], rows)
    if set(RADII.values()) <= set(found):
        draw(found)


if __name__ == "__main__":
    harness.print_machine()
    numba.set_num_threads(1)
    with harness.one_core():
        main(sys.argv[1:] or list(FLOWS))
