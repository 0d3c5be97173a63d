"""Faults and observations, as people save them."""

import numpy as np
import pytest

from radapt import InputError
from radapt.data.tables.faults import read_faults
from radapt.data.tables.observations import read_observations

FAULT = {"latitude": -35.5, "longitude": 287.25, "depth_km": 12.5, "length_km": 100, "width_km": 50}
FAULT |= {"strike": 16, "dip": 14, "rake": 104, "slip": 2.5}
CSV = "latitude,longitude,depth_km,length_km,width_km,strike,dip,rake,slip\n-35.5,287.25,12.5,100,50,16,14,104,2.5\n"
BARE = (
    "Longitude,Latitude,Depth(km),Length,Width,Strike,Dip,Rake,Slip,Name\n287.25,-35.5,12.5,100,50,16,14,104,2.5,a1\n"
)
SEGMENT = """#Fault_segment =   1 nx(Along-strike)=   1 Dx= 100.00km ny(downdip)=   1 Dy= {width} km
#Lon.  Lat.  Depth
  287.0  -35.0  5.0
 #Lat. Lon. depth slip rake strike dip t_rup mo
  -35.5  287.25  12.5  250.0  104  16  14  3.0  0.1E+27
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "table.txt").write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CSV,
        "Maule, 2010\r\n\r\n" + CSV.replace("\n", ",,\r\n"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t"),
        CSV.replace("slip", "slip,note").replace(",2.5", ",2.5,shallow; doubtful"),
        "# " + CSV.replace(",", "   "),
        "Slip [cm] Lat (°N) Lon Depth (m) Length_km Width_km Strike Dip Rake\n250 -35.5 287.25 12500 100 50 16 14 104",
    ],
)
def test_a_table_of_faults_reads_the_same_however_it_was_saved(saved, text, encoding):
    (row,) = read_faults(saved(text, encoding), None, None).rows.values()
    assert row == pytest.approx(FAULT)


NAMED = "name," + CSV.splitlines()[0] + "\n"
ROW = CSV.splitlines()[1]


@pytest.mark.parametrize(
    ("names", "lines"),
    [(["main", "#2", '"#3"'], [2, 3, 4]), (["#1", "# 2", "#old"], [2]), (["Sumatra", "b", "Total", "Mean:"], [2, 3])],
)
def test_a_numbered_row_is_a_fault_and_a_comment_or_a_total_is_not(saved, caplog, names, lines):
    assert list(read_faults(saved(NAMED + "".join(f"{name},{ROW}\n" for name in names)), None, None).rows) == lines
    assert "WARNING" in caplog.text


def test_no_unit_is_guessed(saved):
    for units, key in (((None, None), "length_unit"), (("km", None), "slip_unit")):
        with pytest.raises(InputError, match=f"has no unit.*initial.{key}"):
            read_faults(saved(BARE), *units)
    assert read_faults(saved(BARE), "km", "m") == ({2: FAULT}, None)


def test_a_finite_fault_model_has_centroids_and_centimetres_and_a_size_for_each_segment(saved):
    rows, position = read_faults(saved(SEGMENT.format(width=50) + SEGMENT.format(width=20.5)), None, None)
    assert (list(rows.values()), position) == ([FAULT, FAULT | {"width_km": 20.5}], "centroid")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("12.5", "12,5"), "line 2: there are 10 values for 9 columns"),
        (CSV.replace("12.5", ""), 'line 2: "" is not a number'),
        (CSV + CSV.splitlines()[1].replace("-35.5", "#REF!"), 'line 3: "#REF!" is not a number'),
        (CSV.replace("12.5", "1e999"), "not a number"),
        (CSV.replace(",", ";").replace(";100", ";1,000"), "decimals or thousands"),
        (CSV.replace("rake", "angle"), "no column headed rake"),
        (CSV.replace("dip", "dip (rad)"), "Give degrees"),
        (CSV.splitlines()[0], "0 faults follow"),
        (SEGMENT.format(width=50).replace("=   1 Dx", "=   2 Dx"), "Is the file whole"),
        ("#Total number of fault_segments= 2\n" + SEGMENT.format(width=50), "1 of its 2 segments"),
        ("", "no column headed"),
        (f"{NAMED}1,{ROW}\n#2,{ROW}\n", "line 3: the # may be part of the fault's name"),
        (f"{CSV}{ROW}\n-71,574.5,25,200,100,32,28,208,5", "line 4: this row is the sum"),
        ("  45  mx\n  21  my\n  1  mt\n", "GeoClaw's text dtopo"),
        ("ncols 4\nnrows 2\n", "ESRI ASCII grid.*gdal_translate"),
        ("II*\0", "GeoTIFF.*gdalwarp"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_faults(saved(text), None, None)


@pytest.mark.parametrize(
    "text",
    [
        "1.2e+02 2.5e-01\n-6.0e+01 0\n",
        "DART 32412\nseconds,metres\n-60,0\n0,NaN\n120,0.25\n",
        "# time (min); sea level (cm)\n-1;0\n2;25,0\n",
        "time,height,note\n-60,0,calm\n120,0.25,crest\n",
        "time (min)   sea level (cm)\n----------   ---------\n# the tide is removed\nn/a 0\n-1 0\n2 25\n3 9999",
        "# time (min since 06:34) sea level (cm)\n-1 0\n2 25",
        "Sea level time series\nDepth (km): 4.3\n-60 0\n120 0.25",
        "time height\nh m\n-0.01666667 0\n0.03333333 0.25",
        "time (in min),height (in cm) 2010\n-1,0\n2,25",
        "time (s),height (0.1 mm)\n-60,0\n120,2500",
        "t/min,h/in\n-1,0\n2,9.84252",
        "time in minutes, height in cm\nbuoy 32412\n-1,0\n2,25",
        "minutes,h\n-1,0\nminutes,h\n2,0.25",
        "height_mm\ttime_s\n0\t-60\n250\t120\n",
    ],
)
def test_observations_come_out_in_seconds_and_metres_and_in_order(saved, text):
    assert np.allclose(read_observations(saved(text)), [[-60, 120], [0, 0.25]])


@pytest.mark.parametrize("text", ["2010 02 27 06 34 00 1 4325.1\n", "time,height\n", "2010-02-27T06:34,0.1\n"])
def test_a_record_of_dates_or_of_nothing_is_refused(saved, text):
    with pytest.raises(InputError, match="Give two columns"):
        read_observations(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# All heights are in cm\n0 1\n60 2", 'line 1: "cm" may be the unit of height'),
        ("time (s),height (kg)\n0,1", '"kg" is not a unit of its column'),
        ("".join(f"{(-1) ** k} {60 * k}\n" for k in range(20)), "columns swapped"),
        ("#YY  MM DD hh mm ss T   HEIGHT\n2011 03 13 17 37 00 1 4682.565", "raw DART record"),
    ],
)
def test_a_doubtful_record_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_observations(saved(text))


@pytest.mark.parametrize("piece", ["1", "a( ", "x) ", "nx ", "\r", "\u0301\u0316"])
def test_a_long_run_of_one_thing_is_refused(saved, piece):
    """A pattern that backtracked would take minutes."""
    path = saved(f"a{piece * 30_000}x 2\n")
    for read in (read_observations, lambda path: read_faults(path, None, None)):
        with pytest.raises(InputError):
            read(path)
