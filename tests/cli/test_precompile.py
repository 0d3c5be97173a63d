"""Compiling ahead helps only if it compiles the very signatures that a run will ask for."""

import radapt
from radapt.cli.precompile import slowest_kernels


def test_the_kernels_that_are_compiled_ahead_are_those_that_every_run_calls():
    for name in ("cyclone", "williamson1", "williamson5"):
        radapt.Simulation(radapt.load_config(name, {"mesh.cells": 162})).step()
    for kernel, signature in slowest_kernels().items():
        assert kernel.signatures == [signature]
