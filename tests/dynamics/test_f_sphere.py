"""A sphere on which the Coriolis parameter is constant."""

import numpy as np
import pytest

from radapt import InputError
from radapt.dynamics.diagnostics import integrals
from radapt.dynamics.problem import Problem
from radapt.dynamics.settings import PlanetSettings
from tests.dynamics.fluids import case, fluid_on, run

PLANET = PlanetSettings(coriolis=-1e-4)


def test_a_zonal_flow_is_steady_to_third_order():
    problem, errors = case("williamson2", PLANET, alpha=35), []
    problem = Problem(lambda x, surface=problem.surface: surface(x) + 3000, problem.wind)  # Any axis will do.
    for divisions in (8, 16):
        start = fluid_on(divisions, problem, PLANET).layer
        end = run(fluid_on(divisions, problem, PLANET), 24, motion=None).layer
        errors.append(np.sqrt(np.mean((end.wind - start.wind) ** 2)))
    assert errors[1] < errors[0] / 8 and errors[1] < 1e-3


def test_the_invariants_are_those_of_a_constant_f():
    hump = Problem(lambda x: 4000 + 400 * np.exp(-4 * ((x - (0.6, 0, 0.8)) ** 2).sum(1)), np.zeros_like)
    fluid = fluid_on(16, hump, PLANET)
    assert fluid.layer.potential_vorticity(0.0) == pytest.approx(-1e-4 / fluid.layer.depth)
    before = integrals(fluid.layer)
    after = integrals(run(fluid, 12, motion=None).layer)
    for name in ("angular_momentum", "potential_enstrophy"):
        assert after[name] == pytest.approx(before[name], rel=1e-5), name


def test_a_step_is_under_a_quarter_of_the_inertial_period():
    planet = PlanetSettings(coriolis=-1e-2, rotation=0)
    assert fluid_on(4, case("rest"), planet).probe_first_step().seconds < np.pi / 2 / 1e-2


@pytest.mark.parametrize("name", ["lauter", "williamson6"])
def test_cases_that_need_the_true_f_are_refused(name):
    with pytest.raises(InputError, match=r"Leave out planet\.coriolis"):
        case(name, PLANET)
