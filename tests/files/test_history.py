"""The tables and the journal take only their new rows, and an interruption loses none."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import radapt
from radapt.base.errors import ComputationError, InputError
from radapt.files import atomic
from radapt.files.folder import JOURNAL, OutputFolder
from radapt.files.ugrid import write_snapshot


def rows_up_to(count):
    return [{"steps": k, "mass": 1 / (k + 3)} for k in range(count)]


def record(folder, count, is_last=False):
    folder.write_table("diagnostics.csv", (), rows_up_to(count))
    folder.write_checkpoint({}, {}, {"rows": rows_up_to(count)}, is_last)


def test_the_bytes_written_are_linear_in_the_checkpoints(tmp_path, monkeypatch):
    sizes = []
    append = atomic.append
    monkeypatch.setattr(atomic, "append", lambda *given: (sizes.append(len(given[2])), append(*given)))
    with OutputFolder(tmp_path) as folder:
        record(folder, 1)
        table = (tmp_path / "diagnostics.csv").stat().st_ino
        for count in range(2, 40):
            record(folder, count)
            assert (tmp_path / "diagnostics.csv").stat().st_ino == table
    assert max(sizes) < 60 and (tmp_path / "checkpoint.npz").stat().st_size < 300


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 3), st.binary(max_size=40), st.booleans()), min_size=1, max_size=4))
def test_whatever_a_kill_leaves_after_the_checkpoint_is_written_over(tmp_path_factory, sittings):
    path = tmp_path_factory.mktemp("run")
    count = 0
    for added, debris, is_last in sittings:
        with OutputFolder(path, resume=True) as folder:
            saved = folder.read_checkpoint()
            assert (saved[1]["rows"] if saved else []) == rows_up_to(count)
            record(folder, count + 1)
            record(folder, count := count + added, is_last)
        lines = (path / "diagnostics.csv").read_text().splitlines()
        assert lines == ["steps,mass", *(f"{k},{1 / (k + 3)}" for k in range(count))]
        assert (path / JOURNAL).exists() != is_last
        for name in (JOURNAL, "diagnostics.csv"):
            with (path / name).open("ab") as file:
                file.write(debris)


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_bytes(path.read_bytes()[1:])])
def test_a_checkpoint_without_its_journal_is_refused(tmp_path, damage):
    with OutputFolder(tmp_path) as folder:
        record(folder, 2)
    damage(tmp_path / JOURNAL)
    with OutputFolder(tmp_path, resume=True) as folder, pytest.raises(InputError, match=r"needs .*checkpoint\.jsonl"):
        folder.read_checkpoint()


def test_a_table_is_written_afresh_if_it_was_altered_or_gains_a_column(tmp_path):
    table = tmp_path / "diagnostics.csv"
    with OutputFolder(tmp_path) as folder:
        folder.write_table("diagnostics.csv", (), [{"a": 1}])
        table.write_text("a\r\n1\r\n")
        folder.write_table("diagnostics.csv", (), [{"a": 1}, {"a": 2}])
        assert table.read_bytes() == b"a\n1\n2\n"
        folder.write_table("diagnostics.csv", (), [{"a": 1}, {"a": 2}, {"b": 3}])
        assert table.read_bytes() == b"a,b\n1,\n2,\n,3\n"


def test_a_full_disk_leaves_no_part_of_a_row(tmp_path, disk_full_at):
    with OutputFolder(tmp_path) as folder:
        folder.write_table("diagnostics.csv", (), rows_up_to(1))
        with pytest.raises(ComputationError, match="Make room"), disk_full_at(5000):
            folder.write_table("diagnostics.csv", (), rows_up_to(1000))
    assert (tmp_path / "diagnostics.csv").read_text() == f"steps,mass\n0,{1 / 3}\n"


def test_a_row_that_is_being_written_is_not_read(tmp_path, state):
    write_snapshot(tmp_path / "snapshot_0000.nc", state(1))
    (tmp_path / "diagnostics.csv").write_text("a\n1e-5\n2")
    np.testing.assert_array_equal(radapt.Results(tmp_path).diagnostics["a"], [1e-5])
    (tmp_path / "summary.json").write_text("{}")
    np.testing.assert_array_equal(radapt.Results(tmp_path).diagnostics["a"], [1e-5, 2])
