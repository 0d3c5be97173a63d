"""A run says when its mesh is too coarse for its flow, and only then."""

import re

import numpy as np
import pytest

import radapt
from tests.simulation.runs import simulation

UNIFORM = {"monitor.kind": "uniform"}


def test_a_storm_that_is_damped_away_is_reported_with_its_time_place_and_remedy(command):
    keys = ("monitor.kind=uniform", "initial.flow=0", "output.plots=false")
    _, report, messages = command("run", "cyclone", *(f"--set={key}" for key in keys))
    assert re.search(r"By day 0\.48\d the mesh is too coarse .* near 1\d\.\d°N 1[78]\d\.\d°[EW].*mesh\.cells", messages)
    assert messages.count("too coarse") == 1 and "UNDER-RESOLVED from day 0.48" in report
    results = radapt.Results("runs/cyclone")
    energy = results.diagnostics["kinetic_energy"] + results.diagnostics["available_potential_energy"]
    loss = results.summary["numerical_energy_loss"]
    assert 0.2 < loss == pytest.approx(1 - energy[-1] / energy[0]) and f"Numerics took {loss:.0%}" in report
    assert results.summary["under_resolved"] is True


def test_a_small_storm_shows_in_a_large_flow_whose_energy_hides_it():
    run = simulation("hurricane", UNIFORM | {"mesh.cells": 2562})
    run.step()
    assert run.diagnostics["under_resolved"][-1] and run.diagnostics["numerical_energy_loss"][-1] < 0.01


def test_a_slow_loss_of_energy_is_warned_of_too(caplog):
    simulation("williamson6", {"mesh.cells": 642, "time.days": 7}).advance()
    assert re.search(r"too coarse .* numerics have taken 5\.\d% of its energy", caplog.text)


def test_a_tracer_that_a_prescribed_wind_smears_is_warned_of(caplog):
    simulation("williamson1", UNIFORM | {"mesh.cells": 362}).step()
    assert "too coarse" in caplog.text


@pytest.mark.parametrize("start", ["wind", "surface"])
def test_the_unresolved_share_of_a_smooth_field_falls_at_high_order(start):
    def initial(lat, lon):
        wave = np.cos(np.radians(lat)) ** 6 * np.sin(np.radians(5 * lon))
        return (1000, wave, 0) if start == "wind" else (1000 + wave, 0, 0)

    coarse, fine = (
        simulation("cyclone", UNIFORM | {"mesh.cells": cells}, initial=initial).diagnostics["unresolved_share"][0]
        for cells in (642, 2562)
    )
    assert np.log2(coarse / fine) > 3


def test_the_cell_means_and_the_subgrid_energy_make_up_the_true_energy():
    """The harmonic cos⁴(lat) sin(4 lon) has a mean square of 64/315."""
    start = simulation(
        "cyclone",
        UNIFORM,
        initial=lambda lat, lon: (1000 + np.cos(np.radians(lat)) ** 4 * np.sin(np.radians(4 * lon)), 0, 0),
    ).diagnostics
    true = 0.5 * 9.80616 * 64 / 315 * 4 * np.pi * 6.37122e6**2
    assert start["subgrid_energy"][0] == pytest.approx(true - start["available_potential_energy"][0], rel=0.15)
