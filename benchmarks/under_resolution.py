"""Set the warning of under-resolution beside the true error, for docs/verification.md. Nothing is timed.

python -m benchmarks.under_resolution
"""

import logging

import radapt
from benchmarks import harness, score
from benchmarks.verification import MOVING, UNIFORM

# Each entry is a config, its number of cells, and whether the mesh moves.
RUNS = (
    ("hurricane", 11562, True),
    ("williamson5", 2562, True),
    ("cyclone", 3242, True),
    ("williamson6", 2562, True),
    ("hurricane", 2562, True),
    ("galewsky", 5762, True),
    ("cyclone", 1212, True),
    ("hurricane", 1212, True),
    ("hurricane", 4002, False),
    ("cyclone", 642, True),
    ("galewsky", 2562, True),
    ("williamson6", 642, True),
    ("williamson5", 642, True),
    ("galewsky", 1212, True),
    ("cyclone", 10242, False),
    ("galewsky", 10242, False),
    ("galewsky", 2562, False),
)


def main():
    logging.disable(logging.WARNING)
    rows = []
    for name, cells, moves in RUNS:
        run = radapt.Simulation(radapt.load_config(name, {"mesh.cells": cells} | (MOVING if moves else UNIFORM)))
        run.advance()
        history = run.diagnostics
        error = score.snapshot_error(run.snapshot(), score.reference(name))
        shares = history["mean_unresolved_share"][1:].max(), history["unresolved_share"][1:].max()
        percentages = [f"{value:.1%}" for value in (error, *shares, history["numerical_energy_loss"][-1])]
        rows.append(
            [
                name,
                f"{cells:,}, {'moving' if moves else 'uniform'}",
                *percentages,
                "yes" if history["under_resolved"][-1] else "no",
            ]
        )
    harness.print_table(["config", "cells", "error of the wind", "mean share", "share", "energy lost", "warns"], rows)


if __name__ == "__main__":
    main()
