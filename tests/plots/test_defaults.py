"""What a map shows by default follows from a snapshot's fields and from its parsed config."""

import numpy as np
import pytest

from radapt.files.snapshot import MeshFields
from radapt.mesh.icosahedron import icosahedron
from radapt.plots.colours import chosen_field
from radapt.plots.overlays import has_real_ground


def snapshot_with(config, *more):
    mesh = icosahedron(2)
    names = ("vorticity", "surface", "orography", "dye", "water", *more)
    return MeshFields(mesh, {name: np.ones(mesh.cells) for name in names}, 1.0, 0.0, config)


@pytest.mark.parametrize(
    ("config", "field"),
    [
        ("", "vorticity"),
        ("not [ TOML", "vorticity"),
        ("initial.case = 'dam_break'", "surface"),
        ("[initial]\ncase = 'lake_at_rest'", "orography"),
        ("[initial]\ncase = 'williamson1'", "dye"),
        ("[monitor]\nkind = 'tracer_gradient'", "dye"),
        ("[monitor]\nkind = 'vorticity'\n[[monitor.also]]\nkind = 'tracer_gradient'", "dye"),
    ],
)
def test_the_default_field_depends_on_the_settings_and_not_on_their_spelling(config, field):
    assert chosen_field(snapshot_with(config), None) == field


def test_a_snapshot_is_moist_by_its_fields_and_water_alone_is_a_tracer():
    moist = snapshot_with("", "precipitation")
    assert (chosen_field(moist, None), moist.tracers) == ("precipitation", ["dye"])
    assert snapshot_with("").tracers == ["dye", "water"]


@pytest.mark.parametrize(
    ("config", "real"),
    [
        ("orography.file = 'etopo.nc'", True),
        ("[orography]\n[initial]\nfile = 'era5.nc'", False),
        ("python_functions = ['orography']\n[orography]\nfile = 'etopo.nc'", False),
    ],
)
def test_only_orography_from_a_file_has_coasts(config, real):
    assert has_real_ground(snapshot_with(config)) == real
