"""A small run with all that has to be remembered, and ways to start it and compare it."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import radapt

CONFIG = """
[mesh]
cells = 1212
[time]
days = 1
[initial]
case = "williamson5"
[physics]
tracer_limiter = true
viscosity = 1e4
[[tracers]]
name = "smoke"
shape = "disc"
latitude = 30
[monitor]
kind = "vorticity_gradient"
cap = 8
fade = false
[motion]
every_minutes = 120
[output]
every_hours = 6
plots = false
"""


def simulation(name, overrides=None, **functions):
    return radapt.Simulation(radapt.load_config(name, {"mesh.cells": 642} | (overrides or {})), **functions)


def launch(*words, ranks=None, environment=None):
    """Python with these arguments, under mpiexec if `ranks` are given."""
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", ranks] if ranks else []
    command = [str(word) for word in (*launcher, sys.executable, *words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=400, env=os.environ | (environment or {}))


def assert_same_state(a, b):
    assert a.time == b.time and np.array_equal(a.mesh.vertices, b.mesh.vertices)
    for name in a.fields:
        assert np.array_equal(a[name], b[name]), name


def assert_same_run(first, second):
    first, second = radapt.Results(first), radapt.Results(second)
    for a, b in zip(first, second, strict=True):
        assert_same_state(a, b)
    assert (first.path / "diagnostics.csv").read_text() == (second.path / "diagnostics.csv").read_text()
