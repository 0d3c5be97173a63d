"""Repeat the experiments of Weller et al. (2016), and print their errors and times.

python -m benchmarks.paper [--precipitation FILE] [--quick]
"""

import argparse
import time
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.exact_map import exact_map
from benchmarks.formulas import formula, ringler
from radapt.mesh import quality
from radapt.mesh.coordinates import angle_between, to_points
from radapt.mesh.heikes_randall import heikes_randall
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.squares import squares
from radapt.monitors.building import part_of
from radapt.monitors.settings import MonitorPart
from radapt.transport.static.settings import RemeshSettings
from radapt.transport.static.solution import TANGLED
from radapt.transport.static.solving import Mesher

RATIOS = 2, 4, 8, 16
CENTRE = 30, 90
PAPERS_METHOD = {"solver": "fixed_point", "gradient": "goldilocks_linear"}

centroidal, least_skew = cache(icosahedron), cache(heikes_randall)


@cache
def sphere(n, ratio, centre=CENTRE, mesh=centroidal, **settings):
    return Mesher(mesh(n), RemeshSettings(**settings), n).solve(ringler(*centre, ratio))


def plane(size):
    for kind in "ring", "bell":
        monitor = formula(kind)
        for hessian in "finite_difference", "geometric":
            settings = RemeshSettings(solver="fixed_point", gradient="small", hessian=hessian)
            solution = Mesher(squares(size), settings).solve(monitor)
            last = solution.rows[-1]
            yield {
                "monitor": kind,
                "Hessian": hessian.replace("_", " "),
                "iterations": outcome(solution),
                "last residual": f"{last['residual']:.0e}",
                "1 + α": f"{last['relaxation']:.1f}",
                "area error, rms and largest": area_errors(solution),
                "non-convex": nonconvex(solution),
            }


def papers_method(levels):
    solutions = {n: [sphere(n, k, mesh=least_skew, **PAPERS_METHOD) for k in RATIOS] for n in levels}
    for title, measure in ("iterations", outcome), ("non-convex cells", nonconvex):
        for n in levels:
            yield by_ratio(f"{title}, {cells(n)} cells", map(measure, solutions[n]))
    same = (sphere(levels[-1], k, gradient="goldilocks_linear") for k in RATIOS)
    yield by_ratio("the same on the centroidal mesh", map(nonconvex, same))
    for title, row in ("first", 0), ("last", -1):
        factors = (f"{solution.rows[row]['relaxation']:.1f}" for solution in solutions[levels[1]])
        yield by_ratio(f"{title} 1 + α, {cells(levels[1])} cells", factors)


def stencils(n):
    variants = {name: {"gradient": name} for name in ("small", "goldilocks_linear", "large", "goldilocks")}
    variants["goldilocks_linear`, then `voronoi"] = {"gradient": "goldilocks_linear", "voronoi": True}
    for name, settings in variants.items():
        solution = sphere(n, 16, mesh=least_skew, **({"solver": "fixed_point"} | settings))
        yield {
            "gradient": f"`{name}`",
            "iterations": outcome(solution),
            "non-convex": nonconvex(solution),
            "the same on the centroidal mesh": nonconvex(sphere(n, 16, **settings)),
            **({} if solution.failure else shape(solution)),
        }


def accuracy(levels):
    fine = levels[-1]
    for n in levels:
        yield by_ratio(f"{cells(n)} cells", (distance(n, k) for k in RATIOS))
    for title, centre in ("on a pole", (90, 0)), ("on the date line", (-20, 180)):
        yield by_ratio(f"{cells(fine)}, centred {title}", (distance(fine, k, centre) for k in RATIOS))
    yield by_ratio(f"{cells(fine)}, the paper's fit", (distance(fine, k, gradient="goldilocks_linear") for k in RATIOS))


def solvers(levels):
    for n in levels[1:]:
        yield by_ratio(f"fixed point, {cells(n)} cells", (outcome(sphere(n, k, solver="fixed_point")) for k in RATIOS))
    solutions = [sphere(levels[-1], k) for k in RATIOS]
    counts = (f"{outcome(solution)} (+ {solution.counts['coarse_iterations']})" for solution in solutions)
    yield by_ratio(f"Newton, {cells(levels[-1])} cells (+ on coarser levels)", counts)
    yield by_ratio("non-convex cells", map(nonconvex, solutions))


