"""radapt finds how many processes were launched, and how much memory they may use."""

import multiprocessing
import os
import resource

import pytest

from radapt.base import ranks
from radapt.base.cgroups import core_quotas, memory_limits
from radapt.base.errors import InputError
from radapt.base.memory import machine_memory
from radapt.cli import process
from radapt.cli.process import require_address_space

TASK = {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "0"}
SHELL = TASK | {"SLURM_PTY_PORT": "40000"}


@pytest.mark.parametrize(
    ("variables", "terminal", "launched"),
    [
        ({}, False, None),
        (SHELL, False, None),
        (SHELL | {"PMI_SIZE": "8", "PMIX_RANK": "0"}, True, None),
        (SHELL | {"OMPI_COMM_WORLD_SIZE": "2"}, True, 2),
        (SHELL | {"PMI_SIZE": "8"}, False, 8),
        (SHELL | {"SLURM_PROCID": "3"}, False, 8),
        (TASK, False, 8),
        ({"PMIX_RANK": "0"}, False, 1),
        ({"PMIX_RANK": "0", "OMPI_COMM_WORLD_SIZE": "1"}, False, None),
        (TASK | {"PMI_SIZE": "2"}, False, 2),
    ],
)
def test_a_shell_is_one_process_and_a_launch_is_several(monkeypatch, variables, terminal, launched):
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(ranks, "_has_terminal", lambda: terminal)
    assert ranks._launched_processes() == launched


def test_a_pools_worker_is_alone_whatever_launched_its_parent(monkeypatch):
    monkeypatch.setattr(os, "environ", {"PMIX_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2"})
    monkeypatch.setattr(multiprocessing, "parent_process", multiprocessing.current_process)
    assert ranks._launched_processes() is None


def test_copies_that_slurm_starts_without_mpi_are_refused(monkeypatch):
    monkeypatch.setattr(os, "environ", TASK | {"SLURM_PROCID": "1"})
    monkeypatch.setattr(ranks, "_MpiWorld", ranks.World)
    with pytest.raises(InputError, match=r"8 processes, but mpi4py sees 1.*its own --output"):
        ranks.world.__wrapped__()


@pytest.mark.parametrize(
    ("line", "top", "name"),
    [("0::/job/step/task", "", "memory.max"), ("4:memory:/job/step/task", "memory", "memory.limit_in_bytes")],
)
def test_the_limit_of_a_job_is_found_above_its_task(tmp_path, line, top, name):
    (tmp_path / "cgroup").write_text(f"7:cpu,cpuacct:/other\n{line}\n")
    for group, limit in {"other": 1, "job": 4000, "job/step": 9000, "job/step/task": "max"}.items():
        (tmp_path / top / group).mkdir(parents=True)
        (tmp_path / top / group / name).write_text(f"{limit}\n")
    assert sorted(memory_limits(tmp_path / "cgroup", tmp_path)) == [4000, 9000]


@pytest.mark.parametrize(
    "files",
    [
        {"job/cpu.max": "150000 100000", "job/task/cpu.max": "max 100000"},
        {"cpu/job/cpu.cfs_quota_us": "75000", "cpu/job/cpu.cfs_period_us": "50000"}
        | {"cpu/job/task/cpu.cfs_quota_us": "-1", "cpu/job/task/cpu.cfs_period_us": "100000"},
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, files):
    for name, text in (files | {"cgroup": "7:cpu,cpuacct:/job/task\n0::/job/task"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(process, "core_quotas", lambda: core_quotas(tmp_path / "cgroup", tmp_path))
    assert process.cores() == 2


def test_a_tight_ulimit_bounds_the_memory_and_is_refused(monkeypatch):
    limits = {resource.RLIMIT_AS: (10**9,) * 2}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, (resource.RLIM_INFINITY,) * 2))
    require_address_space()
    assert 0 < machine_memory() < 1e9
    limits[resource.RLIMIT_AS] = (3 * 10**8,) * 2
    with pytest.raises(InputError, match=r"ulimit.*0\.65 GB too low"):
        require_address_space()
