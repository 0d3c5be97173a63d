"""Stacked layers against theory."""

import copy
import pickle

import numpy as np
import pytest

import radapt
from radapt.dynamics.diagnostics import errors
from radapt.dynamics.settings import DAY, PlanetSettings
from radapt.mesh.coordinates import to_degrees

EARTH = PlanetSettings()
TWO = [{"depth": 3000}, {"depth": 2000, "reduced_gravity": 1}]
THREE = [{"depth": 2000}, {"depth": 3000, "reduced_gravity": 2}, {"depth": 4000, "reduced_gravity": 1}]
OCEAN = [{"depth": 500}, {"depth": 1000, "reduced_gravity": 0.02}, {"depth": 3000, "reduced_gravity": 0.01}]
SHEAR = {"initial.case": "shear", "initial.winds": [12, 9, 7]}


def config(layers, keys=None):
    plain = {"layers": layers, "mesh.cells": 642, "time.days": 0.5, "monitor.kind": "uniform", "output.plots": False}
    return radapt.load_config(
        radapt.Config(), {key: value for key, value in (plain | (keys or {})).items() if value is not ...}
    )


def finished(layers, keys=None, **functions):
    simulation = radapt.Simulation(config(layers, keys), **functions)
    simulation.advance()
    return simulation


def moving(layers, keys=None, **functions):
    return finished(layers, {"monitor.kind": ...} | (keys or {}), monitor=travelling, **functions)


def travelling(lat, lon, state):
    return 1 + 4 * np.exp(-((lat - 30) ** 2 + (lon + 20 - state.time / 2000) ** 2) / 900)


def hill(lat, lon):
    return np.exp(-((lat - 30) ** 2 + lon**2) / 400)


def tops(layers):
    return np.cumsum([layer["depth"] for layer in layers][::-1])[::-1, None].astype(float)


def storm(wind, **more):
    return {"name": "a", "latitude": 30, "longitude": 0, "radius_km": 600, "wind": wind} | more


def mean_depths(simulation):
    last = simulation.snapshot()
    return np.average(last["depth"], axis=1, weights=last["area"])


def unexplained_share(simulation, term):
    rows = simulation.diagnostics
    return abs(rows["energy_from_numerics"][-1] / rows[f"energy_from_{term}"][-1])


@pytest.mark.parametrize(("layers", "mode"), [(THREE, 0), (THREE, 1), (THREE, 2), (OCEAN, 1), (OCEAN, 2)])
def test_each_vertical_mode_has_its_own_speed(layers, mode):
    depths = np.array([layer["depth"] for layer in layers])
    gravities = np.cumsum([layer.get("reduced_gravity", EARTH.gravity) for layer in layers])
    squares, shapes = np.linalg.eig(depths[:, None] * np.minimum.outer(gravities, gravities))
    chosen = np.argsort(-squares)[mode]
    rises = np.cumsum(shapes[::-1, chosen])[::-1, None]
    radius = 1e5
    frequency = np.sqrt(6 * squares[chosen]) / radius  # of the harmonic of degree 2

    def harmonic(lat):
        return 1.5 * np.sin(np.radians(lat)) ** 2 - 0.5

    keys = {"planet.rotation": 0, "planet.radius": radius, "time.days": np.pi / 3 / frequency / DAY}
    last = finished(layers, keys, initial=lambda lat, lon: (tops(layers) + rises * harmonic(lat), 0, 0)).snapshot()
    pattern = rises * harmonic(to_degrees(last.mesh.centroids)[0])
    amplitude = ((last["surface"] - tops(layers)) * pattern * last["area"]).sum() / (pattern**2 * last["area"]).sum()
    assert amplitude == pytest.approx(np.cos(np.pi / 3), abs=0.005)


def steady_error(simulation):
    return errors(simulation._model.fluid.layer)["wind"]["l2"]


def test_a_sheared_zonal_flow_stays_steady_to_fourth_order():
    coarse, fine = (steady_error(finished(THREE, SHEAR | {"mesh.cells": n, "time.days": 1})) for n in (642, 2562))
    assert fine < 2e-5 and np.log2(coarse / fine) > 3.8


def test_a_moving_mesh_disturbs_it_little_more_than_it_does_one_layer():
    alone = moving([{"depth": 9000}], SHEAR | {"initial.winds": [12]})
    assert steady_error(moving(THREE, SHEAR)) < 2 * steady_error(alone)


