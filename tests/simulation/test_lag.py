"""The warning that a mesh lags is for lag that the user can mend, and not for a start from rest."""

import numpy as np
import pytest

from radapt.simulation.watches.lag import warn_of_lag
from tests.simulation.runs import simulation

WARNING = "lagged its monitor"


def warnings_for(caplog, misfits, fractions, first_kinetic_energy):
    """Return the number of warnings from a made-up history of the remeshes."""
    rows = []
    for index, (misfit, fraction) in enumerate(np.broadcast(misfits, fractions)):
        energies = {"energy": 1e22, "available_potential_energy": 1e12}
        energies["kinetic_energy"] = 1e12 if index else first_kinetic_energy
        rows.append(
            {"time_days": index, "equidistribution_error": misfit, "at_remesh": 1, "move_fraction": fraction} | energies
        )
        warn_of_lag(rows)
    return caplog.text.count(WARNING)


@pytest.mark.parametrize(
    ("misfits", "fractions", "first_kinetic_energy", "expected"),
    [
        pytest.param(np.linspace(0.9, 0.1, 60), 0.1, 0, 0, id="catching up from rest"),
        pytest.param(np.linspace(0.9, 0.1, 60), 0.1, 1e12, 1, id="behind a flow that was there at the start"),
        pytest.param(np.linspace(0.4, 0.9, 20), 0.1, 0, 1, id="falling further behind"),
        pytest.param(np.full(20, 0.8), 0.003, 0, 1, id="stalled"),
        pytest.param(np.full(100, 0.6), 0.3, 0, 1, id="never catching up"),
        pytest.param(np.full(100, 0.2), 0.3, 0, 1, id="always held back"),
        pytest.param(np.repeat([0.8, 0.1, 0.6], 15), 1.0, 0, 2, id="two spells after the spin-up"),
    ],
)
def test_only_a_mesh_that_is_catching_up_from_rest_is_excused(
    caplog, misfits, fractions, first_kinetic_energy, expected
):
    assert warnings_for(caplog, misfits, fractions, first_kinetic_energy) == expected


@pytest.mark.parametrize(("max_speed", "expected"), [(150, 0), (1, 1)])
def test_a_layer_forced_from_rest_is_warned_of_only_if_its_mesh_cannot_move(caplog, max_speed, expected):
    def heating(lat, lon, time):  # It begins after the start, so the first mesh cannot foresee it.
        return 1e-4 * np.clip(time / 600 - 3, 0, 1) * np.exp(-((lat / 10) ** 2) - (lon / 10) ** 2), 0, 0

    settings = {"motion.every_minutes": 20, "motion.max_speed": max_speed}
    layer = simulation("cyclone", settings, initial=lambda lat, lon: (300, 0, 0), forcing=heating)
    layer.advance(0.25)
    assert (layer.diagnostics["move_fraction"][-12:] < 0.5).all()
    assert caplog.text.count(WARNING) == expected


def test_a_mesh_that_is_held_back_while_it_follows_rounding_error_is_not_warned_of(caplog):
    still = {"energy": 1e22, "kinetic_energy": 1e-22, "available_potential_energy": 1e-22, "time_days": 0}
    rows = [still | {"equidistribution_error": 0.1, "at_remesh": 1, "move_fraction": 0.4}] * 100
    for count in range(len(rows)):
        warn_of_lag(rows[:count])
    assert WARNING not in caplog.text


@pytest.mark.parametrize("kind", ["vorticity_gradient", "vorticity", "surface_curvature", "waves", "tracer_gradient"])
def test_round_off_does_not_move_the_mesh_over_a_level_lake(kind, caplog):
    lake = simulation("lake_at_rest", {"monitor.kind": kind}, tracers={"salt": lambda lat, lon: 0.3})
    lake.advance(1)
    assert lake.diagnostics["mesh_speed"].max() < 1e-3
    assert WARNING not in caplog.text
