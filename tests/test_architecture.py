"""Imports point one way, and the package stays light until it is used."""

import ast
import graphlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import radapt
from radapt.cases.catalogue import CASES
from radapt.cases.settings import InitialSettings
from radapt.files.exports.catalogue import FORMATS
from radapt.monitors.catalogue import KINDS
from radapt.monitors.settings import MonitorPart

PACKAGE = Path(radapt.__file__).parent
PARTS = ["base", "upgrade", "mesh", "regrid", "transport", "dynamics", "data", "files", "cases", "storms", "monitors"]
ORDER = [*PARTS, "plots", "config", "results", "remeshing", "simulation", "convergence", "radapt", "cli", "__main__"]
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
TABLES = {"cases": CASES, "monitors": KINDS, "files": FORMATS}


def height(module):
    return ORDER.index(module.split(".")[:2][-1])


def imports(path):
    """Wherever they stand: in functions and under TYPE_CHECKING too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


GRAPH = {module: set(imports(path)) & set(MODULES) for module, path in MODULES.items()}


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_imports_point_down():
    assert [(module, other) for module in GRAPH for other in GRAPH[module] if height(other) > height(module)] == []


def test_no_imports_go_round_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_the_top_has_four_files_and_no_folder_over_eighteen():
    counts = Counter(path.parent for path in MODULES.values())
    assert counts[PACKAGE] <= 3 and max(counts.values()) <= 18  # the fourth is py.typed


def test_the_tests_mirror_the_package():
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert [folder for folder in folders if not (PACKAGE / folder).is_dir()] == []


@pytest.mark.parametrize("part", TABLES)
def test_each_line_of_a_table_names_a_function_of_its_own_part(part):
    assert all(entry.load().__module__.startswith(f"radapt.{part}.") for entry in TABLES[part].values())


def test_each_line_of_a_table_names_keys_that_exist():
    for table, section in ((CASES, InitialSettings), (KINDS, MonitorPart)):
        assert {key for entry in table.values() for key in entry.keys.split()} <= set(section.model_fields)


def test_mpi_is_in_one_module():
    users = [path.name for path in PACKAGE.rglob("*.py") if any(m.startswith("mpi4py") for m in imports(path))]
    assert users == ["ranks.py"]


@pytest.mark.parametrize("words", ["--help", "--version", "configs", "configs cyclone", "plot --help"])
def test_the_quick_commands_load_nothing_heavy(words):
    loaded = loaded_by(f"from radapt.cli.commands import execute\nassert execute({words.split()}) == 0")
    assert not loaded & {"numpy", "numba", "pydantic", "rich", "mpi4py"}


def test_a_config_is_read_before_the_compiler_loads():
    assert "numba" not in loaded_by("import radapt\nradapt.load_config('cyclone')")


def test_a_run_without_files_or_plots_loads_neither_xarray_nor_matplotlib(tmp_path):
    overrides = {"mesh.cells": 162, "time.days": 0.1, "output.plots": False}
    loaded = loaded_by(f"import radapt\nradapt.run(radapt.load_config('cyclone', {overrides}), {str(tmp_path)!r})")
    assert "numba" in loaded
    assert not loaded & {"xarray", "matplotlib", "pyamg", "rich", "mpi4py"}


def test_nor_does_the_overview_need_xarray():
    assert "xarray" not in loaded_by("import radapt.plots.overview")


def test_every_public_name_is_there_and_described():
    assert all(getattr(radapt, name).__doc__ for name in radapt.__all__)
    assert {m.removeprefix("radapt.") for m in imports(PACKAGE / "__init__.py") if "." in m} == {
        *radapt._MODULES,
        "base.ranks",
        "base.version",
    }
    assert not hasattr(radapt, "no_such_name")
