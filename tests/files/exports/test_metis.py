"""An export replaces no graph but its own."""

import pytest

import radapt


def uniform(cells):
    return radapt.make_mesh(lambda lat, lon: 1 + 0 * lat, cells=cells)


@pytest.mark.parametrize("name", ["x.nc", "x.grid.nc"])
def test_a_users_own_graph_is_left_alone(name, tmp_path):
    (graph := tmp_path / "x.graph.info").write_text("mine")
    with pytest.raises(radapt.InputError, match=r"x\.graph\.info is in the way"):
        radapt.export(uniform(162), "mpas", tmp_path / name)
    assert graph.read_text() == "mine" and not (tmp_path / name).exists()


def test_an_earlier_exports_graph_is_replaced_unless_it_was_edited(tmp_path):
    for cells in 162, 92:
        radapt.export(uniform(cells), "mpas", tmp_path / "x.nc")
    graph = tmp_path / "x.graph.info"
    assert graph.read_text().startswith("92 270\n")
    graph.write_text("% with my weights\n" + graph.read_text())
    with pytest.raises(radapt.InputError, match="in the way"):
        radapt.export(uniform(92), "mpas", tmp_path / "x.nc")
