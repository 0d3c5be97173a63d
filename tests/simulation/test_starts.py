"""Starts from a snapshot, and from a wind alone."""

import pickle

import numpy as np
import pytest

import radapt
from radapt import InputError, balanced
from tests.simulation.runs import assert_same_state, simulation

UNIFORM = {"monitor.kind": "uniform"}
DYE = {"dye": lambda lat, lon: 2 + np.sin(np.radians(lat))}


@pytest.mark.slow
@pytest.mark.parametrize("cells", [162, 642, 2562])
def test_a_snapshot_gives_its_state_and_its_tracers_to_any_mesh(cells):
    source = simulation("williamson2", {"initial.alpha": 40, "mesh.cells": 1442}, tracers=DYE).snapshot()
    keys = UNIFORM | {"initial.alpha": 40, "mesh.cells": cells}
    exact, start = (
        simulation("williamson2", keys, **given).snapshot() for given in ({"tracers": DYE}, {"initial": source})
    )
    for name in ("surface", "u", "v", "dye"):
        assert abs(start[name] - exact[name]).max() < 2e-3 * np.ptp(exact[name]), name


def test_a_run_from_a_snapshot_takes_its_ground_and_can_be_pickled():
    source = simulation("williamson5", tracers=DYE).snapshot()
    source.sample("u", 0, 0), source["divergence"]
    run = simulation("galewsky", initial=source, sources={"dye": lambda lat, lon: 1e-6})
    ground = [state["orography"] @ state["area"] for state in (source, run.snapshot())]
    assert ground[1] == pytest.approx(ground[0], rel=0.05)
    run = simulation("galewsky", initial=source)
    twin = pickle.loads(pickle.dumps(run))
    run.step(), twin.step()
    assert_same_state(run.snapshot(), twin.snapshot())


def test_a_tracer_that_is_given_again_starts_afresh():
    source = simulation("williamson2", tracers=DYE).snapshot()
    assert (simulation("williamson2", initial=source, tracers={"dye": lambda lat, lon: 7}).snapshot()["dye"] == 7).all()


@pytest.mark.slow
def test_a_balanced_wind_has_the_surface_of_williamsons_second_case_on_a_tilted_planet():
    def wind(lat, lon):
        lat, lon, tilt, speed = *np.radians([lat, lon]), np.radians(40), 2 * np.pi * 6.37122e6 / (12 * 86400)
        u = np.cos(lat) * np.cos(tilt) + np.cos(lon) * np.sin(lat) * np.sin(tilt)
        return speed * u, -speed * np.sin(lon) * np.sin(tilt)

    keys = UNIFORM | {"initial.alpha": 40}
    exact = simulation("williamson2", keys).snapshot()
    depth = np.average(exact["surface"], weights=exact["area"])
    start = simulation("williamson2", keys, initial=balanced(wind, depth)).snapshot()
    for name in ("surface", "u", "v"):
        np.testing.assert_allclose(start[name], exact[name], atol=0.01)


def test_starts_that_cannot_be_run_are_explained():
    with pytest.raises(InputError, match=r"no surface, u, v\. To run on a mesh, set mesh\.file"):
        simulation("galewsky", initial=radapt.make_mesh(lambda lat, lon: 1, 162))
    with pytest.raises(InputError, match="about a depth of -1"):
        balanced(lambda lat, lon: (0, 0), -1)
    with pytest.raises(InputError, match="must return u, v"):
        simulation("galewsky", initial=balanced(lambda lat, lon: (5000, 0, 0), 5000))
    with pytest.raises(InputError, match="wind to balance is not finite"):
        simulation("galewsky", initial=balanced(lambda lat, lon: (np.nan, 0), 5000))


def test_a_start_from_a_snapshot_keeps_the_prescribed_wind_of_its_case():
    first = simulation("williamson1", UNIFORM)
    second = simulation("williamson1", UNIFORM, initial=first.snapshot())
    for run in (first, second):
        run.advance(0.5)
    for name in ("u", "v"):
        assert np.array_equal(first.snapshot()[name], second.snapshot()[name])


def layered(count, cells=642, winds=None, **given):
    layers = [{"depth": 3000}, *[{"depth": 2000, "reduced_gravity": 3}] * (count - 1)]
    keys = {"layers": layers, "mesh.cells": cells} | (
        {"initial.case": "shear", "initial.winds": winds} if winds else {}
    )
    return radapt.Simulation(radapt.load_config(radapt.Config(), UNIFORM | keys), **given).snapshot()


def test_a_snapshot_gives_each_layer_its_own_state_and_tracers():
    dyes = {"dye": lambda lat, lon: np.outer([1, 2, 3], DYE["dye"](lat, lon))}
    source, exact = (layered(3, cells, [15, 5, 10], tracers=dyes) for cells in (1442, 642))
    start = layered(3, initial=source)
    for name in ("surface", "u", "dye"):
        assert (abs(start[name] - exact[name]).max(1) < 2e-3 * np.ptp(exact[name], axis=1)).all(), name


@pytest.mark.parametrize(("before", "after"), [(1, 2), (2, 1), (3, 2)])
def test_a_snapshot_with_another_number_of_layers_is_refused(before, after):
    with pytest.raises(InputError, match=f"{before} layer"):
        layered(after, initial=layered(before))
