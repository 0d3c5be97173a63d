"""A function's fingerprint changes with each value that the compiler would read, and with nothing else."""

from types import ModuleType

import numba
import numpy as np
import pytest

from radapt.base.fingerprints import fingerprint

PRELUDE = """
import enum
import numpy as np
from collections import namedtuple
from radapt.base.kernels import inlined, kernel
def constant(value):
    return inlined(lambda: value)
"""


def fingerprint_of(source):
    """The source has no file, so only the values that `f` reaches can tell two versions apart."""
    namespace = {"__name__": "example", "module": ModuleType("module"), "other": ModuleType("other")}
    exec(PRELUDE + source, namespace)
    return fingerprint(namespace["f"])


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda: {}",
        "f = lambda x={}: x",
        "X = {}; f = lambda: X",
        "X = {}; f = lambda: (lambda: X)()",
        "X = np.float32({}); f = lambda: X",
        "X = np.zeros(5000); X[2500] = {}; f = lambda: X[0]",
        "X = np.dtype('i{}'); f = lambda: np.zeros(1, X)",
        "X = (0, (constant({}),)); f = lambda: X[1][0]()",
        "X = namedtuple('X', 'a{} b'); f = lambda: X(0, 0)",
        "X = namedtuple('X', 'a', defaults=[{}]); f = lambda: X()",
        "X = namedtuple('X', 'a{} b')(0, 0); f = lambda: X",
        "X = enum.IntEnum('X', dict(A={})); f = lambda: X.A",
        "g = kernel(lambda: {}); f = lambda: g()",
        "g = constant({}); f = lambda: g() + f()",
        "module.X = {}; f = lambda: module.X",
        "module.X = {}; f = lambda: getattr(module, 'X')",
        "module.other = other; other.g = constant({}); f = lambda: module.other.g()",
        "module.X = {}; g = inlined(lambda m: m.X); f = lambda: g(module)",
        "import copy; X = {}; f = lambda: copy.copy(X)",
        "g = (np.sin, np.cos, np.tan)[{}]; f = lambda: g(0.0)",
    ],
)
def test_whatever_a_function_reaches_counts(source):
    assert fingerprint_of(source.format(1)) == fingerprint_of(source.format(1)) != fingerprint_of(source.format(2))


@pytest.mark.parametrize("source", ["X = {}; f = lambda: 0", "module.X = 0; module.Y = {}; f = lambda: module.X"])
def test_what_it_does_not_reach_does_not_count(source):
    assert fingerprint_of(source.format(1)) == fingerprint_of(source.format(2))


def test_the_type_of_an_argument_includes_its_layout_and_any_function_that_it_stands_for():
    values = np.zeros((2, 2)), np.zeros((2, 2)).T, np.zeros((2, 2), "f4"), numba.njit(lambda: 1), numba.njit(lambda: 2)
    assert len({fingerprint((numba.typeof(value),)) for value in values}) == len(values)