def test_a_layered_lake_stays_at_rest_while_the_mesh_crosses_a_mountain():
    last = moving(OCEAN, orography=lambda lat, lon: 2500 * hill(lat, lon)).snapshot()
    assert abs(last["u"]).max() < 1e-6 and abs(last["surface"] - tops(OCEAN)).max() < 1e-6


def test_each_layer_keeps_its_mass_and_its_tracers_over_a_mountain():
    tracers = {"dye": lambda lat, lon: [hill(lat, lon), 0.25, 0]}
    simulation = moving(THREE, SHEAR, orography=lambda lat, lon: 1000 * hill(lat, lon), tracers=tracers)
    for column in "layer0_mass", "layer1_mass", "layer2_mass", "mass_dye":
        np.testing.assert_allclose(simulation.diagnostics[column], simulation.diagnostics[column][0], rtol=1e-12)
    assert abs(simulation.snapshot()["dye"][1:] - [[0.25], [0]]).max() < 1e-12


def test_ground_that_rises_everywhere_lifts_every_layer():
    last = finished(THREE, orography=lambda lat, lon, time: time / 432 + 0 * lat).snapshot()
    assert abs(last["surface"] - tops(THREE) - 100).max() < 1e-3 and abs(last["u"]).max() < 1e-5


def test_twenty_layers_keep_a_sheared_flow_steady():
    layers = [{"depth": 400}] + 19 * [{"depth": 400, "reduced_gravity": 0.3}]
    keys = SHEAR | {"initial.winds": np.linspace(4, 2, 20).tolist()}
    assert steady_error(moving(layers, keys)) < 2 * steady_error(moving(TWO, keys | {"initial.winds": [4, 2]}))


def test_an_ocean_ring_keeps_its_wind_under_waves_a_hundred_times_as_fast_as_its_own():
    keys = {"planet.radius": 6e5, "planet.coriolis": 1e-4, "mesh.cells": 1212, "monitor.kind": "storms", "time.days": 2}
    tracks = finished(OCEAN, keys | {"storms": [storm([-0.5, -0.2, 0], radius_km=50)]}).tracks
    assert tracks["a_layer0_wind"] == pytest.approx(0.5, rel=0.01)
    assert tracks["a_layer1_wind"] == pytest.approx(0.2, rel=0.01)


def test_layers_with_one_wind_move_as_one_layer():
    keys = {"storms": [storm(20, radius_km=1500)], "mesh.cells": 2562}
    one, two = finished([{"depth": 5000}], keys).snapshot(), finished(TWO, keys).snapshot()
    assert np.linalg.norm(two["u"] - one["u"]) < 0.03 * np.linalg.norm(two["u"])


def test_drag_acts_in_every_layer_and_bottom_friction_in_the_lowest():
    keys = {"initial.case": "shear", "initial.winds": [10, 10], "planet.rotation": 0, "time.days": 0.1}
    start = radapt.Simulation(config(TWO, keys)).snapshot()["u"].mean(1)
    dragged = finished(TWO, keys | {"physics.drag_days": 1}).snapshot()["u"].mean(1)
    rubbed = finished(TWO, keys | {"physics.bottom_friction": 0.003}).snapshot()["u"].mean(1)
    assert dragged / start == pytest.approx(np.exp(-0.1), abs=1e-3)
    assert rubbed[0] / start[0] == pytest.approx(1, abs=1e-3) and rubbed[1] / start[1] < 0.92


def forcing(lat, lon, state):
    assert state.u.shape == state.surface.shape == state.depth.shape == (3, len(lat))
    return [0, 2e-3 * hill(lat / 3 + 30, lon / 3), 0], [1e-4 * np.cos(np.radians(lat)), 0, 0], 0


def increment(lat, lon, state, seconds):
    rise, u, v = forcing(lat, lon, state)
    return [seconds * each for each in rise], [seconds * each for each in u], v


PULSE = {"latitude": 30, "longitude": 0, "radius_km": 3000, "day": 0.25, "hours": 2}
WORKERS = {
    "drag": ({"physics.drag_days": 2}, {}),
    "viscosity": ({"physics.viscosity": 1e8}, {"orography": lambda lat, lon: 1500 * hill(lat / 2 + 15, lon / 2)}),
    "relaxation": ({"physics.relaxation_days": 0.2, "physics.drag_days": 0.5}, {}),
    "forcing": ({}, {"forcing": forcing}),
    "increment": ({}, {"increment": increment}),
    "pulses": ({"pulses": [PULSE | {"height": -800}]}, {}),
    "rain": ({"moisture.saturation": 10, "moisture.initial": 20, "moisture.heating": 50}, {}),
}


