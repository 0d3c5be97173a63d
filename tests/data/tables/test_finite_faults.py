"""One plane of patches, as each maker of finite-fault models writes it."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from radapt import InputError
from radapt.data.tables.faults import read_faults

KM = 111.2  # in a degree
PATCHES = [(i, j) for j in range(3) for i in range(4)]


def plane(strike=30, dip=20, longitude=0):
    """Return the latitude, longitude and depth at so many patches of 15 km along the strike and 10 km down the dip."""
    along = 15 * np.exp(1j * np.radians(strike))  # north + i east
    down = 10j * np.cos(np.radians(dip)) * np.exp(1j * np.radians(strike))

    def at(i, j):
        place = (i * along + j * down) / KM
        return place.real, (longitude + place.imag + 180) % 360 - 180, 1 + 10 * j * np.sin(np.radians(dip))

    return at


def param(at, row, margin, strike=30, dip=20):
    (a, b), (x, y) = margin, row
    outline = [at(i, j) for i, j in [(a, b), (a, 3 - b), (4 - a, 3 - b), (4 - a, b), (a, b)]]
    return [
        "#Fault_segment = 1 nx(Along-strike)= 4 Dx = 15.00km ny(downdip)= 3 Dy = 10.00km",
        "#Lon. Lat. Depth",
        *("{1:.7f} {0:.7f} {2:.7f}".format(*corner) for corner in outline),
        "#Lat. Lon. depth slip rake strike dip t_rup",
        *("{:.7f} {:.7f} {:.7f}".format(*at(i + x, j + y)) + f" 200 90 {strike} {dip} 0" for i, j in PATCHES),
    ]


def fsp(point="center", down=0.5, header=("% Invs : Dx = 15 km Dz = 10 km Nsg = 1",)):
    return [
        "% Size : LEN = 60 km WID = 30 km",
        "% Mech : STRK = 30 DIP = 20 RAKE = 90 Htop = 1 km",
        f"% Coordinates are given for {point} of each subfault or segment",
        *header,
        "% Nsbfs = 12 subfaults",
        "% LAT LON X==EW Y==NS Z SLIP",
        *("{:.7f} {:.7f} 0 0 {:.7f} 2".format(*plane()(i + 0.5, j + down)) for i, j in PATCHES),
    ]


def read(folder, lines, position=None):
    (folder / "model.txt").write_text("\n".join(lines))
    rows, position = read_faults(folder / "model.txt", None, None, position)
    return list(rows.values()), position


def places(rows):
    return np.array([[row["latitude"], row["longitude"], row["depth_km"]] for row in rows])


@given(
    strike=st.integers(0, 365),
    dip=st.integers(0, 90),
    longitude=st.sampled_from([10, 179.9]),
    sources=st.tuples(st.integers(1, 7), st.integers(1, 7)),
    is_usgs=st.booleans(),
)
@settings(max_examples=30)
def test_a_param_file_gives_centres_wherever_its_rows_lie(tmp_path_factory, strike, dip, longitude, sources, is_usgs):
    at = plane(strike, dip, longitude)
    margin = 0.5 / np.array(sources)
    lines = param(at, margin if is_usgs else (0.5, 0.5), margin, strike, dip)
    rows, position = read(tmp_path_factory.getbasetemp(), lines)
    errors = places(rows) - [at(i + 0.5, j + 0.5) for i, j in PATCHES]
    assert position == "centroid" and abs((errors + 180) % 360 - 180).max() < 1e-6


def test_rows_stay_where_they_are_if_the_user_names_their_point_or_the_outline_is_anothers(tmp_path, caplog):
    lines = param(plane(), (0.5, 0), (0, 0))
    assert places(read(tmp_path, lines, "top_centre")[0])[0] == pytest.approx(plane()(0.5, 0), abs=1e-6)
    lines[2:7] = param(plane(longitude=1), (0, 0), (0, 0))[2:7]
    assert places(read(tmp_path, lines)[0])[0] == pytest.approx(plane()(0.5, 0), abs=1e-6)
    assert "no outline that fits" in caplog.text


SEGMENT = ("% Invs : Dx = 99 km Dz = 99 km", "% SEGMENT # 1: STRIKE = 30 deg DIP = 20 deg", "% LEN = 60 km WID = 30 km")


@pytest.mark.parametrize("lines", [fsp(), fsp(header=SEGMENT), fsp(header=(*SEGMENT[:2], "% Dx = 15 km Dz = 10 km"))])
def test_an_fsp_file_and_the_param_file_of_its_model_agree(tmp_path, lines):
    rows, position = read(tmp_path, lines)
    twins, _ = read(tmp_path, param(plane(), (0.1, 0.1), (0.1, 0.1)))
    assert position == "centroid" and rows == [pytest.approx(twin, abs=1e-6) for twin in twins]


def test_srcmod_gives_the_middle_of_the_upper_edge(tmp_path):
    assert read(tmp_path, fsp("top-center", 0))[1] == "top_centre"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (fsp()[:-1], "11 of 12 faults follow"),
        (fsp(header=("% Nsg = 2", *SEGMENT)), "1 of its 2 segments"),
        ([line.replace("RAKE = 90", "RAKE = 999") for line in fsp()], "gives no RAKE"),
    ],
)
def test_an_fsp_file_that_lacks_something_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, lines)
