"""Time two MPI ranks against one, and project to many ranks by counting messages. This needs mpi4py and mpiexec.

python -m benchmarks.parallel
"""

import math
from collections import Counter
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.spatial import KDTree

import radapt
from benchmarks import harness
from radapt.base.lanes import WIDTH
from radapt.base.ranks import World
from radapt.dynamics.stepping.schemes import MOST_STAGES
from radapt.mesh.geometry import cell_centroids
from radapt.mesh.icosahedron import icosahedron
from radapt.mesh.partition import HALO_RINGS, Patch, ranks_of, ring_round, tiles_of
from radapt.simulation.loop import go_to

CASE = {"mesh.cells": 163842, "time.days": 1 / 8}
TARGET_CELLS = 10_000_002
TARGET_RANKS = 1024
# The network is assumed, not measured.
LATENCY = 3e-6  # seconds per message
BANDWIDTH = 1e9  # bytes per second
COLLECTIVE = 3e-6  # seconds per collective, for each doubling of the ranks


def descendants(pid):
    children = [
        int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
    return [*children, *(descendant for child in children for descendant in descendants(child))]


def memory_of_ranks(ranks):
    """Return the worst rank's resident, proportional and private bytes while stepping, and its resident peak."""
    largest = Counter()

    def watch(process, folder):
        stepping = (folder / "checkpoint.npz").exists() and len(list(folder.glob("*snapshot*"))) == 1
        for pid in descendants(process.pid):
            found = harness.memory(pid) | (harness.memory(pid, "smaps_rollup") if stepping else {})
            if stepping:
                samples.setdefault(pid, []).append(found)
            largest["VmHWM"] = max(largest["VmHWM"], found.get("VmHWM", 0))

    samples = {}
    harness.run("cyclone", CASE, watch, ranks=ranks)
    stepping = [
        max(np.median([s.get(key, 0) for s in rank]) for rank in samples.values())
        for key in ("Rss", "Pss", "Anonymous")
    ]
    return [*stepping, largest["VmHWM"]]


def compare():
    runs = harness.fastest(*(partial(harness.run, "cyclone", CASE, ranks=ranks) for ranks in (1, 2)))
    seconds = [[run.loop, run.summary["seconds"]["setup"], run.summary["seconds"]["output"]] for run in runs]
    one, two = (
        times + [size / 1e6 for size in memory_of_ranks(ranks)] for ranks, times in zip((1, 2), seconds, strict=True)
    )
    names = (
        "time loop, s",
        "set-up, s",
        "output, s",
        "resident memory while stepping, MB",
        "the same, with shared pages divided among processes (PSS)",
        "the same, private pages only",
        "peak resident memory, MB",
    )
    rows = [[name, f"{a:.3g}", f"{b:.3g}", f"{b / a:.2f}"] for name, a, b in zip(names, one, two, strict=True)]
    harness.print_table(["163,842 cells", "one rank", "each of two", "ratio"], rows)


def count_calls():
    """Count the communication in one cycle of the cyclone.

    Return the exchanges and collectives per step, the bytes in the guide mesh's global sum, the number of steps, and a
    function that gives the number of Runge–Kutta stages at points of the computational mesh.
    """
    model = radapt.Simulation(radapt.load_config("cyclone", {"mesh.cells": 10242}))._model
    calls = Counter()

    def counting(owner, name, kind):
        original = getattr(owner, name)

        def counted(*arguments):
            calls[kind] += 1
            return original(*arguments)

        return mock.patch.object(owner, name, counted)

    with (
        counting(Patch, "exchange", "exchanges"),
        counting(World, "max", "collectives"),
        counting(World, "allgather", "collectives"),
    ):
        go_to(model, model.schedule.next_stop(model.stop))
    fluid, patch = model.fluid, model.fluid.patch
    taken = np.repeat(fluid.stepper.work.allocation.evaluations[0], WIDTH)
    tree = KDTree(cell_centroids(patch.vertices, *patch.polygons))
    per_step = {kind: count / fluid.steps for kind, count in calls.items()}
    per_step["exchanges"] += MOST_STAGES - 1  # A serial run skips the exchanges between stages.
    return per_step, 8 * model.follower.misfit.size, fluid.steps, lambda points: taken[tree.query(points)[1]]


def count_halos(cells_per_rank, stages, ranks=64):
    """Return the most neighbours and the most halo cells of any rank, and the load imbalance (largest over mean)."""
    mesh = icosahedron(round(math.sqrt(cells_per_rank * ranks / 10)))
    tiles = tiles_of(mesh.centres)
    owner = np.empty(mesh.cells, int)
    for tile, rank in zip(tiles, ranks_of(len(tiles), ranks), strict=True):
        owner[tile] = rank
    halos = []
    for rank in range(ranks):
        reached = own = np.flatnonzero(owner == rank)
        for _ in range(HALO_RINGS):
            reached = np.concatenate([reached, ring_round(reached, mesh.topology.cell_cells)])
        halos.append(reached[len(own) :])
    # Ranks meet at every stage, so each stage lasts as long as it does on the rank with the most cells in it.
    taken = stages(mesh.centres)
    loads = np.array(
        [np.bincount(owner, (taken >= least) | (least == 1), ranks) for least in range(1, MOST_STAGES + 1)]
    )
    return max(len(set(owner[halo])) for halo in halos), max(map(len, halos)), loads.max(1).sum() / loads.mean(1).sum()


def project():
    cells = TARGET_CELLS // TARGET_RANKS
    calls, guide_bytes, steps, stages = count_calls()
    neighbours, halo, imbalance = count_halos(cells, stages)
    (run,) = harness.fastest(partial(harness.run, "cyclone", {"mesh.cells": 10242}))
    seconds = run.summary["seconds"]
    doublings = math.log2(TARGET_RANKS)
    dynamics = seconds["dynamics"] / run.loop * run.per_cell_and_step * cells * imbalance
    exchanges = calls["exchanges"] * (neighbours * LATENCY + 16 * halo / BANDWIDTH)
    messages = f"{neighbours} messages and {16 * halo / 1e3:.0f} kB in all"
    guide_sum = doublings * (COLLECTIVE + guide_bytes / BANDWIDTH) / steps
    per_step = {
        f"dynamics: {cells:,} cells, times {imbalance:.2f} for load imbalance": dynamics,
        "remesh, including the solve on the guide mesh": seconds["remesh"] / run.summary["steps"],
        f"{calls['exchanges']:.1f} halo exchanges, each of {messages}": exchanges,
        f"{calls['collectives']:.1f} small collectives": calls["collectives"] * COLLECTIVE * doublings,
        f"a global sum of {guide_bytes / 1e3:.0f} kB, once in {steps} steps": guide_sum,
    }
    total = sum(per_step.values())
    rows = [[name, f"{1e3 * value:.3f}"] for name, value in (per_step | {"total": total}).items()]
    harness.print_table([f"projected cost of one time step of {MOST_STAGES} stages", "ms"], rows)
    efficiency = run.per_cell_and_step * cells / total
    steps_a_day = run.summary["steps"] / run.summary["days"] * math.sqrt(TARGET_CELLS / 10242)
    print(f"{steps_a_day:.0f} steps and {total * steps_a_day:.0f} s a model day, at an efficiency of {efficiency:.0%}")


if __name__ == "__main__":
    harness.print_machine()
    compare()
    project()