@pytest.mark.parametrize("term", WORKERS)
def test_the_energy_budget_closes(term):
    keys, functions = WORKERS[term]
    assert unexplained_share(finished(THREE, SHEAR | keys | {"mesh.cells": 2562}, **functions), term) < 0.05


@pytest.mark.parametrize("rate", [2e-3, -2e-3])
def test_a_transfer_carries_volume_momentum_and_tracers_either_way(rate):
    keys = {"initial.case": "shear", "initial.winds": [0.1, 0.3], "planet.rotation": 0}
    simulation = finished(TWO, keys, transfer=lambda lat, lon: rate, tracers={"dye": lambda lat, lon: [0, 1]})
    risen, rows = rate * DAY / 2, simulation.diagnostics
    assert mean_depths(simulation) == pytest.approx([3000 + risen, 2000 - risen], abs=0.3)
    dye = [risen / (3000 + risen), 1] if rate > 0 else [0, 2000 / (2000 - risen)]
    assert simulation.snapshot()["dye"].mean(1) == pytest.approx(dye, abs=1e-4)
    assert rows["angular_momentum"][-1] == pytest.approx(rows["angular_momentum"][0], rel=1e-4)


def test_rain_lifts_fluid_from_the_lowest_layer_into_the_next_with_its_tracers():
    simulation = finished(THREE, WORKERS["rain"][0], tracers={"dye": lambda lat, lon: [0, 0, 1]})
    risen = 50 * 10 * (1 - np.exp(-6))
    assert mean_depths(simulation) == pytest.approx([2000, 3000 + risen, 4000 - risen], rel=1e-9)
    assert simulation.snapshot()["dye"].mean(1) == pytest.approx([0, risen / (3000 + risen), 1], abs=1e-9)


def test_a_pulse_lifts_what_it_would_add_to_a_lone_layer():
    keys = {"pulses": [PULSE | {"height": 100}]}
    added = finished([{"depth": 5000}], keys).diagnostics["mass"]
    rows = finished(TWO, keys).diagnostics
    assert np.ptp(rows["layer0_mass"]) == pytest.approx(np.ptp(added), rel=1e-9)
    assert rows["layer0_mass"][-1] > rows["layer0_mass"][0] and np.ptp(rows["mass"]) < 1e-13 * rows["mass"][0]


def test_a_balanced_storm_is_steady_on_an_f_sphere_and_is_tracked_where_it_has_a_wind():
    keys = {"storms": [storm([-10, 0, 15])], "planet.coriolis": 5e-5, "mesh.cells": 2562, "monitor.kind": "storms"}
    tracks = finished(THREE, keys).tracks
    assert "a_layer1_wind" not in tracks
    for name, wind in ("a_layer0", 10), ("a_layer2", 15):
        assert tracks[f"{name}_wind"] == pytest.approx(wind, rel=0.03)
        assert tracks[f"{name}_latitude"] == pytest.approx(30, abs=0.1)


def test_a_storm_that_is_in_one_layer_of_the_start_is_found_there_alone():
    def initial(lat, lon):
        swirl = np.exp(-((lat - 30) ** 2 + lon**2) / 100)
        return tops(TWO), [0, (30 - lat) * swirl], [0, lon * swirl]

    keys = {"storms": [storm(None)], "mesh.cells": 2562, "monitor.kind": "storms"}
    tracks = radapt.Simulation(config(TWO, keys), initial=initial).tracks
    assert np.isnan(tracks["a_layer0_wind"][0]) and tracks["a_layer1_wind"][0] > 4