def against_lloyd(n):
    methods = {
        "Newton": {},
        "Newton, then Voronoi": {"voronoi": True},
        "fixed point": {"solver": "fixed_point"},
        "the paper's method": PAPERS_METHOD | {"linear_solver": "multigrid"},
        "Lloyd, from the uniform mesh": {"solver": "lloyd"},
        "Lloyd, from the transported mesh": {"solver": "lloyd", "lloyd_start": "transport"},
    }
    qualities, timings = [], []
    for name, settings in methods.items():
        sphere(9, 2, **settings)  # This loads the kernels.
        start = time.perf_counter()
        solution = sphere.__wrapped__(n, 4, mesh=icosahedron, **settings)
        timings.append({"method": name, "seconds": f"{time.perf_counter() - start:.2f}"})
        qualities.append({"method": name, "iterations": outcome(solution)} | shape(solution))
    return qualities, timings


def precipitation(path, levels):
    monitor = part_of(MonitorPart(kind="precipitation", file=path), radius=1.0).field
    for n in levels:
        for name, settings in ("the paper's", PAPERS_METHOD), ("Newton", {}):
            solution = Mesher(centroidal(n), RemeshSettings(**settings), n, smoothing_passes=1).solve(monitor)
            areas = solution.state.mesh.areas
            yield {
                "cells": cells(n),
                "method": name,
                "iterations": outcome(solution),
                "largest area error": f"{solution.state.error:.0e}",
                "non-convex": nonconvex(solution),
                "ratio of areas": f"{areas.max() / areas.min():.0f}",
            }


def distance(n, ratio, centre=CENTRE, **settings):
    """Return the rms distance of the vertices from the exact map, formatted for a table."""
    exact = exact_map(ringler(*centre, ratio), to_points(*centre), centroidal(n).vertices)
    return f"{rms(angle_between(sphere(n, ratio, centre, **settings).state.mesh.vertices, exact)):.1e}"


def shape(solution):
    """Return the paper's measures of mesh quality, taken between centroids."""
    mesh = solution.state.mesh
    return {
        "area error, rms and largest": area_errors(solution),
        "largest non-orthogonality": f"{quality.nonorthogonality(mesh).max():.0f}°",
        "mean skewness": f"{quality.skewness(mesh).mean():.3f}",
        "sides flipped": f"{solution.counts.get('flipped_sides', 0):,}",
    }


def area_errors(solution):
    state = solution.state
    return f"{rms(state.ratio * state.monitor / state.constant - 1):.1e}, {state.error:.1e}"


def outcome(solution):
    return f"{solution.iterations:,}" + (f" ({solution.failure})" if solution.failure else "")


def nonconvex(solution):
    """Count the solver's non-convex cells, even if its mesh is tangled and an earlier one was kept in its place."""
    count = solution.rows[-1]["nonconvex_cells"] if solution.failure == TANGLED else (~solution.state.mesh.convex).sum()
    return f"{count:,}"


def rms(values):
    return np.sqrt(np.mean(values**2))


def cells(n):
    return f"{10 * n * n + 2:,}"


def by_ratio(title, values):
    return {"": title} | {f"X{k}": value for k, value in zip(RATIOS, values, strict=True)}


def show(title, rows):
    rows = list(rows)
    columns = list(max(rows, key=len))
    lines = [columns, ["---"] * len(columns), *([row.get(column, "") for column in columns] for row in rows)]
    print(f"## {title}\n", *(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--precipitation", type=Path, metavar="FILE", help="a NetCDF file with one field of rain")
    parser.add_argument("--quick", action="store_true", help="tiny meshes, to check that the script runs")
    arguments = parser.parse_args()
    levels = (4, 6, 8) if arguments.quick else (8, 16, 32)
    show("The plane", plane(12 if arguments.quick else 60))
    show("The paper's method on the sphere", papers_method(levels))
    show(f"The vertex gradients: X16, {cells(levels[1])} cells", stencils(levels[1]))
    show("Distance from the exact map, rms in radians", accuracy(levels))
    show("Iterations with the quadratic fit", solvers(levels))
    qualities, timings = against_lloyd(levels[-1])
    show(f"Against Lloyd: X4, {cells(levels[-1])} cells", qualities)
    show("Timings", timings)
    if arguments.precipitation:
        show("Precipitation", precipitation(arguments.precipitation, levels[1:]))


if __name__ == "__main__":
    main()
