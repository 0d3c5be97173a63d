"""The output folder loses nothing."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import radapt
from radapt.base.errors import ComputationError, InputError
from radapt.files import checkpoint
from radapt.files.folder import OutputFolder
from radapt.files.ugrid import write_snapshot


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


@pytest.fixture
def finished(tmp_path, state):
    with OutputFolder(tmp_path / "runs" / "été 1") as folder:
        folder.write_text("config.toml", "# é\n")
        for index in range(3):
            write_snapshot(folder.snapshot_path(index), state(1))
        folder.write_table("diagnostics.csv", (), [{"time_days": 0.0}])
        folder.write_checkpoint({"volume": np.arange(1000.0)}, {"time": 1})
        folder.write_summary({"cells": 12})
    return folder.path


def test_results_are_not_replaced_unasked(finished):
    before = contents(finished)
    with pytest.raises(InputError, match=r"already holds results.*--resume.*--overwrite"), OutputFolder(finished):
        pass
    assert contents(finished) == before


@pytest.mark.parametrize("copied", [False, True])
def test_overwrite_removes_only_what_radapt_wrote(finished, copied):
    if copied:  # as `cp *` would leave it
        (finished / ".radapt").unlink()
    theirs = {"notes.txt", "snapshot_best.nc", "snapshot_0007.nc", "mesh.nc", "overview.pdf"}
    for name in theirs:
        (finished / name).write_text("mine")
    shutil.copy(finished / "snapshot_0001.nc", finished / "kept.nc")
    os.truncate(finished / "snapshot_0002.nc", 1000)  # damaged, but still radapt's
    with OutputFolder(finished, overwrite=True) as folder:
        assert folder.read_checkpoint() is None
        folder.write_text("config.toml", "")
        with pytest.raises(InputError, match="in the way"):
            folder.snapshot_path(7)
    assert set(contents(finished)) == theirs | {"kept.nc", "config.toml", ".radapt"}


def test_a_users_own_config_is_never_written_over(tmp_path):
    (tmp_path / "config.toml").write_text("mine")
    with pytest.raises(InputError, match=r"config\.toml is in the way"), OutputFolder(tmp_path, overwrite=True):
        pass
    assert contents(tmp_path) == {"config.toml": b"mine"}


def test_bad_input_before_the_first_write_changes_nothing(finished, tmp_path):
    before = contents(finished)
    for path in (finished, tmp_path / "new" / "deep"):
        with pytest.raises(InputError, match="bad"), OutputFolder(path, overwrite=True):
            raise InputError("bad")
    assert contents(finished) == before
    assert not (tmp_path / "new").exists()


KILLED_WHILE_WRITING = """
import sys, time
from radapt.files.atomic import replacing
from radapt.files.folder import OutputFolder
with OutputFolder(sys.argv[1], resume=True) as folder, replacing(folder.path_for("checkpoint.npz")) as partial:
    partial.write_text("half")
    print(flush=True)
    time.sleep(60)
"""


def test_one_process_writes_at_a_time_and_a_killed_one_leaves_no_lock_or_half_file(finished):
    before, command = contents(finished), [sys.executable, "-c", KILLED_WHILE_WRITING, finished]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(radapt.__file__).parents[1]) as other:
        try:
            assert other.stdout.readline()
            with pytest.raises(InputError, match="Another radapt is writing"), OutputFolder(finished, overwrite=True):
                pass
        finally:
            other.kill()
    with OutputFolder(finished, resume=True) as folder:
        assert folder.read_checkpoint()[1] == {"time": 1}
        folder.write_text("config.toml", "# é\n")
    assert contents(finished) == before


def test_a_full_disk_keeps_the_last_checkpoint(finished, disk_full_at):
    before = contents(finished)
    with OutputFolder(finished, resume=True) as folder:
        with pytest.raises(ComputationError, match=r"Make room.*--resume"), disk_full_at(5000):
            folder.write_checkpoint({"volume": np.zeros(1000)}, {})
        with pytest.raises(ComputationError, match=r"diagnostics\.csv"), disk_full_at(5000):
            folder.write_table("diagnostics.csv", (), [{"a": 1 / 3}] * 1000)
    assert contents(finished) == before


def test_a_checkpoint_comes_back_bit_for_bit(tmp_path):
    arrays = {
        "file": np.random.default_rng(5).normal(size=(7, 3)).T,
        "single": np.float32([np.nan, -0.0]),
        "n": np.array(3),
    }
    with OutputFolder(tmp_path, resume=True) as folder:
        assert folder.read_checkpoint() is None
        folder.write_checkpoint(arrays, {"time": 0.1 + 0.2, "steps": np.int64(2**60), "rows": [{"a": np.inf}]})
        back, state = folder.read_checkpoint()
    assert {k: (a.dtype, a.shape, a.tobytes()) for k, a in back.items()} == {
        k: (a.dtype, a.shape, a.tobytes()) for k, a in arrays.items()
    }
    assert state == {"time": 0.1 + 0.2, "steps": 2**60, "rows": [{"a": np.inf}]}


@pytest.mark.parametrize("damage", [lambda data: data[:-40], lambda data: data[:4000] + b"!" + data[4001:]])
def test_a_damaged_checkpoint_is_refused(finished, damage):
    (finished / "checkpoint.npz").write_bytes(damage((finished / "checkpoint.npz").read_bytes()))
    with OutputFolder(finished, resume=True) as folder, pytest.raises(InputError, match="cannot be read"):
        folder.read_checkpoint()


def test_a_checkpoint_from_a_later_format_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "FORMAT_VERSION", 99)
    checkpoint.write_checkpoint(tmp_path / "a.npz", {}, {})
    with pytest.raises(InputError, match="format version 99"):
        checkpoint.read_checkpoint(tmp_path / "a.npz")


def test_snapshots_after_the_checkpoint_are_discarded(finished):
    with OutputFolder(finished, resume=True) as folder:
        folder.discard_snapshots_from(1)
    assert [path.name for path in finished.glob("*.nc")] == ["snapshot_0000.nc"]


def test_tables_keep_every_digit_and_summaries_are_strict_json(tmp_path):
    with OutputFolder(tmp_path) as folder:
        folder.write_table("diagnostics.csv", (), [{"a": np.float64(0.1) + 0.2}, {"a": 1, "b": np.int32(2)}])
        folder.write_summary({"converged": np.True_, "errors": {"l2": np.nan}})
    rows = list(csv.DictReader((tmp_path / "diagnostics.csv").read_text().splitlines()))
    assert rows == [{"a": "0.30000000000000004", "b": ""}, {"a": "1", "b": "2"}]
    versions = {"format_version": 4, "radapt_version": radapt.__version__}
    assert json.loads((tmp_path / "summary.json").read_text()) == {"converged": True, "errors": {"l2": None}} | versions


def test_a_folder_that_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "closed").mkdir(mode=0o555)
    closed = [] if os.access(tmp_path / "closed", os.W_OK) else ["closed", "closed/below"]  # root writes anywhere
    for name in ("file", "file/below", "x" * 300, *closed):
        with pytest.raises(InputError, match="Cannot write to the folder"), OutputFolder(tmp_path / name):
            pass