def test_gauges_read_every_layer_and_a_resumed_run_has_the_same_bits(tmp_path):
    keys = SHEAR | WORKERS["rain"][0] | {"storms": [storm([5, 10, 15])], "monitor.kind": "storms", "tracers": [{}]}
    keys |= {"gauges": [{"name": "g", "latitude": 0, "longitude": 180}], "mesh.cells": 1002}
    whole = radapt.run(config(THREE, keys), tmp_path / "whole")
    radapt.run(config(THREE, keys | {"time.days": 0.2}), tmp_path / "parts")
    parts = radapt.run(config(THREE, keys), tmp_path / "parts", resume=True)
    for name in "surface", "u", "tracer", "water":
        assert np.array_equal(whole[-1][name], parts[-1][name])
    assert [whole.gauges[f"g_layer{k}_u"][0] for k in range(3)] == pytest.approx([12, 9, 7], rel=1e-3)
    assert [whole.gauges[f"g_layer{k}_surface"][0] for k in range(3)] == pytest.approx([9000, 7000, 4000], abs=1)


def test_a_copy_goes_on_with_the_same_bits():
    original = radapt.Simulation(config(THREE, SHEAR), forcing=forcing)
    original.step()
    twins = copy.copy(original), pickle.loads(pickle.dumps(original))
    original.advance()
    for twin in twins:
        twin.advance()
        assert np.array_equal(twin.snapshot()["u"], original.snapshot()["u"])


def test_an_internal_dam_breaks_without_large_overshoots():
    layers = [{"depth": 300}, {"depth": 700, "reduced_gravity": 0.1}]
    keys = {"planet.rotation": 0, "planet.radius": 1e5, "time.days": 0.1, "mesh.cells": 2562}
    last = finished(layers, keys, initial=lambda lat, lon: ([1000, np.where(lat > 0, 850.0, 650.0)], 0, 0)).snapshot()
    assert 635 < last["surface"][1].min() < 655 and 845 < last["surface"][1].max() < 865


def test_a_run_stops_when_a_layer_thins_to_nothing():
    with pytest.raises(radapt.ComputationError, match=r"On day 0\.3[45]. layer 0 .*thinned to nothing at"):
        finished(TWO, transfer=lambda lat, lon: -0.1)


def test_a_run_stops_when_its_shear_passes_the_limit_of_theory():
    """That is √(g′ (h₁ + h₂)) = 4.47 m/s, which the forcing reaches on day 0.52."""
    layers = [{"depth": 1000}, {"depth": 1000, "reduced_gravity": 0.01}]
    keys = {"planet.rotation": 0, "time.days": 1, "output.every_hours": 1}
    with pytest.raises(radapt.ComputationError, match=r"On day 0\.5.* between layers 0 and 1 .* ill-posed at"):
        finished(layers, keys, forcing=lambda lat, lon: (0, [1e-4 * np.cos(np.radians(lat)), 0], 0))


@pytest.mark.parametrize(
    ("layers", "keys", "functions", "words"),
    [
        (TWO, {"orography.coasts": True}, {"orography": hill}, "Coasts"),
        (TWO, {}, {"wind": lambda lat, lon: (1, 0)}, "prescribed wind"),
        (TWO, {"initial.case": "williamson1"}, {}, "has 1 layer"),
        (TWO[:1], {"initial.case": "galewsky"}, {}, "depth of its own"),
        (TWO, {"initial.depth": 100}, {}, "gives the depths"),
        (TWO, SHEAR, {}, "2 layers and 3 winds"),
        (TWO, {}, {"orography": lambda lat, lon: 3000 * hill(lat, lon)}, "pierces the top of layer 1"),
        (TWO, {}, {"initial": lambda lat, lon: (5000, 0, 0)}, "Layer 0 would be 0 m thick"),
        (TWO, {}, {"initial": lambda lat, lon: ([3, 2, 1], 0, 0)}, "first axis of 2"),
        (TWO, {"storms": [storm([40, 0])]}, {}, "pierce an interface"),
        (TWO, {"storms": [storm([1, 2, 3])]}, {}, "a list of 3"),
        (TWO[:1], {}, {"transfer": hill}, "only one"),
        ([{"depth": 1}, {"depth": 1}], {}, {}, "needs a reduced_gravity"),
        ([{"depth": 1}, {"depth": 1, "reduced_gravity": 0}], {}, {}, "reduced_gravity"),
        (TWO[1:], {}, {}, "leave out its reduced_gravity"),
        (TWO + 19 * TWO[1:], {}, {}, "limit is 20"),
    ],
)
def test_what_layers_cannot_do_is_refused(layers, keys, functions, words):
    with pytest.raises(radapt.InputError, match=words):
        radapt.Simulation(config(layers, keys), **functions)
